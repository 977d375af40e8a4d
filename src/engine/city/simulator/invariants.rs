//! The invariants that every city must satisfy.

use std::collections::{BTreeSet, HashSet};

use geo::{Contains, Validation};

use crate::blocks::{ChangedRegion, affected_land};
use crate::city::derive::DetachedLand;
use crate::city::environment::zones::ZonedLand;
use crate::city::{Block, City, Entity, Query};
use crate::geometry::overlay::shared_area;
use crate::geometry::{Polygon, Segment};
use crate::parcels::Role;
use crate::roads::RoadGraph;

pub type CheckResult = Result<(), String>;

macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)*));
        }
    };
}
pub(super) use ensure;

/// Checks `city`, skipping some checks on blocks that are the same in `before`. Pass one city twice to check them all.
pub fn check(before: &City, city: &City) -> CheckResult {
    graph_is_planar(city)?;
    blocks_match_a_full_derivation(city)?;
    for block in
        city.blocks.values().filter(|block| std::ptr::eq(before, city) || before.blocks.get(&block.id) != Some(block))
    {
        parcels_partition_block(block).map_err(|violation| format!("block {}: {violation}", block.id))?;
        for other in city.block_index.intersecting(block.bounds()).into_iter().filter(|other| other.id != block.id) {
            let overlap = shared_area(&block.polygon(), &other.polygon());
            // An outline may bend around a pinned parcel by a few centimetres.
            let depth_mm = if block.has_pinned_parcels() || other.has_pinned_parcels() { 20.0 } else { 2.0 };
            ensure!(
                overlap <= depth_mm * block.outline.perimeter(),
                "{:?} overlaps {:?}",
                block.outline,
                other.outline
            );
        }
    }
    ids_are_unique(city)?;
    lineages_and_attributes_are_kept(before, city)
}

fn graph_is_planar(city: &City) -> CheckResult {
    let mut used = BTreeSet::new();
    for road in city.graph.roads().values() {
        let nodes = [road.from, road.to].map(|node| city.graph.nodes().get(&node).copied());
        ensure!(nodes == road.course.ends().map(Some), "road {} does not end at its nodes", road.id);
        let obstacle = city.graph.obstacle_to(road, |other| other != road.id);
        ensure!(obstacle.is_none(), "{road:?} touches {obstacle:?}");
        ensure!(
            road.segments().all(|s| s.a != s.b && !road.segments().any(|t| s.crosses(t))),
            "{road:?} crosses itself"
        );
        used.extend([road.from, road.to]);
    }
    ensure!(used.iter().eq(city.graph.nodes().keys()), "a node has no road");
    Ok(())
}

fn blocks_match_a_full_derivation(city: &City) -> CheckResult {
    let mut everywhere = ChangedRegion::default();
    city.graph.roads().values().for_each(|road| everywhere.add_road(None, Some(road)));
    let no_roads = RoadGraph::default();
    let depths = city.strip_depths();
    let [mut empty, mut affected] = affected_land(&everywhere, [(&no_roads, &depths), (&city.graph, &depths)]);
    let tracts = city.cadastre.by_id.values().map(|tract| tract.bounds).collect();
    let detached = city.detached_land(&DetachedLand::find(city, [&mut empty, &mut affected], tracts).parts);
    let roadside = city.roadside_lands(&affected).into_iter().flat_map(Result::unwrap);
    let lands = affected.faces.iter().flat_map(|face| city.enclosed_land(face)).chain(roadside).chain(detached);
    let lands = Vec::from_iter(lands.flat_map(|land| city.zoned(land)));
    let of_land = |piece: &ZonedLand| (Block::fingerprint_of(&piece.land), piece.is_existing);
    let of_block = |block: &Block| (block.land, block.is_existing());
    let (mut expected, mut found) =
        (Vec::from_iter(lands.iter().map(of_land)), Vec::from_iter(city.blocks().map(of_block)));
    expected.sort();
    found.sort();
    let stale =
        city.blocks().filter(|block| !expected.contains(&of_block(block))).map(|block| (block.run, block.polygon()));
    let missing = lands.iter().filter(|piece| !found.contains(&of_land(piece))).map(|piece| piece.land.polygon());
    ensure!(
        expected == found,
        "stale blocks {:?}, and missing ones {:?}",
        Vec::from_iter(stale),
        Vec::from_iter(missing)
    );
    for block in city.blocks.values().filter(|block| !block.has_own_style) {
        ensure!(
            block.style == *city.settings.style_at(block.interior_point, block.year),
            "block {} has a stale style",
            block.id
        );
    }
    Ok(())
}

fn parcels_partition_block(block: &Block) -> CheckResult {
    let mut edges: HashSet<Segment> = block.polygon().edges().map(Segment::reversed).collect();
    ensure!(to_geo(&block.polygon()).is_valid(), "its outline is invalid: {:?}", block.outline);
    ensure!(!block.fell_back, "it fell back");
    for parcel in &block.parcels {
        let shape = to_geo(&parcel.polygon);
        ensure!(shape.is_valid() && parcel.polygon.area() > 0.0, "{parcel:?} is invalid");
        ensure!(parcel.polygon.edges().all(|edge| edges.insert(edge)), "{parcel:?} repeats an edge");
        ensure!(parcel.role != Role::Lot || parcel.frontage_mm >= 3_000, "{parcel:?} lacks frontage");
        if let Some(park) = parcel.park() {
            let area: f64 = park.regions.iter().map(|region| region.polygon.area()).sum();
            let slack: f64 = parcel.polygon.edges().map(|edge| 2.0 * edge.length()).sum();
            ensure!(
                (area - parcel.polygon.area()).abs() <= slack && parcel.buildings.is_empty(),
                "the park of {} is stale",
                parcel.id
            );
        }
        for building in &parcel.buildings {
            let is_inside = shape.contains(&to_geo(&building.footprint))
                || shared_area(&building.footprint, &parcel.polygon) > 0.999 * building.footprint.area();
            ensure!(is_inside && parcel.role == Role::Lot, "the building leaves {parcel:?}");
        }
    }
    ensure!(edges.iter().all(|edge| edges.contains(&edge.reversed())), "an edge has nothing on its other side");
    Ok(())
}

fn ids_are_unique(city: &City) -> CheckResult {
    let (entities, stats) = (city.query(&Query::default()), city.stats());
    let parcels: usize = city.blocks.values().map(|block| block.parcels.len()).sum();
    let is_uncounted = |entity: &&Entity| matches!(entity, Entity::ParkRegion(_) | Entity::Reserve(..));
    let others = entities.iter().filter(is_uncounted).count() as u64;
    let count = entities.iter().map(Entity::id).collect::<HashSet<_>>().len() as u64;
    ensure!(parcels as u64 == stats.parcels, "{parcels} parcels have {} IDs", stats.parcels);
    ensure!(
        count == stats.nodes + stats.roads + stats.blocks + stats.parcels + stats.buildings + stats.objects + others,
        "an ID is used twice"
    );
    ensure!(city.attributes.keys().all(|&id| city.entity(id).is_some()), "attributes have no owner");
    Ok(())
}

fn lineages_and_attributes_are_kept(before: &City, city: &City) -> CheckResult {
    for parcel in [before, city].into_iter().flat_map(|city| city.blocks.values()).flat_map(|block| &block.parcels) {
        let (lineage, attributes) = city.lineage(parcel.id).map_err(|error| error.to_string())?;
        let is_live = city.entity(parcel.id).is_some();
        ensure!(lineage.retired() == (!is_live).then_some(city.revision()), "parcel {} has {lineage:?}", parcel.id);
        ensure!(lineage.born == parcel.born, "parcel {} was born twice", parcel.id);
        let had = before.attributes(parcel.id);
        ensure!(
            is_live || had.iter().all(|(key, _)| attributes.get(key).is_some()),
            "parcel {} lost attributes",
            parcel.id
        );
    }
    Ok(())
}

/// Converts in millimetres, which keeps geo's predicates exact.
pub fn to_geo(polygon: &Polygon) -> geo::Polygon {
    let mut rings = polygon.rings().iter().map(|ring| ring.iter().map(|p| (f64::from(p.x), f64::from(p.y))).collect());
    geo::Polygon::new(rings.next().unwrap(), rings.collect())
}
