//! What a tile holds at each level of detail.

use rayon::prelude::*;
use serde_json::{Value as Json, json};

use super::EXTENT;
use super::encoding::{Layer, Properties, Value};
use super::placing::Placing;
use super::shapes::Cutter;
use crate::city::{Block, City, Entity};
use crate::formats::schema::{self, Geometry, GeometryType, KindSchema, Type};
use crate::geometry::MM_PER_M;
use crate::id::Kind;
use crate::parcels::Role;
use crate::roads::Road;

/// The first layer of a tile. Reserves are not entities, so it is not listed in `ENTITY_LAYERS`.
const RESERVE_LAYER: &str = "reserve";
/// The layers of entities, in the order in which they are written, each with the properties that are specific to it.
/// Every layer also has `id`, `year` and `period`, and a property named `attributes.KEY` for each attribute.
const ENTITY_LAYERS: &[(Kind, &[&str])] = &[
    (Kind::Block, &["style"]),
    (Kind::Parcel, &["role", "cover", "area", "pinned"]),
    (Kind::ParkRegion, &["type", "elevation"]),
    (Kind::Road, &["width", "level", "frontage", "name", "class"]),
    (Kind::Building, &["type", "height"]),
    (Kind::Object, &["type", "radius"]),
];
/// A city with fewer parcels fits any tile whole, and so shows them from further away.
const SMALL_CITY_PARCELS: u64 = 12_000;
/// Longer attribute values are cut short.
const MAX_TEXT: usize = 80;
/// A map draws a tile 512 pixels wide.
const UNITS_PER_PIXEL: i32 = EXTENT / 512;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Detail {
    /// Each entity is a feature with its ID.
    Objects,
    /// Likewise, but for trees.
    Entities,
    /// Entities that look alike are one feature.
    Lots,
    /// Blocks, open land and roads, rounded to this many units.
    Blocks(i32),
}

impl Detail {
    /// The same for all tiles of a zoom, so that they match.
    pub fn for_tile(city: &City, placing: &Placing) -> Self {
        let is_small = city.stats().parcels < SMALL_CITY_PARCELS;
        match placing.unit_mm * f64::from(EXTENT) / MM_PER_M {
            ..350.0 => Self::Objects,
            ..1_250.0 => Self::Entities,
            ..2_500.0 => Self::Lots,
            ..12_000.0 if is_small => Self::Lots,
            // The crowded tiles would have to drop their side streets, and leave a seam beside the others.
            20_000.0.. if !is_small => Self::Blocks(UNITS_PER_PIXEL),
            _ => Self::Blocks(UNITS_PER_PIXEL / 2),
        }
    }

    pub fn coarser(self) -> Option<Self> {
        match self {
            Self::Objects => Some(Self::Entities),
            Self::Entities => Some(Self::Lots),
            Self::Lots => Some(Self::Blocks(UNITS_PER_PIXEL / 2)),
            Self::Blocks(step) => (step < EXTENT).then_some(Self::Blocks(2 * step)),
        }
    }
}

pub(super) fn encode(city: &City, placing: &Placing, detail: Detail) -> Vec<u8> {
    let step = if let Detail::Blocks(step) = detail { step } else { 1 };
    let writer = Writer { city, cutter: Cutter { placing, step }, detail, blocks: city.blocks_near(placing.area) };
    let mut reserves = Layer::new(RESERVE_LAYER, GeometryType::Polygon);
    for reserve in city.reserves_near(placing.area).into_iter().rev() {
        reserves.add(&writer.cutter.rings(&reserve.polygon), || vec![("cover".into(), reserve.cover.name().into())]);
    }
    let entities: Vec<Vec<u8>> = ENTITY_LAYERS.par_iter().map(|&(kind, _)| writer.layer(kind).into_tile()).collect();
    [reserves.into_tile(), entities.concat()].concat()
}

/// Describes the layers and their properties, for the `vector_layers` member of TileJSON.
pub(super) fn describe() -> Json {
    let layer = |&(kind, own): &(Kind, &[&'static str])| {
        let field = |&name: &&'static str| {
            let (_, value_type) =
                schema::fields(kind).find(|&(known, _)| known == name).expect("the schema has every tile property");
            let type_name = match value_type {
                Type::Flag => "Boolean",
                Type::Whole | Type::Real => "Number",
                Type::Text => "String",
            };
            (name, type_name)
        };
        let fields: Json = ["id"].iter().chain(own).chain(&["year", "period"]).map(field).collect();
        json!({ "id": kind.name(), "fields": fields })
    };
    let reserves = json!({ "id": RESERVE_LAYER, "fields": { "cover": "String" } });
    [reserves].into_iter().chain(ENTITY_LAYERS.iter().map(layer)).collect()
}

struct Writer<'c> {
    city: &'c City,
    cutter: Cutter<'c>,
    detail: Detail,
    blocks: Vec<&'c Block>,
}

impl<'c> Writer<'c> {
    fn layer(&self, kind: Kind) -> Layer<'c> {
        let mut layer = Layer::new(kind.name(), KindSchema::of(kind).geometry);
        let mut add = |entity: Entity<'c>| {
            let paths = match Geometry::of(&entity) {
                Geometry::Point(point) => Vec::from_iter(self.cutter.point(point).map(|point| vec![point])),
                Geometry::Line(points) => self.cutter.lines(points),
                Geometry::Polygon(polygon) => self.cutter.rings(&polygon),
            };
            layer.add(&paths, || self.properties(entity));
        };
        let (area, shows_lots) = (self.cutter.placing.area, self.detail <= Detail::Lots);
        let parcels = self.blocks.iter().flat_map(|block| block.parcels().iter().map(|parcel| (parcel, block.id())));
        let parcels = parcels.filter(|(parcel, _)| {
            (shows_lots || matches!(parcel.role(), Role::Open | Role::Park))
                && parcel.polygon().bounds().intersects(area)
        });
        match kind {
            Kind::Road => self.city.roads_near(area).filter(|road| self.shows(road)).map(Entity::Road).for_each(add),
            Kind::Block => self.blocks.iter().map(|block| Entity::Block(block)).for_each(add),
            Kind::Parcel => parcels.for_each(|(parcel, block)| add(Entity::Parcel(parcel, block))),
            _ if shows_lots => parcels.flat_map(|(parcel, _)| self.city.parts_of(parcel, kind)).for_each(add),
            _ => {}
        }
        layer
    }

    /// In a crowded tile, side streets are left to the gaps between blocks.
    fn shows(&self, road: &Road) -> bool {
        const WIDEST_SIDE_STREET_MM: u32 = 9_000;
        self.detail <= Detail::Blocks(UNITS_PER_PIXEL / 2) || road.profile.width_mm > WIDEST_SIDE_STREET_MM
    }

    fn properties(&self, entity: Entity<'c>) -> Properties<'c> {
        let is_single =
            self.detail == Detail::Objects || (self.detail == Detail::Entities && entity.kind() != Kind::Object);
        let mut properties: Properties = Vec::with_capacity(8);
        let mut set = |key: &'static str, value: Value<'c>| properties.push((key.into(), value));
        if is_single {
            set("id", entity.id().to_string().into());
        }
        match entity {
            Entity::Road(Road { profile, .. }) => {
                set("width", profile.width_m().into());
                set("level", profile.level.name().into());
                set("frontage", Value::Flag(profile.frontage));
                let texts =
                    [("class", &profile.class), ("name", &profile.name)].into_iter().take(1 + usize::from(is_single));
                texts.filter(|text| !text.1.is_empty()).for_each(|(key, text)| set(key, shortened(text)));
            }
            Entity::Block(block) => set("style", block.method().name().into()),
            Entity::Parcel(parcel, _) => {
                let area = parcel.polygon().area_m2().max(1.0);
                let unit = if is_single { 1.0 } else { 10f64.powf(area.log10().floor()) };
                set("role", parcel.role().name().into());
                set("area", ((area / unit).round() * unit).into());
                parcel.cover().into_iter().for_each(|cover| set("cover", cover.name().into()));
                if parcel.is_pinned() {
                    set("pinned", Value::Flag(true));
                }
            }
            Entity::Building(building) => {
                set("type", shortened(building.kind()));
                set("height", if is_single { building.height_m() } else { building.height_m().round() }.into());
            }
            Entity::Object(object) => {
                set("type", shortened(object.kind()));
                set("radius", object.radius_m().into());
            }
            Entity::ParkRegion(region) => {
                set("type", shortened(region.kind()));
                set("elevation", region.elevation_m().into());
            }
            Entity::Node(..) => {}
        }
        if let Some(year) = entity.year() {
            set("year", f64::from(year).into());
            self.city.period_of(year).into_iter().for_each(|period| set("period", period.name.as_str().into()));
        }
        if is_single || (self.detail == Detail::Lots && entity.kind() == Kind::Parcel) {
            let attributes = self.city.attributes(entity.id()).iter();
            properties.extend(attributes.map(|(key, value)| (format!("attributes.{key}").into(), attribute(value))));
        }
        properties
    }
}

fn shortened(text: &str) -> Value<'_> {
    text[..text.floor_char_boundary(MAX_TEXT)].into()
}

fn attribute(value: &Json) -> Value<'_> {
    match value {
        Json::String(text) => shortened(text),
        Json::Bool(flag) => Value::Flag(*flag),
        other => other
            .as_f64()
            .map_or_else(|| other.to_string().chars().take(MAX_TEXT).collect::<String>().into(), Value::from),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn layer_descriptions_take_their_types_from_the_schema() {
        let layers = describe();
        let road = layers.as_array().unwrap().iter().find(|layer| layer["id"] == "road").unwrap();
        let types = ["id", "width", "frontage", "year"].map(|name| road["fields"][name].as_str().unwrap());
        assert_eq!(types, ["String", "Number", "Boolean", "Number"]);
    }
}
