//! Moves the boundary between two parcels.

use super::{LayoutEditor, MIN_PIECE_M2};
use crate::error::{Error, Result, require};
use crate::geometry::noding::MERGE_MM;
use crate::geometry::overlay::shared_area;
use crate::geometry::partition::Partition;
use crate::geometry::{Point, Polygon};
use crate::parcels::matching::shares_enough_land;
use crate::parcels::{Layout, Method};

/// A line is extended this far beyond the outline that it has to reach.
const OVERSHOOT_MM: f64 = 50.0;

impl LayoutEditor {
    /// Joins two adjacent parcels, and divides them again along a line. Each continues on the side where it had the
    /// most land.
    pub fn move_boundary(mut self, parcels: [usize; 2], line: &[Point], method: Method) -> Result<Layout> {
        let mut line = line.to_vec();
        line.dedup();
        require!(
            line.len() >= 2,
            "the new boundary has fewer than two different points. Give a line across the parcels"
        );
        let [first, second] = parcels.map(|parcel| self.faces[parcel]);
        let partition = &mut self.builder.partition;
        let are_adjacent = partition.neighbours(first).iter().any(|&(other, _)| other == second);
        require!(are_adjacent, "the parcels do not share an edge. Choose two adjacent parcels");
        let old = [first, second].map(|face| (partition.plot(face).polygon(), self.builder.states[face as usize]));

        partition.merge(first, &[second]);
        let joined = partition.plot(first);
        let parts = Partition::cut_along(&joined, vec![extended(line, &joined.polygon())]);
        let faces =
            parts.and_then(|parts| self.replace_face(first, &parts)).and_then(|faces| <[_; 2]>::try_from(faces).ok());
        let mut faces = faces.ok_or_else(|| {
            Error::Invalid("the line does not divide the two parcels into two parts. Draw it across them once".into())
        })?;

        let mut shapes = faces.map(|face| self.builder.partition.plot(face).polygon());
        let kept = |[a, b]: [&Polygon; 2]| {
            shared_area(&old[0].0, a) / old[0].0.area() + shared_area(&old[1].0, b) / old[1].0.area()
        };
        if kept([&shapes[1], &shapes[0]]) > kept([&shapes[0], &shapes[1]]) {
            shapes.reverse();
            faces.reverse();
        }
        for ((face, shape), (before, state)) in faces.into_iter().zip(&shapes).zip(&old) {
            require!(
                shape.area_m2() >= MIN_PIECE_M2 && shares_enough_land(before, shape),
                "the line would leave a parcel too little of its land. Merge the parcels, and then split them"
            );
            self.builder.set_state(face, *state);
        }
        Ok(self.finish(method))
    }
}

/// Extends the ends of an open line that lie inside some land, until they reach its outline.
fn extended(mut line: Vec<Point>, land: &Polygon) -> Vec<Point> {
    for _ in 0..if line.first() == line.last() { 0 } else { 2 } {
        line.reverse();
        let [.., before, end] = &mut line[..] else { break };
        let direction = (*end - *before).unit();
        let hits = land.edges().filter_map(|edge| edge.distance_along(end.vector(), direction));
        let distance = hits.filter(|&distance| distance > 0.0).reduce(f64::min);
        if let Some(distance) = distance.filter(|_| land.clearance(*end) > f64::from(MERGE_MM / 2)) {
            *end = (end.vector() + direction * (distance + OVERSHOOT_MM)).point();
        }
    }
    line
}
