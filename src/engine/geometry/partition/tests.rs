use super::*;
use crate::geometry::{Polygon, Vector};

fn points(metres: &[(i32, i32)]) -> Vec<Point> {
    metres.iter().map(|&(x, y)| Point::new(x * 1000, y * 1000)).collect()
}

fn courtyard() -> Plot {
    let outer = points(&[(0, 0), (90, 0), (90, 90), (0, 90)]);
    let hole = points(&[(30, 30), (30, 60), (60, 60), (60, 30)]);
    Plot::uniform(&Polygon { rings: vec![outer, hole] }, 8000)
}

fn areas_m2(partition: &Partition) -> Vec<i64> {
    let mut areas: Vec<i64> = partition.faces().map(|face| (partition.plot(face).area() / 1e6) as i64).collect();
    areas.sort();
    areas
}

#[test]
fn lines_outside_and_loose_ends_are_ignored() {
    let across = points(&[(-20, 40), (200, 40)]);
    let down = points(&[(40, 200), (40, 20)]);
    let island = points(&[(5, 5), (15, 5), (15, 15), (5, 15), (5, 5)]);
    let partition = Partition::cut_along(&courtyard(), vec![across, down, island]).unwrap();
    assert_eq!(areas_m2(&partition), [100, 1800, 2100, 3200]);
    assert_eq!(partition.outline().area(), courtyard().area());
}

#[test]
fn merging_all_faces_gives_the_outline() {
    let lines = vec![points(&[(-1, 41), (91, 47)]), points(&[(44, -1), (49, 91)])];
    let mut partition = Partition::cut_along(&courtyard(), lines).unwrap();
    partition.merge(0, &[1, 2, 3]);
    assert_eq!(partition.faces().count(), 1);
    assert_eq!(partition.plot(0), partition.outline());
}

#[test]
fn the_first_chord_joins_a_hole_to_the_outer_ring_and_the_second_divides_the_face() {
    let mut partition = Partition::whole(&courtyard());
    let mut rim = FaceBoundary::default();
    for (x, joins) in [(10_000.0, true), (80_000.0, false)] {
        partition.read_boundary(0, &mut rim);
        let chord = rim.chord(Vector::new(x, 40_000.0), Vector::new(1.0, 0.0)).unwrap();
        assert_eq!(rim.joins_rings(&chord), joins);
        if joins {
            partition.join_rings(0, &rim, &chord);
            assert_eq!(partition.plot(0).rings.len(), 2);
        } else {
            partition.divide(0, &rim, &chord);
        }
    }
    assert_eq!(areas_m2(&partition), [3300, 3900]);
    assert_eq!(partition.neighbours(0), [(1, 60_000.0)]);
}
