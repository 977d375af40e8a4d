//! Coordinate reference systems, and conversion between them and a city's local coordinates (its frame).

use std::fmt;
use std::str::FromStr;

use super::datum::DatumShift;
use super::definition::{Definition, Unsupported};
use super::prj;
use super::projector::{ProjPair, Projector};
use super::registry::{self, System};
use crate::city::Origin;
use crate::error::{Error, Result};
use crate::geometry::Point;

/// A coordinate reference system (CRS).
///
/// It is parsed from `local`, a code such as `EPSG:4326` or `ESRI:54009`, WKT, PROJJSON or a PROJ string, and is
/// displayed in a form that can be parsed again. Positions have the easting or longitude first, even if the system's
/// definition puts the northing or latitude first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Crs {
    /// The city's local coordinates, which are metres east and north of its origin.
    Local,
    /// A system that is identified by its EPSG code.
    Epsg(u32),
    /// A system that is identified by its ESRI code.
    Esri(u32),
    /// A system that has no code.
    Custom(CustomCrs),
}

/// The definition of a coordinate system that has no code. Parse a [`Crs`] to get one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CustomCrs(pub(super) Definition);

// Only a definition that has been checked becomes a `CustomCrs`, so it contains no NaN.
impl Eq for CustomCrs {}

impl Crs {
    /// WGS 84 longitude and latitude, as used by GPS and OpenStreetMap.
    pub const WGS84: Self = Self::Epsg(4326);

    /// Returns the authority and the code, if the system has them.
    pub(crate) fn code(self) -> Option<(&'static str, u32)> {
        match self {
            Self::Epsg(code) => Some(("EPSG", code)),
            Self::Esri(code) => Some(("ESRI", code)),
            Self::Local | Self::Custom(_) => None,
        }
    }

    pub(super) fn epsg_code(self) -> Option<u32> {
        if let Self::Epsg(code) = self { Some(code) } else { None }
    }

    /// Returns the registered system that has a code.
    pub(super) fn with_code(authority: &str, code: u32) -> Option<Self> {
        let is_known = ["EPSG", "ESRI"].iter().any(|known| authority.eq_ignore_ascii_case(known));
        registry::crs_with_code(code).filter(|_| is_known)
    }

    /// Parses `local`, `EPSG:N`, `ESRI:N`, or the equivalent URNs and URLs that files use. The code may be unknown.
    pub(super) fn from_name(text: &str) -> Option<Self> {
        const MAX_BYTES: usize = 300;
        let name = Some(text).filter(|text| text.len() <= MAX_BYTES)?.trim().to_uppercase();
        // Of a compound system, such as EPSG:2263+6360, only the first part is horizontal.
        let mut parts = name.trim_start_matches("+INIT=").split(['+', ',', '&']);
        let name = parts.find(|part| *part != "URN:OGC:DEF:CRS")?.trim().trim_end_matches('/');
        let last = name.rsplit([':', '/', '#']).next()?;
        match (last, last.parse()) {
            (_, Ok(code)) if name.contains("EPSG") || name.contains("ESRI") || name == last => {
                let unknown = if name.contains("ESRI") { Self::Esri(code) } else { Self::Epsg(code) };
                Some(registry::crs_with_code(code).unwrap_or(unknown))
            }
            ("CRS84" | "CRS84H", _) => Some(Self::WGS84),
            ("CRS83", _) => Some(Self::Epsg(4269)),
            ("CRS27", _) => Some(Self::Epsg(4267)),
            _ if name == "WGS84" || name == "CRS:84" => Some(Self::WGS84),
            _ => (name == "LOCAL").then_some(Self::Local),
        }
    }

    /// Names the system in a message. The displayed form of a custom system is too long for that.
    pub(crate) fn label(self) -> String {
        match self {
            Self::Local => "local coordinates".into(),
            Self::Custom(_) => "the custom coordinate system".into(),
            Self::Epsg(_) | Self::Esri(_) => self.to_string(),
        }
    }

    pub(crate) fn is_in_degrees(self) -> Result<bool> {
        Ok(self.definition()?.is_some_and(|definition| definition.conversion.is_none()))
    }

    /// Returns the length of the unit of a system that is not in degrees.
    pub(crate) fn metres_per_unit(self) -> Result<f64> {
        Ok(self.definition()?.map_or(1.0, |definition| definition.unit))
    }

    /// Converts a position to WGS 84 longitude and latitude. Returns `None` for local coordinates.
    #[doc(hidden)]
    pub fn to_wgs84(self, position: [f64; 2]) -> Result<Option<[f64; 2]>> {
        let Some(place) = self.to_own_datum(position)? else { return Ok(None) };
        let converted = Transformation::new(self, place)?.and_then(|transformation| transformation.to_wgs84(position));
        converted.map(|radians| Some(radians.map(f64::to_degrees))).ok_or_else(|| out_of_range_error(self, position))
    }

    /// Converts a position to longitude and latitude on the system's own datum, in degrees from Greenwich.
    #[doc(hidden)]
    pub fn to_own_datum(self, position: [f64; 2]) -> Result<Option<[f64; 2]>> {
        let Some(definition) = self.definition()? else { return Ok(None) };
        let radians = Projector::new(&definition).map_err(|why| self.unsupported(why))?.unproject(position);
        radians.map(|radians| Some(radians.map(f64::to_degrees))).ok_or_else(|| out_of_range_error(self, position))
    }

    /// Returns a sentence for the user if data near a position may be misplaced by more than a few metres. `is_given`
    /// is whether the user specified the system, as opposed to the file.
    #[doc(hidden)]
    pub fn warning(self, position: [f64; 2], is_given: bool) -> Option<String> {
        if self == Self::Local && !is_given {
            return Some("the file's coordinate system is not tied to the Earth, so its positions were taken as the city's local coordinates".into());
        }
        let (definition, place) = (self.definition().ok()??, self.to_own_datum(position).ok()??);
        DatumShift::choose(&definition, self.epsg_code(), place).warning(&definition)
    }

    pub(super) fn system(self) -> Option<System> {
        System::find(registry::crs_with_code(self.code()?.1)?)
    }

    /// Returns `None` for local coordinates.
    pub(super) fn definition(self) -> Result<Option<Definition>> {
        match self {
            Self::Local => Ok(None),
            Self::Custom(CustomCrs(definition)) => Ok(Some(definition)),
            Self::Epsg(_) | Self::Esri(_) => {
                let system = self.system().ok_or_else(|| {
                    Error::Invalid(format!(
                        "{self} is not a known coordinate system. Check the code, or convert the data to EPSG:4326"
                    ))
                })?;
                system.definition().map(Some).map_err(|why| self.unsupported(why))
            }
        }
    }

    fn unsupported(self, why: Unsupported) -> Error {
        Error::Invalid(format!("{} cannot be used, because {why}. Convert the data to EPSG:4326", self.label()))
    }
}

impl fmt::Display for Crs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.code() {
            Some((authority, code)) => write!(f, "{authority}:{code}"),
            None => f.write_str(self.to_wkt().ok().flatten().as_deref().unwrap_or("local")),
        }
    }
}

impl FromStr for Crs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        prj::identify(text)
    }
}

/// Converts between a system's positions and WGS 84 longitudes and latitudes in radians.
struct Transformation {
    projector: Projector,
    shift: Option<ProjPair>,
}

impl Transformation {
    /// `place` selects the datum shift. Returns `None` for local coordinates.
    fn new(crs: Crs, place: [f64; 2]) -> Result<Option<Self>> {
        let Some(definition) = crs.definition()? else { return Ok(None) };
        let projector = Projector::new(&definition).map_err(|why| crs.unsupported(why))?;
        let shift = DatumShift::choose(&definition, crs.epsg_code(), place).to_wgs84();
        Ok(Some(Self { projector, shift: shift.map_err(|why| crs.unsupported(why))? }))
    }

    fn to_wgs84(&self, position: [f64; 2]) -> Option<[f64; 2]> {
        let angles = self.projector.unproject(position)?;
        self.shift.as_ref().map_or(Some(angles), |shift| shift.forward(angles))
    }

    fn to_system(&self, angles: [f64; 2]) -> Option<[f64; 2]> {
        self.projector.project(self.shift.as_ref().map_or(Some(angles), |shift| shift.inverse(angles))?)
    }
}

/// Converts between a coordinate system and a city's local coordinates.
///
/// The local coordinates of a georeferenced city are a transverse Mercator projection that is centred on its origin.
#[doc(hidden)]
pub struct Projection {
    crs: Crs,
    /// The external system and the city's own projection. It is `None` if `crs` is local, which needs no conversion.
    systems: Option<(Transformation, ProjPair)>,
}

impl Projection {
    pub fn new(crs: Crs, origin: Option<Origin>) -> Result<Self> {
        // One datum shift serves the whole city, so that an export gives back the positions that were imported.
        let place = origin.map(Origin::degrees).unwrap_or_default();
        let Some(system) = Transformation::new(crs, place.into())? else { return Ok(Self { crs, systems: None }) };
        let (lon, lat) = origin.map(Origin::degrees).ok_or_else(|| {
            Error::Refused(format!(
                "the city is not georeferenced, so {} cannot be used. Use local coordinates, or set the city's origin with a setOrigin operation", crs.label()
            ))
        })?;
        let frame = format!("+proj=etmerc +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=m");
        let frame = ProjPair::new("+proj=longlat +datum=WGS84", &frame)
            .map_err(|error| Error::Internal(format!("the city's projection cannot be created: {error}")))?;
        Ok(Self { crs, systems: Some((system, frame)) })
    }

    pub fn crs(&self) -> Crs {
        self.crs
    }

    pub fn is_in_degrees(&self) -> bool {
        self.systems.as_ref().is_some_and(|(system, _)| system.projector.is_geographic())
    }

    /// Converts a position in the external system to local coordinates.
    pub fn to_local(&self, position: [f64; 2]) -> Result<Point> {
        let [x, y] = position;
        if !(x.is_finite() && y.is_finite()) {
            return Err(Error::Invalid(format!("the position ({x}, {y}) is not finite. Give two numbers")));
        }
        let metres = match &self.systems {
            Some((system, frame)) => system
                .to_wgs84(position)
                .and_then(|angles| frame.forward(angles))
                .ok_or_else(|| out_of_range_error(self.crs, position))?,
            None => position,
        };
        Point::from_metres(metres[0], metres[1]).ok_or_else(|| {
            Error::Invalid(format!(
                "the position ({x}, {y}) is more than 500 km from the city's origin. Check that it is in {}, with the easting or longitude first",
                self.crs.label()
            ))
        })
    }

    /// Converts a point in local coordinates to the external system.
    pub fn from_local(&self, point: Point) -> Result<[f64; 2]> {
        let metres = point.metres().into();
        let Some((system, frame)) = &self.systems else { return Ok(metres) };
        let position = frame.inverse(metres).and_then(|angles| system.to_system(angles));
        position.ok_or_else(|| {
            Error::Invalid(format!(
                "the city is outside the area of {}. Use a coordinate system that covers it",
                self.crs.label()
            ))
        })
    }
}

fn out_of_range_error(crs: Crs, [x, y]: [f64; 2]) -> Error {
    Error::Invalid(format!(
        "the position ({x}, {y}) is outside {}. Specify the correct coordinate system (the `crs` option) as EPSG:N or local",
        crs.label()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn local_coordinates_are_in_true_metres() {
        let projection = Projection::new(Crs::WGS84, Origin::new(25.0, 60.0).ok()).unwrap();
        // A hundredth of a degree on the WGS 84 ellipsoid, at 60° north.
        assert_eq!(projection.to_local([25.01, 60.0]).unwrap().metres().0, 558.0);
        assert_eq!(projection.to_local([25.0, 60.01]).unwrap().metres(), (0.0, 1114.124));
        let [lon, lat] = projection.from_local(Point::new(0, 1_114_124)).unwrap();
        assert!((lon - 25.0).abs() < 1e-8 && (lat - 60.01).abs() < 1e-8);
    }

    #[test]
    fn a_city_can_cross_the_antimeridian() {
        let projection = Projection::new(Crs::WGS84, Origin::new(179.999, -16.8).ok()).unwrap();
        assert!((213.0..214.0).contains(&projection.to_local([-179.999, -16.8]).unwrap().metres().0));
    }

    #[test]
    fn parses_codes_and_urns() {
        for name in ["epsg:32631", "urn:ogc:def:crs:EPSG::32631", "32631"] {
            assert_eq!(name.parse::<Crs>().unwrap(), Crs::Epsg(32631));
        }
        assert_eq!("urn:ogc:def:crs:OGC:1.3:CRS84".parse::<Crs>().unwrap(), Crs::WGS84);
        assert!("EPSG:1".parse::<Crs>().is_err() && "metres".parse::<Crs>().is_err());
    }
}
