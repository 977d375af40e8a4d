//! Reads the OSM PBF format. Its blocks are decoded in parallel.

use prost::Message;

use super::elements::{Extract, Member, Node, Path, Relation, Version, Way};
use super::pbf_blocks::{self, Block, damaged};
use super::pbf_messages::{self as wire, HeaderBlock, PrimitiveBlock};
use super::tags::Tags;
use crate::error::{Error, Result};
use crate::formats::coordinates::position::{Extent, Position};
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::{FeatureSet, GeometryFilter};
use crate::formats::read::vector::footprint;
use crate::parallel;

const SUPPORTED_FEATURES: [&str; 5] =
    ["OsmSchema-V0.6", "DenseNodes", "HistoricalInformation", "LocationsOnWays", "Sort.Type_then_ID"];
/// OSM limits keys and values to 255 characters. Without a limit, many tags could each copy one huge string.
const MAX_STRING_BYTES: usize = 4 * 255;

pub fn is_pbf(bytes: &[u8]) -> bool {
    bytes.get(6..15) == Some(b"OSMHeader")
}

pub fn read_pbf(bytes: &[u8], filter: GeometryFilter, budget: &Budget) -> Result<FeatureSet> {
    let read = |block: &Block| {
        let message = block.decompress()?;
        // The message itself stays charged, which limits the work of decompression.
        let decoded_bytes = wire::decoded_footprint(&message);
        budget.spend(message.len() + decoded_bytes)?;
        let part = if block.is_header { read_header(&message) } else { read_elements(&message, filter, budget) }?;
        budget.release(decoded_bytes);
        budget.spend(part.footprint()).map(|()| part)
    };
    let mut extract = Extract::default();
    for part in parallel::try_map(&pbf_blocks::split(bytes)?, 1, read)? {
        extract.nodes.extend(part.nodes);
        extract.ways.extend(part.ways);
        extract.relations.extend(part.relations);
        extract.bounds = part.bounds.or(extract.bounds);
    }
    super::assemble(extract, filter, budget)
}

fn read_header(message: &[u8]) -> Result<Extract> {
    let header = HeaderBlock::decode(message).map_err(damaged)?;
    if let Some(name) = header.required_features.iter().find(|name| !SUPPORTED_FEATURES.contains(&name.as_str())) {
        return Err(Error::Invalid(format!(
            "the PBF data requires the feature {name:?}, which is not supported. Write it again as plain PBF or as OSM XML"
        )));
    }
    let corners = header.bbox.map(|bbox| [[bbox.left, bbox.bottom], [bbox.right, bbox.top]]);
    let bounds = corners.map(|corners| Extent::around(corners.map(|corner| corner.map(degrees))));
    Ok(Extract { bounds, ..Extract::default() })
}

fn read_elements(message: &[u8], filter: GeometryFilter, budget: &Budget) -> Result<Extract> {
    let (block, mut extract) = (PrimitiveBlock::decode(message).map_err(damaged)?, Extract::default());
    for group in &block.groups {
        for source in &group.nodes {
            extract.nodes.push((source.id, node(source.info.to_version(), block.position(source.lon, source.lat))));
        }
        let wire::DenseNodes { id_deltas, info, lat_deltas, lon_deltas } = &group.dense;
        same_length([id_deltas.len(), lat_deltas.len(), lon_deltas.len()])?;
        for (index, (id, position)) in sums(id_deltas).zip(block.positions(lon_deltas, lat_deltas)).enumerate() {
            let version = info.versions.get(index).copied().unwrap_or(0);
            let info = wire::Info { version, visible: info.visible.get(index).copied() };
            extract.nodes.push((id, node(info.to_version(), position)));
        }
        for source in &group.ways {
            extract.ways.push(block.way(source, filter, budget)?);
        }
        for source in &group.relations {
            extract.relations.push(block.relation(source, filter, budget)?);
        }
    }
    Ok(extract)
}

impl PrimitiveBlock {
    fn way(&self, source: &wire::Way, filter: GeometryFilter, budget: &Budget) -> Result<Way> {
        let wire::Way { node_deltas, lat_deltas, lon_deltas, .. } = source;
        if !lat_deltas.is_empty() {
            same_length([node_deltas.len(), lat_deltas.len(), lon_deltas.len()])?;
        }
        Ok(Way {
            id: source.id,
            version: source.info.to_version(),
            tags: self.tags(&source.keys, &source.values, filter, budget)?,
            parts: Path {
                ids: sums(node_deltas).collect(),
                positions: self.positions(lon_deltas, lat_deltas).collect(),
            },
        })
    }

    fn relation(&self, source: &wire::Relation, filter: GeometryFilter, budget: &Budget) -> Result<Relation> {
        let wire::Relation { roles, member_deltas, member_types, .. } = source;
        same_length([roles.len(), member_deltas.len(), member_types.len()])?;
        let mut parts = Vec::new();
        for ((way_id, &role), &kind) in sums(member_deltas).zip(roles).zip(member_types) {
            if kind == wire::WAY_MEMBER {
                parts.push(Member { way_id, is_inner: self.string(role)? == b"inner", path: Path::default() });
            }
        }
        let (version, tags) = (source.info.to_version(), self.tags(&source.keys, &source.values, filter, budget)?);
        Ok(Relation { id: source.id, version, tags, parts })
    }

    fn tags(&self, keys: &[u32], values: &[u32], filter: GeometryFilter, budget: &Budget) -> Result<Tags> {
        same_length([keys.len(), values.len()])?;
        let mut tags = Tags::default();
        for (&key, &value) in keys.iter().zip(values) {
            let [key, value] = [self.string(key)?, self.string(value)?].map(String::from_utf8_lossy);
            budget.spend(footprint::of_text(&key) + footprint::of_text(&value))?;
            tags.add(&key, &value, filter);
        }
        Ok(tags)
    }

    fn string(&self, index: u32) -> Result<&[u8]> {
        let string = self.table.strings.get(index as usize).ok_or_else(|| damaged("a string is missing"))?;
        Ok(&string[..string.len().min(MAX_STRING_BYTES)])
    }

    /// Returns `None` for a position that is out of range, which is how libosmium writes an unknown one.
    fn position(&self, lon: i64, lat: i64) -> Option<Position> {
        let scaled = |stored: i64, offset: i64| stored.checked_mul(self.granularity.into())?.checked_add(offset);
        let position = [scaled(lon, self.lon_offset)?, scaled(lat, self.lat_offset)?].map(degrees);
        (position[1].abs() <= 90.0).then_some(position)
    }

    fn positions(&self, lon_deltas: &[i64], lat_deltas: &[i64]) -> impl Iterator<Item = Option<Position>> {
        sums(lon_deltas).zip(sums(lat_deltas)).map(|(lon, lat)| self.position(lon, lat))
    }
}

impl wire::Info {
    fn to_version(&self) -> Version {
        Version { number: self.version.try_into().unwrap_or(0), is_deleted: self.visible == Some(false) }
    }
}

fn node(version: Version, position: Option<Position>) -> Node {
    let is_deleted = version.is_deleted || position.is_none();
    Node { version: Version { is_deleted, ..version }, position: position.unwrap_or_default() }
}

/// Division gives exactly the same number as parsing the decimal in OSM XML. Multiplication by 1e-9 does not.
fn degrees(nanodegrees: i64) -> f64 {
    nanodegrees as f64 / 1e9
}

/// Decodes a list in which each number is stored as its difference from the previous one.
fn sums(deltas: &[i64]) -> impl Iterator<Item = i64> {
    deltas.iter().scan(0i64, |sum, &delta| {
        *sum = sum.wrapping_add(delta);
        Some(*sum)
    })
}

fn same_length<const N: usize>(lengths: [usize; N]) -> Result<()> {
    if lengths.iter().all(|&length| length == lengths[0]) { Ok(()) } else { Err(damaged("a list is too short")) }
}
