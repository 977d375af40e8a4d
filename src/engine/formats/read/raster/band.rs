//! Converts the numbers that a raster stores to the values that they stand for.

use crate::formats::coordinates::position::{FOOT_M, SURVEY_FOOT_M};

/// What a file or its sidecar says about the values of a band.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct BandMetadata {
    /// The stored number that marks a void.
    pub no_data: Option<f64>,
    pub scale: Option<f64>,
    pub offset: Option<f64>,
    /// The length of the values' unit in metres, if it is a unit of length.
    pub unit_m: Option<f64>,
}

impl BandMetadata {
    /// Fills the missing fields from a source of lower precedence.
    pub fn or(self, other: Self) -> Self {
        Self {
            no_data: self.no_data.or(other.no_data),
            scale: self.scale.or(other.scale),
            offset: self.offset.or(other.offset),
            unit_m: self.unit_m.or(other.unit_m),
        }
    }

    /// Converts a stored number. Lengths become metres, and voids become NaN.
    pub fn value(&self, stored: f64) -> f32 {
        let is_void = match self.no_data {
            // The text of a no-data value is often rounded, so it is compared in single precision.
            Some(no_data) => stored as f32 == no_data as f32,
            None => is_common_no_data(stored),
        };
        let value = stored * self.scale.unwrap_or(1.0) + self.offset.unwrap_or(0.0);
        if is_void || is_common_no_data(value) { f32::NAN } else { (value * self.unit_m.unwrap_or(1.0)) as f32 }
    }
}

/// Returns whether a number is one of those that files use for voids without declaring it.
fn is_common_no_data(value: f64) -> bool {
    value == -32_768.0 || value == -9_999.0 || value.is_nan() || value.abs() > 1e30
}

/// Returns the length in metres of a unit, under any of the names that GDAL, PROJ and ArcGIS give it.
pub(super) fn unit_length_m(name: &str) -> Option<f64> {
    let name = name.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
    match name.replace("feet", "foot").replace("meter", "metre").replace("metres", "metre").as_str() {
        "m" | "metre" => Some(1.0),
        "dm" | "decimetre" => Some(0.1),
        "cm" | "centimetre" => Some(0.01),
        "mm" | "millimetre" => Some(0.001),
        "ft" | "foot" | "internationalfoot" | "footintl" => Some(FOOT_M),
        "usft" | "ftus" | "footus" | "usfoot" | "ussurveyfoot" => Some(SURVEY_FOOT_M),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_integers_may_use_the_numbers_that_commonly_mark_voids() {
        let packed = BandMetadata { no_data: Some(32_767.0), scale: Some(0.01), offset: Some(400.0), unit_m: None };
        assert_eq!(packed.value(-9_999.0), 300.01);
        assert!(packed.value(32_767.0).is_nan());
        assert!(BandMetadata { no_data: None, ..packed }.value(-9_999.0).is_nan());
        assert!(
            BandMetadata { no_data: Some(0.0), unit_m: Some(FOOT_M), ..Default::default() }.value(-9_999.0).is_nan()
        );
    }

    #[test]
    fn units_are_known_by_many_names() {
        assert_eq!(["Meters", "metre", "m"].map(unit_length_m), [Some(1.0); 3]);
        assert_eq!(["US survey feet", "Foot_US", "us-ft"].map(unit_length_m), [Some(SURVEY_FOOT_M); 3]);
        assert_eq!(["people/km2", "m2", ""].map(unit_length_m), [None; 3]);
    }
}
