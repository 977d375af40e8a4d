//! Splits and merges that a user asks for.

use super::draft::{Draft, Fate, Layout, Role, Usage, closed_lines};
use super::style::Method;
use crate::error::{Error, Result, require};
use crate::geometry::partition::{FaceId, Partition, Rim};
use crate::geometry::{Finder, MM2_PER_M2, Plot, Point, Polygon};

/// A smaller piece is a slip of the hand.
const MIN_PIECE_M2: f64 = 1.0;

/// A block's layout, opened for editing. Each face starts as the heir of its parcel.
pub(crate) struct Editing {
    draft: Draft,
    /// By parcel.
    faces: Vec<FaceId>,
}

impl Editing {
    pub fn new(outline: &Plot, parcels: &[(&Polygon, Role)]) -> Result<Self> {
        let failure =
            || Error::Internal("the block's parcels do not fit together. Set its style to cut it afresh".into());
        let lines = parcels.iter().flat_map(|(polygon, _)| closed_lines(polygon)).collect();
        let partition = Partition::cut_along(outline, lines).ok_or_else(failure)?;
        let shapes: Vec<Polygon> = partition.faces().map(|face| partition.plot(face).polygon()).collect();
        let finder = Finder::new(&shapes);
        let mut draft = Draft::new(partition, Fate::new(Usage::Open));
        let mut faces = Vec::new();
        for (index, (polygon, role)) in parcels.iter().enumerate() {
            let face = finder.around(polygon.interior_point()).ok_or_else(failure)? as FaceId;
            let usage = if *role == Role::Open { Usage::Open } else { Usage::Settled };
            draft.set_fate(face, Fate { usage, heir_of: Some(index) });
            faces.push(face);
        }
        Ok(Self { draft, faces })
    }

    pub fn finish(self, method: Method) -> Layout {
        self.draft.into_layout(method)
    }

    /// Cuts a parcel along the line through two points. The larger part stays its heir. Land cut from an open
    /// parcel is meant to be used, unless it `stays_open`.
    pub fn split(mut self, parcel: usize, [from, to]: [Point; 2], stays_open: bool, method: Method) -> Result<Layout> {
        require!(from != to, "the two points of the cut are the same. Give two points on a line across the parcel");
        let (face, partition) = (self.faces[parcel], &mut self.draft.partition);
        let mut rim = Rim::default();
        partition.read_rim(face, &mut rim);
        require!(!rim.has_holes(), "the parcel has a hole, so one cut cannot split it. Add a road across it instead");
        let chord = rim.chord((from.vector() + to.vector()) * 0.5, (to - from).unit()).ok_or_else(|| {
            Error::Invalid(format!(
                "the line through {from} and {to} does not cut the parcel cleanly. Move it further in"
            ))
        })?;
        let other = partition.divide(face, &rim, &chord);

        let areas = [face, other].map(|part| partition.plot(part).area());
        require!(
            areas[0].min(areas[1]) >= MIN_PIECE_M2 * MM2_PER_M2,
            "the cut would leave a piece under {MIN_PIECE_M2} m². Move it further in"
        );
        let fate = self.draft.fates[face as usize];
        let (larger, smaller) = if areas[0] >= areas[1] { (face, other) } else { (other, face) };
        self.draft.set_fate(smaller, Fate::new(if stays_open { Usage::Open } else { Usage::Settled }));
        self.draft.set_fate(larger, fate);
        Ok(self.finish(method))
    }

    /// Joins parcels, which must be connected along edges, into the heir of the first.
    pub fn merge(mut self, parcels: &[usize], method: Method) -> Result<Layout> {
        let wanted: Vec<FaceId> = parcels.iter().map(|&parcel| self.faces[parcel]).collect();
        let joined = self.draft.partition.connected(wanted[0], |face| wanted.contains(&face));
        require!(
            joined.len() == wanted.len(),
            "the parcels do not all share edges. Merge only parcels that lie side by side"
        );
        self.draft.partition.merge(joined[0], &joined[1..]);
        Ok(self.finish(method))
    }
}
