//! Exports a city to GIS and 3D file formats. [`FORMATS`] lists the formats and their writers.

mod cityjson;
mod csv;
mod flatgeobuf;
pub mod geojson;
mod geopackage;
mod gltf;
mod obj;
mod registry;
mod scene;
mod shape;
mod spool;
mod table;

use std::io::Write;

use self::registry::Writer;
pub use self::registry::{ExportFormat, FORMATS, FormatSpec};
use self::scene::Scene;
use super::coordinates::crs::{Crs, Projection};
use crate::city::{City, Query};
use crate::error::{Error, Result};
use crate::parallel;

/// Receives a file while it is being written. The arguments are the next bytes of the file, the number of features
/// written so far and the total number of features. The bytes are empty in a call that only reports progress.
pub type Sink<'a> = &'a mut dyn FnMut(Vec<u8>, u64, u64) -> Result<()>;

/// The number of features that are prepared in parallel before they are written.
const BATCH: usize = 4096;

impl City {
    /// Writes the entities that a query selects to `out`.
    ///
    /// If `crs` is `None`, the GIS formats are written in WGS 84, CityJSON in the city's UTM zone, and the other 3D
    /// formats in local coordinates. A city that is not georeferenced is always written in local coordinates.
    pub fn export(&self, query: &Query, format: ExportFormat, crs: Option<Crs>, mut out: impl Write) -> Result<()> {
        let projection = Projection::new(crs.unwrap_or(format.default_crs(self)), self.origin())?;
        write(self, query, format, &projection, &mut |data, _, _| out.write_all(&data).map_err(unwritable))?;
        out.flush().map_err(unwritable)
    }
}

/// Writes the entities that a query selects to a sink, and returns their number.
pub fn write(city: &City, query: &Query, format: ExportFormat, projection: &Projection, sink: Sink) -> Result<usize> {
    let entities = city.query(query);
    match format.spec().writer {
        Writer::Features(write) => write(city, &entities, projection, sink)?,
        Writer::Scene(write) => write(&Scene::new(city, &entities, query, projection)?, sink)?,
    }
    Ok(entities.len())
}

/// Applies `prepare` to the items in parallel, and passes the results to `take` in order, one batch at a time, with the
/// number of items done so far.
fn in_batches<T: Sync, U: Send>(
    items: &[T],
    prepare: &(dyn Fn(&T) -> Result<U> + Sync),
    take: &mut dyn FnMut(Vec<U>, u64) -> Result<()>,
) -> Result<()> {
    let mut done = 0;
    items.chunks(BATCH).try_for_each(|batch| {
        done += batch.len() as u64;
        take(parallel::try_map(batch, 64, prepare)?, done)
    })
}

fn unwritable(error: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("the export cannot be written: {error}"))
}
