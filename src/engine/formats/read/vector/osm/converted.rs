//! Interprets OSM data that ogr2ogr, QuickOSM, OSMnx, Overpass Turbo or Geofabrik has converted to a GIS format.
//!
//! Such a layer can mix roads with rivers, fences and buildings, so its features are sorted as those of an OSM file are.

use super::tags::Tags;
use super::{CREDIT, buildings, cover_of, element_ids, packed_tags};
use crate::formats::read::vector::feature::{Feature, FeatureSet, GeometryFilter, Remark};
use crate::formats::read::vector::numbers::is_digits;
use crate::formats::read::vector::placement::reason_to_take_no_land;
use crate::formats::read::vector::tag_values::{boolean, keyword, value};
use crate::parcels::Cover;

/// The columns that only converted OSM data has.
const OSM_COLUMNS: [&str; 4] = ["osm_id", "osm_way_id", "osmid", "other_tags"];
/// The keys that say what a line is, if it is not a highway.
const OTHER_FEATURE_KEYS: [&str; 13] = [
    "waterway",
    "railway",
    "barrier",
    "aerialway",
    "aeroway",
    "power",
    "man_made",
    "natural",
    "boundary",
    "route",
    "building",
    "landuse",
    "leisure",
];
/// The values of `code` that Geofabrik gives to railways and to waterways.
const GEOFABRIK_CODES: [(std::ops::Range<f64>, &str); 2] = [(6100.0..6200.0, "railway"), (8100.0..8200.0, "waterway")];
/// If more of a layer's features than this are highways or buildings, it has not been filtered to one type of reserve.
const MAX_STRAY_SHARE: f64 = 0.1;

/// Does nothing if the features do not come from OSM.
pub(crate) fn interpret_converted(dataset: &mut FeatureSet, filter: GeometryFilter) {
    let all = || dataset.features.iter().chain(&dataset.buildings);
    let has_use = !matches!(filter, GeometryFilter::Polygons | GeometryFilter::Table);
    if !has_use || dataset.is_osm || all().any(|feature| feature.exported_kind().is_some()) {
        return;
    }
    let has_ids = all().any(is_from_osm);
    if has_ids {
        dataset.is_osm = true;
        dataset.credit.get_or_insert_with(|| CREDIT.into());
        for feature in dataset.features.iter_mut().chain(&mut dataset.buildings) {
            feature.source_id = element_ids::source_id(feature).unwrap_or(std::mem::take(&mut feature.source_id));
        }
        dataset.features.iter_mut().for_each(packed_tags::unpack);
        if filter == GeometryFilter::City {
            separate_buildings(dataset);
        }
        dataset.buildings.iter_mut().for_each(restore_building_tags);
    }
    // OSM's keys are in lower case. A municipal file may have a `HIGHWAY` column, and a `LANDUSE` for each street.
    let has_highway_tag = |feature: &Feature| {
        let class = feature.properties.get("highway").and_then(|class| class.as_str());
        matches!(class, Some("primary" | "secondary" | "tertiary" | "residential"))
    };
    if !has_ids && !dataset.features.iter().any(has_highway_tag) {
        return;
    }

    let count = |key: &str| dataset.features.iter().filter(|feature| value(feature, key).is_some()).count();
    let highways = count("highway");
    if filter.wants_roads() {
        separate_roads(dataset, |feature| highways > 0 && (is_from_osm(feature) || feature.property("tags").is_some()));
    } else if has_ids && (highways + count("building")) as f64 > MAX_STRAY_SHARE * dataset.features.len() as f64 {
        separate_roads(dataset, |_| true);
    } else {
        // The user has already selected the features that are to become reserves.
        let is_road = |feature: &Feature| value(feature, "highway").is_some();
        dataset.skip_where(|feature| reason_to_take_no_land(feature, None).filter(|_| !is_road(feature)));
    }
}

/// Returns whether a feature has an OSM ID, or OSM tags that are packed into one column.
fn is_from_osm(feature: &Feature) -> bool {
    let is_typed_id = |id: &str| ["way/", "relation/"].iter().any(|prefix| id.starts_with(prefix));
    // QuickOSM writes w123 for way 123.
    let is_full_id = |id: &str| id.strip_prefix(['n', 'w', 'r']).is_some_and(is_digits);
    OSM_COLUMNS.iter().any(|column| feature.property(column).is_some())
        || feature.text("full_id").is_some_and(|id| is_full_id(&id))
        || ["highway", "building"].iter().any(|key| packed_tags::has_key(feature, key))
        || (feature.properties.contains_key("id") && matches!(value(feature, "element").as_deref(), Some("way")))
        || (feature.properties.contains_key("@id") && feature.properties.contains_key("@type"))
        || ["@id", "id", "feature_id"].iter().filter_map(|column| feature.property(column)?.as_str()).any(is_typed_id)
}

fn restore_building_tags(feature: &mut Feature) {
    packed_tags::unpack_all(feature);
    // Geofabrik puts the value of the `building` tag in the column `type`.
    if keyword(feature, "fclass").as_deref() == Some("building") {
        let kind = value(feature, "type").unwrap_or_else(|| "yes".into());
        feature.properties.retain(|key, _| !matches!(key.as_str(), "code" | "fclass" | "type"));
        feature.properties.insert("building".into(), kind.into());
    } else if keyword(feature, "type").as_deref() == Some("multipolygon") {
        feature.properties.remove("type");
    }
}

/// Moves the polygons that are tagged as buildings or building parts, or as built-up land, out of the features.
fn separate_buildings(dataset: &mut FeatureSet) {
    let is_building = |feature: &mut Feature| {
        let has_tag = |key: &&str| {
            keyword(feature, key).is_some_and(|word| boolean(&word) != Some(false))
                || packed_tags::has_key(feature, key)
        };
        !feature.polygons.is_empty() && ["building", "building:part"].iter().any(has_tag)
    };
    dataset.buildings.extend(dataset.features.extract_if(.., is_building));
    let is_built_up = |feature: &mut Feature| buildings::is_built_up(&Tags::of(feature));
    dataset.built_up_land.extend(dataset.features.extract_if(.., is_built_up));
}

/// Moves the features that are not roads to the reserves, the coastlines or the skipped features. One whose tags do not
/// say what it is stays a road, unless `needs_class` is true for it.
fn separate_roads(dataset: &mut FeatureSet, needs_class: impl Fn(&Feature) -> bool) {
    for feature in std::mem::take(&mut dataset.features) {
        let cover = cover_of(&feature);
        if value(&feature, "highway").is_some() && cover != Some(Cover::Square) {
            dataset.features.push(feature);
            continue;
        }
        let tags = Tags::of(&feature);
        let has_geometry = feature.positions().next().is_some();
        if let Some(cover) = cover.filter(|_| has_geometry) {
            dataset.add_reserve(cover, feature);
        } else if tags.is_coastline() && !feature.lines.is_empty() {
            dataset.coastlines.extend(feature.lines);
        } else if let Some(remark) = other_feature(&feature) {
            dataset.skipped.push((remark, feature));
        } else if needs_class(&feature) {
            dataset.skipped.push((Remark::new("no highway tag", ""), feature));
        } else {
            dataset.features.push(feature);
        }
    }
}

/// Says what a feature is, if its tags show that it is not a road.
fn other_feature(feature: &Feature) -> Option<Remark> {
    if let Some(class) = value(feature, "fclass") {
        let code: f64 = value(feature, "code")?.parse().ok()?;
        let (_, key) = GEOFABRIK_CODES.iter().find(|(codes, _)| codes.contains(&code))?;
        return Some(Remark::new(*key, class));
    }
    // A road that has its class in another column can have a `route` number, for example.
    if value(feature, "class").is_some() {
        return None;
    }
    OTHER_FEATURE_KEYS.into_iter().find_map(|key| {
        keyword(feature, key).filter(|word| boolean(word) != Some(false)).map(|word| Remark::new(key, word))
    })
}
