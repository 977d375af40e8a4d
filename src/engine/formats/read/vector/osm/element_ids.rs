//! Recovers the type and ID of the OSM element that a converter made a feature from.

use crate::formats::read::vector::feature::Feature;
use crate::formats::read::vector::numbers::{is_digits, without_zero_fraction};
use crate::formats::read::vector::tag_values::{keyword, value};

/// The columns that hold both the type and the number: `way/12` from Overpass Turbo and QuackOSM, or `w12` from
/// QuickOSM and osmium.
const TYPED_ID_COLUMNS: [&str; 4] = ["full_id", "@id", "feature_id", "id"];
const NUMBER_COLUMNS: [&str; 4] = ["osm_id", "osmid", "@id", "id"];
const TYPE_COLUMNS: [&str; 5] = ["osm_type", "@type", "element_type", "element_ty", "element"];

/// Returns a key such as `way/12`, as the element has in an OSM file.
pub(super) fn source_id(feature: &Feature) -> Option<String> {
    if let Some(id) = TYPED_ID_COLUMNS.iter().find_map(|column| typed_id(&value(feature, column)?)) {
        return Some(id);
    }
    // In GDAL's layer of multipolygons, a way has this column, and a relation has `osm_id` instead.
    if let Some(number) = number(feature, "osm_way_id") {
        return Some(format!("way/{number}"));
    }
    let number = NUMBER_COLUMNS.iter().find_map(|column| number(feature, column))?;
    if let Some(stated) = TYPE_COLUMNS.iter().find_map(|column| element_type(&keyword(feature, column)?)) {
        return Some(format!("{stated}/{number}"));
    }
    Some(match number.strip_prefix('-') {
        // osm2pgsql negates the ID of a relation.
        Some(number) => format!("relation/{number}"),
        None if is_relation(feature) => format!("relation/{number}"),
        None => format!("way/{number}"),
    })
}

/// Geofabrik does not give the type, but only a relation can have holes or several polygons.
fn is_relation(feature: &Feature) -> bool {
    keyword(feature, "type").as_deref() == Some("multipolygon") || feature.polygons.iter().flatten().nth(1).is_some()
}

fn typed_id(text: &str) -> Option<String> {
    let (prefix, number) = text.split_once('/').or_else(|| text.split_at_checked(1))?;
    element_type(prefix).filter(|_| is_digits(number)).map(|kind| format!("{kind}/{number}"))
}

fn element_type(word: &str) -> Option<&'static str> {
    match word {
        // The Humanitarian OSM Team's export tool writes the name of a table.
        "w" | "way" | "ways_line" | "ways_poly" => Some("way"),
        "r" | "relation" | "relations" => Some("relation"),
        _ => None,
    }
}

fn number(feature: &Feature, column: &str) -> Option<String> {
    let text = value(feature, column)?;
    let number = without_zero_fraction(&text);
    is_digits(number.strip_prefix('-').unwrap_or(number)).then(|| number.to_owned())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn every_converter_gives_the_same_keys() {
        let cases = [
            (json!({ "full_id": "w12", "osm_id": "12", "osm_type": "way" }), Some("way/12")),
            (json!({ "@id": "relation/45" }), Some("relation/45")),
            (json!({ "@id": 45, "@type": "relation" }), Some("relation/45")),
            (json!({ "osm_id": null, "osm_way_id": "12" }), Some("way/12")),
            (json!({ "osm_id": "45", "type": "multipolygon" }), Some("relation/45")),
            (json!({ "osm_id": -45 }), Some("relation/45")),
            (json!({ "osmid": "[12, 13]" }), Some("way/12")),
            (json!({ "osmid": 12.0 }), Some("way/12")),
            (json!({ "element": "relation", "id": 45 }), Some("relation/45")),
            (json!({ "osm_id": "écluse", "id": "é" }), None),
        ];
        for (properties, expected) in cases {
            let feature = Feature { properties: serde_json::from_value(properties).unwrap(), ..Feature::default() };
            assert_eq!(source_id(&feature).as_deref(), expected, "{:?}", feature.properties);
        }
    }
}
