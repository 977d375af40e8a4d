//! Manual splits and merges of parcels, and moves of their boundaries.

mod boundary;
mod cut;

use std::collections::BTreeSet;

use self::cut::cut_path;
use super::layout::{Layout, Role};
use super::layout_builder::{FaceState, FaceUse, LayoutBuilder, closed_lines};
use super::style::Method;
use crate::error::{Error, Result, require};
use crate::geometry::partition::{CLEARANCE_MM, FaceBoundary, FaceId, Partition};
use crate::geometry::{MM2_PER_M2, Plot, Point, Polygon, PolygonIndex, Segment, Vector};
use crate::sorting::StableSort;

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
        let with_state = |(index, &(polygon, role)): (usize, &(&Polygon, Role))| {
            let usage = if role == Role::Open { FaceUse::Open } else { FaceUse::Finished };
            (polygon.clone(), FaceState { usage, former_index: Some(index) })
        };
        Self::fit_together(outline, &Vec::from_iter(parcels.iter().enumerate().map(with_state))).ok_or_else(|| {
            Error::Internal("the block's parcels do not fit together. Set its style to subdivide it again".into())
        })
    }

    /// Partitions the outline into the parcels. Each parcel gains the vertices that its neighbours have along its
    /// edges.
    fn fit_together(outline: &Plot, parcels: &[(Polygon, FaceState)]) -> Option<Self> {
        let lines = parcels.iter().flat_map(|(polygon, _)| closed_lines(polygon)).collect();
        let partition = Partition::cut_along(outline, lines)?;
        let shapes: Vec<Polygon> = partition.faces().map(|face| partition.plot(face).polygon()).collect();
        let finder = PolygonIndex::new(&shapes);
        let mut builder = LayoutBuilder::new(partition, FaceState::new(FaceUse::Open));
        let mut faces = Vec::new();
        for (polygon, state) in parcels {
            let face = finder.containing(polygon.deep_point(CLEARANCE_MM))? as FaceId;
            builder.set_state(face, *state);
            faces.push(face);
        }
        Some(Self { builder, faces })
    }

    pub fn finish(self, method: Method) -> Layout {
        self.builder.into_layout(method)
    }

    /// Splits a parcel along the line through two points. If the line crosses the parcel several times, as with a U,
    /// only the crossing that is nearest to the midpoint of the two points is cut.
    ///
    /// The largest part continues the original parcel. The other parts become building land, even if the original was
    /// open, unless `stays_open` is set.
    pub fn split(mut self, parcel: usize, [from, to]: [Point; 2], stays_open: bool, method: Method) -> Result<Layout> {
        require!(from != to, "the two points of the cut are the same. Give two points on a line across the parcel");
        let (face, pivot, direction) = (self.faces[parcel], Segment::new(from, to).at(0.5), (to - from).unit());
        let state = self.builder.states[face as usize];
        let parts =
            self.cut_along_chord(face, pivot, direction).or_else(|| self.cut_along_path(face, pivot, direction));
        let mut parts = parts.ok_or_else(|| {
            Error::Invalid(format!(
                "the line through {from} and {to} does not split the parcel cleanly. Move it further inside the parcel"
            ))
        })?;

        let shape = |part: FaceId| self.builder.partition.plot(part).polygon();
        require!(
            parts.iter().all(|&part| shape(part).area() >= MIN_PIECE_M2 * MM2_PER_M2),
            "the cut would leave a piece smaller than {MIN_PIECE_M2} m². Move it further inside the parcel"
        );
        parts.stable_sort_by_cached_key(|&part| -shape(part).doubled_area());
        self.builder.set_state(parts[0], state);
        for &part in &parts[1..] {
            self.builder.set_state(part, FaceState::new(if stays_open { FaceUse::Open } else { FaceUse::Finished }));
        }
        Ok(self.finish(method))
    }

    /// Divides a face in two, if it has no holes and the line keeps clear of its vertices. Nothing else is snapped, so
    /// this is tried first.
    fn cut_along_chord(&mut self, face: FaceId, pivot: Vector, direction: Vector) -> Option<Vec<FaceId>> {
        let (partition, mut rim) = (&mut self.builder.partition, FaceBoundary::default());
        partition.read_boundary(face, &mut rim);
        let chord = rim.chord(pivot, direction).filter(|_| !rim.has_holes())?;
        Some(vec![face, partition.divide(face, &rim, &chord)])
    }

    /// Divides any face, and returns its parts. This rebuilds the partition, so earlier face IDs become invalid.
    ///
    /// The face is divided by itself first, so that the cut does not reach the parcels in its holes.
    fn cut_along_path(&mut self, face: FaceId, pivot: Vector, direction: Vector) -> Option<Vec<FaceId>> {
        let plot = self.builder.partition.plot(face);
        let parts = Partition::cut_along(&plot, vec![cut_path(&plot.polygon(), pivot, direction)?])?;
        self.replace_face(face, &parts)
    }

    /// Replaces a face with the two or more parts that it has been divided into, and returns their faces. Earlier face
    /// IDs become invalid.
    fn replace_face(&mut self, face: FaceId, parts: &Partition) -> Option<Vec<FaceId>> {
        let LayoutBuilder { partition, states, .. } = &self.builder;
        let others = partition.faces().filter(|&other| other != face);
        let mut parcels = Vec::from_iter(others.map(|other| (partition.plot(other).polygon(), states[other as usize])));
        let first_part = parcels.len();
        parcels.extend(parts.faces().map(|part| (parts.plot(part).polygon(), FaceState::FREE)));
        let cut = Self::fit_together(&partition.outline(), &parcels)?;

        // Snapping to the ends of the cut must not close a narrow neck of a neighbour, or swallow a sliver.
        let is_one_to_one = cut.builder.partition.faces().count() == parcels.len()
            && BTreeSet::from_iter(&cut.faces).len() == parcels.len();
        if !is_one_to_one || parts.faces().count() < 2 {
            return None;
        }
        self.builder = cut.builder;
        Some(cut.faces[first_part..].to_vec())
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

#[cfg(test)]
mod tests;
