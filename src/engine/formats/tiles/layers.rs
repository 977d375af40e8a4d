//! Selects the features and properties that a vector tile contains at each level of detail.

use serde_json::{Value as Json, json};

use super::EXTENT;
use super::clipping::Clipper;
use super::encoding::{LayerBuilder, TagValue, Tags};
use super::transform::TileTransform;
use crate::city::{Block, Building, City, Entity};
use crate::formats::massing::{Volume, volumes};
use crate::formats::schema::{self, Geometry, GeometryType, KindSchema, PropertyType};
use crate::geometry::MM_PER_M;
use crate::id::Kind;
use crate::parallel;
use crate::parcels::Role;
use crate::roads::Road;

/// The first layer of a tile. Its features are in order of precedence, and have no IDs, so it is not listed in
/// `ENTITY_LAYERS`.
const RESERVE_LAYER: &str = "reserve";
/// The layers of entities, in the order in which they are written, each with the properties that are specific to it.
/// Every layer also has `id`, `year` and `period`, and a property named `attributes.KEY` for each attribute.
const ENTITY_LAYERS: &[(Kind, &[&str])] = &[
    (Kind::Block, &["style"]),
    (Kind::Parcel, &["role", "cover", "area", "pinned", "surveyed", "remnant"]),
    (Kind::ParkRegion, &["type", "elevation"]),
    (Kind::Road, &["width", "level", "frontage", "name", "class"]),
    (Kind::Building, &["type", "origin", "height", "min_height", "part"]),
    (Kind::Object, &["type", "radius"]),
];
/// The property that numbers the features of a building that has parts. Only tiles have it.
const PART_NUMBER: schema::Property = ("part", PropertyType::Integer);
/// A city with fewer parcels and real buildings than this fits in a single tile, so its lots are shown at lower zoom
/// levels.
const SMALL_CITY_PARCELS: u64 = 12_000;
/// The length to which text values are truncated.
const MAX_TEXT_LENGTH: usize = 80;
/// Map clients draw a tile 512 pixels wide.
const UNITS_PER_PIXEL: i32 = EXTENT / 512;

/// A level of detail. The variants are ordered from the most detailed to the least.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Detail {
    /// Every entity is a separate feature that has its ID.
    Objects,
    /// As for `Objects`, except that objects such as trees are merged and have no IDs.
    Entities,
    /// Entities that have the same rounded properties are merged into one feature.
    Lots,
    /// Only reserves, blocks, open land, parks and roads are included, with positions rounded to this many tile units.
    Blocks(i32),
}

impl Detail {
    /// Chooses the level of detail from the tile's size on the ground. It is the same for all tiles at one zoom level,
    /// so that adjacent tiles match.
    pub fn for_tile(city: &City, transform: &TileTransform) -> Self {
        let is_small = city.stats().parcels < SMALL_CITY_PARCELS
            && city.real_buildings().nth(SMALL_CITY_PARCELS as usize).is_none();
        match transform.unit_mm * f64::from(EXTENT) / MM_PER_M {
            ..350.0 => Self::Objects,
            ..1_250.0 => Self::Entities,
            ..2_500.0 => Self::Lots,
            ..12_000.0 if is_small => Self::Lots,
            // With a finer step, only the dense tiles would drop their side streets, which would leave visible seams.
            20_000.0.. if !is_small => Self::Blocks(UNITS_PER_PIXEL),
            _ => Self::Blocks(UNITS_PER_PIXEL / 2),
        }
    }

    /// Returns the next lower level of detail, or `None` if there is none.
    pub fn coarser(self) -> Option<Self> {
        match self {
            Self::Objects => Some(Self::Entities),
            Self::Entities => Some(Self::Lots),
            Self::Lots => Some(Self::Blocks(UNITS_PER_PIXEL / 2)),
            Self::Blocks(step) => (step < EXTENT).then_some(Self::Blocks(2 * step)),
        }
    }
}

pub(super) fn encode(city: &City, transform: &TileTransform, detail: Detail) -> Vec<u8> {
    let step = if let Detail::Blocks(step) = detail { step } else { 1 };
    let writer =
        TileWriter { city, clipper: Clipper { transform, step }, detail, blocks: city.blocks_near(transform.area) };
    let mut reserves = LayerBuilder::new(RESERVE_LAYER, GeometryType::Polygon);
    for reserve in city.reserves_near(transform.area).into_iter().rev() {
        reserves.add(&writer.clipper.rings(&reserve.polygon), || vec![("cover".into(), reserve.cover.name().into())]);
    }
    let entities: Vec<Vec<u8>> = parallel::map(ENTITY_LAYERS.iter(), 1, |&(kind, _)| writer.layer(kind).into_tile());
    [reserves.into_tile(), entities.concat()].concat()
}

/// Describes the layers and their properties, for the `vector_layers` member of TileJSON.
pub(super) fn describe() -> Json {
    let layer = |&(kind, own): &(Kind, &[&'static str])| {
        let field = |&name: &&'static str| {
            let (_, value_type) = schema::properties(kind)
                .chain([PART_NUMBER])
                .find(|&(known, _)| known == name)
                .expect("the schema has every tile property");
            let type_name = match value_type {
                PropertyType::Boolean => "Boolean",
                PropertyType::Integer | PropertyType::Real => "Number",
                _ => "String",
            };
            (name, type_name)
        };
        let fields: Json = ["id"].iter().chain(own).chain(&["year", "period"]).map(field).collect();
        json!({ "id": kind.name(), "fields": fields })
    };
    let reserves = json!({ "id": RESERVE_LAYER, "fields": { "cover": "String" } });
    [reserves].into_iter().chain(ENTITY_LAYERS.iter().map(layer)).collect()
}

struct TileWriter<'c> {
    city: &'c City,
    clipper: Clipper<'c>,
    detail: Detail,
    blocks: Vec<&'c Block>,
}

impl<'c> TileWriter<'c> {
    fn layer(&self, kind: Kind) -> LayerBuilder<'c> {
        let mut layer = LayerBuilder::new(kind.name(), KindSchema::of(kind).geometry);
        let mut add = |entity: Entity<'c>| {
            if let Entity::Building(building) = entity {
                return self.add_building(&mut layer, building);
            }
            let paths = match Geometry::of(&entity) {
                Geometry::Point(point) => Vec::from_iter(self.clipper.point(point).map(|point| vec![point])),
                Geometry::Line(points) => self.clipper.lines(points),
                Geometry::Polygon(polygon) => self.clipper.rings(&polygon),
            };
            layer.add(&paths, || self.properties(entity));
        };
        let (area, shows_lots) = (self.clipper.transform.area, self.detail <= Detail::Lots);
        let parcels = self.blocks.iter().flat_map(|block| block.parcels().iter().map(|parcel| (parcel, block.id())));
        let parcels = parcels.filter(|(parcel, _)| {
            // Where lots are too small to show, so is right of way.
            let is_open_space = matches!(parcel.role(), Role::Open | Role::Park) && !parcel.is_right_of_way();
            (shows_lots || is_open_space) && parcel.polygon().bounds().intersects(area)
        });
        match kind {
            Kind::Road => self.city.roads_near(area).filter(|road| self.shows(road)).map(Entity::Road).for_each(add),
            Kind::Block => self.blocks.iter().map(|block| Entity::Block(block)).for_each(add),
            Kind::Parcel => parcels.for_each(|(parcel, block)| add(Entity::Parcel(parcel, block))),
            Kind::Building if shows_lots => {
                let generated = parcels.flat_map(|(parcel, _)| self.city.parts_of(parcel, kind));
                generated.chain(self.city.real_buildings_near(area).map(Entity::Building)).for_each(add);
            }
            _ if shows_lots => parcels.flat_map(|(parcel, _)| self.city.parts_of(parcel, kind)).for_each(add),
            _ => {}
        }
        layer
    }

    /// Adds a feature for each volume of a building, so that a map can extrude the layer as it is. Where buildings are
    /// merged, it adds only the outline.
    fn add_building(&self, layer: &mut LayerBuilder<'c>, building: Building<'c>) {
        let is_individual = self.detail <= Detail::Entities;
        let volumes = if is_individual { volumes(&building) } else { vec![Volume::of_outline(&building)] };
        let height = |metres: f64| TagValue::from(if is_individual { metres } else { metres.round() });
        for (number, volume) in (1..).zip(&volumes) {
            layer.add(&self.clipper.rings(&volume.footprint), || {
                let mut properties = self.properties(Entity::Building(building));
                properties.push(("height".into(), height(volume.height_m)));
                properties.push(("min_height".into(), height(volume.min_height_m)));
                properties.extend((volumes.len() > 1).then(|| (PART_NUMBER.0.into(), TagValue::Integer(number))));
                properties
            });
        }
    }

    /// Returns whether a road is included. At low detail, side streets are omitted, and show as the gaps between
    /// blocks.
    fn shows(&self, road: &Road) -> bool {
        const WIDEST_SIDE_STREET_MM: u32 = 9_000;
        self.detail <= Detail::Blocks(UNITS_PER_PIXEL / 2) || road.profile.width_mm > WIDEST_SIDE_STREET_MM
    }

    fn properties(&self, entity: Entity<'c>) -> Tags<'c> {
        let is_individual =
            self.detail == Detail::Objects || (self.detail == Detail::Entities && entity.kind() != Kind::Object);
        let mut properties: Tags = Vec::with_capacity(8);
        let mut set = |key: &'static str, value: TagValue<'c>| properties.push((key.into(), value));
        if is_individual {
            set("id", entity.id().to_string().into());
        }
        match entity {
            Entity::Road(Road { profile, .. }) => {
                set("width", profile.width_m().into());
                set("level", profile.level.name().into());
                set("frontage", TagValue::Boolean(profile.frontage));
                let texts = [("class", &profile.class), ("name", &profile.name)]
                    .into_iter()
                    .take(1 + usize::from(is_individual));
                texts.filter(|(_, text)| !text.is_empty()).for_each(|(key, text)| set(key, truncated(text)));
            }
            Entity::Block(block) => set("style", block.method().name().into()),
            Entity::Parcel(parcel, _) => {
                let area = parcel.polygon().area_m2().max(1.0);
                let unit = if is_individual { 1.0 } else { 10f64.powf(area.log10().floor()) };
                set("role", parcel.role().name().into());
                set("area", ((area / unit).round() * unit).into());
                parcel.cover().into_iter().for_each(|cover| set("cover", cover.name().into()));
                let flags = [
                    ("pinned", parcel.is_pinned()),
                    ("surveyed", parcel.is_surveyed()),
                    ("remnant", parcel.is_remnant()),
                ];
                flags.into_iter().filter(|&(_, is_set)| is_set).for_each(|(key, _)| set(key, TagValue::Boolean(true)));
            }
            Entity::Building(building) => {
                set("type", truncated(building.kind()));
                set("origin", building.origin().name().into());
            }
            Entity::Object(object) => {
                set("type", truncated(object.kind()));
                set("radius", object.radius_m().into());
            }
            Entity::ParkRegion(region) => {
                set("type", truncated(region.kind()));
                set("elevation", region.elevation_m().into());
            }
            Entity::Node(..) | Entity::Reserve(..) => {}
        }
        if let Some(year) = entity.year() {
            set("year", f64::from(year).into());
            self.city.period_of(year).into_iter().for_each(|period| set("period", period.name.as_str().into()));
        }
        if is_individual || (self.detail == Detail::Lots && entity.kind() == Kind::Parcel) {
            let attributes = self.city.attributes(entity.id()).iter();
            properties.extend(attributes.map(|(key, value)| (format!("attributes.{key}").into(), attribute(value))));
        }
        properties
    }
}

fn truncated(text: &str) -> TagValue<'_> {
    text[..text.floor_char_boundary(MAX_TEXT_LENGTH)].into()
}

fn attribute(value: &Json) -> TagValue<'_> {
    match value {
        Json::String(text) => truncated(text),
        Json::Bool(flag) => TagValue::Boolean(*flag),
        Json::Number(number) if let Some(integer) = number.as_i128() => TagValue::Integer(integer),
        other => other
            .as_f64()
            .map_or_else(|| other.to_string().chars().take(MAX_TEXT_LENGTH).collect::<String>().into(), TagValue::from),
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
