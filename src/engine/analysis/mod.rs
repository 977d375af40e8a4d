//! Measures parcels and buildings, and fits styles to real parcels: section 6 of Vanegas et al.

mod cadastre;
mod comparison;
pub(crate) mod comparison_report;
mod fitting;
mod morphology;
mod morphology_export;
mod sample;
mod sky;

pub use comparison::Comparison;
pub(crate) use comparison::kolmogorov_smirnov;
pub use fitting::Fit;
pub use morphology::Morphology;
pub use sample::{Metric, Sample};
