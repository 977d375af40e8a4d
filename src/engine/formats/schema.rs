//! How each kind of entity appears in files: its geometry and its properties.
//!
//! To add a kind, add an arm to [`KindSchema::of`], [`Geometry::of`] and [`cells`]. All the GIS formats then write it.
//! To display it, also extend `tiles::layers`, `map::painter` and `export::scene`.

use std::borrow::Cow;

use serde_json::Value;

use crate::city::{City, Entity, Survey};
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
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Type {
    Flag,
    Whole,
    Real,
    Text,
}

#[derive(Clone, Debug)]
pub(super) enum Cell<'c> {
    /// A GeoJSON feature leaves the property out.
    Absent,
    Flag(bool),
    Whole(i64),
    Real(f64),
    Text(Cow<'c, str>),
    Id(Id),
    /// Null, a list or an object.
    Json(Value),
}

pub(super) type Field = (&'static str, Type);

/// The properties that every kind has before its own, and those that it has after them.
const LEADING_FIELDS: [Field; 2] = [("kind", Type::Text), ("id", Type::Text)];
const TRAILING_FIELDS: [Field; 2] = [("year", Type::Whole), ("period", Type::Text)];

/// The facts about a kind of entity that a writer needs before it has seen any entity.
pub(super) struct KindSchema {
    pub geometry: GeometryType,
    /// Whether users can attach attributes to entities of this kind.
    has_attributes: bool,
    /// The properties that are specific to this kind.
    own_fields: &'static [Field],
}

impl KindSchema {
    pub fn of(kind: Kind) -> Self {
        use Type::{Flag, Real, Text, Whole};
        match kind {
            Kind::Node => Self { geometry: GeometryType::Point, has_attributes: false, own_fields: &[] },
            Kind::Road => Self {
                geometry: GeometryType::Line,
                has_attributes: true,
                own_fields: &[
                    ("from", Text),
                    ("to", Text),
                    ("width", Real),
                    ("level", Text),
                    ("layer", Whole),
                    ("frontage", Flag),
                    ("name", Text),
                    ("class", Text),
                ],
            },
            Kind::Block => {
                Self { geometry: GeometryType::Polygon, has_attributes: true, own_fields: &[("style", Text)] }
            }
            Kind::Parcel => Self {
                geometry: GeometryType::Polygon,
                has_attributes: true,
                own_fields: &[
                    ("block", Text),
                    ("role", Text),
                    ("cover", Text),
                    ("park", Text),
                    ("area", Real),
                    ("frontage", Real),
                    ("pinned", Flag),
                    ("width", Real),
                    ("street", Text),
                    ("street_name", Text),
                    ("neighbours", Text),
                ],
            },
            Kind::Building => Self {
                geometry: GeometryType::Polygon,
                has_attributes: false,
                own_fields: &[
                    ("parcel", Text),
                    ("height", Real),
                    ("floors", Whole),
                    ("type", Text),
                    ("roof", Text),
                    ("base", Real),
                ],
            },
            Kind::Object => Self {
                geometry: GeometryType::Point,
                has_attributes: false,
                own_fields: &[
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
                own_fields: &[("parcel", Text), ("type", Text), ("label", Text), ("elevation", Real), ("tags", Text)],
            },
        }
    }
}

/// Returns all the built-in properties of a kind, in the order in which they are written.
pub(super) fn fields(kind: Kind) -> impl Iterator<Item = Field> {
    LEADING_FIELDS.into_iter().chain(KindSchema::of(kind).own_fields.iter().copied()).chain(TRAILING_FIELDS)
}

/// Whether a column is ours in a table of these kinds.
pub(super) fn is_built_in(name: &str, kinds: &[Kind]) -> bool {
    let ours = kinds.iter().copied().flat_map(fields).map(|(name, _)| name);
    ours.chain(["fid", "geom", "wkt", "attribution"]).any(|ours| ours.eq_ignore_ascii_case(name))
}

/// In the order of `fields`. Without a survey, a parcel lacks what that gives.
pub(super) fn cells<'c>(city: &'c City, entity: &Entity<'c>, survey: Option<&Survey<'c>>) -> Vec<Cell<'c>> {
    use Cell::{Absent, Flag, Json, Real, Whole};
    let text = |text: &'c str| Cell::Text(text.into());
    let rounded = |value: f64| Real((value * 100.0).round() / 100.0);
    let mut cells = Vec::with_capacity(16);
    cells.extend([text(entity.kind().name()), Cell::Id(entity.id())]);
    match *entity {
        Entity::Node(..) => {}
        Entity::Road(road) => {
            let profile = &road.profile;
            cells.extend([Cell::Id(road.from), Cell::Id(road.to), Real(profile.width_m()), text(profile.level.name())]);
            cells.extend([
                Whole(profile.layer.into()),
                Flag(profile.frontage),
                text(&profile.name),
                text(&profile.class),
            ]);
        }
        Entity::Block(block) => cells.push(text(block.method().name())),
        Entity::Parcel(parcel, block) => {
            let names = [parcel.cover().map(|cover| cover.name()), parcel.park().map(|park| park.rules())];
            cells.extend(
                [Cell::Id(block), text(parcel.role().name())]
                    .into_iter()
                    .chain(names.map(|name| name.map_or(Absent, text))),
            );
            cells.extend([rounded(parcel.polygon().area_m2()), rounded(parcel.frontage_m()), Flag(parcel.is_pinned())]);
            cells.extend(survey.map_or([Absent, Absent, Absent, Absent], |Survey { width_m, street, neighbours }| {
                [
                    rounded(*width_m),
                    street.map_or(Json(Value::Null), |road| Cell::Id(road.id)),
                    street.map_or(Json(Value::Null), |road| text(&road.profile.name)),
                    Json(neighbours.iter().map(Id::to_string).collect()),
                ]
            }));
        }
        Entity::Building(building) => {
            cells.extend([Cell::Id(building.parcel()), Real(building.height_m()), Whole(building.floors().into())]);
            cells.extend([text(building.kind()), text(building.roof().name()), Real(building.base_m())]);
        }
        Entity::Object(object) => {
            cells.extend([
                Cell::Id(object.parcel()),
                Real(object.radius_m()),
                text(object.kind()),
                Real(object.height_m()),
            ]);
            cells.extend([Real(object.heading_degrees()), object.region().map_or(Absent, Cell::Id)]);
        }
        Entity::ParkRegion(region) => {
            cells.extend([Cell::Id(region.parcel()), text(region.kind()), text(region.label())]);
            cells.extend([Real(region.elevation_m()), Json(region.tags().into())]);
        }
    }
    let period = |year: i32| city.period_of(year).map_or(Json(Value::Null), |period| text(&period.name));
    cells.extend(entity.year().map_or([Absent, Absent], |year| [Whole(year.into()), period(year)]));
    debug_assert_eq!(cells.len(), fields(entity.kind()).count(), "a {} has one value per property", entity.kind());
    cells
}

impl<'c> Cell<'c> {
    pub fn of(value: &'c Value) -> Self {
        match value {
            Value::Bool(flag) => Self::Flag(*flag),
            Value::String(text) => Self::Text(text.into()),
            other => other
                .as_i64()
                .map(Self::Whole)
                .or(other.as_f64().map(Self::Real))
                .unwrap_or_else(|| Self::Json(other.clone())),
        }
    }

    /// The narrowest column that holds it.
    pub fn value_type(&self) -> Type {
        match self {
            Self::Flag(_) => Type::Flag,
            Self::Whole(_) => Type::Whole,
            Self::Real(_) => Type::Real,
            _ => Type::Text,
        }
    }

    /// As a column of a type holds it, which leaves no ID or JSON.
    pub fn converted(self, column_type: Type) -> Self {
        match (self, column_type) {
            (Self::Absent | Self::Json(Value::Null), _) => Self::Absent,
            (Self::Whole(number), Type::Real) => Self::Real(number as f64),
            (Self::Flag(flag), Type::Real) => Self::Real(flag.into()),
            (Self::Id(id), _) => Self::Text(id.to_string().into()),
            (cell @ (Self::Flag(_) | Self::Whole(_) | Self::Real(_) | Self::Json(_)), Type::Text) => {
                Self::Text(cell.to_string().into())
            }
            (cell, _) => cell,
        }
    }
}

/// As JSON.
impl std::fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Absent => f.write_str("null"),
            Self::Flag(flag) => flag.fmt(f),
            Self::Whole(number) => number.fmt(f),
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

/// An entity's properties as a JSON object, with `extra` at its end.
pub(super) fn properties(city: &City, entity: &Entity, survey: Option<&Survey>, extra: &str) -> String {
    let named =
        fields(entity.kind()).zip(cells(city, entity, survey)).filter(|(_, cell)| !matches!(cell, Cell::Absent));
    let mut members: Vec<String> = named.map(|((name, _), cell)| format!("\"{name}\":{cell}")).collect();
    if KindSchema::of(entity.kind()).has_attributes {
        let attributes = city.attributes(entity.id()).iter().map(|(key, value)| (key, value.clone()));
        members.push(format!("\"attributes\":{}", Value::from_iter(attributes)));
    }
    format!("{{{}{extra}}}", members.join(","))
}
