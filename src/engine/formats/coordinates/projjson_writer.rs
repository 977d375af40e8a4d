//! Writes a coordinate system as PROJJSON.

use serde_json::{Value, json};

use super::crs::Crs;
use super::datum::Helmert;
use super::labelled::{Labelled, tidy};
use super::methods::Quantity;
use crate::error::Result;

const SCHEMA: &str = "https://proj.org/schemas/v0.7/projjson.schema.json";

impl Crs {
    /// Returns the system as PROJJSON, or `None` for local coordinates.
    #[doc(hidden)]
    pub fn to_projjson(self) -> Result<Option<Value>> {
        let Some(labelled) = Labelled::of(self)? else { return Ok(None) };
        let mut json =
            if labelled.definition.conversion.is_some() { projected(&labelled) } else { geographic(&labelled) };
        if let Some(shift) = labelled.definition.shift {
            let target = Self::WGS84.to_projjson()?;
            json = json!({"type": "BoundCRS", "source_crs": json, "target_crs": target, "transformation": transformation(shift)});
        }
        json["$schema"] = SCHEMA.into();
        Ok(Some(json))
    }
}

fn with_id(mut json: Value, id: Option<(&str, u32)>) -> Value {
    if let Some((authority, code)) = id.filter(|&(_, code)| code != 0) {
        json["id"] = json!({"authority": authority, "code": code});
    }
    json
}

fn unit(kind: &str, name: &str, conversion_factor: f64) -> Value {
    match name {
        "metre" | "degree" => name.into(),
        _ => json!({"type": kind, "name": name, "conversion_factor": conversion_factor}),
    }
}

fn geographic(labelled: &Labelled) -> Value {
    let definition = &labelled.definition;
    let (name, radius) = (labelled.datum_label(|datum| datum.ellipsoid_name), definition.ellipsoid.semi_major_m);
    let ellipsoid = match definition.ellipsoid.inverse_flattening {
        0.0 => json!({"name": name, "radius": radius}),
        inverse => json!({"name": name, "semi_major_axis": radius, "inverse_flattening": inverse}),
    };
    let (unit_name, degrees) = labelled.angular_unit();
    let unit = unit("AngularUnit", unit_name, degrees.to_radians());
    let directions = labelled.base.map_or(["east", "north"], |base| base.listed_axes().map(|(direction, _)| direction));
    let axes = directions.map(|direction| {
        let (name, abbreviation) =
            if direction == "east" { ("Geodetic longitude", "Lon") } else { ("Geodetic latitude", "Lat") };
        json!({"name": name, "abbreviation": abbreviation, "direction": direction, "unit": unit})
    });
    let json = json!({
        "type": "GeographicCRS",
        "name": labelled.base.map_or(labelled.datum_label(|datum| datum.geographic_name), |base| base.name),
        "datum": {
            "type": "GeodeticReferenceFrame",
            "name": labelled.datum_label(|datum| datum.name),
            "ellipsoid": ellipsoid,
            "prime_meridian": {"name": labelled.prime_meridian_name(), "longitude": definition.prime_meridian},
        },
        "coordinate_system": {"subtype": "ellipsoidal", "axis": axes},
    });
    with_id(json, labelled.base.and_then(|base| base.crs.code()))
}

fn projected(labelled: &Labelled) -> Value {
    let (unit_name, unit_m) = labelled.linear_unit();
    let linear_unit = unit("LinearUnit", unit_name, unit_m);
    let conversion = labelled.definition.conversion.map(|conversion| {
        let method = conversion.method;
        let parameters = method.parameters.iter().map(|parameter| {
            let value = conversion[parameter.role];
            let (value, unit) = match parameter.role.quantity() {
                Quantity::Angle => (value, "degree".into()),
                Quantity::Length => (tidy(value / unit_m), linear_unit.clone()),
                Quantity::Ratio => (value, "unity".into()),
            };
            with_id(json!({"name": parameter.name, "value": value, "unit": unit}), Some(("EPSG", parameter.code)))
        });
        let named = with_id(json!({"name": method.name}), Some(("EPSG", method.code)));
        json!({"name": method.name, "method": named, "parameters": Vec::from_iter(parameters)})
    });
    let axes = labelled.axes().into_iter().zip(labelled.axis_names()).map(|((direction, meridian), name)| {
        let mut axis = json!({"name": name, "abbreviation": name[..1], "direction": direction, "unit": linear_unit});
        if let Some(longitude) = meridian {
            axis["meridian"] = json!({"longitude": longitude});
        }
        axis
    });
    let json = json!({
        "type": "ProjectedCRS",
        "name": labelled.name(),
        "base_crs": geographic(labelled),
        "conversion": conversion,
        "coordinate_system": {"subtype": "Cartesian", "axis": Vec::from_iter(axes)},
    });
    with_id(json, labelled.system.and_then(|system| system.crs.code()))
}

fn transformation(Helmert(values): Helmert) -> Value {
    let parameters = (8605..).zip(values).enumerate().map(|(index, (code, value))| {
        let axis = ["X", "Y", "Z"][index % 3];
        let (name, unit) = match index / 3 {
            0 => (format!("{axis}-axis translation"), "metre".into()),
            1 => (format!("{axis}-axis rotation"), unit("AngularUnit", "arc-second", 1_f64.to_radians() / 3600.0)),
            _ => ("Scale difference".into(), unit("ScaleUnit", "parts per million", 1e-6)),
        };
        with_id(json!({"name": name, "value": value, "unit": unit}), Some(("EPSG", code)))
    });
    let method = with_id(json!({"name": "Position Vector transformation (geog2D domain)"}), Some(("EPSG", 9606)));
    json!({"name": "Transformation to WGS 84", "method": method, "parameters": Vec::from_iter(parameters)})
}
