use crate::fingerprint::hash_discriminant;
use crate::geometry::{OrientedBox, Polygon, Segment};
use crate::random::RandomStream;

/// Taller, wider or less regular buildings have flat roofs.
const MAX_PITCHED_FLOORS: u32 = 5;
const WIDEST_SPAN_MM: f64 = 20_000.0;
const MIN_FILL: f64 = 0.9;

/// The shape of a roof. A ridge runs along the longer side of the smallest rectangle around the footprint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Roof {
    /// Level.
    Flat,
    /// Two slopes, with upright ends.
    Gabled,
    /// Four slopes.
    Hipped,
}

hash_discriminant!(Roof);

impl Roof {
    pub(super) fn for_building(
        footprint: &Polygon,
        floors: u32,
        shares_walls: bool,
        random: &mut RandomStream,
    ) -> Self {
        let is_hipped = random.chance(0.35) && !shares_walls;
        let is_plain = || {
            Some(OrientedBox::smallest(footprint))
                .is_some_and(|frame| frame.width <= WIDEST_SPAN_MM && footprint.area() >= MIN_FILL * frame.area())
        };
        match floors <= MAX_PITCHED_FLOORS && is_plain() {
            false => Self::Flat,
            true if is_hipped => Self::Hipped,
            true => Self::Gabled,
        }
    }

    /// The word for it in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Flat => "flat",
            Self::Gabled => "gabled",
            Self::Hipped => "hipped",
        }
    }

    /// `None` if it is flat.
    pub(crate) fn ridge(self, footprint: &Polygon) -> Option<Segment> {
        let frame = (self != Self::Flat).then(|| OrientedBox::smallest(footprint))?;
        let half = frame.axis * ((frame.length - if self == Self::Hipped { frame.width } else { 0.0 }) / 2.0);
        Some(Segment::new((frame.centre - half).point(), (frame.centre + half).point()))
    }
}
