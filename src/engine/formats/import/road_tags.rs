//! What a line's properties say about the road, by OpenStreetMap's conventions and our own.

use crate::error::{Result, require};
use crate::formats::read::vector::feature::Feature;
use crate::roads::{Level, Profile};

/// The properties that go into a profile, and so do not become attributes.
pub(super) const PROFILE_PROPERTIES: [&str; 8] =
    ["highway", "class", "name", "width", "bridge", "tunnel", "layer", "frontage"];

pub(super) const CLASS_PROPERTIES: [&str; 3] = ["highway", "fclass", "class"];

/// Each class's width in metres with pavements, and whether it is a street.
const CLASSES: [(&str, f64, bool); 20] = [
    ("motorway", 12.0, true),
    ("trunk", 12.0, true),
    ("primary", 14.0, true),
    ("secondary", 12.0, true),
    ("tertiary", 10.0, true),
    ("residential", 8.0, true),
    ("unclassified", 8.0, true),
    ("road", 8.0, true),
    ("living_street", 6.0, true),
    ("pedestrian", 6.0, true),
    ("busway", 7.0, true),
    ("service", 5.0, false),
    ("driveway", 3.0, false),
    ("parking_aisle", 5.0, false),
    ("track", 3.0, false),
    ("cycleway", 2.5, false),
    ("footway", 2.0, false),
    ("path", 2.0, false),
    ("bridleway", 2.0, false),
    ("steps", 2.0, false),
];
const LINK_WIDTH_M: f64 = 7.0;
const LANE_WIDTH_M: f64 = 3.0;
const PAVEMENTS_M: f64 = 2.0;

/// Which classes of road to take.
pub(super) struct RoadChoice(Vec<String>);

impl RoadChoice {
    pub fn new(words: &[String]) -> Result<Self> {
        let words: Vec<String> = words.iter().map(|word| word.trim().to_lowercase()).collect();
        for word in &words {
            let known = ["streets", "all"].into_iter().chain(CLASSES.map(|class| class.0)).collect::<Vec<_>>();
            require!(
                known.contains(&word.trim_end_matches("_link")),
                "{word:?} is not a kind of road. Use some of {}",
                known.join(", ")
            );
        }
        Ok(Self(if words.is_empty() { vec!["streets".into()] } else { words }))
    }

    /// Why a feature is left out, if it is. A line of no stated class is a street.
    pub fn reason_to_skip(&self, feature: &Feature) -> Option<String> {
        let class = class(feature)?;
        if is_set(feature, "area") {
            return Some("area".into());
        }
        let base = class.trim_end_matches("_link");
        let known = CLASSES.iter().find(|known| known.0 == base);
        let is_named_lane = class == "service" && feature.property("name").is_some();
        let is_street = known.map_or(feature.property("highway").is_none(), |known| known.2) || is_named_lane;
        let is_chosen = |word: &String| match word.as_str() {
            "streets" => is_street,
            "all" => is_street || known.is_some(),
            word => word == base || word == class,
        };
        (!self.0.iter().any(is_chosen)).then_some(class)
    }
}

/// Also says whether a stated width had to be ignored.
pub(super) fn profile(feature: &Feature) -> Result<(Profile, bool)> {
    let class = class(feature).unwrap_or_default();
    let stated = feature.text("width").or_else(|| feature.text("est_width"));
    let width = stated.as_deref().and_then(metres).and_then(|width| Profile::width_from_metres(width).ok());
    let lanes =
        feature.text("lanes").and_then(|lanes| lanes.parse().ok()).filter(|lanes: &f64| (1.0..=12.0).contains(lanes));
    let usual = match CLASSES.iter().find(|known| known.0 == class) {
        Some(known) => known.1,
        None if class.ends_with("_link") => LINK_WIDTH_M,
        None => Profile::default().width_m(),
    };
    let fallback = Profile::width_from_metres(lanes.map_or(usual, |lanes| lanes * LANE_WIDTH_M + PAVEMENTS_M))?;

    // A passage through a building is at ground level.
    let is_tunnel = is_set(feature, "tunnel") && feature.text("tunnel").is_none_or(|kind| kind != "building_passage");
    let level = match stated_level(feature) {
        Some(level) => level,
        None if is_tunnel => Level::Tunnel,
        None if is_set(feature, "bridge") => Level::Bridge,
        None => Level::Surface,
    };
    let is_motorway = class.starts_with("motorway");
    let profile = Profile {
        width_mm: width.unwrap_or(fallback),
        level,
        layer: layer(feature, level),
        frontage: if feature.property("frontage").is_some() { is_set(feature, "frontage") } else { !is_motorway },
        name: feature.text("name").or_else(|| feature.text("street")).unwrap_or_default(),
        class,
        year: None,
    };
    Ok((profile.checked()?, stated.is_some() && width.is_none()))
}

pub(super) fn stated_level(feature: &Feature) -> Option<Level> {
    let stated = feature.text("level")?.to_lowercase();
    [Level::Surface, Level::Bridge, Level::Tunnel].into_iter().find(|level| level.name() == stated)
}

/// OSM puts an ordinary bridge on layer 1 and an ordinary tunnel on -1, and both are our layer 0.
fn layer(feature: &Feature, level: Level) -> i8 {
    let stated = feature.text("layer").and_then(|layer| layer.parse::<i8>().ok()).unwrap_or(0);
    match level {
        _ if stated_level(feature).is_some() => stated,
        Level::Tunnel => stated.min(-1) + 1,
        _ => stated.max(1) - 1,
    }
}

fn class(feature: &Feature) -> Option<String> {
    let class = CLASS_PROPERTIES.into_iter().find_map(|name| feature.text(name))?.to_lowercase();
    Some(match feature.text("service").as_deref() {
        Some("parking_aisle") if class == "service" => "parking_aisle".into(),
        Some("driveway" | "drive-through") if class == "service" => "driveway".into(),
        // As Geofabrik writes them.
        _ if class.starts_with("track_grade") => "track".into(),
        _ => class,
    })
}

fn is_set(feature: &Feature, name: &str) -> bool {
    feature.text(name).is_some_and(|value| {
        !["no", "false", "f", "n", "0", "0.0", "nan", "none"].contains(&value.to_lowercase().as_str())
    })
}

/// Reads `7.5`, `7,5 m`, `24 ft` and `24'6"`.
pub(super) fn metres(text: &str) -> Option<f64> {
    const FOOT_M: f64 = 0.3048;
    let text = text.to_lowercase().replace(',', ".");
    // With an exponent, as spreadsheets write numbers.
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
    fn widths_are_read_as_people_write_them() {
        let read = ["7.5", "7,5 m", "25 ft", "12'6\"", "1,225E+01", "NaN", "wide", "3;4"]
            .map(|text| metres(text).map(|m| (m * 100.0).round()));
        assert_eq!(read, [Some(750.0), Some(750.0), Some(762.0), Some(381.0), Some(1225.0), None, None, None]);
    }
}
