//! Writes a city for other tools.

mod cityjson;
mod csv;
mod fields;
mod flatgeobuf;
pub mod geojson;
mod geopackage;
mod gltf;
mod obj;
mod scene;
mod shape;
mod spool;
mod table;

use std::io::Write;

use rayon::prelude::*;

pub(super) use fields::is_built_in;

use self::scene::Scene;
use super::{Crs, Projection};
use crate::city::{City, Query};
use crate::error::{Error, Result};

/// Takes a piece of the file, and how many features are done out of how many.
pub type Sink<'a> = &'a mut dyn FnMut(Vec<u8>, u64, u64) -> Result<()>;

/// Features are prepared in parallel, this many at a time.
const BATCH: usize = 4096;

/// A kind of file that a city can be written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// One collection, ordered by kind and ID.
    GeoJson,
    /// A layer for each kind, with spatial indexes.
    GeoPackage,
    /// One layer, with a spatial index.
    FlatGeobuf,
    /// One table, with a column of WKT.
    Csv,
    /// Binary glTF 2.0.
    Glb,
    /// Wavefront OBJ.
    Obj,
    /// CityJSON 2.0.
    CityJson,
}

impl ExportFormat {
    /// The system that a placed city is written in unless another is asked for.
    #[doc(hidden)]
    pub fn usual_crs(self, city: &City) -> Crs {
        match (self, city.origin().map(|origin| origin.degrees())) {
            (Self::Glb | Self::Obj, _) | (_, None) => Crs::Local,
            (Self::CityJson, Some((lon, lat))) => {
                Crs::Epsg(if lat < 0.0 { 32_701 } else { 32_601 } + ((lon + 180.0) / 6.0).min(59.0) as u32)
            }
            _ => Crs::WGS84,
        }
    }
}

impl City {
    /// Writes what a query selects. Without a system, GIS formats are in WGS 84, CityJSON in the city's UTM zone,
    /// and the other 3D formats in local metres, as is all of a city on a plain plane.
    pub fn export(&self, query: &Query, format: ExportFormat, crs: Option<Crs>, mut out: impl Write) -> Result<()> {
        let projection = Projection::new(crs.unwrap_or(format.usual_crs(self)), self.origin())?;
        write(self, query, format, &projection, &mut |data, _, _| out.write_all(&data).map_err(unwritable))?;
        out.flush().map_err(unwritable)
    }
}

/// Returns how many entities it wrote.
pub fn write(city: &City, query: &Query, format: ExportFormat, projection: &Projection, sink: Sink) -> Result<usize> {
    let entities = city.query(query);
    let scene = || Scene::new(city, &entities, query, projection);
    match format {
        ExportFormat::GeoJson => geojson::write_city(city, &entities, projection, sink),
        ExportFormat::GeoPackage => geopackage::write(city, &entities, projection, sink),
        ExportFormat::FlatGeobuf => flatgeobuf::write(city, &entities, projection, sink),
        ExportFormat::Csv => csv::write(city, &entities, projection, sink),
        ExportFormat::Glb => gltf::write(&scene()?, sink),
        ExportFormat::Obj => obj::write(&scene()?, sink),
        ExportFormat::CityJson => cityjson::write(&scene()?, sink),
    }?;
    Ok(entities.len())
}

/// Prepares items in parallel, and hands each batch on in order with the number done so far.
fn in_batches<T: Sync, U: Send>(
    items: &[T],
    prepare: &(dyn Fn(&T) -> Result<U> + Sync),
    take: &mut dyn FnMut(Vec<U>, u64) -> Result<()>,
) -> Result<()> {
    let mut done = 0;
    items.chunks(BATCH).try_for_each(|batch| {
        done += batch.len() as u64;
        take(batch.par_iter().with_min_len(64).map(prepare).collect::<Result<_>>()?, done)
    })
}

fn unwritable(error: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("the export cannot be written: {error}"))
}
