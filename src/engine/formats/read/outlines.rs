//! Reads the polygons of a vector file, and converts them to a city's local coordinates.

use std::collections::BTreeMap;

use serde_json::Value;

use super::vector;
use super::vector::budget::Budget;
use super::vector::crossings::charge_repair;
use super::vector::feature::{Feature, FeatureSet, GeometryFilter, Remark};
use crate::city::{City, Origin};
use crate::error::{Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::Position;
use crate::formats::read::source::Source;
use crate::geometry::{MM2_PER_M2, Point, Polygon, doubled_area};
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
    /// Warnings about the file as a whole, such as a datum that cannot be converted accurately.
    pub warnings: Vec<String>,
}

impl Outlines {
    /// Reads the polygons of a file, or the buildings of an OSM file, in the local coordinates of `city`. The city may
    /// be empty.
    pub fn read(source: &Source, city: &City) -> Result<Self> {
        let read = || SourcedOutlines::of(vector::read(source, GeometryFilter::Polygons)?, city);
        read().map(|sourced| sourced.outlines).map_err(|error| error.at(source.name()))
    }
}

/// Outlines, together with the features that they came from.
pub(crate) struct SourcedOutlines {
    pub outlines: Outlines,
    pub dataset: FeatureSet,
    /// For each polygon, the index of its feature.
    pub sources: Vec<usize>,
}

impl SourcedOutlines {
    /// Reads polygons as parcels. If the file is a Platbook export, only its parcels and their attributes are read.
    pub fn read_parcels(source: &Source, city: &City) -> Result<Self> {
        let mut dataset = vector::read(source, GeometryFilter::Polygons)?;
        let other_kind = |feature: &Feature| feature.exported_kind().filter(|&kind| kind != Kind::Parcel);
        dataset.skip_where(|feature| other_kind(feature).map(|kind| Remark::new("not a parcel", kind.name())));
        dataset.features.iter_mut().for_each(|feature| feature.properties = feature.attributes(|_| true));
        Self::of(dataset, city)
    }

    fn of(mut dataset: FeatureSet, city: &City) -> Result<Self> {
        require!(
            dataset.features.iter().any(|feature| !feature.polygons.is_empty()),
            "the file has no polygons. If it contains lines, import it as roads"
        );
        let (projection, origin) = dataset.georeference(city)?;
        let (crs, credit) = (projection.crs(), dataset.credit.clone());
        let (mut outlines, mut sources) = (
            Outlines { polygons: Vec::new(), crs, origin, skipped: 0, credit, warnings: dataset.warnings.clone() },
            Vec::new(),
        );
        let features = std::mem::take(&mut dataset.features);
        let projected = parallel::map(&features, 16, |feature| polygons_of(feature, &projection, &dataset.budget));
        for (mut feature, projected) in features.into_iter().zip(projected) {
            let (polygons, repair) = projected.map_err(|error| error.at(&feature.name))?;
            if polygons.is_empty() {
                let detail = if feature.polygons.is_empty() { "" } else { "it has no area" };
                dataset.skipped.push((Remark::new("not a polygon", detail), feature));
                outlines.skipped += 1;
                continue;
            }
            dataset.budget.spend_on_parts(&feature, polygons.len()).map_err(|error| error.at(&feature.name))?;
            feature.changes.extend(repair);
            if polygons.len() > 1 {
                feature.changes.push(Remark::new("separated into its parts", format!("{} parts", polygons.len())));
            }
            if !feature.lines.is_empty() {
                feature.changes.push(Remark::new("parts that are lines ignored", ""));
            }
            sources.extend(std::iter::repeat_n(dataset.features.len(), polygons.len()));
            outlines.polygons.extend(polygons.into_iter().map(|polygon| (polygon, feature.properties.clone())));
            dataset.features.push(feature);
        }
        require!(!outlines.polygons.is_empty(), "none of the file's polygons has an area. Check its coordinate system");
        Ok(Self { outlines, dataset, sources })
    }
}

/// Projects the polygons of a feature to local coordinates. If any had to be repaired, it also returns a remark.
pub(crate) fn polygons_of(
    feature: &Feature,
    projection: &Projection,
    budget: &Budget,
) -> Result<(Vec<Polygon>, Option<Remark>)> {
    /// Rounding to millimetres changes a valid polygon by less than this.
    const MIN_REPAIR_M2: f64 = 0.01;
    let ring = |ring: &Vec<Position>| {
        ring.iter().map(|&position| projection.to_local(position)).collect::<Result<Vec<Point>>>()
    };
    let (mut polygons, mut is_repaired) = (Vec::new(), false);
    for rings in &feature.polygons {
        let rings: Vec<Vec<Point>> = rings.iter().map(ring).collect::<Result<_>>()?;
        charge_repair(&rings, budget)?;
        let valid = Polygon::enclosed_by(&rings);
        // The shoelace formula gives the wrong area if a ring crosses itself or a hole leaves its shell.
        let mut areas =
            rings.iter().map(|ring| doubled_area(ring.iter().copied()).unsigned_abs() as f64 / 2.0 / MM2_PER_M2);
        let apparent_m2 = areas.next().unwrap_or_default() - areas.sum::<f64>();
        let error_m2 = (apparent_m2 - valid.iter().map(Polygon::area_m2).sum::<f64>()).abs();
        is_repaired |= valid.len() != 1 || error_m2 >= MIN_REPAIR_M2;
        polygons.extend(valid);
    }
    Ok((polygons, is_repaired.then(|| Remark::new("invalid polygon repaired", ""))))
}

/// Projects a line to local coordinates, without the points that rounding makes repeat.
pub(crate) fn line_of(line: &[Position], projection: &Projection) -> Result<Vec<Point>> {
    let mut points: Vec<Point> = line.iter().map(|&position| projection.to_local(position)).collect::<Result<_>>()?;
    points.dedup();
    Ok(points)
}
