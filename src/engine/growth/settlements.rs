//! Chooses the sites where settlements start, following section III-A of Williams and Headleand.
//!
//! Random points on level, low-lying ground are clustered, and the best clusters each get a settlement. The paper's
//! clustering depends on the order of the points. Here, clusters are connected components, which do not. A
//! cluster that is wide enough for several settlements is bisected.

use pathfinding::undirected::connected_components::connected_components;

use super::constraints::RoadConstraints;
use super::timeline::SettlementPlan;
use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, BoundsTree, Point, Vector};
use crate::random::RandomStream;
use crate::sorting::StableSort;

const SAMPLES: usize = 30_000;
/// Two samples are neighbours if the distance between them is at most this multiple of the mean spacing of samples.
const NEIGHBOUR_DISTANCE: f64 = 2.0;
/// A point is on a summit or a ridge if it is more than `SUMMIT_HEIGHT_M` above the mean height at this radius.
const SUMMIT_RADIUS_MM: f64 = 800_000.0;
const SUMMIT_HEIGHT_M: f64 = 5.0;
/// A cluster that is this much higher ranks as if it were half its size, so that valleys are settled before uplands.
const HALVING_HEIGHT_M: f64 = 250.0;

/// Returns the `given` sites, followed by the centres of the largest and lowest clusters until there are `count`.
pub(super) fn choose_sites(
    constraints: &RoadConstraints,
    plan: &SettlementPlan,
    given: &[Point],
    count: usize,
    seed: u64,
) -> Vec<Point> {
    let mut sites = given.to_vec();
    if constraints.terrain.is_none() && sites.is_empty() && count > 0 && constraints.allows_point(Vector::default()) {
        sites.push(Point::default());
    }
    if sites.len() >= count {
        return sites;
    }
    let first = sites.first().copied().unwrap_or_default();
    let area_without_terrain =
        || Bounds::around([first]).grown((plan.spacing_mm * (count as f64).sqrt()).min(1e8) as i32);
    let area = constraints.terrain.map_or_else(area_without_terrain, |terrain| {
        // A settlement needs room on every side.
        let bounds = terrain.heights.bounds();
        bounds.grown(-(plan.spacing_mm / 2.0).min(bounds.size().x.min(bounds.size().y) / 6.0) as i32)
    });
    let mut random = RandomStream::new(Fingerprint::new("seeding").with(&seed).seed());
    let mut sample =
        |_| area.min.vector() + Vector::new(random.between(0.0, area.size().x), random.between(0.0, area.size().y));
    let site_constraints = RoadConstraints { max_slope: plan.max_slope.min(constraints.max_slope), ..*constraints };
    let candidates: Vec<Point> = (0..SAMPLES)
        .map(&mut sample)
        .filter(|&at| site_constraints.allows_point(at) && is_low_lying(constraints, at))
        .map(Vector::point)
        .collect();

    let max_step = NEIGHBOUR_DISTANCE * (area.size().x * area.size().y / SAMPLES as f64).sqrt();
    let mut clusters: Vec<Vec<Point>> =
        clusters(&candidates, max_step).into_iter().flat_map(|cluster| bisect(cluster, plan.spacing_mm)).collect();
    let score = |cluster: &[Point]| {
        let height = constraints.terrain.and_then(|terrain| terrain.height_m(cluster[0])).unwrap_or(0.0);
        libm::log2(cluster.len() as f64) - height / HALVING_HEIGHT_M
    };
    clusters.stable_sort_by(|a, b| score(b).total_cmp(&score(a)));
    for cluster in clusters {
        // The mean position of a winding valley can be on a hill, so the nearest sample to it is used instead.
        let mean =
            cluster.iter().fold(Vector::default(), |sum, point| sum + point.vector()) * (1.0 / cluster.len() as f64);
        let centre =
            cluster.into_iter().min_by(|a, b| (a.vector() - mean).length().total_cmp(&(b.vector() - mean).length()));
        sites.extend(centre.filter(|&centre| {
            sites.len() < count && sites.iter().all(|other| other.distance(centre) >= plan.spacing_mm)
        }));
    }
    sites
}

/// Whether a position is on neither a summit nor a ridge.
fn is_low_lying(constraints: &RoadConstraints, at: Vector) -> bool {
    let Some(heights) = constraints.terrain.map(|terrain| &terrain.heights) else { return true };
    let offsets = (0..8).map(|eighth| Vector::new(SUMMIT_RADIUS_MM, 0.0).rotated(45.0 * f64::from(eighth)));
    let surroundings: Vec<f64> = offsets.filter_map(|offset| heights.at(at + offset)).collect();
    heights
        .at(at)
        .is_some_and(|own| surroundings.iter().map(|height| own - height - SUMMIT_HEIGHT_M).sum::<f64>() <= 0.0)
}

/// Groups the points that are connected by steps of at most `max_step`. The groups and their points are sorted.
fn clusters(points: &[Point], max_step: f64) -> Vec<Vec<Point>> {
    let tree = BoundsTree::new(points.iter().map(|&point| Bounds::around([point])));
    let neighbours = |&point: &Point| {
        let near = tree
            .intersecting(Bounds::around([point]).grown(max_step as i32 + 1))
            .into_iter()
            .map(|index| points[index]);
        near.filter(move |other| other.distance(point) <= max_step)
    };
    let mut groups: Vec<Vec<Point>> =
        connected_components(points, neighbours).into_iter().map(Vec::from_iter).collect();
    groups.iter_mut().for_each(|group| group.sort_unstable());
    groups.sort_unstable();
    groups
}

/// Splits a cluster in half recursively, until no part is wider than `max_width`.
fn bisect(cluster: Vec<Point>, max_width: f64) -> Vec<Vec<Point>> {
    let bounds = Bounds::around(cluster.iter().copied());
    let (size, centre) = (bounds.size(), (bounds.min.vector() + bounds.size() * 0.5).point());
    if size.x.max(size.y) <= max_width {
        return vec![cluster];
    }
    let (low, high): (Vec<Point>, Vec<Point>) =
        cluster.into_iter().partition(|point| if size.x > size.y { point.x < centre.x } else { point.y < centre.y });
    [bisect(low, max_width), bisect(high, max_width)].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clusters_do_not_depend_on_the_order_of_points() {
        // The paper's pseudo-code splits this chain if its two ends are visited first.
        let mut points = [0, 30, 10, 20, 100, 105].map(|x| Point::new(x, 0));
        let expected = clusters(&points, 10.0);
        assert_eq!(expected.iter().map(Vec::len).collect::<Vec<_>>(), [4, 2]);
        for _ in 0..points.len() {
            points.rotate_left(1);
            assert_eq!(clusters(&points, 10.0), expected);
        }
    }
}
