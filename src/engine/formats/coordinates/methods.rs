//! The map projection methods that are supported, and their names in each dialect.

use Parameter::*;

use super::names::normalised;

/// The role of a projection parameter. Dialects and methods have different names for the same role.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Parameter {
    Latitude,
    Longitude,
    Parallel1,
    Parallel2,
    Azimuth,
    /// The angle from the rectified grid to the skew grid of an oblique Mercator projection.
    Skew,
    Scale,
    Easting,
    Northing,
    Height,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Quantity {
    Angle,
    Length,
    Ratio,
}

/// For each role, its key in a PROJ string, its name in GDAL's WKT 1, and its other names in WKT 1.
const PARAMETER_NAMES: [(Parameter, &str, &str, &[&str]); Parameter::COUNT] = [
    (Latitude, "lat_0", "latitude_of_origin", &["latitude_of_center", "central_parallel"]),
    (Longitude, "lon_0", "central_meridian", &["longitude_of_center", "straight_vertical_longitude_from_pole"]),
    (Parallel1, "lat_1", "standard_parallel_1", &["pseudo_standard_parallel_1"]),
    (Parallel2, "lat_2", "standard_parallel_2", &[]),
    (Azimuth, "alpha", "azimuth", &["Azimuth of initial line"]),
    (Skew, "gamma", "rectified_grid_angle", &["XY_Plane_Rotation"]),
    (Scale, "k_0", "scale_factor", &["Scale factor on initial line"]),
    (Easting, "x_0", "false_easting", &[]),
    (Northing, "y_0", "false_northing", &[]),
    (Height, "h_0", "height", &[]),
];

/// A parameter as EPSG defines it.
#[derive(Debug, PartialEq)]
pub(super) struct EpsgParameter {
    pub code: u32,
    pub name: &'static str,
    pub role: Parameter,
}

const fn epsg(code: u32, name: &'static str, role: Parameter) -> EpsgParameter {
    EpsgParameter { code, name, role }
}

const LATITUDE: EpsgParameter = epsg(8801, "Latitude of natural origin", Latitude);
const LONGITUDE: EpsgParameter = epsg(8802, "Longitude of natural origin", Longitude);
const SCALE: EpsgParameter = epsg(8805, "Scale factor at natural origin", Scale);
const EASTING: EpsgParameter = epsg(8806, "False easting", Easting);
const NORTHING: EpsgParameter = epsg(8807, "False northing", Northing);
const CENTRE_LATITUDE: EpsgParameter = epsg(8811, "Latitude of projection centre", Latitude);
const CENTRE_LONGITUDE: EpsgParameter = epsg(8812, "Longitude of projection centre", Longitude);
const AZIMUTH: EpsgParameter = epsg(8813, "Azimuth at projection centre", Azimuth);
const SKEW: EpsgParameter = epsg(8814, "Angle from Rectified to Skew Grid", Skew);
const CENTRE_SCALE: EpsgParameter = epsg(8815, "Scale factor at projection centre", Scale);
const CENTRE_EASTING: EpsgParameter = epsg(8816, "Easting at projection centre", Easting);
const CENTRE_NORTHING: EpsgParameter = epsg(8817, "Northing at projection centre", Northing);
const FALSE_LATITUDE: EpsgParameter = epsg(8821, "Latitude of false origin", Latitude);
const FALSE_LONGITUDE: EpsgParameter = epsg(8822, "Longitude of false origin", Longitude);
const PARALLEL_1: EpsgParameter = epsg(8823, "Latitude of 1st standard parallel", Parallel1);
const PARALLEL_2: EpsgParameter = epsg(8824, "Latitude of 2nd standard parallel", Parallel2);
const FALSE_EASTING: EpsgParameter = epsg(8826, "Easting at false origin", Easting);
const FALSE_NORTHING: EpsgParameter = epsg(8827, "Northing at false origin", Northing);
const ORIGIN_LONGITUDE: EpsgParameter = epsg(8833, "Longitude of origin", Longitude);

const WORLD: &[EpsgParameter] = &[LONGITUDE, EASTING, NORTHING];
const CYLINDER: &[EpsgParameter] = &[PARALLEL_1, LONGITUDE, EASTING, NORTHING];
const ORIGIN: &[EpsgParameter] = &[LATITUDE, LONGITUDE, EASTING, NORTHING];
const SCALED_ORIGIN: &[EpsgParameter] = &[LATITUDE, LONGITUDE, SCALE, EASTING, NORTHING];
const CONE: &[EpsgParameter] =
    &[FALSE_LATITUDE, FALSE_LONGITUDE, PARALLEL_1, PARALLEL_2, FALSE_EASTING, FALSE_NORTHING];
const SCALED_CONE: &[EpsgParameter] = &[
    FALSE_LATITUDE,
    FALSE_LONGITUDE,
    PARALLEL_1,
    PARALLEL_2,
    FALSE_EASTING,
    FALSE_NORTHING,
    epsg(1038, "Ellipsoid scaling factor", Scale),
];
const TANGENT_CONE: &[EpsgParameter] = &[
    EpsgParameter { role: Parallel1, ..LATITUDE },
    SCALE,
    FALSE_LATITUDE,
    FALSE_LONGITUDE,
    FALSE_EASTING,
    FALSE_NORTHING,
];
const OBLIQUE_CONE: &[EpsgParameter] = &[
    CENTRE_LATITUDE,
    ORIGIN_LONGITUDE,
    epsg(1036, "Co-latitude of cone axis", Azimuth),
    epsg(8818, "Latitude of pseudo standard parallel", Parallel1),
    epsg(8819, "Scale factor on pseudo standard parallel", Scale),
    EASTING,
    NORTHING,
];
const OBLIQUE_A: &[EpsgParameter] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, SKEW, CENTRE_SCALE, EASTING, NORTHING];
const OBLIQUE_B: &[EpsgParameter] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, SKEW, CENTRE_SCALE, CENTRE_EASTING, CENTRE_NORTHING];
const ROTATED_PLANE: &[EpsgParameter] =
    &[CENTRE_LATITUDE, CENTRE_LONGITUDE, AZIMUTH, CENTRE_SCALE, CENTRE_EASTING, CENTRE_NORTHING];
const POLE: &[EpsgParameter] =
    &[epsg(8832, "Latitude of standard parallel", Parallel1), ORIGIN_LONGITUDE, EASTING, NORTHING];
const RAISED_PLANE: &[EpsgParameter] =
    &[LATITUDE, LONGITUDE, EASTING, NORTHING, epsg(1039, "Projection plane origin height", Height)];

impl Parameter {
    pub const COUNT: usize = 10;

    pub fn all() -> impl Iterator<Item = Self> {
        PARAMETER_NAMES.iter().map(|&(role, ..)| role)
    }

    pub fn quantity(self) -> Quantity {
        match self {
            Latitude | Longitude | Parallel1 | Parallel2 | Azimuth | Skew => Quantity::Angle,
            Easting | Northing | Height => Quantity::Length,
            Scale => Quantity::Ratio,
        }
    }

    /// The value that the parameter has if it is left out.
    pub fn default_value(self) -> f64 {
        if self == Scale { 1.0 } else { 0.0 }
    }

    pub fn proj_key(self) -> &'static str {
        PARAMETER_NAMES[self as usize].1
    }

    pub fn gdal_name(self) -> &'static str {
        PARAMETER_NAMES[self as usize].2
    }
}

/// A map projection method.
#[derive(Debug, PartialEq)]
pub(super) struct Method {
    /// Its EPSG code, or 0 if EPSG does not define it.
    pub code: u32,
    pub name: &'static str,
    /// Its names in the two dialects of WKT 1. A name is empty if that dialect has none.
    pub gdal_name: &'static str,
    pub esri_name: &'static str,
    /// The value of `+proj` in a PROJ string, with any flags.
    pub proj: &'static str,
    pub parameters: &'static [EpsgParameter],
}

pub(super) const PSEUDO_MERCATOR: u32 = 1024;
pub(super) const SPHERICAL_AZIMUTHAL_EQUAL_AREA: u32 = 1027;
pub(super) const KROVAK_NORTH: u32 = 1041;
pub(super) const LAMBERT_MICHIGAN: u32 = 1051;
pub(super) const COLOMBIA_URBAN: u32 = 1052;
pub(super) const LAMBERT_1SP_B: u32 = 1102;
pub(super) const LOCAL_ORTHOGRAPHIC: u32 = 1130;
pub(super) const LAMBERT_1SP: u32 = 9801;
pub(super) const LAMBERT_2SP: u32 = 9802;
pub(super) const MERCATOR_A: u32 = 9804;
pub(super) const MERCATOR_B: u32 = 9805;
pub(super) const TRANSVERSE_MERCATOR: u32 = 9807;
pub(super) const TRANSVERSE_MERCATOR_SOUTH: u32 = 9808;
pub(super) const POLAR_A: u32 = 9810;
pub(super) const HOTINE_A: u32 = 9812;
pub(super) const HOTINE_B: u32 = 9815;
pub(super) const KROVAK: u32 = 9819;
pub(super) const POLAR_B: u32 = 9829;
pub(super) const CYLINDRICAL_EQUAL_AREA: u32 = 9835;

const fn method(
    code: u32,
    [name, gdal_name, esri_name, proj]: [&'static str; 4],
    parameters: &'static [EpsgParameter],
) -> Method {
    Method { code, name, gdal_name, esri_name, proj, parameters }
}

/// Where methods share a name, it means the first. [`super::conversion`] then picks the variant from the parameters.
#[rustfmt::skip]
static METHODS: &[Method] = &[
    method(TRANSVERSE_MERCATOR, ["Transverse Mercator", "Transverse_Mercator", "Transverse_Mercator", "tmerc"], SCALED_ORIGIN),
    method(TRANSVERSE_MERCATOR_SOUTH, ["Transverse Mercator (South Orientated)", "Transverse_Mercator_South_Orientated", "", "tmerc"], SCALED_ORIGIN),
    method(LAMBERT_2SP, ["Lambert Conic Conformal (2SP)", "Lambert_Conformal_Conic_2SP", "Lambert_Conformal_Conic", "lcc"], CONE),
    method(LAMBERT_1SP, ["Lambert Conic Conformal (1SP)", "Lambert_Conformal_Conic_1SP", "Lambert_Conformal_Conic", "lcc"], SCALED_ORIGIN),
    method(LAMBERT_1SP_B, ["Lambert Conic Conformal (1SP variant B)", "", "", "lcc"], TANGENT_CONE),
    method(LAMBERT_MICHIGAN, ["Lambert Conic Conformal (2SP Michigan)", "", "Lambert_Conformal_Conic", "lcc"], SCALED_CONE),
    method(9803, ["Lambert Conic Conformal (2SP Belgium)", "Lambert_Conformal_Conic_2SP_Belgium", "", "lcc"], CONE),
    method(9822, ["Albers Equal Area", "Albers_Conic_Equal_Area", "Albers", "aea"], CONE),
    method(1119, ["Equidistant Conic", "Equidistant_Conic", "Equidistant_Conic", "eqdc"], CONE),
    method(MERCATOR_A, ["Mercator (variant A)", "Mercator_1SP", "Mercator", "merc"], SCALED_ORIGIN),
    method(MERCATOR_B, ["Mercator (variant B)", "Mercator_2SP", "Mercator", "merc"], CYLINDER),
    method(PSEUDO_MERCATOR, ["Popular Visualisation Pseudo Mercator", "Mercator_1SP", "Mercator_Auxiliary_Sphere", "webmerc"], ORIGIN),
    method(HOTINE_B, ["Hotine Oblique Mercator (variant B)", "Hotine_Oblique_Mercator_Azimuth_Center", "Hotine_Oblique_Mercator_Azimuth_Center", "omerc"], OBLIQUE_B),
    method(HOTINE_A, ["Hotine Oblique Mercator (variant A)", "Hotine_Oblique_Mercator", "Hotine_Oblique_Mercator_Azimuth_Natural_Origin", "omerc +no_uoff"], OBLIQUE_A),
    method(9806, ["Cassini-Soldner", "Cassini_Soldner", "Cassini", "cass"], ORIGIN),
    method(9833, ["Hyperbolic Cassini-Soldner", "", "", "cass +hyperbolic"], ORIGIN),
    method(9809, ["Oblique Stereographic", "Oblique_Stereographic", "Double_Stereographic", "sterea"], SCALED_ORIGIN),
    method(0, ["Stereographic", "Stereographic", "Stereographic", "stere"], SCALED_ORIGIN),
    method(POLAR_A, ["Polar Stereographic (variant A)", "Polar_Stereographic", "Polar_Stereographic_Variant_A", "stere"], SCALED_ORIGIN),
    method(POLAR_B, ["Polar Stereographic (variant B)", "Polar_Stereographic", "Stereographic_North_Pole", "stere"], POLE),
    method(KROVAK, ["Krovak", "Krovak", "Krovak", "krovak"], OBLIQUE_CONE),
    method(KROVAK_NORTH, ["Krovak (North Orientated)", "Krovak", "Krovak", "krovak"], OBLIQUE_CONE),
    method(9818, ["American Polyconic", "Polyconic", "Polyconic", "poly"], ORIGIN),
    method(9820, ["Lambert Azimuthal Equal Area", "Lambert_Azimuthal_Equal_Area", "Lambert_Azimuthal_Equal_Area", "laea"], ORIGIN),
    method(SPHERICAL_AZIMUTHAL_EQUAL_AREA, ["Lambert Azimuthal Equal Area (Spherical)", "", "", "laea"], ORIGIN),
    method(1125, ["Azimuthal Equidistant", "Azimuthal_Equidistant", "Azimuthal_Equidistant", "aeqd"], ORIGIN),
    method(9832, ["Modified Azimuthal Equidistant", "Azimuthal_Equidistant", "Azimuthal_Equidistant", "aeqd"], ORIGIN),
    method(9831, ["Guam Projection", "", "", "aeqd +guam"], ORIGIN),
    method(LOCAL_ORTHOGRAPHIC, ["Local Orthographic", "Local Orthographic", "Local", "ortho"], ROTATED_PLANE),
    method(COLOMBIA_URBAN, ["Colombia Urban", "", "IGAC_Plano_Cartesiano", "col_urban"], RAISED_PLANE),
    method(CYLINDRICAL_EQUAL_AREA, ["Lambert Cylindrical Equal Area", "Cylindrical_Equal_Area", "Cylindrical_Equal_Area", "cea"], CYLINDER),
    method(9834, ["Lambert Cylindrical Equal Area (Spherical)", "Cylindrical_Equal_Area", "Cylindrical_Equal_Area", "cea"], CYLINDER),
    method(1028, ["Equidistant Cylindrical", "Equirectangular", "Equidistant_Cylindrical", "eqc"], CYLINDER),
    method(1029, ["Equidistant Cylindrical (Spherical)", "Equirectangular", "Equidistant_Cylindrical", "eqc"], CYLINDER),
    method(1078, ["Equal Earth", "", "Equal_Earth", "eqearth"], WORLD),
    method(0, ["Mollweide", "Mollweide", "Mollweide", "moll"], WORLD),
    method(0, ["Sinusoidal", "Sinusoidal", "Sinusoidal", "sinu"], WORLD),
];

/// Other names of methods, and the codes that EPSG has withdrawn.
const METHOD_ALIASES: &[(&str, u32)] = &[
    ("Gauss_Kruger", TRANSVERSE_MERCATOR),
    ("Transverse_Mercator_Complex", TRANSVERSE_MERCATOR),
    ("Mercator (1SP)", MERCATOR_A),
    ("Mercator (1SP) (Spherical)", PSEUDO_MERCATOR),
    ("Rectified_Skew_Orthomorphic_Natural_Origin", HOTINE_A),
    ("Rectified_Skew_Orthomorphic_Center", HOTINE_B),
    ("Oblique_Mercator", HOTINE_B),
    ("Stereographic_South_Pole", POLAR_B),
    ("Behrmann", CYLINDRICAL_EQUAL_AREA),
    ("Plate_Carree", 1028),
    ("9823", 1029),
    ("9841", PSEUDO_MERCATOR),
    ("9842", 1028),
];

impl Method {
    /// Finds a method by its EPSG code, or by its name in any dialect.
    pub fn find(name_or_code: &str) -> Option<&'static Self> {
        let wanted = normalised(name_or_code);
        let is_named = |name: &str| !name.is_empty() && normalised(name) == wanted;
        let by_code = name_or_code.parse().ok().and_then(Self::with_code);
        by_code
            .or_else(|| METHODS.iter().find(|m| [m.name, m.gdal_name, m.esri_name].into_iter().any(is_named)))
            .or_else(|| Self::with_code(METHOD_ALIASES.iter().find(|(alias, _)| is_named(alias))?.1))
    }

    pub fn with_code(code: u32) -> Option<&'static Self> {
        METHODS.iter().find(|method| method.code == code && code != 0)
    }

    pub fn with_proj_name(proj: &str) -> Option<&'static Self> {
        METHODS.iter().find(|method| method.proj == proj)
    }

    pub fn has(&self, role: Parameter) -> bool {
        self.parameters.iter().any(|parameter| parameter.role == role)
    }

    /// Returns the role of a parameter that is given by its EPSG code, or by its name in any dialect.
    pub fn role_of(&self, name_or_code: &str) -> Option<Parameter> {
        let mut known = self.parameters.iter().chain(METHODS.iter().flat_map(|method| method.parameters));
        if let Ok(code) = name_or_code.parse::<u32>() {
            return known.find(|parameter| parameter.code == code).map(|parameter| parameter.role);
        }
        let wanted = normalised(name_or_code);
        let is_named = |name: &&str| normalised(name) == wanted;
        let in_wkt1 = PARAMETER_NAMES.iter().find(|(_, _, name, others)| is_named(name) || others.iter().any(is_named));
        in_wkt1.map(|&(role, ..)| role).or_else(|| Some(known.find(|parameter| is_named(&parameter.name))?.role))
    }
}
