//! Reads a file of polygons into a frame.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde_json::Value;

use super::vector;
use super::vector::feature::{Feature, Shapes};
use crate::city::{City, Origin};
use crate::error::{Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::Position;
use crate::formats::read::source::Source;
use crate::geometry::{Point, Polygon};
use crate::id::Kind;

/// The polygons of a file, in metres.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outlines {
    /// Each part of a multi-polygon is one, with its feature's properties.
    pub polygons: Vec<(Polygon, BTreeMap<String, Value>)>,
    /// The system that the file is in.
    pub crs: Crs,
    /// The centre of the frame, or `None` for local metres.
    pub origin: Option<Origin>,
    /// The features that had no area.
    pub skipped: u64,
    /// The notice that the file's source asks for.
    pub credit: Option<String>,
}

impl Outlines {
    /// Reads a file's polygons, or the buildings of an OSM file, into the frame of a city, which may be empty.
    pub fn read(source: &Source, city: &City) -> Result<Self> {
        Self::read_with(source, city, |_| {})
    }

    /// Of one of our exports, takes only the parcels and their attributes.
    pub(crate) fn read_parcels(source: &Source, city: &City) -> Result<Self> {
        Self::read_with(source, city, |features| {
            features.retain(|feature| feature.own_kind().is_none_or(|kind| kind == Kind::Parcel));
            features.iter_mut().for_each(|feature| feature.properties = feature.attributes(|_| true));
        })
    }

    fn read_with(source: &Source, city: &City, prepare: fn(&mut Vec<Feature>)) -> Result<Self> {
        let read = || {
            let mut layer = vector::read(source, Shapes::Polygons)?;
            prepare(&mut layer.features);
            require!(
                layer.features.iter().any(|feature| !feature.polygons.is_empty()),
                "the file has no polygons. `import` reads lines"
            );
            let (projection, origin) = layer.place(city)?;
            let of_feature =
                |feature: &Feature| polygons_of(feature, &projection).map_err(|error| error.at(&feature.name));
            let mut outlines =
                Self { polygons: Vec::new(), crs: projection.crs(), origin, skipped: 0, credit: layer.credit.clone() };
            for (feature, polygons) in
                layer.features.iter().zip(layer.features.par_iter().map(of_feature).collect::<Vec<_>>())
            {
                let polygons = polygons?;
                outlines.skipped += u64::from(polygons.is_empty());
                outlines.polygons.extend(polygons.into_iter().map(|polygon| (polygon, feature.properties.clone())));
            }
            require!(
                !outlines.polygons.is_empty(),
                "none of the file's polygons has an area. Check its coordinate system"
            );
            Ok(outlines)
        };
        read().map_err(|error: crate::error::Error| error.at(source.name()))
    }
}

pub(crate) fn polygons_of(feature: &Feature, projection: &Projection) -> Result<Vec<Polygon>> {
    let ring = |ring: &Vec<Position>| {
        ring.iter().map(|&position| projection.to_frame(position)).collect::<Result<Vec<Point>>>()
    };
    let mut polygons = Vec::new();
    for rings in &feature.polygons {
        polygons.extend(Polygon::enclosed_by(&rings.iter().map(ring).collect::<Result<Vec<_>>>()?));
    }
    Ok(polygons)
}
