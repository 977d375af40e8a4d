//! Finds the buildings and building parts of an OSM file, and the land that it marks as built up.

use rustc_hash::FxHashSet;

use super::areas::{self, Area};
use super::elements::{Relation, Way};
use super::tags::Tags;
use super::versions::Snapshot;
use crate::error::Result;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::{Feature, FeatureSet, Remark};

const BUILT_UP_LAND_USES: [&str; 4] = ["residential", "commercial", "retail", "industrial"];

/// What an outline stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Building,
    Part,
    /// It has `building=no`. The import reports it as skipped.
    NoBuilding,
}

impl Role {
    fn of(tags: &Tags) -> Option<Self> {
        match tags.get("building") {
            _ if tags.is_building() => Some(Self::Building),
            _ if tags.get("building:part").is_some_and(|value| value != "no") => Some(Self::Part),
            other => other.map(|_| Self::NoBuilding),
        }
    }
}

/// Counts the elements that are tagged as buildings, without assembling their outlines.
pub(super) fn count(snapshot: &Snapshot) -> u64 {
    let tags = snapshot.ways.iter().map(|way| &way.tags).chain(snapshot.relations.iter().map(|group| &group.tags));
    tags.filter(|tags| tags.is_building()).count() as u64
}

/// Adds the buildings and their parts to [`FeatureSet::buildings`], with all their tags.
pub(super) fn add_all(snapshot: &Snapshot, dataset: &mut FeatureSet, budget: &Budget) -> Result<()> {
    let mut multipolygons = Vec::new();
    for relation in &snapshot.relations {
        let role = Role::of(&relation.tags);
        if areas::is_multipolygon(&relation.tags) {
            multipolygons.extend(role.or_else(|| old_style_role(snapshot, relation)).map(|role| (role, relation)));
        } else if role.is_some() {
            let group = budget.admit(areas::relation_feature(relation))?;
            dataset.skipped.push((Remark::new(areas::NOT_A_MULTIPOLYGON, "building"), group));
        }
    }
    areas::check_sharing(snapshot, multipolygons.iter().map(|&(_, relation)| relation))?;

    let mut add = |Area { feature, defect, .. }: Area<Role>| -> Result<()> {
        let feature = budget.admit(feature)?;
        match defect {
            Some(reason) => dataset.skipped.push((Remark::new(reason, "building"), feature)),
            None => dataset.buildings.push(feature),
        }
        Ok(())
    };
    let mut repeated: FxHashSet<(i64, Role)> = FxHashSet::default();
    for (role, relation) in multipolygons {
        let area = areas::relation_area(snapshot, relation, role, false, budget);
        let mut area = area.map_err(|error| error.at(format!("relation {}", relation.id)))?;
        area.feature.properties.remove("type");
        if area.defect.is_none() {
            let outers = outer_ways(snapshot, relation);
            repeated.extend(outers.iter().map(|way| (way.id, role)));
            inherit_tags(&mut area.feature, &outers, role);
            if area.feature.is_incomplete {
                area.feature.note_change("rings with missing nodes left out", "");
            }
        }
        add(area)?;
    }
    for way in &snapshot.ways {
        let Some(role) = Role::of(&way.tags) else { continue };
        let mut area = areas::way_area(snapshot, way, role, false);
        if repeated.contains(&(way.id, role)) {
            area.defect = Some("outline that repeats its multipolygon");
        }
        add(area)?;
    }
    for way in snapshot.deleted_ways.iter().filter(|way| Role::of(&way.tags).is_some()) {
        dataset.skipped.push((Remark::new("deleted", ""), budget.admit(snapshot.line_feature(way))?));
    }
    Ok(())
}

/// Returns the members that are not holes, each once.
fn outer_ways<'s>(snapshot: &'s Snapshot, relation: &Relation) -> Vec<&'s Way> {
    let mut seen = FxHashSet::default();
    let outers = relation.parts.iter().filter(|member| !member.is_inner && seen.insert(member.way_id));
    outers.filter_map(|member| snapshot.way(member.way_id)).collect()
}

/// In an old-style multipolygon, the outer ways have the tags, and the relation only adds the holes.
fn old_style_role(snapshot: &Snapshot, relation: &Relation) -> Option<Role> {
    if relation.tags.get("type").is_none() || relation.tags.says_what_it_is() {
        return None;
    }
    // Several outer ways may be different buildings, each with its own tags.
    let [outer] = outer_ways(snapshot, relation)[..] else { return None };
    Role::of(&outer.tags)
}

/// Gives a multipolygon the tags that only its outer way has, if that way stands for the same thing.
fn inherit_tags(multipolygon: &mut Feature, outers: &[&Way], role: Role) {
    if let [outer] = outers
        && Role::of(&outer.tags) == Some(role)
    {
        let own = std::mem::replace(&mut multipolygon.properties, outer.tags.to_properties());
        multipolygon.properties.extend(own);
    }
}

/// Returns the areas of residential, commercial, retail and industrial land.
pub(super) fn built_up_land(snapshot: &Snapshot, budget: &Budget) -> Result<Vec<Feature>> {
    let found = areas::find(snapshot, |tags| is_built_up(tags).then_some(()), true, budget)?;
    Ok(found.into_iter().filter(|area| area.defect.is_none()).map(|area| area.feature).collect())
}

pub(super) fn is_built_up(tags: &Tags) -> bool {
    !tags.is_building() && tags.get("landuse").is_some_and(|value| BUILT_UP_LAND_USES.contains(&value))
}
