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
use crate::parallel;

pub(crate) const REPAIRED: &str = "invalid polygon repaired";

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
        Self::of(source, city).map_err(|error| error.at(source.name()))
    }

    fn of(source: &Source, city: &City) -> Result<Self> {
        let mut dataset = vector::read(source, GeometryFilter::Polygons)?;
        let count = dataset.features.len();
        let SeparatePolygons { polygons, crs, origin } = separate_polygons(&mut dataset, city, polygons_of)?;
        let FeatureSet { features, credit, warnings, .. } = dataset;
        let polygons = polygons.into_iter().map(|(polygon, feature)| (polygon, features[feature].properties.clone()));
        Ok(Self {
            polygons: polygons.collect(),
            crs,
            origin,
            skipped: (count - features.len()) as u64,
            credit,
            warnings,
        })
    }
}

/// The polygons of a file's features, in local coordinates.
pub(crate) struct SeparatePolygons {
    /// Each polygon, with the index of its feature.
    pub polygons: Vec<(Polygon, usize)>,
    pub crs: Crs,
    pub origin: Option<Origin>,
}

/// A function that projects and repairs the polygons of a feature, such as [`polygons_of`].
type PolygonReader = fn(&Feature, &Projection, &Budget) -> Result<(Vec<Polygon>, Option<Remark>)>;

/// Lists the polygons of all the features, and skips the features that have none.
pub(crate) fn separate_polygons(
    dataset: &mut FeatureSet,
    city: &City,
    read: PolygonReader,
) -> Result<SeparatePolygons> {
    require!(
        dataset.features.iter().any(|feature| !feature.polygons.is_empty()),
        "the file has no polygons. If it contains lines, import it as roads"
    );
    let (projection, origin) = dataset.georeference(city)?;
    let (features, mut all) = (std::mem::take(&mut dataset.features), Vec::new());
    let projected = parallel::map(&features, 16, |feature| read(feature, &projection, &dataset.budget));
    for (mut feature, projected) in features.into_iter().zip(projected) {
        let (polygons, repair) = projected.map_err(|error| error.at(&feature.name))?;
        if polygons.is_empty() {
            let detail = if feature.polygons.is_empty() { "" } else { "it has no area" };
            dataset.skipped.push((Remark::new("not a polygon", detail), feature));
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
        all.extend(polygons.into_iter().map(|polygon| (polygon, dataset.features.len())));
        dataset.features.push(feature);
    }
    require!(!all.is_empty(), "none of the file's polygons has an area. Check its coordinate system");
    Ok(SeparatePolygons { polygons: all, crs: projection.crs(), origin })
}

/// Projects the polygons of a feature to local coordinates. If any had to be repaired, it also returns a remark.
pub(crate) fn polygons_of(
    feature: &Feature,
    projection: &Projection,
    budget: &Budget,
) -> Result<(Vec<Polygon>, Option<Remark>)> {
    let (mut polygons, mut is_repaired) = (Vec::new(), false);
    for rings in &feature.polygons {
        let rings = project_rings(rings, projection)?;
        charge_repair(&rings, budget)?;
        let valid = Polygon::enclosed_by(&rings);
        is_repaired |= valid.len() != 1 || !has_same_area(&rings, &valid);
        polygons.extend(valid);
    }
    Ok((polygons, is_repaired.then(|| Remark::new(REPAIRED, ""))))
}

pub(crate) fn project_rings(rings: &[Vec<Position>], projection: &Projection) -> Result<Vec<Vec<Point>>> {
    rings.iter().map(|ring| ring.iter().map(|&position| projection.to_local(position)).collect()).collect()
}

/// Whether an outer ring and its holes have the area of the valid polygons that were made from them. The shoelace
/// formula gives another area if a ring crosses itself or a hole leaves its shell.
pub(crate) fn has_same_area(rings: &[Vec<Point>], valid: &[Polygon]) -> bool {
    /// Rounding to millimetres changes a valid polygon by less than this.
    const MIN_REPAIR_M2: f64 = 0.01;
    let mut areas =
        rings.iter().map(|ring| doubled_area(ring.iter().copied()).unsigned_abs() as f64 / 2.0 / MM2_PER_M2);
    let apparent_m2 = areas.next().unwrap_or_default() - areas.sum::<f64>();
    (apparent_m2 - valid.iter().map(Polygon::area_m2).sum::<f64>()).abs() < MIN_REPAIR_M2
}

/// Projects a line to local coordinates, without the points that rounding makes repeat.
pub(crate) fn line_of(line: &[Position], projection: &Projection) -> Result<Vec<Point>> {
    let mut points: Vec<Point> = line.iter().map(|&position| projection.to_local(position)).collect::<Result<_>>()?;
    points.dedup();
    Ok(points)
}
