//! Restores street access to the land that an edit has cut off, by changing as few other lots as possible.

use crate::geometry::partition::{Chord, FaceBoundary, FaceId};
use crate::geometry::{Plot, Point, Polygon, Segment};
use crate::parcels::layout_builder::{FaceState, FaceUse, LayoutBuilder};
use crate::parcels::shape_metrics::MIN_FRONTAGE_MM;
use crate::parcels::slivers::{is_ribbon, is_scrap};
use crate::parcels::style::Style;

/// The frontage that the lot is given, and that its neighbour must keep. It leaves a margin for the next edit.
const RESTORED_FRONTAGE_MM: f64 = 1.5 * MIN_FRONTAGE_MM;
/// The end of a cut may snap to a vertex, and so lose this much frontage.
const ROUNDING_MM: f64 = 200.0;
/// A lot that is further than this from the new frontage has really lost its street.
const MAX_REACH_MM: f64 = 10_000.0;
/// The neighbour gives up no more than this share of its area.
const MAX_WEDGE_SHARE: f64 = 0.25;
/// Free land of up to this many times the maximum lot area can share the frontage of one lot.
const MAX_POCKET_LOTS: f64 = 5.0;

impl LayoutBuilder {
    /// Turns one side line of a face about its rear end, so that the face takes a wedge of land and some frontage from
    /// a neighbouring lot. It does nothing if no lot that `may_give` accepts can spare them.
    ///
    /// The lot lines around a dead end converge on a few metres of kerb, so the smallest move of the road would
    /// otherwise leave some of those lots landlocked.
    pub(super) fn borrow_frontage(&mut self, face: FaceId, may_give: &dyn Fn(FaceState) -> bool) {
        if self.take_wedge(face, RESTORED_FRONTAGE_MM, may_give) {
            return;
        }
        // The neighbours may have none to spare, until they borrow some themselves.
        for neighbour in self.lenders(face, may_give) {
            let is_near = |(edge, is_street): &(Segment, bool)| {
                *is_street && self.partition.plot(face).polygon().clearance(edge.a) >= -MAX_REACH_MM
            };
            if self.partition.edges_around(&[neighbour]).iter().any(is_near)
                && self.take_wedge(neighbour, 2.0 * RESTORED_FRONTAGE_MM + ROUNDING_MM, may_give)
                && self.take_wedge(face, RESTORED_FRONTAGE_MM, may_give)
            {
                return;
            }
        }
    }

    /// Brings a face's frontage up to `frontage_mm`, and returns whether that was possible.
    fn take_wedge(&mut self, face: FaceId, frontage_mm: f64, may_give: &dyn Fn(FaceState) -> bool) -> bool {
        let (plot, mut rim) = (self.partition.plot(face), FaceBoundary::default());
        let wanted = frontage_mm - plot.frontage();
        for neighbour in self.lenders(face, may_give).into_iter().filter(|_| wanted > 0.0) {
            self.partition.read_boundary(neighbour, &mut rim);
            if let Some(chord) = wedge_for(&plot.polygon(), wanted, &rim) {
                let wedge = self.partition.divide(neighbour, &rim, &chord);
                self.set_state(wedge, FaceState::FREE);
                self.partition.merge(face, &[wedge]);
                return true;
            }
        }
        false
    }

    /// Returns the lots beside a face that may be changed for its sake.
    fn lenders(&self, face: FaceId, may_give: &dyn Fn(FaceState) -> bool) -> Vec<FaceId> {
        let neighbours = self.partition.neighbours(face).into_iter().map(|(neighbour, _)| neighbour);
        neighbours.filter(|&lot| self.usage(lot) == FaceUse::Finished && may_give(self.states[lot as usize])).collect()
    }

    /// Frees lots beside the free land that has too little frontage to be subdivided, as happens when a road is
    /// removed. Land that contains one of the points in `cores`, or borders open land, needs no frontage, because it
    /// can be open itself.
    pub(super) fn free_lots_for_access(
        &mut self,
        style: &Style,
        cores: &[Point],
        may_free: &dyn Fn(FaceState) -> bool,
    ) {
        let limits = style.limits();
        for face in self.faces_with(FaceUse::Free) {
            let plot = self.partition.plot(face);
            let (polygon, lots) = (plot.polygon(), self.lenders(face, may_free));
            let borders_open_land =
                self.partition.neighbours(face).iter().any(|&(other, _)| self.usage(other) == FaceUse::Open);
            if borders_open_land || cores.iter().any(|&inside| polygon.contains(inside)) {
                continue;
            }
            let is_pocket = plot.area() <= MAX_POCKET_LOTS * limits.max_area;
            let is_landlocked_pocket = is_pocket && plot.frontage() < MIN_FRONTAGE_MM && !is_scrap(&plot, style);
            if is_landlocked_pocket && is_ribbon(&plot) {
                self.dissolve(face, style);
            } else if is_landlocked_pocket {
                let distance_to_street = |lot: FaceId| {
                    let streets = self.partition.edges_around(&[lot]).into_iter().filter(|&(_, is_street)| is_street);
                    streets.map(|(edge, _)| -polygon.clearance(edge.at(0.5).point())).fold(f64::MAX, f64::min)
                };
                let nearest =
                    lots.into_iter().map(|lot| (distance_to_street(lot), lot)).min_by(|a, b| a.0.total_cmp(&b.0));
                nearest.into_iter().for_each(|(_, lot)| self.set_state(lot, FaceState::FREE));
            } else if !is_pocket
                && !self.preserves_lots
                && plot.area() > limits.max_area + 2.0 * limits.depth * plot.frontage()
            {
                lots.into_iter().for_each(|lot| self.set_state(lot, FaceState::FREE));
            }
        }
        self.merge_adjacent(FaceUse::Free);
    }
}

/// Finds the chord that cuts the wedge off a neighbour, as the second of its halves.
fn wedge_for(lot: &Polygon, frontage_mm: f64, neighbour: &FaceBoundary) -> Option<Chord> {
    let edges = Vec::from_iter(neighbour.edges());
    let is_shared = |edge: Segment| lot.edges().any(|side| side == edge.reversed());
    let backwards = Vec::from_iter(edges.iter().rev().map(|&(edge, is_street)| (edge.reversed(), is_street)));
    let [forwards, backwards] = [(&edges, false), (&backwards, true)].map(|(edges, is_backwards)| {
        let is_lot_line = |edge: Segment| is_shared(if is_backwards { edge.reversed() } else { edge });
        let (rear, front) = new_lot_line(edges, is_lot_line, frontage_mm, lot)?;
        let Chord { ends: [first, second] } =
            neighbour.chord(Segment::new(rear, front).at(0.5), (front - rear).unit())?;
        (first.point == rear).then_some(Chord { ends: if is_backwards { [first, second] } else { [second, first] } })
    });
    let can_be_spared = |chord: &Chord| {
        let mut halves = Default::default();
        neighbour.halves(chord, &mut halves);
        let [rest, wedge] = halves.map(|ring| Plot { rings: vec![ring] });
        wedge.area() <= MAX_WEDGE_SHARE * (rest.area() + wedge.area()) && rest.frontage() >= RESTORED_FRONTAGE_MM
    };
    forwards.into_iter().chain(backwards).filter(|_| !neighbour.has_holes()).find(can_be_spared)
}

/// Follows a neighbour's edges from the start of the line that it shares with the lot, until `frontage` of street has
/// been passed. Returns the points at which the walk starts and stops.
fn new_lot_line(
    edges: &[(Segment, bool)],
    is_lot_line: impl Fn(Segment) -> bool,
    mut frontage: f64,
    lot: &Polygon,
) -> Option<(Point, Point)> {
    let count = edges.len();
    let start = (0..count).find(|&i| is_lot_line(edges[i].0) && !is_lot_line(edges[(i + count - 1) % count].0))?;
    let walk = edges.iter().cycle().skip(start).take(count).skip_while(|(edge, _)| is_lot_line(*edge));
    for &(edge, is_street) in walk.take_while(|(edge, _)| lot.clearance(edge.a) >= -MAX_REACH_MM) {
        if is_street && frontage <= edge.length() {
            return Some((edges[start].0.a, edge.at(frontage / edge.length()).point()));
        }
        frontage -= if is_street { edge.length() } else { 0.0 };
    }
    None
}
