use std::str::FromStr;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Extract, Relation, Way, add_tag};
use crate::error::{Error, Result};
use crate::formats::coordinates::position::Position;
use crate::formats::read::vector::feature::{FeatureSet, Shapes};

pub fn read_xml(text: &str, shapes: Shapes) -> Result<FeatureSet> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser::default();
    loop {
        let outcome = match reader.read_event() {
            Ok(Event::Eof) if parser.is_closed => return Ok(parser.extract.into_layer(shapes)),
            Ok(Event::Eof) => Err("the file stops before </osm>, so it was cut off. Download or copy it again".into()),
            Ok(Event::Start(element)) => parser.start(&element),
            Ok(Event::End(element)) => {
                parser.end(element.local_name().as_ref(), shapes);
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

/// Stands for a node that Overpass has left out.
const CUT_OFF: i64 = i64::MAX;

#[derive(Default)]
struct Parser {
    extract: Extract,
    way: Option<Way>,
    relation: Option<Relation>,
    /// The shape that Overpass has put inside a relation's member, which names no nodes.
    member: Vec<i64>,
    /// The IDs that such nodes are given, by the bits of their positions.
    unnamed: FxHashMap<[u64; 2], i64>,
    /// The ways so far.
    listed: FxHashSet<i64>,
    is_open: bool,
    is_closed: bool,
}

impl Parser {
    fn start(&mut self, element: &BytesStart) -> Result<(), String> {
        let name = element.local_name();
        let attributes = || Attributes::of(element);
        match (name.as_ref(), &mut self.way) {
            (b"osm", _) => (self.is_open, self.is_closed) = (true, false),
            (other, _) if !self.is_open => {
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
                // Overpass can put positions here instead of listing nodes.
                self.extract.nodes.extend(node.position()?.map(|position| (id, position)));
            }
            (b"nd", None) if self.relation.is_some() => {
                let Some(position) = attributes()?.position()? else {
                    self.member.push(CUT_OFF);
                    return Ok(());
                };
                let next = i64::MIN + self.unnamed.len() as i64;
                let id = *self.unnamed.entry(position.map(f64::to_bits)).or_insert(next);
                self.extract.nodes.push((id, position));
                self.member.push(id);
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
                    ways.push((part.number("ref")?, part.get("role") == Some("inner")));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, name: &[u8], shapes: Shapes) {
        match name {
            b"way" => {
                let way = self.way.take().filter(|way| way.is_wanted(shapes));
                self.listed.extend(way.as_ref().map(|way| way.id));
                self.extract.ways.extend(way);
            }
            b"member" if !self.member.is_empty() => {
                let (id, nodes) = (i64::MIN + self.extract.ways.len() as i64, std::mem::take(&mut self.member));
                let Some(member) = self.relation.as_mut().and_then(|relation| relation.ways.last_mut()) else { return };
                // A whole ring that is also listed alone must stay known as this relation's.
                if nodes.first() != nodes.last() || !self.listed.contains(&member.0) {
                    member.0 = id;
                    self.extract.ways.push(Way { id, nodes, ..Way::default() });
                }
            }
            b"relation" => self.extract.relations.extend(self.relation.take()),
            b"osm" => self.is_closed = true,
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
