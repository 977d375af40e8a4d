use std::f64::consts::TAU;

use super::*;

fn polygon(rings: &[&[(i32, i32)]]) -> Polygon {
    Polygon {
        rings: rings.iter().map(|ring| ring.iter().map(|&(x, y)| Point::new(x * 1000, y * 1000)).collect()).collect(),
    }
}

fn checked_skeleton(polygon: &Polygon) -> Skeleton {
    let skeleton = Skeleton::of(polygon).unwrap();
    let faces = skeleton.faces();
    assert_eq!(faces.len(), polygon.edges().count());
    assert_eq!(faces.iter().map(Polygon::doubled_area).sum::<i64>(), polygon.doubled_area());
    skeleton
}

fn face_areas(skeleton: &Skeleton) -> Vec<i64> {
    skeleton.faces().iter().map(|face| face.area_m2().round() as i64).collect()
}

#[test]
fn parallel_sides_and_collinear_vertices() {
    let skeleton = checked_skeleton(&polygon(&[&[(0, 0), (50, 0), (100, 0), (100, 40), (0, 40)]]));
    assert_eq!(face_areas(&skeleton), [800, 800, 400, 1600, 400]);
    assert!((skeleton.greatest_offset_m() - 20.0).abs() < 1e-5);
}

#[test]
fn simultaneous_events_in_a_cross_and_a_frame() {
    let cross = [(1, 0), (2, 0), (2, 1), (3, 1), (3, 2), (2, 2), (2, 3), (1, 3), (1, 2), (0, 2), (0, 1), (1, 1)];
    assert_eq!(
        face_areas(&checked_skeleton(&polygon(&[&cross.map(|(x, y)| (20 * x, 20 * y))]))),
        [100, 200, 200].repeat(4)
    );
    let frame = polygon(&[&[(0, 0), (60, 0), (60, 60), (0, 60)], &[(20, 20), (20, 40), (40, 40), (40, 20)]]);
    assert_eq!(face_areas(&checked_skeleton(&frame)), [500, 500, 500, 500, 300, 300, 300, 300]);
}

#[test]
fn a_partial_offset_can_leave_several_pieces() {
    let dumbbell = [
        (0, 0),
        (40, 0),
        (40, 15),
        (60, 15),
        (60, 0),
        (100, 0),
        (100, 40),
        (60, 40),
        (60, 25),
        (40, 25),
        (40, 40),
        (0, 40),
    ];
    let skeleton = Skeleton::up_to(&polygon(&[&dumbbell]), 10.0).unwrap();
    assert_eq!(skeleton.remainder().iter().map(Polygon::area_m2).collect::<Vec<_>>(), [400.0, 400.0]);
    assert_eq!(face_areas(&skeleton).iter().sum::<i64>(), 3400 - 800);
}

#[test]
fn regular_polygons_and_stars_meet_at_their_centres() {
    for (sides, inner_radius_ratio) in
        [3, 4, 6, 12, 64, 500].into_iter().flat_map(|sides| [(sides, 1.0), (2 * sides, 0.6)])
    {
        let corner = |i: i32| {
            let (sin, cos) = libm::sincos(TAU * f64::from(i) / f64::from(sides));
            (Vector::new(cos, sin) * if i % 2 == 0 { 9e4 } else { 9e4 * inner_radius_ratio }).point()
        };
        let shape = Polygon::from_ring((0..sides).map(corner).collect());
        assert!(checked_skeleton(&shape).greatest_offset_m() <= 90.0 * inner_radius_ratio);
    }
}

#[test]
fn random_shapes_on_a_lattice_have_valid_skeletons() {
    for seed in 0..300 {
        let mut random = RandomStream::new(seed);
        let is_diagonal = random.chance(0.5);
        let mut cell = || {
            let [x, y] = [(); 2].map(|()| random.between(0.0, 9.0) as i32 * 10_000);
            let corners =
                [(x, y), (x + 20_000, y), (x + 20_000, y + 20_000), (x, y + 20_000)].map(|(x, y)| Point::new(x, y));
            corners[usize::from(is_diagonal && random.chance(0.5))..].to_vec()
        };
        for shape in positive_region(&(0..30).map(|_| cell()).collect::<Vec<_>>()) {
            checked_skeleton(&shape);
        }
    }
}

#[test]
fn a_ring_that_crosses_itself_is_refused() {
    assert!(Skeleton::of(&polygon(&[&[(0, 0), (50, 40), (50, 0), (0, 40)]])).is_err());
}
