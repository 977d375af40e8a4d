//! Manual splits and merges of parcels.

use super::layout::{Layout, Role};
use super::layout_builder::{FaceState, FaceUse, LayoutBuilder, closed_lines};
use super::style::Method;
use crate::error::{Error, Result, require};
use crate::geometry::partition::{FaceBoundary, FaceId, Partition};
use crate::geometry::{MM2_PER_M2, Plot, Point, Polygon, PolygonIndex};

/// A split that leaves a smaller piece is assumed to be a mistake.
const MIN_PIECE_M2: f64 = 1.0;

/// A block's layout while it is being edited by hand. Initially, each face continues the parcel that it was built from.
pub(crate) struct LayoutEditor {
    builder: LayoutBuilder,
    /// The face of each parcel, in the order that the parcels were given.
    faces: Vec<FaceId>,
}

impl LayoutEditor {
    pub fn new(outline: &Plot, parcels: &[(&Polygon, Role)]) -> Result<Self> {
        let failure =
            || Error::Internal("the block's parcels do not fit together. Set its style to subdivide it again".into());
        let lines = parcels.iter().flat_map(|(polygon, _)| closed_lines(polygon)).collect();
        let partition = Partition::cut_along(outline, lines).ok_or_else(failure)?;
        let shapes: Vec<Polygon> = partition.faces().map(|face| partition.plot(face).polygon()).collect();
        let finder = PolygonIndex::new(&shapes);
        let mut builder = LayoutBuilder::new(partition, FaceState::new(FaceUse::Open));
        let mut faces = Vec::new();
        for (index, (polygon, role)) in parcels.iter().enumerate() {
            let face = finder.containing(polygon.interior_point()).ok_or_else(failure)? as FaceId;
            let usage = if *role == Role::Open { FaceUse::Open } else { FaceUse::Finished };
            builder.set_state(face, FaceState { usage, former_index: Some(index) });
            faces.push(face);
        }
        Ok(Self { builder, faces })
    }

    pub fn finish(self, method: Method) -> Layout {
        self.builder.into_layout(method)
    }

    /// Splits a parcel along the line through two points. The larger part continues the original parcel. The smaller
    /// part becomes building land, even if the original was open, unless `stays_open` is set.
    pub fn split(mut self, parcel: usize, [from, to]: [Point; 2], stays_open: bool, method: Method) -> Result<Layout> {
        require!(from != to, "the two points of the cut are the same. Give two points on a line across the parcel");
        let (face, partition) = (self.faces[parcel], &mut self.builder.partition);
        let mut rim = FaceBoundary::default();
        partition.read_boundary(face, &mut rim);
        require!(!rim.has_holes(), "the parcel has a hole, so one cut cannot split it. Add a road across it instead");
        let chord = rim.chord((from.vector() + to.vector()) * 0.5, (to - from).unit()).ok_or_else(|| {
            Error::Invalid(format!(
                "the line through {from} and {to} does not split the parcel cleanly. Move it further inside the parcel"
            ))
        })?;
        let other = partition.divide(face, &rim, &chord);

        let areas = [face, other].map(|part| partition.plot(part).area());
        require!(
            areas[0].min(areas[1]) >= MIN_PIECE_M2 * MM2_PER_M2,
            "the cut would leave a piece smaller than {MIN_PIECE_M2} m². Move it further inside the parcel"
        );
        let state = self.builder.states[face as usize];
        let (larger, smaller) = if areas[0] >= areas[1] { (face, other) } else { (other, face) };
        self.builder.set_state(smaller, FaceState::new(if stays_open { FaceUse::Open } else { FaceUse::Finished }));
        self.builder.set_state(larger, state);
        Ok(self.finish(method))
    }

    /// Merges parcels, which must be connected by shared edges. The result continues the first parcel.
    pub fn merge(mut self, parcels: &[usize], method: Method) -> Result<Layout> {
        let wanted: Vec<FaceId> = parcels.iter().map(|&parcel| self.faces[parcel]).collect();
        let joined = self.builder.partition.connected(wanted[0], |face| wanted.contains(&face));
        require!(joined.len() == wanted.len(), "the parcels do not all share edges. Merge only adjacent parcels");
        self.builder.partition.merge(joined[0], &joined[1..]);
        Ok(self.finish(method))
    }
}
