//! Files in and out. Nothing here changes a city: readers make operations, and writers read states.

mod crs;
pub(crate) mod geojson_in;
pub(crate) mod geojson_out;
mod layer;
pub(crate) mod map;
mod osm;
mod road_file;
mod road_tags;
pub(crate) mod text;

pub use crs::Crs;
pub(crate) use crs::Projection;
pub use road_file::{Import, ImportOptions};
