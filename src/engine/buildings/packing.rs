//! Packs a row of buildings along a lot's frontage, following section III-E of Williams and Headleand, "A Time-line
//! Approach for the Generation of Simulated Settlements".

use super::site::{BuildingSite, EXTRA_SETBACKS_MM};
use super::{BuildingDesign, BuildingLabel, BuildingType, Roof, Storeys};
use crate::geometry::{MM_PER_M, Plot};
use crate::parcels::Style;
use crate::random::RandomStream;
use crate::sorting::StableSort;

const MAX_BUILDINGS: usize = 64;
/// The gap between adjoining walls, which prevents rounding from making them overlap.
const JOINT_MM: f64 = 4.0;

/// Returns the first row that has any buildings, trying each front and setback in turn. It is empty if no type fits.
pub(super) fn pack(lot: &Plot, style: &Style, types: &[BuildingType], seed: u64) -> Vec<BuildingDesign> {
    let rows = BuildingSite::for_each_front(lot, style).flat_map(|site| {
        let row = |extra_setback: f64| {
            pack_row(&site, site.building_line + extra_setback, style, types, &mut RandomStream::new(seed))
        };
        EXTRA_SETBACKS_MM.into_iter().map(row).find(|row| !row.is_empty())
    });
    rows.into_iter().next().unwrap_or_default()
}

/// Fills a row from left to right, with its front wall at the depth `near`. Each position gets the first building type,
/// in a random order, that fits there.
fn pack_row(
    site: &BuildingSite,
    near: f64,
    style: &Style,
    types: &[BuildingType],
    random: &mut RandomStream,
) -> Vec<BuildingDesign> {
    let mut row = BuildingRow {
        site,
        near,
        gap: 2.0 * style.side_setback * MM_PER_M + JOINT_MM,
        narrowest_type: types.iter().map(|kind| kind.width[0] * MM_PER_M).fold(f64::MAX, f64::min),
        free_from: f64::MIN,
        buildings: Vec::new(),
    };
    while row.buildings.len() < MAX_BUILDINGS {
        let mut candidates =
            shuffled(types, random).into_iter().filter(|kind| row.buildings.is_empty() || !kind.is_alone);
        let Some((kind, slot)) = candidates.find_map(|kind| Some((kind, row.next_slot(kind, random)?))) else { break };
        let footprint = site.rectangle((slot.left, slot.right), near, near + slot.depth);
        let storeys = Storeys::draw(kind.floors, style, random);
        let mut design = BuildingDesign::new(footprint, storeys, BuildingLabel::Named(kind.name.clone()), random);
        if row.is_terrace() && design.roof == Roof::Hipped {
            design.roof = Roof::Gabled;
        }
        row.buildings.push(design);
        row.free_from = slot.right + row.gap;
        if kind.is_alone {
            break;
        }
    }
    row.buildings
}

/// A row of buildings that is being filled. Distances are in the site's coordinates.
struct BuildingRow<'a> {
    site: &'a BuildingSite,
    near: f64,
    /// The distance between adjacent buildings.
    gap: f64,
    /// The smallest minimum width of any building type.
    narrowest_type: f64,
    /// The x at which the next building may start.
    free_from: f64,
    buildings: Vec<BuildingDesign>,
}

/// The space that one building takes in a row.
struct Slot {
    left: f64,
    right: f64,
    depth: f64,
}

impl BuildingRow<'_> {
    fn is_terrace(&self) -> bool {
        self.gap == JOINT_MM
    }

    /// Draws a size for a building of one type, and finds space for it. If the drawn depth does not fit, the type's
    /// minimum depth is tried.
    fn next_slot(&self, kind: &BuildingType, random: &mut RandomStream) -> Option<Slot> {
        let [min_width, max_width] = kind.width.map(|metres| metres * MM_PER_M);
        let [min_depth, max_depth] = kind.depth.map(|metres| metres * MM_PER_M);
        let (drawn_width, drawn_depth) = (random.between(min_width, max_width), random.between(min_depth, max_depth));
        [drawn_depth, min_depth].into_iter().find_map(|depth| {
            let (left, right) = self.site.widest_gap(self.near, self.near + depth)?;
            let left = left.max(self.free_from);
            let room = right - left;
            let is_last = kind.is_alone || room - drawn_width < self.gap + self.narrowest_type;
            // The last building of a terrace is widened to fill the row, and a single building is centred.
            let width = room.min(if is_last && self.is_terrace() { max_width } else { drawn_width });
            let left = if is_last && self.buildings.is_empty() { left + (room - width) / 2.0 } else { left };
            (width >= min_width).then_some(Slot { left, right: left + width, depth })
        })
    }
}

/// A weighted random shuffle. Each type draws an exponentially distributed key whose rate is its weight, so types with
/// a greater weight tend to come first.
fn shuffled<'t>(types: &'t [BuildingType], random: &mut RandomStream) -> Vec<&'t BuildingType> {
    let mut keyed: Vec<_> =
        types.iter().map(|kind| (-libm::log(1.0 - random.between(0.0, 1.0)) / kind.weight, kind)).collect();
    keyed.stable_sort_by(|(a, _), (b, _)| a.total_cmp(b));
    keyed.into_iter().map(|(_, kind)| kind).collect()
}
