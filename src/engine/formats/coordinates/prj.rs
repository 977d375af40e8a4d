//! Identifies the coordinate system that a file declares, as a `.prj` file or in its own metadata.

use serde_json::Value;

use super::crs::Crs;
use super::description::Description;
use super::names::excerpt;
use super::wkt_syntax::Node;
use super::{proj_string, projjson_reader, wkt_reader};
use crate::error::{Error, Result, require};

/// Identifies a system from WKT in any dialect, PROJJSON, a PROJ string, or a code such as `EPSG:4326`.
pub(crate) fn identify(text: &str) -> Result<Crs> {
    let text = text.trim_matches(|c: char| c.is_whitespace() || ['\u{feff}', '\0'].contains(&c));
    if let Some(node) = Node::parse(text) {
        return wkt_reader::engineering_unit(&node).map_or_else(|| wkt_reader::describe(&node).identify(), local);
    }
    if text.starts_with('{')
        && let Ok(json) = serde_json::from_str(text)
    {
        return from_projjson(&json);
    }
    if text.starts_with(['+', 'p']) && text.contains("proj=") {
        return Description::unnamed(proj_string::definition(text)).identify();
    }
    let crs = Crs::from_name(text).ok_or_else(|| {
        Error::Invalid(format!(
            "{:?} is not a coordinate system. Specify one (the `crs` option) as `local`, as a code such as EPSG:4326, or as WKT",
            excerpt(text)
        ))
    })?;
    crs.definition().map(|_| crs)
}

/// Identifies a system from PROJJSON.
pub(crate) fn from_projjson(json: &Value) -> Result<Crs> {
    match (projjson_reader::engineering_unit(json), projjson_reader::declared_crs(json)) {
        (Some(unit_m), _) => local(unit_m),
        // Some programs write nothing but the ID.
        (None, Some(crs))
            if ["coordinate_system", "components", "source_crs"].iter().all(|key| json.get(key).is_none()) =>
        {
            crs.definition().map(|_| crs)
        }
        _ => projjson_reader::describe(json).identify(),
    }
}

/// Identifies a system from the code and the WKT that a GeoPackage or FlatGeobuf file has. Either may be missing.
/// Returns `None` if the file leaves its system undefined.
pub(crate) fn from_code_and_wkt(authority: &str, code: i64, wkt: &str) -> Result<Option<Crs>> {
    let code = u32::try_from(code).ok().filter(|&code| code > 0);
    let declared = code.and_then(|code| Crs::with_code(authority, code));
    let is_undefined = |text: &str| text.is_empty() || text.to_lowercase().starts_with("undefined");
    let Some(node) = Node::parse(wkt) else {
        return match code {
            _ if declared.is_some() => Ok(declared),
            _ if !is_undefined(wkt.trim()) => identify(wkt).map(Some),
            Some(code) if !["", "NONE", "GDAL"].contains(&authority.to_uppercase().as_str()) => {
                identify(&format!("{authority}:{code}")).map(Some)
            }
            _ => Ok(None),
        };
    };
    match declared {
        Some(_) if wkt_reader::engineering_unit(&node).is_none() => {
            let mut description = Description { declared, ..wkt_reader::describe(&node) };
            let as_stated = description.identify();
            // The shift in the text is the writer's default for the code. Like GDAL, prefer our own.
            description.stated.iter_mut().for_each(|stated| stated.definition.shift = None);
            description.identify().ok().filter(|&crs| Some(crs) == declared).map_or(as_stated, Ok).map(Some)
        }
        Some(_) => Ok(declared),
        None if node.name().to_lowercase().starts_with("undefined") => Ok(None),
        None => identify(wkt).map(Some),
    }
}

/// Identifies a system from the `crs` member of a GeoJSON object, which the specification of 2008 defines.
pub(crate) fn from_geojson(member: &Value) -> Result<Option<Crs>> {
    let properties = &member["properties"];
    let names = [member, &properties["name"], &properties["urn"], &properties["href"], &properties["code"]];
    match names.into_iter().find(|name| name.is_string() || name.is_u64()) {
        Some(Value::String(name)) => identify(name).map(Some),
        Some(code) => identify(&code.to_string()).map(Some),
        None if member["type"].as_str().is_some_and(|kind| kind.ends_with("CRS")) => from_projjson(member).map(Some),
        None => Ok(None),
    }
}

/// An engineering system is not tied to the Earth, so it can only be taken as the city's local coordinates.
fn local(unit_m: f64) -> Result<Crs> {
    require!(
        unit_m == 1.0,
        "the coordinate system is a local one whose unit is not the metre. Convert the data to metres, or specify its real system (the `crs` option)"
    );
    Ok(Crs::Local)
}
