//! Reads OSM XML, including the variants with inline geometry that the Overpass API produces.

use std::str::FromStr;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Extract, Member, Relation, Way, add_tag};
use crate::error::{Error, Result};
use crate::formats::coordinates::position::Position;
use crate::formats::read::vector::feature::{FeatureSet, GeometryFilter};

pub fn read_xml(text: &str, filter: GeometryFilter) -> Result<FeatureSet> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser::default();
    loop {
        let outcome = match reader.read_event() {
            Ok(Event::Eof) if parser.is_root_ended => return Ok(parser.extract.into_feature_set(filter)),
            Ok(Event::Eof) => Err("the file ends before </osm>, so it was cut off. Download or copy it again".into()),
            Ok(Event::Start(element)) => parser.start(&element),
            Ok(Event::End(element)) => {
                parser.end(element.local_name().as_ref(), filter);
                Ok(())
            }
            Ok(_) => Ok(()),
            Err(error) => {
                Err(format!("the XML is malformed or was cut off ({error}). Download or copy the file again"))
            }
        };
        if let Err(reason) = outcome {
            let read = &text.as_bytes()[..text.len().min(reader.buffer_position() as usize)];
            return Err(Error::Invalid(format!("line {}: {reason}", read.split(|&byte| byte == b'\n').count())));
        }
    }
}

/// The placeholder ID of a node that Overpass has omitted.
const MISSING_NODE: i64 = i64::MAX;

#[derive(Default)]
struct Parser {
    extract: Extract,
    way: Option<Way>,
    relation: Option<Relation>,
    /// The nodes of the current relation member, if Overpass has written its geometry inline. Such nodes have no IDs.
    member_nodes: Vec<i64>,
    /// The IDs that have been assigned to inline nodes, keyed by the bits of their positions.
    synthetic_ids: FxHashMap<[u64; 2], i64>,
    /// The IDs of the ways that have been read so far.
    way_ids: FxHashSet<i64>,
    is_root_started: bool,
    is_root_ended: bool,
}

impl Parser {
    fn start(&mut self, element: &BytesStart) -> Result<(), String> {
        let name = element.local_name();
        let attributes = || Attributes::of(element);
        match (name.as_ref(), &mut self.way) {
            (b"osm", _) => (self.is_root_started, self.is_root_ended) = (true, false),
            (other, _) if !self.is_root_started => {
                return Err(format!("the file starts with <{}>, so it is not OSM XML", String::from_utf8_lossy(other)));
            }
            (b"node", _) => {
                let node = attributes()?;
                if let Some(position) = node.position()?.filter(|_| !node.is_deleted()) {
                    self.extract.nodes.push((node.number("id")?, position));
                }
            }
            (b"way", _) => {
                let way = attributes()?;
                self.way = (!way.is_deleted()).then_some(Way { id: way.number("id")?, ..Way::default() });
            }
            (b"nd", Some(way)) => {
                let node = attributes()?;
                let id = node.number("ref")?;
                way.nodes.push(id);
                // Overpass can write positions here instead of in separate node elements.
                self.extract.nodes.extend(node.position()?.map(|position| (id, position)));
            }
            (b"nd", None) if self.relation.is_some() => {
                let Some(position) = attributes()?.position()? else {
                    self.member_nodes.push(MISSING_NODE);
                    return Ok(());
                };
                let next = i64::MIN + self.synthetic_ids.len() as i64;
                let id = *self.synthetic_ids.entry(position.map(f64::to_bits)).or_insert(next);
                self.extract.nodes.push((id, position));
                self.member_nodes.push(id);
            }
            (b"tag", Some(way)) => {
                let tag = attributes()?;
                add_tag(&mut way.tags, tag.get("k").unwrap_or_default(), tag.get("v").unwrap_or_default());
            }
            (b"relation", _) => self.relation = (!attributes()?.is_deleted()).then(Default::default),
            (b"member" | b"tag", None) => {
                let (part, Some(Relation { ways, tags })) = (attributes()?, &mut self.relation) else { return Ok(()) };
                add_tag(tags, part.get("k").unwrap_or_default(), part.get("v").unwrap_or_default());
                if part.get("type") == Some("way") {
                    ways.push(Member { way_id: part.number("ref")?, is_inner: part.get("role") == Some("inner") });
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, name: &[u8], filter: GeometryFilter) {
        match name {
            b"way" => {
                let way = self.way.take().filter(|way| way.is_wanted(filter));
                self.way_ids.extend(way.as_ref().map(|way| way.id));
                self.extract.ways.extend(way);
            }
            b"member" if !self.member_nodes.is_empty() => {
                let (id, nodes) = (i64::MIN + self.extract.ways.len() as i64, std::mem::take(&mut self.member_nodes));
                let Some(member) = self.relation.as_mut().and_then(|relation| relation.ways.last_mut()) else { return };
                // A closed ring that is also a separate way keeps its ID, so that it is recognised as part of this
                // relation.
                if nodes.first() != nodes.last() || !self.way_ids.contains(&member.way_id) {
                    member.way_id = id;
                    self.extract.ways.push(Way { id, nodes, ..Way::default() });
                }
            }
            b"relation" => self.extract.relations.extend(self.relation.take()),
            b"osm" => self.is_root_ended = true,
            _ => {}
        }
    }
}

struct Attributes<'e>(Vec<(&'e [u8], std::borrow::Cow<'e, str>)>);

impl<'e> Attributes<'e> {
    fn of(element: &'e BytesStart) -> Result<Self, String> {
        let pairs = element.attributes().map(|attribute| {
            let attribute = attribute?;
            Ok((attribute.key.into_inner(), attribute.unescape_value()?))
        });
        pairs
            .collect::<Result<_, quick_xml::Error>>()
            .map(Self)
            .map_err(|error| format!("the XML is malformed ({error})"))
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| *key == name.as_bytes()).map(|(_, value)| value.as_ref())
    }

    fn number<T: FromStr>(&self, name: &str) -> Result<T, String> {
        let text = self.get(name).ok_or_else(|| format!("the attribute {name} is missing"))?;
        text.trim().parse().map_err(|_| format!("{name} is {text:?}, which is not a number"))
    }

    fn position(&self) -> Result<Option<Position>, String> {
        if self.get("lon").is_none() && self.get("lat").is_none() {
            return Ok(None);
        }
        let (lon, lat) = (self.number("lon")?, self.number("lat")?);
        crate::city::Origin::new(lon, lat).map(|_| Some([lon, lat])).map_err(|error| error.to_string())
    }

    fn is_deleted(&self) -> bool {
        self.get("action") == Some("delete") || self.get("visible") == Some("false")
    }
}
