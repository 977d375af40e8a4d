//! Encodes version 2.1 of the Mapbox vector tile format.

use std::borrow::Cow;

use prost::Message;
use rustc_hash::FxHashMap;

use super::EXTENT;
use crate::formats::schema::GeometryType;
use crate::geometry::Point;

const MOVE_TO: u32 = 1;
const LINE_TO: u32 = 2;
const CLOSE_PATH: u32 = 7;

#[derive(Message)]
struct WireTile {
    #[prost(message, repeated, tag = "3")]
    layers: Vec<WireLayer>,
}

#[derive(Message)]
struct WireLayer {
    #[prost(string, required, tag = "1")]
    name: String,
    #[prost(message, repeated, tag = "2")]
    features: Vec<WireFeature>,
    #[prost(string, repeated, tag = "3")]
    keys: Vec<String>,
    #[prost(message, repeated, tag = "4")]
    values: Vec<WireValue>,
    #[prost(int32, required, tag = "5")]
    extent: i32,
    #[prost(uint32, required, tag = "15")]
    version: u32,
}

#[derive(Message)]
struct WireFeature {
    #[prost(uint32, repeated, tag = "2")]
    tags: Vec<u32>,
    #[prost(uint32, tag = "3")]
    geometry_type: u32,
    #[prost(uint32, repeated, tag = "4")]
    geometry: Vec<u32>,
}

#[derive(Message)]
struct WireValue {
    #[prost(string, optional, tag = "1")]
    text: Option<String>,
    #[prost(double, optional, tag = "3")]
    number: Option<f64>,
    #[prost(uint64, optional, tag = "5")]
    unsigned: Option<u64>,
    #[prost(sint64, optional, tag = "6")]
    integer: Option<i64>,
    #[prost(bool, optional, tag = "7")]
    flag: Option<bool>,
}

/// Returns the value of the format's `GeomType` enum.
fn wire_type(geometry_type: GeometryType) -> u32 {
    match geometry_type {
        GeometryType::Point => 1,
        GeometryType::Line => 2,
        GeometryType::Polygon => 3,
    }
}

/// The value of a feature's property, which the format calls a tag.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum TagValue<'c> {
    Text(Cow<'c, str>),
    /// The bits of an `f64`, which unlike the number itself can be hashed.
    Number(u64),
    /// An integer attribute, which may be too long for an `f64`.
    Integer(i128),
    Boolean(bool),
}

impl<'c> From<&'c str> for TagValue<'c> {
    fn from(text: &'c str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for TagValue<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<f64> for TagValue<'_> {
    fn from(number: f64) -> Self {
        Self::Number(number.to_bits())
    }
}

pub(super) type Tags<'c> = Vec<(Cow<'c, str>, TagValue<'c>)>;

/// Builds one layer of a tile. Geometries that have the same properties are merged into one feature.
pub(super) struct LayerBuilder<'c> {
    wire: WireLayer,
    geometry_type: GeometryType,
    keys: FxHashMap<Cow<'c, str>, u32>,
    values: FxHashMap<TagValue<'c>, u32>,
    /// Maps the tags of each feature to its index and to the last position that was written to it.
    features: FxHashMap<Vec<u32>, (usize, Point)>,
}

impl<'c> LayerBuilder<'c> {
    pub fn new(name: &str, geometry_type: GeometryType) -> Self {
        let (keys, values, features) = Default::default();
        Self {
            wire: WireLayer { name: name.into(), extent: EXTENT, version: 2, ..Default::default() },
            geometry_type,
            keys,
            values,
            features,
        }
    }

    /// Adds a geometry. `paths` contains the rings of a polygon, the parts of a line, or a single point.
    pub fn add(&mut self, paths: &[Vec<Point>], properties: impl FnOnce() -> Tags<'c>) {
        if paths.is_empty() {
            return;
        }
        let tags: Vec<u32> = properties().into_iter().flat_map(|(key, value)| self.tag(key, value)).collect();
        let (number, cursor) = self.features.entry(tags).or_insert_with_key(|tags| {
            self.wire.features.push(WireFeature {
                tags: tags.clone(),
                geometry_type: wire_type(self.geometry_type),
                geometry: Vec::new(),
            });
            (self.wire.features.len() - 1, Point::default())
        });
        let geometry = &mut self.wire.features[*number].geometry;
        for path in paths {
            for (index, &point) in path.iter().enumerate() {
                match (index, geometry.first_mut()) {
                    // All the points of a feature share one MoveTo command.
                    (_, Some(command)) if self.geometry_type == GeometryType::Point => *command += 1 << 3,
                    (0, _) => geometry.push(1 << 3 | MOVE_TO),
                    (1, _) => geometry.push((path.len() as u32 - 1) << 3 | LINE_TO),
                    _ => {}
                }
                geometry.extend([point.x - cursor.x, point.y - cursor.y].map(|step| (step << 1 ^ step >> 31) as u32));
                *cursor = point;
            }
            geometry.extend((self.geometry_type == GeometryType::Polygon).then_some(1 << 3 | CLOSE_PATH));
        }
    }

    fn tag(&mut self, key: Cow<'c, str>, value: TagValue<'c>) -> [u32; 2] {
        let key = *self.keys.entry(key).or_insert_with_key(|key| {
            self.wire.keys.push(key.to_string());
            self.wire.keys.len() as u32 - 1
        });
        let value = *self.values.entry(value).or_insert_with_key(|value| {
            let mut wire = WireValue::default();
            match *value {
                TagValue::Text(ref text) => wire.text = Some(text.to_string()),
                TagValue::Number(bits) => match f64::from_bits(bits) {
                    number if (number as i64) as f64 == number => wire.integer = Some(number as i64),
                    number => wire.number = Some(number),
                },
                TagValue::Integer(number) => match i64::try_from(number) {
                    Ok(signed) => wire.integer = Some(signed),
                    Err(_) => wire.unsigned = u64::try_from(number).ok(),
                },
                TagValue::Boolean(flag) => wire.flag = Some(flag),
            }
            self.wire.values.push(wire);
            self.wire.values.len() as u32 - 1
        });
        [key, value]
    }

    /// Encodes a tile that contains only this layer. Concatenating such tiles gives a valid tile with all their layers.
    pub fn into_tile(self) -> Vec<u8> {
        WireTile { layers: Vec::from_iter((!self.wire.features.is_empty()).then_some(self.wire)) }.encode_to_vec()
    }
}
