//! Reads the values that many requests share.

use std::collections::BTreeMap;
use std::time::{Duration, UNIX_EPOCH};

use platbook_engine::internal::export::FORMATS;
use platbook_engine::internal::map::{Format, View};
use platbook_engine::internal::{Projection, require};
use platbook_engine::{
    Bounds, City, Crs, Error, ExportFormat, Id, Kind, Moment, Origin, Point, Query, Result, Revision,
};
use platbook_proto::{json, v1};

use super::fields::with_fields;
use serde_json::Value;

pub(super) fn moment(at: Option<v1::At>) -> Moment {
    match at.and_then(|at| at.at) {
        Some(v1::at::At::Revision(revision)) => Moment::Revision(Revision(revision)),
        Some(v1::at::At::Tag(tag)) => Moment::Tag(tag),
        Some(v1::at::At::Year(year)) => Moment::Year(year),
        Some(v1::at::At::Time(time)) => {
            const YEAR_10000: i64 = 253_402_300_800;
            Moment::Time(UNIX_EPOCH + Duration::new(time.seconds.clamp(0, YEAR_10000) as u64, time.nanos.max(0) as u32))
        }
        _ => Moment::Head,
    }
}

pub(super) fn author(name: &str) -> &str {
    if name.is_empty() { "anonymous" } else { name }
}

/// `None` if the text is empty.
pub(super) fn crs(text: &str) -> Result<Option<Crs>> {
    (!text.is_empty()).then(|| text.parse()).transpose()
}

/// For positions in responses, which are in local metres by default.
pub(super) fn projection(text: &str, origin: Option<Origin>) -> Result<Projection> {
    Projection::new(crs(text)?.unwrap_or(Crs::Local), origin)
}

pub(super) fn min_parcels(given: u32) -> usize {
    /// Fewer parcels say little about a style.
    const DEFAULT: usize = 6;
    if given == 0 { DEFAULT } else { given as usize }
}

pub(super) fn ids(texts: &[String]) -> Result<Vec<Id>> {
    texts.iter().map(|text| text.parse()).collect()
}

pub(super) fn values(fields: &Option<prost_types::Struct>) -> Result<BTreeMap<String, Value>> {
    let fields =
        fields.as_ref().map(json::from_struct).transpose().map_err(|error| Error::Invalid(error.to_string()))?;
    Ok(fields.into_iter().flatten().collect())
}

pub(super) fn known<E: TryFrom<i32>>(number: i32, what: &str) -> Result<E> {
    E::try_from(number)
        .map_err(|_| Error::Invalid(format!("{number} is not a known {what}. The server may be older than the client")))
}

pub(super) fn query(selection: Option<v1::Selection>, city: &City) -> Result<Query> {
    let (selection, mut frame) = (selection.unwrap_or_default(), Frame::of(city));
    let kind = |&number: &i32| {
        let wanted: v1::Kind = known(number, "kind")?;
        let kind = Kind::ALL.into_iter().find(|&kind| super::output::kind(kind) == wanted);
        kind.ok_or_else(|| Error::Invalid("a kind is unspecified. Leave the list empty to select every kind".into()))
    };
    Ok(with_fields!(Query::default(), {
        kinds: selection.kinds.iter().map(kind).collect::<Result<_>>()?,
        ids: ids(&selection.ids)?,
        area: frame.area(selection.r#box)?,
        point: selection.point.map(|point| frame.point(&point)).transpose()?,
        attributes: values(&selection.attributes)?,
    }))
}

/// Brings a request's positions into a city's frame.
pub(super) struct Frame {
    origin: Option<Origin>,
    /// Whether the first position in degrees may become the origin.
    may_choose: bool,
    /// Set up on the first position in degrees.
    degrees: Option<Projection>,
}

impl Frame {
    pub fn of(city: &City) -> Self {
        Self { origin: city.origin(), may_choose: false, degrees: None }
    }

    pub fn for_editing(city: &City) -> Self {
        Self { may_choose: city.stats().roads == 0, ..Self::of(city) }
    }

    pub fn origin(&self) -> Option<Origin> {
        self.origin
    }

    pub fn suggest_origin(&mut self, origin: Origin) {
        self.origin.get_or_insert(origin);
    }

    /// The origin that positions so far have relied on.
    pub fn used_origin(&self) -> Option<Origin> {
        self.origin.filter(|_| self.degrees.is_some())
    }

    pub fn point(&mut self, point: &v1::Point) -> Result<Point> {
        match *point {
            v1::Point { x: Some(x), y: Some(y), lon: None, lat: None } => {
                Projection::new(Crs::Local, None)?.to_frame([x, y])
            }
            v1::Point { x: None, y: None, lon: Some(lon), lat: Some(lat) } => {
                let place = Origin::new(lon, lat)?;
                self.origin = self.origin.or(self.may_choose.then_some(place));
                match &mut self.degrees {
                    Some(projection) => projection,
                    empty => empty.insert(Projection::new(Crs::WGS84, self.origin)?),
                }
                .to_frame([lon, lat])
            }
            _ => Err(Error::Invalid("a point needs either x and y, in metres, or lon and lat, in degrees".into())),
        }
    }

    pub fn points(&mut self, points: &[v1::Point]) -> Result<Vec<Point>> {
        points.iter().map(|point| self.point(point)).collect()
    }

    pub fn required(&mut self, point: &Option<v1::Point>, field: &str) -> Result<Point> {
        self.point(point.as_ref().ok_or_else(|| Error::Invalid(format!("the point {field:?} is missing")))?)
    }

    pub fn area(&mut self, area: Option<v1::Box>) -> Result<Option<Bounds>> {
        let Some(v1::Box { min, max }) = area else { return Ok(None) };
        let (min, max) = min.zip(max).ok_or_else(|| Error::Invalid("a box needs both min and max".into()))?;
        let is_reversed = [(min.x, max.x), (min.y, max.y), (min.lat, max.lat)]
            .iter()
            .any(|(low, high)| low.zip(*high).is_some_and(|(l, h)| l > h))
            || min.lon.zip(max.lon).is_some_and(|(west, east)| west > east && west - east < 180.0);
        require!(!is_reversed, "the box is the wrong way round. Give the south-west corner first");
        // A box may reach past the frame, as when a map shows the whole world.
        let corners = [min, max, v1::Point { lon: min.lon, ..max }, v1::Point { lon: max.lon, ..min }];
        let corners: Result<Vec<Point>> = corners.iter().map(|corner| self.point(&self.within_reach(corner))).collect();
        Ok(Some(Bounds::around(corners?)))
    }

    fn within_reach(&self, point: &v1::Point) -> v1::Point {
        const REACH_M: f64 = 500_000.0;
        const REACH_DEGREES: f64 = 4.0;
        let (lon, lat) = self.origin.map(Origin::degrees).unwrap_or_default();
        let metres = |value: Option<f64>| value.map(|value| value.clamp(-REACH_M, REACH_M));
        let near = |value: f64, centre: f64, most: f64| {
            let is_near_seam = centre.abs() > most - REACH_DEGREES || value.abs() > most;
            if is_near_seam { value } else { value.clamp(centre - REACH_DEGREES, centre + REACH_DEGREES) }
        };
        v1::Point {
            x: metres(point.x),
            y: metres(point.y),
            lon: point.lon.map(|v| near(v, lon, 180.0)),
            lat: point.lat.map(|v| near(v, lat, 90.0)),
        }
    }
}

pub(super) fn view(format: i32, area: Option<Bounds>, size: u32) -> Result<View> {
    const DEFAULT_PICTURE_SIZE: u32 = 2000;
    let format = match known(format, "format")? {
        v1::Format::Png | v1::Format::Unspecified => Format::Png,
        v1::Format::Svg => Format::Svg,
        v1::Format::Gif => return Err(Error::Invalid("only Render makes animations. Ask for PNG or SVG".into())),
        _ => return Err(Error::Invalid("a map is PNG or SVG. Export writes other formats".into())),
    };
    Ok(View { format, area, size: if size == 0 { DEFAULT_PICTURE_SIZE } else { size } })
}

pub(super) fn export_format(format: i32) -> Result<ExportFormat> {
    let format = match known(format, "format")? {
        v1::Format::Unspecified => v1::Format::Geojson,
        format => format,
    };
    let spec = FORMATS.iter().find(|spec| spec.proto_name() == format.as_str_name());
    spec.map(|spec| spec.format).ok_or_else(|| Error::Invalid("that format is a picture. Render draws those".into()))
}
