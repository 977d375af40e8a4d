//! The rules for surveyed parcels: they keep their land, unless an edit takes it and lists it.

use geo::{Area, BooleanOps};

use super::invariants::{CheckResult, ensure, to_geo};
use crate::geometry::MM2_PER_M2;
use crate::*;

pub fn check(action: &Action, receipt: &Receipt) -> CheckResult {
    let (before, after) = (receipt.difference.before(), receipt.difference.after());
    parcels_match_their_records(after)?;
    let Action::Edit(ops) = action else { return Ok(()) };
    ensure!(
        receipt.adjustments.iter().all(|found| !found.reason.contains("removed, because it is too thin")),
        "a parcel was lost"
    );
    // The edge of a zone divides a parcel once it is unpinned.
    if let [Op::PinParcel { parcel, .. }] | [Op::PinParcel { parcel, .. }, Op::TakeLand] = &ops[..]
        && !after.has_zones()
    {
        let [old, new] = [before, after].map(|city| city.find_parcel(*parcel).map(|(_, parcel)| parcel));
        let is_kept = |old: &Parcel| {
            new.is_some_and(|new| new.source_id() == old.source_id() && is_same_land(&old.polygon, &new.polygon))
        };
        ensure!(old.is_some_and(is_kept), "a pin turned {old:?} into {new:?}");
    }
    let redraws =
        |op: &Op| op.is_import() || matches!(op, Op::MoveBoundary { .. } | Op::Develop(_) | Op::PinParcel { .. });
    if ops.iter().any(redraws) {
        return Ok(());
    }
    let takings = after.takings_since(before);
    for old in before.blocks().flat_map(|block| &block.parcels).filter(|parcel| parcel.is_registered()) {
        match takings.iter().find(|taking| taking.parcel == Some(old.id) && !taking.land.is_empty()) {
            Some(taking) => {
                ensure!(ops.contains(&Op::TakeLand), "{old:?} lost {} m² without leave", taking.area_taken_m2());
                the_rest_is_kept(old, taking, before, after)?;
            }
            None => {
                let now = after.find_parcel(old.id).map(|(_, now)| now);
                ensure!(
                    now.is_some_and(|now| is_same_land(&old.polygon, &now.polygon)),
                    "{old:?} became {now:?} in silence"
                );
            }
        }
    }
    Ok(())
}

/// Whether an edit only gives land back, so that it must not be refused.
pub fn gives_land_back(action: &Action, city: &City) -> bool {
    let Action::Edit(ops) = action else { return false };
    match &ops[..] {
        [Op::RemoveRoad(_)] => true,
        [Op::ChangeRoad { road, change }] => {
            change.width.is_some_and(|width| width <= city.graph.roads()[road].profile.width_m())
        }
        _ => false,
    }
}

fn parcels_match_their_records(city: &City) -> CheckResult {
    let registered = city.blocks().flat_map(|block| &block.parcels).filter(|parcel| parcel.is_registered());
    let tracts = || city.cadastre.by_id.values().filter(|tract| tract.is_parcel());
    ensure!(registered.count() == tracts().count(), "the parcels of the cadastre and their records differ in number");
    for tract in tracts() {
        let parcel = city.find_parcel(tract.id).map(|(_, parcel)| parcel);
        let matches = |parcel: &Parcel| {
            parcel.registration.as_ref() == tract.registration() && is_same_land(&tract.polygon, &parcel.polygon)
        };
        ensure!(parcel.is_some_and(matches), "{tract:?} appears as {parcel:?}");
    }
    Ok(())
}

fn the_rest_is_kept(old: &Parcel, taking: &Taking, before: &City, after: &City) -> CheckResult {
    let remaining = Vec::from_iter(taking.remaining.iter().filter_map(|&id| Some(after.find_parcel(id)?.1)));
    let left: f64 = remaining.iter().map(|now| now.polygon.area()).sum();
    let unlisted = old.polygon.area() - left - taking.area_taken_m2() * MM2_PER_M2;
    ensure!(unlisted.abs() <= rounding(&old.polygon), "{unlisted} mm² of {old:?} are not in {taking:?}");
    for (position, now) in remaining.into_iter().enumerate() {
        let is_child = || after.lineage(now.id).is_ok_and(|(lineage, _)| lineage.parents.contains(&old.id));
        ensure!(if position == 0 { now.id == old.id } else { is_child() }, "{now:?} does not descend from {}", old.id);
        let has = |(key, _): (&str, &serde_json::Value)| after.attributes(now.id).get(key).is_some();
        ensure!(
            now.source_id() == old.source_id() && before.attributes(old.id).iter().all(has),
            "{now:?} lost its attributes"
        );
    }
    Ok(())
}

fn is_same_land(a: &Polygon, b: &Polygon) -> bool {
    a == b || to_geo(a).xor(&to_geo(b)).unsigned_area() <= rounding(a)
}

/// Snapping to a neighbour's vertex may bend some of a parcel's edges by a centimetre or two.
fn rounding(parcel: &Polygon) -> f64 {
    5.0 * parcel.perimeter()
}
