//! Parks from a shape grammar, after Vasiljevs, "Procedural Modelling of Park Layouts".

mod assembly;
mod budget;
mod carving;
mod corners;
mod derivation;
mod figures;
mod frame;
mod grammar;
mod land;
mod rules;
mod sampling;
mod scope;
mod selection;

use std::sync::Arc;

pub(crate) use frame::Anchor;
pub(crate) use scope::Value as Tag;

use self::budget::Budget;
use self::grammar::Grammar;
use self::land::Land;
use crate::error::{Error, Result};
use crate::fingerprint::{Fingerprint, Hashable, hash_fields};
use crate::geometry::{Plot, Point, Polygon};
use crate::parcels::DEFAULT_PARK_RULES;

/// The type of what people walk on, and of the land between.
const PATH: &str = "path";
const QUARTER: &str = "quarter";
const MAX_BYTES: usize = 256 << 10;

const PRESETS: [(&str, &str); 4] = [
    ("formal", include_str!("presets/formal.park")),
    ("landscape", include_str!("presets/landscape.park")),
    ("square", include_str!("presets/square.park")),
    ("woodland", include_str!("presets/woodland.park")),
];

/// A rule file that has been read.
///
/// ```
/// use platbook_engine::{City, Kind, ParkRules, Polygon};
///
/// let rules = ParkRules::parse("Park --> grid(2, 2) { Lawn } { Path } { Path }\nLawn --> scatter(5) { \"tree\" }")?;
/// let city = City::from_parks(&[(Polygon::square(80.0)?, Default::default())], None, &rules, 0)?;
/// assert_eq!(city.stats().objects, 20);
/// # Ok::<(), platbook_engine::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ParkRules {
    /// With LF line endings, so that a checkout with CRLF gives the same digests.
    text: Arc<str>,
    grammar: Arc<Grammar>,
}

impl ParkRules {
    /// The preset that a park follows unless it is told another.
    pub const DEFAULT: &str = DEFAULT_PARK_RULES;

    /// An error shows its line and column, and what was expected there.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_with(text, &[])
    }

    /// As `parse`, with other expressions for some global attributes.
    pub fn parse_with(text: &str, attributes: &[(String, String)]) -> Result<Self> {
        if text.len() > MAX_BYTES {
            return Err(Error::TooLarge(format!("a rule file holds at most {MAX_BYTES} bytes. Shorten it")));
        }
        Ok(Self { text: text.replace("\r\n", "\n").into(), grammar: Arc::new(grammar::parse(text, attributes)?) })
    }

    #[doc(hidden)]
    pub fn warnings(&self) -> Vec<String> {
        let warning = |(label, line)| format!("line {line}: no shape gets the label {label}, so its rule never runs");
        self.grammar.unreached().into_iter().map(warning).collect()
    }

    /// The names and texts of the rule files that every city has.
    pub fn presets() -> &'static [(&'static str, &'static str)] {
        &PRESETS
    }

    /// Whether a park was laid out by these rules on this plot.
    pub(crate) fn is_basis_of(&self, park: &Park, plot: &Plot) -> bool {
        // Generator 1 hashed the line endings as they came.
        park.basis == basis(&self.text, plot) || park.basis == basis(&self.text.replace('\n', "\r\n"), plot)
    }

    /// Lays `earlier` out anew on a plot.
    pub(crate) fn lay_out(&self, plot: &Plot, seed: u64, earlier: &Park) -> Result<Park> {
        let basis = basis(&self.text, plot);
        let anchor = Anchor::of(plot, (!earlier.regions.is_empty()).then_some(earlier.anchor));
        // A patio is entered from the lots around it.
        let plot = if plot.frontage() > 0.0 { plot } else { &Plot::uniform(&plot.polygon(), 1) };
        let budget = Budget::default();
        let derivation = derivation::derive(&self.grammar, Land::axiom(plot, anchor.frame()), seed, &budget)?;
        let park = assembly::assemble(plot, derivation, &budget)?.unwrap_or_else(|| {
            let surface = Surface { kind: QUARTER.into(), ..Surface::default() };
            Park { regions: vec![Region { polygon: plot.polygon(), surface }], fell_back: true, ..Park::default() }
        });
        Ok(Park { rules: earlier.rules.clone(), is_chosen: earlier.is_chosen, basis, anchor, ..park })
    }
}

/// Changes whenever a park's rules or land do.
fn basis(rules: &str, plot: &Plot) -> u128 {
    Fingerprint::new("park").with(rules).with(plot).finish()
}

/// The park on a parcel. Its regions and objects are entities of their own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Park {
    pub(crate) rules: Arc<str>,
    /// Whether it was set on the parcel, rather than called for by the block's style.
    pub(crate) is_chosen: bool,
    /// What it was laid out from, or 0 if it is still to be.
    pub(crate) basis: u128,
    pub(crate) anchor: Anchor,
    pub(crate) regions: Vec<Region>,
    pub(crate) fixtures: Vec<ParkObject>,
    pub(crate) entrances: Vec<Point>,
    /// Whether some land defeated its rule, and was left whole.
    pub(crate) fell_back: bool,
}

impl Park {
    /// One that is still to be laid out.
    pub(crate) fn planned(rules: Arc<str>, is_chosen: bool) -> Self {
        Self { rules, is_chosen, ..Self::default() }
    }

    /// The name of its rule file.
    pub fn rules(&self) -> &str {
        &self.rules
    }

    /// The number of its regions.
    pub fn region_count(&self) -> usize {
        self.regions.len()
    }

    /// Where its paths meet the street, or its outline if it has no street.
    pub fn entrances(&self) -> &[Point] {
        &self.entrances
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Region {
    pub polygon: Polygon,
    pub surface: Surface,
}

/// What the rules say of a region.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Surface {
    pub kind: Arc<str>,
    pub label: Arc<str>,
    pub elevation_mm: i32,
    /// The other attributes that were set on it, in order of name.
    pub tags: Vec<(Arc<str>, Tag)>,
}

/// An object in a park.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ParkObject {
    pub position: Point,
    pub kind: Arc<str>,
    pub radius_mm: u32,
    pub height_mm: u32,
    /// Anticlockwise from east.
    pub heading_degrees: u32,
    pub region: u32,
}

hash_fields!(Park: rules, is_chosen, basis, anchor, regions, fixtures, entrances, fell_back);
hash_fields!(Region: polygon, surface);
hash_fields!(Surface: kind, label, elevation_mm, tags);
hash_fields!(ParkObject: position, kind, radius_mm, height_mm, heading_degrees, region);

impl Hashable for Tag {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Number(number) => (0u8, *number).hash_into(bytes),
            Self::Text(text) => (1u8, text.clone()).hash_into(bytes),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_endings_change_neither_a_park_nor_its_hash() {
        let plot = Plot::uniform(&Polygon::square(80.0).unwrap(), 8_000);
        for (name, text) in PRESETS {
            let unix = text.replace("\r\n", "\n");
            let windows = unix.replace('\n', "\r\n");
            let [rules, twin] = [&unix, &windows].map(|text| ParkRules::parse(text).unwrap());
            let park = rules.lay_out(&plot, 1, &Park::default()).unwrap();
            assert_eq!(park, twin.lay_out(&plot, 1, &Park::default()).unwrap(), "{name}");
            assert!(rules.is_basis_of(&Park { basis: basis(&windows, &plot), ..park.clone() }, &plot));
            assert!(!rules.is_basis_of(&Park { basis: basis("other rules", &plot), ..park }, &plot));
        }
    }
}
