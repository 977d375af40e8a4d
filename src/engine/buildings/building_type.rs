//! The user-defined building types of a growth period.

use std::sync::Arc;

use crate::error::{Result, require};
use crate::fingerprint::hash_fields;

/// A type of building that a growth period places on its lots. Each range is `[minimum, maximum]`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BuildingType {
    /// The name of the type, such as `cottage`.
    pub name: Arc<str>,
    /// The range of widths along the street, in metres.
    pub width: [f64; 2],
    /// The range of depths, perpendicular to the street, in metres.
    pub depth: [f64; 2],
    /// The range of the number of floors.
    pub floors: [u32; 2],
    /// How often this type is chosen, relative to the weights of the other types.
    pub weight: f64,
    /// Whether a building of this type must be the only one on its lot.
    pub is_alone: bool,
}

impl BuildingType {
    /// Creates a type with the given name and the dimensions of a small house.
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), width: [7.0, 12.0], depth: [7.0, 11.0], floors: [1, 2], weight: 1.0, is_alone: false }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let name = &self.name;
        require!(!name.trim().is_empty() && name.len() <= 64, "a building type needs a name of 1 to 64 bytes");
        let ranges = [
            ("width", self.width, 2.0..=500.0),
            ("depth", self.depth, 2.0..=500.0),
            ("floors", self.floors.map(f64::from), 1.0..=200.0),
        ];
        for (field, [min, max], range) in ranges {
            require!(
                min <= max && range.contains(&min) && range.contains(&max),
                "the {field} of {name} is {min} to {max}. Give the minimum first, and keep both from {} to {}",
                range.start(),
                range.end()
            );
        }
        require!(
            self.weight > 0.0 && self.weight <= 1e6,
            "the weight of {name} is {}. Use a value above 0",
            self.weight
        );
        Ok(())
    }
}

hash_fields!(BuildingType: name, width, depth, floors, weight, is_alone);
