//! Decides from OpenStreetMap's tags whether a feature is on the ground, above it or below it.
//!
//! The `layer` tag does not decide this. It only orders features at the point where they cross.

use super::feature::{Feature, Remark};
use super::tag_values::{boolean, is_true, keyword, value};
use crate::formats::read::text::parse_number;
use crate::parcels::Cover;
use crate::roads::Level;

/// The values of `bridge` that name a type of bridge, including those that OSM has since moved to other keys.
const BRIDGE_TYPES: [&str; 20] = [
    "aqueduct",
    "arch",
    "bascule",
    "beam",
    "boardwalk",
    "bridge",
    "cantilever",
    "covered",
    "drawbridge",
    "humpback",
    "lift",
    "low_water_crossing",
    "movable",
    "pontoon",
    "simple_brunnel",
    "suspension",
    "swing",
    "trestle",
    "truss",
    "viaduct",
];
const TUNNEL_TYPES: [&str; 4] = ["culvert", "flooded", "tunnel", "underpass"];
/// The values of `tunnel` for a way that stays on the ground, under a building or a roof.
const PASSAGE_TYPES: [&str; 4] = ["avalanche_protector", "building_passage", "covered", "passage"];

/// Returns the level that a feature's tags give it. Values that are not understood are added to `changes`.
pub(crate) fn level(feature: &Feature, changes: &mut Vec<Remark>) -> Level {
    let mut is_set = |key: &str, types: &[&str], exceptions: &[&str]| {
        let Some(text) = value(feature, key) else { return false };
        let word = text.split(';').next().unwrap_or_default().trim().to_lowercase();
        let is_type = types.contains(&word.as_str());
        if !is_type && boolean(&word).is_none() && !exceptions.contains(&word.as_str()) {
            changes.push(Remark::new(format!("unknown value of {key} ignored"), text));
        }
        is_type || boolean(&word) == Some(true)
    };
    let (is_tunnel, is_bridge) =
        (is_set("tunnel", &TUNNEL_TYPES, &PASSAGE_TYPES), is_set("bridge", &BRIDGE_TYPES, &[]));
    match keyword(feature, "location").as_deref() {
        _ if is_tunnel => Level::Tunnel,
        _ if is_bridge => Level::Bridge,
        Some("underground" | "underwater") => Level::Tunnel,
        Some("bridge" | "overhead" | "roof" | "rooftop") => Level::Bridge,
        _ => Level::Surface,
    }
}

/// Returns a feature's `layer`, which is 0 if it has none. A column with gaps often holds its integers as decimals.
pub(crate) fn layer(feature: &Feature) -> i8 {
    let number = value(feature, "layer").and_then(|text| parse_number(&text));
    number.filter(|number| number.fract() == 0.0 && number.abs() <= 127.0).map_or(0, |number| number as i8)
}

/// Returns why a feature takes no land, if it is underground, indoors or on a roof, for example. `cover` is its type, if
/// known.
pub(super) fn reason_to_take_no_land(feature: &Feature, cover: Option<Cover>) -> Option<Remark> {
    // A roof, as over a station, leaves a railway on the ground. Covered water is in a culvert or a tank.
    let is_buried = is_true(feature, "covered") && (cover == Some(Cover::Water) || layer(feature) < 0);
    let place = match keyword(feature, "location").as_deref() {
        _ if is_buried || level(feature, &mut Vec::new()) == Level::Tunnel => "underground",
        Some("roof" | "rooftop") => "rooftop",
        Some("indoor") => "indoor",
        _ => place_of_facility(feature, cover?)?,
    };
    Some(Remark::new(format!("{place} {}", cover.map_or("feature".into(), Cover::label)), ""))
}

/// Returns where a car park, square, pitch or garden is, if it has no open ground of its own.
fn place_of_facility(feature: &Feature, cover: Cover) -> Option<&'static str> {
    if cover == Cover::Grass && keyword(feature, "garden:type").as_deref() == Some("roof_garden") {
        return Some("rooftop");
    }
    if !matches!(cover, Cover::CarPark | Cover::Square | Cover::Sports) {
        return None;
    }
    // Geofabrik appends the type of a car park to its class.
    let class = keyword(feature, "fclass").and_then(|class| Some(class.strip_prefix("parking_")?.to_owned()));
    // Mappers also put a large sports ground on a low layer, only to have it drawn beneath its pitches.
    let is_below = value(feature, "level").is_some_and(|level| level.starts_with('-'))
        || (layer(feature) < 0 && cover != Cover::Sports);
    match keyword(feature, "parking").or(class).as_deref() {
        Some("surface") => None,
        Some("underground") => Some("underground"),
        Some("rooftop") => Some("rooftop"),
        Some("multi-storey" | "multistorey" | "garage" | "garage_boxes" | "sheds" | "carports") => Some("indoor"),
        Some("lane" | "street_side" | "on_kerb" | "half_on_kerb" | "shoulder") => Some("on-street"),
        _ if is_below => Some("underground"),
        _ => is_true(feature, "indoor").then_some("indoor"),
    }
}
