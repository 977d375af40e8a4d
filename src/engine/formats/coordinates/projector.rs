//! Converts between a system's positions and longitudes and latitudes on its own datum.

use std::fmt::Write;

use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;

use super::colombia_urban::ColombiaUrban;
use super::conversion::Conversion;
use super::definition::{Axes, Definition, Ellipsoid, Unsupported};
use super::methods::{self, Parameter::*};

/// A conversion that proj4rs can run in both directions. Angles are in radians.
pub(super) struct ProjPair {
    source: Proj,
    target: Proj,
}

impl ProjPair {
    pub fn new(source: &str, target: &str) -> Result<Self, Unsupported> {
        let parse =
            |text| Proj::from_proj_string(text).map_err(|error| format!("the parameters are not valid ({error})"));
        Ok(Self { source: parse(source)?, target: parse(target)? })
    }

    pub fn forward(&self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        finite(transform_xy(&self.source, &self.target, x, y).ok()?.into())
    }

    pub fn inverse(&self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        finite(transform_xy(&self.target, &self.source, x, y).ok()?.into())
    }
}

fn finite(position: [f64; 2]) -> Option<[f64; 2]> {
    position.iter().all(|value| value.is_finite()).then_some(position)
}

enum Formulas {
    Geographic,
    Proj(Box<ProjPair>),
    ColombiaUrban(ColombiaUrban),
}

/// Longitudes and latitudes are in radians, from Greenwich.
pub(super) struct Projector {
    formulas: Formulas,
    prime_meridian: f64,
    unit: f64,
    axes: Axes,
}

impl Projector {
    pub fn new(definition: &Definition) -> Result<Self, Unsupported> {
        let formulas = match &definition.conversion {
            None => Formulas::Geographic,
            Some(conversion) if conversion.method.code == methods::COLOMBIA_URBAN => {
                Formulas::ColombiaUrban(ColombiaUrban::new(conversion, definition.ellipsoid))
            }
            Some(conversion) => {
                let geographic = format!("+proj=longlat {}", definition.ellipsoid.proj_string());
                Formulas::Proj(Box::new(ProjPair::new(&geographic, &proj_string(conversion, definition.ellipsoid))?))
            }
        };
        let Definition { prime_meridian, unit, axes, .. } = *definition;
        Ok(Self { formulas, prime_meridian: prime_meridian.to_radians(), unit, axes })
    }

    pub fn is_geographic(&self) -> bool {
        matches!(self.formulas, Formulas::Geographic)
    }

    pub fn unproject(&self, position: [f64; 2]) -> Option<[f64; 2]> {
        let [x, y] = finite(self.axes.to_east_north(position).map(|value| value * self.unit))?;
        let [lon, lat] = match &self.formulas {
            Formulas::Geographic => (x.abs() <= 360.0 && y.abs() <= 90.0).then(|| [x, y].map(f64::to_radians))?,
            Formulas::Proj(pair) => pair.inverse([x, y])?,
            Formulas::ColombiaUrban(plane) => finite(plane.unproject([x, y]))?,
        };
        Some([lon + self.prime_meridian, lat])
    }

    pub fn project(&self, [lon, lat]: [f64; 2]) -> Option<[f64; 2]> {
        let angles = [lon - self.prime_meridian, lat];
        let position = match &self.formulas {
            Formulas::Geographic => angles.map(f64::to_degrees),
            Formulas::Proj(pair) => pair.forward(angles)?,
            Formulas::ColombiaUrban(plane) => finite(plane.project(angles))?,
        };
        Some(self.axes.along_axes(position).map(|value| value / self.unit))
    }
}

/// Writes a conversion as a PROJ string, in metres and without a datum.
pub(super) fn proj_string(conversion: &Conversion, ellipsoid: Ellipsoid) -> String {
    let method = conversion.method;
    let is_swiss =
        method.code == methods::HOTINE_B && [Azimuth, Skew].iter().all(|&role| (conversion[role] - 90.0).abs() < 1e-9);
    let sphere = |radius_m| Ellipsoid::from_axes(radius_m, radius_m);
    let (name, ellipsoid) = match method.code {
        methods::PSEUDO_MERCATOR => ("merc", sphere(ellipsoid.semi_major_m)),
        methods::SPHERICAL_AZIMUTHAL_EQUAL_AREA => (method.proj, sphere(ellipsoid.authalic_radius_m())),
        _ if is_swiss => ("somerc", ellipsoid),
        _ => (method.proj, ellipsoid),
    };
    let implied = match method.code {
        methods::LAMBERT_1SP => Some(("lat_1", conversion[Latitude])),
        methods::LAMBERT_1SP_B => Some(("lat_2", conversion[Parallel1])),
        methods::POLAR_B => Some(("lat_0", 90_f64.copysign(conversion[Parallel1]))),
        _ => None,
    };
    let given = method.parameters.iter().map(|parameter| {
        let key = match parameter.role {
            Longitude if name.starts_with("omerc") => "lonc",
            Parallel1 if !method.has(Latitude) => "lat_ts",
            role => role.proj_key(),
        };
        (key, conversion[parameter.role])
    });
    given.chain(implied).fold(format!("+proj={name} {}", ellipsoid.proj_string()), |mut text, (key, value)| {
        _ = write!(text, " +{key}={value}");
        text
    })
}
