//! Reads GeoJSON: a feature collection, a single feature, a bare geometry, or a sequence of these.

use serde_json::Value;

use super::feature::{Feature, FeatureSet};
use crate::error::{Error, Result};
use crate::formats::coordinates::position::Position;
use crate::formats::coordinates::prj;
use crate::formats::read::text::json_error;

pub(crate) fn read(text: &str) -> Result<FeatureSet> {
    let mut dataset = FeatureSet::default();
    // RFC 8142 puts a record separator before each JSON text in a sequence.
    for record in text.split('\x1e') {
        for document in serde_json::Deserializer::from_str(record).into_iter::<Value>() {
            add_document(&mut dataset, document.map_err(|error| json_error(&error))?)?;
        }
    }
    Ok(dataset)
}

fn add_document(dataset: &mut FeatureSet, mut document: Value) -> Result<()> {
    dataset.crs = prj::from_geojson(&document["crs"]).map_err(|error| error.at("the file's crs"))?.or(dataset.crs);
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
        dataset.features.push(feature(name.clone(), json).map_err(|error| error.at(name))?);
    }
    Ok(())
}

fn feature(name: String, mut json: Value) -> Result<Feature> {
    let mut feature = Feature { name, ..Feature::default() };
    add_geometry(&mut feature, json.get("geometry").unwrap_or(&json))?;
    if let Some(Value::Object(properties)) = json.get_mut("properties").map(Value::take) {
        feature.properties = properties.into_iter().collect();
    }
    Ok(feature)
}

fn add_geometry(feature: &mut Feature, geometry: &Value) -> Result<()> {
    let coordinates = &geometry["coordinates"];
    let rings = |json: &Value| list(json, line);
    match geometry["type"].as_str().map(str::to_lowercase).as_deref() {
        _ if geometry.is_null() => {}
        Some("linestring") => feature.lines.push(line(coordinates)?),
        Some("multilinestring") => feature.lines.extend(rings(coordinates)?),
        Some("polygon") => feature.polygons.push(rings(coordinates)?),
        Some("multipolygon") => feature.polygons.extend(list(coordinates, rings)?),
        Some("geometrycollection") => _ = list(&geometry["geometries"], |part| add_geometry(feature, part))?,
        Some("point" | "multipoint" | "feature") => {}
        _ => {
            return Err(Error::Invalid(format!(
                "its type is {}, which is not a GeoJSON geometry. Export the data as GeoJSON",
                geometry["type"]
            )));
        }
    }
    Ok(())
}

fn list<T>(json: &Value, item: impl FnMut(&Value) -> Result<T>) -> Result<Vec<T>> {
    let items = json
        .as_array()
        .ok_or_else(|| Error::Invalid(format!("it has {json} where a list of coordinates should be")))?;
    items.iter().map(item).collect()
}

fn line(json: &Value) -> Result<Vec<Position>> {
    let number =
        |json: &Value| json.as_f64().or_else(|| json.as_str()?.trim().parse().ok().filter(|n: &f64| n.is_finite()));
    list(json, |position| {
        let (x, y) = number(&position[0]).zip(number(&position[1])).ok_or_else(|| {
            Error::Invalid(format!("it has the position {position}. A position is a list of two or more numbers"))
        })?;
        Ok([x, y])
    })
}
