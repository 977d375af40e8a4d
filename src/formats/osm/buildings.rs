//! Footprints, from closed ways and from multipolygon relations.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Way;
use crate::formats::layer::{Feature, Position};

pub(super) fn is_building(key: &str, value: &str) -> bool {
    key == "building" && value != "no"
}

/// `ways` are in order of ID. A ring that lacks a node is left out.
pub(super) fn features(
    ways: &[Way],
    relations: &[Vec<(i64, bool)>],
    positions: &FxHashMap<i64, Position>,
) -> Vec<Feature> {
    let ring = |nodes: &[i64]| -> Option<Vec<Position>> {
        let is_closed = nodes.len() > 3 && nodes.first() == nodes.last();
        is_closed.then(|| nodes.iter().map(|id| positions.get(id).copied()).collect()).flatten()
    };
    let outers: FxHashSet<i64> = relations.iter().flatten().filter(|member| !member.1).map(|member| member.0).collect();
    let is_own = |way: &&Way| {
        !outers.contains(&way.id)
            && way
                .tags
                .get("building")
                .and_then(|value| value.as_str())
                .is_some_and(|value| is_building("building", value))
    };
    let simple = ways
        .iter()
        .filter(is_own)
        .map(|way| (format!("way {}", way.id), Vec::from_iter(ring(&way.nodes).map(|ring| vec![ring]))));

    let compound = relations.iter().map(|members| {
        let rings = |is_hole: bool| -> Vec<Vec<Position>> {
            let found = members
                .iter()
                .filter(|member| member.1 == is_hole)
                .filter_map(|member| ways.binary_search_by_key(&member.0, |way| way.id).ok());
            joined(found.map(|index| ways[index].nodes.clone()).collect())
                .iter()
                .filter_map(|nodes| ring(nodes))
                .collect()
        };
        // A hole that lies outside a part takes nothing from it.
        let holes = rings(true);
        ("a relation".to_owned(), rings(false).into_iter().map(|outer| [vec![outer], holes.clone()].concat()).collect())
    });
    simple.chain(compound).map(|(name, polygons)| Feature { name, polygons, ..Feature::default() }).collect()
}

/// Puts lines end to end where they share a node.
fn joined(mut lines: Vec<Vec<i64>>) -> Vec<Vec<i64>> {
    let mut rings = Vec::new();
    while let Some(mut ring) = lines.pop() {
        while ring.first() != ring.last()
            && let Some(index) = lines.iter().position(|line| [line.first(), line.last()].contains(&ring.last()))
        {
            let mut next = lines.swap_remove(index);
            if next.first() != ring.last() {
                next.reverse();
            }
            ring.extend(&next[1..]);
        }
        rings.push(ring);
    }
    rings
}
