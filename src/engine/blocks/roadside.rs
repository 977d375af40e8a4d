//! Computes the land of a roadside block.
//!
//! Each run claims a strip beside its street. Its land is that claim, minus any reserves and the claims of runs that
//! have priority over it.

use super::frontage::{KERB_MM, Kerbs};
use super::land::{ARC_EXCESS_MM, surface};
use super::runs::Run;
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{difference, intersection};
use crate::geometry::simplify::{simplified, split_at_necks};
use crate::geometry::{Bounds, ChainTree, MM2_PER_M2, Plot, Point, Polygon, Segment, line_segments};
use crate::roads::{Road, RoadGraph};
use crate::sorting::StableSort;

/// Land that is thinner than this is omitted.
const MIN_DEPTH_MM: f64 = 8_000.0;
const MIN_AREA_M2: f64 = 100.0;
const MIN_FRONTAGE_MM: f64 = 5_000.0;
/// The simplification tolerance. It allows only for rounding, because neighbouring blocks share their edges.
const SIMPLIFY_MM: f64 = 2.0;

/// Returns a run's claim: its strip, cut off at the first road in each direction. `is_outside` tests whether a point is
/// outside every enclosed face.
pub(super) fn claim_of(run: &Run, graph: &RoadGraph, is_outside: impl Fn(Point) -> bool) -> Vec<Polygon> {
    let mut surfaces = Vec::new();
    for (road, stretch) in stretches_near(run, graph) {
        let mut ring = surface(stretch, road.profile.half_width(), Join::Round { excess_mm: ARC_EXCESS_MM });
        ring.reverse();
        surfaces.push(ring);
    }
    let mut pieces = difference(&[run.strip()], &surfaces);
    let fronts = frontage_test(run);
    pieces.retain(|piece| fronts(piece) && is_outside(piece.interior_point()));
    pieces
}

/// Subtracts `rivals` from a claim, and returns the usable pieces, labelled with their frontage and sorted by position.
pub(super) fn land_of(run: &Run, claim: &[Polygon], rivals: &[&Polygon], graph: &RoadGraph) -> Vec<Plot> {
    let rings = |polygons: &[Polygon]| polygons.iter().flat_map(|polygon| polygon.rings.clone()).collect::<Vec<_>>();
    let taken: Vec<Vec<Point>> = rivals.iter().flat_map(|rival| rival.rings.clone()).collect();
    let remaining = difference(&rings(claim), &taken);
    // A morphological opening removes the thin parts. The dilation is slightly larger than the erosion, so that the
    // intersection keeps the original edges.
    let thick = buffer(&buffer(&remaining, -MIN_DEPTH_MM / 2.0, Join::Mitre), MIN_DEPTH_MM / 2.0 + 100.0, Join::Mitre);
    let pieces =
        intersection(&rings(&remaining), &rings(&thick)).into_iter().flat_map(|piece| simplified(piece, SIMPLIFY_MM));

    let stretches = stretches_near(run, graph);
    let kerbs = Kerbs::along(stretches.iter().flat_map(|&(road, line)| line_segments(line).map(move |s| (s, road))));
    let fronts = frontage_test(run);
    let is_useful = |piece: &Polygon| piece.area() >= MIN_AREA_M2 * MM2_PER_M2 && fronts(piece);
    let lands = pieces.flat_map(split_at_necks).filter(is_useful);
    let mut plots: Vec<Plot> = lands.map(|land| kerbs.label(&land).normalised()).collect();
    plots.stable_sort_by_key(|plot| plot.rings[0][0].point);
    plots
}

/// Returns the stretches of road whose surfaces may overlap a run's strip.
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

/// Returns a function that tests whether a piece of land has enough frontage on the run's own street.
fn frontage_test(run: &Run) -> impl Fn(&Polygon) -> bool {
    let reach = f64::from(run.width_mm()) / 2.0 + KERB_MM;
    let street: Vec<Segment> = line_segments(&run.points).collect();
    let tree = ChainTree::new(street.iter().map(|segment| segment.bounds().grown(reach as i32 + 1)));
    move |piece| {
        let is_kerb = |edge: &Segment| {
            let (midpoint, direction) = (edge.at(0.5).point(), edge.vector().unit());
            let mut near = tree.intersecting(Bounds::around([midpoint])).into_iter().map(|index| street[index]);
            near.any(|line| line.distance_to(midpoint) <= reach && line.vector().unit().dot(direction) > 0.9)
        };
        piece.edges().filter(is_kerb).map(Segment::length).sum::<f64>() >= MIN_FRONTAGE_MM
    }
}
