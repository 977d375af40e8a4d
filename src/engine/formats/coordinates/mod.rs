//! Coordinate reference systems (CRS): identifying them in files, and projecting to and from local coordinates.
//!
//! Each reader turns its notation into a `Description`, which is matched against the `registry` to give a `Crs`. A `Crs`
//! resolves to a `Definition`, from which `projector` and `datum` convert positions, and the writers produce text.

pub(super) mod antimeridian;
mod colombia_urban;
mod conversion;
pub(super) mod crs;
mod datum;
mod definition;
mod description;
pub(super) mod geokeys;
mod labelled;
mod methods;
mod names;
pub(super) mod position;
pub(super) mod prj;
mod proj_string;
mod projector;
mod projjson_reader;
mod projjson_writer;
mod registry;
#[cfg(test)]
mod tests;
mod wkt_reader;
mod wkt_syntax;
mod wkt_writer;
