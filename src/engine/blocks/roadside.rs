//! Computes the land of a roadside block.
//!
//! Each run claims a strip beside its street. Its land is that claim, minus any reserves and the claims of runs that
//! have priority over it.

use super::frontage::{KERB_MM, Kerbs};
use super::rays::Rays;
use super::runs::Run;
use super::stretches::{RoadStretch, strip_without};
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{difference, intersection, rings_of};
use crate::geometry::simplify::{simplified, split_at_necks};
use crate::geometry::{Bounds, ChainTree, MM2_PER_M2, Plot, Point, Polygon, Segment, line_segments};
use crate::sorting::StableSort;

/// Land that is thinner than this is omitted.
const MIN_DEPTH_MM: f64 = 8_000.0;
const MIN_AREA_M2: f64 = 100.0;
const MIN_FRONTAGE_MM: f64 = 5_000.0;
/// The simplification tolerance. It allows only for rounding, because neighbouring blocks share their edges.
const SIMPLIFY_MM: f64 = 2.0;

/// Returns a run's claim: its strip, cut off at the first road in each direction. `is_outside` tests whether a point is
/// outside every enclosed face.
pub(super) fn claim_of(run: &Run, stretches: &[RoadStretch], is_outside: impl Fn(Point) -> bool) -> Vec<Polygon> {
    let rays = Rays::cast(run, stretches);
    if rays.is_kerb_buried() {
        return Vec::new();
    }
    let fronts = frontage_test(run, stretches);
    let mut pieces = strip_without(run, stretches, &fronts);
    // Land behind another road must not be claimed, or that road's own run would lose its frontage.
    let hidden = rays.hidden_land(&pieces);
    if !hidden.is_empty() {
        pieces = difference(&rings_of(&pieces), &rings_of(&hidden));
        pieces.retain(&fronts);
    }
    pieces.retain(|piece| is_outside(piece.interior_point()));
    pieces
}

/// Subtracts `rivals` from a claim, and returns the usable pieces, labelled with their frontage and sorted by position.
/// `annexed` applies the annexes to those pieces, as [`super::annex::annexed`] does.
pub(super) fn land_of(
    run: &Run,
    claim: &[Polygon],
    rivals: &[&Polygon],
    stretches: &[RoadStretch],
    annexed: impl Fn(&[Polygon]) -> Option<(Vec<Polygon>, Vec<Point>)>,
) -> Vec<Plot> {
    let remaining = difference(&rings_of(claim), &rings_of(rivals.iter().copied()));
    // A morphological opening removes the thin parts. The dilation is slightly larger than the erosion, so that the
    // intersection keeps the original edges.
    let thick = buffer(&buffer(&remaining, -MIN_DEPTH_MM / 2.0, Join::Mitre), MIN_DEPTH_MM / 2.0 + 100.0, Join::Mitre);
    let tidied = |pieces: Vec<Polygon>| {
        pieces.into_iter().flat_map(|piece| simplified(piece, SIMPLIFY_MM)).flat_map(split_at_necks)
    };

    let kerbs = Kerbs::along(stretches.iter().flat_map(RoadStretch::segments));
    let fronts = frontage_test(run, stretches);
    let is_useful = |piece: &Polygon| piece.area() >= MIN_AREA_M2 * MM2_PER_M2 && fronts(piece);
    let mut lands = Vec::from_iter(tidied(intersection(&rings_of(&remaining), &rings_of(&thick))).filter(is_useful));
    if let Some((pieces, anchors)) = annexed(&lands) {
        let is_anchored = |piece: &Polygon| anchors.iter().any(|&anchor| piece.contains(anchor));
        lands = tidied(pieces).filter(|piece| is_useful(piece) || is_anchored(piece)).collect();
    }
    let mut plots: Vec<Plot> = lands.iter().map(|land| kerbs.label(land).normalised()).collect();
    plots.stable_sort_by_key(|plot| plot.rings[0][0].point);
    plots
}

/// Returns a function that tests whether a piece of land has enough frontage on the run's own street. Where a wider
/// street overhangs it from behind, the kerb of that street counts instead.
fn frontage_test(run: &Run, stretches: &[RoadStretch]) -> impl Fn(&Polygon) -> bool + use<> {
    let reach_of = |width_mm: u32| f64::from(width_mm) / 2.0 + KERB_MM;
    let own_reach = reach_of(run.width_mm());
    let is_wider =
        |stretch: &&RoadStretch| stretch.road.profile.frontage && stretch.road.profile.width_mm > run.width_mm();
    let wider = stretches.iter().filter(is_wider).flat_map(RoadStretch::segments);
    let wider: Vec<(Segment, f64)> = wider.map(|(line, road)| (line, reach_of(road.profile.width_mm))).collect();
    let wider_tree = ChainTree::new(wider.iter().map(|&(line, reach)| line.bounds().grown(reach as i32 + 1)));
    let street: Vec<Segment> = line_segments(&run.points).collect();
    let street_tree = ChainTree::new(street.iter().map(|line| line.bounds()));
    move |piece| {
        let is_kerb = |edge: &Segment| {
            let (midpoint, direction) = (edge.at(0.5).point(), edge.vector().unit());
            let here = Bounds::around([midpoint]);
            let overhanging = wider_tree.intersecting(here).into_iter().map(|index| wider[index]);
            let reach = overhanging
                .filter(|&(line, reach)| line.distance_to(midpoint) <= reach)
                .fold(own_reach, |widest, (_, reach)| widest.max(reach));
            let mut near =
                street_tree.intersecting(here.grown(reach as i32 + 1)).into_iter().map(|index| street[index]);
            near.any(|line| line.distance_to(midpoint) <= reach && line.vector().unit().dot(direction) > 0.9)
        };
        piece.edges().filter(is_kerb).map(Segment::length).sum::<f64>() >= MIN_FRONTAGE_MM
    }
}
