//! What a coordinate system means, whichever code or text it came from.

use super::conversion::Conversion;
use super::datum::Helmert;
use super::registry::DatumId;

/// Why a system cannot be used, as a clause such as "the projection "Bonne" is not supported".
pub(super) type Unsupported = String;

/// A horizontal coordinate system. It holds no text, so that [`super::crs::Crs`] can be `Copy`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Definition {
    /// It is `None` if the registry does not have the datum.
    pub datum: Option<DatumId>,
    pub ellipsoid: Ellipsoid,
    /// In degrees east of Greenwich.
    pub prime_meridian: f64,
    /// The shift to WGS 84, if the system's own text states one.
    pub shift: Option<Helmert>,
    /// It is `None` for a geographic system.
    pub conversion: Option<Conversion>,
    /// The size of the unit: in metres if the system is projected, and otherwise in degrees.
    pub unit: f64,
    pub axes: Axes,
}

impl Definition {
    /// Returns longitudes and latitudes in degrees from Greenwich, on an unknown datum.
    pub fn geographic(ellipsoid: Ellipsoid) -> Self {
        Self {
            datum: None,
            ellipsoid,
            prime_meridian: 0.0,
            shift: None,
            conversion: None,
            unit: 1.0,
            axes: Axes::EAST_NORTH,
        }
    }

    /// Checks that the numbers are finite and describe the Earth.
    pub fn check(&self) -> Result<(), Unsupported> {
        let Ellipsoid { semi_major_m, inverse_flattening } = self.ellipsoid;
        let is_valid_shift = |shift: Helmert| shift.0.iter().all(|value| value.abs() < 1e4);
        let fault = if !(6.3e6..6.4e6).contains(&semi_major_m)
            || !(inverse_flattening == 0.0 || (100.0..1e4).contains(&inverse_flattening))
        {
            "the ellipsoid is not the Earth's"
        } else if !(1e-6..1e6).contains(&self.unit) {
            "the unit is not valid"
        } else if !(-180.0..=180.0).contains(&self.prime_meridian) {
            "the prime meridian is not valid"
        } else if !self.shift.is_none_or(is_valid_shift) {
            "the datum shift is not valid"
        } else if self.conversion.is_none() && self.axes != Axes::EAST_NORTH {
            "longitudes that increase westwards and latitudes that increase southwards are not supported"
        } else {
            return Ok(());
        };
        Err(fault.into())
    }
}

/// The definition that a file gives.
#[derive(Clone, Copy)]
pub(super) struct Stated {
    pub definition: Definition,
    /// Whether it gives the directions of the axes. WKT 1 often leaves them out.
    pub has_axes: bool,
}

impl Stated {
    /// Completes a geographic definition. Axes that the conversion implies take precedence over those that are listed.
    pub fn new(
        base: Definition,
        conversion: Option<(Conversion, Option<Axes>)>,
        unit: f64,
        listed: Option<Axes>,
    ) -> Self {
        let (conversion, implied) = conversion.unzip();
        let axes = implied.flatten().or(listed);
        let definition = Definition { conversion, unit, axes: axes.unwrap_or(Axes::EAST_NORTH), ..base };
        Self { definition, has_axes: axes.is_some() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ellipsoid {
    pub semi_major_m: f64,
    /// It is 0 for a sphere.
    pub inverse_flattening: f64,
}

impl Ellipsoid {
    pub const WGS84: Self = Self { semi_major_m: 6_378_137.0, inverse_flattening: 298.257_223_563 };

    pub fn from_axes(semi_major_m: f64, semi_minor_m: f64) -> Self {
        let difference = semi_major_m - semi_minor_m;
        Self { semi_major_m, inverse_flattening: if difference == 0.0 { 0.0 } else { semi_major_m / difference } }
    }

    pub fn flattening(self) -> f64 {
        if self.inverse_flattening == 0.0 { 0.0 } else { 1.0 / self.inverse_flattening }
    }

    pub fn eccentricity_squared(self) -> f64 {
        self.flattening() * (2.0 - self.flattening())
    }

    /// Returns whether the two differ by no more than rounding does. This holds for WGS 84 and GRS 80.
    pub fn is_like(self, other: Self) -> bool {
        const TOLERANCE_M: f64 = 0.5;
        (self.semi_major_m - other.semi_major_m).abs() < TOLERANCE_M
            && (self.flattening() - other.flattening()).abs() * self.semi_major_m < TOLERANCE_M
    }

    /// Returns the radius of the sphere that has the same area.
    pub fn authalic_radius_m(self) -> f64 {
        let (squared, e) = (self.eccentricity_squared(), self.eccentricity_squared().sqrt());
        self.semi_major_m * if e == 0.0 { 1.0 } else { ((1.0 + (1.0 - squared) * e.atanh() / e) / 2.0).sqrt() }
    }

    pub fn proj_string(self) -> String {
        match self.inverse_flattening {
            0.0 => format!("+a={0} +b={0}", self.semi_major_m),
            inverse => format!("+a={} +rf={inverse}", self.semi_major_m),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    East,
    North,
    West,
    South,
}

impl Direction {
    const ALL: [Self; 4] = [Self::East, Self::North, Self::West, Self::South];

    pub fn name(self) -> &'static str {
        ["east", "north", "west", "south"][self as usize]
    }

    fn unit_vector(self) -> [f64; 2] {
        [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]][self as usize]
    }
}

/// The directions in which the first and the second coordinate of a file's positions increase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Axes(pub [Direction; 2]);

impl Axes {
    pub const EAST_NORTH: Self = Self([Direction::East, Direction::North]);

    /// Reads the directions that a definition lists. Returns `None` if it lists none, or only `OTHER` or `UNKNOWN`.
    ///
    /// GIS files have the easting first even if the authority puts the northing first. As in GDAL, any other order is
    /// kept, such as the southing and westing of the Krovak projection.
    pub fn from_names<'n>(names: impl IntoIterator<Item = &'n str>) -> Result<Option<Self>, Unsupported> {
        use Direction::*;
        let direction = |name: &str| Direction::ALL.into_iter().find(|known| name.eq_ignore_ascii_case(known.name()));
        let names = Vec::from_iter(names.into_iter().take(2));
        if names.iter().all(|name| ["other", "unknown"].contains(&name.to_lowercase().as_str())) {
            return Ok(None);
        }
        match Vec::from_iter(names.into_iter().filter_map(direction))[..] {
            // Both axes of a polar system point north or south, along different meridians.
            [North, East] | [North, North] | [South, South] => Ok(Some(Self::EAST_NORTH)),
            [first @ (East | West), second @ (North | South)] | [first @ (North | South), second @ (East | West)] => {
                Ok(Some(Self([first, second])))
            }
            _ => Err("the directions of the axes are not supported".into()),
        }
    }

    pub fn to_east_north(self, [first, second]: [f64; 2]) -> [f64; 2] {
        let [a, b] = self.0.map(Direction::unit_vector);
        [first * a[0] + second * b[0], first * a[1] + second * b[1]]
    }

    pub fn along_axes(self, [east, north]: [f64; 2]) -> [f64; 2] {
        self.0.map(Direction::unit_vector).map(|[x, y]| east * x + north * y)
    }
}
