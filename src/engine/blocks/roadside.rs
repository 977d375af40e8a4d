//! The land of a run: what it claims, less reserves and the claims that outrank it.

use super::frontage::{KERB_MM, Kerbs};
use super::land::{ARC_EXCESS_MM, surface};
use super::runs::Run;
use crate::geometry::offset::{Join, grown};
use crate::geometry::overlay::{difference, intersection};
use crate::geometry::simplify::{parted_at_necks, smoothed};
use crate::geometry::{Bounds, ChainTree, MM2_PER_M2, Plot, Point, Polygon, Segment, line_segments};
use crate::roads::{Road, RoadGraph};

/// Thinner land is left out.
const MIN_DEPTH_MM: f64 = 8_000.0;
const MIN_AREA_M2: f64 = 100.0;
const MIN_FRONTAGE_MM: f64 = 5_000.0;
/// No more than rounding, because neighbours share their edges.
const FLAT_MM: f64 = 2.0;

/// The run's strip as far as the first road in each direction.
pub(super) fn claim_of(run: &Run, graph: &RoadGraph, is_outside: impl Fn(Point) -> bool) -> Vec<Polygon> {
    let mut surfaces = Vec::new();
    for (road, stretch) in stretches_near(run, graph) {
        let mut ring = surface(stretch, road.profile.half_width(), Join::Round { excess_mm: ARC_EXCESS_MM });
        ring.reverse();
        surfaces.push(ring);
    }
    let mut pieces = difference(&[run.strip()], &surfaces);
    let fronts = fronting(run);
    pieces.retain(|piece| fronts(piece) && is_outside(piece.interior_point()));
    pieces
}

/// In order of position.
pub(super) fn land_of(run: &Run, claim: &[Polygon], rivals: &[&Polygon], graph: &RoadGraph) -> Vec<Plot> {
    let rings = |polygons: &[Polygon]| polygons.iter().flat_map(|polygon| polygon.rings.clone()).collect::<Vec<_>>();
    let taken: Vec<Vec<Point>> = rivals.iter().flat_map(|rival| rival.rings.clone()).collect();
    let left = difference(&rings(claim), &taken);
    // Grown a little further than it shrank, so that the edges that stay are the original ones.
    let thick = grown(&grown(&left, -MIN_DEPTH_MM / 2.0, Join::Mitre), MIN_DEPTH_MM / 2.0 + 100.0, Join::Mitre);
    let pieces = intersection(&rings(&left), &rings(&thick)).into_iter().flat_map(|piece| smoothed(piece, FLAT_MM));

    let stretches = stretches_near(run, graph);
    let kerbs = Kerbs::along(stretches.iter().flat_map(|&(road, line)| line_segments(line).map(move |s| (s, road))));
    let fronts = fronting(run);
    let is_useful = |piece: &Polygon| piece.area() >= MIN_AREA_M2 * MM2_PER_M2 && fronts(piece);
    let lands = pieces.flat_map(parted_at_necks).filter(is_useful);
    let mut plots: Vec<Plot> = lands.map(|land| kerbs.label(&land).normalised()).collect();
    plots.sort_by_key(|plot| plot.rings[0][0].point);
    plots
}

/// The stretches of roads whose surfaces may reach a run's strip.
fn stretches_near<'g>(run: &Run, graph: &'g RoadGraph) -> Vec<(&'g Road, &'g [Point])> {
    let boxes = ChainTree::new(run.boxes.iter().copied());
    let mut stretches = Vec::new();
    for road in graph.roads_near(run.bounds()).into_iter().filter(|road| road.takes_land()) {
        let is_near = |segment: Segment| !boxes.intersecting(segment.bounds().grown(road.reach_mm())).is_empty();
        let (near, mut first): (Vec<bool>, usize) = (road.segments().map(is_near).collect(), 0);
        for group in near.chunk_by(bool::eq) {
            stretches.extend(group[0].then(|| (road.as_ref(), &road.course.points[first..=first + group.len()])));
            first += group.len();
        }
    }
    stretches
}

/// Whether a piece of land lies along the run's own kerb.
fn fronting(run: &Run) -> impl Fn(&Polygon) -> bool {
    let reach = f64::from(run.width_mm()) / 2.0 + KERB_MM;
    let street: Vec<Segment> = line_segments(&run.points).collect();
    let tree = ChainTree::new(street.iter().map(|segment| segment.bounds().grown(reach as i32 + 1)));
    move |piece| {
        let is_kerb = |edge: &Segment| {
            let (middle, direction) = (edge.at(0.5).point(), edge.vector().unit());
            let mut near = tree.intersecting(Bounds::around([middle])).into_iter().map(|index| street[index]);
            near.any(|line| line.distance_to(middle) <= reach && line.vector().unit().dot(direction) > 0.9)
        };
        piece.edges().filter(is_kerb).map(Segment::length).sum::<f64>() >= MIN_FRONTAGE_MM
    }
}
