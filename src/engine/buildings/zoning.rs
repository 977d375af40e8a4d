//! The six standard building types: low, mid and high rise, each either sparse or dense. They are from section 5.3 of
//! Zhang, Shehata, Benes and Aliaga, "Automatic Deep Inference of Procedural Cities from Global-Scale Spatial Data".

use super::site::PARALLEL_COSINE;
use super::{BuildingDesign, BuildingLabel, Storeys};
use crate::fingerprint::{hash_discriminant, hash_fields};
use crate::geometry::offset::{Join, OffsetVertex, raw_offset};
use crate::geometry::overlay::positive_region;
use crate::geometry::simplify::simplified;
use crate::geometry::{Corner, MM_PER_M, MM2_PER_M2, Plot, Polygon, Segment, Vector, ring_pairs};
use crate::parcels::{Density, Style};
use crate::random::RandomStream;

/// Keeps a shared wall inside its lot after rounding.
const MARGIN_MM: f64 = 10.0;
/// Setbacks are reduced if they would leave a building narrower or shallower than this.
const MIN_WIDTH_MM: f64 = 4_500.0;
const MIN_DEPTH_MM: f64 = 5_000.0;
/// They are also reduced to keep each side at least this fraction of the height, so that a tower on a small lot is not
/// implausibly slender.
const MIN_SIDE_PER_HEIGHT: f64 = 0.25;
const MIN_AREA_M2: f64 = 12.0;

/// The values of the city's raster layers at a lot. A field is `None` if no layer gives a value for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LayerReading {
    pub floors: Option<u8>,
    pub is_dense: Option<bool>,
    pub is_vacant: bool,
}

hash_fields!(LayerReading: floors, is_dense, is_vacant);

/// One of the six standard building types.
///
/// The floor counts that separate them are those of the Local Climate Zones. The paper uses percentiles instead, but
/// then painting one street would change the types of buildings throughout the city.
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

/// Designs a building of one of the six types. Its footprint is the lot minus the type's setbacks.
pub(super) fn design(lot: &Plot, style: &Style, reading: LayerReading, seed: u64) -> Option<BuildingDesign> {
    let mut random = RandomStream::new(seed);
    let range = reading.floors.map_or([style.min_floors, style.max_floors], |floors| [floors.into(); 2]);
    let storeys = Storeys::draw(range, style, &mut random);
    let class = BuildingClass::of(storeys.floors, reading.is_dense.unwrap_or(style.density == Density::Dense));
    let drawn = class.setbacks().map(|(min, max)| random.between(min, max) * style.setback_scale * MM_PER_M);
    let footprint = Setbacks::fitted_to(lot, drawn, storeys.height_mm)?.footprint(lot)?;
    Some(BuildingDesign::new(footprint, storeys, BuildingLabel::Zoned(class), &mut random))
}

/// The setbacks of one building, in millimetres.
struct Setbacks {
    /// The direction of the lot's longest street edge, which is its front.
    along_street: Vector,
    front: f64,
    side: f64,
    rear: f64,
}

impl Setbacks {
    /// Reduces the setbacks where they would leave too little of the lot. Returns `None` if the lot has no street.
    fn fitted_to(lot: &Plot, [front, side, rear]: [f64; 3], height_mm: u32) -> Option<Self> {
        let street = lot.street_edges().max_by(|a, b| a.length().total_cmp(&b.length()))?;
        let along_street = street.vector().unit();
        let lot_depth = lot.edges().map(|(edge, _)| along_street.cross(edge.a - street.a)).fold(1.0, f64::max);
        let min_side = MIN_SIDE_PER_HEIGHT * f64::from(height_mm);
        let spare_depth = lot_depth - MIN_DEPTH_MM.max(min_side);
        let spare_width = lot.area() / lot_depth - MIN_WIDTH_MM.max(min_side);
        let scale = (spare_depth / (front + rear + 1.0)).clamp(0.0, 1.0);
        Some(Self {
            along_street,
            front: front * scale,
            side: side.min(spare_width / 2.0).max(0.0),
            rear: rear * scale,
        })
    }

    fn of_edge(&self, from: Corner, to: Corner) -> f64 {
        let cosine = Segment::new(from.point, to.point).vector().unit().dot(self.along_street);
        match from.fronts_street() {
            true if cosine.abs() > PARALLEL_COSINE => self.front,
            // On a corner lot, the second street runs along the side of the building.
            true => self.side.max(self.front / 2.0),
            false if cosine < -PARALLEL_COSINE => self.rear,
            false => self.side,
        }
    }

    /// Insets the lot, and returns the largest piece. If that is too small, smaller setbacks are tried.
    fn footprint(&self, lot: &Plot) -> Option<Polygon> {
        [1.0, 0.7, 0.4, 0.0].into_iter().find_map(|scale| {
            let inset = |ring: &Vec<Corner>| {
                let vertices =
                    ring_pairs(ring).map(|(from, to)| (from.point, scale * self.of_edge(from, to) + MARGIN_MM));
                raw_offset(&vertices.collect::<Vec<OffsetVertex>>(), Join::Mitre)
            };
            let pieces = positive_region(&lot.rings.iter().map(inset).collect::<Vec<_>>());
            let largest = pieces
                .into_iter()
                .flat_map(|piece| simplified(piece, MARGIN_MM / 2.0))
                .max_by_key(Polygon::doubled_area);
            largest.filter(|footprint| footprint.area() >= MIN_AREA_M2 * MM2_PER_M2)
        })
    }
}
