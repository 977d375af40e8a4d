//! The elements of an OSM file, as they are written in it.

use super::tags::Tags;
use crate::formats::coordinates::position::{Extent, Position};

/// The reason to skip a feature that lies partly outside an extract.
pub(super) const NODES_MISSING: &str = "nodes missing";

/// Everything in a file. It can contain several copies or versions of an element.
#[derive(Default)]
pub(super) struct Extract {
    pub nodes: Vec<(i64, Node)>,
    pub ways: Vec<Way>,
    pub relations: Vec<Relation>,
    /// The box that the file was cut to, if it says so.
    pub bounds: Option<Extent>,
    pub warnings: Vec<String>,
}

impl Extract {
    /// Estimates the memory that the elements take, without their tags.
    pub fn footprint(&self) -> usize {
        let way = |way: &Way| size_of::<Way>() + size_of_val(&*way.parts.ids) + size_of_val(&*way.parts.positions);
        let relation = |relation: &Relation| size_of::<Relation>() + size_of_val(&*relation.parts);
        size_of_val(&*self.nodes) + self.ways.iter().map(way).chain(self.relations.iter().map(relation)).sum::<usize>()
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Version {
    /// Versions start at 1. It is 0 if the file does not give it.
    pub number: u32,
    pub is_deleted: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub version: Version,
    /// It is meaningless if the node is deleted.
    pub position: Position,
}

/// A way or a relation.
#[derive(Default)]
pub(super) struct Element<P> {
    pub id: i64,
    pub version: Version,
    pub tags: Tags,
    pub parts: P,
}

pub(super) type Way = Element<Path>;
pub(super) type Relation = Element<Vec<Member>>;

/// The nodes of a way. A file can give their IDs, their positions or both.
#[derive(Default)]
pub(super) struct Path {
    pub ids: Vec<i64>,
    /// A position is `None` if the node is outside the area that was downloaded.
    pub positions: Vec<Option<Position>>,
}

/// A way that belongs to a relation.
pub(super) struct Member {
    pub way_id: i64,
    /// Whether its role is `inner`, which marks it as part of a hole.
    pub is_inner: bool,
    /// It is empty unless Overpass has written the way's geometry inside the relation.
    pub path: Path,
}

/// A node of a way, after its position has been looked up. Vertices are equal if they are in the same place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Vertex {
    /// The bits of its coordinates.
    Located([u64; 2]),
    /// It is not in the file, so at most its ID is known.
    Missing(Option<i64>),
}

impl Vertex {
    pub fn at(position: Position) -> Self {
        // Adding zero turns -0 into 0.
        Self::Located(position.map(|coordinate| (coordinate + 0.0).to_bits()))
    }

    pub fn position(self) -> Option<Position> {
        match self {
            Self::Located(bits) => Some(bits.map(f64::from_bits)),
            Self::Missing(_) => None,
        }
    }
}

/// Converts vertices to lines. They are split wherever a node is missing, because a straight line across the gap could
/// be far from the real way.
pub(super) fn located_runs(vertices: &[Vertex]) -> impl Iterator<Item = Vec<Position>> {
    let runs = vertices.split(|vertex| vertex.position().is_none()).filter(|run| run.len() > 1);
    runs.map(located)
}

/// Returns the positions of the vertices that are not missing.
pub(super) fn located(vertices: &[Vertex]) -> Vec<Position> {
    vertices.iter().filter_map(|vertex| vertex.position()).collect()
}

pub(super) fn checked_position(lon: f64, lat: f64) -> Result<Position, String> {
    crate::city::Origin::new(lon, lat).map(|_| [lon, lat]).map_err(|error| error.to_string())
}
