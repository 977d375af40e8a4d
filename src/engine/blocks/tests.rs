//! Tests of deriving land from roads. Coordinates are in metres.
//!
//! The default street is 8 m wide, so a block begins 4 m from its centre line. Roadside lots are 30 m deep.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::{AffectedLand, ChangedRegion, Face, RoadsideDepths, affected_land, land_of};
use crate::fingerprint::Fingerprint;
use crate::geometry::{Bounds, Plot, Point, Polygon};
use crate::id::{Id, IdSource};
use crate::random::RandomStream;
use crate::roads::{Course, Level, Profile, Road, RoadEditor, RoadGraph};

/// A loop of 100 by 60 m. With default streets, its block is 92 by 52 m.
const RECTANGLE: &[(i32, i32)] = &[(0, 0), (100, 0), (100, 60), (0, 60), (0, 0)];
/// The same loop without its south side.
const THREE_SIDES: &[(i32, i32)] = &[(100, 0), (100, 60), (0, 60), (0, 0)];
const SOUTH_SIDE: &[(i32, i32)] = &[(0, 0), (100, 0)];
const WEST_ARM: &[(i32, i32)] = &[(0, 0), (0, 100)];

struct UniformDepth(f64);

impl RoadsideDepths for UniformDepth {
    fn depth_beside(&self, _: &Road) -> f64 {
        self.0
    }

    fn max_depth(&self) -> f64 {
        self.0
    }
}

const DEPTH: UniformDepth = UniformDepth(30_000.0);

fn at(x: i32, y: i32) -> Point {
    Point::new(x * 1000, y * 1000)
}

fn street() -> Profile {
    Profile::default()
}

fn with_width(metres: u32) -> Profile {
    Profile { width_mm: metres * 1000, ..street() }
}

fn built_in(year: i32) -> Profile {
    Profile { year: Some(year), ..street() }
}

fn on_level(level: Level) -> Profile {
    Profile { level, ..street() }
}

fn without_frontage() -> Profile {
    Profile { frontage: false, ..street() }
}

fn network(roads: &[(&[(i32, i32)], Profile)]) -> RoadGraph {
    let (mut graph, mut ids) = (RoadGraph::default(), IdSource::new(Fingerprint::new("test")));
    for (points, profile) in roads {
        let course = Course::through(points.iter().map(|&(x, y)| at(x, y)).collect());
        RoadEditor::new(&mut graph, &mut ids).add(&course, profile, 0.0).unwrap();
    }
    graph
}

fn streets<L: AsRef<[(i32, i32)]>>(lines: &[L]) -> RoadGraph {
    network(&Vec::from_iter(lines.iter().map(|points| (points.as_ref(), street()))))
}

/// Returns a grid of `size` by `size` blocks, with streets 50 m apart.
fn grid(size: i32) -> RoadGraph {
    let lines = (0..=size).flat_map(|i| [[(50 * i, 0), (50 * i, 50 * size)], [(0, 50 * i), (50 * size, 50 * i)]]);
    streets(&Vec::from_iter(lines))
}

fn land_in<'g>(graph: &'g RoadGraph, region: &ChangedRegion) -> AffectedLand<'g> {
    let [_, land] = affected_land(region, [(graph, &DEPTH), (graph, &DEPTH)]);
    land
}

fn all_land(graph: &RoadGraph) -> AffectedLand<'_> {
    let mut everywhere = ChangedRegion::default();
    graph.roads().values().for_each(|road| everywhere.add_road(None, Some(road)));
    land_in(graph, &everywhere)
}

fn enclosed_blocks(graph: &RoadGraph) -> Vec<Plot> {
    all_land(graph).faces.iter().flat_map(land_of).collect()
}

fn roadside_blocks(graph: &RoadGraph) -> Vec<Plot> {
    all_land(graph).roadside_lands(&|_| Vec::new(), &|_| Vec::new()).into_iter().flat_map(Result::unwrap).collect()
}

/// Returns the areas in square metres, in ascending order.
fn areas(blocks: &[Plot]) -> Vec<f64> {
    let mut areas: Vec<f64> = blocks.iter().map(|block| block.area() / 1e6).collect();
    areas.sort_by(f64::total_cmp);
    areas
}

#[track_caller]
fn area_at(blocks: &[Plot], x: i32, y: i32) -> f64 {
    blocks.iter().map(Plot::polygon).find(|block| block.contains(at(x, y))).expect("no block is there").area_m2()
}

/// Returns the length of a block's boundary in metres, for each street width in metres. Width 0 is no frontage.
fn boundary_by_width(block: &Plot) -> Vec<(u32, f64)> {
    let mut lengths: BTreeMap<u32, f64> = BTreeMap::new();
    for (corner, (edge, _)) in block.rings.iter().flatten().zip(block.edges()) {
        *lengths.entry(corner.street_width_mm / 1000).or_default() += edge.length();
    }
    lengths.into_iter().map(|(width, length)| (width, length / 1e3)).collect()
}

#[test]
fn a_loop_encloses_one_block_whichever_way_it_was_drawn() {
    let expected = Plot::uniform(&Polygon::from_ring(vec![at(4, 4), at(96, 4), at(96, 56), at(4, 56)]), 8_000);
    for points in [RECTANGLE.to_vec(), RECTANGLE.iter().rev().copied().collect()] {
        assert_eq!(enclosed_blocks(&streets(&[points])), std::slice::from_ref(&expected));
    }
    assert!(all_land(&streets(&[THREE_SIDES])).faces.is_empty());
}

#[test]
fn each_face_of_a_grid_has_four_roads() {
    let graph = grid(3);
    assert!(all_land(&graph).faces.iter().all(|face| face.roads().len() == 4));
    assert_eq!(areas(&enclosed_blocks(&graph)), [42.0 * 42.0; 9]);
}

/// By Euler's formula, a planar graph has `edges - nodes + components` bounded faces.
#[test]
fn random_networks_have_the_number_of_faces_that_eulers_formula_gives() {
    for seed in 0..30 {
        let mut random = RandomStream::new(seed);
        let mut line = || [(); 3].map(|()| (30 * random.below(8) as i32, 30 * random.below(8) as i32));
        let graph = streets(&Vec::from_iter((0..6).map(|_| line()).filter(|line| line[0] != line[1])));

        let mut components: BTreeMap<Id, Id> = graph.nodes().keys().map(|&node| (node, node)).collect();
        for road in graph.roads().values() {
            let (from, to) = (components[&road.from], components[&road.to]);
            components.values_mut().filter(|label| **label == from).for_each(|label| *label = to);
        }
        let component_count = components.iter().filter(|(node, label)| node == label).count();
        let expected = graph.roads().len() + component_count - graph.nodes().len();
        assert_eq!(all_land(&graph).faces.len(), expected, "seed {seed}");
    }
}

#[test]
fn a_face_has_the_year_of_its_newest_road() {
    let graph =
        network(&[(THREE_SIDES, built_in(1900)), (SOUTH_SIDE, built_in(1950)), (&[(0, 0), (0, -50)], built_in(2000))]);
    assert_eq!(Vec::from_iter(all_land(&graph).faces.iter().map(Face::year)), [Some(1950)]);
}

#[test]
fn each_side_is_set_back_and_labelled_by_its_own_street() {
    let blocks = enclosed_blocks(&network(&[(THREE_SIDES, street()), (SOUTH_SIDE, with_width(20))]));
    assert_eq!(areas(&blocks), [92.0 * 46.0]);
    assert_eq!(boundary_by_width(&blocks[0]), [(8, 92.0 + 2.0 * 46.0), (20, 92.0)]);
}

#[test]
fn a_wide_road_takes_land_from_beyond_a_narrow_one() {
    // The wide road is outside the loop, but its surface extends to y = 10.
    let graph = network(&[(RECTANGLE, street()), (&[(-50, -10), (150, -10)], with_width(40))]);
    let bounds = enclosed_blocks(&graph)[0].polygon().bounds();
    assert!(bounds.min.distance(at(4, 10)) <= 50.0 && bounds.max == at(96, 56), "{bounds:?}");
}

#[test]
fn a_dead_end_cuts_into_its_block_and_provides_frontage() {
    let blocks = enclosed_blocks(&streets(&[RECTANGLE, &[(50, 0), (50, 30)]]));
    assert_eq!(blocks.len(), 1);
    // The round end is a polygon between the radii 4 and 4.12 m.
    let cap = 92.0 * 52.0 - 8.0 * 26.0 - areas(&blocks)[0];
    assert!((PI * 4.0 * 4.0 / 2.0..PI * 4.12 * 4.12 / 2.0).contains(&cap), "{cap}");
    assert_eq!(blocks[0].frontage(), blocks[0].perimeter());
}

#[test]
fn an_island_of_roads_makes_a_hole_in_the_block_around_it() {
    let graph = streets(&[RECTANGLE, &[(40, 20), (60, 20), (60, 40), (40, 40), (40, 20)]]);
    let land = all_land(&graph);
    let outer = land.faces.iter().find(|face| face.bounds().min == at(0, 0)).unwrap();
    assert_eq!([at(20, 30), at(50, 30), at(-5, 30)].map(outer.locator()), [true, false, false]);
    assert_eq!((outer.roads().len(), land_of(outer)[0].rings.len()), (2, 2));

    let blocks = enclosed_blocks(&graph);
    assert_eq!((blocks.len(), area_at(&blocks, 50, 30)), (2, 12.0 * 12.0));
    let corners = 92.0 * 52.0 - 20.0 * 20.0 - 4.0 * 20.0 * 4.0 - area_at(&blocks, 20, 30);
    assert!((PI * 4.0 * 4.0..PI * 4.12 * 4.12).contains(&corners), "{corners}");
}

#[test]
fn a_narrow_face_can_hold_two_blocks_or_none() {
    // The dead end stops 5 m from the far side, so the two road surfaces overlap.
    let graph = streets(&[RECTANGLE, &[(50, 0), (50, 55)]]);
    assert_eq!((all_land(&graph).faces.len(), enclosed_blocks(&graph).len()), (1, 2));

    let square = |side: i32| streets(&[[(0, 0), (side, 0), (side, side), (0, side), (0, 0)]]);
    assert_eq!(areas(&enclosed_blocks(&square(12))), [16.0]);
    assert!(enclosed_blocks(&square(11)).is_empty(), "9 m² is below the minimum area");
}

#[test]
fn splitting_a_road_does_not_change_the_block_on_its_other_side() {
    // The south side passes through y = 3.111… at x = 40, so the junction bends it slightly.
    let before = streets(&[[(0, 0), (90, 7), (0, 60), (0, 0)]]);
    let (mut after, mut ids) = (before.clone(), IdSource::new(Fingerprint::new("spur")));
    let spur = Course::through(vec![at(40, -30), Point::new(40_000, 3_105)]);
    RoadEditor::new(&mut after, &mut ids).add(&spur, &street(), 0.0).unwrap();
    assert_eq!(after.roads().len(), 3);
    assert_eq!(enclosed_blocks(&after), enclosed_blocks(&before));
}

#[test]
fn a_road_without_frontage_bounds_a_block_but_is_not_labelled() {
    let blocks = enclosed_blocks(&network(&[(THREE_SIDES, street()), (SOUTH_SIDE, without_frontage())]));
    assert_eq!(boundary_by_width(&blocks[0]), [(0, 92.0), (8, 92.0 + 2.0 * 52.0)]);
}

#[test]
fn an_edge_is_split_where_its_frontage_ends() {
    let graph =
        network(&[(THREE_SIDES, street()), (&[(0, 0), (50, 0)], street()), (&[(50, 0), (100, 0)], without_frontage())]);
    // The kerb is within 4.2 m of the street's end for another sqrt(4.2² - 4²) = 1.281 m.
    assert_eq!(boundary_by_width(&enclosed_blocks(&graph)[0])[0], (0, 44.719));
}

#[test]
fn a_bridge_divides_a_block_without_junctions_or_frontage() {
    let graph = network(&[(RECTANGLE, street()), (&[(40, -20), (40, 80)], on_level(Level::Bridge))]);
    assert_eq!(graph.roads().len(), 2);
    let blocks = enclosed_blocks(&graph);
    assert_eq!(areas(&blocks), [32.0 * 52.0, 52.0 * 52.0]);
    assert!(blocks.iter().all(|block| boundary_by_width(block)[0] == (0, 52.0)));
}

#[test]
fn a_bridge_can_close_a_face_and_a_tunnel_cannot() {
    let closed_by = |level| network(&[(THREE_SIDES, street()), (&[(-20, 10), (120, 10)], on_level(level))]);
    assert_eq!(areas(&enclosed_blocks(&closed_by(Level::Bridge))), [92.0 * 42.0]);
    assert!(enclosed_blocks(&closed_by(Level::Tunnel)).is_empty());
}

#[test]
fn a_tunnel_or_a_bridge_directly_above_a_street_leaves_the_block_unchanged() {
    let tunnel = network(&[(RECTANGLE, street()), (&[(40, -20), (40, 80)], on_level(Level::Tunnel))]);
    let viaduct = network(&[(RECTANGLE, street()), (&[(-20, 0), (120, 0)], on_level(Level::Bridge))]);
    for graph in [tunnel, viaduct] {
        assert_eq!(enclosed_blocks(&graph), enclosed_blocks(&streets(&[RECTANGLE])));
    }
}

#[test]
fn a_point_selects_only_the_face_around_it() {
    let graph = grid(3);
    let faces_at = |point: Point| {
        let mut region = ChangedRegion::default();
        region.add_point(point);
        Vec::from_iter(land_in(&graph, &region).faces.iter().map(Face::bounds))
    };
    assert_eq!(faces_at(at(70, 120)), [Bounds::around([at(50, 100), at(100, 150)])]);
    assert!(faces_at(at(900, 120)).is_empty() && faces_at(at(-10, 120)).is_empty());
}

#[test]
fn removing_a_road_affects_only_nearby_faces() {
    let before = grid(5);
    let road = before.roads().values().find(|road| road.course.ends() == [at(100, 100), at(100, 150)]).unwrap();
    let (mut after, mut region) = (before.clone(), ChangedRegion::default());
    after.set_road(road.id, None);
    region.add_road(Some(road), None);

    let [old, new] = affected_land(&region, [(&before, &DEPTH), (&after, &DEPTH)]);
    assert_eq!(old.runs().count() + new.runs().count(), 0);
    let [old, new] = [old, new].map(|land| Vec::from_iter(land.faces.iter().flat_map(land_of)));
    assert!(old.len() <= 6, "only the faces at the road's two nodes are affected");
    let only_in = |a: &[Plot], b: &[Plot]| areas(&Vec::from_iter(a.iter().filter(|plot| !b.contains(plot)).cloned()));
    assert_eq!(only_in(&old, &new), [42.0 * 42.0; 2]);
    assert_eq!(only_in(&new, &old), [92.0 * 42.0]);
}

#[test]
fn only_changes_that_affect_land_are_recorded() {
    let graph = streets(&[SOUTH_SIDE]);
    let road = graph.roads().values().next().unwrap();
    let is_recorded = |profile: Profile| {
        let mut region = ChangedRegion::default();
        region.add_road(Some(road), Some(&Road { profile, ..Road::clone(road) }));
        !region.is_empty()
    };
    assert!(!is_recorded(Profile { name: "High Street".into(), class: "primary".into(), ..street() }));
    assert!([with_width(9), built_in(1900), without_frontage(), on_level(Level::Tunnel)].into_iter().all(is_recorded));
}

#[test]
fn a_lone_street_has_a_roadside_block_on_each_side() {
    let blocks = roadside_blocks(&streets(&[SOUTH_SIDE]));
    assert_eq!(areas(&blocks), [100.0 * 30.0; 2]);
    let mut bounds = Vec::from_iter(blocks.iter().map(|block| block.polygon().bounds()));
    bounds.sort();
    assert_eq!(bounds, [Bounds::around([at(0, -34), at(100, -4)]), Bounds::around([at(0, 4), at(100, 34)])]);
    assert!(blocks.iter().all(|block| boundary_by_width(block) == [(0, 160.0), (8, 100.0)]));
}

#[test]
fn roads_without_frontage_have_no_runs() {
    for profile in [without_frontage(), on_level(Level::Bridge), on_level(Level::Tunnel)] {
        assert_eq!(all_land(&network(&[(SOUTH_SIDE, profile)])).runs().count(), 0);
    }
}

#[test]
fn a_run_ends_at_a_sharp_bend_or_a_change_of_width_or_year() {
    let runs = |end: (i32, i32), profile: Profile| {
        all_land(&network(&[(SOUTH_SIDE, street()), (&[(100, 0), end], profile)])).runs().count()
    };
    assert_eq!(runs((200, 0), Profile { name: "High Street".into(), ..street() }), 2);
    // These bends are 49° and 51°.
    assert_eq!([runs((200, 115), street()), runs((200, 124), street())], [2, 4]);
    assert_eq!([runs((200, 0), with_width(10)), runs((200, 0), built_in(1900))], [4, 4]);
}

#[test]
fn roadside_blocks_lie_only_outside_every_loop() {
    let graph = streets(&[RECTANGLE, &[(30, 30), (70, 30)]]);
    assert_eq!(areas(&roadside_blocks(&graph)), [60.0 * 30.0, 60.0 * 30.0, 100.0 * 30.0, 100.0 * 30.0]);
}

#[test]
fn a_corner_goes_to_the_older_street_and_then_to_the_wider_one() {
    // Returns the areas of the inner blocks along the south and west arms of an L.
    let inner_areas = |south: Profile, west: Profile| {
        let blocks = roadside_blocks(&network(&[(SOUTH_SIDE, south), (WEST_ARM, west)]));
        [area_at(&blocks, 80, 20), area_at(&blocks, 20, 80)]
    };
    assert_eq!(inner_areas(built_in(1900), built_in(1950)), [96.0 * 30.0, 66.0 * 30.0]);
    assert_eq!(inner_areas(built_in(1950), built_in(1900)), [66.0 * 30.0, 96.0 * 30.0]);
    assert_eq!(inner_areas(street(), with_width(12)), [64.0 * 30.0, 96.0 * 30.0]);
    assert_eq!(inner_areas(built_in(1900), Profile { year: Some(1950), ..with_width(12) }), [94.0 * 30.0, 66.0 * 30.0]);
}

#[test]
fn equal_streets_at_a_crossroads_each_get_one_corner() {
    let blocks = roadside_blocks(&streets(&[[(-100, 0), (100, 0)], [(0, -100), (0, 100)]]));
    for (x, y) in [(1, 0), (0, 1), (-1, 0), (0, -1)] {
        let both_sides = [-20, 20].map(|side| area_at(&blocks, 80 * x + side * y, 80 * y + side * x));
        assert_eq!(both_sides.iter().sum::<f64>(), 96.0 * 30.0 + 66.0 * 30.0);
    }
}

#[test]
fn a_strip_stops_at_the_next_road_and_is_omitted_if_it_is_too_thin() {
    let parallel = |y: i32| areas(&roadside_blocks(&streets(&[SOUTH_SIDE, &[(0, y), (100, y)]])));
    assert_eq!(parallel(28), [100.0 * 20.0, 100.0 * 30.0, 100.0 * 30.0]);
    assert_eq!(parallel(15), [100.0 * 30.0; 2], "7 m is below the minimum depth");
}

#[test]
fn reserves_are_subtracted_from_roadside_land() {
    let graph = streets(&[SOUTH_SIDE]);
    let pond = Polygon::from_ring(Bounds::around([at(30, 0), at(50, 90)]).ring().to_vec());
    let lands = all_land(&graph).roadside_lands(&|_| vec![pond.clone()], &|_| Vec::new());
    let blocks = Vec::from_iter(lands.into_iter().flat_map(Result::unwrap));
    assert_eq!(areas(&blocks), [30.0 * 30.0, 50.0 * 30.0, 100.0 * 30.0]);
}

fn roadside_m2(graph: &RoadGraph) -> f64 {
    areas(&roadside_blocks(graph)).iter().sum()
}

fn with_width_mm(width_mm: u32) -> Profile {
    Profile { width_mm, ..street() }
}

#[test]
fn a_strip_does_not_reach_around_the_end_of_a_road_to_take_its_far_side() {
    // The wider road has priority, and its strip passes the end of the other once it is a few metres longer.
    for overshoot in 0..20 {
        let graph = network(&[(&[(0, 0), (1000, 0)], with_width(10)), (&[(0, 14), (1000 - overshoot, 14)], street())]);
        let far_side = area_at(&roadside_blocks(&graph), 500, 20);
        assert!((29_000.0..=30_000.0).contains(&far_side), "{far_side} m² with an overshoot of {overshoot} m");
    }
}

#[test]
fn a_strip_wraps_around_a_short_dead_end() {
    let graph = network(&[(SOUTH_SIDE, with_width(10)), (&[(40, 20), (60, 20)], without_frontage())]);
    let blocks = roadside_blocks(&graph);
    assert_eq!(area_at(&blocks, 50, 30), area_at(&blocks, 50, 10));
}

#[test]
fn a_street_keeps_its_strip_when_a_wider_one_covers_its_kerb_from_behind() {
    for width in [10, 12, 13, 20] {
        let lay_by: &[_] = &[(0, 0), (10, 3), (490, 3), (500, 0)];
        let graph = network(&[(&[(0, 0), (500, 0)], with_width(width)), (lay_by, with_width(6))]);
        let depth = area_at(&roadside_blocks(&graph), 250, 20) / 500.0;
        let expected = 36.0 - f64::from(width.max(12)) / 2.0;
        assert!((depth - expected).abs() < 1.0, "{depth} m deep beside a road of {width} m");
    }
}

#[test]
fn two_centimetres_of_width_make_little_difference_to_roads_that_run_together() {
    for seed in 0..40 {
        let mut random = RandomStream::new(seed);
        let mut line =
            |y: i32| Vec::from_iter((0..5).map(|i| (250 * i + random.below(30) as i32, y + random.below(16) as i32)));
        let [a, b, c] = [0, 12, 30].map(&mut line);
        let [narrow, wide] = [7_990, 8_010]
            .map(|width| roadside_m2(&network(&[(&a, street()), (&b, with_width_mm(width)), (&c, street())])));
        assert!(narrow > 55_000.0 && (narrow - wide).abs() < 0.03 * narrow, "seed {seed}: {narrow} and {wide} m²");
    }
}

#[test]
fn crowded_roads_leave_strips_only_outside_their_surfaces() {
    let bundle = (0..20).flat_map(|i| [[(-60, i), (80, i)], [(i, -60), (i, 80)]]);
    let fan = (0..30).map(|i| [(0, 0), (200 + 9 * (i % 3), 2 * i)]);
    for (graph, count) in [(streets(&Vec::from_iter(bundle)), 8), (streets(&Vec::from_iter(fan)), 4)] {
        let blocks = Vec::from_iter(roadside_blocks(&graph).iter().map(Plot::polygon));
        assert_eq!(blocks.len(), count);
        for edge in blocks.iter().flat_map(Polygon::edges) {
            let mut lines = graph.roads().values().flat_map(|road| road.segments());
            assert!(lines.all(|line| line.distance_to_segment(edge) > 3_990.0), "{edge:?} is on a road");
        }
    }
}
