use std::panic::{AssertUnwindSafe, catch_unwind};

use osmpbf::{Blob, BlobDecode, BlobReader, Element, RelMemberType};
use rayon::prelude::*;

use super::{Extract, Relation, Way, add_tag};
use crate::error::{Error, Result};
use crate::formats::read::vector::feature::{FeatureSet, Shapes};

pub fn is_pbf(bytes: &[u8]) -> bool {
    bytes.get(6..15) == Some(b"OSMHeader")
}

pub fn read_pbf(bytes: &[u8], shapes: Shapes) -> Result<FeatureSet> {
    let blobs: Vec<Blob> = BlobReader::new(bytes).collect::<Result<_, _>>().map_err(broken)?;
    // The library trusts the numbers in a block that decompresses.
    let read = |blob: &Blob| {
        catch_unwind(AssertUnwindSafe(|| read_blob(blob, shapes)))
            .unwrap_or_else(|_| Err(broken("a block makes no sense")))
    };
    let mut whole = Extract::default();
    for part in blobs.par_iter().map(read).collect::<Result<Vec<_>>>()? {
        whole.nodes.extend(part.nodes);
        whole.ways.extend(part.ways);
        whole.relations.extend(part.relations);
    }
    Ok(whole.into_layer(shapes))
}

fn read_blob(blob: &Blob, shapes: Shapes) -> Result<Extract> {
    let mut extract = Extract::default();
    let BlobDecode::OsmData(block) = blob.decode().map_err(broken)? else { return Ok(extract) };
    // Dividing, unlike the library's multiplying, gives the same number as the decimal in XML.
    let position = |lon: i64, lat: i64| [lon as f64 / 1e9, lat as f64 / 1e9];
    block.for_each_element(|element| match element {
        Element::Node(node) => extract.nodes.push((node.id(), position(node.nano_lon(), node.nano_lat()))),
        Element::DenseNode(node) => extract.nodes.push((node.id(), position(node.nano_lon(), node.nano_lat()))),
        Element::Relation(source) => {
            let ways = source.members().filter(|member| member.member_type == RelMemberType::Way);
            let ways = ways.map(|member| (member.member_id, member.role().is_ok_and(|role| role == "inner"))).collect();
            let mut relation = Relation { ways, ..Relation::default() };
            source.tags().for_each(|(key, value)| add_tag(&mut relation.tags, key, value));
            extract.relations.push(relation);
        }
        Element::Way(source) if source.info().visible() => {
            let mut way = Way { id: source.id(), nodes: source.refs().collect(), ..Way::default() };
            source.tags().for_each(|(key, value)| add_tag(&mut way.tags, key, value));
            let located = source.node_locations().map(|at| position(at.nano_lon(), at.nano_lat()));
            extract.nodes.extend(way.nodes.iter().copied().zip(located).filter(|(_, at)| at[1].abs() <= 90.0));
            extract.ways.extend(Some(way).filter(|way| way.is_wanted(shapes)));
        }
        _ => {}
    });
    Ok(extract)
}

fn broken(reason: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("the PBF data is damaged or was cut off ({reason}). Download or copy the file again"))
}
