//! Reads the tags that identify dual carriageways and roundabouts.

use super::feature::Feature;
use super::tag_values::{boolean, keyword};

/// The OSM keys that [`Traffic`] is read from.
pub(super) const KEYS: [&str; 2] = ["oneway", "junction"];

/// How traffic moves along a road.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Traffic {
    TwoWay,
    /// One-way, in the direction of the line.
    Forward,
    /// One-way, against the direction of the line.
    Backward,
    Roundabout,
    /// A one-way ring without the priority rules of a roundabout. It may surround an island, or ordinary blocks.
    Circular,
}

impl Traffic {
    pub fn of(road: &Feature) -> Self {
        road.traffic.unwrap_or_else(|| Self::from_properties(road))
    }

    fn from_properties(road: &Feature) -> Self {
        let is_from_geofabrik = road.property("fclass").is_some();
        match (keyword(road, "junction").as_deref(), keyword(road, "oneway").as_deref()) {
            (Some("roundabout"), _) => Self::Roundabout,
            (Some("circular"), _) => Self::Circular,
            (_, Some("-1" | "reverse")) => Self::Backward,
            // These letters do not mean false and true.
            (_, Some("f")) if is_from_geofabrik => Self::Forward,
            (_, Some("t")) if is_from_geofabrik => Self::Backward,
            (_, Some(word)) if boolean(word) == Some(true) => Self::Forward,
            (_, None) if keyword(road, "highway").as_deref() == Some("motorway") => Self::Forward,
            _ => Self::TwoWay,
        }
    }
}
