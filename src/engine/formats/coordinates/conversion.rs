//! A map projection with the values of its parameters, which ISO 19111 calls a conversion.

use super::definition::{Axes, Direction, Unsupported};
use super::methods::Parameter::{self, *};
use super::methods::{self, Method};
use super::names::{excerpt, normalised};

/// The co-latitude of the cone's axis and the pseudo standard parallel, which are constants in proj4rs.
pub(super) const KROVAK_AZIMUTH: f64 = 30.288_139_752_777_8;
pub(super) const KROVAK_PARALLEL: f64 = 78.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Conversion {
    pub method: &'static Method,
    /// In degrees and metres, indexed by [`Parameter`].
    values: [f64; Parameter::COUNT],
}

impl std::ops::Index<Parameter> for Conversion {
    type Output = f64;

    fn index(&self, role: Parameter) -> &f64 {
        &self.values[role as usize]
    }
}

/// Collects the parameters of a conversion as a file gives them.
pub(super) struct ConversionBuilder {
    method: &'static Method,
    values: [Option<f64>; Parameter::COUNT],
    /// ESRI's `X_Scale` and `Y_Scale`, which mirror the axes of the Krovak projection.
    mirror: Option<[f64; 2]>,
}

impl ConversionBuilder {
    pub fn new(method: &'static Method) -> Self {
        Self { method, values: [None; Parameter::COUNT], mirror: None }
    }

    /// Starts from a method's EPSG code, if it has one that is known, and otherwise from its name.
    pub fn named(name: &str, code: Option<&str>) -> Result<Self, Unsupported> {
        let method = code.and_then(Method::find).or_else(|| Method::find(name));
        let mut builder =
            Self::new(method.ok_or_else(|| format!("the projection {:?} is not supported", excerpt(name)))?);
        if name.eq_ignore_ascii_case("Behrmann") {
            builder.set(Parallel1, 30.0);
        }
        Ok(builder)
    }

    /// Sets a parameter, in degrees or metres.
    pub fn set(&mut self, role: Parameter, value: f64) {
        self.values[role as usize] = Some(value);
    }

    /// Sets a parameter by its EPSG code or its name. `unit` returns the size of its unit, in degrees or metres.
    pub fn set_named(
        &mut self,
        (name, code): (&str, Option<&str>),
        value: f64,
        unit: impl FnOnce(Parameter) -> Result<f64, Unsupported>,
    ) -> Result<(), Unsupported> {
        if let Some(role) = code.and_then(|code| self.method.role_of(code)).or_else(|| self.method.role_of(name)) {
            self.set(role, value * unit(role)?);
            return Ok(());
        }
        match normalised(name).as_str() {
            "xscale" if self.method.proj == "krovak" => self.mirror.get_or_insert([1.0; 2])[0] = value,
            "yscale" if self.method.proj == "krovak" => self.mirror.get_or_insert([1.0; 2])[1] = value,
            "auxiliaryspheretype" if value == 0.0 => {}
            // GeoTools repeats the ellipsoid among the parameters.
            "semimajor" | "semiminor" => {}
            _ => return Err(format!("the projection parameter {:?} is not supported", excerpt(name))),
        }
        Ok(())
    }

    /// Returns the conversion, and the directions of the axes if the method or its parameters decide them.
    pub fn finish(mut self) -> Result<(Conversion, Option<Axes>), Unsupported> {
        self.choose_variant();
        let axes = self.implied_axes()?;
        let mut values = [0.0; Parameter::COUNT];
        for role in Parameter::all() {
            let value = self.get(role).unwrap_or(role.default_value());
            let is_valid = match role {
                _ if !self.method.has(role) => value == role.default_value(),
                Latitude if matches!(self.method.proj, "merc" | "webmerc") => value == 0.0,
                Latitude | Parallel1 | Parallel2 => value.abs() <= 90.0 + 1e-9,
                Longitude | Azimuth | Skew => value.abs() <= 360.0,
                Scale => (0.01..100.0).contains(&value),
                Easting | Northing | Height => value.abs() < 1e10,
            };
            if !is_valid {
                return Err(format!(
                    "the projection {} cannot have a {} of {value}",
                    self.method.name,
                    role.gdal_name()
                ));
            }
            values[role as usize] = value;
        }
        Ok((Conversion { method: self.method, values }, axes))
    }

    fn get(&self, role: Parameter) -> Option<f64> {
        self.values[role as usize]
    }

    fn take(&mut self, role: Parameter) -> Option<f64> {
        self.values[role as usize].take()
    }

    /// WKT 1, GeoTIFF and PROJ strings have one name for several of EPSG's methods, which differ in their parameters.
    fn choose_variant(&mut self) {
        let (latitude, parallel) = (self.get(Latitude), self.get(Parallel1));
        let scale = self.get(Scale).unwrap_or(1.0);
        let is_polar = latitude.is_some_and(|latitude| (latitude.abs() - 90.0).abs() < 1e-9);
        let code = match self.method.code {
            methods::TRANSVERSE_MERCATOR if scale < 0.0 => {
                self.set(Scale, -scale);
                methods::TRANSVERSE_MERCATOR_SOUTH
            }
            methods::LAMBERT_1SP | methods::LAMBERT_2SP => match self.get(Parallel2) {
                Some(_) if scale == 1.0 => methods::LAMBERT_2SP,
                Some(second) if parallel != Some(second) => methods::LAMBERT_MICHIGAN,
                _ if parallel.zip(latitude).is_some_and(|(parallel, latitude)| parallel != latitude) => {
                    self.take(Parallel2);
                    methods::LAMBERT_1SP_B
                }
                _ => {
                    self.take(Parallel2);
                    self.values[Latitude as usize] = self.take(Parallel1).or(latitude);
                    methods::LAMBERT_1SP
                }
            },
            methods::MERCATOR_A if parallel.is_some_and(|parallel| parallel != 0.0) => methods::MERCATOR_B,
            methods::MERCATOR_A | methods::POLAR_A if !is_polar && latitude.is_some_and(|latitude| latitude != 0.0) => {
                self.values[Parallel1 as usize] = self.take(Latitude);
                if self.method.code == methods::POLAR_A { methods::POLAR_B } else { methods::MERCATOR_B }
            }
            _ if self.method.proj == "stere" && is_polar => match parallel {
                Some(parallel) if parallel.abs() != 90.0 => {
                    self.set(Parallel1, parallel.copysign(latitude.unwrap_or(parallel)));
                    self.take(Latitude);
                    methods::POLAR_B
                }
                _ => {
                    self.take(Parallel1);
                    methods::POLAR_A
                }
            },
            code @ (methods::HOTINE_A | methods::HOTINE_B) => {
                self.values[Skew as usize] = self.get(Skew).or(self.get(Azimuth));
                code
            }
            code => code,
        };
        self.method = Method::with_code(code).unwrap_or(self.method);
    }

    fn implied_axes(&mut self) -> Result<Option<Axes>, Unsupported> {
        let is_offset = [Easting, Northing].iter().any(|&role| self.get(role).is_some_and(|value| value != 0.0));
        let unsupported = format!("this variant of the projection {} is not supported", self.method.name);
        match self.method.code {
            // Programs disagree about the sign of a false origin on reversed axes.
            methods::TRANSVERSE_MERCATOR_SOUTH | methods::KROVAK | methods::KROVAK_NORTH if is_offset => {
                Err(unsupported)
            }
            methods::TRANSVERSE_MERCATOR_SOUTH => Ok(Some(Axes([Direction::West, Direction::South]))),
            methods::KROVAK | methods::KROVAK_NORTH => {
                for (role, constant) in [(Azimuth, KROVAK_AZIMUTH), (Parallel1, KROVAK_PARALLEL)] {
                    if (*self.values[role as usize].get_or_insert(constant) - constant).abs() > 1e-6 {
                        return Err(unsupported);
                    }
                }
                match (self.mirror, self.take(Skew).unwrap_or(0.0).round()) {
                    (None, 0.0) => Ok(None),
                    (Some([1.0, 1.0]), 0.0) => Ok(Some(Axes([Direction::South, Direction::West]))),
                    (Some([-1.0, 1.0]), 90.0) => Ok(Some(Axes::EAST_NORTH)),
                    _ => Err(unsupported),
                }
            }
            _ => Ok(None),
        }
    }
}
