//! Growth that continues from real buildings and land use.

use geo::{Distance, Euclidean};
use platbook::*;

use crate::common::*;
use crate::growth::grow;
use crate::real_building_outputs::{building, rectangle};

const TIMELINE: &str = "start = 2000
[[period]]
name = 'new'
years = 4
step = 1
roads = 12
parks = 0.1
style = { lot_depth = 25, roadside_depth = 25 }";

fn entities(city: &City, kind: Kind) -> Vec<Entity<'_>> {
    let mut query = Query::default();
    query.kinds = vec![kind];
    city.query(&query)
}

fn new_streets(city: &City) -> Vec<geo::LineString> {
    let line = |entity: &Entity| match entity {
        Entity::Road(road) if entity.year().is_some() => {
            Some(road.course.points().iter().map(|point| point.metres()).collect())
        }
        _ => None,
    };
    entities(city, Kind::Road).iter().filter_map(line).collect()
}

fn generated_footprints(city: &City) -> Vec<geo::Polygon> {
    let footprint = |entity: &Entity| match entity {
        Entity::Building(building) if building.origin() == BuildingOrigin::Generated => {
            Some(building.footprint().into())
        }
        _ => None,
    };
    entities(city, Kind::Building).iter().filter_map(footprint).collect()
}

fn distance_to(streets: &[geo::LineString], polygon: &geo::Polygon) -> f64 {
    streets.iter().map(|street| Euclidean.distance(street, polygon)).fold(f64::MAX, f64::min)
}

/// A village street, and a lane with two dead ends far to the east. Farmland lies all around.
fn village_roads() -> Vec<Op> {
    let mut ops = vec![road(&[(0.0, 0.0), (450.0, 0.0)]), road(&[(2_000.0, 0.0), (2_000.0, 90.0)])];
    ops.extend([90.0, 180.0, 270.0, 360.0].map(|x| road(&[(x, 0.0), (x, -60.0)])));
    ops.push(Op::AddReserves(vec![Reserve::new(Cover::Farmland, rectangle(-900.0, -900.0, 2_900.0, 900.0))]));
    ops
}

#[test]
fn a_real_village_gets_houses_along_its_new_streets_and_keeps_its_own() {
    let cemetery = rectangle(150.0, 20.0, 300.0, 120.0);
    // Some of the houses stand in the way of the streets that would continue the side streets.
    let houses = (0..20).map(|number| f64::from(number) * 22.0).flat_map(|x| [(x, 150.0), (x - 3.0, -110.0)]);
    let houses = houses.step_by(3).chain([(85.0, 12.0), (20.0, 10.0), (420.0, -22.0)]);
    let houses = houses.map(|(x, y)| building(rectangle(x, y, x + 12.0, y + 9.0), |_| {}));
    let mut ops = village_roads();
    ops.extend([Op::KeepExisting(None), Op::AddReserves(vec![Reserve::new(Cover::Cemetery, cemetery.clone())])]);
    ops.push(Op::ImportBuildings(houses.collect()));
    let town = Town::with_roadside(ops);
    let before = town.city();
    grow(&town, TIMELINE);

    let after = town.city();
    assert!(before.real_buildings().eq(after.real_buildings()));
    let dated = entities(&after, Kind::Building).iter().filter(|building| building.year().is_some()).count();
    let (streets, generated) = (new_streets(&after), generated_footprints(&after));
    assert!(streets.len() >= 12 && generated.len() >= 30, "{} streets, {} houses", streets.len(), generated.len());
    assert_eq!(dated, generated.len(), "some houses do not belong to the period");
    assert!(streets.iter().flat_map(|street| street.coords()).all(|at| at.x < 1_000.0), "growth left the village");
    for obstacle in after.real_buildings().map(|house| house.footprint()).chain([&cemetery]).map(geo::Polygon::from) {
        assert!(distance_to(&streets, &obstacle) > 4.0);
        assert!(generated.iter().all(|house| Euclidean.distance(house, &obstacle) > 0.0));
    }
    assert!(generated.iter().all(|house| distance_to(&streets, house) < 4.0 + 25.0 * 2f64.sqrt()));
}

#[test]
fn streets_across_farmland_get_lots_in_a_generated_city() {
    let town = Town::with_roadside(village_roads());
    assert!(generated_footprints(&town.city()).is_empty());
    grow(&town, TIMELINE);
    let (streets, generated) = (new_streets(&town.city()), generated_footprints(&town.city()));
    assert!(generated.len() >= 30, "{} houses", generated.len());
    assert!(generated.iter().all(|house| distance_to(&streets, house) < 4.0 + 25.0 * 2f64.sqrt()));
}
