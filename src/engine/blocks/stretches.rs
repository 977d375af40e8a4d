//! Finds the stretches of road near a run's strip, and subtracts their surfaces from it.

use super::land::{ARC_EXCESS_MM, surface};
use super::runs::Run;
use crate::geometry::offset::Join;
use crate::geometry::overlay::{difference, rings_of};
use crate::geometry::{Bounds, ChainTree, Point, Polygon, Segment, line_segments};
use crate::roads::{Road, RoadGraph};
use crate::sorting::StableSort;

/// The number of other surfaces that a surface may overlap in one overlay. It is enough for any ordinary junction.
const MAX_OVERLAPS: usize = 8;

/// Consecutive segments of one road.
#[derive(Clone, Copy)]
pub(super) struct RoadStretch<'g> {
    pub road: &'g Road,
    pub points: &'g [Point],
    /// The bounding box of the stretch's surface.
    bounds: Bounds,
}

impl<'g> RoadStretch<'g> {
    /// Returns each segment with its road.
    pub fn segments(&self) -> impl Iterator<Item = (Segment, &'g Road)> + use<'g> {
        let road = self.road;
        line_segments(self.points).map(move |segment| (segment, road))
    }

    /// Returns the surface as an anticlockwise ring, which may intersect itself.
    fn surface(&self) -> Vec<Point> {
        let mut ring = surface(self.points, self.road.profile.half_width(), Join::Round { excess_mm: ARC_EXCESS_MM });
        ring.reverse();
        ring
    }
}

/// Returns the stretches of wanted segments whose surfaces may overlap a run's strip.
pub(super) fn stretches_near<'g>(
    run: &Run,
    graph: &'g RoadGraph,
    is_wanted: impl Fn(&Road, Segment) -> bool,
) -> Vec<RoadStretch<'g>> {
    let boxes = ChainTree::new(run.boxes.iter().copied());
    let roads = graph.roads_near(run.bounds()).into_iter().filter(|road| road.takes_land());
    roads.flat_map(|road| stretches_touching(road, &boxes, |segment| is_wanted(road, segment))).collect()
}

/// Returns the stretches of a road's wanted segments whose surfaces may overlap any of some boxes.
pub(super) fn stretches_touching<'g>(
    road: &'g Road,
    boxes: &ChainTree,
    is_wanted: impl Fn(Segment) -> bool,
) -> Vec<RoadStretch<'g>> {
    let is_near = |segment: Segment| {
        !boxes.intersecting(segment.bounds().grown(road.reach_mm())).is_empty() && is_wanted(segment)
    };
    let (near, mut first): (Vec<bool>, usize) = (road.segments().map(is_near).collect(), 0);
    let mut stretches = Vec::new();
    for group in near.chunk_by(bool::eq) {
        if group[0] {
            let points = &road.course.points[first..=first + group.len()];
            let bounds = Bounds::around(points.iter().copied()).grown(road.reach_mm());
            stretches.push(RoadStretch { road, points, bounds });
        }
        first += group.len();
    }
    stretches
}

/// Subtracts the surfaces of `stretches` from a run's strip, and returns the pieces that `fronts` accepts.
///
/// An overlay computes every crossing of its edges, so its cost is quadratic in the number of surfaces that overlap.
/// Crowded surfaces are therefore subtracted in several passes, nearest first. Most of them are skipped, because they
/// do not touch the pieces that the earlier passes have left.
pub(super) fn strip_without(run: &Run, stretches: &[RoadStretch], fronts: impl Fn(&Polygon) -> bool) -> Vec<Polygon> {
    let is_own = |stretch: &RoadStretch| run.roads().binary_search_by_key(&stretch.road.id, |road| road.id).is_ok();
    // The run's own street is in the first pass, because no piece has frontage without it.
    let (own, mut waiting): (Vec<RoadStretch>, Vec<RoadStretch>) = stretches.iter().copied().partition(is_own);
    let centre = run.centre();
    let distance =
        |stretch: &RoadStretch| line_segments(stretch.points).map(|segment| segment.distance_to(centre) as i64).min();
    let mut by_distance = Vec::from_iter(waiting.iter().map(|&stretch| (distance(&stretch), stretch)));
    by_distance.stable_sort_by_key(|(distance, stretch)| (*distance, stretch.points, stretch.road.profile.width_mm));
    waiting = by_distance.into_iter().map(|(_, stretch)| stretch).collect();

    let (mut rings, mut surfaces) = (vec![run.strip()], Vec::from_iter(own.iter().map(RoadStretch::surface)));
    loop {
        surfaces.extend(take_uncrowded(&mut waiting).iter().map(RoadStretch::surface));
        let mut pieces = difference(&rings, &std::mem::take(&mut surfaces));
        pieces.retain(&fronts);
        retain_touching(&mut waiting, &pieces);
        if waiting.is_empty() {
            return pieces;
        }
        rings = rings_of(&pieces);
    }
}

/// Removes and returns each stretch that overlaps few of those that were taken before it.
fn take_uncrowded<'g>(waiting: &mut Vec<RoadStretch<'g>>) -> Vec<RoadStretch<'g>> {
    let mut taken: Vec<RoadStretch> = Vec::new();
    waiting.retain(|stretch| {
        let is_crowded =
            taken.iter().filter(|other| other.bounds.intersects(stretch.bounds)).nth(MAX_OVERLAPS).is_some();
        taken.extend((!is_crowded).then_some(*stretch));
        is_crowded
    });
    taken
}

/// Keeps the stretches whose surfaces may overlap one of the pieces.
fn retain_touching(stretches: &mut Vec<RoadStretch>, pieces: &[Polygon]) {
    if stretches.is_empty() {
        return;
    }
    let edges: Vec<Segment> = pieces.iter().flat_map(Polygon::edges).collect();
    let tree = ChainTree::new(edges.iter().map(|edge| edge.bounds()));
    stretches.retain(|stretch| {
        let reach = stretch.road.reach_mm();
        let meets_an_edge = |segment: Segment| {
            let mut near = tree.intersecting(segment.bounds().grown(reach)).into_iter();
            near.any(|index| edges[index].distance_to_segment(segment) <= reach.into())
        };
        line_segments(stretch.points).any(meets_an_edge) || pieces.iter().any(|piece| piece.contains(stretch.points[0]))
    });
}
