//! One building for each lot.

mod footprint;

use crate::fingerprint::{feed_discriminant, feed_fields};
use crate::geometry::{MM_PER_M, Plot, Polygon};
use crate::parcels::Style;
use crate::random::Stream;

pub(crate) const FLOOR_HEIGHT_M: f64 = 3.0;
/// Taller buildings are apartments.
const MOST_HOUSE_FLOORS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BuildingType {
    House,
    Apartments,
}

impl BuildingType {
    pub fn name(self) -> &'static str {
        match self {
            Self::House => "house",
            Self::Apartments => "apartments",
        }
    }
}

/// A building as it was drawn, before its parcel's attributes override anything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Design {
    pub footprint: Polygon,
    pub floors: u32,
    pub height_mm: u32,
    pub kind: BuildingType,
}

feed_discriminant!(BuildingType);
feed_fields!(Design: footprint, floors, height_mm, kind);

/// `None` if the setbacks leave no room.
pub(crate) fn design(lot: &Plot, style: &Style, seed: u64) -> Option<Design> {
    let mut random = Stream::new(seed);
    // Drawn first, so that a lot's height does not change with its shape.
    let floors = random.between(style.min_floors.into(), f64::from(style.max_floors) + 1.0) as u32;
    let height_m = f64::from(floors) * FLOOR_HEIGHT_M + random.between(0.3, 1.5);
    let height_mm = (height_m * 10.0).round() as u32 * (MM_PER_M as u32 / 10);
    let kind = if floors > MOST_HOUSE_FLOORS { BuildingType::Apartments } else { BuildingType::House };
    Some(Design { footprint: footprint::fit(lot, style, &mut random)?, floors, height_mm, kind })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Corner, Point};

    fn lot(width: i32) -> Plot {
        let corners = [(0, 0, 8000), (width, 0, 0), (width, 30_000, 0), (0, 30_000, 0)];
        Plot {
            rings: vec![
                corners.map(|(x, y, street_width_mm)| Corner { point: Point::new(x, y), street_width_mm }).to_vec(),
            ],
        }
    }

    #[test]
    fn a_building_keeps_its_setbacks() {
        let style = Style { front_setback: 6.0, side_setback: 2.5, rear_setback: 14.0, ..Style::default() };
        for seed in 0..50 {
            let bounds = design(&lot(18_000), &style, seed).unwrap().footprint.bounds();
            assert!(bounds.min.y >= 6_000 && bounds.max.y <= 16_000, "{bounds:?}");
            assert!(bounds.min.x >= 2_500 && bounds.max.x <= 15_500, "{bounds:?}");
        }
    }

    #[test]
    fn without_a_side_setback_buildings_share_walls() {
        let bounds =
            design(&lot(20_000), &Style { side_setback: 0.0, ..Style::default() }, 0).unwrap().footprint.bounds();
        assert!(bounds.min.x <= 3 && bounds.max.x >= 19_997, "{bounds:?}");
    }

    #[test]
    fn height_depends_on_the_seed_and_not_on_the_shape() {
        let height = |width, seed| design(&lot(width), &Style::default(), seed).unwrap().height_mm;
        assert_eq!(height(12_000, 1), height(25_000, 1));
        assert!((2..9).any(|seed| height(12_000, seed) != height(12_000, 1)));
    }

    #[test]
    fn no_building_where_the_setbacks_leave_no_room() {
        assert_eq!(design(&lot(9_000), &Style { side_setback: 4.0, ..Style::default() }, 0), None);
    }
}
