//! Chooses where settlements start: section III-A of the paper.
//!
//! The paper's clustering depends on the order of its points. Here a cluster is a connected
//! component, and one that is wide enough for several settlements is halved.

use pathfinding::undirected::connected_components::connected_components;

use super::ground::Ground;
use super::timeline::Settlements;
use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, BoundsTree, Point, Vector};
use crate::random::RandomStream;

const SAMPLES: usize = 30_000;
/// Samples this many times their mean spacing apart are neighbours.
const NEIGHBOURHOOD: f64 = 2.0;
/// Level ground that stands above the land this far around it is a summit or a ridge.
const SURROUNDINGS_MM: f64 = 800_000.0;
const SUMMIT_M: f64 = 5.0;
/// A cluster this much higher counts as half its size, so that valleys come before high pastures.
const HALVING_HEIGHT_M: f64 = 250.0;

/// The given places, and then the largest and lowest clusters until there are `count`.
pub(super) fn settlements(ground: &Ground, plan: &Settlements, given: &[Point], count: usize, seed: u64) -> Vec<Point> {
    let mut places = given.to_vec();
    if ground.terrain.is_none() && places.is_empty() && count > 0 && ground.bears(Vector::default()) {
        places.push(Point::default());
    }
    if places.len() >= count {
        return places;
    }
    let first = places.first().copied().unwrap_or_default();
    let flat = || Bounds::around([first]).grown((plan.spacing_mm * (count as f64).sqrt()).min(1e8) as i32);
    let area = ground.terrain.map_or_else(flat, |terrain| {
        // A settlement needs room on every side.
        let bounds = terrain.heights.bounds();
        bounds.grown(-(plan.spacing_mm / 2.0).min(bounds.size().x.min(bounds.size().y) / 6.0) as i32)
    });
    let mut random = RandomStream::new(Fingerprint::new("seeding").with(&seed).seed());
    let mut sample =
        |_| area.min.vector() + Vector::new(random.between(0.0, area.size().x), random.between(0.0, area.size().y));
    let level = Ground { max_slope: plan.max_slope.min(ground.max_slope), ..*ground };
    let candidates: Vec<Point> =
        (0..SAMPLES).map(&mut sample).filter(|&at| level.bears(at) && is_low(ground, at)).map(Vector::point).collect();

    let reach = NEIGHBOURHOOD * (area.size().x * area.size().y / SAMPLES as f64).sqrt();
    let mut clusters: Vec<Vec<Point>> =
        clusters(&candidates, reach).into_iter().flat_map(|cluster| halved(cluster, plan.spacing_mm)).collect();
    let merit = |cluster: &[Point]| {
        let height = ground.terrain.and_then(|terrain| terrain.height_m(cluster[0])).unwrap_or(0.0);
        libm::log2(cluster.len() as f64) - height / HALVING_HEIGHT_M
    };
    clusters.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    for cluster in clusters {
        // The mean of a winding valley may lie on a hill.
        let mean =
            cluster.iter().fold(Vector::default(), |sum, point| sum + point.vector()) * (1.0 / cluster.len() as f64);
        let middle =
            cluster.into_iter().min_by(|a, b| (a.vector() - mean).length().total_cmp(&(b.vector() - mean).length()));
        places.extend(middle.filter(|&middle| {
            places.len() < count && places.iter().all(|other| other.distance(middle) >= plan.spacing_mm)
        }));
    }
    places
}

fn is_low(ground: &Ground, at: Vector) -> bool {
    let Some(heights) = ground.terrain.map(|terrain| &terrain.heights) else { return true };
    let ways = (0..8).map(|eighth| Vector::new(SURROUNDINGS_MM, 0.0).turned(45.0 * f64::from(eighth)));
    let around: Vec<f64> = ways.filter_map(|way| heights.at(at + way)).collect();
    heights.at(at).is_some_and(|own| around.iter().map(|height| own - height - SUMMIT_M).sum::<f64>() <= 0.0)
}

/// The groups of points that are linked by steps of at most `reach`. Each is in order.
fn clusters(points: &[Point], reach: f64) -> Vec<Vec<Point>> {
    let tree = BoundsTree::new(points.iter().map(|&point| Bounds::around([point])));
    let neighbours = |&point: &Point| {
        let near =
            tree.intersecting(Bounds::around([point]).grown(reach as i32 + 1)).into_iter().map(|index| points[index]);
        near.filter(move |other| other.distance(point) <= reach)
    };
    let mut groups: Vec<Vec<Point>> =
        connected_components(points, neighbours).into_iter().map(Vec::from_iter).collect();
    groups.iter_mut().for_each(|group| group.sort_unstable());
    groups.sort_unstable();
    groups
}

fn halved(cluster: Vec<Point>, widest: f64) -> Vec<Vec<Point>> {
    let bounds = Bounds::around(cluster.iter().copied());
    let (size, middle) = (bounds.size(), (bounds.min.vector() + bounds.size() * 0.5).point());
    if size.x.max(size.y) <= widest {
        return vec![cluster];
    }
    let halves: (Vec<Point>, Vec<Point>) =
        cluster.into_iter().partition(|point| if size.x > size.y { point.x < middle.x } else { point.y < middle.y });
    [halved(halves.0, widest), halved(halves.1, widest)].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clusters_do_not_depend_on_the_order_of_points() {
        // The paper's pseudo-code parts this chain if its ends come first.
        let mut points = [0, 30, 10, 20, 100, 105].map(|x| Point::new(x, 0));
        let expected = clusters(&points, 10.0);
        assert_eq!(expected.iter().map(Vec::len).collect::<Vec<_>>(), [4, 2]);
        for _ in 0..points.len() {
            points.rotate_left(1);
            assert_eq!(clusters(&points, 10.0), expected);
        }
    }
}
