use super::canvas::Colour;
use crate::{City, Entity, Role};

pub const PAPER: Colour = Colour(0xf7f5f0);
pub const LOT: Colour = Colour(0xefe3c8);
pub const INTERIOR: Colour = Colour(0xe2d7c6);
pub const OPEN: Colour = Colour(0xd3e0bd);
pub const LOT_LINE: Colour = Colour(0x8b7c66);
pub const KERB: Colour = Colour(0x5b5346);
pub const STREET: Colour = Colour(0xffffff);
pub const HIGHWAY: Colour = Colour(0xdcd8d2);
pub const TUNNEL: Colour = Colour(0xa9a49b);
pub const LOW_BUILDING: Colour = Colour(0xd19a7b);
pub const TALL_BUILDING: Colour = Colour(0x7e3f35);
pub const TALL_M: f64 = 30.0;
pub const CUSTOMISED: Colour = Colour(0xa9cdea);
pub const BORN: Colour = Colour(0x5fb878);
pub const RETIRED: Colour = Colour(0xd6403a);
pub const RESHAPED: Colour = Colour(0xf2b441);
pub const REATTRIBUTED: Colour = Colour(0x5b9bd5);
pub const TREE: Colour = Colour(0x7fa562);
pub const WATER: Colour = Colour(0xa9cbe0);
pub const LOWLAND: Colour = Colour(0xf1f2e4);
pub const HIGHLAND: Colour = Colour(0xb9c3a0);
pub const SHADOW: Colour = Colour(0x4d5648);
pub const INK: Colour = Colour(0x3a352d);
/// In turn. Neighbours differ in lightness as well as hue, for readers who see fewer colours.
const PERIODS: [Colour; 6] =
    [Colour(0xa8402c), Colour(0xd9962b), Colour(0x3f7399), Colour(0x9a6fb0), Colour(0x2f7f6f), Colour(0xd0708c)];

pub fn of_period(number: usize) -> Colour {
    PERIODS[number % PERIODS.len()]
}

/// The fill of a parcel or a building.
pub fn of_entity(city: &City, entity: &Entity) -> Colour {
    let periods = city.periods().partition_point(|period| Some(period.start) <= entity.year());
    match (entity, periods.checked_sub(1).map(of_period)) {
        (Entity::Building(building), None) => LOW_BUILDING.towards(TALL_BUILDING, building.height_m() / TALL_M),
        (Entity::Building(building), Some(period)) => period.towards(INK, 0.5 * building.height_m() / TALL_M - 0.1),
        _ if !city.attributes(entity.id()).is_empty() => CUSTOMISED,
        (Entity::Parcel(parcel, _), period) => match parcel.role() {
            Role::Open => OPEN,
            Role::Lot => period.map_or(LOT, |period| period.towards(PAPER, 0.78)),
            Role::Interior => INTERIOR,
        },
        _ => PAPER,
    }
}
