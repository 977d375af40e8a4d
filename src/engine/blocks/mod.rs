//! Derives the land of blocks from the road graph: the faces that roads enclose, and the roadside strips outside them.
//!
//! Each piece of land depends only on the roads around it, and never on what else is derived at the same time. Deriving
//! a few pieces again after an edit therefore gives the same result as deriving the whole city.

mod affected;
mod annex;
mod changed_region;
mod contacts;
mod face_tracing;
mod faces;
mod frontage;
mod land;
mod rays;
mod roadside;
mod runs;
mod stretches;

pub(crate) use affected::{AffectedLand, RoadsideDepths, affected_land};
pub(crate) use annex::Annex;
pub(crate) use changed_region::ChangedRegion;
pub(crate) use faces::{Face, face_bounds};
pub(crate) use frontage::Kerbs;
pub(crate) use land::{land_of, paved_land_in, surface, surfaces_in};
pub(crate) use runs::Run;

#[cfg(test)]
mod tests;
