//! Decides which land an import of real buildings turns into existing land, on which nothing is generated.

use super::Import;
use crate::city::{City, Op};
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::difference;
use crate::geometry::{Locator, Point, Polygon, convex_hull, line_segments};

/// The margin around the imported features. It is about the depth of a garden.
const MARGIN_MM: f64 = 15_000.0;
/// If the import covers at least this fraction of the length of the city's roads, it describes the whole city.
const MIN_COVERED_SHARE: f64 = 2.0 / 3.0;
/// Features that are further than this from the city are likely to come from the wrong file.
const MAX_DISTANCE_MM: i32 = 5_000_000;

/// Adds the operation that keeps the land around `points`, which are the vertices of what the import adds.
pub(super) fn keep(points: Vec<Point>, city: &City, import: &mut Import) {
    if city.stats().roads == 0 {
        import.ops.push(Op::KeepExisting(None));
        return;
    }
    let hull = convex_hull(points);
    if hull.len() < 3 {
        return;
    }
    let Some(area) = buffer(&[Polygon::from_ring(hull)], MARGIN_MM, Join::Round { excess_mm: 1_000.0 }).pop() else {
        return;
    };
    if !area.bounds().grown(MAX_DISTANCE_MM).intersects(city.bounds()) {
        import.warnings.push(format!(
            "the file's features are over {} km from the rest of the city. If that is a mistake, undo the import, and check the file and its coordinate system",
            MAX_DISTANCE_MM / 1_000_000
        ));
    }
    if covered_share(&area, city) >= MIN_COVERED_SHARE {
        import.warnings.push(
            "the file covers most of the city, so all the land that has not been developed is now existing land, which has no generated buildings. Use the develop operation to generate some again".into(),
        );
        import.ops.push(Op::KeepExisting(None));
    } else {
        let undeveloped = difference(area.rings(), &city.developed_land(area.bounds()));
        let hectares = undeveloped.iter().map(Polygon::area_m2).sum::<f64>() / 10_000.0;
        import.warnings.push(format!(
            "the file covers only part of the city, so only the {hectares:.1} ha around its features are now existing land, which has no generated buildings"
        ));
        import.ops.extend(undeveloped.into_iter().map(|area| Op::KeepExisting(Some(area))));
    }
}

/// Returns the fraction of the length of the city's roads that lies in an area, judging each segment by its midpoint.
fn covered_share(area: &Polygon, city: &City) -> f64 {
    let (inside, mut covered, mut total) = (Locator::new(area.edges()), 0.0, 0.0);
    for segment in city.roads().flat_map(|road| line_segments(road.course.points())) {
        total += segment.length();
        covered += if inside.surrounds(segment.at(0.5).point()) { segment.length() } else { 0.0 };
    }
    covered / total
}
