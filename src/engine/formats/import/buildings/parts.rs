//! Assigns building parts to their buildings.

use super::Outline;
use super::description::HEIGHTS_M;
use super::hosts::FootprintIndex;
use crate::buildings::{BuildingPart, NewBuilding, Roof};
use crate::city::FLOOR_HEIGHT_M;
use crate::error::Result;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::Feature;
use crate::sorting::StableSort;

/// Gives each part to the building that contains it, and returns the parts that no building contains.
pub(super) fn assign(parts: Vec<Outline>, buildings: &mut [Outline], budget: &Budget) -> Result<Vec<Outline>> {
    if parts.is_empty() {
        return Ok(parts);
    }
    let index = FootprintIndex::new(buildings.iter().map(|building| &building.footprint));
    let hosts =
        parts.iter().map(|part| index.host_of(&part.footprint, |_| true, budget)).collect::<Result<Vec<_>>>()?;
    let mut orphans = Vec::new();
    for (part, host) in parts.into_iter().zip(hosts) {
        host.map_or(&mut orphans, |host| &mut buildings[host].parts).push(part);
    }
    Ok(orphans)
}

/// Turns parts that have no building into buildings. Parts that are stacked become one building, with the outline of
/// the largest.
pub(super) fn promote(mut orphans: Vec<Outline>, budget: &Budget) -> Result<Vec<Outline>> {
    orphans.stable_sort_by_cached_key(|part| -part.footprint.doubled_area());
    let index = FootprintIndex::new(orphans.iter().map(|part| &part.footprint));
    // For each part so far, the number of the building that it has become.
    let (mut promoted, mut hosts, mut count) = (Vec::<Option<usize>>::new(), Vec::new(), 0);
    for part in &orphans {
        let is_building = |other: usize| promoted.get(other).is_some_and(Option::is_some);
        let host = index.host_of(&part.footprint, is_building, budget)?.and_then(|host| promoted[host]);
        promoted.push(host.is_none().then_some(count));
        count += usize::from(host.is_none());
        hosts.push(host);
    }
    let mut buildings: Vec<Outline> = Vec::new();
    for (part, host) in orphans.into_iter().zip(hosts) {
        let Some(building) = host.map(|host| &mut buildings[host]) else {
            buildings.push(part);
            continue;
        };
        if building.parts.is_empty() {
            // The heights of the largest part are not those of the whole stack.
            let own = building.clone();
            building.description = own.description.without_heights();
            building.parts.push(own);
        }
        building.parts.push(part);
    }
    Ok(buildings)
}

/// Converts the parts of an outline. A part that has neither a height nor floors is as high as its building.
pub(super) fn convert(outline: &Outline, building: &NewBuilding, features: &mut [Feature]) -> Vec<BuildingPart> {
    let floor_height = outline.description.floor_height().unwrap_or(FLOOR_HEIGHT_M);
    let own_top = |part: &Outline| part.description.top(part.description.floor_height().unwrap_or(floor_height));
    let default_top = building.height.or_else(|| outline.parts.iter().filter_map(own_top).reduce(f64::max));
    let mut converted = Vec::new();
    for part in &outline.parts {
        let (description, feature) = (&part.description, &mut features[part.feature]);
        let Some(mut height) = own_top(part).or(default_top) else {
            feature.note_change("building part without a height ignored", "");
            continue;
        };
        if let (None, Some(limit)) = (description.stated_height(), outline.description.stated_height()) {
            height = height.min(limit);
        }
        let min_height = description.bottom(description.floor_height().unwrap_or(floor_height));
        if min_height + HEIGHTS_M.start() > height {
            feature.note_change("building part that starts above its top ignored", format!("{min_height} m"));
            continue;
        }
        let roof = description.roof.unwrap_or(Roof::Flat);
        converted.push(BuildingPart { footprint: part.footprint.clone(), height, min_height, roof });
    }
    converted
}
