//! Reduces the elements of a file to their latest versions.
//!
//! An element appears more than once in a history file, in extracts that were concatenated, and in the result of an
//! Overpass query that prints it both with and without its tags.

use rustc_hash::FxHashMap;

use super::elements::{Element, Extract, Member, Node, Path, Relation, Vertex, Way, located_runs};
use crate::error::{Result, require};
use crate::formats::coordinates::position::Extent;
use crate::formats::read::vector::feature::Feature;
use crate::sorting::StableSort;

/// The latest state of the data in a file.
pub(super) struct Snapshot {
    nodes: FxHashMap<i64, Node>,
    /// They are sorted by ID.
    pub ways: Vec<Way>,
    pub relations: Vec<Relation>,
    /// The last version of each deleted way that has tags.
    pub deleted_ways: Vec<Way>,
    pub bounds: Option<Extent>,
}

/// Counts the repeated elements that the user should know about.
#[derive(Default)]
struct Repeats {
    outdated: usize,
    /// Copies that differ, although their versions do not.
    conflicting: usize,
}

impl Snapshot {
    pub fn of(extract: Extract, warnings: &mut Vec<String>) -> Result<Self> {
        let mut repeats = Repeats::default();
        let nodes = latest_nodes(extract.nodes, &mut repeats)?;
        let (ways, deleted_ways) = latest(extract.ways, &mut repeats);
        let (relations, _) = latest(extract.relations, &mut repeats);
        let Repeats { outdated, conflicting } = repeats;
        if outdated > 0 {
            warnings.push(format!(
                "the file has several versions of some elements. Only the latest were read (older versions: {outdated})"
            ));
        }
        if conflicting > 0 {
            warnings.push(format!(
                "some elements are repeated with different geometry, and no version says which is newer (repeats: {conflicting}). Each such node is at its last position, and every copy of such a way was read"
            ));
        }
        Ok(Self { nodes, ways, relations, deleted_ways, bounds: extract.bounds })
    }

    pub fn way(&self, id: i64) -> Option<&Way> {
        self.ways.get(self.ways.partition_point(|way| way.id < id)).filter(|way| way.id == id)
    }

    pub fn vertices(&self, path: &Path) -> Vec<Vertex> {
        let vertex = |index: usize| {
            let id = path.ids.get(index).copied();
            let of_node = || self.nodes.get(&id?).filter(|node| !node.version.is_deleted).map(|node| node.position);
            path.positions.get(index).copied().flatten().or_else(of_node).map_or(Vertex::Missing(id), Vertex::at)
        };
        (0..path.ids.len().max(path.positions.len())).map(vertex).collect()
    }

    pub fn line_feature(&self, way: &Way) -> Feature {
        let vertices = self.vertices(&way.parts);
        Feature {
            name: format!("way {}", way.id),
            source_id: format!("way/{}", way.id),
            lines: located_runs(&vertices).collect(),
            is_incomplete: vertices.is_empty() || vertices.iter().any(|vertex| vertex.position().is_none()),
            properties: way.tags.to_properties(),
            ..Feature::default()
        }
    }
}

fn latest_nodes(all: Vec<(i64, Node)>, repeats: &mut Repeats) -> Result<FxHashMap<i64, Node>> {
    let mut nodes = FxHashMap::with_capacity_and_hasher(all.len(), Default::default());
    for (id, node) in all {
        let Some(earlier) = nodes.insert(id, node) else { continue };
        let (before, after) = (earlier.version, node.version);
        if before.number != after.number {
            repeats.outdated += usize::from(before.number.min(after.number) > 0);
        } else if earlier.position != node.position && !before.is_deleted && !after.is_deleted {
            // Editors number the new nodes of every file from -1, so these are different nodes.
            require!(
                id >= 0,
                "two different nodes have the ID {id}, as happens when files from an editor are concatenated. Import the files one at a time"
            );
            repeats.conflicting += 1;
        }
        if before.number > after.number {
            nodes.insert(id, earlier);
        }
    }
    Ok(nodes)
}

/// The nodes of a way, or the members of a relation.
pub(super) trait Parts {
    /// Ranks copies of an element by how much of its geometry they give.
    fn detail(&self) -> usize;

    /// Returns whether this copy has geometry that the most detailed copy lacks.
    fn adds_to(&self, best: &Self) -> bool;
}

impl Parts for Path {
    fn detail(&self) -> usize {
        // A position is worth more than an ID, whose node may not be in the file.
        self.ids.len() + 2 * self.positions.iter().flatten().count()
    }

    fn adds_to(&self, best: &Self) -> bool {
        (!self.ids.is_empty() && !best.ids.is_empty() && self.ids != best.ids)
            || (!self.positions.is_empty() && self.positions != best.positions)
    }
}

impl Parts for Vec<Member> {
    fn detail(&self) -> usize {
        self.iter().map(|member| 1 + member.path.detail()).sum()
    }

    fn adds_to(&self, _: &Self) -> bool {
        false
    }
}

/// Returns the current elements in order of ID, and the last tagged version of those that were deleted.
fn latest<P: Parts>(mut all: Vec<Element<P>>, repeats: &mut Repeats) -> (Vec<Element<P>>, Vec<Element<P>>) {
    all.stable_sort_by_key(|element| (element.id, element.version.number));
    let (mut current, mut deleted) = (Vec::with_capacity(all.len()), Vec::new());
    let mut all = all.into_iter().peekable();
    while let Some(first) = all.next() {
        let (id, mut newest, mut copies) = (first.id, first.version, vec![first]);
        while let Some(copy) = all.next_if(|copy| copy.id == id) {
            newest = copy.version;
            copies.push(copy);
        }
        if newest.is_deleted {
            deleted.extend(copies.into_iter().rfind(|copy| !copy.tags.is_empty()));
            continue;
        }
        repeats.outdated += copies.extract_if(.., |copy| (1..newest.number).contains(&copy.version.number)).count();
        if copies.len() > 1 {
            merge(&mut copies);
            repeats.conflicting += copies.len() - 1;
        }
        current.extend(copies);
    }
    (current, deleted)
}

/// Combines the copies of one version. Several remain, with the most detailed first, only if their geometry differs.
fn merge<P: Parts>(copies: &mut Vec<Element<P>>) {
    let tags = copies.iter().rfind(|copy| !copy.tags.is_empty()).map(|copy| copy.tags.clone());
    copies.stable_sort_by_cached_key(|copy| copy.parts.detail());
    let Some(mut best) = copies.pop() else { return };
    copies.retain(|copy| copy.parts.adds_to(&best.parts));
    if copies.is_empty() || best.tags.is_empty() {
        best.tags = tags.unwrap_or_default();
    }
    copies.insert(0, best);
}
