//! Coordinate reference systems: recognising them in files, and projecting to and from a city's frame.

pub(super) mod crs;
pub(super) mod position;
pub(super) mod prj;
