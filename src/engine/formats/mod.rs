//! Files in and out. Nothing here changes a city: readers make operations, and writers read states.

mod coordinates;
pub mod export;
mod import;
#[doc(hidden)]
pub mod map;
pub(crate) mod read;
pub mod tiles;

pub use coordinates::crs::Crs;
pub use coordinates::crs::Projection;
pub use export::ExportFormat;
pub use import::{Content, Import, ImportOptions};
pub use read::clip::Clip;
pub use read::outlines::Outlines;
pub use read::raster::{LayerImport, LayerOptions};
pub use read::source::Source;
pub use tiles::Tile;
