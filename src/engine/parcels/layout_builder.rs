//! The steps that all subdivision methods share: add the core and the method's lot lines, merge the remnants, and split
//! the faces that are still too large.

use std::collections::BTreeMap;

use super::block_core::{ALWAYS_CORED_M2, cores};
use super::layout::{Layout, ParcelShape, Role, subdivide};
use super::obb::{ObbSplitter, PendingFace};
use super::reserves::Cover;
use super::shape_metrics::{MIN_FRONTAGE_MM, ShapeMetrics};
use super::strips;
use super::style::{Method, Patio, Style};
use crate::geometry::partition::{FaceId, Partition};
use crate::geometry::{Locator, MM2_PER_M2, Plot, Point, Polygon, PolygonIndex, Segment};
use crate::random::RandomStream;
use crate::sorting::StableSort;

/// How many seeds are tried before a method falls back. A lot line that ends beside a very thin spike can make the
/// spike collapse when vertices are snapped. Another seed puts the line elsewhere.
const MAX_ATTEMPTS: u64 = 2;

/// What a face of the partition will become in the finished layout.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct FaceState {
    pub usage: FaceUse,
    /// The index of the former parcel that the face continues, if there is one.
    pub former_index: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FaceUse {
    /// Land that has yet to be subdivided.
    Free,
    /// A parcel that is not subdivided further, but may absorb an adjacent remnant.
    Finished,
    Open,
    Reserved(Cover),
    /// A parcel whose shape must not change.
    Pinned {
        is_open: bool,
        cover: Option<Cover>,
        /// It is set for a park that is kept without being pinned.
        takes_scraps: bool,
    },
}

impl FaceState {
    pub const FREE: Self = Self::new(FaceUse::Free);

    pub const fn new(usage: FaceUse) -> Self {
        Self { usage, former_index: None }
    }
}

/// A layout in progress: a partition of the block into faces, and the state of each face.
pub(super) struct LayoutBuilder {
    pub partition: Partition,
    /// Indexed by face.
    pub states: Vec<FaceState>,
    /// Whether landlocked land is left open when merging it would spoil the shape of a lot.
    pub preserves_lots: bool,
    /// For each former parcel, the area above which it is subdivided again.
    pub max_areas: Vec<f64>,
}

/// How the free faces were subdivided.
pub(super) struct Subdivision {
    pub method: Method,
    pub fell_back: bool,
}

impl LayoutBuilder {
    pub fn new(partition: Partition, state: FaceState) -> Self {
        Self {
            states: partition.faces().map(|_| state).collect(),
            partition,
            preserves_lots: false,
            max_areas: Vec::new(),
        }
    }

    /// Subdivides all the free faces with the style's method, and returns the layout.
    pub fn finish(mut self, land: &Plot, style: &Style, seed: u64) -> Layout {
        let Subdivision { method, fell_back } = self.subdivide(land, style, seed);
        Layout { fell_back, ..self.into_layout(method) }
    }

    /// Subdivides all the free faces with the style's method.
    pub fn subdivide(&mut self, land: &Plot, style: &Style, seed: u64) -> Subdivision {
        if style.method == Method::Park {
            self.open_free_faces();
            self.dissolve_scraps(style);
            return Subdivision { method: Method::Park, fell_back: false };
        }
        let mut random = RandomStream::new(seed);
        let mut style = style.clone();
        let first_seed = random.seed();
        let mut fell_back = (0..MAX_ATTEMPTS)
            .all(|attempt| self.apply_method(land, &style, first_seed.wrapping_add(attempt)).is_none());
        if fell_back && style.method != Method::Obb {
            style = Style { method: Method::Obb, street_access: 1.0, ..style };
            // If this also fails, the block has no core and its lots are deeper.
            self.apply_method(land, &style, 0);
        }
        let metrics_by_face = self.merge_remnants(&style);
        self.free_overgrown_lots();
        // For methods other than OBB, this only splits the lots that are too large.
        let mut splitter =
            ObbSplitter::new(&style, if style.method == Method::Obb { style.street_access } else { 1.0 });
        let mut lots = Vec::new();
        for face in self.faces_with(FaceUse::Free) {
            let metrics = metrics_by_face.get(face as usize).copied().flatten();
            let metrics = metrics.unwrap_or_else(|| ShapeMetrics::of_faces(&self.partition, &[face]));
            let whole = PendingFace { face, metrics, seed: random.seed() };
            fell_back |= splitter.split(&mut self.partition, whole, &mut lots).is_none();
        }
        lots.iter().for_each(|&lot| self.set_state(lot, FaceState::new(FaceUse::Finished)));
        self.assemble_large_parcels(&lots, &style, &mut random);
        fell_back |= self.divide_patios(land, &style, random.seed()).is_none();
        self.dissolve_scraps(&style);
        Subdivision { method: style.method, fell_back }
    }

    /// Makes the free land inside some cores open. Returns `None` if this fails.
    pub fn open_cores(&mut self, cores: &[Polygon]) -> Option<()> {
        if cores.is_empty() {
            return Some(());
        }
        let in_core = Locator::new(cores.iter().flat_map(Polygon::edges));
        self.add_lines_and_cores(cores.iter().flat_map(closed_lines).collect(), &in_core)
    }

    /// Frees the former lots that have grown too large. They are not merged, so each is split within its own boundary.
    fn free_overgrown_lots(&mut self) {
        for face in self.faces_with(FaceUse::Finished) {
            let max_area = self.states[face as usize].former_index.map(|former| self.max_areas[former]);
            if max_area.is_some_and(|max_area| self.partition.plot(face).area() > max_area) {
                self.set_state(face, FaceState::FREE);
            }
        }
    }

    pub fn open_free_faces(&mut self) {
        self.faces_with(FaceUse::Free).into_iter().for_each(|face| self.set_state(face, FaceState::new(FaceUse::Open)));
        self.merge_adjacent(FaceUse::Open);
    }

    /// Turns each face into a parcel, without subdividing it.
    pub fn into_layout(self, method: Method) -> Layout {
        let piece = |face: FaceId| {
            let (plot, state) = (self.partition.plot(face), self.states[face as usize]);
            let role = match state.usage {
                FaceUse::Open | FaceUse::Reserved(_) | FaceUse::Pinned { is_open: true, .. } => Role::Open,
                _ if plot.frontage() >= MIN_FRONTAGE_MM => Role::Lot,
                _ => Role::Interior,
            };
            let cover = match state.usage {
                FaceUse::Reserved(cover) => Some(cover),
                FaceUse::Pinned { cover, .. } => cover,
                _ => None,
            };
            ParcelShape { plot, role, cover, former_index: state.former_index }
        };
        let pieces = self.partition.faces().map(piece).collect();
        Layout { outline: self.partition.outline(), pieces, method, fell_back: false }
    }

    pub fn usage(&self, face: FaceId) -> FaceUse {
        self.states[face as usize].usage
    }

    pub fn faces_with(&self, usage: FaceUse) -> Vec<FaceId> {
        self.partition.faces().filter(|&face| self.usage(face) == usage).collect()
    }

    pub fn set_state(&mut self, face: FaceId, state: FaceState) {
        if self.states.len() <= face as usize {
            self.states.resize(face as usize + 1, FaceState::FREE);
        }
        self.states[face as usize] = state;
    }

    /// Merges adjacent faces that have this usage. If any of them continues a former parcel, so does the merged face.
    pub fn merge_adjacent(&mut self, usage: FaceUse) {
        for first in self.faces_with(usage) {
            if !self.partition.has_face(first) {
                continue;
            }
            let mut group = self.partition.connected(first, |face| self.usage(face) == usage);
            if group.len() > 1 {
                group.stable_sort_by_key(|&face| self.states[face as usize].former_index.is_none());
                self.partition.merge(group[0], &group[1..]);
            }
        }
    }

    /// Divides the free land along the outline of the core and along the method's lot lines. OBB has no lines at this
    /// stage. Returns `None` if this fails.
    fn apply_method(&mut self, land: &Plot, style: &Style, seed: u64) -> Option<()> {
        let is_whole = self.partition.faces().count() == 1;
        let free = self.faces_with(FaceUse::Free);
        let gaps = free.iter().filter(|_| !is_whole).map(|&face| self.partition.plot(face));
        // A gap of only a few lots between existing parcels is left to OBB, which fits lots to the gap itself.
        let large_gaps: Vec<Plot> = gaps.filter(|plot| plot.area() > 2.5 * style.limits().max_area).collect();
        if free.is_empty() || large_gaps.is_empty() && !is_whole {
            return Some(());
        }
        let cores = cores(land, style);
        // Between existing parcels, each gap is laid out from its own frontage. The rows of the whole block would run
        // into it from other streets, and leave landlocked remnants behind the lots there.
        let has_formers = self.states.iter().any(|state| state.former_index.is_some());
        if has_formers {
            let in_core = Locator::new(cores.iter().flat_map(Polygon::edges));
            let lines_in = |gap: &Plot| lines_within(gap, method_lines(gap, &cores, style, seed)?, &in_core);
            let lines: Option<Vec<_>> = large_gaps.iter().map(lines_in).collect();
            return self.add_lines_and_cores(lines?.concat(), &in_core);
        }
        let mut lines = method_lines(land, &cores, style, seed)?;
        if lines.is_empty() {
            return Some(());
        }
        if is_whole && cores.is_empty() {
            self.partition = Partition::cut_along(land, lines)?;
            self.states = self.partition.faces().map(|_| FaceState::FREE).collect();
            return Some(());
        }
        let in_core = Locator::new(cores.iter().flat_map(Polygon::edges));
        if !is_whole {
            let needed: Option<Vec<_>> =
                large_gaps.iter().map(|plot| lines_within(plot, lines.clone(), &in_core)).collect();
            lines = needed?.concat();
        }
        self.add_lines_and_cores(lines, &in_core)
    }

    /// Adds lines to the partition, and makes the free faces inside a core open.
    fn add_lines_and_cores(&mut self, lines: Vec<Vec<Point>>, in_core: &Locator) -> Option<()> {
        self.add_lines(lines, |state, inside| {
            if state.usage == FaceUse::Free && in_core.surrounds(inside) {
                FaceState::new(FaceUse::Open)
            } else {
                state
            }
        })?;
        self.merge_adjacent(FaceUse::Open);
        Some(())
    }

    /// Subdivides each new patio as if it had streets on all sides. Returns `None` if this fails.
    fn divide_patios(&mut self, land: &Plot, style: &Style, seed: u64) -> Option<()> {
        let method = match style.patio {
            _ if style.method != Method::Offset || land.area() > ALWAYS_CORED_M2 * MM2_PER_M2 => return Some(()),
            Patio::Open | Patio::Park => return Some(()),
            Patio::Obb => Method::Obb,
            Patio::Skeleton => Method::Skeleton,
            Patio::Offset => Method::Offset,
        };
        let inner = Style { method, patio: Patio::Open, street_access: 0.0, ..style.clone() };
        let patios = self
            .faces_with(FaceUse::Open)
            .into_iter()
            .filter(|&face| self.states[face as usize].former_index.is_none());
        let layouts =
            patios.map(|face| subdivide(&Plot::uniform(&self.partition.plot(face).polygon(), 1), &inner, seed));
        let parcels: Vec<Polygon> = layouts
            .flat_map(|layout| layout.pieces)
            .filter(|piece| piece.role != Role::Open)
            .map(|piece| piece.plot.polygon())
            .collect();
        let in_parcel = Locator::new(parcels.iter().flat_map(Polygon::edges));
        self.add_lines(parcels.iter().flat_map(closed_lines).collect(), |state, inside| {
            if in_parcel.surrounds(inside) { FaceState::new(FaceUse::Finished) } else { state }
        })
    }

    /// Adds lines to the partition. The state of each new face is computed by `state`, from the state of the face that
    /// it came from and a point inside it.
    pub fn add_lines(
        &mut self,
        mut lines: Vec<Vec<Point>>,
        state: impl Fn(FaceState, Point) -> FaceState,
    ) -> Option<()> {
        let old: Vec<(FaceState, Polygon)> = self
            .partition
            .faces()
            .map(|face| (self.states[face as usize], self.partition.plot(face).polygon()))
            .collect();
        if old.len() > 1 {
            // The existing lines go first, so that snapping keeps their vertices in place.
            lines.splice(..0, old.iter().flat_map(|(_, polygon)| closed_lines(polygon)));
        }
        // Earlier cuts have bent the outline. Starting from the original one would leave slivers between the two.
        let partition = Partition::cut_along(&self.partition.outline(), lines)?;
        let finder = PolygonIndex::new(old.iter().map(|(_, polygon)| polygon));
        let state_of = |face: FaceId| {
            let inside = partition.inside(face);
            let old_face = if old.len() == 1 { Some(0) } else { finder.containing(inside) };
            state(old_face.map_or(FaceState::FREE, |index| old[index].0), inside)
        };
        self.states = partition.faces().map(state_of).collect();
        self.partition = partition;
        Some(())
    }
}

/// Returns the outlines of the cores and the method's lot lines, or `None` if the method fails.
fn method_lines(land: &Plot, cores: &[Polygon], style: &Style, seed: u64) -> Option<Vec<Vec<Point>>> {
    let mut lines: Vec<Vec<Point>> = cores.iter().flat_map(closed_lines).collect();
    match style.method {
        _ if land.frontage() < MIN_FRONTAGE_MM => {}
        Method::Obb | Method::Park | Method::Existing => {}
        Method::Skeleton | Method::Offset => lines.extend(strips::lot_lines(land, cores, style, seed)?),
        Method::Roadside => lines.extend(strips::rays::lot_lines(land, cores, style, seed)),
    }
    Some(lines)
}

/// Returns the segments of the lines that separate the lots in a plot from each other and from the core. Other segments
/// would add unnecessary vertices to the parcels around the plot.
fn lines_within(plot: &Plot, lines: Vec<Vec<Point>>, in_core: &Locator) -> Option<Vec<Vec<Point>>> {
    let partition = Partition::cut_along(plot, lines)?;
    let mut is_core: BTreeMap<Segment, bool> = BTreeMap::new();
    for polygon in partition.faces().map(|face| partition.plot(face).polygon()) {
        let is_open = in_core.surrounds(polygon.interior_point());
        is_core.extend(polygon.edges().map(|edge| (edge, is_open)));
    }
    let separates_faces = |(edge, left): &(&Segment, &bool)| {
        edge.a < edge.b && is_core.get(&edge.reversed()).is_some_and(|right| !(**left && *right))
    };
    Some(is_core.iter().filter(separates_faces).map(|(edge, _)| vec![edge.a, edge.b]).collect())
}

/// Returns a polygon's rings as closed polylines, each of which repeats its first point at the end.
pub(super) fn closed_lines(polygon: &Polygon) -> impl Iterator<Item = Vec<Point>> + '_ {
    polygon.rings.iter().map(|ring| ring.iter().chain(ring.first()).copied().collect())
}
