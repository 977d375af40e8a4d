//! Converts a file's water, railways, parks and coastlines into reserves.

use rustc_hash::{FxHashMap, FxHashSet};

use super::road_tags::parse_metres;
use crate::blocks::surface;
use crate::city::NewRoad;
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::outlines::{line_of, polygons_of};
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::crossings::charge_merge;
use crate::formats::read::vector::feature::{Feature, FeatureSet, Remark};
use crate::geometry::offset::Join;
use crate::geometry::overlay::positive_region;
use crate::geometry::partition::Partition;
use crate::geometry::{Bounds, BoundsTree, Locator, MM_PER_M, Plot, Point, Polygon, Segment, line_segments};
use crate::parcels::{Cover, Reserve};
use crate::roads::Level;

/// The width of a line that does not specify one, such as a railway track with its embankments, or a river.
const DEFAULT_WIDTH_M: f64 = 9.0;
/// The distance by which the sea extends beyond the data, so that it also extends beyond every lot.
const SEA_MARGIN_MM: i32 = 300_000;
/// The maximum fraction of street vertices that may be in the sea. More than this means that the sea has leaked through
/// a gap in the coastline.
const MAX_FLOODED_FRACTION: f64 = 0.05;

/// Builds the reserves, merging those of the same type that overlap. `roads` are the roads from the same file, which
/// are used to check the coastline.
pub(super) fn read(dataset: &mut FeatureSet, projection: &Projection, roads: &[NewRoad]) -> Result<Vec<Reserve>> {
    let mut rings: [Vec<Vec<Point>>; Cover::ALL.len()] = Default::default();
    for (cover, mut feature) in std::mem::take(&mut dataset.reserves) {
        let own = rings_of(&mut feature, projection, &dataset.budget).map_err(|error| error.at(&feature.name))?;
        if own.is_empty() {
            dataset.skipped.push((Remark::new(format!("{} without an area", cover.name()), ""), feature));
        } else {
            rings[cover as usize].extend(own);
            dataset.reserves.push((cover, feature));
        }
    }
    let coastlines = dataset.coastlines.iter().map(|line| line_of(line, projection));
    match sea(&coastlines.collect::<Result<Vec<_>>>()?, roads) {
        Some(sea) => rings[Cover::Water as usize].extend(sea.into_iter().flat_map(|polygon| polygon.rings)),
        None => {
            let lines = std::mem::take(&mut dataset.coastlines);
            let feature = Feature { name: "the coastline".into(), lines, ..Feature::default() };
            dataset.skipped.push((Remark::new("coastline with gaps", "the sea would cover the streets"), feature));
        }
    }
    rings.iter().try_for_each(|rings| charge_merge(rings, &dataset.budget))?;
    let merged = |&cover: &Cover| {
        positive_region(&rings[cover as usize]).into_iter().map(move |polygon| Reserve::new(cover, polygon))
    };
    Ok(Cover::ALL.iter().flat_map(merged).collect())
}

/// Returns the rings of a feature's polygons, and of a strip along each of its lines.
fn rings_of(feature: &mut Feature, projection: &Projection, budget: &Budget) -> Result<Vec<Vec<Point>>> {
    let (polygons, repair) = polygons_of(feature, projection, budget)?;
    feature.changes.extend(repair);
    let mut rings: Vec<Vec<Point>> = polygons.into_iter().flat_map(|polygon| polygon.rings).collect();
    let stated = feature.text("width").filter(|_| !feature.lines.is_empty());
    let width = stated.as_deref().and_then(parse_metres).filter(|width| (1.0..=2_000.0).contains(width));
    if let (Some(text), None) = (stated, width) {
        feature.changes.push(Remark::new("unusable width replaced by the default", text));
    }
    let half = width.unwrap_or(DEFAULT_WIDTH_M) * MM_PER_M / 2.0;
    for line in &feature.lines {
        let points = line_of(line, projection)?;
        if points.len() > 1 {
            rings.push(surface(&points, half, Join::Round { excess_mm: 500.0 }).into_iter().rev().collect());
        }
    }
    Ok(rings)
}

/// Builds the polygons of the sea from coastlines, or returns `None` if the result is implausible.
///
/// An extract truncates the coastline near its edge, so each loose end is extended to a surrounding box. The lines
/// divide the box into faces, and the faces to the right of the coastline are sea.
fn sea(coastlines: &[Vec<Point>], roads: &[NewRoad]) -> Option<Vec<Polygon>> {
    let mut lines: Vec<Vec<Point>> = coastlines.iter().filter(|line| line.len() > 1).cloned().collect();
    if lines.is_empty() {
        return Some(Vec::new());
    }
    let on_land = roads.iter().filter(|road| road.profile.level == Level::Surface);
    let streets: Vec<Point> = on_land.flat_map(|road| road.course.points()).copied().collect();
    let area = Bounds::around(lines.iter().flatten().chain(&streets).copied()).grown(SEA_MARGIN_MM);
    let coast: Vec<Segment> = lines.iter().flat_map(|line| line_segments(line)).collect();

    let mut balance: FxHashMap<Point, i32> = FxHashMap::default();
    coast.iter().for_each(|edge| {
        [(edge.a, 1), (edge.b, -1)].into_iter().for_each(|(end, sign)| *balance.entry(end).or_default() += sign)
    });
    let mut seen = FxHashSet::default();
    for end in coast.iter().flat_map(|edge| [edge.a, edge.b]).filter(|end| balance[end] != 0 && seen.insert(*end)) {
        let exits = [(area.min.x, end.y), (area.max.x, end.y), (end.x, area.min.y), (end.x, area.max.y)];
        lines.push(vec![
            end,
            exits.into_iter().map(|(x, y)| Point::new(x, y)).min_by_key(|exit| exit.distance(end) as i64)?,
        ]);
    }
    let partition = Partition::cut_along(&Plot::uniform(&Polygon::from_ring(area.ring().into()), 0), lines)?;
    let tree = BoundsTree::new(coast.iter().map(|edge| edge.bounds()));
    // A face is to the left of its own edges, so an edge that runs against the coastline is evidence of sea.
    let sea_score = |edge: Segment| {
        let midpoint = edge.at(0.5).point();
        let mut near = tree.intersecting(Bounds::around([midpoint]).grown(30)).into_iter().map(|index| coast[index]);
        near.find(|shore| shore.distance_to(midpoint) <= 30.0)
            .map_or(0.0, |shore| -shore.vector().unit().dot(edge.vector()))
    };
    let faces = partition.faces().map(|face| partition.plot(face).polygon());
    let sea: Vec<Polygon> = faces.filter(|face| face.edges().map(sea_score).sum::<f64>() > 0.0).collect();
    let at_sea = Locator::new(sea.iter().flat_map(Polygon::edges));
    let flooded = streets.iter().filter(|&&point| at_sea.surrounds(point)).count();
    (flooded as f64 <= MAX_FLOODED_FRACTION * streets.len() as f64).then_some(sea)
}
