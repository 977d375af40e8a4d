//! Converts a file's land use, rivers, tracks and coastlines into reserves.

use rustc_hash::{FxHashMap, FxHashSet};

use super::road_tags::parse_metres;
use super::{medians, roundabouts};
use crate::blocks::surface;
use crate::city::NewRoad;
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::outlines::{line_of, polygons_of};
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::crossings::charge_merge;
use crate::formats::read::vector::feature::{Feature, FeatureSet, Remark};
use crate::geometry::offset::Join;
use crate::geometry::overlay::{overlap, positive_region};
use crate::geometry::partition::Partition;
use crate::geometry::{Bounds, BoundsTree, Locator, MM_PER_M, Plot, Point, Polygon, Segment, line_segments};
use crate::parallel;
use crate::parcels::{Cover, Reserve};
use crate::roads::Level;

/// The width of a line that does not specify one, such as a railway track with its embankments, or a river.
const DEFAULT_WIDTH_M: f64 = 9.0;
/// The distance by which the sea extends beyond the data, so that it also extends beyond every lot.
const SEA_MARGIN_MM: i32 = 300_000;
/// The maximum fraction of street vertices that may be in the sea. More than this means that the sea has leaked through
/// a gap in the coastline.
const MAX_FLOODED_FRACTION: f64 = 0.05;
/// The fraction of a shape that must lie in a larger one for it to be nested. Outlines are rarely drawn exactly.
const MIN_NESTED_SHARE: f64 = 0.9;
/// What the budget is charged for each vertex of two shapes that are compared.
const STEPS_PER_VERTEX: usize = 4;
/// An area with one of these covers is often drawn right around smaller areas, such as a square with a park in it.
const BACKGROUND_COVERS: [Cover; 5] = [Cover::CarPark, Cover::Square, Cover::BareGround, Cover::Grass, Cover::Farmland];

/// Builds the reserves that have one of `covers`, and merges those of the same cover that overlap. The file's other
/// reserves are discarded. `roads` are the roads from the same file, which are used to check the coastline.
pub(super) fn read(
    dataset: &mut FeatureSet,
    projection: &Projection,
    roads: &[NewRoad],
    covers: &[Cover],
) -> Result<Vec<Reserve>> {
    let skipped =
        std::mem::take(&mut dataset.skipped_reserves).into_iter().filter(|(cover, ..)| covers.contains(cover));
    dataset.skipped.extend(skipped.map(|(_, remark, feature)| (remark, feature)));
    dataset.reserves.retain(|(cover, _)| covers.contains(cover));
    dataset.coastlines.retain(|_| covers.contains(&Cover::Water));

    let mut shapes = read_shapes(dataset, projection)?;
    if covers.contains(&Cover::Roundabout) {
        let islands = roundabouts::islands(dataset, projection)?;
        shapes.extend(islands.into_iter().map(|island| Reserve::new(Cover::Roundabout, island)));
    }
    if covers.contains(&Cover::Median) {
        shapes
            .extend(medians::find(dataset, projection)?.into_iter().map(|median| Reserve::new(Cover::Median, median)));
    }
    let mut rings: [Vec<Vec<Point>>; Cover::ALL.len()] = Default::default();
    for (cover, hole) in holes_for_nested(&shapes, &dataset.budget)? {
        rings[cover as usize].push(hole);
    }
    shapes.into_iter().for_each(|shape| rings[shape.cover as usize].extend(shape.polygon.rings));
    let coastlines = dataset.coastlines.iter().map(|line| line_of(line, projection));
    match sea(&coastlines.collect::<Result<Vec<_>>>()?, roads) {
        Some(sea) => rings[Cover::Water as usize].extend(sea.into_iter().flat_map(|polygon| polygon.rings)),
        None => {
            let lines = std::mem::take(&mut dataset.coastlines);
            let feature = Feature { name: "the coastline".into(), lines, ..Feature::default() };
            dataset.skipped.push((Remark::new("coastline with gaps", "the sea would cover the streets"), feature));
        }
    }
    let merged = parallel::map(Cover::ALL, 1, |&cover| -> Result<Vec<Reserve>> {
        charge_merge(&rings[cover as usize], &dataset.budget)?;
        Ok(positive_region(&rings[cover as usize]).into_iter().map(|polygon| Reserve::new(cover, polygon)).collect())
    });
    Ok(merged.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// Returns the polygons of the file's reserves, and skips the features that have none.
fn read_shapes(dataset: &mut FeatureSet, projection: &Projection) -> Result<Vec<Reserve>> {
    let (mut features, mut shapes) = (std::mem::take(&mut dataset.reserves), Vec::new());
    let projected = parallel::map(&mut features, 16, |(_, feature)| {
        polygons_and_strips(feature, projection, &dataset.budget).map_err(|error| error.at(&feature.name))
    });
    for ((cover, feature), polygons) in features.into_iter().zip(projected) {
        let polygons = polygons?;
        if polygons.is_empty() {
            dataset.skipped.push((Remark::new(format!("{} without an area", cover.label()), ""), feature));
        } else {
            shapes.extend(polygons.into_iter().map(|polygon| Reserve::new(cover, polygon)));
            dataset.reserves.push((cover, feature));
        }
    }
    Ok(shapes)
}

/// Returns a feature's polygons, and a strip along each of its lines. The outline of a strip may intersect itself.
fn polygons_and_strips(feature: &mut Feature, projection: &Projection, budget: &Budget) -> Result<Vec<Polygon>> {
    let (mut polygons, repair) = polygons_of(feature, projection, budget)?;
    feature.changes.extend(repair);
    let stated = feature.text("width").filter(|_| !feature.lines.is_empty());
    let width = stated.as_deref().and_then(parse_metres).filter(|width| (1.0..=2_000.0).contains(width));
    if let (Some(text), None) = (stated, width) {
        feature.changes.push(Remark::new("unusable width replaced by the default", text));
    }
    let half = width.unwrap_or(DEFAULT_WIDTH_M) * MM_PER_M / 2.0;
    for line in &feature.lines {
        let points = line_of(line, projection)?;
        if points.len() > 1 {
            let outline = surface(&points, half, Join::Round { excess_mm: 500.0 });
            polygons.push(Polygon { rings: vec![outline.into_iter().rev().collect()] });
        }
    }
    Ok(polygons)
}

/// Finds the shapes that a background around them would hide, because its cover takes precedence. Returns their rings
/// reversed, each with the cover of that background, so that merging the background cuts holes for them.
fn holes_for_nested(shapes: &[Reserve], budget: &Budget) -> Result<Vec<(Cover, Vec<Point>)>> {
    let backgrounds = Vec::from_iter(shapes.iter().filter(|shape| BACKGROUND_COVERS.contains(&shape.cover)));
    let tree = BoundsTree::new(backgrounds.iter().map(|background| background.polygon.bounds()));
    let mut holes = Vec::new();
    for Reserve { cover, polygon } in shapes {
        let near = tree.intersecting(polygon.bounds());
        budget.spend_steps(near.len())?;
        for background in
            near.into_iter().map(|index| backgrounds[index]).filter(|near| near.cover.rank() < cover.rank())
        {
            let size = polygon.points().count();
            budget.spend_steps(STEPS_PER_VERTEX * (size + background.polygon.points().count()))?;
            if is_nested(polygon, &background.polygon) {
                budget.spend(size * size_of::<Point>())?;
                holes.extend(polygon.rings.iter().map(|ring| (background.cover, ring.iter().rev().copied().collect())));
            }
        }
    }
    Ok(holes)
}

fn is_nested(inner: &Polygon, outer: &Polygon) -> bool {
    inner.area() < MIN_NESTED_SHARE * outer.area() && overlap(inner, outer) >= MIN_NESTED_SHARE * inner.area()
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
