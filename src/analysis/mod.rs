//! Measures parcels and buildings, and fits styles to real parcels: section 6 of Vanegas et al.

mod cadastre;
mod comparison;
mod fitting;
mod morphology;
mod sample;
mod sky;

pub use comparison::Comparison;
pub(crate) use comparison::kolmogorov_smirnov;
pub use fitting::Fit;
pub use morphology::Morphology;
pub use sample::{Metric, Sample};
