//! Version 2.1 of the Mapbox vector tile format.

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
    #[prost(sint64, optional, tag = "6")]
    whole: Option<i64>,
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

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Value<'c> {
    Text(Cow<'c, str>),
    /// The bits of an `f64`.
    Number(u64),
    Flag(bool),
}

impl<'c> From<&'c str> for Value<'c> {
    fn from(text: &'c str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<f64> for Value<'_> {
    fn from(number: f64) -> Self {
        Self::Number(number.to_bits())
    }
}

pub(super) type Properties<'c> = Vec<(Cow<'c, str>, Value<'c>)>;

/// Shapes with the same properties become one feature.
pub(super) struct Layer<'c> {
    wire: WireLayer,
    geometry_type: GeometryType,
    keys: FxHashMap<Cow<'c, str>, u32>,
    values: FxHashMap<Value<'c>, u32>,
    /// By its tags, each feature's number and where its pen is.
    features: FxHashMap<Vec<u32>, (usize, Point)>,
}

impl<'c> Layer<'c> {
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

    /// `paths` are a polygon's rings, some lines, or one point.
    pub fn add(&mut self, paths: &[Vec<Point>], properties: impl FnOnce() -> Properties<'c>) {
        if paths.is_empty() {
            return;
        }
        let tags: Vec<u32> = properties().into_iter().flat_map(|(key, value)| self.tag(key, value)).collect();
        let (number, pen) = self.features.entry(tags).or_insert_with_key(|tags| {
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
                    // All of a feature's points share one command.
                    (_, Some(command)) if self.geometry_type == GeometryType::Point => *command += 1 << 3,
                    (0, _) => geometry.push(1 << 3 | MOVE_TO),
                    (1, _) => geometry.push((path.len() as u32 - 1) << 3 | LINE_TO),
                    _ => {}
                }
                geometry.extend([point.x - pen.x, point.y - pen.y].map(|step| (step << 1 ^ step >> 31) as u32));
                *pen = point;
            }
            geometry.extend((self.geometry_type == GeometryType::Polygon).then_some(1 << 3 | CLOSE_PATH));
        }
    }

    fn tag(&mut self, key: Cow<'c, str>, value: Value<'c>) -> [u32; 2] {
        let key = *self.keys.entry(key).or_insert_with_key(|key| {
            self.wire.keys.push(key.to_string());
            self.wire.keys.len() as u32 - 1
        });
        let value = *self.values.entry(value).or_insert_with_key(|value| {
            let mut wire = WireValue::default();
            match *value {
                Value::Text(ref text) => wire.text = Some(text.to_string()),
                Value::Number(bits) => match f64::from_bits(bits) {
                    number if (number as i64) as f64 == number => wire.whole = Some(number as i64),
                    number => wire.number = Some(number),
                },
                Value::Flag(flag) => wire.flag = Some(flag),
            }
            self.wire.values.push(wire);
            self.wire.values.len() as u32 - 1
        });
        [key, value]
    }

    /// Tiles of one layer can be put end to end to make a tile of them all.
    pub fn into_tile(self) -> Vec<u8> {
        WireTile { layers: Vec::from_iter((!self.wire.features.is_empty()).then_some(self.wire)) }.encode_to_vec()
    }
}
