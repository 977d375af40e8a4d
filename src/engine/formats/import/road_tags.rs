//! Derives a road's profile from the properties of a line, following OpenStreetMap's tags and Platbook's own exports.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::error::{Result, require};
use crate::formats::coordinates::position::FOOT_M;
use crate::formats::read::vector::feature::{Feature, Remark};
use crate::formats::read::vector::placement;
use crate::formats::read::vector::tag_values::{boolean, is_true, keyword, value, values};
use crate::roads::{Level, Profile};

/// The properties that are stored in a road's profile, and therefore do not become attributes.
const PROFILE_PROPERTIES: [&str; 8] = ["highway", "class", "name", "width", "bridge", "tunnel", "layer", "frontage"];

pub(super) const CLASS_PROPERTIES: [&str; 3] = ["highway", "fclass", "class"];

/// An OpenStreetMap highway class.
struct RoadClass {
    name: &'static str,
    /// The default width, including pavements.
    width_m: f64,
    /// Whether the default selection, `streets`, includes this class.
    is_street: bool,
}

/// The classes, from the most important to the least.
const CLASSES: [RoadClass; 21] = [
    RoadClass { name: "motorway", width_m: 12.0, is_street: true },
    RoadClass { name: "trunk", width_m: 12.0, is_street: true },
    RoadClass { name: "primary", width_m: 14.0, is_street: true },
    RoadClass { name: "secondary", width_m: 12.0, is_street: true },
    RoadClass { name: "tertiary", width_m: 10.0, is_street: true },
    RoadClass { name: "residential", width_m: 8.0, is_street: true },
    RoadClass { name: "unclassified", width_m: 8.0, is_street: true },
    RoadClass { name: "road", width_m: 8.0, is_street: true },
    RoadClass { name: "unknown", width_m: 8.0, is_street: true },
    RoadClass { name: "living_street", width_m: 6.0, is_street: true },
    RoadClass { name: "pedestrian", width_m: 6.0, is_street: true },
    RoadClass { name: "busway", width_m: 7.0, is_street: true },
    RoadClass { name: "service", width_m: 5.0, is_street: false },
    RoadClass { name: "driveway", width_m: 3.0, is_street: false },
    RoadClass { name: "parking_aisle", width_m: 5.0, is_street: false },
    RoadClass { name: "track", width_m: 3.0, is_street: false },
    RoadClass { name: "cycleway", width_m: 2.5, is_street: false },
    RoadClass { name: "footway", width_m: 2.0, is_street: false },
    RoadClass { name: "path", width_m: 2.0, is_street: false },
    RoadClass { name: "bridleway", width_m: 2.0, is_street: false },
    RoadClass { name: "steps", width_m: 2.0, is_street: false },
];
const LINK_WIDTH_M: f64 = 7.0;
const LANE_WIDTH_M: f64 = 3.0;
const PAVEMENTS_M: f64 = 2.0;

pub(super) fn is_class(name: &str) -> bool {
    CLASSES.iter().any(|class| class.name == name.trim_end_matches("_link"))
}

/// Selects the classes of road to import.
pub(super) struct RoadFilter(Vec<String>);

impl RoadFilter {
    pub fn new(words: &[String]) -> Result<Self> {
        let words: Vec<String> = words.iter().map(|word| word.trim().to_lowercase()).collect();
        for word in &words {
            let known = ["streets", "all"].into_iter().chain(CLASSES.map(|class| class.name)).collect::<Vec<_>>();
            require!(
                known.contains(&word.trim_end_matches("_link")),
                "{word:?} is not a road class. Use one or more of {}",
                known.join(", ")
            );
        }
        Ok(Self(if words.is_empty() { vec!["streets".into()] } else { words }))
    }

    /// Returns the reason to skip a feature, or `None` to import it. A line that has no class is always imported.
    pub fn reason_to_skip(&self, feature: &Feature) -> Option<String> {
        let class = class(feature)?;
        if is_true(feature, "area") {
            return Some("area".into());
        }
        let base = class.trim_end_matches("_link");
        let known = CLASSES.iter().find(|known| known.name == base);
        let is_named_service_road = class == "service" && value(feature, "name").is_some();
        let is_street =
            known.map_or(value(feature, "highway").is_none(), |known| known.is_street) || is_named_service_road;
        let is_chosen = |word: &String| match word.as_str() {
            "streets" => is_street,
            "all" => is_street || known.is_some(),
            word => word == base || word == class,
        };
        (!self.0.iter().any(is_chosen)).then_some(class)
    }
}

pub(super) struct ParsedProfile {
    pub profile: Profile,
    /// Whether the feature specifies a width that had to be ignored, because it is malformed or out of range.
    pub has_bad_width: bool,
    /// The values that could not be used as they are.
    pub changes: Vec<Remark>,
}

pub(super) fn parse_profile(feature: &Feature) -> Result<ParsedProfile> {
    let class = class(feature).unwrap_or_default();
    let specified = value(feature, "width").or_else(|| value(feature, "est_width"));
    let width = specified.as_deref().and_then(parse_metres).and_then(|width| Profile::width_from_metres(width).ok());
    let lanes =
        value(feature, "lanes").and_then(|lanes| lanes.parse().ok()).filter(|lanes: &f64| (1.0..=12.0).contains(lanes));
    let class_width = match CLASSES.iter().find(|known| known.name == class) {
        Some(known) => known.width_m,
        None if class.ends_with("_link") => LINK_WIDTH_M,
        None => Profile::default().width_m(),
    };
    let fallback = Profile::width_from_metres(lanes.map_or(class_width, |lanes| lanes * LANE_WIDTH_M + PAVEMENTS_M))?;

    let mut changes = Vec::new();
    let level = specified_level(feature).unwrap_or_else(|| placement::level(feature, &mut changes));
    let profile = Profile {
        width_mm: width.unwrap_or(fallback),
        level,
        layer: layer(feature, level),
        frontage: specified_frontage(feature, &mut changes).unwrap_or_else(|| {
            !class.starts_with("motorway") && keyword(feature, "tunnel").as_deref() != Some("avalanche_protector")
        }),
        name: value(feature, "name").or_else(|| value(feature, "street")).unwrap_or_default(),
        class,
        source_id: feature.source_id.clone(),
        is_width_guessed: width.is_none() || (feature.exported_kind().is_some() && is_true(feature, "width_guessed")),
        year: None,
    };
    let bad_width = specified.filter(|_| width.is_none());
    let has_bad_width = bad_width.is_some();
    changes.extend(bad_width.map(|text| Remark::new("unusable width replaced by the default", text)));
    Ok(ParsedProfile { profile: profile.checked()?, has_bad_width, changes })
}

/// Returns the OSM layer of a road that is on the surface, or `None` for a bridge or tunnel.
pub(super) fn surface_layer(feature: &Feature) -> Option<i8> {
    if let Some(level) = specified_level(feature) {
        return (level == Level::Surface).then_some(0);
    }
    // In a file from a CAD program, which has no classes, a layer is part of the drawing and says nothing about height.
    let layer = Some(placement::layer(feature)).filter(|&layer| layer != 0 && class(feature).is_some());
    (placement::level(feature, &mut Vec::new()) == Level::Surface).then_some(layer.unwrap_or(0))
}

/// Returns the properties that become a road's attributes.
pub(super) fn attributes(feature: &Feature) -> BTreeMap<String, Value> {
    let is_used = |key: &str| {
        PROFILE_PROPERTIES.iter().any(|used| used.eq_ignore_ascii_case(key.trim()))
            || (key.eq_ignore_ascii_case("level") && specified_level(feature).is_some())
    };
    feature.attributes(|key| !is_used(key))
}

fn specified_level(feature: &Feature) -> Option<Level> {
    let specified = keyword(feature, "level")?;
    [Level::Surface, Level::Bridge, Level::Tunnel].into_iter().find(|level| level.name() == specified)
}

/// Returns the road's layer. OSM puts an ordinary bridge on layer 1 and an ordinary tunnel on layer -1, and both of
/// those are layer 0 in Platbook.
fn layer(feature: &Feature, level: Level) -> i8 {
    let specified = placement::layer(feature);
    match level {
        _ if specified_level(feature).is_some() => specified,
        Level::Tunnel => specified.min(-1) + 1,
        _ => specified.max(1) - 1,
    }
}

fn class(feature: &Feature) -> Option<String> {
    let classes = CLASS_PROPERTIES.into_iter().map(|name| values(feature, name)).find(|classes| !classes.is_empty())?;
    // OSMnx lists the classes of a merged edge in no particular order, so the most important one is used.
    let rank = |class: &String| {
        CLASSES.iter().position(|known| known.name == class.trim_end_matches("_link")).unwrap_or(CLASSES.len())
    };
    let class = classes.iter().map(|class| class.to_lowercase()).min_by_key(|class| (rank(class), class.len()))?;
    Some(match keyword(feature, "service").as_deref() {
        Some("parking_aisle") if class == "service" => "parking_aisle".into(),
        Some("driveway" | "drive-through") if class == "service" => "driveway".into(),
        // Geofabrik's extracts include the grade in the class of a track.
        _ if class.starts_with("track_grade") => "track".into(),
        _ => class,
    })
}

fn specified_frontage(feature: &Feature, changes: &mut Vec<Remark>) -> Option<bool> {
    let word = keyword(feature, "frontage")?;
    let frontage = boolean(&word);
    changes.extend(frontage.is_none().then(|| Remark::new("unknown value of frontage ignored", word)));
    frontage
}

/// Parses a length such as `7.5`, `7,5 m`, `24 ft` or `24'6"`, and returns it in metres.
pub(super) fn parse_metres(text: &str) -> Option<f64> {
    let text = text.to_lowercase().replace(',', ".");
    // Try a plain number first, because spreadsheets can write one with an exponent.
    if let Some(number) = text.parse().ok().filter(|number: &f64| number.is_finite()) {
        return Some(number);
    }
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let number: f64 = number.parse().ok()?;
    match unit.trim().trim_end_matches('.') {
        "" | "m" | "metre" | "metres" | "meter" | "meters" => Some(number),
        "ft" | "feet" | "foot" | "'" => Some(number * FOOT_M),
        other => {
            let inches: f64 = other.strip_prefix('\'')?.trim_end_matches('"').trim().parse().ok()?;
            Some((number + inches / 12.0) * FOOT_M)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parses_widths_in_various_notations() {
        let read = ["7.5", "7,5 m", "25 ft", "12'6\"", "1,225E+01", "NaN", "wide", "3;4"]
            .map(|text| parse_metres(text).map(|m| (m * 100.0).round()));
        assert_eq!(read, [Some(750.0), Some(750.0), Some(762.0), Some(381.0), Some(1225.0), None, None, None]);
    }
}
