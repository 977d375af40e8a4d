//! Reads OpenStreetMap (OSM) data: its highways and reserves, its buildings, or all of them.
//!
//! The reader of each format collects the file's elements in an [`Extract`], which is then assembled into features.

mod areas;
mod buildings;
mod converted;
mod element_ids;
mod elements;
mod json;
mod land_use;
mod packed_tags;
mod pbf;
mod pbf_blocks;
mod pbf_messages;
mod remarks;
mod rings;
mod tags;
mod versions;
mod xml;

pub(crate) use converted::interpret_converted;
pub(crate) use json::{is_json, read_json};
pub(crate) use land_use::{cover_of, cover_of_value};
pub(crate) use pbf::{is_pbf, read_pbf};
pub(crate) use xml::read_xml;

use self::elements::{Extract, NODES_MISSING};
use self::tags::Tags;
use self::versions::Snapshot;
use super::budget::Budget;
use super::feature::{Feature, FeatureSet, GeometryFilter, Remark};
use super::traffic::Traffic;
use crate::error::{Result, require};
use crate::formats::coordinates::crs::Crs;
use crate::parcels::Cover;

const CREDIT: &str = "© OpenStreetMap contributors, ODbL 1.0";

fn assemble(mut extract: Extract, filter: GeometryFilter, budget: &Budget) -> Result<FeatureSet> {
    let mut dataset = FeatureSet { crs: Some(Crs::WGS84), credit: Some(CREDIT.into()), ..FeatureSet::default() };
    dataset.is_osm = true;
    dataset.warnings = std::mem::take(&mut extract.warnings);
    let snapshot = Snapshot::of(extract, &mut dataset.warnings)?;
    check_detail(&snapshot)?;
    if filter == GeometryFilter::Polygons {
        let buildings = areas::find(&snapshot, |tags| tags.is_building().then_some(()), false, budget)?;
        // The report locates a building without a valid outline by one of its vertices.
        let outline = |Feature { name, lines, polygons, changes, .. }| {
            let points = lines.into_iter().flatten().take(1).collect();
            Feature { name, points, polygons, changes, ..Feature::default() }
        };
        dataset.features = buildings.into_iter().map(|area| outline(area.feature)).collect();
        return Ok(dataset);
    }

    if filter.wants_buildings() {
        buildings::add_all(&snapshot, &mut dataset, budget)?;
    }
    match filter {
        GeometryFilter::Buildings => return Ok(dataset),
        GeometryFilter::City => dataset.built_up_land = buildings::built_up_land(&snapshot, budget)?,
        _ => dataset.unread_buildings = buildings::count(&snapshot),
    }

    for area in areas::find(&snapshot, Tags::cover_of_area, true, budget)? {
        match area.defect {
            Some(reason) => dataset.skip_reserve(area.kind, Remark::new(reason, area.kind.label()), area.feature),
            None => dataset.add_reserve(area.kind, area.feature),
        }
    }
    for way in &snapshot.ways {
        if way.tags.is_highway() {
            // A pedestrian area has been read as a square.
            if way.tags.cover_of_area() == Some(Cover::Square) {
                continue;
            }
            let mut road = snapshot.line_feature(way);
            road.traffic = Some(Traffic::of(&road));
            road.properties.retain(|key, _| tags::ROAD_KEYS.contains(&key.as_str()));
            dataset.features.push(budget.admit(road)?);
        } else if way.tags.is_coastline() {
            dataset.coastlines.extend(budget.admit(snapshot.line_feature(way))?.lines);
        } else if let Some(cover) = way.tags.cover_of_line() {
            match budget.admit(snapshot.line_feature(way))? {
                line if line.lines.is_empty() => {
                    dataset.skip_reserve(cover, Remark::new(NODES_MISSING, cover.label()), line)
                }
                line => dataset.add_reserve(cover, line),
            }
        }
    }
    for way in &snapshot.deleted_ways {
        let (remark, feature) = (Remark::new("deleted", ""), || budget.admit(snapshot.line_feature(way)));
        match way.tags.cover_of_area().or(way.tags.cover_of_line()) {
            Some(cover) => dataset.skip_reserve(cover, remark, feature()?),
            None if way.tags.is_highway() => dataset.skipped.push((remark, feature()?)),
            None => {}
        }
    }
    Ok(dataset)
}

/// Rejects the result of an Overpass query that asked for too little detail.
fn check_detail(snapshot: &Snapshot) -> Result<()> {
    let Snapshot { ways, relations, .. } = snapshot;
    if ways.is_empty() {
        return Ok(());
    }
    require!(
        ways.iter().any(|way| !way.tags.is_empty()) || relations.iter().any(|relation| !relation.tags.is_empty()),
        "the file has no streets or other features, because its ways lack tags such as `highway`. If it comes from the Overpass API, end the query with `out geom;`"
    );
    let mut paths = ways
        .iter()
        .map(|way| &way.parts)
        .chain(relations.iter().flat_map(|relation| relation.parts.iter().map(|member| &member.path)));
    require!(
        paths.any(|path| snapshot.vertices(path).iter().any(|vertex| vertex.position().is_some())),
        "the file has ways, but their nodes are missing. If it comes from the Overpass API, end the query with `out geom;`"
    );
    Ok(())
}
