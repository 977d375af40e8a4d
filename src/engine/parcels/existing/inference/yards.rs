//! Limits a house's parcel to a plausible yard, by cutting the vacant land off its cell.

use super::candidates::{moved_to, sides};
use super::cells::{Cell, Divider};
use super::cost::crosses;
use super::structures::Structure;
use super::vacant::box_fill;
use crate::geometry::Vector;
use crate::geometry::partition::{Chord, FaceId};
use crate::parcels::shape_metrics::MIN_FRONTAGE_MM;
use crate::parcels::slivers::ribbon_width;

/// Narrower land stays with the parcel beside it.
pub(super) const MIN_VACANT_WIDTH_MM: f64 = 12_000.0;
/// The usual depths of a yard beside and behind a house.
const SIDE_YARD_MM: f64 = 7_000.0;
const REAR_YARD_MM: f64 = 16_000.0;
/// A small building has a smaller yard: at most this multiple of the square root of its area.
const MAX_YARD_TO_BUILDING_RATIO: f64 = 2.0;
/// An outbuilding gets this much land around it.
const OUTBUILDING_YARD_MM: f64 = 2_000.0;
/// A cell with many arms needs a cut for each.
const MAX_TRIMS: usize = 12;
/// A parcel that fills less of its box than this is trimmed closer, if that raises its fill by `MIN_FILL_GAIN`.
const MIN_GOOD_FILL: f64 = 0.65;
const MIN_FILL_GAIN: f64 = 0.05;

/// Returns how far a structure's yard is expected to extend in a direction, if no neighbour limits it.
pub(super) fn yard_depth(structure: &Structure, direction: Vector) -> f64 {
    let max_depth = MAX_YARD_TO_BUILDING_RATIO * structure.area.sqrt();
    if !structure.is_house() {
        OUTBUILDING_YARD_MM
    } else if structure.street_behind(direction).is_some() {
        REAR_YARD_MM.min(max_depth)
    } else if structure.is_terraced {
        0.0
    } else {
        SIDE_YARD_MM.min(max_depth)
    }
}

impl<'s> Divider<'s> {
    /// Cuts the land that is beyond the yards off a cell, and returns the faces that were cut off. Land without frontage
    /// stays with the cell if `keeps_backland` is set.
    pub fn trim(&mut self, cell: &mut Cell<'s>, keeps_backland: bool) -> Vec<FaceId> {
        let mut vacant = Vec::new();
        for _ in 0..MAX_TRIMS {
            self.read(cell.face);
            let Some((chord, kept)) = self.yard_line(cell, keeps_backland).or_else(|| self.squaring_line(cell)) else {
                break;
            };
            let faces = self.divide(cell.face, &chord);
            cell.face = faces[kept];
            vacant.push(faces[1 - kept]);
        }
        vacant
    }

    /// Finds an edge of the yard that has usable land beyond it.
    fn yard_line(&self, cell: &Cell<'s>, keeps_backland: bool) -> Option<(Chord, usize)> {
        let house = cell.structures.iter().find(|structure| structure.is_house())?;
        sides(house.depth_direction()).into_iter().find_map(|normal| {
            let limit = max_extent(cell, normal, yard_depth);
            self.trimming_chords(cell, normal, limit, MIN_VACANT_WIDTH_MM).find(|(chord, kept)| {
                let rest = &self.halves(chord)[1 - kept];
                ribbon_width(rest) > MIN_VACANT_WIDTH_MM / 4.0
                    && (!keeps_backland || rest.frontage() >= MIN_FRONTAGE_MM)
            })
        })
    }

    /// Finds the line near the buildings that best squares off an irregular cell.
    fn squaring_line(&self, cell: &Cell<'s>) -> Option<(Chord, usize)> {
        let house = cell.structures.iter().find(|structure| structure.is_house())?;
        let fill = box_fill(&self.partition.plot(cell.face));
        if fill >= MIN_GOOD_FILL {
            return None;
        }
        let chords = sides(house.depth_direction()).into_iter().flat_map(|normal| {
            let limit =
                max_extent(cell, normal, |structure, side| yard_depth(structure, side).min(OUTBUILDING_YARD_MM));
            self.trimming_chords(cell, normal, limit, MIN_VACANT_WIDTH_MM / 3.0)
        });
        let fills = chords.map(|(chord, kept)| (box_fill(&self.halves(&chord)[kept]), (chord, kept)));
        let (best_fill, best) = fills.max_by(|a, b| a.0.total_cmp(&b.0))?;
        (best_fill > fill + MIN_FILL_GAIN).then_some(best)
    }

    /// Returns chords along the line at `limit`, if the cell extends `min_excess` beyond it. Each comes with the half
    /// that holds the buildings, which keeps its access to the street.
    fn trimming_chords(
        &self,
        cell: &Cell<'s>,
        normal: Vector,
        limit: f64,
        min_excess: f64,
    ) -> impl Iterator<Item = (Chord, usize)> {
        let corners = self.rim.edges().map(|(edge, _)| edge.a.vector());
        let furthest = corners.max_by(|a, b| a.dot(normal).total_cmp(&b.dot(normal)));
        let furthest = furthest.filter(|corner| corner.dot(normal) > limit + min_excess);
        let pivots = furthest.into_iter().flat_map(|corner| [cell.structures[0].anchor.vector(), corner]);
        pivots.filter_map(move |pivot| {
            let chord = self.rim.chord(moved_to(pivot, normal, limit), normal.left())?;
            let kept =
                self.sides(&chord, &cell.structures).iter().position(|side| side.len() == cell.structures.len())?;
            let frontages = self.halves(&chord).map(|half| half.frontage());
            let loses_access = frontages[kept] < MIN_FRONTAGE_MM
                && frontages[1 - kept] > 0.0
                && cell.structures.iter().any(|structure| structure.front.is_some());
            let is_clear = !cell.structures.iter().any(|structure| crosses(chord.segment(), structure));
            (is_clear && !loses_access).then_some((chord, kept))
        })
    }
}

/// Returns the maximum projection of a cell's structures and their yards onto a direction.
fn max_extent(cell: &Cell, direction: Vector, yard: impl Fn(&Structure, Vector) -> f64) -> f64 {
    let extents = cell.structures.iter().map(|structure| structure.extent(direction) + yard(structure, direction));
    extents.fold(f64::MIN, f64::max)
}
