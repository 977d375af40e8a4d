//! Writes GeoJSON, one feature a line.

use std::fmt::{self, Write};

use rayon::prelude::*;
use serde_json::Value;

use super::{Crs, Projection};
use crate::city::{City, Difference, Entity, ParcelChange, Survey};
use crate::geometry::{Point, Polygon};
use crate::{Attributes, Error, Result};

/// Features are formatted in parallel, this many at a time.
const BATCH: usize = 4096;

/// Takes a piece of the file, and how many features are done out of how many.
pub(crate) type Sink<'a> = &'a mut dyn FnMut(Vec<u8>, u64, u64) -> Result<()>;

pub(crate) fn write_city(city: &City, entities: &[Entity], projection: &Projection, sink: Sink) -> Result<()> {
    let surveys = city.survey_all(entities);
    write_collection(city.credits(), entities, projection, sink, |writer, entity| {
        writer.entity(city, entity, &surveys.get(&entity.id()).map(survey_properties).unwrap_or_default())
    })
}

fn survey_properties(Survey { width_m, street, neighbours }: &Survey) -> String {
    let (id, name) = (street.map(|road| road.id.to_string()), street.map(|road| road.profile.name.as_str()));
    let neighbours: Value = neighbours.iter().map(|id| id.to_string()).collect();
    format!(
        r#","width":{width_m:.2},"street":{},"street_name":{},"neighbours":{neighbours}"#,
        Value::from(id),
        Value::from(name)
    )
}

/// Writes each parcel as it is, or as it last was, with a `change` property.
pub(crate) fn write_changes(
    difference: &Difference,
    changes: &[ParcelChange],
    projection: &Projection,
    sink: Sink,
) -> Result<()> {
    write_collection(difference.after().credits(), changes, projection, sink, |writer, change| {
        let city = if change.is_retired { difference.before() } else { difference.after() };
        let extra = format!(r#","change":"{}","reattributed":{}"#, change.name(), change.is_reattributed);
        city.entity(change.id).map_or(Ok(()), |entity| writer.entity(city, &entity, &extra))
    })
}

/// Writes polygons, each with its properties.
pub(super) fn write_polygons(
    city: &City,
    polygons: &[(Polygon, Value)],
    projection: &Projection,
    sink: Sink,
) -> Result<()> {
    write_collection(city.credits(), polygons, projection, sink, |writer, (polygon, properties)| {
        write!(writer.text, r#"{{"type":"Feature","properties":{properties},"geometry":{{"type":"#)?;
        writer.polygon(polygon)?;
        Ok(writer.text.write_str("}}")?)
    })
}

fn write_collection<T: Sync>(
    credits: &[String],
    items: &[T],
    projection: &Projection,
    sink: Sink,
    write: impl Fn(&mut Writer, &T) -> Result<()> + Sync,
) -> Result<()> {
    let mut text = String::from(r#"{"type":"FeatureCollection","#);
    match projection.crs() {
        Crs::Epsg(code) if Crs::Epsg(code) != Crs::WGS84 => {
            write!(text, r#""crs":{{"type":"name","properties":{{"name":"urn:ogc:def:crs:EPSG::{code}"}}}},"#)?;
        }
        _ => {}
    }
    if !credits.is_empty() {
        write!(text, r#""attribution":{},"#, Value::from(credits.join("; ")))?;
    }
    text.push_str(r#""features":["#);
    let mut done = 0;
    for batch in items.chunks(BATCH) {
        let format = |(number, items): (usize, &[T])| {
            let mut writer = Writer { text: String::new(), projection };
            for (index, item) in items.iter().enumerate() {
                writer.text.push_str(if done + number + index == 0 { "\n" } else { ",\n" });
                write(&mut writer, item)?;
            }
            Ok(writer.text)
        };
        text.extend(batch.par_chunks(BATCH / 8).enumerate().map(format).collect::<Result<Vec<String>>>()?);
        done += batch.len();
        sink(std::mem::take(&mut text).into_bytes(), done as u64, items.len() as u64)?;
    }
    sink((text + "\n]}\n").into_bytes(), done as u64, items.len() as u64)
}

struct Writer<'p> {
    text: String,
    projection: &'p Projection,
}

impl Writer<'_> {
    fn entity(&mut self, city: &City, entity: &Entity, extra: &str) -> Result<()> {
        let (kind, id) = (entity.kind(), entity.id());
        let text = &mut self.text;
        write!(text, r#"{{"type":"Feature","properties":{{"kind":"{kind}","id":"{id}""#)?;
        let attributes = Object(city.attributes(id));
        match entity {
            Entity::Node(..) => {}
            Entity::Road(road) => {
                let (from, to, profile) = (road.from, road.to, &road.profile);
                let (width, level, layer, frontage) =
                    (profile.width_m(), profile.level.name(), profile.layer, profile.frontage);
                let (name, class) = (Value::from(profile.name.as_str()), Value::from(profile.class.as_str()));
                write!(
                    text,
                    r#","from":"{from}","to":"{to}","width":{width},"level":"{level}","layer":{layer},"frontage":{frontage}"#
                )?;
                write!(text, r#","name":{name},"class":{class},"attributes":{attributes}"#)?;
            }
            Entity::Block(block) => write!(text, r#","style":"{}","attributes":{attributes}"#, block.method().name())?,
            Entity::Parcel(parcel, block) => {
                let (role, area, frontage) = (parcel.role().name(), parcel.polygon().area_m2(), parcel.frontage_m());
                write!(text, r#","block":"{block}","role":"{role}","area":{area:.2},"frontage":{frontage:.2}"#)?;
                write!(text, r#","pinned":{},"attributes":{attributes}"#, parcel.is_pinned())?;
                if let Some(park) = parcel.park() {
                    write!(text, r#","park":{}"#, Value::from(park.rules()))?;
                }
            }
            Entity::Building(building) => {
                let (parcel, height, floors) = (building.parcel(), building.height_m(), building.floors());
                write!(
                    text,
                    r#","parcel":"{parcel}","height":{height},"floors":{floors},"type":{}"#,
                    Value::from(building.kind())
                )?;
                write!(text, r#","roof":"{}","base":{}"#, building.roof().name(), building.base_m())?;
            }
            Entity::Object(object) => {
                let (parcel, radius) = (object.parcel(), object.radius_m());
                write!(text, r#","parcel":"{parcel}","radius":{radius},"type":{}"#, Value::from(object.kind()))?;
                let (height, heading) = (object.height_m(), object.heading_degrees());
                write!(text, r#","height":{height},"heading":{heading}"#)?;
                object.region().map_or(Ok(()), |region| write!(text, r#","region":"{region}""#))?;
            }
            Entity::ParkRegion(region) => {
                let (parcel, elevation, tags) = (region.parcel(), region.elevation_m(), Value::from(region.tags()));
                let [kind, label] = [region.kind(), region.label()].map(Value::from);
                write!(
                    text,
                    r#","parcel":"{parcel}","type":{kind},"label":{label},"elevation":{elevation},"tags":{tags}"#
                )?;
            }
        }
        if let Some(year) = entity.year() {
            let period = Value::from(city.period_of(year).map(|period| period.name.as_str()));
            write!(text, r#","year":{year},"period":{period}"#)?;
        }
        text.push_str(extra);
        text.push_str(r#"},"geometry":{"type":"#);
        match entity {
            Entity::Node(_, point) => self.point(*point)?,
            Entity::Object(object) => self.point(object.position())?,
            Entity::Road(road) => {
                self.text.push_str(r#""LineString","coordinates":"#);
                self.list(road.course.points().iter().copied(), Self::position)?;
            }
            Entity::Block(block) => self.polygon(&block.polygon())?,
            Entity::Parcel(parcel, _) => self.polygon(parcel.polygon())?,
            Entity::Building(building) => self.polygon(building.footprint())?,
            Entity::ParkRegion(region) => self.polygon(region.polygon())?,
        }
        self.text.push_str("}}");
        Ok(())
    }

    fn point(&mut self, point: Point) -> Result<()> {
        self.text.push_str(r#""Point","coordinates":"#);
        self.position(point)
    }

    fn polygon(&mut self, polygon: &Polygon) -> Result<()> {
        self.text.push_str(r#""Polygon","coordinates":"#);
        self.list(polygon.rings().iter(), |writer, ring| {
            writer.list(ring.iter().chain(ring.first()).copied(), Self::position)
        })
    }

    fn list<T>(&mut self, items: impl Iterator<Item = T>, write: impl Fn(&mut Self, T) -> Result<()>) -> Result<()> {
        self.text.push('[');
        for (index, item) in items.enumerate() {
            if index > 0 {
                self.text.push(',');
            }
            write(self, item)?;
        }
        self.text.push(']');
        Ok(())
    }

    /// Rounded to about a tenth of a millimetre, so that reading it back gives the same point.
    fn position(&mut self, point: Point) -> Result<()> {
        let scale = if self.projection.is_in_degrees() { 1e9 } else { 1e4 };
        let [x, y] = self.projection.out_of_frame(point)?.map(|value| (value * scale).round() / scale);
        Ok(write!(self.text, "[{x},{y}]")?)
    }
}

struct Object<'a>(&'a Attributes);

impl fmt::Display for Object<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('{')?;
        for (index, (key, value)) in self.0.iter().enumerate() {
            write!(f, "{}{}:{value}", if index > 0 { "," } else { "" }, Value::from(key))?;
        }
        f.write_char('}')
    }
}

impl From<fmt::Error> for Error {
    fn from(_: fmt::Error) -> Self {
        Self::Internal("text could not be formatted".into())
    }
}
