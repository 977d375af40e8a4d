//! Buildings, water, railways and parks, from ways and multipolygon relations.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Relation, Tags, Way};
use crate::formats::coordinates::position::Position;
use crate::formats::read::vector::feature::Feature;
use crate::parcels::Cover;

fn has(tags: &Tags, key: &str, values: &[&str]) -> bool {
    tags.get(key).and_then(|value| value.as_str()).is_some_and(|value| values.contains(&value))
}

fn is_given(tags: &Tags, key: &str) -> bool {
    tags.contains_key(key) && !has(tags, key, &["no"])
}

pub(super) fn is_building(tags: &Tags) -> bool {
    is_given(tags, "building")
}

pub(super) fn is_coastline(tags: &Tags) -> bool {
    has(tags, "natural", &["coastline"])
}

/// What an area with these tags keeps lots off for.
pub(super) fn cover_of_area(tags: &Tags) -> Option<Cover> {
    let is_water = has(tags, "natural", &["water"])
        || has(tags, "waterway", &["riverbank", "dock"])
        || has(tags, "landuse", &["reservoir", "basin"]);
    let covers = [
        (is_water, Cover::Water),
        (has(tags, "landuse", &["railway"]), Cover::Railway),
        (has(tags, "leisure", &["park"]), Cover::Park),
    ];
    covers.into_iter().find(|cover| cover.0 && !is_given(tags, "tunnel")).map(|cover| cover.1)
}

/// Likewise for a line. Trams run in the street.
pub(super) fn cover_of_line(tags: &Tags) -> Option<Cover> {
    let is_track = has(tags, "railway", &["rail", "light_rail", "narrow_gauge", "subway", "funicular"]);
    let covers = [(has(tags, "waterway", &["river", "canal"]), Cover::Water), (is_track, Cover::Railway)];
    covers.into_iter().find(|cover| cover.0 && !is_given(tags, "tunnel")).map(|cover| cover.1)
}

pub(super) struct Areas<'e> {
    /// In order of ID.
    pub ways: &'e [Way],
    pub relations: &'e [Relation],
    pub positions: &'e FxHashMap<i64, Position>,
}

impl Areas<'_> {
    /// The areas that `sort` gives a kind. If they are `clipped`, a ring that the extract has cut off is
    /// closed straight. Otherwise it is left out.
    pub fn features<K>(&self, sort: impl Fn(&Tags) -> Option<K>, clipped: bool) -> Vec<(K, Feature)> {
        let relations = self.relations.iter().filter_map(|relation| Some((sort(&relation.tags)?, &relation.ways)));
        let relations: Vec<_> = relations.collect();
        let members = relations.iter().flat_map(|relation| relation.1);
        let outers: FxHashSet<i64> = members.filter(|member| !member.1 && !clipped).map(|member| member.0).collect();
        let mut features = Vec::new();
        for way in self.ways.iter().filter(|way| !outers.contains(&way.id)) {
            let polygons = || {
                Vec::from_iter(self.ring(&way.nodes, clipped).filter(|_| is_closed(&way.nodes)).map(|ring| vec![ring]))
            };
            features.extend(sort(&way.tags).map(|kind| {
                (kind, Feature { name: format!("way {}", way.id), polygons: polygons(), ..Feature::default() })
            }));
        }
        for (kind, members) in relations {
            // A hole that lies outside a part takes nothing from it.
            let holes = self.rings(members, true, clipped);
            let polygons =
                self.rings(members, false, clipped).into_iter().map(|outer| [vec![outer], holes.clone()].concat());
            features.push((
                kind,
                Feature { name: "a relation".into(), polygons: polygons.collect(), ..Feature::default() },
            ));
        }
        features
    }

    fn ring(&self, nodes: &[i64], clipped: bool) -> Option<Vec<Position>> {
        let known: Vec<Position> = nodes.iter().filter_map(|id| self.positions.get(id).copied()).collect();
        (known.len() >= 3 && (clipped || known.len() == nodes.len())).then_some(known)
    }

    fn rings(&self, members: &[(i64, bool)], are_holes: bool, clipped: bool) -> Vec<Vec<Position>> {
        let wanted = members.iter().filter(|member| member.1 == are_holes);
        let found = wanted.filter_map(|member| self.ways.binary_search_by_key(&member.0, |way| way.id).ok());
        let (closed, open): (Vec<_>, Vec<_>) = joined(found.map(|index| self.ways[index].nodes.clone()).collect())
            .into_iter()
            .partition(|nodes| is_closed(nodes));
        let pieces = open.iter().filter(|_| clipped && !are_holes).filter_map(|nodes| self.ring(nodes, true));
        closed.iter().filter_map(|nodes| self.ring(nodes, clipped)).chain(bridged(pieces.collect())).collect()
    }
}

fn is_closed(nodes: &[i64]) -> bool {
    nodes.len() > 3 && nodes.first() == nodes.last()
}

/// Puts lines end to end where they share a node.
fn joined(mut lines: Vec<Vec<i64>>) -> Vec<Vec<i64>> {
    lines.retain(|line| line.len() > 1);
    let mut rings = Vec::new();
    while let Some(mut ring) = lines.pop() {
        for _ in 0..2 {
            while ring.first() != ring.last()
                && let Some(index) = lines.iter().position(|line| [line.first(), line.last()].contains(&ring.last()))
            {
                let mut next = lines.swap_remove(index);
                if next.first() != ring.last() {
                    next.reverse();
                }
                ring.extend(&next[1..]);
            }
            ring.reverse();
        }
        rings.push(ring);
    }
    rings
}

/// One ring from loose pieces, such as a river's two banks, each joined to the nearest end of another.
fn bridged(mut pieces: Vec<Vec<Position>>) -> Option<Vec<Position>> {
    let mut ring = pieces.pop()?;
    while let Some(&[x, y]) = ring.last() {
        let ends = pieces
            .iter()
            .enumerate()
            .flat_map(|(index, piece)| [(index, false, piece[0]), (index, true, piece[piece.len() - 1])]);
        let distance = |end: &(usize, bool, Position)| (end.2[0] - x).powi(2) + (end.2[1] - y).powi(2);
        let Some((index, is_backwards, _)) = ends.min_by(|a, b| distance(a).total_cmp(&distance(b))) else { break };
        let mut piece = pieces.swap_remove(index);
        if is_backwards {
            piece.reverse();
        }
        ring.extend(piece);
    }
    Some(ring)
}
