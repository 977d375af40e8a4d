//! Reads what the properties of a feature say about a building or a building part.
//!
//! The meanings are those of OpenStreetMap's Simple 3D Buildings. Heights are measured from the ground and include the
//! roof. Floors are counted from the ground too, even if the lowest are missing, and exclude those in the roof.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde_json::Value;

use super::columns::{BuildingColumns, Field, simplified};
use crate::buildings::{MAX_TEXT_BYTES, NewBuilding, Roof};
use crate::city::{Attributes, FLOOR_HEIGHT_M};
use crate::formats::coordinates::position::FOOT_M;
use crate::formats::import::road_tags::parse_metres;
use crate::formats::read::text::parse_number;
use crate::formats::read::vector::feature::Feature;
use crate::formats::read::vector::tag_values::{boolean, is_true};
use crate::geometry::{MM_PER_M, Polygon};

/// The tallest building in the world is 828 m high, and has 163 floors.
pub(super) const HEIGHTS_M: RangeInclusive<f64> = 0.1..=1_000.0;
const FLOORS: RangeInclusive<f64> = 0.5..=200.0;
/// A building's own ratio of height to floors is not used outside this range, as for a church or a tower.
const FLOOR_HEIGHTS_M: RangeInclusive<f64> = 2.2..=6.0;

/// Lengths are in metres. Floors can be fractional, as mappers write them for an attic or a half basement.
#[derive(Clone, Default)]
pub(super) struct Description {
    height: Option<f64>,
    is_height_estimated: bool,
    min_height: Option<f64>,
    floors: Option<f64>,
    min_floor: Option<f64>,
    roof_floors: Option<f64>,
    roof_height: Option<f64>,
    pub roof: Option<Roof>,
    kind: String,
    attributes: BTreeMap<String, Value>,
}

/// Reads the fields of one feature, and notes the values that it cannot use.
struct FieldReader<'r> {
    feature: &'r mut Feature,
    columns: &'r BuildingColumns,
    /// The columns whose values the building holds exactly, so that they need not become attributes.
    consumed: Vec<&'r str>,
}

impl FieldReader<'_> {
    fn read<T>(&mut self, field: Field, what: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
        let (column, text) = self.columns.get(self.feature, field)?;
        let parsed = parse(&text);
        match parsed {
            None => self.feature.note_change(&format!("unusable {what} ignored"), format!("{column}={text}")),
            Some(_) if matches!(field, Field::MinFloor | Field::RoofFloors | Field::RoofHeight) => {}
            Some(_) => self.consumed.push(column),
        }
        parsed
    }
}

impl Description {
    pub fn read(feature: &mut Feature, columns: &BuildingColumns) -> Self {
        let height = |text: &str| parse_metres(text).filter(|metres| HEIGHTS_M.contains(metres));
        let feet = |text: &str| match parse_number(text) {
            Some(feet) => Some(feet * FOOT_M).filter(|metres| HEIGHTS_M.contains(metres)),
            None => height(text),
        };
        let floors = |text: &str| parse_number(text).filter(|floors| FLOORS.contains(floors));
        let offset = |text: &str| parse_metres(text).filter(|metres| (0.0..*HEIGHTS_M.end()).contains(metres));
        let floor_offset = |text: &str| parse_number(text).filter(|floors| (0.0..*FLOORS.end()).contains(floors));

        // The flag of an export describes its own height, and not another column that the user has chosen.
        let is_exported_height = feature.exported_kind().is_some()
            && columns.get(feature, Field::Height).is_some_and(|(name, _)| name == "height");
        let is_height_estimated = is_exported_height && is_true(feature, "height_estimated");
        let mut fields = FieldReader { feature, columns, consumed: Vec::new() };
        let mut description = Self {
            height: fields.read(Field::Height, "height", height),
            is_height_estimated,
            min_height: fields.read(Field::MinHeight, "minimum height", offset),
            floors: fields.read(Field::Floors, "number of floors", floors),
            min_floor: fields.read(Field::MinFloor, "lowest floor", floor_offset),
            roof_floors: fields.read(Field::RoofFloors, "number of roof floors", floor_offset),
            roof_height: fields.read(Field::RoofHeight, "roof height", offset),
            roof: fields.read(Field::Roof, "roof shape", roof_named),
            kind: fields.read(Field::Type, "type", kind_named).unwrap_or_default(),
            attributes: BTreeMap::new(),
        };
        description.height = description.height.or_else(|| fields.read(Field::HeightInFeet, "height", feet));
        description.attributes = fields.feature.attributes(|key| !fields.consumed.contains(&key));
        description
    }

    /// Returns the height of one floor, if the building has a plausible one of its own.
    pub fn floor_height(&self) -> Option<f64> {
        let (height, floors) = (self.height?, self.floors?);
        let own = match self.roof_height {
            Some(roof_height) => (height - roof_height) / floors,
            None => height / (floors + self.roof_floors.unwrap_or(0.0)),
        };
        FLOOR_HEIGHTS_M.contains(&own).then_some(own)
    }

    /// Returns the heights between which a building with this description stands. The top is `None` if it is unknown.
    pub fn vertical_extent(&self) -> (f64, Option<f64>) {
        let floor_height = self.floor_height().unwrap_or(FLOOR_HEIGHT_M);
        (self.bottom(floor_height), self.top(floor_height))
    }

    /// Returns what also holds for a building of which this is one part.
    pub fn without_heights(&self) -> Self {
        Self { kind: self.kind.clone(), attributes: self.attributes.clone(), ..Self::default() }
    }

    pub fn stated_height(&self) -> Option<f64> {
        self.height
    }

    /// Returns the height at which it begins.
    pub fn bottom(&self, floor_height: f64) -> f64 {
        self.min_height.or(self.min_floor.map(|floors| floors * floor_height)).map_or(0.0, to_millimetres)
    }

    /// Returns the stated height, or else the height of the floors and the roof.
    pub fn top(&self, floor_height: f64) -> Option<f64> {
        let of_floors = |floors: f64| {
            let roof_height = self.roof_height.or(self.roof_floors.map(|floors| floors * floor_height));
            let height = floors * floor_height + roof_height.unwrap_or(0.0);
            // Some mappers count the floors of a raised part from its own bottom.
            let bottom = self.bottom(floor_height);
            (if height > bottom { height } else { bottom + height }).min(*HEIGHTS_M.end())
        };
        self.height.or(self.floors.map(of_floors)).map(to_millimetres)
    }

    /// Makes a building that has no parts yet. What it cannot hold is noted on `feature`.
    pub fn to_building(&self, footprint: Polygon, feature: &mut Feature) -> NewBuilding {
        let (mut min_height, top) = self.vertical_extent();
        if min_height + HEIGHTS_M.start() > top.unwrap_or(*HEIGHTS_M.end()) && min_height > 0.0 {
            feature.note_change("unusable minimum height ignored", format!("{min_height} m is not below the top"));
            min_height = 0.0;
        }
        if let Some(floors) = self.floors.filter(|floors| floors.fract() != 0.0) {
            feature.note_change("number of floors rounded", floors.to_string());
        }
        let mut attributes = self.attributes.clone();
        for key in Attributes::remove_excess(&mut attributes) {
            feature.note_change(Attributes::EXCESS_DROPPED, key);
        }
        NewBuilding {
            footprint,
            height: top,
            is_height_estimated: top.is_some() && (self.is_height_estimated || self.height.is_none()),
            min_height,
            floors: self.floors.map(|floors| floors.round() as u32),
            kind: self.kind.clone(),
            roof: self.roof.unwrap_or(Roof::Flat),
            parts: Vec::new(),
            source_id: feature.source_id.clone(),
            attributes,
        }
    }
}

fn to_millimetres(metres: f64) -> f64 {
    (metres * MM_PER_M).round() / MM_PER_M
}

/// `building=yes` says nothing about the type. A code such as `1` or `T` does.
fn kind_named(text: &str) -> Option<String> {
    let is_unspecified = text.parse::<f64>().is_err() && boolean(&text.to_lowercase()).is_some() && text.len() > 1;
    if is_unspecified { Some(String::new()) } else { (text.len() <= MAX_TEXT_BYTES).then(|| text.to_owned()) }
}

/// Parses the common values of OSM's `roof:shape`, and their usual synonyms.
fn roof_named(text: &str) -> Option<Roof> {
    Some(match simplified(text).as_str() {
        "flat" => Roof::Flat,
        "gabled" | "gable" | "pitched" => Roof::Gabled,
        "hipped" | "hip" => Roof::Hipped,
        "halfhipped" => Roof::HalfHipped,
        "pyramidal" | "pyramid" => Roof::Pyramidal,
        "skillion" | "leanto" | "shed" | "monopitch" => Roof::Skillion,
        "gambrel" => Roof::Gambrel,
        "mansard" => Roof::Mansard,
        "round" | "barrel" => Roof::Round,
        "dome" | "spherical" => Roof::Dome,
        "onion" => Roof::Onion,
        "cone" | "conical" => Roof::Cone,
        _ => return None,
    })
}
