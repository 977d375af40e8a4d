//! The six building types of Zhang, Shehata, Benes and Aliaga's inference of procedural cities, section
//! 5.3: low, mid and high rise, each sparse or dense.

use super::{BuildingDesign, BuildingLabel, Storeys};
use crate::fingerprint::{hash_discriminant, hash_fields};
use crate::geometry::offset::{Join, OffsetVertex, raw_offset};
use crate::geometry::overlay::positive_region;
use crate::geometry::simplify::smoothed;
use crate::geometry::{Corner, MM_PER_M, MM2_PER_M2, Plot, Polygon, Segment, ring_pairs};
use crate::parcels::{Density, Style};
use crate::random::RandomStream;

/// Keeps a shared wall inside its lot through rounding.
const MARGIN_MM: f64 = 10.0;
/// Setbacks give way rather than leave less than this.
const MIN_WIDTH_MM: f64 = 4_500.0;
const MIN_DEPTH_MM: f64 = 5_000.0;
/// Or less than this share of the height, so that a tower on a small lot is no needle.
const MIN_STOUTNESS: f64 = 0.25;
const MIN_AREA_M2: f64 = 12.0;

/// What a city's layers say of a lot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LayerReading {
    pub floors: Option<u8>,
    pub is_dense: Option<bool>,
    pub is_vacant: bool,
}

hash_fields!(LayerReading: floors, is_dense, is_vacant);

/// The bounds on floors are those of the Local Climate Zones. The paper takes percentiles, with
/// which painting one street would change the types of a whole city.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BuildingClass {
    LowSparse,
    LowDense,
    MidSparse,
    MidDense,
    HighSparse,
    HighDense,
}

hash_discriminant!(BuildingClass);

impl BuildingClass {
    fn of(floors: u32, is_dense: bool) -> Self {
        let pair = match floors {
            ..=3 => [Self::LowSparse, Self::LowDense],
            4..=9 => [Self::MidSparse, Self::MidDense],
            _ => [Self::HighSparse, Self::HighDense],
        };
        pair[usize::from(is_dense)]
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::LowSparse => "low_rise_sparse",
            Self::LowDense => "low_rise_dense",
            Self::MidSparse => "mid_rise_sparse",
            Self::MidDense => "mid_rise_dense",
            Self::HighSparse => "high_rise_sparse",
            Self::HighDense => "high_rise_dense",
        }
    }

    /// The ranges of the front, side and rear setbacks, in metres.
    fn setbacks(self) -> [(f64, f64); 3] {
        match self {
            Self::LowSparse => [(3.0, 7.0), (2.0, 4.0), (5.0, 10.0)],
            Self::LowDense => [(0.0, 1.5), (0.0, 0.0), (2.0, 6.0)],
            Self::MidSparse => [(4.0, 8.0), (3.0, 5.0), (6.0, 11.0)],
            Self::MidDense => [(0.0, 1.0), (0.0, 0.0), (2.0, 6.0)],
            Self::HighSparse => [(6.0, 12.0), (5.0, 9.0), (8.0, 14.0)],
            Self::HighDense => [(0.0, 3.0), (0.0, 0.0), (2.0, 5.0)],
        }
    }
}

impl LayerReading {
    /// Whether a lot's building is one of the six types.
    pub fn is_zoned(self, style: &Style) -> bool {
        self.floors.is_some() || self.is_dense.is_some() || style.density != Density::Unzoned
    }
}

/// The lot less its type's setbacks.
pub(super) fn design(lot: &Plot, style: &Style, reading: LayerReading, seed: u64) -> Option<BuildingDesign> {
    let mut random = RandomStream::new(seed);
    let range = reading.floors.map_or([style.min_floors, style.max_floors], |floors| [floors.into(); 2]);
    let storeys = Storeys::draw(range, style, &mut random);
    let zone = BuildingClass::of(storeys.floors, reading.is_dense.unwrap_or(style.density == Density::Dense));
    let [front, side, rear] =
        zone.setbacks().map(|(least, most)| random.between(least, most) * style.setback_scale * MM_PER_M);

    let street = lot.street_edges().max_by(|a, b| a.length().total_cmp(&b.length()))?;
    let along = street.vector().unit();
    let depth = lot.edges().map(|(edge, _)| along.cross(edge.a - street.a)).fold(1.0, f64::max);
    let stout = MIN_STOUTNESS * f64::from(storeys.height_mm);
    let lengthwise = ((depth - MIN_DEPTH_MM.max(stout)) / (front + rear + 1.0)).clamp(0.0, 1.0);
    let side = side.min((lot.area() / depth - MIN_WIDTH_MM.max(stout)) / 2.0).max(0.0);
    let setback = |from: Corner, to: Corner| match Segment::new(from.point, to.point).vector().unit().dot(along) {
        // On a corner, the second street is the building's side.
        facing if from.fronts_street() => {
            if facing.abs() > 0.7 {
                front * lengthwise
            } else {
                side.max(front * lengthwise / 2.0)
            }
        }
        ..-0.7 => rear * lengthwise,
        _ => side,
    };
    let footprint = [1.0, 0.7, 0.4, 0.0].into_iter().find_map(|share| {
        let inset = |ring: &Vec<Corner>| {
            let vertices = ring_pairs(ring).map(|(from, to)| (from.point, share * setback(from, to) + MARGIN_MM));
            raw_offset(&vertices.collect::<Vec<OffsetVertex>>(), Join::Mitre)
        };
        let pieces = positive_region(&lot.rings.iter().map(inset).collect::<Vec<_>>());
        let largest =
            pieces.into_iter().flat_map(|piece| smoothed(piece, MARGIN_MM / 2.0)).max_by_key(Polygon::doubled_area);
        largest.filter(|footprint| footprint.area() >= MIN_AREA_M2 * MM2_PER_M2)
    })?;
    Some(BuildingDesign::new(footprint, storeys, BuildingLabel::Zoned(zone), &mut random))
}
