//! Hands the land beside new streets to the generator, where it would otherwise get no lots.

use super::streets::RoadChanges;
use crate::blocks::surface;
use crate::city::{City, DevelopTarget, Development, Op};
use crate::geometry::offset::Join;
use crate::geometry::overlay::{clip_to_bounds, difference, positive_region, rings_of, shared_area};
use crate::geometry::{Bounds, MM_PER_M, Point, Polygon, line_segments};
use crate::parcels::Style;
use crate::roads::Road;

/// A strip is cut along each older road by a line of this half-width, which is hidden under that road.
const CUT_HALF_WIDTH_MM: f64 = 200.0;
/// A junction on existing land is in a settlement if a real building is within about this distance of it.
const SETTLEMENT_RADIUS_MM: i32 = 80_000;

/// Returns the operations that develop one row of lots on each side of the new streets.
///
/// There are none unless a street passes existing land or a developable cover. The land behind a road that was built
/// before the year `start` is left as it is.
pub(super) fn develop_ops(city: &City, changes: &RoadChanges, style: &Style, start: i32) -> Vec<Op> {
    let depth_mm = style.lot_depth.max(style.roadside_depth) * MM_PER_M;
    let is_older =
        |road: &&Road| road.takes_land() && road.profile.year < Some(start) && !changes.removed.contains(&road.id);
    let mut strips = Vec::new();
    for street in changes.added.iter().filter(|road| road.profile.frontage) {
        let (points, reach_mm) = (street.course.points(), street.profile.half_width() + depth_mm);
        // A square cap reaches √2 times as far as the sides do.
        let area = Bounds::around(points.iter().copied()).grown((1.5 * reach_mm) as i32);
        if city.has_zones() || city.reserves_near(area).iter().any(|reserve| reserve.cover.is_developable()) {
            let older: Vec<&Road> = city.roads_near(area).filter(is_older).collect();
            strips.extend(
                strip_along(points, reach_mm, &older).into_iter().filter(|strip| needs_developing(city, strip)),
            );
        }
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

/// Returns the land within `reach_mm` of a centre line that is not behind one of the `older` roads.
fn strip_along(points: &[Point], reach_mm: f64, older: &[&Road]) -> Vec<Polygon> {
    let band = |line: &[Point], half_width_mm: f64, join: Join| -> Vec<Point> {
        surface(line, half_width_mm, join).into_iter().rev().collect()
    };
    let mut rings = vec![band(points, reach_mm, Join::Butt { excess_mm: reach_mm / 10.0 })];
    let last = points.len() - 1;
    for (end, inner) in [(points[0], points[1]), (points[last], points[last - 1])] {
        // Lots surround a dead end, and fill the outside of a corner. They do not spread along an older road.
        let is_on_older = |road: &&Road| road.segments().any(|segment| segment.distance_to(end) < CUT_HALF_WIDTH_MM);
        if !older.iter().any(is_on_older) {
            let cap = [-CUT_HALF_WIDTH_MM, reach_mm].map(|along| (end.vector() + (end - inner).unit() * along).point());
            rings.push(band(&cap, reach_mm, Join::Butt { excess_mm: reach_mm }));
        }
    }
    let cuts = older.iter().map(|road| band(road.course.points(), CUT_HALF_WIDTH_MM, Join::Mitre));
    let mut pieces = difference(&rings, &Vec::from_iter(cuts));
    pieces.retain(|piece| line_segments(points).any(|segment| piece.contains(segment.at(0.5).point())));
    pieces
}

fn needs_developing(city: &City, strip: &Polygon) -> bool {
    let area = strip.bounds();
    let covers = city.reserves_near(area).into_iter().filter(|reserve| reserve.cover.is_developable());
    let mut parts = covers.flat_map(|reserve| clip_to_bounds(&reserve.polygon, area));
    city.has_existing_land(strip) || parts.any(|part| shared_area(&part, strip) > 0.0)
}
