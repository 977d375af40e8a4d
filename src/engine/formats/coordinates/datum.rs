//! Chooses the shift from a datum to WGS 84, and says how accurate it is.

use super::definition::{Definition, Ellipsoid, Unsupported};
use super::names::normalised;
use super::projector::ProjPair;
use super::registry::{self, PublishedShift};

/// How far a [pinned shift](registry::pinned_shift) may be from the regional one before it counts as wrong.
const PINNED_TOLERANCE_M: f64 = 10.0;
/// An error of about half a street's width is worth a warning.
const WARNING_THRESHOLD_M: f64 = 5.0;

/// The parameters of PROJ's `towgs84`: three translations in metres, three rotations of the position vector in
/// arc-seconds, and a scale difference in parts per million.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Helmert(pub [f64; 7]);

impl Helmert {
    pub const ZERO: Self = Self([0.0; 7]);

    /// Takes three or seven parameters.
    pub fn from_values(values: &[f64]) -> Result<Self, Unsupported> {
        match *values {
            [x, y, z] => Ok(Self([x, y, z, 0.0, 0.0, 0.0, 0.0])),
            _ => values.try_into().map(Self).map_err(|_| "the datum shift is not valid".into()),
        }
    }

    pub fn parse(text: &str) -> Result<Self, Unsupported> {
        Self::from_values(&Vec::from_iter(text.split(',').map(|value| value.parse().unwrap_or(f64::NAN))))
    }

    /// Reads the transformation of a bound CRS. Returns `None` if it is of another kind, such as a grid.
    pub fn from_parameters<'p>(method: &str, parameters: impl Iterator<Item = (&'p str, f64)>) -> Option<Self> {
        let method = normalised(method);
        let kinds = [("geocentrictranslation", 1.0), ("positionvector", 1.0), ("coordinateframe", -1.0)];
        let (_, sign) = kinds.into_iter().find(|(kind, _)| method.starts_with(kind))?;
        let mut values = [0.0; 7];
        for (name, value) in parameters {
            let name = normalised(name);
            let axis = ["xaxis", "yaxis", "zaxis"].iter().position(|axis| name.starts_with(axis));
            match axis {
                Some(axis) if name.ends_with("translation") => values[axis] = value,
                Some(axis) if name.ends_with("rotation") => values[3 + axis] = sign * value,
                None if name == "scaledifference" => values[6] = value,
                _ => return None,
            }
        }
        Some(Self(values))
    }
}

impl std::fmt::Display for Helmert {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.map(|value| value.to_string()).join(","))
    }
}

/// The shift that is applied to a system around one place.
#[derive(Clone, Copy)]
pub(super) struct DatumShift {
    ellipsoid: Ellipsoid,
    /// If it is `None`, longitudes and latitudes are taken to be WGS 84 as they are.
    helmert: Option<Helmert>,
    accuracy: Accuracy,
}

#[derive(Clone, Copy)]
enum Accuracy {
    Metres(f64),
    Unpublished,
    OutsideArea,
    NoShift,
}

impl DatumShift {
    /// Chooses the most accurate shift that is published for a place, as PROJ does when it has no grids. `place` is a
    /// longitude and latitude in degrees.
    pub fn choose(definition: &Definition, epsg_code: Option<u32>, place: [f64; 2]) -> Self {
        let ellipsoid = definition.ellipsoid;
        if definition.shift.is_some() {
            return Self { ellipsoid, helmert: definition.shift, accuracy: Accuracy::Metres(0.0) };
        }
        let rank = |shift: &PublishedShift| [shift.degrees_from(place), shift.accuracy_m, shift.area()];
        let published = definition.datum.into_iter().flat_map(|datum| datum.get().shifts());
        let best = published.min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        let accuracy = match &best {
            None => Accuracy::NoShift,
            Some(best) if best.degrees_from(place) > 0.0 => Accuracy::OutsideArea,
            // EPSG writes 999 for an accuracy that it does not know.
            Some(best) if best.accuracy_m >= 999.0 => Accuracy::Unpublished,
            Some(best) => Accuracy::Metres(best.accuracy_m),
        };
        let mut chosen = Self { ellipsoid, helmert: best.map(|best| best.helmert), accuracy };
        if let Some(helmert) = epsg_code.and_then(registry::pinned_shift) {
            let pinned = Self { helmert, ..chosen };
            let gap_m = pinned.distance_m(chosen, place);
            match accuracy {
                Accuracy::Metres(metres) if gap_m < PINNED_TOLERANCE_M => {
                    chosen = Self { accuracy: Accuracy::Metres(metres + gap_m), ..pinned };
                }
                Accuracy::NoShift if helmert.is_some() => chosen = Self { accuracy: Accuracy::Unpublished, ..pinned },
                Accuracy::OutsideArea if helmert.is_some() => chosen = pinned,
                _ if gap_m < PINNED_TOLERANCE_M => chosen = pinned,
                _ => {}
            }
        }
        // A known datum that has the shape of WGS 84, and next to no shift, is a realisation of the ITRS. Its size is
        // ignored, because American counties enlarge the ellipsoid of NAD83 to their own height.
        let is_geocentric = || {
            definition.datum.is_some()
                && Ellipsoid { semi_major_m: Ellipsoid::WGS84.semi_major_m, ..ellipsoid }.is_like(Ellipsoid::WGS84)
                && chosen.distance_m(Self { helmert: None, ..chosen }, place) < WARNING_THRESHOLD_M
        };
        if !matches!(chosen.accuracy, Accuracy::Metres(_)) && is_geocentric() {
            chosen.accuracy = Accuracy::Metres(0.0);
        }
        chosen
    }

    /// Returns the conversion from the datum to WGS 84, or `None` if none is needed.
    pub fn to_wgs84(self) -> Result<Option<ProjPair>, Unsupported> {
        let is_needed = |helmert: &Helmert| *helmert != Helmert::ZERO || !self.ellipsoid.is_like(Ellipsoid::WGS84);
        let Some(helmert) = self.helmert.filter(is_needed) else { return Ok(None) };
        let source = format!("+proj=longlat {} +towgs84={helmert}", self.ellipsoid.proj_string());
        ProjPair::new(&source, "+proj=longlat +datum=WGS84").map(Some)
    }

    /// Returns how far apart two shifts put a place, or infinity if either cannot be applied.
    pub fn distance_m(self, other: Self, place: [f64; 2]) -> f64 {
        let place = place.map(f64::to_radians);
        let shifted = |shift: Self| shift.to_wgs84().ok()?.map_or(Some(place), |pair| pair.forward(place));
        let Some((a, b)) = shifted(self).zip(shifted(other)) else { return f64::INFINITY };
        let east = (a[0] - b[0]).sin() * place[1].cos();
        east.hypot(a[1] - b[1]) * self.ellipsoid.semi_major_m
    }

    /// Returns a sentence for the user if positions may be noticeably misplaced.
    pub fn warning(self, definition: &Definition) -> Option<String> {
        let datum = definition.datum.map(|datum| datum.get().name);
        let problem = match (datum, self.accuracy) {
            (_, Accuracy::Metres(metres)) if metres < WARNING_THRESHOLD_M => return None,
            (None, _) => {
                "the datum is not known, so it was taken to be WGS 84. Positions may be off by hundreds of metres"
                    .into()
            }
            (Some(datum), Accuracy::Metres(metres)) => {
                format!("the shift from the datum {datum} to WGS 84 is accurate only to about {} m", metres.ceil())
            }
            (Some(datum), Accuracy::Unpublished) => {
                format!("the accuracy of the shift from the datum {datum} to WGS 84 is not known")
            }
            (Some(datum), Accuracy::OutsideArea) => format!(
                "no shift from the datum {datum} to WGS 84 is known for this place, so that of another region was used. Positions may be off by hundreds of metres"
            ),
            (Some(datum), Accuracy::NoShift) => format!(
                "no shift from the datum {datum} to WGS 84 is known, so none was applied. Positions may be off by hundreds of metres"
            ),
        };
        Some(format!("{problem}. To line the data up with other sources, convert it to EPSG:4326 in a GIS first"))
    }
}
