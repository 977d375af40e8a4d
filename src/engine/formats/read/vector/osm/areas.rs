//! Assembles the areas of buildings, water, railways and parks from OSM ways and multipolygon relations.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Member, Relation, Tags, Way};
use crate::formats::coordinates::position::Position;
use crate::formats::read::vector::feature::Feature;
use crate::parcels::Cover;

fn has_tag(tags: &Tags, key: &str, values: &[&str]) -> bool {
    tags.get(key).and_then(|value| value.as_str()).is_some_and(|value| values.contains(&value))
}

/// Returns whether a tag is present with any value other than `no`.
fn is_set(tags: &Tags, key: &str) -> bool {
    tags.contains_key(key) && !has_tag(tags, key, &["no"])
}

pub(super) fn is_building(tags: &Tags) -> bool {
    is_set(tags, "building")
}

pub(super) fn is_coastline(tags: &Tags) -> bool {
    has_tag(tags, "natural", &["coastline"])
}

/// Returns the type of reserve that an area with these tags is, if any.
pub(super) fn cover_of_area(tags: &Tags) -> Option<Cover> {
    let is_water = has_tag(tags, "natural", &["water"])
        || has_tag(tags, "waterway", &["riverbank", "dock"])
        || has_tag(tags, "landuse", &["reservoir", "basin"]);
    let covers = [
        (is_water, Cover::Water),
        (has_tag(tags, "landuse", &["railway"]), Cover::Railway),
        (has_tag(tags, "leisure", &["park"]), Cover::Park),
    ];
    covers.into_iter().find(|&(applies, _)| applies && !is_set(tags, "tunnel")).map(|(_, cover)| cover)
}

/// Returns the type of reserve that a line with these tags is, if any. Tram tracks are excluded, because they run in
/// the street.
pub(super) fn cover_of_line(tags: &Tags) -> Option<Cover> {
    let is_track = has_tag(tags, "railway", &["rail", "light_rail", "narrow_gauge", "subway", "funicular"]);
    let covers = [(has_tag(tags, "waterway", &["river", "canal"]), Cover::Water), (is_track, Cover::Railway)];
    covers.into_iter().find(|&(applies, _)| applies && !is_set(tags, "tunnel")).map(|(_, cover)| cover)
}

pub(super) struct Areas<'e> {
    /// The ways, sorted by ID.
    pub ways: &'e [Way],
    pub relations: &'e [Relation],
    pub positions: &'e FxHashMap<i64, Position>,
}

impl Areas<'_> {
    /// Returns the areas for whose tags `classify` returns a value, each with that value.
    ///
    /// A ring may be incomplete because it crosses the edge of the extract. If `close_gaps` is true, such a ring is
    /// closed with straight lines. Otherwise, it is omitted.
    pub fn features<K>(&self, classify: impl Fn(&Tags) -> Option<K>, close_gaps: bool) -> Vec<(K, Feature)> {
        let relations = self.relations.iter().filter_map(|relation| Some((classify(&relation.tags)?, &relation.ways)));
        let relations: Vec<_> = relations.collect();
        let members = relations.iter().flat_map(|&(_, members)| members);
        let outers: FxHashSet<i64> =
            members.filter(|member| !member.is_inner && !close_gaps).map(|member| member.way_id).collect();
        let mut features = Vec::new();
        for way in self.ways.iter().filter(|way| !outers.contains(&way.id)) {
            let polygons = || {
                Vec::from_iter(
                    self.ring(&way.nodes, close_gaps).filter(|_| is_closed(&way.nodes)).map(|ring| vec![ring]),
                )
            };
            features.extend(classify(&way.tags).map(|kind| {
                (kind, Feature { name: format!("way {}", way.id), polygons: polygons(), ..Feature::default() })
            }));
        }
        for (kind, members) in relations {
            // Every outer ring gets all the holes, because a hole that is outside it has no effect.
            let holes = self.rings(members, true, close_gaps);
            let polygons =
                self.rings(members, false, close_gaps).into_iter().map(|outer| [vec![outer], holes.clone()].concat());
            features.push((
                kind,
                Feature { name: "a relation".into(), polygons: polygons.collect(), ..Feature::default() },
            ));
        }
        features
    }

    fn ring(&self, nodes: &[i64], close_gaps: bool) -> Option<Vec<Position>> {
        let known: Vec<Position> = nodes.iter().filter_map(|id| self.positions.get(id).copied()).collect();
        (known.len() >= 3 && (close_gaps || known.len() == nodes.len())).then_some(known)
    }

    fn rings(&self, members: &[Member], are_holes: bool, close_gaps: bool) -> Vec<Vec<Position>> {
        let wanted = members.iter().filter(|member| member.is_inner == are_holes);
        let found = wanted.filter_map(|member| self.ways.binary_search_by_key(&member.way_id, |way| way.id).ok());
        let (closed, open): (Vec<_>, Vec<_>) = join_lines(found.map(|index| self.ways[index].nodes.clone()).collect())
            .into_iter()
            .partition(|nodes| is_closed(nodes));
        let pieces = open.iter().filter(|_| close_gaps && !are_holes).filter_map(|nodes| self.ring(nodes, true));
        closed.iter().filter_map(|nodes| self.ring(nodes, close_gaps)).chain(join_pieces(pieces.collect())).collect()
    }
}

fn is_closed(nodes: &[i64]) -> bool {
    nodes.len() > 3 && nodes.first() == nodes.last()
}

/// Joins lines end to end where they share an end node.
fn join_lines(mut lines: Vec<Vec<i64>>) -> Vec<Vec<i64>> {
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

/// Forms one ring from disconnected pieces, such as the two banks of a river, by repeatedly appending the piece that
/// has the nearest end.
fn join_pieces(mut pieces: Vec<Vec<Position>>) -> Option<Vec<Position>> {
    let mut ring = pieces.pop()?;
    while let Some(&[x, y]) = ring.last() {
        let ends = pieces
            .iter()
            .enumerate()
            .flat_map(|(index, piece)| [(index, false, piece[0]), (index, true, piece[piece.len() - 1])]);
        let distance = |&(_, _, end): &(usize, bool, Position)| (end[0] - x).powi(2) + (end[1] - y).powi(2);
        let Some((index, is_backwards, _)) = ends.min_by(|a, b| distance(a).total_cmp(&distance(b))) else { break };
        let mut piece = pieces.swap_remove(index);
        if is_backwards {
            piece.reverse();
        }
        ring.extend(piece);
    }
    Some(ring)
}
