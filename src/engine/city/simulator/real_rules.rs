//! The rules for real buildings and existing land: a fact always outranks a guess.

use std::collections::BTreeMap;

use geo::{Area, BooleanOps, Distance, Euclidean};

use super::invariants::{CheckResult, ensure, to_geo};
use crate::geometry::MM2_PER_M2;
use crate::*;

pub fn check(action: &Action, receipt: &Receipt) -> CheckResult {
    let (before, after) = (receipt.difference.before(), receipt.difference.after());
    nothing_is_generated_on_facts(after)?;
    a_copy_of_the_buildings_stays_exact(&receipt.difference)?;
    let Action::Edit(ops) = action else { return Ok(()) };
    buildings_change_only_on_request(ops, receipt)?;
    if !ops.iter().any(Op::is_import) {
        no_road_newly_crosses_a_building(before, after)?;
    }
    let leaves_parcels = |op: &Op| matches!(op, Op::ChangeBuilding { .. } | Op::RemoveBuilding(_));
    ensure!(
        !ops.iter().all(leaves_parcels) || receipt.difference.parcels().next().is_none(),
        "editing a building changed a parcel"
    );
    Ok(())
}

fn nothing_is_generated_on_facts(city: &City) -> CheckResult {
    for (block, parcel) in city.blocks().flat_map(|block| block.parcels.iter().map(move |parcel| (block, parcel))) {
        let is_bare = parcel.buildings.is_empty() && parcel.trees.is_empty();
        ensure!(is_bare || !block.is_existing(), "something was generated on the existing {parcel:?}");
        for generated in &parcel.buildings {
            for real in city.real_buildings_near(generated.footprint.bounds()) {
                let shared = to_geo(&generated.footprint).intersection(&to_geo(real.footprint())).unsigned_area();
                ensure!(shared <= 0.06 * MM2_PER_M2, "{generated:?} overlaps {real:?}");
            }
        }
    }
    Ok(())
}

/// A watcher that applies the listed entities must end up with every building's parcel.
fn a_copy_of_the_buildings_stays_exact(difference: &Difference) -> CheckResult {
    let homes = |city: &City| BTreeMap::from_iter(city.real_buildings().map(|real| (real.id(), real.home_parcel())));
    let mut copy = homes(difference.before());
    for pair in difference.entities() {
        match pair {
            (_, Some(Entity::Building(new))) if !new.id().is_part() => _ = copy.insert(new.id(), new.home_parcel()),
            (Some(Entity::Building(old)), None) => _ = copy.remove(&old.id()),
            _ => {}
        }
    }
    ensure!(copy == homes(difference.after()), "the difference omits a building that has changed its parcel");
    Ok(())
}

fn buildings_change_only_on_request(ops: &[Op], receipt: &Receipt) -> CheckResult {
    let (before, after) = (receipt.difference.before(), receipt.difference.after());
    let may_demolish = ops.iter().any(|op| matches!(op, Op::TakeLand | Op::Develop(Development { clears: true, .. })));
    for (id, old) in before.buildings.by_id.iter().filter(|&(id, old)| after.buildings.by_id.get(id) != Some(old)) {
        let names_it = |op: &Op| match op {
            Op::ReshapeBuilding { building, .. }
            | Op::ChangeBuilding { building, .. }
            | Op::RemoveBuilding(building) => building == id,
            _ => false,
        };
        let reports_it = |found: &Adjustment| found.entity == Some(*id) && found.reason == Adjustment::DEMOLISHED;
        let is_demolished = may_demolish && after.entity(*id).is_none() && receipt.adjustments.iter().any(reports_it);
        ensure!(ops.iter().any(names_it) || is_demolished, "{old:?} was changed in silence");
    }
    Ok(())
}

fn no_road_newly_crosses_a_building(before: &City, after: &City) -> CheckResult {
    /// A corner that reaches this far into a road covers more than the area that counts as rounding.
    const MAX_DEPTH_MM: f64 = 500.0;
    let depth_in_roads = |city: &City, id: Id| {
        let footprint = &city.buildings.by_id.get(&id).filter(|building| building.blocks_traffic())?.footprint;
        let depth = |road: &Road| {
            let line: geo::LineString = road.course.points().iter().map(|p| (f64::from(p.x), f64::from(p.y))).collect();
            road.profile.half_width() - Euclidean.distance(&line, &to_geo(footprint))
        };
        city.roads_near(footprint.bounds()).filter(|road| road.takes_land()).map(depth).reduce(f64::max)
    };
    for &id in after.buildings.by_id.keys() {
        let was_clear = depth_in_roads(before, id).is_none_or(|depth| depth <= 0.0);
        let depth = depth_in_roads(after, id).unwrap_or(0.0);
        ensure!(!was_clear || depth <= MAX_DEPTH_MM, "a road reaches {depth} mm into building {id}");
    }
    Ok(())
}
