//! The format-independent representation of a vector file's features.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde_json::Value;

use super::budget::Budget;
pub(crate) use super::collector::GeometryCollector;
use super::placement::reason_to_take_no_land;
use super::traffic::Traffic;
use crate::city::{City, Origin};
use crate::error::{Error, Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::{Extent, Position};
use crate::formats::schema::{is_built_in, is_newer_name};
use crate::id::Kind;
use crate::parcels::Cover;

/// The length at which the detail of a remark is truncated.
const MAX_DETAIL_BYTES: usize = 2000;

/// The type of geometry that the caller wants. It selects a layer in a file that has several, and selects roads or
/// buildings in an OSM file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum GeometryFilter {
    Lines,
    Polygons,
    Any,
    /// Only the properties are wanted, so a table without geometry is suitable too.
    Table,
    /// Polygons that are the footprints of buildings, with all their tags. They go to [`FeatureSet::buildings`].
    Buildings,
    /// What [`Self::Lines`] selects, and also the buildings and the built-up land of OSM data.
    City,
}

impl GeometryFilter {
    pub fn wants_roads(self) -> bool {
        matches!(self, Self::Lines | Self::City)
    }

    pub fn wants_polygons(self) -> bool {
        matches!(self, Self::Polygons | Self::Buildings)
    }

    pub fn wants_buildings(self) -> bool {
        matches!(self, Self::Buildings | Self::City)
    }
}

/// The geometry and properties of one feature, in the file's coordinate system.
#[derive(Clone, Debug, Default)]
pub(crate) struct Feature {
    /// A label that identifies the feature in error messages, such as `way 12`.
    pub name: String,
    /// The key that identifies it in every edition of its source, such as `way/12`. It is empty if there is none.
    pub source_id: String,
    /// Points are never imported. They only locate the feature in the import's report.
    pub points: Vec<Position>,
    pub lines: Vec<Vec<Position>>,
    /// The polygons, each of which is an outer ring followed by its holes.
    pub polygons: Vec<Vec<Vec<Position>>>,
    pub properties: BTreeMap<String, Value>,
    /// Whether the feature refers to nodes that are missing from the file.
    pub is_incomplete: bool,
    /// It is set for the roads of OSM and Overture files, whose properties omit the tags that it is read from.
    pub traffic: Option<Traffic>,
    /// The ways in which the imported feature differs from what the file says.
    pub changes: Vec<Remark>,
}

/// Says why a feature was changed or skipped.
#[derive(Clone, Debug)]
pub(crate) struct Remark {
    /// A short phrase that is the same for all such features, because they are counted by it.
    pub reason: String,
    /// What is particular to this feature, such as the value that was ignored. It may be empty.
    pub detail: String,
}

impl Remark {
    pub fn new(reason: impl Into<String>, detail: impl Into<String>) -> Self {
        Self { reason: reason.into(), detail: shortened(detail.into(), MAX_DETAIL_BYTES) }
    }
}

impl Feature {
    /// Records a change. Changes that have the same reason become one remark, so that features are counted once.
    pub fn note_change(&mut self, reason: &str, detail: impl Into<String>) {
        let detail = detail.into();
        match self.changes.iter_mut().find(|remark| remark.reason == reason) {
            Some(remark) if detail.is_empty() || remark.detail.len() > MAX_DETAIL_BYTES => {}
            Some(remark) => {
                remark.detail = shortened(std::mem::take(&mut remark.detail) + "; " + &detail, MAX_DETAIL_BYTES);
            }
            None => self.changes.push(Remark::new(reason, detail)),
        }
    }

    /// Looks up a property by name, ignoring case. Null and blank values count as missing.
    pub fn property(&self, name: &str) -> Option<&Value> {
        let any_case =
            || self.properties.iter().find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map(|(_, value)| value);
        let is_given = |value: &&Value| !value.is_null() && value.as_str().is_none_or(|text| !text.trim().is_empty());
        self.properties.get(name).or_else(any_case).filter(is_given)
    }

    /// Returns a property as trimmed text. If it is a list, as OSMnx produces for merged ways, the first item is used.
    pub fn text(&self, name: &str) -> Option<String> {
        let value = self.property(name).map(|value| value.get(0).unwrap_or(value))?;
        Some(value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned()))
    }

    /// Returns the kind of entity if the feature comes from a Platbook export.
    pub fn exported_kind(&self) -> Option<Kind> {
        let kind = self.properties.get("kind")?.as_str()?;
        self.properties.get("id")?.as_str()?.parse::<crate::id::Id>().ok()?;
        Kind::ALL.into_iter().find(|known| known.name() == kind)
    }

    /// Returns the properties that should become attributes: those that are not null and that `is_wanted` accepts.
    ///
    /// For a feature from a Platbook export, it returns the attributes that the entity had, and ignores `is_wanted`.
    pub fn attributes(&self, is_wanted: impl Fn(&str) -> bool) -> BTreeMap<String, Value> {
        let Some(kind) = self.exported_kind() else {
            return self
                .non_null_properties()
                .filter(|(key, _)| is_wanted(key))
                .map(|(key, value)| (key.into(), value.clone()))
                .collect();
        };
        let (mut attributes, is_diff) = (BTreeMap::new(), self.properties.contains_key("reattributed"));
        // In an export of release 1, a column such as `source_id` is an attribute. Later exports give every road a
        // value of `width_guessed`, and every parcel values of `surveyed` and `remnant`.
        let has_newer_properties = match kind {
            Kind::Road => self.property("width_guessed").is_some(),
            Kind::Parcel => self.property("surveyed").is_some() && self.property("remnant").is_some(),
            other => other == Kind::Building,
        };
        let is_old_attribute = |key: &str| !has_newer_properties && is_newer_name(key) && self.property(key).is_some();
        let is_reserved = |key: &str| {
            (is_built_in(key, &[kind]) && !is_old_attribute(key))
                || (is_diff && matches!(key, "change" | "reattributed"))
        };
        for (key, value) in self.non_null_properties().filter(|(key, _)| !is_reserved(key)) {
            match value {
                Value::Object(nested) if key == "attributes" => attributes.extend(nested.clone()),
                _ => _ = attributes.insert(key.strip_prefix("attributes.").unwrap_or(key).to_owned(), value.clone()),
            }
        }
        attributes
    }

    fn non_null_properties(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.properties
            .iter()
            .map(|(key, value)| (key.as_str(), value))
            .filter(|(key, value)| !key.is_empty() && !value.is_null())
    }

    pub fn positions(&self) -> impl Iterator<Item = Position> + '_ {
        self.lines.iter().chain(self.polygons.iter().flatten()).flatten().copied()
    }

    /// Whether the feature's bounding box touches a box.
    pub fn touches(&self, area: Extent) -> bool {
        Extent::around(self.positions()).intersects(area)
    }
}

/// Everything that was read from a vector file.
#[derive(Default)]
pub(crate) struct FeatureSet {
    pub features: Vec<Feature>,
    /// The coordinate system that the user specified, or otherwise the one that the file declares.
    pub crs: Option<Crs>,
    /// The attribution notice that the file's data source requires.
    pub credit: Option<String>,
    /// The areas that have a cover, and the centre lines of rivers and tracks.
    pub reserves: Vec<(Cover, Feature)>,
    /// The reserves that cannot be imported. They are reported only if their cover was asked for.
    pub skipped_reserves: Vec<(Cover, Remark, Feature)>,
    /// The coastlines of an OSM file. The sea is on the right of each line.
    pub coastlines: Vec<Vec<Position>>,
    /// The buildings and building parts, if the filter asks for them. They are not clipped, because a part that lies
    /// outside the box can belong to a building that touches it.
    pub buildings: Vec<Feature>,
    /// The number of buildings in an OSM file, if the filter does not ask for them.
    pub unread_buildings: u64,
    /// The residential, commercial, retail and industrial areas of OSM data, if the filter asks for a city.
    pub built_up_land: Vec<Feature>,
    /// The box to which the features were clipped.
    pub clip: Option<Extent>,
    /// Whether the properties are OSM tags.
    pub is_osm: bool,
    /// The fields that the reader has filled, each with the column that it used up. Mapping these changes nothing.
    pub applied_mappings: &'static [(&'static str, &'static str)],
    /// The features that will not be imported, each with the reason.
    pub skipped: Vec<(Remark, Feature)>,
    /// Sentences for the user about the file as a whole, such as a column that was renamed.
    pub warnings: Vec<String>,
    /// What is left of the upload's budget, for the steps that follow reading.
    pub budget: Budget,
}

impl FeatureSet {
    /// Moves the features for which `reason` returns a value to [`Self::skipped`].
    pub fn skip_where(&mut self, reason: impl FnMut(&Feature) -> Option<Remark>) {
        move_skipped(&mut self.features, &mut self.skipped, reason);
    }

    /// Does the same for [`Self::buildings`].
    pub fn skip_buildings_where(&mut self, reason: impl FnMut(&Feature) -> Option<Remark>) {
        move_skipped(&mut self.buildings, &mut self.skipped, reason);
    }

    /// Adds a reserve, or skips it if it is not on the ground.
    pub fn add_reserve(&mut self, cover: Cover, feature: Feature) {
        match reason_to_take_no_land(&feature, Some(cover)) {
            Some(remark) => self.skip_reserve(cover, remark, feature),
            None => self.reserves.push((cover, feature)),
        }
    }

    pub fn skip_reserve(&mut self, cover: Cover, remark: Remark, feature: Feature) {
        self.skipped_reserves.push((cover, remark, feature));
    }

    /// Whether the reader has recognised any reserves by their tags.
    pub fn has_tagged_reserves(&self) -> bool {
        !self.reserves.is_empty() || !self.skipped_reserves.is_empty() || !self.coastlines.is_empty()
    }

    /// Whether a feature's bounding box touches the box to which the file was clipped, if there is one.
    pub fn is_in_box(&self, feature: &Feature) -> bool {
        self.clip.is_none_or(|area| feature.touches(area))
    }

    pub fn is_in_degrees(&self) -> Result<bool> {
        self.crs.unwrap_or(Crs::WGS84).is_in_degrees()
    }

    /// Returns the new name for each column of a Platbook export that got underscores because its name differed from
    /// another's only in case, such as `Type_` beside `TYPE`.
    pub fn exported_column_names(&self) -> BTreeMap<String, String> {
        let exported = self.features.iter().filter(|feature| feature.exported_kind().is_some());
        let mut columns: BTreeSet<&str> = BTreeSet::new();
        exported.for_each(|feature| columns.extend(feature.properties.keys().map(String::as_str)));
        let folded: BTreeSet<String> = columns.iter().map(|name| name.to_lowercase()).collect();
        let original = |name: &&str| {
            let (rival, stem) = (name.strip_suffix('_')?.to_lowercase(), name.trim_end_matches('_'));
            (folded.contains(&rival) && !columns.contains(stem)).then(|| ((*name).to_owned(), stem.to_owned()))
        };
        columns.iter().filter_map(original).collect()
    }

    /// Checks that the coordinates are plausible, and returns the projection to the city's local coordinates along with
    /// the city's origin.
    ///
    /// If the city is empty and has no origin, the origin is set at the centre of the features.
    pub fn georeference(&self, city: &City) -> Result<(Projection, Option<Origin>)> {
        let is_assumed = self.crs.is_none();
        let crs = self.crs.unwrap_or(Crs::WGS84);
        let is_in_degrees = crs.is_in_degrees()?;
        let Extent { min, max } = self.extent(is_in_degrees);
        let span = (max[0] - min[0]).max(max[1] - min[1]);
        let fits_degrees = min[0] >= -360.0 && max[0] <= 360.0 && min[1] >= -90.0 && max[1] <= 90.0;
        // A city is assumed to be at least two metres across, and at most ten degrees.
        require!(
            is_in_degrees || !fits_degrees || span >= 2.0,
            "the coordinates span only {span:.4} and look like degrees, but their coordinate system is given as {}. Specify EPSG:4326 (the `crs` option)",
            crs.label()
        );
        if is_in_degrees && (!fits_degrees || (is_assumed && span > 10.0)) {
            let ([west, south], [east, north]) = (min, max);
            return Err(Error::Invalid(format!(
                "the coordinates range from ({west}, {south}) to ({east}, {north}), which cannot be the longitudes and latitudes of a city. Specify the coordinate system (the `crs` option) as EPSG:N, or as local for metres that are not georeferenced"
            )));
        }

        let mut origin = city.origin();
        if origin.is_none()
            && city.stats().roads + city.stats().parcels == 0
            && let Some([lon, lat]) = crs.to_wgs84([0, 1].map(|axis| (min[axis] + max[axis]) / 2.0))?
        {
            // Round the origin, so that differences between platforms' maths libraries cannot change it.
            let round = |degrees: f64| (degrees * 1e3).round() / 1e3;
            origin = Some(Origin::new(round((lon + 540.0) % 360.0 - 180.0), round(lat))?);
        }
        Ok((Projection::new(crs, origin)?, origin))
    }

    fn extent(&self, is_in_degrees: bool) -> Extent {
        let around = |shift: fn(f64) -> f64| {
            let buildings = self.buildings.iter().filter(|building| self.is_in_box(building));
            let others = self.reserves.iter().map(|(_, feature)| feature).chain(buildings);
            let features = self.features.iter().chain(others.take_while(|_| self.features.is_empty()));
            Extent::around(features.flat_map(Feature::positions).map(|[x, y]| [shift(x), y]))
        };
        let extent = around(|x| x);
        let is_across_antimeridian =
            is_in_degrees && (-180.0..-170.0).contains(&extent.min[0]) && (170.0..=180.0).contains(&extent.max[0]);
        if is_across_antimeridian { around(|lon| if lon < 0.0 { lon + 360.0 } else { lon }) } else { extent }
    }
}

fn move_skipped(
    features: &mut Vec<Feature>,
    skipped: &mut Vec<(Remark, Feature)>,
    mut reason: impl FnMut(&Feature) -> Option<Remark>,
) {
    for feature in std::mem::take(features) {
        match reason(&feature) {
            Some(remark) => skipped.push((remark, feature)),
            None => features.push(feature),
        }
    }
}

/// Truncates text that is longer than `max_bytes`, and marks it with an ellipsis. The result is then still longer.
pub(super) fn shortened(text: String, max_bytes: usize) -> String {
    if text.len() <= max_bytes { text } else { format!("{}…", &text[..text.ceil_char_boundary(max_bytes)]) }
}

/// Renames the keys that are in `new_names`.
pub(crate) fn rename_keys<T>(values: &mut BTreeMap<String, T>, new_names: &BTreeMap<String, String>) {
    if !new_names.is_empty() {
        let renamed = |(name, value): (String, T)| (new_names.get(&name).cloned().unwrap_or(name), value);
        *values = std::mem::take(values).into_iter().map(renamed).collect();
    }
}

/// Runs a third-party parser, and reports an error or a panic as a damaged file. The parsers trust the counts in a
/// file, so a damaged one can make them panic.
pub(crate) fn run_parser<T, E: std::fmt::Display>(extension: &str, read: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(|| read().map_err(|error| error.to_string())));
    outcome.unwrap_or_else(|_| Err("it contains invalid counts".into())).map_err(|reason| damaged(extension, reason))
}

pub(crate) fn damaged(extension: &str, reason: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("the .{extension} file is damaged or was cut off ({reason}). Copy or export it again"))
}
