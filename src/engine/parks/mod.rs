//! Lays out parks with a shape grammar, following Vasiljevs, "Procedural Modelling of Park Layouts". Section numbers in
//! these modules refer to that thesis.
//!
//! [`grammar`] parses a rule file. [`derivation`] starts with the whole park as one shape, and applies the [`rules`]
//! until every shape is finished. [`assembly`] then fits the finished shapes into regions that cover the parcel
//! exactly.

mod assembly;
mod budget;
mod corners;
mod derivation;
mod evaluation;
mod frame;
mod grammar;
mod primitives;
mod rules;
mod sampling;
mod selection;
mod shape_geometry;
mod splitting;

use std::sync::Arc;

pub(crate) use evaluation::Value as AttributeValue;
pub(crate) use frame::StoredFrame;

use self::budget::Budget;
use self::grammar::Grammar;
use self::shape_geometry::ShapeGeometry;
use crate::error::{Error, Result};
use crate::fingerprint::{Fingerprint, Hashable, hash_fields};
use crate::geometry::{Plot, Point, Polygon};
use crate::parcels::DEFAULT_PARK_RULES;

/// The built-in region types: paths, and the land between them.
const PATH: &str = "path";
const QUARTER: &str = "quarter";
const MAX_BYTES: usize = 256 << 10;

const PRESETS: [(&str, &str); 4] = [
    ("formal", include_str!("presets/formal.park")),
    ("landscape", include_str!("presets/landscape.park")),
    ("square", include_str!("presets/square.park")),
    ("woodland", include_str!("presets/woodland.park")),
];

/// A parsed rule file, which describes how to lay out a park.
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
    /// The source text. Line endings are normalised to LF, so that a checkout with CRLF gives the same digests.
    text: Arc<str>,
    grammar: Arc<Grammar>,
}

impl ParkRules {
    /// The name of the preset that a park uses by default.
    pub const DEFAULT: &str = DEFAULT_PARK_RULES;

    /// Parses a rule file. A syntax error reports its line and column, and what was expected there.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_with(text, &[])
    }

    /// Like [`parse`](Self::parse), but overrides some global attributes. Each pair is a name and an expression.
    pub fn parse_with(text: &str, attributes: &[(String, String)]) -> Result<Self> {
        if text.len() > MAX_BYTES {
            return Err(Error::TooLarge(format!("a rule file can have at most {MAX_BYTES} bytes. Shorten it")));
        }
        Ok(Self { text: text.replace("\r\n", "\n").into(), grammar: Arc::new(grammar::parse(text, attributes)?) })
    }

    #[doc(hidden)]
    pub fn warnings(&self) -> Vec<String> {
        let warning = |(label, line)| format!("line {line}: no shape gets the label {label}, so its rule never runs");
        self.grammar.unreachable_rules().into_iter().map(warning).collect()
    }

    /// Returns the name and text of each built-in rule file. These are available in every city.
    pub fn presets() -> &'static [(&'static str, &'static str)] {
        &PRESETS
    }

    /// Whether a park was laid out by these rules on this plot.
    pub(crate) fn matches_inputs_of(&self, park: &Park, plot: &Plot) -> bool {
        // Generator version 1 hashed the text without normalising its line endings.
        park.input_fingerprint == input_fingerprint(&self.text, plot)
            || park.input_fingerprint == input_fingerprint(&self.text.replace('\n', "\r\n"), plot)
    }

    /// Lays out a park on a plot. The result keeps the rule name of `earlier`, and its axes if they still suit the
    /// plot.
    pub(crate) fn lay_out(&self, plot: &Plot, seed: u64, earlier: &Park) -> Result<Park> {
        let input_fingerprint = input_fingerprint(&self.text, plot);
        let anchor = StoredFrame::of(plot, (!earlier.regions.is_empty()).then_some(earlier.anchor));
        // A park without frontage, such as a patio, is entered from the lots on all its sides.
        let plot = if plot.frontage() > 0.0 { plot } else { &Plot::uniform(&plot.polygon(), 1) };
        let budget = Budget::default();
        let derivation = derivation::derive(&self.grammar, ShapeGeometry::root(plot, anchor.frame()), seed, &budget)?;
        let park = assembly::assemble(plot, derivation, &budget)?.unwrap_or_else(|| {
            let surface = RegionProperties { kind: QUARTER.into(), ..RegionProperties::default() };
            Park { regions: vec![Region { polygon: plot.polygon(), surface }], fell_back: true, ..Park::default() }
        });
        Ok(Park {
            rules: earlier.rules.clone(),
            is_set_by_user: earlier.is_set_by_user,
            input_fingerprint,
            anchor,
            ..park
        })
    }
}

/// A fingerprint of the inputs to a park's layout. It changes whenever the rules or the land do.
fn input_fingerprint(rules: &str, plot: &Plot) -> u128 {
    Fingerprint::new("park").with(rules).with(plot).finish()
}

/// The park on a parcel. Its regions and objects are separate entities.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Park {
    pub(crate) rules: Arc<str>,
    /// Whether a user made this parcel a park, as opposed to the block's style.
    pub(crate) is_set_by_user: bool,
    /// The fingerprint of the rules and land that it was laid out from, or 0 if it has not been laid out yet.
    pub(crate) input_fingerprint: u128,
    pub(crate) anchor: StoredFrame,
    pub(crate) regions: Vec<Region>,
    pub(crate) objects: Vec<ParkObject>,
    pub(crate) entrances: Vec<Point>,
    /// Whether a rule failed on the geometry of a shape, which was then left undivided.
    pub(crate) fell_back: bool,
}

impl Park {
    /// Creates a park that has not been laid out yet.
    pub(crate) fn planned(rules: Arc<str>, is_set_by_user: bool) -> Self {
        Self { rules, is_set_by_user, ..Self::default() }
    }

    /// Returns the name of the park's rule file.
    pub fn rules(&self) -> &str {
        &self.rules
    }

    /// Returns the number of regions in the park.
    pub fn region_count(&self) -> usize {
        self.regions.len()
    }

    /// Returns the points where the park's paths meet the street, or meet its outline if it has no street frontage.
    pub fn entrances(&self) -> &[Point] {
        &self.entrances
    }
}

/// One area of a park, such as a path or a lawn.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Region {
    pub polygon: Polygon,
    pub surface: RegionProperties,
}

/// The properties that the rules gave a region.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RegionProperties {
    /// The value of the attribute `type`, such as `path`.
    pub kind: Arc<str>,
    /// The last label that the shape had, or an empty string if it had none.
    pub label: Arc<str>,
    pub elevation_mm: i32,
    /// The other attributes that were set on it, in order of name.
    pub tags: Vec<(Arc<str>, AttributeValue)>,
}

/// An object that stands at a point in a park, such as a tree or a bench.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ParkObject {
    pub position: Point,
    pub kind: Arc<str>,
    pub radius_mm: u32,
    pub height_mm: u32,
    /// The direction that it faces, anticlockwise from east.
    pub heading_degrees: u32,
    /// The index of the region that contains it.
    pub region: u32,
}

hash_fields!(Park: rules, is_set_by_user, input_fingerprint, anchor, regions, objects, entrances, fell_back);
hash_fields!(Region: polygon, surface);
hash_fields!(RegionProperties: kind, label, elevation_mm, tags);
hash_fields!(ParkObject: position, kind, radius_mm, height_mm, heading_degrees, region);

impl Hashable for AttributeValue {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Number(number) => (0u8, *number).hash_into(bytes),
            Self::Text(text) => (1u8, text.clone()).hash_into(bytes),
        }
    }
}

#[cfg(test)]
mod tests;
