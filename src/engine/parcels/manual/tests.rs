//! Tests of manual splits. Coordinates are in metres.

use std::collections::BTreeSet;

use geo::Validation;

use super::LayoutEditor;
use crate::error::{Error, Result};
use crate::geometry::partition::Partition;
use crate::geometry::{Plot, Point, Polygon, Segment, Vector};
use crate::parcels::{Layout, Method, Role};
use crate::random::RandomStream;

type Ring = &'static [(i32, i32)];

const SQUARE: Ring = &[(0, 0), (60, 0), (60, 60), (0, 60)];
const HOLE: Ring = &[(20, 20), (40, 20), (40, 40), (20, 40)];
const L_SHAPE: Ring = &[(0, 0), (60, 0), (60, 20), (20, 20), (20, 50), (0, 50)];
const U_SHAPE: Ring = &[(0, 0), (60, 0), (60, 50), (40, 50), (40, 20), (10, 20), (10, 50), (0, 50)];

fn at(x: impl Into<f64>, y: impl Into<f64>) -> Point {
    Point::from_metres(x.into(), y.into()).unwrap()
}

fn polygon(rings: &[Ring]) -> Polygon {
    Polygon::from_rings(rings.iter().map(|ring| ring.iter().map(|&(x, y)| at(x, y)).collect()).collect()).unwrap()
}

/// Splits a parcel that fills its block. Returns the parts' areas in m², with the one that continues the parcel first.
fn split_areas(rings: &[Ring], line: [Point; 2]) -> Result<Vec<i32>> {
    let parcel = polygon(rings);
    let editor = LayoutEditor::new(&Plot::uniform(&parcel, 8_000), &[(&parcel, Role::Lot)])?;
    let mut pieces = editor.split(0, line, false, Method::Obb)?.pieces;
    pieces.sort_by_key(|piece| (piece.former_index.is_none(), -piece.plot.polygon().doubled_area()));
    Ok(pieces.iter().map(|piece| piece.plot.polygon().area_m2().round() as i32).collect())
}

#[track_caller]
fn assert_splits(rings: &[Ring], from: Point, to: Point, areas: &[i32]) {
    for line in [[from, to], [to, from]] {
        assert_eq!(split_areas(rings, line).unwrap(), areas, "{line:?}");
    }
}

#[test]
fn a_cut_passes_through_beside_or_along_a_hole() {
    for (x, areas) in [(25, [1800, 1400]), (10, [2600, 600]), (20, [2000, 1200])] {
        // The two points need not reach the boundary, and may both be in the hole.
        assert_splits(&[SQUARE, HOLE], at(x, 29), at(x, 31), &areas);
    }
    assert_splits(&[SQUARE, HOLE], at(0, 0), at(60, 60), &[1600, 1600]);
    assert_splits(&[SQUARE, HOLE], at(0, 40), at(40, 0), &[2400, 800]);
}

#[test]
fn a_concave_hole_gives_more_than_two_parts() {
    const HORSESHOE: Ring = &[(10, 10), (50, 10), (50, 50), (40, 50), (40, 20), (20, 20), (20, 50), (10, 50)];
    assert_splits(&[SQUARE, HORSESHOE], at(0, 30), at(60, 30), &[1400, 1000, 200]);
}

#[test]
fn a_cut_continues_an_edge_even_if_it_is_drawn_slightly_off() {
    for x in [20.0, 20.03, 19.97] {
        assert_splits(&[L_SHAPE], at(x, -5), at(x, 70), &[1000, 800]);
        assert_splits(&[L_SHAPE], at(x, 10), at(20, 50), &[1000, 800]);
    }
    assert_splits(&[L_SHAPE], at(0, 20), at(60, 20), &[1200, 600]);
    assert_splits(&[L_SHAPE], at(0, 40), at(10, 30), &[1400, 400]);
}

#[test]
fn only_the_crossing_nearest_to_the_midpoint_is_cut() {
    assert_splits(&[U_SHAPE], at(-5, 30), at(15, 30), &[1900, 200]);
    assert_splits(&[U_SHAPE], at(-5, 30), at(65, 30), &[1700, 400]);
    assert_splits(&[U_SHAPE], at(-5, 20), at(15, 20), &[1800, 300]);
    assert_splits(&[U_SHAPE, &[(45, 25), (55, 25), (55, 35), (45, 35)]], at(-5, 30), at(65, 30), &[1650, 350]);
}

#[test]
fn a_line_that_misses_touches_or_barely_enters_the_parcel_is_rejected() {
    for (line, phrase) in [
        ([at(70, 0), at(70, 9)], "does not split"),
        ([at(60, 0), at(60, 9)], "does not split"),
        ([at(-9, 9), at(9, -9)], "does not split"),
        ([at(0, 1), at(1, 0)], "smaller than 1 m²"),
        ([at(9, 9), at(9, 9)], "are the same"),
    ] {
        for rings in [&[SQUARE][..], &[SQUARE, HOLE]] {
            let result = split_areas(rings, line);
            assert!(matches!(&result, Err(Error::Invalid(text)) if text.contains(phrase)), "{line:?}: {result:?}");
        }
    }
}

const CELLS: i32 = 7;
const CELL_M: i32 = 10;

/// Returns a block of square cells, some of which are merged into one parcel with notches and holes. That parcel is
/// first. `place` moves the points of the grid.
fn random_block(random: &mut RandomStream, place: impl Fn(i32, i32) -> Point) -> (Plot, Vec<Polygon>) {
    let corners = [(0, 0), (CELLS, 0), (CELLS, CELLS), (0, CELLS)].map(|(x, y)| place(x, y));
    let row = |y: i32| (0..=CELLS).map(|x| place(x, y)).collect();
    let column = |x: i32| (0..=CELLS).map(|y| place(x, y)).collect();
    let lines = (1..CELLS).flat_map(|i| [row(i), column(i)]).collect();
    let land = Plot::uniform(&Polygon::from_ring(corners.to_vec()), 8_000);
    let mut partition = Partition::cut_along(&land, lines).unwrap();

    let chosen = Vec::from_iter(partition.faces().filter(|_| random.chance(0.75)));
    let groups = chosen.iter().map(|&face| partition.connected(face, |other| chosen.contains(&other)));
    let group = groups.max_by_key(Vec::len).unwrap();
    partition.merge(group[0], &group[1..]);
    let faces = [group[0]].into_iter().chain(partition.faces().filter(|&face| face != group[0]));
    (partition.outline(), faces.map(|face| partition.plot(face).polygon()).collect())
}

fn assert_tiles_outline(layout: &Layout) {
    let mut edges: BTreeSet<Segment> = layout.outline.polygon().edges().map(Segment::reversed).collect();
    for polygon in layout.pieces.iter().map(|piece| piece.plot.polygon()) {
        assert!(polygon.edges().all(|edge| edges.insert(edge)));
        // Millimetres are exact in `f64`, whereas metres are not.
        let mut rings =
            polygon.rings.iter().map(|ring| ring.iter().map(|p| (f64::from(p.x), f64::from(p.y))).collect());
        assert_eq!(geo::Polygon::new(rings.next().unwrap(), rings.collect()).check_validation(), Ok(()));
    }
    assert!(edges.iter().all(|edge| edges.contains(&edge.reversed())));
}

#[test]
fn any_line_through_a_random_parcel_splits_it_and_leaves_its_neighbours() {
    let (mut with_holes, mut with_more_parts) = (0, 0);
    for seed in 0..400 {
        println!("seed {seed}");
        let mut random = RandomStream::new(seed);
        // In a rotated block, rounding leaves vertices slightly off the lines of the grid.
        let degrees = if seed % 2 == 0 { 0.0 } else { random.between(0.0, 360.0) };
        let place = |x: i32, y: i32| at(x * CELL_M, y * CELL_M).vector().rotated(degrees).point();
        let (outline, parcels) = random_block(&mut random, place);

        // Lines through points of the grid often follow edges and pass through vertices. Their slopes are limited so
        // that no part can be smaller than the minimum.
        let (x, y) = (random.below(CELLS as usize) as i32, random.below(CELLS as usize) as i32);
        let (dx, dy) = [(1, 0), (0, 1), (1, 1), (-1, 1), (2, 1), (-1, 3)][random.below(6)];
        let mut line = [place(x, y), place(x + dx, y + dy)];
        line.rotate_left(random.below(2));
        let (cut, aside) = (Segment::new(line[0], line[1]), (line[1] - line[0]).unit().left() * 100.0);
        let is_inside = |position: Vector| parcels[0].contains(position.point());
        let mut samples = (-100..100).map(|step| cut.at((f64::from(step) + 0.5) / 12.0));
        let enters_parcel = samples.any(|position| is_inside(position + aside) && is_inside(position - aside));

        let with_roles = Vec::from_iter(parcels.iter().map(|parcel| (parcel, Role::Lot)));
        let result = LayoutEditor::new(&outline, &with_roles).unwrap().split(0, line, false, Method::Obb);
        assert_eq!(result.is_ok(), enters_parcel, "{:?}", result.err());
        let Ok(layout) = result else { continue };
        assert_tiles_outline(&layout);

        let area_of = |index: Option<usize>| {
            let pieces = layout.pieces.iter().filter(|piece| piece.former_index == index);
            Vec::from_iter(pieces.map(|piece| piece.plot.polygon().area_m2()))
        };
        for (index, neighbour) in parcels.iter().enumerate().skip(1) {
            assert!(matches!(area_of(Some(index))[..], [area] if (area - neighbour.area_m2()).abs() < 0.05));
        }
        let (kept, children) = (area_of(Some(0)), area_of(None));
        assert!(kept.len() == 1 && !children.is_empty() && children.iter().all(|&child| child <= kept[0]));
        assert!((kept[0] + children.iter().sum::<f64>() - parcels[0].area_m2()).abs() < 0.2);

        // Every edge that a child shares with another part is on the line.
        let parts = layout.pieces.iter().filter(|piece| matches!(piece.former_index, None | Some(0)));
        let edges: BTreeSet<Segment> = parts.flat_map(|piece| piece.plot.edges()).map(|(edge, _)| edge).collect();
        let mut shared = edges.iter().filter(|edge| edges.contains(&edge.reversed()));
        assert!(shared.all(|edge| cut.vector().unit().cross(edge.a - cut.a).abs() < 20.0));

        with_holes += usize::from(parcels[0].rings.len() > 1);
        with_more_parts += usize::from(children.len() > 1);
    }
    assert!(with_holes > 200 && with_more_parts > 5, "{with_holes} {with_more_parts}");
}
