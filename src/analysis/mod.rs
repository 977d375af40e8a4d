//! Measures parcels, and fits styles to real ones: section 6 of Vanegas et al.

mod cadastre;
mod comparison;
mod fitting;
mod sample;

pub use comparison::Comparison;
pub use fitting::Fit;
pub use sample::{Metric, Sample};
