//! The steps that every layout goes through: set the core aside, get rid of scraps, cut the rest.

use std::f64::consts::PI;

use super::core::cores;
use super::measure::{MIN_FRONTAGE_MM, Measure};
use super::obb;
use super::style::{Method, Style};
use crate::fingerprint::feed_discriminant;
use crate::geometry::overlay::intersection;
use crate::geometry::partition::{FaceId, Partition};
use crate::geometry::{Bounds, BoundsTree, Locator, MM_PER_M, MM2_PER_M2, Plot, Point, Polygon};
use crate::random::Stream;

/// Land that is thinner on average is a median or a verge.
const MEDIAN_WIDTH_M: f64 = 6.0;
/// Round land smaller than this is the island of a roundabout.
const ISLAND_AREA_M2: f64 = 3_000.0;
/// Area over that of a circle with the same perimeter. A hexagon has 0.91, and a square 0.79.
const ISLAND_ROUNDNESS: f64 = 0.92;

/// What a parcel is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Role {
    /// Has at least 3 m of frontage.
    Lot,
    /// Has no street of its own.
    Interior,
    /// Not to be built on: a median, an island, or the core of a deep block.
    Open,
}

impl Role {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lot => "lot",
            Self::Interior => "interior",
            Self::Open => "open",
        }
    }
}

feed_discriminant!(Role);

/// A parcel before it has an ID.
pub(crate) struct Piece {
    pub plot: Plot,
    pub role: Role,
    /// The former parcel that this one carries on.
    pub heir_of: Option<usize>,
}

pub(crate) struct Layout {
    /// The land, with the vertices of the pieces along its edges.
    pub outline: Plot,
    pub pieces: Vec<Piece>,
    pub method: Method,
    /// Whether the land defeated its style, and was cut in a simpler way or not at all.
    pub fell_back: bool,
}

impl Layout {
    /// The land as one open parcel.
    pub fn undivided(land: &Plot, method: Method, fell_back: bool) -> Self {
        let pieces = vec![Piece { plot: land.clone(), role: Role::Open, heir_of: None }];
        Self { outline: land.clone(), pieces, method, fell_back }
    }
}

/// Lays out land afresh.
pub(crate) fn subdivide(land: &Plot, style: &Style, seed: u64) -> Layout {
    if is_waste(land) {
        return Layout::undivided(land, style.method, false);
    }
    Draft { partition: Partition::whole(land), fates: vec![Fate::FREE] }.finish(land, style, seed)
}

/// Roughly how many parcels `subdivide` would make.
pub(crate) fn estimated_parcels(land: &Plot, style: &Style) -> f64 {
    let limits = style.limits();
    let reach = if style.allows_interior_parcels() { 2.0 * limits.depth + 1e5 } else { 2.0 * limits.depth };
    land.area().min(land.frontage() * reach) / limits.min_area.max(limits.max_area.min(limits.max_width.powi(2)) / 2.0)
}

pub(super) fn is_waste(land: &Plot) -> bool {
    let (area, perimeter) = (land.area(), land.perimeter());
    let is_median = 2.0 * area / perimeter < MEDIAN_WIDTH_M * MM_PER_M && area < perimeter * perimeter / 25.0;
    let is_island = area < ISLAND_AREA_M2 * MM2_PER_M2 && 4.0 * PI * area > ISLAND_ROUNDNESS * perimeter * perimeter;
    is_median || is_island || land.frontage() < MIN_FRONTAGE_MM
}

/// What is to become of a face.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Fate {
    pub usage: Usage,
    pub heir_of: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Usage {
    /// Still to be cut.
    Free,
    /// A finished parcel, which may take in a scrap beside it.
    Settled,
    Open,
    /// Must stay exactly as it is.
    Pinned {
        is_open: bool,
    },
}

impl Fate {
    pub const FREE: Self = Self::new(Usage::Free);

    pub const fn new(usage: Usage) -> Self {
        Self { usage, heir_of: None }
    }
}

pub(super) struct Draft {
    pub partition: Partition,
    /// By face.
    pub fates: Vec<Fate>,
}

impl Draft {
    pub fn finish(mut self, land: &Plot, style: &Style, seed: u64) -> Layout {
        let fell_back = self.set_core_aside(land, style).is_none();
        self.absorb_scraps(style);
        let mut random = Stream::new(seed);
        for face in self.faces_with(Usage::Free) {
            for parcel in obb::split(&mut self.partition, face, style, random.seed()) {
                self.set_fate(parcel, Fate::new(Usage::Settled));
            }
        }
        Layout { fell_back, ..self.into_layout(style.method) }
    }

    pub fn into_layout(self, method: Method) -> Layout {
        let piece = |face: FaceId| {
            let (plot, fate) = (self.partition.plot(face), self.fates[face as usize]);
            let role = match fate.usage {
                Usage::Open | Usage::Pinned { is_open: true } => Role::Open,
                _ if plot.frontage() >= MIN_FRONTAGE_MM => Role::Lot,
                _ => Role::Interior,
            };
            Piece { plot, role, heir_of: fate.heir_of }
        };
        let pieces = self.partition.faces().map(piece).collect();
        Layout { outline: self.partition.outline(), pieces, method, fell_back: false }
    }

    pub fn usage(&self, face: FaceId) -> Usage {
        self.fates[face as usize].usage
    }

    pub fn faces_with(&self, usage: Usage) -> Vec<FaceId> {
        self.partition.faces().filter(|&face| self.usage(face) == usage).collect()
    }

    pub fn set_fate(&mut self, face: FaceId, fate: Fate) {
        if self.fates.len() <= face as usize {
            self.fates.resize(face as usize + 1, Fate::FREE);
        }
        self.fates[face as usize] = fate;
    }

    /// Joins faces of this usage that lie side by side, into one that has an heir if any has.
    pub fn join_neighbours(&mut self, usage: Usage) {
        for first in self.faces_with(usage) {
            if !self.partition.has_face(first) {
                continue;
            }
            let mut group = self.partition.connected(first, |face| self.usage(face) == usage);
            if group.len() > 1 {
                group.sort_by_key(|&face| self.fates[face as usize].heir_of.is_none());
                self.partition.merge(group[0], &group[1..]);
            }
        }
    }

    /// Makes the free land that lies in a core open. `None` if the core could not be cut out.
    fn set_core_aside(&mut self, land: &Plot, style: &Style) -> Option<()> {
        let faces: Vec<(FaceId, Polygon)> =
            self.partition.faces().map(|f| (f, self.partition.plot(f).polygon())).collect();
        let is_roomy = |(face, polygon): &&(FaceId, Polygon)| {
            self.usage(*face) == Usage::Free && polygon.area() > 2.5 * style.limits().max_area
        };
        let roomy: Vec<&Polygon> = faces.iter().filter(is_roomy).map(|(_, polygon)| polygon).collect();
        let mut cores = if roomy.is_empty() { Vec::new() } else { cores(land, style) };
        if faces.len() > 1 {
            cores = cores.iter().flat_map(|core| roomy.iter().flat_map(|free| intersection(core, free))).collect();
        }
        if cores.is_empty() {
            return Some(());
        }

        let kept = faces.iter().map(|(_, polygon)| polygon).filter(|_| faces.len() > 1);
        let partition = Partition::cut_along(land, kept.chain(&cores).flat_map(closed_lines).collect())?;
        let in_core = Locator::new(cores.iter().flat_map(Polygon::edges));
        let tree = BoundsTree::new(faces.iter().map(|(_, polygon)| polygon.bounds()));
        let fate = |face: FaceId| {
            let inside = partition.plot(face).polygon().interior_point();
            if in_core.surrounds(inside) {
                return Fate::new(Usage::Open);
            }
            let mut around = tree.intersecting(Bounds::around([inside])).into_iter().map(|i| &faces[i]);
            around
                .find(|(_, polygon)| polygon.contains(inside))
                .map_or(Fate::FREE, |(old, _)| self.fates[*old as usize])
        };
        self.fates = partition.faces().map(fate).collect();
        self.partition = partition;
        Some(())
    }

    /// Gives free faces that cannot be parcels to a neighbour, or leaves them open.
    fn absorb_scraps(&mut self, style: &Style) {
        let limits = style.limits();
        for face in self.faces_with(Usage::Free) {
            let measure = Measure::of(&self.partition.plot(face));
            let neighbours = self.partition.neighbours(face);
            let (least_area, least_width) = if neighbours.is_empty() {
                // A small block is still a lot if a house fits.
                (limits.min_area.min(80.0 * MM2_PER_M2), limits.min_width.min(5.0 * MM_PER_M))
            } else {
                (0.6 * limits.min_area, 0.5 * limits.min_width)
            };
            let is_landlocked = !measure.has_access() && !style.allows_interior_parcels();
            if measure.area >= least_area && measure.mean_width() >= least_width && !is_landlocked {
                continue;
            }
            let with =
                |wanted: &[Usage]| neighbours.iter().map(|n| n.0).find(|&other| wanted.contains(&self.usage(other)));
            let open = with(&[Usage::Open]).filter(|_| !measure.has_access());
            match open.or_else(|| with(&[Usage::Open, Usage::Settled, Usage::Free])) {
                Some(keeper) => self.partition.merge(keeper, &[face]),
                None => self.set_fate(face, Fate::new(Usage::Open)),
            }
        }
        self.join_neighbours(Usage::Open);
    }
}

/// A polygon's rings as lines that return to their starts.
pub(super) fn closed_lines(polygon: &Polygon) -> impl Iterator<Item = Vec<Point>> + '_ {
    polygon.rings.iter().map(|ring| ring.iter().chain(ring.first()).copied().collect())
}
