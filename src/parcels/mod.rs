//! From a block's land to its parcels, after Vanegas, Kelly, Weber, Halatsch, Aliaga and Müller,
//! "Procedural Generation of Parcels in Urban Modeling".

mod carry;
mod core;
mod draft;
pub(crate) mod manual;
pub(crate) mod matching;
mod measure;
mod obb;
mod style;

pub(crate) use carry::{Former, carry_over};
pub use draft::Role;
pub(crate) use draft::{Layout, Piece, estimated_parcels, subdivide};
pub use style::{Method, Style, StyleChange};

#[cfg(test)]
mod tests;
