//! How each kind of entity appears in files: its geometry and its properties.
//!
//! To add a kind, add an arm to [`KindSchema::of`], [`Geometry::of`] and [`values`]. All the GIS formats then write it.
//! To display it, also extend `tiles::layers`, `map::painter` and `export::scene`.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use serde_json::Value;

use crate::city::{Attributes, City, Entity, Survey};
use crate::geometry::{Point, Polygon};
use crate::id::{Id, Kind};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum GeometryType {
    Point,
    Line,
    Polygon,
}

/// The geometry of an entity, in local coordinates.
pub(super) enum Geometry<'e> {
    Point(Point),
    Line(&'e [Point]),
    Polygon(Cow<'e, Polygon>),
}

impl<'e> Geometry<'e> {
    pub fn of(entity: &'e Entity) -> Self {
        match entity {
            Entity::Node(_, point) => Self::Point(*point),
            Entity::Road(road) => Self::Line(road.course.points()),
            Entity::Block(block) => Self::Polygon(Cow::Owned(block.polygon())),
            Entity::Parcel(parcel, _) => Self::Polygon(Cow::Borrowed(parcel.polygon())),
            Entity::Building(building) => Self::Polygon(Cow::Borrowed(building.footprint())),
            Entity::Object(object) => Self::Point(object.position()),
            Entity::ParkRegion(region) => Self::Polygon(Cow::Borrowed(region.polygon())),
            Entity::Reserve(_, reserve) => Self::Polygon(Cow::Borrowed(&reserve.polygon)),
        }
    }
}

/// The type of a property, which is the type of its column in a format that has a fixed schema.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum PropertyType {
    Boolean,
    Integer,
    /// Integers that are not negative, of which some are too large for `Integer`.
    Unsigned,
    Real,
    /// Numbers that none of the other types can all hold exactly, such as fractions together with 18-digit integers.
    Number,
    Text,
    /// Lists and objects.
    Json,
    /// Values of several types, such as numbers together with text.
    Mixed,
}

/// The value of a built-in property or of an attribute.
#[derive(Clone, Debug)]
pub(super) enum PropertyValue<'c> {
    /// The entity has no such value. GeoJSON omits the property.
    Absent,
    Boolean(bool),
    Integer(i64),
    /// An integer that is too large for `Integer`.
    Unsigned(u64),
    Real(f64),
    Text(Cow<'c, str>),
    Id(Id),
    /// A JSON null, array or object.
    Json(Value),
}

/// The name and type of a built-in property.
pub(super) type Property = (&'static str, PropertyType);

/// The properties that every kind has before its own, and those that it has after them.
const LEADING_PROPERTIES: [Property; 2] = [("kind", PropertyType::Text), ("id", PropertyType::Text)];
const TRAILING_PROPERTIES: [Property; 2] = [("year", PropertyType::Integer), ("period", PropertyType::Text)];

/// The names that release 1 did not reserve, so that its exports can have them as the columns of attributes.
const NEWER_NAMES: [&str; 8] =
    ["source_id", "width_guessed", "origin", "height_estimated", "min_height", "parts", "surveyed", "remnant"];

/// The properties that are not stored with their entities. An entity that is missing from a map lacks those properties.
#[derive(Default)]
pub(super) struct ComputedProperties<'c> {
    /// The width, street and neighbours of each parcel.
    pub surveys: FxHashMap<Id, Survey<'c>>,
    /// The parcel of each building that is on one.
    pub home_parcels: FxHashMap<Id, Id>,
    /// The parts of each building that has any, in the file's coordinate system.
    pub parts: FxHashMap<Id, Value>,
}

impl ComputedProperties<'_> {
    /// Returns the parcel that a building, object or park region is on.
    pub fn parcel_of(&self, entity: &Entity) -> Option<Id> {
        match entity {
            Entity::Building(building) => self.home_parcels.get(&building.id()).copied(),
            Entity::Object(object) => Some(object.parcel()),
            Entity::ParkRegion(region) => Some(region.parcel()),
            _ => None,
        }
    }
}

/// The facts about a kind of entity that a writer needs before it has seen any entity.
pub(super) struct KindSchema {
    pub geometry: GeometryType,
    /// Whether users can attach attributes to entities of this kind.
    has_attributes: bool,
    /// The properties that are specific to this kind.
    own_properties: &'static [Property],
}

impl KindSchema {
    pub fn of(kind: Kind) -> Self {
        use PropertyType::{Boolean, Integer, Json, Real, Text};
        match kind {
            Kind::Node => Self { geometry: GeometryType::Point, has_attributes: false, own_properties: &[] },
            Kind::Road => Self {
                geometry: GeometryType::Line,
                has_attributes: true,
                own_properties: &[
                    ("from", Text),
                    ("to", Text),
                    ("width", Real),
                    ("level", Text),
                    ("layer", Integer),
                    ("frontage", Boolean),
                    ("name", Text),
                    ("class", Text),
                    ("source_id", Text),
                    ("width_guessed", Boolean),
                ],
            },
            Kind::Block => {
                Self { geometry: GeometryType::Polygon, has_attributes: true, own_properties: &[("style", Text)] }
            }
            Kind::Parcel => Self {
                geometry: GeometryType::Polygon,
                has_attributes: true,
                own_properties: &[
                    ("block", Text),
                    ("role", Text),
                    ("cover", Text),
                    ("park", Text),
                    ("area", Real),
                    ("frontage", Real),
                    ("pinned", Boolean),
                    ("width", Real),
                    ("street", Text),
                    ("street_name", Text),
                    ("neighbours", Json),
                    ("source_id", Text),
                    ("surveyed", Boolean),
                    ("remnant", Boolean),
                ],
            },
            Kind::Building => Self {
                geometry: GeometryType::Polygon,
                has_attributes: true,
                own_properties: &[
                    ("parcel", Text),
                    ("height", Real),
                    ("floors", Integer),
                    ("type", Text),
                    ("roof", Text),
                    ("base", Real),
                    ("origin", Text),
                    ("source_id", Text),
                    ("height_estimated", Boolean),
                    ("min_height", Real),
                    ("parts", Json),
                ],
            },
            Kind::Object => Self {
                geometry: GeometryType::Point,
                has_attributes: false,
                own_properties: &[
                    ("parcel", Text),
                    ("radius", Real),
                    ("type", Text),
                    ("height", Real),
                    ("heading", Real),
                    ("region", Text),
                ],
            },
            Kind::ParkRegion => Self {
                geometry: GeometryType::Polygon,
                has_attributes: false,
                own_properties: &[
                    ("parcel", Text),
                    ("type", Text),
                    ("label", Text),
                    ("elevation", Real),
                    ("tags", Json),
                ],
            },
            Kind::Reserve => Self {
                geometry: GeometryType::Polygon,
                has_attributes: false,
                own_properties: &[("cover", Text), ("area", Real)],
            },
        }
    }
}

/// Returns all the built-in properties of a kind, in the order in which they are written.
pub(super) fn properties(kind: Kind) -> impl Iterator<Item = Property> {
    LEADING_PROPERTIES.into_iter().chain(KindSchema::of(kind).own_properties.iter().copied()).chain(TRAILING_PROPERTIES)
}

/// Returns whether a column name is reserved in an export of these kinds, and so cannot be that of an attribute.
pub(super) fn is_built_in(name: &str, kinds: &[Kind]) -> bool {
    let built_in = kinds.iter().copied().flat_map(properties).map(|(name, _)| name);
    built_in.chain(["fid", "geom", "wkt", "attribution"]).any(|known| known.eq_ignore_ascii_case(name))
}

/// Returns whether a name has become that of a built-in property since release 1.
pub(super) fn is_newer_name(name: &str) -> bool {
    NEWER_NAMES.iter().any(|newer| newer.eq_ignore_ascii_case(name))
}

/// Returns the values of an entity's built-in properties, in the order of [`properties`].
pub(super) fn values<'c>(
    city: &'c City,
    entity: &Entity<'c>,
    computed: &ComputedProperties<'c>,
) -> Vec<PropertyValue<'c>> {
    use PropertyValue::{Absent, Boolean, Id, Integer, Json, Real};
    let text = |text: &'c str| PropertyValue::Text(text.into());
    let rounded = PropertyValue::rounded;
    let mut values = Vec::with_capacity(18);
    values.extend([text(entity.kind().name()), Id(entity.id())]);
    match *entity {
        Entity::Node(..) => {}
        Entity::Road(road) => {
            let profile = &road.profile;
            values.extend([Id(road.from), Id(road.to), Real(profile.width_m()), text(profile.level.name())]);
            values.extend([
                Integer(profile.layer.into()),
                Boolean(profile.frontage),
                text(&profile.name),
                text(&profile.class),
                if profile.source_id.is_empty() { Absent } else { text(&profile.source_id) },
                Boolean(profile.is_width_guessed),
            ]);
        }
        Entity::Block(block) => values.push(text(block.method().name())),
        Entity::Parcel(parcel, block) => {
            let names = [parcel.cover().map(|cover| cover.name()), parcel.park().map(|park| park.rules())];
            values.extend(
                [Id(block), text(parcel.role().name())].into_iter().chain(names.map(|name| name.map_or(Absent, text))),
            );
            values.extend([
                rounded(parcel.polygon().area_m2()),
                rounded(parcel.frontage_m()),
                Boolean(parcel.is_pinned()),
            ]);
            let survey = computed.surveys.get(&parcel.id());
            values.extend(survey.map_or([Absent, Absent, Absent, Absent], |Survey { width_m, street, neighbours }| {
                [
                    rounded(*width_m),
                    street.map_or(Json(Value::Null), |road| Id(road.id)),
                    street.map_or(Json(Value::Null), |road| text(&road.profile.name)),
                    Json(neighbours.iter().map(ToString::to_string).collect()),
                ]
            }));
            values.push(parcel.source_id().map_or(Absent, text));
            values.extend([Boolean(parcel.is_surveyed()), Boolean(parcel.is_remnant())]);
        }
        Entity::Building(building) => {
            values.push(computed.parcel_of(entity).map_or(Absent, Id));
            values.extend([Real(building.height_m()), Integer(building.floors().into())]);
            values.extend([text(building.kind()), text(building.roof().name()), Real(building.base_m())]);
            values.extend([text(building.origin().name()), building.source_id().map_or(Absent, text)]);
            values.extend([Boolean(building.is_height_estimated()), Real(building.min_height_m())]);
            values.push(computed.parts.get(&building.id()).cloned().map_or(Absent, Json));
        }
        Entity::Object(object) => {
            values.extend([Id(object.parcel()), Real(object.radius_m()), text(object.kind()), Real(object.height_m())]);
            values.extend([Real(object.heading_degrees()), object.region().map_or(Absent, Id)]);
        }
        Entity::ParkRegion(region) => {
            values.extend([Id(region.parcel()), text(region.kind()), text(region.label())]);
            values.extend([Real(region.elevation_m()), Json(region.tags().into())]);
        }
        Entity::Reserve(_, reserve) => values.extend([text(reserve.cover.name()), rounded(reserve.polygon.area_m2())]),
    }
    let period = |year: i32| city.period_of(year).map_or(Json(Value::Null), |period| text(&period.name));
    values.extend(entity.year().map_or([Absent, Absent], |year| [Integer(year.into()), period(year)]));
    debug_assert_eq!(values.len(), properties(entity.kind()).count(), "a {} has one value per property", entity.kind());
    values
}

impl<'c> PropertyValue<'c> {
    pub fn of(value: &'c Value) -> Self {
        match value {
            Value::Bool(flag) => Self::Boolean(*flag),
            Value::String(text) => Self::Text(text.into()),
            other => other
                .as_i64()
                .map(Self::Integer)
                .or(other.as_u64().map(Self::Unsigned))
                .or(other.as_f64().map(Self::Real))
                .unwrap_or_else(|| Self::Json(other.clone())),
        }
    }

    /// Rounds a length or an area to two decimal places.
    pub fn rounded(measure: f64) -> Self {
        Self::Real((measure * 100.0).round() / 100.0)
    }

    /// Converts the value for storage in a column of the given type.
    pub fn converted_to(self, column_type: PropertyType) -> Self {
        match (self, column_type) {
            (Self::Json(Value::Null), _) => Self::Absent,
            (Self::Integer(number), PropertyType::Real) => Self::Real(number as f64),
            (Self::Boolean(flag), PropertyType::Real) => Self::Real(flag.into()),
            (Self::Id(id), _) => Self::Text(id.to_string().into()),
            (value, _) => value,
        }
    }

    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Boolean(flag) = *self { Some(flag) } else { None }
    }

    /// Returns the 64 bits of a signed or unsigned integer.
    pub fn integer_bits(&self) -> Option<i64> {
        match *self {
            Self::Integer(number) => Some(number),
            Self::Unsigned(number) => Some(number.cast_signed()),
            _ => None,
        }
    }

    pub fn as_real(&self) -> Option<f64> {
        if let Self::Real(number) = *self { Some(number) } else { None }
    }

    /// Returns the value for a column of text. Anything other than text is written as JSON.
    pub fn text(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::Absent => None,
            Self::Text(text) => Some(Cow::Borrowed(text)),
            other => Some(other.to_string().into()),
        }
    }
}

/// Formats the value as JSON.
impl std::fmt::Display for PropertyValue<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Absent => f.write_str("null"),
            Self::Boolean(flag) => flag.fmt(f),
            Self::Integer(number) => number.fmt(f),
            Self::Unsigned(number) => number.fmt(f),
            // Without an exponent, it would be read as an integer that has different digits.
            Self::Real(number) if number.abs() >= 1e16 => write!(f, "{number:e}"),
            Self::Real(number) => number.fmt(f),
            Self::Text(text) if text.bytes().all(|byte| byte >= b' ' && byte != b'"' && byte != b'\\') => {
                write!(f, "\"{text}\"")
            }
            Self::Text(text) => Value::from(&**text).fmt(f),
            Self::Id(id) => write!(f, "\"{id}\""),
            Self::Json(value) => value.fmt(f),
        }
    }
}

/// Formats an entity's properties and attributes as a JSON object.
///
/// `extra` is inserted before the closing brace, so it must be empty or start with a comma.
pub(super) fn properties_json(city: &City, entity: &Entity, computed: &ComputedProperties, extra: &str) -> String {
    let attributes = KindSchema::of(entity.kind()).has_attributes.then(|| city.attributes(entity.id()));
    json_object(properties(entity.kind()).zip(values(city, entity, computed)), attributes, extra)
}

/// Formats any built-in properties and attributes as [`properties_json`] does.
pub(super) fn json_object<'c>(
    named: impl Iterator<Item = (Property, PropertyValue<'c>)>,
    attributes: Option<&Attributes>,
    extra: &str,
) -> String {
    let present = named.filter(|(_, value)| !matches!(value, PropertyValue::Absent));
    let mut members: Vec<String> = present.map(|((name, _), value)| format!("\"{name}\":{value}")).collect();
    if let Some(attributes) = attributes {
        let attributes = attributes.iter().map(|(key, value)| (key, value.clone()));
        members.push(format!("\"attributes\":{}", Value::from_iter(attributes)));
    }
    format!("{{{}{extra}}}", members.join(","))
}
