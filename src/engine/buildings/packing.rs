//! Packs buildings along a lot's frontage, after section III-E of Williams and Headleand, "A
//! Time-line Approach for the Generation of Simulated Settlements".

use super::site::{RETREATS_MM, Site};
use super::{BuildingDesign, BuildingLabel, BuildingType, Roof, Storeys};
use crate::geometry::{MM_PER_M, Plot};
use crate::parcels::Style;
use crate::random::RandomStream;

const MAX_BUILDINGS: usize = 64;
/// Between walls that touch, so that rounding cannot make them overlap.
const JOINT_MM: f64 = 4.0;

/// Empty if no type fits.
pub(super) fn pack(lot: &Plot, style: &Style, types: &[BuildingType], seed: u64) -> Vec<BuildingDesign> {
    let rows = Site::views(lot, style).flat_map(|site| {
        let row =
            |retreat: f64| pack_row(&site, site.building_line + retreat, style, types, &mut RandomStream::new(seed));
        RETREATS_MM.into_iter().map(row).find(|row| !row.is_empty())
    });
    rows.into_iter().next().unwrap_or_default()
}

/// Works from the left, taking each time the first type in a random order that fits.
fn pack_row(
    site: &Site,
    near: f64,
    style: &Style,
    types: &[BuildingType],
    random: &mut RandomStream,
) -> Vec<BuildingDesign> {
    let gap = 2.0 * style.side_setback * MM_PER_M + JOINT_MM;
    let narrowest = types.iter().map(|kind| kind.width[0] * MM_PER_M).fold(f64::MAX, f64::min);
    let (mut row, mut reached) = (Vec::new(), f64::MIN);
    while row.len() < MAX_BUILDINGS {
        let is_first = row.is_empty();
        let placed = shuffled(types, random).into_iter().filter(|kind| is_first || !kind.is_alone).find_map(|kind| {
            let ([least, most], depths) = (kind.width.map(|m| m * MM_PER_M), kind.depth.map(|m| m * MM_PER_M));
            let (wanted, depth) = (random.between(least, most), random.between(depths[0], depths[1]));
            [depth, depths[0]].into_iter().find_map(|depth| {
                let (left, right) = site.widest_room(near, near + depth)?;
                let (left, room) = (left.max(reached), right - left.max(reached));
                let is_last = kind.is_alone || room - wanted < gap + narrowest;
                // In a terrace, the last building closes the row if it can.
                let width = room.min(if is_last && gap == JOINT_MM { most } else { wanted });
                let left = if is_last && is_first { left + (room - width) / 2.0 } else { left };
                (width >= least).then_some((kind, (left, left + width), depth))
            })
        });
        let Some((kind, span, depth)) = placed else { break };
        let footprint = site.rectangle(span, near, near + depth);
        let storeys = Storeys::draw(kind.floors, style, random);
        let mut design = BuildingDesign::new(footprint, storeys, BuildingLabel::Named(kind.name.clone()), random);
        if gap == JOINT_MM && design.roof == Roof::Hipped {
            design.roof = Roof::Gabled;
        }
        row.push(design);
        reached = span.1 + gap;
        if kind.is_alone {
            break;
        }
    }
    row
}

/// Heavier types tend to come first.
fn shuffled<'t>(types: &'t [BuildingType], random: &mut RandomStream) -> Vec<&'t BuildingType> {
    let mut drawn: Vec<_> =
        types.iter().map(|kind| (-libm::log(1.0 - random.between(0.0, 1.0)) / kind.weight, kind)).collect();
    drawn.sort_by(|a, b| a.0.total_cmp(&b.0));
    drawn.into_iter().map(|entry| entry.1).collect()
}
