//! Writes a GeoJSON feature collection, with one feature per line.

use std::fmt;

use geo::{Coord, LineString};
use serde_json::Value;

use super::shape::Shape;
use super::{Sink, in_batches};
use crate::city::{City, Difference, Entity, ParcelChange};
use crate::error::{Error, Result};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::schema::properties_json;
use crate::geometry::Polygon;

pub(super) fn write_city(city: &City, entities: &[Entity], projection: &Projection, sink: Sink) -> Result<()> {
    let surveys = city.survey_all(entities);
    write_collection(city.credits(), entities, projection, sink, &|entity| {
        Ok(feature(properties_json(city, entity, surveys.get(&entity.id()), ""), &Shape::of(entity, projection)?))
    })
}

/// Writes the parcels that differ between two revisions, each with `change` and `reattributed` properties. A retired
/// parcel is written as it was in the earlier revision.
pub fn write_changes(
    difference: &Difference,
    changes: &[ParcelChange],
    projection: &Projection,
    sink: Sink,
) -> Result<()> {
    write_collection(difference.after().credits(), changes, projection, sink, &|change| {
        let city = if change.is_retired { difference.before() } else { difference.after() };
        let entity = city.entity(change.id).ok_or_else(|| Error::unknown(crate::id::Kind::Parcel, change.id))?;
        let extra = format!(r#","change":"{}","reattributed":{}"#, change.name(), change.is_reattributed);
        Ok(feature(properties_json(city, &entity, None, &extra), &Shape::of(&entity, projection)?))
    })
}

/// Writes arbitrary polygons, each with a JSON object of properties.
pub(crate) fn write_polygons(
    city: &City,
    polygons: &[(Polygon, Value)],
    projection: &Projection,
    sink: Sink,
) -> Result<()> {
    write_collection(city.credits(), polygons, projection, sink, &|(polygon, properties)| {
        Ok(feature(properties, &Shape::of_polygon(polygon, projection)?))
    })
}

fn write_collection<T: Sync>(
    credits: &[String],
    items: &[T],
    projection: &Projection,
    sink: Sink,
    feature: &(dyn Fn(&T) -> Result<String> + Sync),
) -> Result<()> {
    let mut head = String::from(r#"{"type":"FeatureCollection","#);
    if let Crs::Epsg(code) = projection.crs()
        && projection.crs() != Crs::WGS84
    {
        head += &format!(r#""crs":{{"type":"name","properties":{{"name":"urn:ogc:def:crs:EPSG::{code}"}}}},"#);
    }
    if !credits.is_empty() {
        head += &format!(r#""attribution":{},"#, Value::from(credits.join("; ")));
    }
    let (total, mut separator) = (items.len() as u64, "\n");
    sink((head + r#""features":["#).into_bytes(), 0, total)?;
    in_batches(items, feature, &mut |features, done| {
        sink((std::mem::replace(&mut separator, ",\n").to_owned() + &features.join(",\n")).into_bytes(), done, total)
    })?;
    sink(b"\n]}\n".into(), total, total)
}

fn feature(properties: impl fmt::Display, shape: &Shape) -> String {
    let position = |f: &mut fmt::Formatter, Coord { x, y }: &Coord| write!(f, "[{x},{y}]");
    let positions = |f: &mut fmt::Formatter, LineString(coords): &LineString| write_array(f, coords, position);
    let geometry = fmt::from_fn(|f| match shape {
        Shape::Point(at) => f.write_str(r#""Point","coordinates":"#).and_then(|()| position(f, at)),
        Shape::Line(line) => f.write_str(r#""LineString","coordinates":"#).and_then(|()| positions(f, line)),
        Shape::Polygon(rings) => {
            f.write_str(r#""Polygon","coordinates":"#).and_then(|()| write_array(f, rings, positions))
        }
    });
    format!(r#"{{"type":"Feature","properties":{properties},"geometry":{{"type":{geometry}}}}}"#)
}

fn write_array<T>(
    f: &mut fmt::Formatter,
    items: &[T],
    write: impl Fn(&mut fmt::Formatter, &T) -> fmt::Result,
) -> fmt::Result {
    f.write_str("[")?;
    for (index, item) in items.iter().enumerate() {
        f.write_str(if index > 0 { "," } else { "" })?;
        write(f, item)?;
    }
    f.write_str("]")
}
