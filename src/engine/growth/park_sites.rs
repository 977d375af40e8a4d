//! Chooses the blocks that become parks, so that a period has the fraction of parkland that the timeline asks for.

use std::ops::Range;

use super::timeline::DatedPeriod;
use crate::city::{Block, City, Op, Parcel};
use crate::fingerprint::Fingerprint;
use crate::geometry::overlay::shared_area;
use crate::geometry::{MM2_PER_M2, Point};
use crate::parcels::Role;
use crate::sorting::StableSort;

/// Only a block with an area in this range can become a park.
const PARK_AREAS_M2: Range<f64> = 1_000.0..40_000.0;
/// Blocks that are far from existing parks are preferred, but all distances above this one rank equally.
const MAX_RANKED_DISTANCE_MM: f64 = 400_000.0;

/// Returns the operations that convert whole blocks into parks, until the period has about its fraction of parkland.
pub(super) fn park_ops(city: &City, DatedPeriod { plan, start }: DatedPeriod, seed: u64) -> Vec<Op> {
    if plan.parks == 0.0 {
        return Vec::new();
    }
    let is_in_period = |parcel: &Parcel| parcel.year.is_some_and(|year| (start..start + plan.years).contains(&year));
    let (mut missing_area, mut parks) = (0.0, Vec::<Point>::new());
    for (block, parcel) in city.blocks().flat_map(|block| block.parcels().iter().map(move |parcel| (block, parcel))) {
        let is_park = parcel.role() == Role::Park;
        parks.extend(is_park.then(|| parcel.polygon.interior_point()));
        if is_in_period(parcel) && parcel.role() != Role::Open && !block.is_existing() {
            missing_area += parcel.polygon.area() * (plan.parks - f64::from(is_park));
        }
    }
    let is_convertible = |parcel: &Parcel| {
        is_in_period(parcel)
            && parcel.park.is_none()
            && parcel.cover.is_none()
            && !parcel.is_customised()
            && city.attributes(parcel.id).is_empty()
    };
    let is_candidate = |block: &&Block| {
        PARK_AREAS_M2.contains(&(block.outline.area() / MM2_PER_M2))
            && !block.is_existing()
            && block.parcels.iter().all(is_convertible)
            && block.parcels.iter().any(|parcel| parcel.role == Role::Lot)
            && !has_real_building(city, block)
    };
    let mut candidates: Vec<&Block> = city.blocks().filter(is_candidate).collect();
    // Roadside blocks are a last resort, for a settlement that has no suitable enclosed block.
    if candidates.iter().any(|block| block.run.is_none()) {
        candidates.retain(|block| block.run.is_none());
    }

    let mut ops = Vec::new();
    loop {
        candidates.retain(|block| block.outline.area() * if block.run.is_some() { 1.5 } else { 0.6 } <= missing_area);
        let rank = |block: &Block| {
            let distance =
                parks.iter().map(|park| park.distance(block.interior_point)).fold(MAX_RANKED_DISTANCE_MM, f64::min);
            // Ties are broken by position, because IDs differ in a fork.
            (distance as i64, block.year, block.interior_point)
        };
        let Some(best) = (0..candidates.len()).max_by_key(|&index| rank(candidates[index])) else { return ops };
        let block = candidates.swap_remove(best);
        let mut parcels: Vec<&Parcel> = block.parcels.iter().collect();
        parcels.stable_sort_by_key(|parcel| parcel.role);
        let choice =
            Fingerprint::new("green").with(&seed).with(&block.interior_point).seed() % plan.park_rules.len() as u64;
        ops.extend((parcels.len() > 1).then(|| Op::MergeParcels(parcels.iter().map(|parcel| parcel.id).collect())));
        ops.push(Op::SetPark { parcel: parcels[0].id, rules: Some(plan.park_rules[choice as usize].clone()) });
        missing_area -= block.outline.area();
        parks.push(block.interior_point);
    }
}

fn has_real_building(city: &City, block: &Block) -> bool {
    let outline = block.polygon();
    city.real_buildings_near(block.bounds()).any(|building| shared_area(building.footprint(), &outline) > 0.0)
}
