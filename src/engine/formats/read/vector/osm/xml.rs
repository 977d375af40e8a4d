//! Reads OSM XML, including the variants that JOSM and the Overpass API produce.

use std::str::FromStr;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::elements::{Element, Extract, Member, Node, Path, Relation, Version, Way, checked_position};
use super::remarks::{check_remark, incomplete_download};
use crate::error::{Error, Result};
use crate::formats::coordinates::position::{Extent, Position};
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::{FeatureSet, GeometryFilter};

/// The check for duplicate attributes takes quadratic time. A real element has about ten.
const MAX_ATTRIBUTES: usize = 100;

pub fn read_xml(text: &str, filter: GeometryFilter, budget: &Budget) -> Result<FeatureSet> {
    // No element takes more memory than a way, apart from its text.
    budget.spend(text.bytes().filter(|&byte| byte == b'<').count() * size_of::<Way>())?;
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser::default();
    let malformed = |error| format!("the XML is malformed or was cut off ({error}). Download or copy the file again");
    loop {
        let outcome = match reader.read_event() {
            Ok(Event::Eof) if parser.is_root_ended => return super::assemble(parser.extract, filter, budget),
            Ok(Event::Eof) => Err("the file ends before </osm>, so it was cut off. Download or copy it again".into()),
            Ok(Event::Start(element))
                if parser.is_root_started && matches!(element.local_name().as_ref(), b"remark" | b"error") =>
            {
                let message = reader.read_text(element.name()).map_err(malformed);
                message.and_then(|message| parser.message(&element, &message))
            }
            Ok(Event::Start(element)) => parser.start(&element, filter),
            Ok(Event::End(element)) => {
                parser.end(element.local_name().as_ref());
                Ok(())
            }
            Ok(_) => Ok(()),
            Err(error) => Err(malformed(error)),
        };
        if let Err(reason) = outcome {
            let read = &text.as_bytes()[..text.len().min(reader.buffer_position() as usize)];
            return Err(Error::Invalid(format!("line {}: {reason}", read.split(|&byte| byte == b'\n').count())));
        }
    }
}

#[derive(Default)]
struct Parser {
    extract: Extract,
    way: Option<Way>,
    relation: Option<Relation>,
    member: Option<Member>,
    is_root_started: bool,
    is_root_ended: bool,
}

impl Parser {
    fn start(&mut self, element: &BytesStart, filter: GeometryFilter) -> Result<(), String> {
        let attributes = || Attributes::of(element);
        match element.local_name().as_ref() {
            b"osm" => (self.is_root_started, self.is_root_ended) = (true, false),
            b"osmChange" | b"osmAugmentedDiff" => return Err(changes_only()),
            other if !self.is_root_started => {
                return Err(format!("the file starts with <{}>, so it is not OSM XML", String::from_utf8_lossy(other)));
            }
            b"action" => return Err(changes_only()),
            // Overpass also gives the bounds of each way and relation.
            b"bounds" if self.way.is_none() && self.relation.is_none() => self.extract.bounds = attributes()?.bounds(),
            b"node" => {
                let node = attributes()?;
                let version = node.version();
                if let Some(position) = if version.is_deleted { Some([0.0; 2]) } else { node.position()? } {
                    self.extract.nodes.push((node.number("id")?, Node { version, position }));
                }
            }
            b"way" => self.way = Some(attributes()?.element()?),
            b"relation" => self.relation = Some(attributes()?.element()?),
            b"member" => {
                let member = attributes()?;
                if member.get("type") == Some("way") {
                    let is_inner = member.get("role") == Some("inner");
                    self.member = Some(Member { way_id: member.number("ref")?, is_inner, path: Path::default() });
                }
            }
            b"nd" => {
                let of_member = self.member.as_mut().map(|member| &mut member.path);
                if let Some(path) = self.way.as_mut().map(|way| &mut way.parts).or(of_member) {
                    add_node(path, &attributes()?)?;
                }
            }
            b"tag" => {
                let of_relation = self.relation.as_mut().map(|relation| &mut relation.tags);
                if let Some(tags) = self.way.as_mut().map(|way| &mut way.tags).or(of_relation) {
                    let tag = attributes()?;
                    tags.add(tag.get("k").unwrap_or_default(), tag.get("v").unwrap_or_default(), filter);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, name: &[u8]) {
        match name {
            b"way" => self.extract.ways.extend(self.way.take()),
            b"member" => {
                if let (Some(member), Some(relation)) = (self.member.take(), &mut self.relation) {
                    relation.parts.push(member);
                }
            }
            b"relation" => self.extract.relations.extend(self.relation.take()),
            b"osm" => self.is_root_ended = true,
            _ => {}
        }
    }

    /// Handles a `remark` of the Overpass API, or an `error` of the OSM API.
    fn message(&mut self, element: &BytesStart, escaped: &str) -> Result<(), String> {
        let message = quick_xml::escape::unescape(escaped).unwrap_or(escaped.into());
        if element.local_name().as_ref() == b"error" {
            return Err(incomplete_download(&message));
        }
        self.extract.warnings.push(check_remark(&message)?);
        Ok(())
    }
}

fn changes_only() -> String {
    "the file lists changes to OSM data (osmChange or an augmented diff), not the data itself. Apply it to an extract with `osmium apply-changes`, and import the result".into()
}

fn add_node(path: &mut Path, node: &Attributes) -> Result<(), String> {
    let (index, position) = (path.ids.len().max(path.positions.len()), node.position()?);
    // Overpass omits the IDs inside a relation, and with `out tags geom`.
    let has_id = node.get("ref").is_some() || !path.ids.is_empty();
    if has_id {
        if path.ids.len() < index {
            return Err("the attribute ref is missing from an earlier node of this way".into());
        }
        path.ids.push(node.number("ref")?);
    }
    if position.is_some() || !has_id {
        path.positions.resize(index, None);
        path.positions.push(position);
    }
    Ok(())
}

struct Attributes<'e>(Vec<(&'e [u8], std::borrow::Cow<'e, str>)>);

impl<'e> Attributes<'e> {
    fn of(element: &'e BytesStart) -> Result<Self, String> {
        let pairs = element.attributes().take(MAX_ATTRIBUTES + 1).map(|attribute| {
            let attribute = attribute?;
            Ok((attribute.key.into_inner(), attribute.unescape_value()?))
        });
        match pairs.collect::<Result<Vec<_>, quick_xml::Error>>() {
            Ok(pairs) if pairs.len() > MAX_ATTRIBUTES => {
                Err(format!("an element has more than {MAX_ATTRIBUTES} attributes, so it is not OSM XML"))
            }
            Ok(pairs) => Ok(Self(pairs)),
            Err(error) => Err(format!("the XML is malformed ({error})")),
        }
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
        checked_position(self.number("lon")?, self.number("lat")?).map(Some)
    }

    fn bounds(&self) -> Option<Extent> {
        let corner = |lon, lat| Some([self.number(lon).ok()?, self.number(lat).ok()?]);
        Some(Extent { min: corner("minlon", "minlat")?, max: corner("maxlon", "maxlat")? })
    }

    fn version(&self) -> Version {
        let (number, action) = (self.number::<u32>("version").unwrap_or(0), self.get("action"));
        // JOSM keeps the number of the version that it has changed.
        let is_edited = number > 0 && matches!(action, Some("modify" | "delete"));
        Version {
            number: number.saturating_add(is_edited.into()),
            is_deleted: action == Some("delete") || self.get("visible") == Some("false"),
        }
    }

    fn element<P: Default>(&self) -> Result<Element<P>, String> {
        Ok(Element { id: self.number("id")?, version: self.version(), ..Element::default() })
    }
}
