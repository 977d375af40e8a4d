//! Reads the OSM PBF format. Its blocks are decoded in parallel.

use std::panic::{AssertUnwindSafe, catch_unwind};

use osmpbf::{Blob, BlobDecode, BlobReader, Element, RelMemberType};

use super::{Extract, Member, Relation, Way, add_tag};
use crate::error::{Error, Result};
use crate::formats::read::vector::feature::{FeatureSet, GeometryFilter};
use crate::parallel;

pub fn is_pbf(bytes: &[u8]) -> bool {
    bytes.get(6..15) == Some(b"OSMHeader")
}

pub fn read_pbf(bytes: &[u8], filter: GeometryFilter) -> Result<FeatureSet> {
    let blobs: Vec<Blob> = BlobReader::new(bytes).collect::<Result<_, _>>().map_err(damaged)?;
    // The `osmpbf` crate trusts the numbers in any block that decompresses, so a damaged block can make it panic.
    let read = |blob: &Blob| {
        catch_unwind(AssertUnwindSafe(|| read_blob(blob, filter)))
            .unwrap_or_else(|_| Err(damaged("a block is invalid")))
    };
    let mut extract = Extract::default();
    for part in parallel::try_map(&blobs, 1, read)? {
        extract.nodes.extend(part.nodes);
        extract.ways.extend(part.ways);
        extract.relations.extend(part.relations);
    }
    Ok(extract.into_feature_set(filter))
}

fn read_blob(blob: &Blob, filter: GeometryFilter) -> Result<Extract> {
    let mut extract = Extract::default();
    let BlobDecode::OsmData(block) = blob.decode().map_err(damaged)? else { return Ok(extract) };
    // Division gives exactly the same number as parsing the decimal in OSM XML. The crate's multiplication does not.
    let position = |lon: i64, lat: i64| [lon as f64 / 1e9, lat as f64 / 1e9];
    block.for_each_element(|element| match element {
        Element::Node(node) => extract.nodes.push((node.id(), position(node.nano_lon(), node.nano_lat()))),
        Element::DenseNode(node) => extract.nodes.push((node.id(), position(node.nano_lon(), node.nano_lat()))),
        Element::Relation(source) => {
            let ways = source.members().filter(|member| member.member_type == RelMemberType::Way);
            let ways = ways
                .map(|member| Member {
                    way_id: member.member_id,
                    is_inner: member.role().is_ok_and(|role| role == "inner"),
                })
                .collect();
            let mut relation = Relation { ways, ..Relation::default() };
            source.tags().for_each(|(key, value)| add_tag(&mut relation.tags, key, value));
            extract.relations.push(relation);
        }
        Element::Way(source) if source.info().visible() => {
            let mut way = Way { id: source.id(), nodes: source.refs().collect(), ..Way::default() };
            source.tags().for_each(|(key, value)| add_tag(&mut way.tags, key, value));
            let located = source.node_locations().map(|at| position(at.nano_lon(), at.nano_lat()));
            extract.nodes.extend(way.nodes.iter().copied().zip(located).filter(|(_, at)| at[1].abs() <= 90.0));
            extract.ways.extend(Some(way).filter(|way| way.is_wanted(filter)));
        }
        _ => {}
    });
    Ok(extract)
}

fn damaged(reason: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("the PBF data is damaged or was cut off ({reason}). Download or copy the file again"))
}
