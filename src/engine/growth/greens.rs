//! Sets a share of a period's land aside for parks.

use std::ops::Range;

use super::timeline::Era;
use crate::city::{Block, City, Op, Parcel};
use crate::fingerprint::Fingerprint;
use crate::geometry::{MM2_PER_M2, Point};
use crate::parcels::Role;

const PARK_AREAS_M2: Range<f64> = 1_000.0..40_000.0;
/// A park this far from any other is as well placed as one further off.
const WALK_MM: f64 = 400_000.0;

/// Joins the parcels of whole blocks into parks, until the period has about its share.
pub(super) fn park_ops(city: &City, era: &Era, start: i32, seed: u64) -> Vec<Op> {
    if era.parks == 0.0 {
        return Vec::new();
    }
    let is_of_era = |parcel: &Parcel| parcel.year.is_some_and(|year| (start..start + era.years).contains(&year));
    let (mut owed, mut parks) = (0.0, Vec::<Point>::new());
    for parcel in city.blocks().flat_map(Block::parcels) {
        let is_park = parcel.role() == Role::Park;
        parks.extend(is_park.then(|| parcel.polygon.interior_point()));
        if is_of_era(parcel) && parcel.role() != Role::Open {
            owed += parcel.polygon.area() * (era.parks - f64::from(is_park));
        }
    }
    let is_free = |parcel: &Parcel| {
        is_of_era(parcel) && parcel.park.is_none() && !parcel.is_customised() && city.attributes(parcel.id).is_empty()
    };
    let suits = |block: &&Block| {
        PARK_AREAS_M2.contains(&(block.outline.area() / MM2_PER_M2))
            && block.parcels.iter().all(is_free)
            && block.parcels.iter().any(|parcel| parcel.role == Role::Lot)
    };
    let mut candidates: Vec<&Block> = city.blocks().filter(suits).collect();
    // A strip beside a road is the last resort, for a settlement without loops.
    if candidates.iter().any(|block| block.run.is_none()) {
        candidates.retain(|block| block.run.is_none());
    }

    let mut ops = Vec::new();
    loop {
        candidates.retain(|block| block.outline.area() * if block.run.is_some() { 1.5 } else { 0.6 } <= owed);
        let merit = |block: &Block| {
            let distance = parks.iter().map(|park| park.distance(block.middle)).fold(WALK_MM, f64::min);
            // Not by ID, which differs in a fork.
            (distance as i64, block.year, block.middle)
        };
        let Some(best) = (0..candidates.len()).max_by_key(|&index| merit(candidates[index])) else { return ops };
        let block = candidates.swap_remove(best);
        let mut parcels: Vec<&Parcel> = block.parcels.iter().collect();
        parcels.sort_by_key(|parcel| parcel.role);
        let choice = Fingerprint::new("green").with(&seed).with(&block.middle).seed() % era.park_rules.len() as u64;
        ops.extend((parcels.len() > 1).then(|| Op::MergeParcels(parcels.iter().map(|parcel| parcel.id).collect())));
        ops.push(Op::SetPark { parcel: parcels[0].id, rules: Some(era.park_rules[choice as usize].clone()) });
        owed -= block.outline.area();
        parks.push(block.middle);
    }
}
