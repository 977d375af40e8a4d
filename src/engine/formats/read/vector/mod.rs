//! One reader for each vector format. They all produce the features that `feature` defines.

pub(crate) mod csv;
pub(crate) mod dbf;
pub(crate) mod feature;
pub(crate) mod flatgeobuf;
pub(crate) mod geojson;
pub(crate) mod geopackage;
pub(crate) mod osm;
pub(crate) mod shapefile;
