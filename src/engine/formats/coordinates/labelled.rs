//! A definition with the names and codes that are written with it.

use super::crs::Crs;
use super::definition::{Axes, Definition};
use super::names::underscored;
use super::position::{FOOT_M, SURVEY_FOOT_M};
use super::registry::{Datum, DatumId, System};
use crate::error::Result;

const UNKNOWN: &str = "unknown";

pub(super) struct Labelled {
    pub definition: Definition,
    /// It is `None` for a custom system.
    pub system: Option<System>,
    pub datum: Option<Datum>,
    /// The registered geographic system, which is the system itself unless that is projected.
    pub base: Option<System>,
}

impl Labelled {
    /// Returns `None` for local coordinates.
    pub fn of(crs: Crs) -> Result<Option<Self>> {
        let Some(definition) = crs.definition()? else { return Ok(None) };
        let (system, datum) = (crs.system(), definition.datum.map(DatumId::get));
        let of_datum = datum.as_ref().filter(|datum| (datum.prime_meridian - definition.prime_meridian).abs() < 1e-6);
        let base = match definition.conversion {
            Some(_) => of_datum.and_then(|datum| System::find(datum.geographic_crs?)),
            None => system,
        };
        Ok(Some(Self { definition, system, datum, base }))
    }

    pub fn name(&self) -> &'static str {
        self.system.map_or(UNKNOWN, |system| system.name)
    }

    /// Returns one of the datum's names, or "unknown".
    pub fn datum_label(&self, label: fn(&Datum) -> &'static str) -> &'static str {
        self.datum.as_ref().map(label).filter(|label| !label.is_empty()).unwrap_or(UNKNOWN)
    }

    pub fn esri_name(&self) -> String {
        self.system.map_or_else(|| underscored(UNKNOWN), |system| system.esri_name())
    }

    pub fn prime_meridian_name(&self) -> &'static str {
        match self.base {
            _ if self.definition.prime_meridian == 0.0 => "Greenwich",
            Some(_) => self.datum_label(|datum| datum.prime_meridian_name),
            None => UNKNOWN,
        }
    }

    /// Returns the name of the geographic system's unit, and its size in degrees.
    pub fn angular_unit(&self) -> (&'static str, f64) {
        let is_projected = self.definition.conversion.is_some();
        match if is_projected { self.base.map_or(1.0, |base| base.unit) } else { self.definition.unit } {
            1.0 => ("degree", 1.0),
            0.9 => ("grad", 0.9),
            size => (UNKNOWN, size),
        }
    }

    /// Returns the name of a projected system's unit, and its size in metres.
    pub fn linear_unit(&self) -> (&'static str, f64) {
        let size = self.definition.unit;
        let known = [("metre", 1.0), ("foot", FOOT_M), ("US survey foot", SURVEY_FOOT_M)];
        (known.into_iter().find(|(_, known)| (size - known).abs() < 1e-12).map_or(UNKNOWN, |(name, _)| name), size)
    }

    /// Returns the directions of the axes in the authority's order, each with its meridian if the system is polar.
    pub fn axes(&self) -> [(&'static str, Option<f64>); 2] {
        let own = self.definition.axes.0.map(|direction| (direction.name(), None));
        // ESRI lists an easting and a northing even where a negative scale factor reverses them.
        let listed = self.system.filter(|_| self.definition.axes == Axes::EAST_NORTH);
        listed.map_or(own, |system| system.listed_axes())
    }

    /// Returns the names of the axes. Those of a polar system do not follow from their directions alone.
    pub fn axis_names(&self) -> [&'static str; 2] {
        match self.axes() {
            [(direction, Some(first)), (_, Some(second))] => {
                let quarter_turn = if direction == "south" { 90.0 } else { 270.0 };
                let is_east_first = ((second - first).rem_euclid(360.0) - quarter_turn).abs() < 1.0;
                if is_east_first { ["Easting", "Northing"] } else { ["Northing", "Easting"] }
            }
            axes => axes.map(|(direction, _)| match direction {
                "east" => "Easting",
                "north" => "Northing",
                "west" => "Westing",
                _ => "Southing",
            }),
        }
    }
}

/// Rounds to 15 significant digits, which removes the noise that a change of unit leaves.
pub(super) fn tidy(value: f64) -> f64 {
    format!("{value:.14e}").parse().unwrap_or(value)
}
