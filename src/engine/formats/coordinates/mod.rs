//! Coordinate reference systems (CRS): identifying them in files, and projecting to and from local coordinates.

pub(super) mod crs;
pub(super) mod geokeys;
pub(super) mod position;
pub(super) mod prj;
