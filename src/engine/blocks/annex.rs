//! Annexes: areas that belong to one roadside block as a whole, wherever the edges of the strips would run.

use super::land::surfaces_in;
use crate::fingerprint::hash_fields;
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{difference, intersection, positive_region, rings_of, shared_area};
use crate::geometry::{Bounds, Point, Polygon};
use crate::roads::RoadGraph;

/// Annexes are grown by this much, which closes the gaps that rounding leaves between them.
const GROWTH_MM: f64 = 50.0;
/// An annex keeps this far from a kerb, so that it does not interfere with the kerb of its block.
const KERB_GAP_MM: f64 = 30.0;
/// The land that is left between annexes is omitted where it is thinner than this.
const MIN_WIDTH_MM: f64 = 1_000.0;

/// An area that is added to the roadside land that contains its anchor, and taken from all other roadside land.
/// Annexes do not overlap.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Annex {
    pub area: Polygon,
    /// A point inside the area.
    pub anchor: Point,
}

hash_fields!(Annex: area, anchor);

/// Returns the annexes whose bounding boxes intersect an area.
pub(crate) type AnnexesIn<'a> = &'a (dyn Fn(Bounds) -> Vec<Annex> + Sync);

/// Applies the annexes to the pieces of one run's land. Returns the new pieces, and the anchors of the run's own
/// annexes, or `None` if no annex affects the land.
pub(super) fn annexed(
    pieces: &[Polygon],
    annexes_in: AnnexesIn,
    graph: &RoadGraph,
) -> Option<(Vec<Polygon>, Vec<Point>)> {
    let around = |polygons: &[Polygon]| Bounds::around(polygons.iter().flat_map(Polygon::points));
    let grown = |annex: &Annex| buffer(std::slice::from_ref(&annex.area), GROWTH_MM, Join::Mitre);
    let is_own = |annex: &Annex| pieces.iter().any(|piece| piece.contains(annex.anchor));
    let own = Vec::from_iter(annexes_in(around(pieces)).into_iter().filter(is_own));
    let clear_of_roads = |annex: &Annex| {
        let area = annex.area.bounds().grown(1_000);
        let roads = graph.roads_near(area).into_iter().map(|road| &**road);
        difference(&rings_of(&grown(annex)), &surfaces_in(roads, area, KERB_GAP_MM))
    };
    // A part beyond a road belongs to other land.
    let adjoins = |part: &Polygon| pieces.iter().any(|piece| shared_area(part, piece) > 0.0);
    let added = Vec::from_iter(own.iter().flat_map(clear_of_roads).filter(adjoins));

    let reach = around(pieces).union(around(&added)).grown(1_000);
    let taken = Vec::from_iter(annexes_in(reach).iter().filter(|annex| !is_own(annex)).flat_map(grown));
    if own.is_empty() && (taken.is_empty() || intersection(&rings_of(pieces), &rings_of(&taken)).is_empty()) {
        return None;
    }
    let land = difference(&rings_of(&positive_region(&rings_of(pieces.iter().chain(&added)))), &rings_of(&taken));
    let thick = buffer(&buffer(&land, -MIN_WIDTH_MM / 2.0, Join::Mitre), MIN_WIDTH_MM / 2.0 + 100.0, Join::Mitre);
    Some((intersection(&rings_of(&land), &rings_of(&thick)), own.iter().map(|annex| annex.anchor).collect()))
}
