//! Reads the coordinate system of a GeoTIFF from its keys, as OGC GeoTIFF 1.1 defines them.

use super::conversion::{Conversion, ConversionBuilder};
use super::crs::Crs;
use super::datum::Helmert;
use super::definition::{Axes, Definition, Ellipsoid, Stated, Unsupported};
use super::description::{DatumClues, Description};
use super::methods::Parameter::{self, *};
use super::methods::Quantity;
use super::position::{FOOT_M, SURVEY_FOOT_M};
use super::prj;
use super::registry::{self, DatumId, System};
use super::wkt_reader::degrees_per_unit;
use crate::error::Result;

const MODEL_TYPE: u16 = 1024;
const CITATION: u16 = 1026;
const GEOGRAPHIC_CRS: u16 = 2048;
const GEOGRAPHIC_CITATION: u16 = 2049;
const DATUM: u16 = 2050;
const PRIME_MERIDIAN: u16 = 2051;
const ANGULAR_UNIT: u16 = 2054;
const ANGULAR_UNIT_SIZE: u16 = 2055;
const ELLIPSOID: u16 = 2056;
const SEMI_MAJOR_AXIS: u16 = 2057;
const SEMI_MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const PRIME_MERIDIAN_LONGITUDE: u16 = 2061;
const TO_WGS84: u16 = 2062;
const PROJECTED_CRS: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const CONVERSION: u16 = 3074;
const METHOD: u16 = 3075;
const LINEAR_UNIT: u16 = 3076;
const LINEAR_UNIT_SIZE: u16 = 3077;

const DOUBLES_TAG: u16 = 34_736;
const ASCII_TAG: u16 = 34_737;
const MODEL_IS_PROJECTED: u16 = 1;
const MODEL_IS_GEOGRAPHIC: u16 = 2;
const GREENWICH: u16 = 8901;
const USER_DEFINED: u16 = 32_767;

/// The keys that can hold each parameter. Writers differ in which they use for a method.
const PARAMETER_KEYS: &[(Parameter, &[u16])] = &[
    (Parallel1, &[3078]),
    (Parallel2, &[3079]),
    (Longitude, &[3095, 3080, 3084, 3088]),
    (Latitude, &[3081, 3085, 3089]),
    (Easting, &[3082, 3086, 3090]),
    (Northing, &[3083, 3087, 3091]),
    (Scale, &[3092, 3093]),
    (Azimuth, &[3094]),
    (Skew, &[3096]),
];

/// GeoTIFF's codes for methods, with their names in WKT 1.
const METHODS: &[(u16, &str)] = &[
    (1, "Transverse_Mercator"),
    (3, "Hotine_Oblique_Mercator"),
    (7, "Mercator_1SP"),
    (8, "Lambert_Conformal_Conic_2SP"),
    (9, "Lambert_Conformal_Conic_1SP"),
    (10, "Lambert_Azimuthal_Equal_Area"),
    (11, "Albers_Conic_Equal_Area"),
    (12, "Azimuthal_Equidistant"),
    (13, "Equidistant_Conic"),
    (14, "Stereographic"),
    (15, "Polar_Stereographic"),
    (16, "Oblique_Stereographic"),
    (17, "Equirectangular"),
    (18, "Cassini_Soldner"),
    (22, "Polyconic"),
    (24, "Sinusoidal"),
    (27, "Transverse_Mercator_South_Orientated"),
    (28, "Cylindrical_Equal_Area"),
    (9815, "Hotine_Oblique_Mercator_Azimuth_Center"),
];

/// EPSG's codes for linear units, with their sizes in metres.
const LINEAR_UNITS: &[(u16, f64)] = &[
    (9001, 1.0),
    (9002, FOOT_M),
    (9003, SURVEY_FOOT_M),
    (9005, 0.304_797_265_4),
    (9031, 1.000_013_596_5),
    (9036, 1000.0),
    (9037, 0.914_391_796_2),
    (9039, 0.201_166_195_164),
    (9096, 0.9144),
];

/// The contents of a GeoTIFF's three key tags.
pub(crate) struct GeoKeys<'t> {
    directory: &'t [u16],
    doubles: &'t [f64],
    ascii: &'t str,
}

impl<'t> GeoKeys<'t> {
    /// Takes the tags GeoKeyDirectory, GeoDoubleParams and GeoAsciiParams. A tag that the file lacks is empty.
    pub fn new(directory: &'t [u16], doubles: &'t [f64], ascii: &'t str) -> Self {
        Self { directory, doubles, ascii }
    }

    /// Returns the value of a key that holds a code, such as the raster type or the vertical unit.
    pub fn short(&self, key: u16) -> Option<u16> {
        self.entry(key, 0).map(|[_, value]| value)
    }

    /// Returns the coordinate system, or `None` if the file declares none. Do not call this if the user has specified
    /// the system, because it fails for one that is not supported.
    pub fn crs(&self) -> Result<Option<Crs>> {
        let model = self.short(MODEL_TYPE).filter(|&model| model != 0);
        let is_projected = match model {
            Some(MODEL_IS_GEOGRAPHIC) => false,
            Some(_) => true,
            None => self.code(PROJECTED_CRS).or(self.code(METHOD)).or(self.code(CONVERSION)).is_some(),
        };
        let code = self.code(if is_projected { PROJECTED_CRS } else { GEOGRAPHIC_CRS });
        let declared = code.and_then(|code| registry::crs_with_code(code.into()));
        // ESRI's text is there because the keys cannot express the system, or at least not fully.
        if let Some(wkt) = self.ascii.split('|').find_map(|citation| Some(citation.split_once("ESRI PE String = ")?.1))
            && declared.is_none()
        {
            return prj::identify(wkt).map(Some);
        }
        let stated = match (declared, code) {
            (Some(crs), _) => match self.overriding(crs) {
                None => return crs.definition().map(|_| Some(crs)),
                Some(stated) => Ok(stated),
            },
            (None, Some(code)) if self.code(METHOD).is_none() => {
                return prj::identify(&format!("EPSG:{code}")).map(Some);
            }
            (None, None) if model.is_none() && !is_projected => return Ok(None),
            _ if !is_projected => {
                self.geographic().and_then(|base| Ok(Stated::new(base, None, self.angular_unit()?, None)))
            }
            _ if model.is_none_or(|model| [MODEL_IS_PROJECTED, USER_DEFINED].contains(&model)) => self.projected(),
            _ => Err("it is neither geographic nor projected".into()),
        };
        let name = self.text(PROJECTED_CITATION).or(self.text(CITATION)).unwrap_or_default();
        Description { name: name.trim_end_matches('|').into(), declared, stated }.identify().map(Some)
    }

    /// Returns the count and the value or offset of a key that is stored in the given tag.
    fn entry(&self, key: u16, tag: u16) -> Option<[u16; 2]> {
        let entry = self.directory.chunks_exact(4).skip(1).find(|entry| entry[..2] == [key, tag])?;
        Some([entry[2], entry[3]])
    }

    fn range(&self, key: u16, tag: u16) -> Option<std::ops::Range<usize>> {
        self.entry(key, tag).map(|entry| entry.map(usize::from)).map(|[count, offset]| offset..offset + count)
    }

    fn code(&self, key: u16) -> Option<u16> {
        self.short(key).filter(|code| ![0, USER_DEFINED].contains(code))
    }

    fn numbers(&self, key: u16) -> Option<&'t [f64]> {
        // A key that points outside the tag must make the system invalid, not take a default.
        self.range(key, DOUBLES_TAG).map(|range| self.doubles.get(range).unwrap_or(&[f64::NAN]))
    }

    fn number(&self, key: u16) -> Option<f64> {
        self.numbers(key)?.first().copied()
    }

    fn text(&self, key: u16) -> Option<&'t str> {
        self.ascii.get(self.range(key, ASCII_TAG)?)
    }

    /// Returns a projected system as the other keys change it, or `None` if they do not. They can replace its unit or
    /// its whole projection.
    fn overriding(&self, crs: Crs) -> Option<Stated> {
        let known = System::find(crs)?.definition().ok().filter(|known| known.conversion.is_some())?;
        // A unit that is not in our list is one of the rare ones, which programs only repeat from the code.
        let unit = self.linear_unit().ok().flatten().unwrap_or(known.unit);
        let has_parameters = PARAMETER_KEYS.iter().flat_map(|(_, keys)| *keys).any(|&key| self.number(key).is_some());
        if has_parameters
            && self.angular_unit() == Ok(1.0)
            && let Ok(conversion) = self.conversion(unit)
        {
            return Some(Stated::new(known, Some(conversion), unit, Some(known.axes)));
        }
        let is_overridden = (unit / known.unit - 1.0).abs() > 1e-9;
        is_overridden.then_some(Stated { definition: Definition { unit, ..known }, has_axes: true })
    }

    fn linear_unit(&self) -> Result<Option<f64>, Unsupported> {
        let Some(code) = self.code(LINEAR_UNIT) else { return Ok(self.number(LINEAR_UNIT_SIZE)) };
        let size = LINEAR_UNITS.iter().find(|(known, _)| *known == code).map(|&(_, size)| size);
        size.or(self.number(LINEAR_UNIT_SIZE)).map(Some).ok_or_else(|| format!("the unit EPSG:{code} is not supported"))
    }

    /// Returns the size of the angular unit in degrees.
    fn angular_unit(&self) -> Result<f64, Unsupported> {
        match self.code(ANGULAR_UNIT) {
            None => Ok(self.number(ANGULAR_UNIT_SIZE).map_or(1.0, degrees_per_unit)),
            Some(9101) => Ok(1_f64.to_degrees()),
            Some(9102 | 9122) => Ok(1.0),
            Some(9105 | 9106) => Ok(0.9),
            Some(code) => Err(format!("the unit EPSG:{code} is not supported")),
        }
    }

    fn geographic(&self) -> Result<Definition, Unsupported> {
        let shift = self.numbers(TO_WGS84).map(Helmert::from_values).transpose()?;
        let of_crs = self.code(GEOGRAPHIC_CRS).and_then(|code| System::find(registry::crs_with_code(code.into())?));
        let datum_code = self.code(DATUM).map(|code| code.to_string());
        let of_code =
            datum_code.as_ref().and_then(|code| DatumId::named(&format!("EPSG:{code}")).next()).map(|(datum, _)| datum);
        let known = of_crs.map(|system| system.datum).or(of_code).map(DatumId::get);

        let of_axes = self.number(SEMI_MAJOR_AXIS).map(|semi_major_m| match self.number(INVERSE_FLATTENING) {
            Some(inverse_flattening) => Ellipsoid { semi_major_m, inverse_flattening },
            None => Ellipsoid::from_axes(semi_major_m, self.number(SEMI_MINOR_AXIS).unwrap_or(semi_major_m)),
        });
        let ellipsoid = of_axes
            .or_else(|| registry::ellipsoid(self.code(ELLIPSOID)?.into()))
            .or(known.as_ref().map(|datum| datum.ellipsoid))
            .ok_or("it has no datum")?;
        let prime_meridian = match (&known, self.number(PRIME_MERIDIAN_LONGITUDE), self.code(PRIME_MERIDIAN)) {
            // GDAL writes a wrong longitude if the unit is not the degree, so the datum's own is preferred.
            (Some(datum), ..) if datum.prime_meridian != 0.0 => datum.prime_meridian,
            (_, Some(longitude), _) if longitude == 0.0 || self.angular_unit()? == 1.0 => longitude,
            (_, None, None | Some(GREENWICH)) => 0.0,
            _ => return Err("the prime meridian is not supported".into()),
        };
        // GDAL writes names as "GCS Name = ...|Datum = ...|".
        let citation = self.text(GEOGRAPHIC_CITATION).unwrap_or_default();
        let cited = |label| citation.split('|').find_map(|part: &'t str| part.strip_prefix(label));
        let clues = DatumClues {
            name: if known.is_some() { "" } else { cited("Datum = ").unwrap_or_default() },
            code: datum_code.as_deref(),
            geographic_name: cited("GCS Name = ").unwrap_or(citation),
            geographic_crs: of_crs.map(|system| system.crs),
        };
        Ok(Definition { shift, ..clues.definition(ellipsoid, prime_meridian) })
    }

    fn projected(&self) -> Result<Stated, Unsupported> {
        let unit = self.linear_unit()?.unwrap_or(1.0);
        if let Some(code) = self.code(CONVERSION)
            && let Some(system) = System::with_conversion(code)
        {
            let Definition { conversion, axes, .. } = system.definition()?;
            return Ok(Stated::new(self.geographic()?, conversion.zip(Some(None)), unit, Some(axes)));
        }
        let conversion = self.conversion(unit)?;
        if self.angular_unit()? != 1.0 {
            // The standard puts them in the angular unit, but GDAL has long written degrees.
            return Err("the unit of the projection's angles is ambiguous".into());
        }
        Ok(Stated::new(self.geographic()?, Some(conversion), unit, None))
    }

    fn conversion(&self, unit_m: f64) -> Result<(Conversion, Option<Axes>), Unsupported> {
        let code = self.code(METHOD).ok_or("it has neither a code nor a projection")?;
        let method = METHODS.iter().find(|(known, _)| *known == code);
        let (_, name) = method.ok_or_else(|| format!("the GeoTIFF projection {code} is not supported"))?;
        let mut builder = ConversionBuilder::named(name, None)?;
        for &(role, keys) in PARAMETER_KEYS {
            // A writer may fill in the keys that the method does not use with zeros.
            let values = keys.iter().filter_map(|&key| self.number(key));
            if let Some(value) = values.reduce(|first, next| if first == 0.0 { next } else { first }) {
                builder.set(role, if role.quantity() == Quantity::Length { value * unit_m } else { value });
            }
        }
        builder.finish()
    }
}
