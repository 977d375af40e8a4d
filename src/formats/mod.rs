//! Files in and out. Nothing here changes a city: readers make operations, and writers read states.

mod crs;
pub(crate) mod geojson_in;
pub(crate) mod geojson_out;
mod geopackage;
mod inference_report;
mod layer;
pub(crate) mod map;
mod morphology_out;
mod osm;
mod polygon_file;
mod prj;
pub(crate) mod raster;
mod report;
mod road_file;
mod road_tags;
mod shapefile;
mod source;
pub(crate) mod text;
pub(crate) mod tiles;
pub(crate) mod toml_in;

pub use crs::Crs;
pub(crate) use crs::Projection;
pub use polygon_file::Outlines;
pub use raster::{LayerImport, LayerOptions};
pub use road_file::{Import, ImportOptions};
pub use source::Source;
pub use tiles::Tile;
