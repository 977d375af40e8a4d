//! Reads the JSON of the Overpass API, which the OSM API also uses.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::elements::{Extract, Member, Node, Path, Relation, Version, Way, checked_position};
use super::remarks::{check_remark, incomplete_download};
use super::tags::Tags;
use crate::error::{Error, Result};
use crate::formats::coordinates::position::Position;
use crate::formats::read::text::json_error;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::{FeatureSet, GeometryFilter};
use crate::formats::read::vector::footprint;

const UNKNOWN_TYPES: &str = "elements whose type is not node, way or relation were ignored";

/// Returns whether a text is a JSON object with a list of `elements`. It reads only as far as it needs to.
pub fn is_json(text: &str) -> bool {
    struct KeySearch<'f>(&'f mut bool);

    impl<'de> Visitor<'de> for KeySearch<'_> {
        type Value = ();

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
            while let Some(key) = map.next_key::<String>()? {
                if matches!(key.as_str(), "elements" | "features" | "type") {
                    *self.0 = key == "elements";
                    break;
                }
                map.next_value::<IgnoredAny>()?;
            }
            Ok(())
        }
    }

    let mut is_found = false;
    // Stopping in the middle of the object is an error, which does not matter here.
    _ = serde_json::Deserializer::from_str(text).deserialize_map(KeySearch(&mut is_found));
    is_found
}

pub fn read_json(text: &str, filter: GeometryFilter, budget: &Budget) -> Result<FeatureSet> {
    budget.ensure_room(footprint::of_json(text))?;
    let mut extract = Extract::default();
    for document in serde_json::Deserializer::from_str(text).into_iter::<Document>() {
        let Document { elements, remark, error } = document.map_err(|error| json_error(&error))?;
        if let Some(message) = error {
            return Err(Error::Invalid(incomplete_download(&message)));
        }
        let remark = remark.filter(|remark| !remark.trim().is_empty());
        extract.warnings.extend(remark.map(|remark| check_remark(&remark)).transpose().map_err(Error::Invalid)?);
        for (index, element) in elements.into_iter().enumerate() {
            add(&mut extract, element, filter)
                .map_err(|reason| Error::Invalid(format!("element {}: {reason}", index + 1)))?;
        }
    }
    super::assemble(extract, filter, budget)
}

#[derive(Deserialize)]
struct Document {
    elements: Vec<JsonElement>,
    remark: Option<String>,
    error: Option<String>,
}

/// An element, or a member of a relation. Which fields it has depends on the query's `out` statement.
#[derive(Deserialize)]
struct JsonElement {
    #[serde(rename = "type")]
    kind: Option<String>,
    #[serde(alias = "ref")]
    id: Option<Number<i64>>,
    version: Option<Number<u32>>,
    visible: Option<bool>,
    lon: Option<Number<f64>>,
    lat: Option<Number<f64>>,
    nodes: Option<Vec<Number<i64>>>,
    geometry: Option<Geometry>,
    members: Option<Vec<JsonElement>>,
    role: Option<String>,
    tags: Option<BTreeMap<String, Value>>,
    error: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a geometry is not a list of positions whose lon and lat are numbers")]
enum Geometry {
    /// A position is null if it is outside the box of `out geom`.
    Positions(Vec<Option<JsonPosition>>),
    /// The elements that a query derives have GeoJSON geometries.
    Derived(BTreeMap<String, IgnoredAny>),
}

#[derive(Deserialize)]
struct JsonPosition {
    lon: Option<Number<f64>>,
    lat: Option<Number<f64>>,
}

/// A number, which may be in quotes.
#[derive(Clone, Copy)]
struct Number<T>(T);

impl<'de, T: Deserialize<'de> + FromStr> Deserialize<'de> for Number<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let number = match &value {
            Value::String(text) => text.trim().parse().ok(),
            // A table with gaps turns its integers into decimals.
            other => T::deserialize(other.clone()).ok().or_else(|| other.as_f64()?.to_string().parse().ok()),
        };
        number.map(Self).ok_or_else(|| serde::de::Error::custom(format!("{value} is not a valid number")))
    }
}

fn add(extract: &mut Extract, mut element: JsonElement, filter: GeometryFilter) -> Result<(), String> {
    if let Some(message) = &element.error {
        return Err(incomplete_download(message));
    }
    let number = element.version.map_or(0, |Number(number)| number);
    let version = Version { number, is_deleted: element.visible == Some(false) };
    let mut tags = Tags::default();
    for (key, value) in element.tags.iter().flatten().filter(|(_, value)| !value.is_null()) {
        tags.add(key, &value.as_str().map_or_else(|| value.to_string(), str::to_owned), filter);
    }
    match element.kind()?.as_str() {
        "node" => {
            let position = position(element.lon, element.lat)?.or(version.is_deleted.then_some([0.0; 2]));
            let id = element.id()?;
            extract.nodes.extend(position.map(|position| (id, Node { version, position })));
        }
        "way" => extract.ways.push(Way { id: element.id()?, version, tags, parts: element.path()? }),
        "relation" => {
            let mut parts = Vec::new();
            for member in element.members.take().into_iter().flatten() {
                if member.kind()? == "way" {
                    let is_inner = member.role.as_deref() == Some("inner");
                    parts.push(Member { way_id: member.id()?, is_inner, path: member.path()? });
                }
            }
            extract.relations.push(Relation { id: element.id()?, version, tags, parts });
        }
        "area" | "count" => {}
        // A query can make elements of any type, so this is not an error.
        _ if extract.warnings.first().is_some_and(|warning| warning == UNKNOWN_TYPES) => {}
        _ => extract.warnings.insert(0, UNKNOWN_TYPES.into()),
    }
    Ok(())
}

impl JsonElement {
    fn kind(&self) -> Result<String, String> {
        self.kind.as_ref().map(|kind| kind.trim().to_lowercase()).ok_or_else(|| "its type is missing".into())
    }

    fn id(&self) -> Result<i64, String> {
        self.id.map(|Number(id)| id).ok_or_else(|| "its ID is missing".into())
    }

    fn path(self) -> Result<Path, String> {
        let ids: Vec<i64> = self.nodes.into_iter().flatten().map(|Number(id)| id).collect();
        let located = |at: Option<JsonPosition>| at.map_or(Ok(None), |at| position(at.lon, at.lat));
        let positions: Vec<_> = match self.geometry {
            Some(Geometry::Positions(positions)) => positions.into_iter().map(located).collect::<Result<_, _>>()?,
            Some(Geometry::Derived(fields)) if !fields.is_empty() => {
                return Err("its geometry is not a list of positions. End the query with `out geom;`".into());
            }
            _ => Vec::new(),
        };
        if !ids.is_empty() && !positions.is_empty() && ids.len() != positions.len() {
            return Err(format!("it has {} nodes but {} positions. Download it again", ids.len(), positions.len()));
        }
        Ok(Path { ids, positions })
    }
}

fn position(lon: Option<Number<f64>>, lat: Option<Number<f64>>) -> Result<Option<Position>, String> {
    match (lon, lat) {
        (Some(Number(lon)), Some(Number(lat))) => checked_position(lon, lat).map(Some),
        (None, None) => Ok(None),
        _ => Err("a position has only one of lon and lat".into()),
    }
}
