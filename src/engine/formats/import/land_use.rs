//! Imports a file that contains only reserves: either of one cover, or each of the cover that its properties name.

use super::road_tags::RoadFilter;
use super::{Import, ImportOptions, named_column, reserves};
use crate::city::City;
use crate::error::{Result, require};
use crate::formats::read::source::Source;
use crate::formats::read::vector::feature::{Feature, FeatureSet, GeometryFilter, Remark};
use crate::formats::read::vector::tag_values::{keyword, value};
use crate::formats::read::vector::{self, osm};
use crate::id::Kind;
use crate::parcels::Cover;

/// The columns that may hold a feature's class, if the user names none. The first is Platbook's, the second
/// Geofabrik's, and the next two are Overture's.
const CLASS_COLUMNS: [&str; 6] = ["cover", "fclass", "class", "subtype", "landuse", "land_use"];
/// The classes that are neither the name of a cover nor the value of an OSM tag that gives one.
const OTHER_CLASSES: [(Cover, &[&str]); 11] = [
    (Cover::Water, &["lake", "pond", "river", "canal", "ocean", "sea"]),
    (Cover::Railway, &["rail"]),
    (Cover::Square, &["plaza", "market_place"]),
    (Cover::Airport, &["airfield"]),
    (Cover::Cemetery, &["graveyard"]),
    (Cover::Sports, &["golf", "sport", "recreation"]),
    (Cover::CarPark, &["parking_lot", "parking_site", "parking_underground", "parking_multistorey"]),
    (Cover::Grass, &["pasture", "lawn", "moss"]),
    (Cover::Farmland, &["farm", "crop", "cropland", "agriculture", "agricultural"]),
    (Cover::Forest, &["woodland", "woods", "shrub", "mangrove"]),
    (Cover::BareGround, &["barren", "rock"]),
];
/// The classes that Overture lists under the subtypes `agriculture` and `recreation`, but that are not open land.
const BUILT_CLASSES: [&str; 4] = ["farmyard", "animal_keeping", "marina", "beach_resort"];
/// The number of unknown classes that an error lists.
const MAX_EXAMPLES: usize = 5;

/// Imports the reserves of one cover. Unless the file says which features have that cover, all of them do.
pub(super) fn read_cover(source: &Source, city: &City, cover: Cover) -> Result<(Import, FeatureSet)> {
    let mut dataset = vector::read(source, GeometryFilter::Any)?;
    let is_exported =
        |feature: &Feature| is_reserve(feature) && value(feature, "cover").as_deref() == Some(cover.name());
    if dataset.features.iter().any(is_exported) {
        dataset.features.retain(is_exported);
    }
    if !dataset.has_tagged_reserves() {
        // The roads of a file that has no reserves can still have medians and roundabouts.
        let roads = Vec::from_iter(dataset.features.extract_if(.., |feature| is_road(feature)));
        dataset.reserves =
            std::mem::replace(&mut dataset.features, roads).into_iter().map(|area| (cover, area)).collect();
        if !dataset.reserves.is_empty() {
            dataset.skip_where(|_| Some(Remark::new("a road", "")));
        }
    }
    let (import, dataset) = finish(dataset, city, &[cover])?;
    require!(import.reserves > 0, "the file has no {} with an area. It must contain polygons or lines", cover.label());
    Ok((import, dataset))
}

/// Imports reserves of any cover, which is read from the tags or columns of each feature.
pub(super) fn read(source: &Source, city: &City, options: &ImportOptions) -> Result<(Import, FeatureSet)> {
    for field in options.columns.keys() {
        require!(field == "cover", "{field:?} is not a field of land use. The only field is `cover`");
    }
    let column = options.columns.get("cover");
    // A column that the user names outranks any OSM tags, which are interpreted only along with lines.
    let mut dataset =
        vector::read(source, if column.is_some() { GeometryFilter::Polygons } else { GeometryFilter::Any })?;
    let names = named_column::column_names(&dataset.features);
    require!(column.is_none() || !names.is_empty(), "the file's polygons have no columns. Omit the `columns` option");
    let column = column.map(|column| named_column::find(&names, column)).transpose()?;
    let column = column.as_deref();
    if column.is_none() && dataset.features.iter().any(is_reserve) {
        let other_kind = |feature: &Feature| feature.exported_kind().filter(|&kind| kind != Kind::Reserve);
        dataset.skip_where(|feature| other_kind(feature).map(|kind| Remark::new("not a reserve", kind.name())));
    }
    let mut unknown: Vec<String> = Vec::new();
    for feature in std::mem::take(&mut dataset.features) {
        match column.map_or_else(|| classify(&feature), |column| cover_in(&feature, column)) {
            _ if column.is_none() && is_road(&feature) => dataset.features.push(feature),
            Some(cover) if feature.polygons.is_empty() && !matches!(cover, Cover::Water | Cover::Railway) => {
                dataset.skipped.push((Remark::new("not a polygon", cover.label()), feature));
            }
            Some(cover) => dataset.add_reserve(cover, feature),
            None => {
                let class = match column {
                    Some(column) => value(&feature, column),
                    None => CLASS_COLUMNS
                        .iter()
                        .chain(&["natural", "leisure", "amenity"])
                        .find_map(|column| value(&feature, column)),
                };
                let reason = if class.is_some() { "land use that has no cover" } else { "no land use" };
                let remark = Remark::new(reason, class.unwrap_or_default());
                if !remark.detail.is_empty() && unknown.len() < MAX_EXAMPLES && !unknown.contains(&remark.detail) {
                    unknown.push(remark.detail.clone());
                }
                dataset.skipped.push((remark, feature));
            }
        }
    }
    let (import, dataset) = finish(dataset, city, Cover::ALL)?;
    let found = if unknown.is_empty() { String::new() } else { format!(" (found: {})", unknown.join(", ")) };
    require!(
        import.reserves > 0,
        "the file has no polygons with a known land use{found}. Map the field `cover` (the `columns` option) to a column with values such as forest, farmland or grass, or import the whole file as one cover (the `content` option)"
    );
    Ok((import, dataset))
}

/// Builds the reserves of a file whose remaining features are roads. Those are used only to find the land between them.
fn finish(mut dataset: FeatureSet, city: &City, covers: &[Cover]) -> Result<(Import, FeatureSet)> {
    let streets = RoadFilter::new(&[])?;
    dataset.features.retain(|road| streets.reason_to_skip(road).is_none());
    if dataset.features.is_empty() && dataset.reserves.is_empty() && dataset.coastlines.is_empty() {
        return Ok((Import::default(), dataset));
    }
    let (projection, origin) = dataset.georeference(city)?;
    let mut import = Import::placed(projection.crs(), origin, &dataset);
    import.add_reserves(reserves::read(&mut dataset, &projection, &[], covers)?);
    dataset.features.clear();
    Ok((import, dataset))
}

fn is_reserve(feature: &Feature) -> bool {
    feature.exported_kind() == Some(Kind::Reserve)
}

fn is_road(feature: &Feature) -> bool {
    value(feature, "highway").is_some() && osm::cover_of(feature) != Some(Cover::Square)
}

/// Returns the cover that a feature's OSM tags or its class give it.
fn classify(feature: &Feature) -> Option<Cover> {
    let is_built = keyword(feature, "class").is_some_and(|class| BUILT_CLASSES.contains(&class.as_str()));
    let by_class = || CLASS_COLUMNS.iter().find_map(|column| cover_in(feature, column)).filter(|_| !is_built);
    cover_in(feature, "cover").or_else(|| osm::cover_of(feature)).or_else(by_class)
}

/// Returns the cover that the value in a column stands for. Case and separators are ignored, as in `Car park`.
fn cover_in(feature: &Feature, column: &str) -> Option<Cover> {
    let class = keyword(feature, column)?.replace([' ', '-'], "_");
    let named = Cover::ALL.iter().copied().find(|cover| cover.name() == class);
    let other = || OTHER_CLASSES.iter().find(|(_, classes)| classes.contains(&class.as_str())).map(|&(cover, _)| cover);
    named.or_else(|| osm::cover_of_value(&class)).or_else(other)
}
