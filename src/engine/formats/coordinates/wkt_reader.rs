//! Reads a coordinate system from WKT 1, in GDAL's or ESRI's dialect, or from WKT 2 (ISO 19162, 2015 and 2019).

use super::conversion::ConversionBuilder;
use super::crs::Crs;
use super::datum::Helmert;
use super::definition::{Axes, Definition, Ellipsoid, Stated, Unsupported};
use super::description::{DatumClues, Description};
use super::methods::{Parameter, Quantity};
use super::proj_string;
use super::wkt_syntax::Node;

const PROJECTED: &[&str] = &["PROJCS", "PROJCRS", "PROJECTEDCRS"];
const GEOGRAPHIC: &[&str] =
    &["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS", "GEODCRS", "GEODETICCRS", "BASEGEOGCRS", "BASEGEODCRS"];
const ENGINEERING: &[&str] = &["LOCAL_CS", "ENGCRS", "ENGINEERINGCRS"];
const COMPOUND: &[&str] = &["COMPD_CS", "COMPOUNDCRS", "HVCOORDSYS"];
const DATUM: &[&str] = &["DATUM", "GEODETICDATUM", "TRF", "ENSEMBLE"];
const UNIT: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT", "SCALEUNIT"];
const ID: &[&str] = &["AUTHORITY", "ID"];
/// The longitude of the Paris meridian in grads.
const PARIS_GRADS: f64 = 2.596_921_3;

pub(super) fn describe(node: &Node) -> Description {
    if node.is(COMPOUND)
        && let Some(horizontal) = node.first_child()
    {
        return describe(horizontal);
    }
    let part = |keyword| node.child(keyword)?.first_child().map(describe);
    if let Some(source) = part(&["SOURCECRS"]).filter(|_| node.is(&["BOUNDCRS"])) {
        let transformation = node.child(&["ABRIDGEDTRANSFORMATION"]);
        let is_to_wgs84 = part(&["TARGETCRS"]).is_some_and(|target| target.is_on_wgs84());
        return source.with_shift(transformation.filter(|_| is_to_wgs84).and_then(abridged_shift));
    }
    Description { name: node.name().into(), declared: declared_crs(node), stated: definition(node) }
}

/// Returns the size of the unit in metres, if the system is an engineering one, which is not tied to the Earth.
pub(super) fn engineering_unit(node: &Node) -> Option<f64> {
    let node = if node.is(COMPOUND) { node.first_child()? } else { node };
    node.is(ENGINEERING).then(|| axis_unit(node).map_or(1.0, |unit| unit.number(1)))
}

fn declared_crs(node: &Node) -> Option<Crs> {
    node.children(ID).find_map(|id| Crs::with_code(id.name(), id.text(1).parse().ok()?))
}

fn epsg_code<'t>(node: &Node<'t>) -> Option<&'t str> {
    node.children(ID).find(|id| id.name().eq_ignore_ascii_case("EPSG")).map(|id| id.text(1))
}

fn definition(node: &Node) -> Result<Stated, Unsupported> {
    let is_cartesian = node.child(&["CS"]).is_some_and(|system| !system.name().eq_ignore_ascii_case("ellipsoidal"));
    let axes = || Axes::from_names(node.children(&["AXIS"]).map(|axis| axis.text(1)));
    let stated = if node.is(PROJECTED) {
        projected(node, axes()?)
    } else if node.is(GEOGRAPHIC) && !is_cartesian && node.child(&["DERIVINGCONVERSION"]).is_none() {
        let unit = axis_unit(node).map_or(Ok(1.0), degrees)?;
        geographic(node).and_then(|base| Ok(Stated::new(base, None, unit, axes()?)))
    } else {
        return Err("it is neither geographic nor projected".into());
    };
    // GDAL adds a PROJ string for what WKT 1 cannot express, and that string then takes precedence.
    let Some(extension) = node.children(&["EXTENSION"]).find(|extension| extension.name() == "PROJ4") else {
        return stated;
    };
    let mut extended = proj_string::definition(extension.text(1))?;
    let base = geographic(node.child(GEOGRAPHIC).unwrap_or(node));
    if let Some(base) = base.ok().filter(|base| base.ellipsoid.is_like(extended.definition.ellipsoid)) {
        extended.definition.datum = extended.definition.datum.or(base.datum);
        extended.definition.shift = extended.definition.shift.or(base.shift);
    }
    Ok(extended)
}

/// The unit is written either once for the whole system, or in each axis.
fn axis_unit<'n, 't>(node: &'n Node<'t>) -> Option<&'n Node<'t>> {
    node.child(UNIT).or_else(|| node.child(&["AXIS"])?.child(UNIT))
}

fn degrees(unit: &Node) -> Result<f64, Unsupported> {
    if unit.name().to_lowercase().contains("sexagesimal") {
        return Err("sexagesimal units are not supported".into());
    }
    Ok(degrees_per_unit(unit.number(1)))
}

/// Converts the size of an angular unit from radians. Files round it, so degrees and grads are made exact.
pub(super) fn degrees_per_unit(radians: f64) -> f64 {
    let degrees = radians.to_degrees();
    [1.0, 0.9].into_iter().find(|exact| (degrees - exact).abs() < 1e-5).unwrap_or(degrees)
}

fn geographic(node: &Node) -> Result<Definition, Unsupported> {
    let datum = node.child(DATUM).ok_or("it has no datum")?;
    let ellipsoid = datum.child(&["SPHEROID", "ELLIPSOID"]).ok_or("it has no ellipsoid")?;
    let ellipsoid = Ellipsoid {
        semi_major_m: ellipsoid.number(1) * ellipsoid.child(UNIT).map_or(1.0, |unit| unit.number(1)),
        inverse_flattening: ellipsoid.number(2),
    };
    let prime_meridian = match node.child(&["PRIMEM", "PRIMEMERIDIAN"]) {
        None => 0.0,
        Some(meridian) => {
            // The standard gives it the system's unit, but GDAL and ESRI write degrees in WKT 1.
            let is_in_degrees = node.is(&["GEOGCS"]) && (meridian.number(1) - PARIS_GRADS).abs() > 1e-6;
            let unit = meridian.child(UNIT).or(axis_unit(node).filter(|_| !is_in_degrees));
            meridian.number(1) * unit.map_or(Ok(1.0), degrees)?
        }
    };
    let clues = DatumClues {
        name: datum.name(),
        code: epsg_code(datum),
        geographic_name: node.name(),
        geographic_crs: declared_crs(node),
    };
    let shift = datum.child(&["TOWGS84"]).map(|shift| Helmert::from_values(&shift.numbers())).transpose()?;
    Ok(Definition { shift, ..clues.definition(ellipsoid, prime_meridian) })
}

fn projected(node: &Node, axes: Option<Axes>) -> Result<Stated, Unsupported> {
    let base = node.child(GEOGRAPHIC).ok_or("it has no geographic system")?;
    let unit_m = axis_unit(node).ok_or("it has no unit")?.number(1);
    let conversion = node.child(&["CONVERSION"]).unwrap_or(node);
    let method = conversion.child(&["PROJECTION", "METHOD"]).ok_or("it has no projection")?;
    let mut builder = ConversionBuilder::named(method.name(), epsg_code(method))?;
    for parameter in conversion.children(&["PARAMETER"]) {
        let own = parameter.child(UNIT);
        let unit = |role: Parameter| match role.quantity() {
            Quantity::Angle => own.or(axis_unit(base)).map_or(Ok(1.0), degrees),
            Quantity::Length => Ok(own.map_or(unit_m, |unit| unit.number(1))),
            Quantity::Ratio => Ok(own.map_or(1.0, |unit| unit.number(1))),
        };
        builder.set_named((parameter.name(), epsg_code(parameter)), parameter.number(1), unit)?;
    }
    Ok(Stated::new(geographic(base)?, Some(builder.finish()?), unit_m, axes))
}

/// An abridged transformation is in metres and arc-seconds, and has a scale factor in place of a scale difference.
fn abridged_shift(transformation: &Node) -> Option<Helmert> {
    let parameters = transformation.children(&["PARAMETER"]).map(|parameter| {
        let is_scale = parameter.name().to_lowercase().starts_with("scale");
        (parameter.name(), if is_scale { (parameter.number(1) - 1.0) * 1e6 } else { parameter.number(1) })
    });
    Helmert::from_parameters(transformation.child(&["METHOD"])?.name(), parameters)
}
