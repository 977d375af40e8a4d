//! Chooses the shape of a building's roof.

use crate::fingerprint::hash_discriminant;
use crate::geometry::{OrientedBox, Polygon, Segment};
use crate::random::RandomStream;

/// A building with more floors has a flat roof.
const MAX_PITCHED_FLOORS: u32 = 5;
/// The maximum width of a footprint with a pitched roof.
const MAX_SPAN_MM: f64 = 20_000.0;
/// A footprint with a pitched roof must fill this fraction of its bounding box.
const MIN_FILL: f64 = 0.9;
/// The probability that a pitched roof on a detached building is hipped.
const HIPPED_PROBABILITY: f64 = 0.35;

/// The shape of a roof. A ridge runs along the longer side of the smallest rectangle around the footprint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Roof {
    /// A level roof.
    Flat,
    /// Two slopes that meet at a ridge, with a vertical wall at each end.
    Gabled,
    /// Four slopes, one on each side.
    Hipped,
    /// A gabled roof whose gables are cut back at the top.
    HalfHipped,
    /// Slopes on all sides that meet at one point.
    Pyramidal,
    /// A single slope.
    Skillion,
    /// Like a gabled roof, with a steep lower slope and a shallow upper one.
    Gambrel,
    /// Like a hipped roof, with a steep lower slope and a shallow upper one.
    Mansard,
    /// A barrel vault.
    Round,
    /// A dome.
    Dome,
    /// A dome that bulges and ends in a point.
    Onion,
    /// A cone.
    Cone,
}

hash_discriminant!(Roof);

impl Roof {
    /// Every shape. Generated buildings have only the first three.
    pub const ALL: &[Self] = &[
        Self::Flat,
        Self::Gabled,
        Self::Hipped,
        Self::HalfHipped,
        Self::Pyramidal,
        Self::Skillion,
        Self::Gambrel,
        Self::Mansard,
        Self::Round,
        Self::Dome,
        Self::Onion,
        Self::Cone,
    ];

    pub(super) fn for_building(
        footprint: &Polygon,
        floors: u32,
        shares_walls: bool,
        random: &mut RandomStream,
    ) -> Self {
        let is_hipped = random.chance(HIPPED_PROBABILITY) && !shares_walls;
        let suits_pitched_roof = || {
            Some(OrientedBox::smallest(footprint))
                .is_some_and(|obb| obb.width <= MAX_SPAN_MM && footprint.area() >= MIN_FILL * obb.area())
        };
        match floors <= MAX_PITCHED_FLOORS && suits_pitched_roof() {
            false => Self::Flat,
            true if is_hipped => Self::Hipped,
            true => Self::Gabled,
        }
    }

    /// Returns the roof's name, as used in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Flat => "flat",
            Self::Gabled => "gabled",
            Self::Hipped => "hipped",
            Self::HalfHipped => "half_hipped",
            Self::Pyramidal => "pyramidal",
            Self::Skillion => "skillion",
            Self::Gambrel => "gambrel",
            Self::Mansard => "mansard",
            Self::Round => "round",
            Self::Dome => "dome",
            Self::Onion => "onion",
            Self::Cone => "cone",
        }
    }

    /// Returns the ridge line, or `None` unless the roof has one straight ridge.
    pub(crate) fn ridge(self, footprint: &Polygon) -> Option<Segment> {
        const MAX_CORNERS: usize = 64;
        let has_ridge = matches!(self, Self::Gabled | Self::Hipped | Self::HalfHipped | Self::Gambrel | Self::Round)
            && matches!(footprint.rings(), [ring] if ring.len() <= MAX_CORNERS);
        let obb = has_ridge
            .then(|| OrientedBox::smallest(footprint))
            .filter(|obb| footprint.area() >= MIN_FILL * obb.area())?;
        let half = obb.axis * ((obb.length - if self == Self::Hipped { obb.width } else { 0.0 }) / 2.0);
        Some(Segment::new((obb.centre - half).point(), (obb.centre + half).point()))
    }
}
