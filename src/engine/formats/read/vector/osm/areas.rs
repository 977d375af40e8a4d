//! Finds the areas of buildings and reserves among OSM ways and multipolygon relations.

use rustc_hash::FxHashSet;

use super::elements::{NODES_MISSING, Path, Relation, Vertex, Way, located, located_runs};
use super::rings::{self, Boundary};
use super::tags::Tags;
use super::versions::Snapshot;
use crate::error::{Error, Result};
use crate::formats::coordinates::position::{Extent, Position};
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::{Feature, Remark};

const NOT_CLOSED: &str = "area whose outline is not closed";
pub(super) const NOT_A_MULTIPOLYGON: &str = "relation that is not a multipolygon";
const GAPS_CLOSED: &str = "incomplete area closed with straight lines";
/// A real way bounds only a few areas, so the members of relations cannot have many more vertices than the file has.
const MAX_USES_PER_VERTEX: usize = 16;
/// The fraction of an extract's width and height in which the last vertex of a truncated way is expected.
const EDGE_MARGIN: f64 = 0.05;

pub(super) struct Area<K> {
    pub kind: K,
    /// If there is a defect, it has the lines of the outline instead of polygons.
    pub feature: Feature,
    pub defect: Option<&'static str>,
}

/// Returns the areas for whose tags `classify` returns a value.
///
/// A ring may be incomplete because it crosses the edge of the extract. If `close_gaps` is true, such a ring is closed
/// with straight lines. Otherwise, it is omitted.
pub(super) fn find<K>(
    snapshot: &Snapshot,
    classify: impl Fn(&Tags) -> Option<K>,
    close_gaps: bool,
    budget: &Budget,
) -> Result<Vec<Area<K>>> {
    let classified = snapshot.relations.iter().filter_map(|relation| Some((classify(&relation.tags)?, relation)));
    let (relations, groups): (Vec<_>, Vec<_>) = classified.partition(|(_, relation)| is_multipolygon(&relation.tags));
    check_sharing(snapshot, relations.iter().map(|&(_, relation)| relation))?;

    let members = relations.iter().flat_map(|(_, relation)| &relation.parts);
    let outers: FxHashSet<i64> = members.filter(|member| !member.is_inner).map(|member| member.way_id).collect();
    let mut areas = Vec::new();
    let mut add = |area: Area<K>| budget.admit(area.feature).map(|feature| areas.push(Area { feature, ..area }));
    for way in snapshot.ways.iter().filter(|way| way.tags.get("area") != Some("no")) {
        let Some(kind) = classify(&way.tags) else { continue };
        let area = way_area(snapshot, way, kind, close_gaps);
        // A member often repeats the tags of its relation. Reserves are merged later, but buildings are not.
        if !outers.contains(&way.id) || (close_gaps && area.defect.is_none()) {
            add(area)?;
        }
    }
    for (kind, relation) in relations {
        let area = relation_area(snapshot, relation, kind, close_gaps, budget);
        add(area.map_err(|error| error.at(format!("relation {}", relation.id)))?)?;
    }
    for (kind, group) in groups {
        add(Area { kind, feature: relation_feature(group), defect: Some(NOT_A_MULTIPOLYGON) })?;
    }
    Ok(areas)
}

pub(super) fn is_multipolygon(tags: &Tags) -> bool {
    matches!(tags.get("type"), None | Some("multipolygon" | "boundary"))
}

/// Bounds the work of assembling some relations.
pub(super) fn check_sharing<'s>(snapshot: &Snapshot, relations: impl Iterator<Item = &'s Relation>) -> Result<()> {
    let size = |way: &Way| way.parts.ids.len().max(way.parts.positions.len());
    let members = relations.flat_map(|relation| &relation.parts);
    let used: usize = members.filter_map(|member| snapshot.way(member.way_id)).map(size).sum();
    if used > MAX_USES_PER_VERTEX * snapshot.ways.iter().map(size).sum::<usize>() {
        return Err(Error::TooLarge("too many multipolygons share the same ways. Remove the repeated ones".into()));
    }
    Ok(())
}

pub(super) fn way_area<K>(snapshot: &Snapshot, way: &Way, kind: K, close_gaps: bool) -> Area<K> {
    let (mut feature, vertices) = (snapshot.line_feature(way), snapshot.vertices(&way.parts));
    let (ring, is_closed) = (located(&vertices), rings::is_closed(&vertices));
    let defect = match feature.is_incomplete {
        false if !is_closed => Some(NOT_CLOSED),
        true if !is_closed || !close_gaps || ring.len() < 3 => Some(NODES_MISSING),
        _ => None,
    };
    if defect.is_none() {
        (feature.lines, feature.polygons) = (Vec::new(), vec![vec![ring]]);
        feature.changes.extend(feature.is_incomplete.then(|| Remark::new(GAPS_CLOSED, "")));
    }
    Area { kind, feature, defect }
}

pub(super) fn relation_area<K>(
    snapshot: &Snapshot,
    relation: &Relation,
    kind: K,
    close_gaps: bool,
    budget: &Budget,
) -> Result<Area<K>> {
    let boundaries = boundaries(snapshot, relation);
    let lacks_nodes = |boundary: &Boundary| {
        boundary.vertices.is_empty() || boundary.vertices.iter().any(|vertex| vertex.position().is_none())
    };
    // Some programs remove the references to whatever is outside an extract, which leaves only loose ends at its edge.
    let loose_ends = rings::loose_ends(&boundaries);
    let is_truncated = !loose_ends.is_empty()
        && snapshot.bounds.is_some_and(|bounds| loose_ends.iter().all(|&end| is_near_edge(end, bounds)));
    let is_incomplete = is_truncated || boundaries.iter().any(lacks_nodes);
    let mut feature = Feature { is_incomplete, ..relation_feature(relation) };

    let (polygons, change, defect) = if feature.is_incomplete {
        (rings::fill_by_role(&boundaries, close_gaps, budget)?, close_gaps.then_some(GAPS_CLOSED), NODES_MISSING)
    } else if !loose_ends.is_empty() {
        (Vec::new(), None, NOT_CLOSED)
    } else if let Some(polygons) = rings::fill_by_nesting(&boundaries, budget)? {
        (polygons, None, "multipolygon without an area")
    } else {
        let repaired = Some("multipolygon with crossing rings repaired");
        (rings::fill_by_role(&boundaries, false, budget)?, repaired, "multipolygon with invalid rings")
    };
    if polygons.is_empty() {
        feature.lines = boundaries.iter().flat_map(|boundary| located_runs(&boundary.vertices)).collect();
        return Ok(Area { kind, feature, defect: Some(defect) });
    }
    feature.polygons = polygons;
    feature.changes.extend(change.map(|reason| Remark::new(reason, "")));
    Ok(Area { kind, feature, defect: None })
}

pub(super) fn relation_feature(relation: &Relation) -> Feature {
    Feature {
        name: format!("relation {}", relation.id),
        source_id: format!("relation/{}", relation.id),
        properties: relation.tags.to_properties(),
        ..Feature::default()
    }
}

/// Returns the members of a relation. One that is listed twice counts once, or it would cancel itself out.
fn boundaries(snapshot: &Snapshot, relation: &Relation) -> Vec<Boundary> {
    let mut seen: FxHashSet<(i64, Vec<Vertex>)> = FxHashSet::default();
    let mut boundaries = Vec::new();
    for member in &relation.parts {
        let separate = snapshot.way(member.way_id).filter(|_| member.path.positions.is_empty());
        let path: &Path = separate.map_or(&member.path, |way| &way.parts);
        let vertices = snapshot.vertices(path);
        if seen.insert((member.way_id, vertices.clone())) {
            boundaries.push(Boundary { vertices, is_inner: member.is_inner });
        }
    }
    boundaries
}

fn is_near_edge(position: Position, Extent { min, max }: Extent) -> bool {
    (0..2).any(|axis| {
        let margin = (max[axis] - min[axis]) * EDGE_MARGIN;
        position[axis] < min[axis] + margin || position[axis] > max[axis] - margin
    })
}
