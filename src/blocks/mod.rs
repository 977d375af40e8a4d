//! From roads to the land between them.
//!
//! A face's land depends only on the roads around it, never on what else is derived at the same
//! time. That is why deriving a few faces again gives what deriving the whole city would.

mod contacts;
mod faces;
mod frontage;
mod land;
mod tracing;

pub(crate) use faces::{Face, Zone, faces_touching};
pub(crate) use land::land_of;
