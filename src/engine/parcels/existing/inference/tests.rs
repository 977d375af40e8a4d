use super::vacant::box_fill;
use super::*;
use crate::geometry::overlay::shared_area;
use crate::geometry::{Bounds, Vector};
use crate::parcels::{Cover, Method, ParcelShape, Role, is_sliver};
use crate::random::RandomStream;

const STREET_WIDTH_MM: u32 = 8_000;

fn polygon(corners: &[(f64, f64)]) -> Polygon {
    Polygon::from_rings(vec![corners.iter().map(|&(x, y)| Point::from_metres(x, y).unwrap()).collect()]).unwrap()
}

fn rectangle(x: f64, y: f64, width: f64, depth: f64) -> Polygon {
    polygon(&[(x, y), (x + width, y), (x + width, y + depth), (x, y + depth)])
}

fn block(width: f64, depth: f64) -> Plot {
    Plot::uniform(&rectangle(0.0, 0.0, width, depth), STREET_WIDTH_MM)
}

fn rotated(shape: &Polygon, degrees: f64) -> Polygon {
    shape.map(|point| point.vector().rotated(degrees).point())
}

/// Infers a layout, and checks that it partitions the land without slivers.
fn infer(land: &Plot, reserves: &[Reserve], footprints: &[Polygon]) -> Layout {
    let layout = infer_layout(land, reserves, &Vec::from_iter(footprints)).unwrap();
    let total: f64 = layout.pieces.iter().map(|piece| piece.plot.area()).sum();
    assert_eq!((layout.method, total), (Method::Existing, layout.outline.area()));
    assert!((total - land.area()).abs() < 10.0 * land.perimeter());
    assert!(layout.pieces.iter().all(|piece| !is_sliver(&piece.plot)));
    layout
}

/// Returns the parcel that has nearly all of the part of a footprint that is on the land.
fn home<'l>(layout: &'l Layout, footprint: &Polygon) -> &'l ParcelShape {
    let on_land = shared_area(footprint, &layout.outline.polygon());
    let holds = |piece: &&ParcelShape| shared_area(footprint, &piece.plot.polygon()) >= 0.95 * on_land;
    layout.pieces.iter().find(holds).unwrap_or_else(|| panic!("a lot line cuts {footprint:?}"))
}

fn assert_shape(piece: &ParcelShape, expected: &Polygon) {
    assert!(piece.plot.polygon().coincides_with(expected, 20.0), "{:?} is not {expected:?}", piece.plot.polygon());
}

#[test]
fn two_rows_of_houses_get_a_common_rear_line_and_their_own_side_lines() {
    let south = (0..5).map(|i| (f64::from(i) * 18.0, 0.0, 18.0, 5.0));
    let north = (0..6).map(|i| (f64::from(i) * 15.0, 30.0, 15.0, 45.0));
    let (houses, lots): (Vec<Polygon>, Vec<Polygon>) = south
        .chain(north)
        .map(|(x, y, width, house_y)| (rectangle(x + 3.0, house_y, width - 6.0, 10.0), rectangle(x, y, width, 30.0)))
        .map(|(house, lot)| (rotated(&house, 25.0), rotated(&lot, 25.0)))
        .unzip();
    let land = Plot::uniform(&rotated(&block(90.0, 60.0).polygon(), 25.0), STREET_WIDTH_MM);
    let layout = infer(&land, &[], &houses);
    assert_eq!(layout.pieces.len(), lots.len());
    for (house, lot) in houses.iter().zip(&lots) {
        assert_eq!(home(&layout, house).role, Role::Lot);
        assert_shape(home(&layout, house), lot);
    }
}

#[test]
fn lot_lines_follow_party_walls_that_are_oblique_to_the_street() {
    let strip = |x: f64, depth: f64| {
        polygon(&[(x, 0.0), (x + 8.0, 0.0), (x + 8.0 + depth / 4.0, depth), (x + depth / 4.0, depth)])
    };
    let houses = Vec::from_iter((0..5).map(|i| strip(f64::from(i) * 8.0, 12.0)));
    let layout = infer(&block(45.0, 20.0), &[], &houses);
    for (i, house) in houses.iter().enumerate().take(4).skip(1) {
        assert_shape(home(&layout, house), &strip(i as f64 * 8.0, 20.0));
    }
}

#[test]
fn a_gap_in_a_terrace_is_a_vacant_lot() {
    let houses = [0.0, 8.0, 36.0, 44.0].map(|x| rectangle(x, 0.0, 8.0, 14.0));
    let gap = rectangle(16.0, 0.0, 20.0, 20.0);
    let layout = infer(&block(52.0, 20.0), &[], &houses);
    assert_eq!((layout.pieces.len(), home(&layout, &gap).role), (5, Role::Lot));
    assert_shape(home(&layout, &gap), &gap);
}

#[test]
fn sheds_and_garages_go_with_their_house() {
    let houses = [2.0, 22.0, 42.0].map(|x| rectangle(x, 5.0, 11.0, 11.0));
    let (shed, garage) = (rectangle(24.0, 24.0, 3.0, 4.0), rectangle(33.0, 5.0, 5.0, 7.0));
    let layout = infer(&block(60.0, 32.0), &[], &[&houses[..], &[shed.clone(), garage.clone()]].concat());
    assert_eq!(layout.pieces.len(), 3);
    for outbuilding in [shed, garage] {
        assert_eq!(home(&layout, &outbuilding).plot, home(&layout, &houses[1]).plot);
    }
}

#[test]
fn a_lot_line_goes_around_interlocking_buildings() {
    let wall = [(10.0, 0.0), (10.0, 8.0), (16.0, 8.0), (16.0, 14.0), (10.0, 14.0), (10.0, 20.0)];
    let houses = [0.0, 26.0].map(|x| polygon(&[&wall[..], &[(x, 20.0), (x, 0.0)]].concat()));
    let layout = infer(&block(26.0, 20.0), &[], &houses);
    houses.iter().for_each(|house| assert_shape(home(&layout, house), house));
}

#[test]
fn overlapping_buildings_and_those_in_a_courtyard_share_a_parcel() {
    let rings = [rectangle(0.0, 0.0, 40.0, 40.0), rectangle(10.0, 10.0, 20.0, 20.0)].map(|ring| ring.rings[0].clone());
    let court = Polygon::from_rings(rings.to_vec()).unwrap();
    let (pavilion, wing) = (rectangle(13.0, 13.0, 14.0, 14.0), rectangle(36.0, -2.0, 20.0, 20.0));
    let (neighbour, outside) = (rectangle(60.0, 0.0, 20.0, 40.0), rectangle(0.0, 50.0, 20.0, 20.0));
    let layout = infer(&block(80.0, 40.0), &[], &[court.clone(), pavilion.clone(), wing.clone(), neighbour, outside]);
    assert_eq!(layout.pieces.len(), 2);
    [pavilion, wing].iter().for_each(|other| assert_eq!(home(&layout, other).plot, home(&layout, &court).plot));
}

#[test]
fn houses_in_open_country_get_a_yard_and_the_field_stays_open() {
    let houses = [rectangle(500.0, 20.0, 12.0, 10.0), rectangle(900.0, 700.0, 12.0, 10.0)];
    let layout = infer(&block(2_000.0, 1_500.0), &[], &houses);
    assert_eq!(layout.pieces.len(), 3);
    for (house, role) in houses.iter().zip([Role::Lot, Role::Interior]) {
        let parcel = home(&layout, house);
        assert_eq!((parcel.role, parcel.plot.rings[0].len()), (role, 4));
        assert!((400.0..2_000.0).contains(&parcel.plot.polygon().area_m2()));
    }
    assert_eq!(home(&layout, &rectangle(100.0, 100.0, 10.0, 10.0)).role, Role::Open);
}

#[test]
fn houses_that_face_each_other_across_a_cul_de_sac_are_separated() {
    let slit =
        [(0.0, 0.0), (30.0, 0.0), (30.0, 50.0), (38.0, 50.0), (38.0, 0.0), (68.0, 0.0), (68.0, 70.0), (0.0, 70.0)];
    let houses = [15.0, 43.0].map(|x| rectangle(x, 20.0, 10.0, 10.0));
    let layout = infer(&Plot::uniform(&polygon(&slit), STREET_WIDTH_MM), &[], &houses);
    assert_ne!(home(&layout, &houses[0]).plot, home(&layout, &houses[1]).plot);
    assert!(houses.iter().all(|house| home(&layout, house).role == Role::Lot));
}

#[test]
fn a_footprint_outranks_a_cover() {
    let park = Reserve::new(Cover::Park, rectangle(40.0, -5.0, 100.0, 110.0));
    let (straddling, pavilion) = (rectangle(28.0, 30.0, 14.0, 12.0), rectangle(80.0, 45.0, 10.0, 10.0));
    let layout = infer(&block(130.0, 100.0), &[park], &[straddling.clone(), pavilion.clone()]);
    let (house, kiosk) = (home(&layout, &straddling), home(&layout, &pavilion));
    assert_eq!([(house.role, house.cover), (kiosk.role, kiosk.cover)], [(Role::Lot, None), (Role::Interior, None)]);
    assert_shape(kiosk, &rectangle(77.0, 42.0, 16.0, 16.0));
    let lawn = home(&layout, &rectangle(100.0, 10.0, 20.0, 80.0));
    assert_eq!((lawn.role, lawn.cover), (Role::Open, Some(Cover::Park)));
}

#[test]
fn a_house_reaches_its_street_across_a_mapped_front_garden() {
    let houses = [0.0, 8.0, 16.0].map(|x| rectangle(x, 4.0, 8.0, 14.0));
    let gardens = [0.0, 8.0, 16.0].map(|x| Reserve::new(Cover::Park, rectangle(x, -1.0, 8.0, 5.0)));
    let layout = infer(&block(24.0, 26.0), &gardens, &houses);
    let lot = home(&layout, &houses[1]);
    assert_eq!(lot.role, Role::Lot);
    assert!(lot.plot.polygon().coincides_with(&rectangle(8.0, 0.0, 8.0, 26.0), 100.0));
}

#[test]
fn an_empty_block_in_town_becomes_regular_lots_but_a_median_does_not() {
    let triangle = Plot::uniform(&polygon(&[(0.0, 0.0), (140.0, 0.0), (30.0, 80.0)]), STREET_WIDTH_MM);
    let layout = infer(&triangle, &[], &[]);
    let lots = Vec::from_iter(layout.pieces.iter().filter(|piece| piece.role == Role::Lot).map(|piece| &piece.plot));
    assert!(lots.iter().all(|lot| box_fill(lot) >= 0.6));
    assert!(lots.iter().map(|lot| lot.area()).sum::<f64>() > 0.8 * triangle.area());
    let median = infer(&block(200.0, 5.5), &[], &[]);
    assert_eq!(Vec::from_iter(median.pieces.iter().map(|piece| piece.role)), [Role::Open]);
}

#[test]
fn scattered_buildings_each_stand_on_one_parcel_whatever_their_order() {
    for seed in 0..25 {
        let mut random = RandomStream::new(seed);
        let mut scattered = |max_size: f64| {
            let shape = rectangle(0.0, 0.0, random.between(3.0, max_size), random.between(3.0, max_size));
            let offset = Vector::new(random.between(-10e3, 170e3), random.between(-10e3, 130e3));
            rotated(&shape, random.between(0.0, 90.0)).map(|point| (point.vector() + offset).point())
        };
        let mut footprints = Vec::from_iter((0..50).map(|_| scattered(20.0)));
        let reserves = [Cover::Water, Cover::Park].map(|cover| Reserve::new(cover, scattered(70.0)));
        let land = block(160.0, 120.0);
        let layout = infer(&land, &reserves, &footprints);
        let bounds = Bounds::around(land.polygon().points());
        for footprint in footprints.iter().filter(|footprint| bounds.contains(footprint.centroid().point())) {
            assert_ne!(home(&layout, footprint).role, Role::Open, "seed {seed}");
        }
        footprints.reverse();
        let plots = |layout: Layout| Vec::from_iter(layout.pieces.into_iter().map(|piece| piece.plot));
        assert_eq!(plots(infer(&land, &reserves, &footprints)), plots(layout), "seed {seed}");
    }
}
