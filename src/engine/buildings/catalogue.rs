use std::sync::Arc;

use crate::error::{Result, require};
use crate::fingerprint::hash_fields;

/// A kind of building that a period puts up. Each pair is the least and the most, in metres.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BuildingType {
    /// Such as `cottage`.
    pub name: Arc<str>,
    /// Along the street.
    pub width: [f64; 2],
    /// Away from the street.
    pub depth: [f64; 2],
    /// How many floors it has.
    pub floors: [u32; 2],
    /// How often it is chosen, relative to the others.
    pub weight: f64,
    /// Whether it has its lot to itself.
    pub is_alone: bool,
}

impl BuildingType {
    /// The size of a small house.
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), width: [7.0, 12.0], depth: [7.0, 11.0], floors: [1, 2], weight: 1.0, is_alone: false }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let name = &self.name;
        require!(!name.trim().is_empty() && name.len() <= 64, "a building type needs a name of 1 to 64 bytes");
        let pairs = [
            ("width", self.width, 2.0..=500.0),
            ("depth", self.depth, 2.0..=500.0),
            ("floors", self.floors.map(f64::from), 1.0..=200.0),
        ];
        for (field, [least, most], range) in pairs {
            require!(
                least <= most && range.contains(&least) && range.contains(&most),
                "the {field} of {name} is {least} to {most}. Give the least first, and keep both from {} to {}",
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
