//! The steps that every layout goes through: draw the core and the style's lines, get rid of
//! scraps, and cut what is still too large.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::core::{ALWAYS_CORED_M2, cores};
use super::measure::{MIN_FRONTAGE_MM, Measure};
use super::obb::Cutter;
use super::reserves::{Cover, ReservedLand};
use super::strips;
use super::style::{Method, Patio, Style, StyleChange};
use crate::error::Error;
use crate::fingerprint::hash_discriminant;
use crate::geometry::partition::{FaceId, Partition};
use crate::geometry::{Finder, Locator, MM_PER_M, MM2_PER_M2, Plot, Point, Polygon, Segment};
use crate::random::RandomStream;
use crate::roads::Profile;

/// Takes about 4 GB of memory, and is several times a large metropolis.
const MAX_PARCELS_PER_EDIT: f64 = 5e6;
/// Land that is thinner on average is a median or a verge.
const MEDIAN_WIDTH_M: f64 = 6.0;
/// Round land smaller than this is the island of a roundabout.
const ISLAND_AREA_M2: f64 = 3_000.0;
/// Area over that of a circle with the same perimeter. A hexagon has 0.91, and a square 0.79.
const ISLAND_ROUNDNESS: f64 = 0.92;
/// A line that happens to end beside a needle can snap it shut. Another draw puts the line elsewhere.
const TRIES: u64 = 2;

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
    /// Laid out by park rules.
    Park,
}

impl Role {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lot => "lot",
            Self::Interior => "interior",
            Self::Open => "open",
            Self::Park => "park",
        }
    }
}

hash_discriminant!(Role);

/// A parcel before it has an ID.
pub(crate) struct Piece {
    pub plot: Plot,
    pub role: Role,
    pub cover: Option<Cover>,
    /// The former parcel that this one carries on.
    pub heir_of: Option<usize>,
}

impl Piece {
    /// Whether a style makes it a park.
    pub fn is_park_in(&self, style: &Style) -> bool {
        let is_patio = || self.plot.frontage() == 0.0 && self.plot.area() <= ALWAYS_CORED_M2 * MM2_PER_M2;
        self.cover == Some(Cover::Park)
            || (self.role, self.cover) == (Role::Open, None)
                && (style.method == Method::Park
                    || (style.method, style.patio) == (Method::Offset, Patio::Park) && is_patio())
    }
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
        let pieces = vec![Piece { plot: land.clone(), role: Role::Open, cover: None, heir_of: None }];
        Self { outline: land.clone(), pieces, method, fell_back }
    }
}

/// Lays out land afresh.
pub(crate) fn subdivide(land: &Plot, style: &Style, seed: u64) -> Layout {
    if style.method == Method::Park || is_waste(land) {
        return Layout::undivided(land, style.method, false);
    }
    Draft::new(Partition::whole(land), Fate::FREE).finish(land, style, seed)
}

impl Style {
    /// The parcels that this style cuts a block into, if it has streets all round. They are the same for the same seed.
    pub fn subdivide(&self, block: &Polygon, seed: u64) -> crate::error::Result<Vec<Polygon>> {
        let (style, land) =
            (StyleChange::default().applied_to(self)?, Plot::uniform(block, Profile::default().width_mm).normalised());
        check_parcel_count(estimated_parcels(&land, &style))?;
        Ok(subdivide(&land, &style, seed).pieces.iter().map(|piece| piece.plot.polygon()).collect())
    }
}

/// As `subdivide`, with some of the land set aside. `None` if its lines cannot be fitted to the land.
pub(crate) fn subdivide_around(land: &Plot, reserved_land: &ReservedLand, style: &Style, seed: u64) -> Option<Layout> {
    if reserved_land.is_empty() {
        return Some(subdivide(land, style, seed));
    }
    let mut draft = reserved_land.draft(Partition::cut_along(land, reserved_land.lines().collect())?);
    draft.join_neighbours(Usage::Free);
    if is_waste(land) {
        draft.open_the_rest();
    }
    Some(Draft { spares_lots: true, ..draft }.finish(land, style, seed))
}

/// Roughly how many parcels `subdivide` would make.
pub(crate) fn estimated_parcels(land: &Plot, style: &Style) -> f64 {
    if style.method == Method::Park {
        return 1.0;
    }
    let limits = style.limits();
    let reach = if style.allows_interior_parcels() { 2.0 * limits.depth + 1e5 } else { 2.0 * limits.depth };
    land.area().min(land.frontage() * reach) / limits.min_area.max(limits.max_area.min(limits.max_width.powi(2)) / 2.0)
}

pub(crate) fn check_parcel_count(estimate: f64) -> crate::error::Result<()> {
    if estimate <= MAX_PARCELS_PER_EDIT {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "that would make about {estimate:.0} parcels, and the most at once is {MAX_PARCELS_PER_EDIT}. Use larger lots"
    )))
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
    Reserved(Cover),
    /// Must stay exactly as it is.
    Pinned {
        is_open: bool,
        cover: Option<Cover>,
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
    /// Whether land without a street is left open, rather than spoil the shape of a lot.
    pub spares_lots: bool,
}

impl Draft {
    pub fn new(partition: Partition, fate: Fate) -> Self {
        Self { fates: partition.faces().map(|_| fate).collect(), partition, spares_lots: false }
    }

    pub fn finish(mut self, land: &Plot, style: &Style, seed: u64) -> Layout {
        if style.method == Method::Park {
            self.open_the_rest();
            return self.into_layout(Method::Park);
        }
        let mut random = RandomStream::new(seed);
        let mut style = style.clone();
        let first = random.seed();
        let mut fell_back = (0..TRIES).all(|again| self.draw_lines(land, &style, first.wrapping_add(again)).is_none());
        if fell_back && style.method != Method::Obb {
            style = Style { method: Method::Obb, street_access: 1.0, ..style };
            // If this fails too, the lots simply reach further in.
            self.draw_lines(land, &style, 0);
        }
        let measures = self.absorb_scraps(&style);
        // After a skeleton, this only splits the lots that are too large.
        let mut cutter = Cutter::new(&style, if style.method == Method::Obb { style.street_access } else { 1.0 });
        let mut lots = Vec::new();
        for face in self.faces_with(Usage::Free) {
            let measure = measures.get(face as usize).copied().flatten();
            let measure = measure.unwrap_or_else(|| Measure::of_faces(&self.partition, &[face]));
            fell_back |= cutter.split(&mut self.partition, (face, measure, random.seed()), &mut lots).is_none();
        }
        lots.iter().for_each(|&lot| self.set_fate(lot, Fate::new(Usage::Settled)));
        self.assemble_large_parcels(&lots, &style, &mut random);
        fell_back |= self.divide_patios(land, &style, random.seed()).is_none();
        Layout { fell_back, ..self.into_layout(style.method) }
    }

    fn open_the_rest(&mut self) {
        self.faces_with(Usage::Free).into_iter().for_each(|face| self.set_fate(face, Fate::new(Usage::Open)));
        self.join_neighbours(Usage::Open);
    }

    pub fn into_layout(self, method: Method) -> Layout {
        let piece = |face: FaceId| {
            let (plot, fate) = (self.partition.plot(face), self.fates[face as usize]);
            let role = match fate.usage {
                Usage::Open | Usage::Reserved(_) | Usage::Pinned { is_open: true, .. } => Role::Open,
                _ if plot.frontage() >= MIN_FRONTAGE_MM => Role::Lot,
                _ => Role::Interior,
            };
            let cover = match fate.usage {
                Usage::Reserved(cover) => Some(cover),
                Usage::Pinned { cover, .. } => cover,
                _ => None,
            };
            Piece { plot, role, cover, heir_of: fate.heir_of }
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

    /// Cuts the core and, but for OBB, the lots out of the free land. `None` if that fails.
    fn draw_lines(&mut self, land: &Plot, style: &Style, seed: u64) -> Option<()> {
        let is_whole = self.partition.faces().count() == 1;
        let free = self.faces_with(Usage::Free);
        let gaps = free.iter().filter(|_| !is_whole).map(|&face| self.partition.plot(face));
        // A gap of a few lots between kept ones is better filled on its own terms.
        let roomy: Vec<Plot> = gaps.filter(|plot| plot.area() > 2.5 * style.limits().max_area).collect();
        if free.is_empty() || roomy.is_empty() && !is_whole {
            return Some(());
        }
        let cores = cores(land, style);
        let mut lines: Vec<Vec<Point>> = cores.iter().flat_map(closed_lines).collect();
        match style.method {
            Method::Obb | Method::Park => {}
            Method::Skeleton | Method::Offset => lines.extend(strips::lot_lines(land, &cores, style, seed)?),
            Method::Roadside => lines.extend(strips::rays::lot_lines(land, &cores, style, seed)),
        }
        if lines.is_empty() {
            return Some(());
        }
        if is_whole && cores.is_empty() {
            self.partition = Partition::cut_along(land, lines)?;
            self.fates = self.partition.faces().map(|_| Fate::FREE).collect();
            return Some(());
        }
        let in_core = Locator::new(cores.iter().flat_map(Polygon::edges));
        if !is_whole {
            let needed: Option<Vec<_>> = roomy.iter().map(|plot| lines_within(plot, lines.clone(), &in_core)).collect();
            lines = needed?.concat();
        }
        self.cut_further(land, lines, |fate, inside| {
            if fate.usage == Usage::Free && in_core.surrounds(inside) { Fate::new(Usage::Open) } else { fate }
        })?;
        self.join_neighbours(Usage::Open);
        Some(())
    }

    /// Lays out each new patio as if it had streets all round.
    fn divide_patios(&mut self, land: &Plot, style: &Style, seed: u64) -> Option<()> {
        let method = match style.patio {
            _ if style.method != Method::Offset || land.area() > ALWAYS_CORED_M2 * MM2_PER_M2 => return Some(()),
            Patio::Open | Patio::Park => return Some(()),
            Patio::Obb => Method::Obb,
            Patio::Skeleton => Method::Skeleton,
            Patio::Offset => Method::Offset,
        };
        let inner = Style { method, patio: Patio::Open, street_access: 0.0, ..style.clone() };
        let patios =
            self.faces_with(Usage::Open).into_iter().filter(|&face| self.fates[face as usize].heir_of.is_none());
        let layouts =
            patios.map(|face| subdivide(&Plot::uniform(&self.partition.plot(face).polygon(), 1), &inner, seed));
        let parcels: Vec<Polygon> = layouts
            .flat_map(|layout| layout.pieces)
            .filter(|piece| piece.role != Role::Open)
            .map(|piece| piece.plot.polygon())
            .collect();
        let in_parcel = Locator::new(parcels.iter().flat_map(Polygon::edges));
        self.cut_further(land, parcels.iter().flat_map(closed_lines).collect(), |fate, inside| {
            if in_parcel.surrounds(inside) { Fate::new(Usage::Settled) } else { fate }
        })
    }

    /// Adds lines to the partition. Each new face gets `fate(the fate of its old face, a point in it)`.
    fn cut_further(
        &mut self,
        land: &Plot,
        mut lines: Vec<Vec<Point>>,
        fate: impl Fn(Fate, Point) -> Fate,
    ) -> Option<()> {
        let old: Vec<(Fate, Polygon)> = self
            .partition
            .faces()
            .map(|face| (self.fates[face as usize], self.partition.plot(face).polygon()))
            .collect();
        if old.len() > 1 {
            // First, so that their vertices are the ones that stay put.
            lines.splice(..0, old.iter().flat_map(|(_, polygon)| closed_lines(polygon)));
        }
        let partition = Partition::cut_along(land, lines)?;
        let finder = Finder::new(old.iter().map(|(_, polygon)| polygon));
        let fate_of = |face: FaceId| {
            let inside = partition.inside(face);
            let was = if old.len() == 1 { Some(0) } else { finder.around(inside) };
            fate(was.map_or(Fate::FREE, |index| old[index].0), inside)
        };
        self.fates = partition.faces().map(fate_of).collect();
        self.partition = partition;
        Some(())
    }
}

/// The stretches of the lines that part the lots in a plot from each other and from the core. Any
/// others would put needless vertices into the parcels around the plot.
fn lines_within(plot: &Plot, lines: Vec<Vec<Point>>, in_core: &Locator) -> Option<Vec<Vec<Point>>> {
    let partition = Partition::cut_along(plot, lines)?;
    let mut is_core: BTreeMap<Segment, bool> = BTreeMap::new();
    for polygon in partition.faces().map(|face| partition.plot(face).polygon()) {
        let is_open = in_core.surrounds(polygon.interior_point());
        is_core.extend(polygon.edges().map(|edge| (edge, is_open)));
    }
    let parts_faces = |(edge, left): &(&Segment, &bool)| {
        edge.a < edge.b && is_core.get(&edge.reversed()).is_some_and(|right| !(**left && *right))
    };
    Some(is_core.iter().filter(parts_faces).map(|(edge, _)| vec![edge.a, edge.b]).collect())
}

/// A polygon's rings as lines that return to their starts.
pub(super) fn closed_lines(polygon: &Polygon) -> impl Iterator<Item = Vec<Point>> + '_ {
    polygon.rings.iter().map(|ring| ring.iter().chain(ring.first()).copied().collect())
}
