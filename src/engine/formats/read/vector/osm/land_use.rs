//! The OSM tags that give an area its cover.

use super::tags::Tags;
use crate::formats::read::vector::feature::Feature;
use crate::parcels::Cover;

/// The keys that only covers need.
pub(super) const KEYS: [&str; 9] =
    ["amenity", "aeroway", "place", "landcover", "parking", "garden:type", "access", "indoor", "level"];

/// Each cover with a key and its values. If an area has several of these tags, the first row applies.
const COVER_TAGS: &[(Cover, &str, &[&str])] = &[
    (Cover::Water, "natural", &["water"]),
    (Cover::Water, "waterway", &["riverbank", "dock"]),
    (Cover::Water, "landuse", &["reservoir", "basin"]),
    (Cover::Railway, "landuse", &["railway"]),
    (Cover::Park, "leisure", &["park"]),
    (Cover::CarPark, "amenity", &["parking"]),
    (Cover::Sports, "leisure", &["pitch", "track", "stadium", "sports_centre", "golf_course", "playground"]),
    (Cover::Sports, "landuse", &["recreation_ground"]),
    (Cover::Square, "place", &["square"]),
    (Cover::Square, "highway", &["pedestrian"]),
    (Cover::Square, "amenity", &["marketplace"]),
    (Cover::Cemetery, "landuse", &["cemetery"]),
    (Cover::Cemetery, "amenity", &["grave_yard"]),
    (Cover::Airport, "aeroway", &["aerodrome", "heliport", "apron"]),
    (Cover::Forest, "landuse", &["forest"]),
    (Cover::Forest, "natural", &["wood", "scrub"]),
    (Cover::Forest, "landcover", &["trees"]),
    (Cover::Farmland, "landuse", &["farmland", "orchard", "vineyard", "allotments", "plant_nursery"]),
    (Cover::Farmland, "landuse", &["greenhouse_horticulture"]),
    (Cover::Grass, "landuse", &["grass", "meadow", "village_green", "flowerbed"]),
    (Cover::Grass, "natural", &["grassland", "heath", "fell", "wetland"]),
    (Cover::Grass, "leisure", &["garden", "common", "dog_park"]),
    (Cover::Grass, "landcover", &["grass"]),
    (Cover::BareGround, "natural", &["beach", "sand", "dune", "shingle", "scree", "bare_rock", "glacier"]),
    (Cover::BareGround, "landuse", &["quarry", "landfill"]),
];

impl Tags {
    /// Returns the cover of an area that has these tags, if any.
    pub fn cover_of_area(&self) -> Option<Cover> {
        // A closed highway is a loop of road, unless it is marked as an area.
        let is_road = self.is_highway() && !self.has("area", &["yes"]) && !self.has("type", &["multipolygon"]);
        self.cover_of_polygon().filter(|&cover| !(is_road && cover == Cover::Square))
    }

    fn cover_of_polygon(&self) -> Option<Cover> {
        // A private garden is part of a lot.
        let is_private_garden = self.has("leisure", &["garden"])
            && (self.has("garden:type", &["residential", "private"]) || self.has("access", &["private"]));
        let &(cover, ..) = COVER_TAGS.iter().find(|(_, key, values)| self.has(key, values))?;
        let is_excluded = self.is_building() || (is_private_garden && cover == Cover::Grass);
        (!is_excluded).then_some(cover)
    }

    /// Returns the cover of the strip along a line that has these tags, if any. Tram tracks are excluded, because they
    /// run in the street.
    pub fn cover_of_line(&self) -> Option<Cover> {
        let is_track = self.has("railway", &["rail", "light_rail", "narrow_gauge", "subway", "funicular"]);
        let covers = [(self.has("waterway", &["river", "canal"]), Cover::Water), (is_track, Cover::Railway)];
        covers.into_iter().find(|&(applies, _)| applies).map(|(_, cover)| cover)
    }
}

/// Returns the cover of a feature whose columns are OSM tags, if it has one.
pub(crate) fn cover_of(feature: &Feature) -> Option<Cover> {
    let tags = Tags::of(feature);
    if feature.polygons.is_empty() { tags.cover_of_line() } else { tags.cover_of_polygon() }
}

/// Returns the cover that a tag with this value gives to an area, whatever its key. Geofabrik and Overture use such
/// values as classes.
pub(crate) fn cover_of_value(value: &str) -> Option<Cover> {
    COVER_TAGS.iter().find(|(.., values)| values.contains(&value)).map(|&(cover, ..)| cover)
}
