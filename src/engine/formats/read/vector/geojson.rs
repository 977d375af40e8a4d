//! Reads GeoJSON: a feature collection, a single feature, a bare geometry, or a sequence of these.

use serde_json::Value;

use super::budget::Budget;
use super::feature::{Feature, FeatureSet, GeometryFilter};
use super::footprint;
use super::json::protect_numbers;
use super::unsupported::{ESRI_JSON, TOPOJSON};
use crate::error::{Error, Result, require};
use crate::formats::coordinates::position::Position;
use crate::formats::coordinates::prj;
use crate::formats::read::source::Source;
use crate::formats::read::text::json_error;

pub(crate) fn read(text: &str, source: &Source, filter: GeometryFilter, budget: &Budget) -> Result<FeatureSet> {
    let (mut dataset, mut is_partial, mut matched) = (FeatureSet::default(), false, 0);
    // RFC 8142 puts a record separator before each JSON text in a sequence.
    for record in protect_numbers(text).split('\x1e') {
        budget.ensure_room(footprint::of_json(record))?;
        for document in serde_json::Deserializer::from_str(record).into_iter::<Value>() {
            let document = document.map_err(|error| json_error(&error))?;
            check_format(&document, source.name())?;
            if source.crs.is_none() {
                let declared = prj::from_geojson(&document["crs"]).map_err(|error| error.at("the file's crs"))?;
                dataset.crs = declared.or(dataset.crs);
            }
            // If the pages of a download were concatenated, only the last says whether there are more.
            is_partial = document.get("features").is_some()
                && [&document, &document["properties"]].iter().any(|json| json["exceededTransferLimit"] == true);
            matched = document["numberMatched"].as_u64().or(document["totalFeatures"].as_u64()).unwrap_or(matched);
            add_document(&mut dataset, document, filter, budget)?;
        }
    }
    let count = dataset.features.len();
    require!(
        !is_partial,
        "the download is incomplete: the ArcGIS server stopped after {count} features, and set exceededTransferLimit. Download every page with: ogr2ogr complete.gpkg 'QUERY_URL'. To import only this page, remove exceededTransferLimit from the file"
    );
    if matched > count as u64 {
        let warning = format!("the download is incomplete: the server found {matched} features, but sent {count}");
        dataset.warnings.push(warning);
    }
    Ok(dataset)
}

/// Refuses JSON that is in another format, or is an error message.
fn check_format(document: &Value, file_name: &str) -> Result<()> {
    if document["type"] == "Topology" {
        return Err(TOPOJSON.error(file_name));
    }
    let first = &document["features"][0];
    if first.get("attributes").is_some() && first.get("type").is_none() {
        return Err(ESRI_JSON.error(file_name));
    }
    let message = &document["error"]["message"];
    require!(
        message.is_null() || document.get("type").is_some(),
        "it contains no data, but a server's error message: {message}. Download the data again"
    );
    Ok(())
}

fn add_document(dataset: &mut FeatureSet, mut document: Value, filter: GeometryFilter, budget: &Budget) -> Result<()> {
    dataset.credit = document["attribution"].as_str().map(str::to_owned).or(dataset.credit.take());
    let features = match document.get_mut("features").map(Value::take) {
        Some(Value::Array(features)) => features,
        _ => match document {
            Value::Array(features) => features,
            single => vec![single],
        },
    };
    for json in features {
        let name = format!("feature {}", dataset.features.len() + 1);
        dataset.features.push(budget.admit(feature(name.clone(), json, filter).map_err(|error| error.at(name))?)?);
    }
    Ok(())
}

fn feature(name: String, mut json: Value, filter: GeometryFilter) -> Result<Feature> {
    let mut feature = Feature { name, ..Feature::default() };
    if filter != GeometryFilter::Table {
        add_geometry(&mut feature, json.get("geometry").unwrap_or(&json))?;
    } else if json.get("properties").is_none() && json["type"] != "Feature" {
        // A table may also be a list of plain objects.
        json = Value::from_iter([("properties", json)]);
    }
    if let Some(Value::Object(properties)) = json.get_mut("properties").map(Value::take) {
        for (name, mut value) in properties {
            feature.restore_numbers(&name, &mut value);
            if name.is_empty() && !value.is_null() {
                feature.note_change("value without a name dropped", value.to_string());
            }
            feature.properties.insert(name, value);
        }
    }
    if let Some(id) = json.get_mut("id").map(Value::take).filter(|id| !id.is_null()) {
        add_id(&mut feature, id);
    }
    Ok(feature)
}

/// Keeps a feature's `id` member as its source key. It also becomes the property `id`, or `feature_id` if that property
/// has another value.
fn add_id(feature: &mut Feature, mut id: Value) {
    // A Platbook export has its ID as a property too. Any other ID was added by a program that it passed through.
    if feature.exported_kind().is_some() {
        return;
    }
    feature.restore_numbers("id", &mut id);
    feature.source_id = id.as_str().map_or_else(|| id.to_string(), str::to_owned);
    let is_free = |name: &String| feature.properties.get(name).is_none_or(|value| value.is_null() || *value == id);
    let numbered = (2..).map(|number| format!("feature_id_{number}"));
    let name = ["id", "feature_id"].map(String::from).into_iter().chain(numbered).find(is_free);
    feature.properties.extend(name.map(|name| (name, id)));
}

pub(super) fn add_geometry(feature: &mut Feature, geometry: &Value) -> Result<()> {
    let coordinates = &geometry["coordinates"];
    let mut extra = [None; 2];
    let mut line = |json: &Value| list(json, |json| position(json, &mut extra));
    let mut rings = |json: &Value| list(json, &mut line);
    match geometry["type"].as_str().map(str::to_lowercase).as_deref() {
        _ if geometry.is_null() => {}
        Some("linestring") => feature.lines.push(line(coordinates)?),
        Some("multilinestring") => feature.lines.extend(rings(coordinates)?),
        Some("polygon") => feature.polygons.push(rings(coordinates)?),
        Some("multipolygon") => feature.polygons.extend(list(coordinates, rings)?),
        Some("geometrycollection") => _ = list(&geometry["geometries"], |part| add_geometry(feature, part))?,
        // Points are not imported, so a malformed one does no harm.
        Some("point") => feature.points.extend(position(coordinates, &mut extra)),
        Some("multipoint") => feature.points.extend(line(coordinates).unwrap_or_default()),
        Some("feature") => {}
        _ => {
            return Err(Error::Invalid(format!(
                "its type is {}, which is not a GeoJSON geometry. Export the data as GeoJSON",
                geometry["type"]
            )));
        }
    }
    feature.drop_z_and_m(extra[0], extra[1]);
    Ok(())
}

fn list<T>(json: &Value, item: impl FnMut(&Value) -> Result<T>) -> Result<Vec<T>> {
    let items = json
        .as_array()
        .ok_or_else(|| Error::Invalid(format!("it has {json} where a list of coordinates should be")))?;
    items.iter().map(item).collect()
}

/// Reads a position. Its third and fourth numbers are stored in `extra`, unless they are zero.
fn position(position: &Value, extra: &mut [Option<f64>; 2]) -> Result<Position> {
    let number =
        |json: &Value| json.as_f64().or_else(|| json.as_str()?.trim().parse().ok().filter(|n: &f64| n.is_finite()));
    let (x, y) = number(&position[0]).zip(number(&position[1])).ok_or_else(|| {
        Error::Invalid(format!("it has the position {position}. A position is a list of two or more numbers"))
    })?;
    for (axis, value) in (2..).zip(extra) {
        *value = number(&position[axis]).filter(|&number| number != 0.0).or(*value);
    }
    Ok([x, y])
}
