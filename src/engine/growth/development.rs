//! Hands the land beside new streets to the generator, where it would otherwise get no lots.

use rustc_hash::{FxHashMap, FxHashSet};

use super::streets::RoadChanges;
use crate::blocks::{RoadsideDepths, surface};
use crate::city::{City, DevelopTarget, Development, Op};
use crate::geometry::offset::Join;
use crate::geometry::overlay::{difference, overlap, positive_region, rings_of};
use crate::geometry::{Bounds, MM_PER_M, Point, Polygon, Segment, line_segments};
use crate::id::Id;
use crate::parcels::Style;
use crate::roads::Road;

/// A strip is cut along each older road by a line of this half-width, which is hidden under that road.
const CUT_HALF_WIDTH_MM: f64 = 200.0;
/// A junction on existing land is in a settlement if a real building is within about this distance of it.
const SETTLEMENT_RADIUS_MM: i32 = 80_000;

/// Returns the operations that develop one row of lots on each side of the new streets.
///
/// There are none unless a street passes existing land or a developable cover. No lots are added along or behind the
/// roads that were built before the year `start`, except on a corner inside a block, and none on surveyed parcels.
pub(super) fn develop_ops(city: &City, changes: &RoadChanges, style: &Style, start: i32) -> Vec<Op> {
    let depth_mm = style.lot_depth.max(style.roadside_depth) * MM_PER_M;
    let streets = || changes.added.iter().filter(|road| road.profile.frontage);
    let mut new_arms: FxHashMap<Point, u32> = FxHashMap::default();
    streets().flat_map(|street| street.course.ends()).for_each(|end| *new_arms.entry(end).or_default() += 1);
    let replaced: FxHashSet<Id> = changes.removed.iter().copied().collect();

    let mut strips = Vec::new();
    for street in streets() {
        let (points, reach_mm) = (street.course.points(), street.profile.half_width() + depth_mm);
        // A square cap reaches √2 times as far as the sides do.
        let area = Bounds::around(points.iter().copied()).grown((1.5 * reach_mm) as i32);
        if !city.has_zones() && !city.reserves_near(area).iter().any(|reserve| reserve.cover.is_developable()) {
            continue;
        }
        let nearby = city.roads_near(area.grown(city.strip_depths().max_depth() as i32));
        let (older, newer): (Vec<&Road>, Vec<&Road>) = nearby
            .filter(|road| road.takes_land() && !replaced.contains(&road.id))
            .partition(|road| road.profile.year < Some(start));
        let ends_at = |roads: &[&Road], at: Point| roads.iter().any(|road| road.course.ends().contains(&at));
        let is_new_corner = |end: Point| (new_arms[&end] > 1 || ends_at(&newer, end)) && !ends_at(&older, end);
        let mut pieces = strip_along(points, reach_mm, is_new_corner, &older);
        if !is_in_enclosed_block(city, Segment::new(points[0], points[1]).at(0.5).point()) {
            pieces = difference(&rings_of(&pieces), &roadsides(city, &older));
        }
        let surveyed = surveyed_land(city, area);
        if !surveyed.is_empty() {
            pieces = difference(&rings_of(&pieces), &surveyed);
        }
        strips.extend(pieces.into_iter().filter(|piece| needs_developing(city, piece)));
    }
    let areas = positive_region(&rings_of(&strips));
    areas.into_iter().map(|area| Op::Develop(Development::of(DevelopTarget::Area(area)))).collect()
}

/// Whether a point is on existing land, far from any of the city's real buildings. Streets do not start from there, so
/// that a real city grows from its settlements instead of from its forest roads.
pub(super) fn is_in_open_country(city: &City, at: Point) -> bool {
    const PROBE_RADIUS_MM: i32 = 10_000;
    let around = |radius_mm: i32| Bounds::around([at]).grown(radius_mm);
    city.real_buildings().next().is_some()
        && city.real_buildings_near(around(SETTLEMENT_RADIUS_MM)).next().is_none()
        && !city.has_generated_land(&Polygon::from_ring(around(PROBE_RADIUS_MM).ring().into()))
}

/// Returns the land within `reach_mm` of a centre line that is not behind one of the `older` roads. It continues past
/// the ends for which `has_cap` returns true, to fill the outside of a corner.
fn strip_along(points: &[Point], reach_mm: f64, has_cap: impl Fn(Point) -> bool, older: &[&Road]) -> Vec<Polygon> {
    let (mut rings, last) = (vec![band(points, reach_mm)], points.len() - 1);
    for (end, inner) in [(points[0], points[1]), (points[last], points[last - 1])] {
        let cap = [-CUT_HALF_WIDTH_MM, reach_mm].map(|along| (end.vector() + (end - inner).unit() * along).point());
        rings.extend(has_cap(end).then(|| band(&cap, reach_mm)));
    }
    // Square caps make the cuts overlap at junctions.
    let cut = |road: &&Road| surface(road.course.points(), CUT_HALF_WIDTH_MM, Join::Mitre).into_iter().rev().collect();
    let mut pieces = difference(&rings, &Vec::from_iter(older.iter().map(cut)));
    pieces.retain(|piece| line_segments(points).any(|segment| piece.contains(segment.at(0.5).point())));
    pieces
}

/// Returns the land that would become the roadside lots of some roads. Those would have the roads' year and style,
/// instead of the period's.
fn roadsides(city: &City, roads: &[&Road]) -> Vec<Vec<Point>> {
    let depths = city.strip_depths();
    let streets = roads.iter().filter(|road| road.profile.frontage);
    streets.map(|road| band(road.course.points(), road.profile.half_width() + depths.depth_beside(road))).collect()
}

/// Returns the rings of the surveyed parcels near an area. Developing one would remove its cover, and build on it.
fn surveyed_land(city: &City, area: Bounds) -> Vec<Vec<Point>> {
    let parcels = city.blocks_near(area).into_iter().flat_map(|block| block.parcels());
    let surveyed = parcels.filter(|parcel| parcel.is_surveyed() && parcel.polygon.bounds().intersects(area));
    surveyed.flat_map(|parcel| parcel.polygon.rings().iter().cloned()).collect()
}

/// Returns an anticlockwise ring around a line, without caps.
fn band(line: &[Point], half_width_mm: f64) -> Vec<Point> {
    surface(line, half_width_mm, Join::Butt { excess_mm: half_width_mm / 10.0 }).into_iter().rev().collect()
}

fn is_in_enclosed_block(city: &City, at: Point) -> bool {
    city.blocks_near(Bounds::around([at])).iter().any(|block| block.run.is_none() && block.polygon().contains(at))
}

fn needs_developing(city: &City, strip: &Polygon) -> bool {
    let area = strip.bounds();
    let mut covers = city.reserves_near(area).into_iter().filter(|reserve| reserve.cover.is_developable());
    city.has_existing_land(strip) || covers.any(|reserve| overlap(strip, &reserve.polygon) > 0.0)
}
