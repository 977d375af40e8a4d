//! Files in and out. Nothing here changes a city: readers make operations, and writers read states.

mod archive;
mod clip;
mod crs;
mod csv_in;
mod dbf;
pub(crate) mod export;
mod flatgeobuf;
pub(crate) mod geojson_in;
mod geopackage;
mod import;
mod inference_report;
mod layer;
pub(crate) mod map;
mod morphology_out;
mod osm;
mod polygon_file;
mod prj;
pub(crate) mod raster;
mod report;
mod shapefile;
mod source;
pub(crate) mod text;
pub(crate) mod tiles;
pub(crate) mod toml_in;

pub use clip::Clip;
pub use crs::Crs;
pub(crate) use crs::Projection;
pub use export::ExportFormat;
pub use import::{Content, Import, ImportOptions};
pub use polygon_file::Outlines;
pub use raster::{LayerImport, LayerOptions};
pub use source::Source;
pub use tiles::Tile;
