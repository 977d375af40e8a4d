//! From roads to the land between and beside them.
//!
//! A piece of land depends only on the roads around it, never on what else is derived at the same
//! time. That is why deriving a few pieces again gives what deriving the whole city would.

mod contacts;
mod faces;
mod frontage;
mod land;
mod outskirts;
mod roadside;
mod runs;
mod tracing;
mod zone;

pub(crate) use faces::Face;
pub(crate) use land::{land_of, surface};
pub(crate) use outskirts::{AffectedLand, RoadsideDepths, affected_land};
pub(crate) use runs::Run;
pub(crate) use zone::ChangedRegion;
