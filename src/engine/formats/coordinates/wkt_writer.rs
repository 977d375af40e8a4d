//! Writes a coordinate system as WKT 1, in GDAL's dialect or in ESRI's.

use super::conversion::Conversion;
use super::crs::Crs;
use super::definition::{Axes, Ellipsoid};
use super::labelled::{Labelled, tidy};
use super::methods::Parameter::{self, *};
use super::methods::{self, Quantity};
use super::names::underscored;
use super::projector::proj_string;
use crate::error::Result;

impl Crs {
    /// Returns the system as GDAL's WKT 1, with its code, or `None` for local coordinates.
    #[doc(hidden)]
    pub fn to_wkt(self) -> Result<Option<String>> {
        Ok(Labelled::of(self)?.map(|labelled| gdal_wkt(&labelled)))
    }

    /// Returns the system as the text of a `.prj` file, or `None` for local coordinates.
    ///
    /// That is ESRI's WKT, unless the system has a datum shift of its own or axes that only GDAL's WKT can express.
    #[doc(hidden)]
    pub fn to_esri_wkt(self) -> Result<Option<String>> {
        Ok(Labelled::of(self)?.map(|labelled| esri_wkt(&labelled).unwrap_or_else(|| gdal_wkt(&labelled))))
    }
}

/// A parameter's name, its kind of quantity, and its value in degrees or metres.
type Term = (&'static str, Quantity, f64);

fn term(name: &'static str, conversion: &Conversion, role: Parameter) -> Term {
    (name, role.quantity(), conversion[role])
}

/// Parameters are in the units of the system.
fn parameters(labelled: &Labelled, terms: impl IntoIterator<Item = Term>) -> String {
    let nodes = terms.into_iter().map(|(name, quantity, value)| {
        let unit = match quantity {
            Quantity::Angle => labelled.angular_unit().1,
            Quantity::Length => labelled.linear_unit().1,
            Quantity::Ratio => 1.0,
        };
        format!(r#"PARAMETER["{name}",{:?}]"#, tidy(value / unit))
    });
    Vec::from_iter(nodes).join(",")
}

fn authority(code: Option<(&str, u32)>) -> String {
    code.map(|(authority, code)| format!(r#",AUTHORITY["{authority}","{code}"]"#)).unwrap_or_default()
}

/// `names` are those of the system, the datum, the ellipsoid and the unit. The endings close the datum and the system.
fn geographic(
    labelled: &Labelled,
    [name, datum, ellipsoid, unit]: [&str; 4],
    [datum_ending, ending]: [&str; 2],
) -> String {
    let Ellipsoid { semi_major_m, inverse_flattening } = labelled.definition.ellipsoid;
    format!(
        r#"GEOGCS["{name}",DATUM["{datum}",SPHEROID["{ellipsoid}",{semi_major_m:?},{inverse_flattening:?}]{datum_ending}],PRIMEM["{}",{:?}],UNIT["{unit}",{}]{ending}]"#,
        labelled.prime_meridian_name(),
        labelled.definition.prime_meridian,
        tidy(labelled.angular_unit().1.to_radians()),
    )
}

fn gdal_wkt(labelled: &Labelled) -> String {
    let definition = &labelled.definition;
    let shift = definition.shift.map(|shift| format!(",TOWGS84[{shift}]")).unwrap_or_default();
    let datum_code = labelled.datum.as_ref().and_then(|datum| Some(("EPSG", datum.code?)));
    let datum_name = match labelled.datum_label(|datum| datum.name) {
        "World Geodetic System 1984" => "WGS_1984".into(),
        name => underscored(name),
    };
    let name = labelled.base.map_or(labelled.datum_label(|datum| datum.geographic_name), |base| base.name);
    let names = [name, &datum_name, labelled.datum_label(|datum| datum.ellipsoid_name), labelled.angular_unit().0];
    let base_axes = match labelled.base.filter(|_| definition.conversion.is_none()).map(|base| base.listed_axes()[0].0)
    {
        Some("north") => r#",AXIS["Latitude",NORTH],AXIS["Longitude",EAST]"#,
        Some(_) => r#",AXIS["Longitude",EAST],AXIS["Latitude",NORTH]"#,
        None => "",
    };
    let base_ending = base_axes.to_owned() + &authority(labelled.base.and_then(|base| base.crs.code()));
    let base = geographic(labelled, names, [&(shift + &authority(datum_code)), &base_ending]);
    let Some(conversion) = &definition.conversion else { return base };

    let method = conversion.method;
    let has_centre = method.has(Azimuth) || matches!(method.proj, "aea" | "eqdc" | "laea" | "aeqd" | "sinu");
    let terms = method.parameters.iter().map(|parameter| {
        let name = match parameter.role {
            _ if method.gdal_name.is_empty() => parameter.name,
            Latitude if has_centre => "latitude_of_center",
            Longitude if has_centre => "longitude_of_center",
            Parallel1 if method.proj == "krovak" => "pseudo_standard_parallel_1",
            Parallel1 if method.code == methods::POLAR_B => "latitude_of_origin",
            role => role.gdal_name(),
        };
        term(name, conversion, parameter.role)
    });
    // WKT 1 has no meridians for the axes of a polar system. Without axes, readers put the easting first.
    let axes = labelled.axis_names().into_iter().zip(labelled.axes()).filter(|(_, (_, meridian))| meridian.is_none());
    let axes = String::from_iter(
        axes.map(|(name, (direction, _))| format!(r#",AXIS["{name}",{}]"#, direction.to_uppercase())),
    );
    let (unit_name, unit_m) = labelled.linear_unit();
    let extension = match method.code {
        methods::PSEUDO_MERCATOR => format!(
            r#",EXTENSION["PROJ4","{} +lat_ts=0 +k=1 +to_meter={unit_m} +nadgrids=@null +wktext +no_defs"]"#,
            proj_string(conversion, definition.ellipsoid)
        ),
        _ => String::new(),
    };
    format!(
        r#"PROJCS["{}",{base},PROJECTION["{}"],{},UNIT["{unit_name}",{unit_m}]{axes}{extension}{}]"#,
        labelled.name(),
        if method.gdal_name.is_empty() { method.name.replace(' ', "_") } else { method.gdal_name.into() },
        parameters(labelled, terms),
        authority(labelled.system.and_then(|system| system.crs.code())),
    )
}

/// Returns `None` if ESRI's dialect cannot express the system.
fn esri_wkt(labelled: &Labelled) -> Option<String> {
    let definition = &labelled.definition;
    if definition.shift.is_some() {
        return None;
    }
    let name = labelled
        .base
        .map_or_else(|| labelled.datum_label(|datum| datum.geographic_esri_name).into(), |base| base.esri_name());
    let ellipsoid = match labelled.datum_label(|datum| datum.ellipsoid_name) {
        "WGS 84" => "WGS_1984".into(),
        name => underscored(name),
    };
    let unit = if labelled.angular_unit().1 == 1.0 { "Degree" } else { labelled.angular_unit().0 };
    let base = geographic(labelled, [&name, labelled.datum_label(|datum| datum.esri_name), &ellipsoid, unit], ["", ""]);
    let Some(conversion) = &definition.conversion else { return Some(base) };

    let (method, terms) = esri_conversion(conversion, definition.ellipsoid, definition.axes)?;
    let (unit_name, unit_m) = match labelled.linear_unit() {
        ("metre", size) => ("Meter", size),
        ("foot", size) => ("Foot", size),
        ("US survey foot", size) => ("Foot_US", size),
        other => other,
    };
    let (name, parameters) = (labelled.esri_name(), parameters(labelled, terms));
    Some(format!(r#"PROJCS["{name}",{base},PROJECTION["{method}"],{parameters},UNIT["{unit_name}",{unit_m:?}]]"#))
}

fn esri_conversion(conversion: &Conversion, ellipsoid: Ellipsoid, axes: Axes) -> Option<(&'static str, Vec<Term>)> {
    let method = conversion.method;
    let is_mercator = matches!(method.proj, "merc" | "webmerc");
    let has_centre = method.has(Azimuth) || method.has(Height);
    let is_skewed = method.has(Skew) && conversion[Skew] != conversion[Azimuth];
    let order = [Easting, Northing, Longitude, Parallel1, Parallel2, Scale, Azimuth, Latitude, Skew, Height];
    let terms = order.into_iter().filter(|&role| method.has(role)).filter_map(|role| {
        let name = match role {
            Easting => "False_Easting",
            Northing => "False_Northing",
            Longitude if has_centre => "Longitude_Of_Center",
            Longitude => "Central_Meridian",
            Latitude | Scale if is_mercator => return None,
            Latitude if has_centre => "Latitude_Of_Center",
            Latitude => "Latitude_Of_Origin",
            Parallel1 if method.proj == "krovak" => "Pseudo_Standard_Parallel_1",
            Parallel1 => "Standard_Parallel_1",
            Parallel2 => "Standard_Parallel_2",
            Scale => "Scale_Factor",
            Azimuth => "Azimuth",
            Skew if is_skewed => "XY_Plane_Rotation",
            Skew => return None,
            Height => "Height",
        };
        Some(term(name, conversion, role))
    });
    let mut terms = Vec::from_iter(terms);
    let parallel = |degrees| ("Standard_Parallel_1", Quantity::Angle, degrees);
    match method.code {
        methods::KROVAK | methods::KROVAK_NORTH => {
            let (mirror, rotation) = if axes == Axes::EAST_NORTH { (-1.0, 90.0) } else { (1.0, 0.0) };
            let extras = [("X_Scale", mirror), ("Y_Scale", 1.0), ("XY_Plane_Rotation", rotation)];
            terms.extend(extras.map(|(name, value)| (name, Quantity::Ratio, value)));
        }
        _ if axes != Axes::EAST_NORTH || method.esri_name.is_empty() => return None,
        methods::LAMBERT_1SP => terms.push(parallel(conversion[Latitude])),
        methods::PSEUDO_MERCATOR => terms.extend([parallel(0.0), ("Auxiliary_Sphere_Type", Quantity::Ratio, 0.0)]),
        methods::MERCATOR_A => {
            // ESRI has only the variant with a standard parallel, on which the scale is 1.
            let squared = Some(conversion[Scale].powi(2)).filter(|&squared| squared <= 1.0)?;
            let sine = ((1.0 - squared) / (1.0 - squared * ellipsoid.eccentricity_squared())).sqrt();
            terms.push(parallel(sine.asin().to_degrees()));
        }
        _ if method.proj == "cass" => terms.push(("Scale_Factor", Quantity::Ratio, 1.0)),
        _ => {}
    }
    let name = match method.code {
        methods::HOTINE_A if is_skewed => "Rectified_Skew_Orthomorphic_Natural_Origin",
        methods::HOTINE_B if is_skewed => "Rectified_Skew_Orthomorphic_Center",
        methods::POLAR_B if conversion[Parallel1] < 0.0 => "Stereographic_South_Pole",
        _ => method.esri_name,
    };
    Some((name, terms))
}
