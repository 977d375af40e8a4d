//! Decides which columns of a file provide the height, floors, type and roof of its buildings.

use std::collections::BTreeMap;

use crate::error::{Result, require, suggestion};
use crate::formats::import::named_column::{column_names, find};
use crate::formats::import::units::{is_in_feet, median};
use crate::formats::read::text::parse_number;
use crate::formats::read::vector::feature::{Feature, FeatureSet};
use crate::formats::read::vector::tag_values;
use crate::formats::schema::is_built_in;
use crate::id::Kind;

/// The fields of a building to which a column can be mapped.
const MAPPED_FIELDS: [&str; 6] = ["height", "height_ft", "floors", "type", "roof", "key"];
/// A real file spells a name in one or two ways. Every spelling is looked up in every feature.
const MAX_SPELLINGS: usize = 8;

/// Heights are more likely to be in feet if the median per floor is above this. A floor of 8 feet is a low one.
const MAX_MEDIAN_FLOOR_HEIGHT_M: f64 = 7.5;
/// The same limit on the median height, where the floors are not known. Few towns have a median of ten floors.
const MAX_MEDIAN_HEIGHT_M: f64 = 30.0;
/// That limit for a file whose coordinates are in feet. Few buildings are lower than 10 feet.
const MAX_MEDIAN_HEIGHT_IN_FEET_CRS_M: f64 = 10.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    Height,
    HeightInFeet,
    MinHeight,
    Floors,
    MinFloor,
    RoofFloors,
    RoofHeight,
    Roof,
    Type,
    Part,
    IsUnderground,
}

/// The column names of a field, in order of preference, in the form that [`simplified`] gives them.
struct Names {
    field: Field,
    /// OSM's keys, and what a Shapefile truncates them to.
    osm: &'static [&'static str],
    /// The names in Overture, in Platbook's exports and in municipal files. In OSM data, they mean other things.
    others: &'static [&'static str],
}

#[rustfmt::skip]
const NAMES: [Names; 11] = [
    Names {
        field: Field::Height,
        osm: &["height", "buildingheight", "buildingh"],
        others: &[
            "heightm", "bldgheight", "bldgheigh", "bldheight", "bldghgt", "bldght", "hgt", "hgtmedianm", "measuredheight",
            "hauteur", "hoehe", "höhe", "gebaeudehoehe", "gebäudehöhe", "altura", "altezza", "hoogte", "korkeus",
        ],
    },
    // New York City's `height_roof` is in feet.
    Names { field: Field::HeightInFeet, osm: &[], others: &["heightft", "heightfeet", "bldgheightft", "heightroof"] },
    Names { field: Field::MinHeight, osm: &["minheight", "buildingminheight"], others: &[] },
    Names {
        field: Field::Floors,
        osm: &["buildinglevels", "buildingl", "levels"],
        others: &[
            "floors", "numfloors", "nofloors", "floorcount", "numberoffloors", "numberoffloorsaboveground", "stories",
            "numstories", "nostories", "storeys", "storeysaboveground", "etages", "nbetages", "nombredetages",
            "geschosse", "anzahlgeschosse", "plantas", "pisos", "bouwlagen", "kerrosluku",
        ],
    },
    Names { field: Field::MinFloor, osm: &["buildingminlevel"], others: &["minfloor"] },
    Names { field: Field::RoofFloors, osm: &["rooflevels", "rooflevel"], others: &[] },
    Names { field: Field::RoofHeight, osm: &["roofheight"], others: &[] },
    Names { field: Field::Roof, osm: &["roofshape", "buildingroofshape"], others: &["roof"] },
    Names { field: Field::Type, osm: &["building"], others: &["buildingtype", "bldgtype", "type"] },
    Names { field: Field::Part, osm: &["buildingpart", "buildingp"], others: &[] },
    Names { field: Field::IsUnderground, osm: &[], others: &["isunderground"] },
];

/// The columns of one file that provide each field, in order of preference.
pub(crate) struct BuildingColumns {
    columns: Vec<(Field, String)>,
    pub is_osm: bool,
    is_export: bool,
    /// Whether the file is OSM data that has other polygons too, so that only those tagged as such are buildings.
    pub needs_tag: bool,
}

impl BuildingColumns {
    /// `mapping` is the user's choice of a column for some fields. It replaces the usual names of those fields.
    pub fn of(dataset: &FeatureSet, mapping: &BTreeMap<String, String>) -> Result<Self> {
        let names = column_names(&dataset.buildings);
        let is_export = dataset.buildings.iter().any(|feature| feature.exported_kind().is_some());
        let mut spellings: BTreeMap<String, Vec<&str>> = BTreeMap::new();
        // The other columns of an export are attributes, whatever their names.
        let usable = names.iter().filter(|name| !is_export || is_built_in(name, &[Kind::Building]));
        usable.for_each(|name| spellings.entry(simplified(name)).or_default().push(name));
        let mut columns = Vec::new();
        for Names { field, osm, others } in &NAMES {
            let known = osm.iter().chain(others.iter().filter(|_| !dataset.is_osm));
            let found = known.filter_map(|&name| spellings.get(name));
            // Lower case sorts last, and is the correct spelling of an OSM key.
            let found = found.flat_map(|spellings| spellings.iter().rev().take(MAX_SPELLINGS));
            columns.extend(found.map(|&name| (*field, name.to_owned())));
        }
        let needs_tag = dataset.is_osm && columns.iter().any(|&(field, _)| field == Field::Type);

        require!(
            !(mapping.contains_key("height") && mapping.contains_key("height_ft")),
            "both height and height_ft are mapped to a column. Map only one of them"
        );
        for (name, column) in mapping {
            let (field, rival) = match name.as_str() {
                "height" => (Field::Height, Field::HeightInFeet),
                "height_ft" => (Field::HeightInFeet, Field::Height),
                "floors" => (Field::Floors, Field::Floors),
                "type" => (Field::Type, Field::Type),
                "roof" => (Field::Roof, Field::Roof),
                other => {
                    let advice = suggestion(other, &MAPPED_FIELDS);
                    require!(other == "key", "a building has no {other} to map a column to. {advice}");
                    continue;
                }
            };
            let column = find(&names, column)?;
            columns.retain(|(other, own)| *other != field && *other != rival && *own != column);
            columns.push((field, column));
        }
        Ok(Self { columns, is_osm: dataset.is_osm, is_export, needs_tag: needs_tag && !mapping.contains_key("type") })
    }

    /// Returns the first column of a field in which a feature has a value, and that value.
    pub(super) fn get(&self, feature: &Feature, field: Field) -> Option<(&str, String)> {
        let own = self.columns.iter().filter(|(other, name)| *other == field && feature.properties.contains_key(name));
        own.map(|(_, name)| name.as_str()).find_map(|name| Some((name, tag_values::value(feature, name)?)))
    }

    /// Warns if the heights have no unit and seem to be in feet. OSM and Platbook define such heights as metres.
    pub fn feet_warning(&self, dataset: &FeatureSet) -> Option<String> {
        if self.is_osm || self.is_export {
            return None;
        }
        let (_, column) = self.columns.iter().find(|&&(field, _)| field == Field::Height)?;
        let number = |feature, field| parse_number(&self.get(feature, field)?.1).filter(|&number| number > 0.0);
        let height = median(dataset.buildings.iter().filter_map(|feature| number(feature, Field::Height)))?;
        let per_floor = |feature| Some(number(feature, Field::Height)? / number(feature, Field::Floors)?);
        let is_suspect = match median(dataset.buildings.iter().filter_map(per_floor)) {
            Some(per_floor) => per_floor > MAX_MEDIAN_FLOOR_HEIGHT_M,
            None if is_in_feet(dataset) => height > MAX_MEDIAN_HEIGHT_IN_FEET_CRS_M,
            None => height > MAX_MEDIAN_HEIGHT_M,
        };
        is_suspect.then(|| format!(
            "the heights in {column} were read as metres, but their median of {height} suggests feet. If they are in feet, undo the import, and repeat it with that column mapped to `height_ft` (the `columns` option)"
        ))
    }
}

/// Keeps only the letters and digits of a name, in lower case, because converters replace a colon in different ways.
pub(super) fn simplified(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
