use super::{Fixture, plot, rectangle, whole_metres};
use crate::geometry::Plot;
use crate::parks::corners::{RingCorner, corners};
use crate::parks::grammar::Action;

type Metres = (i32, i32);

/// Returns the start and end of each selected span, in the direction of traversal.
fn spans(fixture: &Fixture) -> Vec<[Metres; 2]> {
    let Action::Peel { ranges, .. } = &fixture.grammar.rules["Park"].action else { unreachable!() };
    let spans = fixture.scope().select(ranges).unwrap();
    spans.iter().map(|span| [0.0, 1.0].map(|end| whole_metres(span.point_at(end).at))).collect()
}

fn selecting(selection: &str, plot: &Plot) -> Fixture {
    Fixture::new(&format!("Park --> peel({selection}, 1) {{ A }} {{ B }}"), plot)
}

fn selected(selection: &str) -> Vec<[Metres; 2]> {
    spans(&selecting(selection, &rectangle()))
}

fn located(selection: &str, offset_m: f64, locations: &str) -> Vec<Metres> {
    let rules = format!("Park --> insert({selection}, {locations}) {{ i(\"circle\") A }} {{ B }}");
    let fixture = Fixture::new(&rules, &rectangle());
    let Action::Insert(along) = &fixture.grammar.rules["Park"].action else { unreachable!() };
    let scope = fixture.scope();
    let points = scope.locate(&scope.select(&along.ranges).unwrap(), &along.locations, offset_m * 1e3).unwrap();
    points.iter().map(|point| whole_metres(point.at)).collect()
}

const WEST: [Metres; 2] = [(0, 0), (0, 40)];
const NORTH: [Metres; 2] = [(0, 40), (80, 40)];
const EAST: [Metres; 2] = [(80, 40), (80, 0)];
const SOUTH: [Metres; 2] = [(80, 0), (0, 0)];

#[test]
fn logical_edges_run_clockwise_from_the_south_west() {
    assert_eq!(selected("all"), [WEST, NORTH, EAST, SOUTH]);
    assert_eq!(selected("[3, 4] [0, 1]"), [SOUTH, WEST]);
    assert_eq!(selected("[1.75, 2.25]"), [[(60, 40), (80, 40)], [(80, 40), (80, 30)]]);
    assert!(selected("[4, 9]").is_empty());
}

#[test]
fn street_and_back_divide_the_outline() {
    assert_eq!(selected("street"), [SOUTH]);
    assert_eq!(selected("back"), [WEST, NORTH, EAST]);
}

#[test]
fn directions_are_relative_to_a_frame_with_the_street_to_the_south() {
    assert_eq!(selected("ea[-10, 100]"), [NORTH, EAST]);
    assert!(selected("ea[30, 60]").is_empty());
    let street_on_the_east = plot(&[(80, 0), (80, 40), (0, 40), (0, 0)]);
    assert_eq!(spans(&selecting("ea[-95, -85]", &street_on_the_east)), [EAST]);
}

#[test]
fn a_mirrored_shape_is_traversed_anticlockwise() {
    let mut fixture = selecting("street", &rectangle());
    fixture.shape.land.frame = fixture.shape.land.frame.flipped([true, false]);
    assert_eq!(spans(&fixture), [[(0, 0), (80, 0)]]);
}

#[test]
fn locations_are_measured_along_the_whole_selection() {
    assert_eq!(located("all", 0.0, "[0.25, 0.5]"), [(20, 40), (80, 40)]);
    assert_eq!(located("[0, 1] [2, 3]", 0.0, "[0.25, 0.75]"), [(0, 20), (80, 20)]);
    assert_eq!(located("street", 0.0, "0.25:n3:0.5"), [(60, 0), (50, 0), (40, 0)]);
}

#[test]
fn every_rounds_its_spacing_and_leaves_half_an_interval_at_each_end() {
    assert_eq!(located("street", 3.0, "every(22)"), [(70, 3), (50, 3), (30, 3), (10, 3)]);
    assert!(located("street", 3.0, "every(200)").is_empty());
}

#[test]
fn a_chamfer_is_one_corner_and_a_shallow_bend_is_none() {
    let ring = &plot(&[(0, 0), (50, -5), (100, 0), (100, 59), (99, 60), (0, 60)]).polygon().rings[0];
    let mut sharp = Vec::from_iter(corners(ring).into_iter().filter(RingCorner::is_sharp).map(|corner| corner.vertex));
    sharp.sort_unstable();
    assert!(matches!(sharp[..], [0, 2, 3 | 4, 5]), "{sharp:?}");
}
