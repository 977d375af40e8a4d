//! Reads a coordinate system from PROJJSON, the JSON form of WKT 2 that GeoParquet uses.

use serde_json::Value;

use super::conversion::ConversionBuilder;
use super::crs::Crs;
use super::datum::Helmert;
use super::definition::{Axes, Definition, Ellipsoid, Stated, Unsupported};
use super::description::{DatumClues, Description};
use super::wkt_reader::degrees_per_unit;

pub(super) fn describe(json: &Value) -> Description {
    match text(&json["type"]) {
        "CompoundCRS" => describe(&json["components"][0]),
        "BoundCRS" => {
            let shift = shift(&json["transformation"]).filter(|_| describe(&json["target_crs"]).is_on_wgs84());
            describe(&json["source_crs"]).with_shift(shift)
        }
        _ => Description { name: text(&json["name"]).into(), declared: declared_crs(json), stated: definition(json) },
    }
}

/// Returns the size of the unit in metres, if the system is an engineering one, which is not tied to the Earth.
pub(super) fn engineering_unit(json: &Value) -> Option<f64> {
    (json["type"] == "EngineeringCRS").then(|| unit_size(&json["coordinate_system"]["axis"][0]["unit"]))
}

fn text(json: &Value) -> &str {
    json.as_str().unwrap_or_default()
}

fn items(json: &Value) -> impl Iterator<Item = &Value> {
    json.as_array().into_iter().flatten()
}

/// Returns the authorities and codes of an object. A code may be a number or a string.
fn ids(json: &Value) -> impl Iterator<Item = (&str, String)> {
    let ids = json.get("id").into_iter().chain(items(&json["ids"]));
    ids.map(|id| (text(&id["authority"]), id["code"].as_str().map_or_else(|| id["code"].to_string(), str::to_owned)))
}

fn epsg_code(json: &Value) -> Option<String> {
    ids(json).find(|(authority, _)| *authority == "EPSG").map(|(_, code)| code)
}

pub(super) fn declared_crs(json: &Value) -> Option<Crs> {
    ids(json).find_map(|(authority, code)| Crs::from_name(&format!("{authority}:{code}")))
}

/// Returns the size of a unit in metres or degrees, or as a ratio. It is NaN if the unit is not valid.
fn unit_size(unit: &Value) -> f64 {
    let factor = unit["conversion_factor"].as_f64().unwrap_or(f64::NAN);
    match unit {
        Value::Null => 1.0,
        Value::String(name) if ["metre", "degree", "unity"].contains(&name.as_str()) => 1.0,
        _ if unit["type"] == "AngularUnit" => degrees_per_unit(factor),
        _ => factor,
    }
}

/// Returns a bare number, or the value of an object that has a unit, in metres or degrees.
fn measure(json: &Value) -> f64 {
    json.as_f64().unwrap_or_else(|| json["value"].as_f64().unwrap_or(f64::NAN) * unit_size(&json["unit"]))
}

fn definition(json: &Value) -> Result<Stated, Unsupported> {
    let system = &json["coordinate_system"];
    let (base, conversion) = match text(&json["type"]) {
        "GeographicCRS" | "GeodeticCRS" if system["subtype"] == "ellipsoidal" => (json, None),
        "ProjectedCRS" => (&json["base_crs"], Some(conversion(&json["conversion"])?.finish()?)),
        _ => return Err("it is neither geographic nor projected".into()),
    };
    let axes = Axes::from_names(items(&system["axis"]).map(|axis| text(&axis["direction"])))?;
    Ok(Stated::new(geographic(base)?, conversion, unit_size(&system["axis"][0]["unit"]), axes))
}

fn geographic(json: &Value) -> Result<Definition, Unsupported> {
    let datum = json.get("datum").or(json.get("datum_ensemble")).ok_or("it has no datum")?;
    let figure = &datum["ellipsoid"];
    let semi_major_m = measure(figure.get("radius").unwrap_or(&figure["semi_major_axis"]));
    let ellipsoid = match figure.get("inverse_flattening") {
        Some(inverse) => Ellipsoid { semi_major_m, inverse_flattening: measure(inverse) },
        None => Ellipsoid::from_axes(semi_major_m, figure.get("semi_minor_axis").map_or(semi_major_m, measure)),
    };
    let code = epsg_code(datum);
    let clues = DatumClues {
        name: text(&datum["name"]),
        code: code.as_deref(),
        geographic_name: text(&json["name"]),
        geographic_crs: declared_crs(json),
    };
    Ok(clues.definition(ellipsoid, datum["prime_meridian"].get("longitude").map_or(0.0, measure)))
}

fn conversion(json: &Value) -> Result<ConversionBuilder, Unsupported> {
    let mut builder = ConversionBuilder::named(text(&json["method"]["name"]), epsg_code(&json["method"]).as_deref())?;
    for parameter in items(&json["parameters"]) {
        builder
            .set_named((text(&parameter["name"]), epsg_code(parameter).as_deref()), measure(parameter), |_| Ok(1.0))?;
    }
    Ok(builder)
}

fn shift(transformation: &Value) -> Option<Helmert> {
    let parameters = items(&transformation["parameters"]).map(|parameter| {
        let name = text(&parameter["name"]);
        // Rotations are wanted in arc-seconds, and the scale difference in parts per million.
        let factor = match name.to_lowercase() {
            name if name.ends_with("rotation") => 3600.0,
            name if name.starts_with("scale") => 1e6,
            _ => 1.0,
        };
        (name, measure(parameter) * factor)
    });
    Helmert::from_parameters(text(&transformation["method"]["name"]), parameters)
}
