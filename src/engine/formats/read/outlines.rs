//! Reads the polygons of a vector file, and converts them to a city's local coordinates.

use std::collections::BTreeMap;

use serde_json::Value;

use super::vector;
use super::vector::feature::{Feature, FeatureSet, GeometryFilter};
use crate::city::{City, Origin};
use crate::error::{Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::Position;
use crate::formats::read::source::Source;
use crate::geometry::{Point, Polygon};
use crate::id::Kind;
use crate::parallel;

/// The polygons of a file, in local coordinates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outlines {
    /// Each polygon, with the properties of its feature. The parts of a multipolygon are separate entries.
    pub polygons: Vec<(Polygon, BTreeMap<String, Value>)>,
    /// The coordinate system of the file.
    pub crs: Crs,
    /// The origin of the local coordinates, or `None` if they are not georeferenced.
    pub origin: Option<Origin>,
    /// The number of features that were skipped because they have no area.
    pub skipped: u64,
    /// The attribution notice that the file's data source requires.
    pub credit: Option<String>,
}

impl Outlines {
    /// Reads the polygons of a file, or the buildings of an OSM file, in the local coordinates of `city`. The city may
    /// be empty.
    pub fn read(source: &Source, city: &City) -> Result<Self> {
        Self::read_with(source, city, |_| {}).map(|(outlines, _)| outlines)
    }

    /// Reads polygons as parcels. If the file is a Platbook export, only its parcels and their attributes are read.
    pub(crate) fn read_parcels(source: &Source, city: &City) -> Result<(Self, FeatureSet)> {
        Self::read_with(source, city, |features| {
            features.retain(|feature| feature.exported_kind().is_none_or(|kind| kind == Kind::Parcel));
            features.iter_mut().for_each(|feature| feature.properties = feature.attributes(|_| true));
        })
    }

    fn read_with(source: &Source, city: &City, prepare: fn(&mut Vec<Feature>)) -> Result<(Self, FeatureSet)> {
        let read = || {
            let mut dataset = vector::read(source, GeometryFilter::Polygons)?;
            prepare(&mut dataset.features);
            require!(
                dataset.features.iter().any(|feature| !feature.polygons.is_empty()),
                "the file has no polygons. If it contains lines, import it as roads"
            );
            let (projection, origin) = dataset.georeference(city)?;
            let of_feature =
                |feature: &Feature| polygons_of(feature, &projection).map_err(|error| error.at(&feature.name));
            let mut outlines = Self {
                polygons: Vec::new(),
                crs: projection.crs(),
                origin,
                skipped: 0,
                credit: dataset.credit.clone(),
            };
            for (feature, polygons) in dataset.features.iter().zip(parallel::map(&dataset.features, 16, of_feature)) {
                let polygons = polygons?;
                outlines.skipped += u64::from(polygons.is_empty());
                outlines.polygons.extend(polygons.into_iter().map(|polygon| (polygon, feature.properties.clone())));
            }
            require!(
                !outlines.polygons.is_empty(),
                "none of the file's polygons has an area. Check its coordinate system"
            );
            Ok((outlines, dataset))
        };
        read().map_err(|error: crate::error::Error| error.at(source.name()))
    }
}

/// Projects the polygons of a feature to local coordinates.
pub(crate) fn polygons_of(feature: &Feature, projection: &Projection) -> Result<Vec<Polygon>> {
    let ring = |ring: &Vec<Position>| {
        ring.iter().map(|&position| projection.to_local(position)).collect::<Result<Vec<Point>>>()
    };
    let mut polygons = Vec::new();
    for rings in &feature.polygons {
        polygons.extend(Polygon::enclosed_by(&rings.iter().map(ring).collect::<Result<Vec<_>>>()?));
    }
    Ok(polygons)
}
