//! Tests of road editing. Coordinates are in metres.

use geo::line_intersection::{LineIntersection, line_intersection};
use geo::{Distance, Euclidean};

use super::{Course, Level, Profile, Road, RoadEditor, RoadGraph, RoadRepairs, RoadSource};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::geometry::{Affine, Bounds, Point, Vector};
use crate::id::{Id, IdSource};
use crate::random::RandomStream;

const SNAP_MM: f64 = 2_000.0;

fn at(x: impl Into<f64>, y: impl Into<f64>) -> Point {
    Point::from_metres(x.into(), y.into()).unwrap()
}

fn line(points: &[(i32, i32)]) -> Course {
    Course::through(points.iter().map(|&(x, y)| at(x, y)).collect())
}

fn on_level(level: Level, layer: i8) -> Profile {
    Profile { level, layer, ..Profile::default() }
}

fn translation(x: f64, y: f64) -> Affine {
    Affine::similarity(Vector::default(), 1.0, 0.0, Vector::new(x, y) * 1e3)
}

struct Network {
    graph: RoadGraph,
    ids: IdSource,
}

impl Network {
    /// Creates a network of default streets.
    fn of(lines: &[&[(i32, i32)]]) -> Self {
        let mut network = Self { graph: RoadGraph::default(), ids: IdSource::new(Fingerprint::new("test")) };
        lines.iter().for_each(|points| network.add(points, Profile::default()));
        network
    }

    fn editor(&mut self) -> RoadEditor<'_> {
        RoadEditor::new(&mut self.graph, &mut self.ids)
    }

    fn add(&mut self, points: &[(i32, i32)], profile: Profile) {
        self.editor().add(&line(points), &profile, SNAP_MM).unwrap();
    }

    fn import(&mut self, courses: &[Course]) -> Result<RoadRepairs> {
        let mut editor = self.editor();
        editor.import(courses.iter().map(|course| (course, Profile::default())).collect(), SNAP_MM)?;
        Ok(editor.edits.repairs)
    }

    /// Returns the numbers of nodes and roads.
    fn counts(&self) -> (usize, usize) {
        (self.graph.nodes().len(), self.graph.roads().len())
    }

    #[track_caller]
    fn node(&self, x: i32, y: i32) -> Id {
        *self.graph.nodes().iter().find(|&(_, &point)| point == at(x, y)).expect("no node is there").0
    }

    #[track_caller]
    fn degree(&self, x: i32, y: i32) -> usize {
        self.graph.roads_at(self.node(x, y)).len()
    }

    /// Returns the road that has exactly these vertices.
    #[track_caller]
    fn road(&self, points: &[(i32, i32)]) -> Road {
        let found = self.graph.roads().values().find(|road| road.course.points == line(points).points);
        Road::clone(found.expect("no road has that course"))
    }

    /// Checks that roads end at their nodes, that every node is in use, and, using geo, that roads of one tier meet
    /// only at their ends.
    fn assert_planar(&self) {
        let nodes = self.graph.nodes();
        assert!(nodes.keys().all(|&node| !self.graph.roads_at(node).is_empty()));
        let mut positions = Vec::from_iter(nodes.values());
        positions.sort();
        assert!(positions.windows(2).all(|pair| pair[0] != pair[1]));

        // Millimetres are exact in `f64`, whereas metres are not.
        let coord = |point: Point| geo::Coord { x: f64::from(point.x), y: f64::from(point.y) };
        let mut earlier: Vec<(&Road, geo::Line)> = Vec::new();
        for road in self.graph.roads().values() {
            assert_eq!(road.course.ends(), [nodes[&road.from], nodes[&road.to]]);
            let lines =
                Vec::from_iter(road.segments().map(|segment| geo::Line::new(coord(segment.a), coord(segment.b))));
            for &(other, other_line) in earlier.iter().filter(|(other, _)| other.profile.tier() == road.profile.tier())
            {
                for found in lines.iter().filter_map(|&line| line_intersection(line, other_line)) {
                    let LineIntersection::SinglePoint { intersection, .. } = found else { panic!("roads overlap") };
                    assert!([&**road, other].iter().all(|road| road.course.ends().map(coord).contains(&intersection)));
                }
            }
            earlier.extend(lines.into_iter().map(|line| (&**road, line)));
        }
    }
}

#[track_caller]
fn assert_invalid(result: Result<()>, phrase: &str) {
    assert!(matches!(&result, Err(Error::Invalid(message)) if message.contains(phrase)), "{result:?}");
}

#[test]
fn crossing_roads_are_split_and_the_longest_piece_keeps_the_id() {
    let mut network = Network::of(&[&[(0, 0), (100, 0)]]);
    let original = network.road(&[(0, 0), (100, 0)]).id;
    let mut editor = network.editor();
    editor.add(&line(&[(30, -20), (30, 50)]), &Profile::default(), SNAP_MM).unwrap();
    let origins = editor.edits.origins;

    assert_eq!((network.counts(), network.degree(30, 0)), ((5, 4), 4));
    assert_eq!(network.road(&[(30, 0), (100, 0)]).id, original);
    let expected = [
        (network.road(&[(0, 0), (30, 0)]).id, RoadSource::Road(original)),
        (network.road(&[(30, -20), (30, 0)]).id, RoadSource::Line(0)),
        (network.road(&[(30, 0), (30, 50)]).id, RoadSource::Line(0)),
    ];
    assert_eq!(origins, expected);
}

#[test]
fn a_bend_is_not_a_node_but_a_self_crossing_is() {
    let network = Network::of(&[&[(0, 0), (60, 0), (60, 30), (30, 30), (30, -30)]]);
    assert_eq!(network.counts(), (3, 3));
    let ring = network.road(&[(30, 0), (60, 0), (60, 30), (30, 30), (30, 0)]);
    assert_eq!([ring.from, ring.to], [network.node(30, 0); 2]);
}

#[test]
fn an_overlapping_stretch_stays_with_the_existing_road() {
    let mut network = Network::of(&[&[(0, 0), (100, 0)]]);
    network.add(&[(60, 0), (150, 0)], Profile { width_mm: 20_000, ..Profile::default() });
    assert_eq!(network.counts(), (4, 3));
    assert_eq!(network.road(&[(60, 0), (100, 0)]).profile.width_mm, 8_000);
    assert_eq!(network.road(&[(100, 0), (150, 0)]).profile.width_mm, 20_000);
}

#[test]
fn an_import_keeps_the_wider_of_two_duplicates() {
    let (mut network, forwards, backwards) = (Network::of(&[]), line(&[(0, 0), (90, 0)]), line(&[(90, 0), (0, 0)]));
    let wide = Profile { width_mm: 20_000, ..Profile::default() };
    let mut editor = network.editor();
    editor.import(vec![(&forwards, Profile::default()), (&backwards, wide.clone())], SNAP_MM).unwrap();
    assert_eq!(editor.edits.repairs, RoadRepairs { near_misses: 0, duplicates: 1 });
    assert_eq!((network.counts(), network.road(&[(90, 0), (0, 0)]).profile), ((2, 1), wide));
}

#[test]
fn roads_are_joined_only_on_the_same_level_and_layer() {
    let (surface, bridge, tunnel) = (Profile::default(), on_level(Level::Bridge, 1), on_level(Level::Tunnel, 1));
    for (first, second, are_joined) in [
        (&surface, &bridge, false),
        (&surface, &tunnel, false),
        (&bridge, &tunnel, false),
        (&bridge, &on_level(Level::Bridge, 2), false),
        (&bridge, &bridge, true),
        (&tunnel, &tunnel, true),
        (&surface, &on_level(Level::Surface, 3), true),
    ] {
        let mut network = Network::of(&[]);
        network.add(&[(-50, 0), (50, 0)], first.clone());
        network.add(&[(0, -50), (0, 50)], second.clone());
        assert_eq!(network.counts(), if are_joined { (5, 4) } else { (4, 2) }, "{first:?} {second:?}");
    }
}

#[test]
fn a_bridge_joins_the_street_that_it_ends_on_and_has_no_frontage() {
    let mut network = Network::of(&[&[(0, 0), (100, 0)], &[(0, 30), (100, 30)]]);
    network.add(&[(40, 1), (40, 60)], on_level(Level::Bridge, 1));
    assert_eq!((network.counts(), network.degree(40, 0)), ((6, 4), 3));
    assert!(!network.road(&[(40, 0), (40, 60)]).profile.frontage);
}

#[test]
fn an_end_snaps_to_a_node_in_preference_to_a_nearer_road() {
    // The first point is 1.8 m from the node and 1 m from the road.
    for (end, expected) in [(at(1.5, 1), at(0, 0)), (at(50, 2), at(50, 0)), (at(50, 2.001), at(50, 2.001))] {
        let mut network = Network::of(&[&[(0, 0), (100, 0)]]);
        network.editor().add(&Course::through(vec![at(50, 40), end]), &Profile::default(), SNAP_MM).unwrap();
        assert_eq!(network.graph.roads_at(network.node(50, 40))[0].course.ends()[1], expected);
    }
}

#[test]
fn a_street_does_not_snap_to_the_middle_of_a_bridge() {
    let mut network = Network::of(&[]);
    network.add(&[(0, 0), (100, 0)], on_level(Level::Bridge, 1));
    network.add(&[(50, 40), (50, 1)], Profile::default());
    assert_eq!((network.counts(), network.degree(50, 1)), ((4, 2), 1));
}

#[test]
fn a_road_that_ends_near_its_start_is_closed() {
    let network = Network::of(&[&[(0, 0), (50, 0), (50, 50), (0, 1)]]);
    assert_eq!(network.counts(), (1, 1));
    assert_eq!(network.road(&[(0, 0), (50, 0), (50, 50), (0, 0)]).from, network.node(0, 0));
}

#[test]
fn an_import_extends_undershoots_and_leaves_overshoots() {
    let mut network = Network::of(&[]);
    let stubs = [(20, 1), (50, 3), (80, -1)].map(|(x, y)| line(&[(x, 40), (x, y)]));
    let repairs = network.import(&[&stubs[..], &[line(&[(0, 0), (100, 0)])]].concat()).unwrap();
    assert_eq!(repairs, RoadRepairs { near_misses: 1, duplicates: 0 });
    assert_eq!(network.road(&[(20, 40), (20, 1), (20, 0)]).to, network.node(20, 0));
    assert_eq!([(20, 0), (50, 3), (80, 0), (80, -1)].map(|(x, y)| network.degree(x, y)), [3, 1, 4, 1]);
}

#[test]
fn removing_a_road_removes_only_the_nodes_that_become_unused() {
    let mut network = Network::of(&[&[(0, 0), (50, 0)], &[(50, 0), (50, 50)]]);
    let (road, dead_end) = (network.road(&[(50, 0), (50, 50)]).id, network.node(50, 50));
    network.editor().remove(road).unwrap();
    assert_eq!((network.counts(), network.degree(50, 0)), ((2, 1), 1));
    assert!(network.graph.roads_near(Bounds::around([at(50, 40)])).is_empty());
    assert!(matches!(network.editor().remove(road), Err(Error::NotFound(_))));
    assert!(matches!(network.editor().move_node(dead_end, at(0, 9), SNAP_MM), Err(Error::NotFound(_))));
}

#[test]
fn a_moved_node_keeps_its_id_and_its_road_gains_junctions() {
    let mut network = Network::of(&[&[(0, 0), (100, 0)], &[(20, 60), (20, 10)]]);
    let (node, road) = (network.node(20, 10), network.road(&[(20, 60), (20, 10)]).id);
    network.editor().move_node(node, at(60, -20), SNAP_MM).unwrap();
    assert_eq!((network.node(60, -20), network.degree(50, 0)), (node, 4));
    assert_eq!(network.road(&[(20, 60), (50, 0)]).id, road);
}

#[test]
fn a_node_that_is_moved_onto_another_is_merged_into_it() {
    let mut network = Network::of(&[&[(0, 0), (100, 0)], &[(20, 60), (20, 10)]]);
    let (moved, target) = (network.node(20, 10), network.node(100, 0));
    network.editor().move_node(moved, at(101, 1), SNAP_MM).unwrap();
    assert_eq!((network.counts(), network.node(100, 0), network.degree(100, 0)), ((3, 2), target, 2));
}

#[test]
fn a_road_disappears_when_its_two_nodes_are_merged() {
    let mut network = Network::of(&[&[(0, 0), (50, 0)], &[(50, 0), (50, 50)]]);
    let (moved, target) = (network.node(50, 50), network.node(50, 0));
    network.editor().move_node(moved, at(50, 0), SNAP_MM).unwrap();
    assert_eq!((network.counts(), network.node(50, 0)), ((2, 1), target));
}

#[test]
fn a_road_keeps_its_id_when_a_move_lays_a_longer_road_over_it() {
    let (short, long) = ([(0, 9), (10, 0)], [(0, 9), (50, 0)]);
    for lines in [[&short[..], &long], [&long, &short]] {
        let mut network = Network::of(&lines);
        let (node, ids) = (network.node(0, 9), [&short, &long].map(|points| network.road(points).id));
        network.editor().move_node(node, at(0, 0), SNAP_MM).unwrap();
        assert_eq!([[(0, 0), (10, 0)], [(10, 0), (50, 0)]].map(|points| network.road(&points).id), ids);
    }
}

#[test]
fn a_transform_moves_selected_roads_whole_and_stretches_the_others() {
    let (selected, attached) = ([(0, 0), (20, 10), (40, 0)], [(40, 0), (90, 0), (90, 90)]);
    let mut network = Network::of(&[&selected, &attached]);
    let (nodes, ids) = ([network.node(0, 0), network.node(40, 0)], [&selected, &attached].map(|p| network.road(p).id));
    network.editor().transform(&nodes, &Affine::similarity(Vector::default(), 2.0, 90.0, Vector::default())).unwrap();
    assert_eq!(network.road(&[(0, 0), (-20, 40), (0, 80)]).id, ids[0]);
    assert_eq!(network.road(&[(0, 80), (90, 0), (90, 90)]).id, ids[1]);
    assert_eq!([network.node(0, 0), network.node(0, 80)], nodes);
}

#[test]
fn a_copy_includes_only_the_roads_with_both_ends_selected() {
    let mut network = Network::of(&[&[(0, 0), (50, 0)], &[(50, 0), (50, 50)]]);
    let (original, nodes) = (network.road(&[(0, 0), (50, 0)]).id, [network.node(0, 0), network.node(50, 0)]);
    let mut editor = network.editor();
    editor.copy(&nodes, &translation(0.0, -30.0)).unwrap();
    let origins = editor.edits.origins;
    assert_eq!(origins, [(network.road(&[(0, -30), (50, -30)]).id, RoadSource::Road(original))]);
    assert_eq!(network.counts(), (5, 3));
}

#[test]
fn a_redrawn_road_keeps_its_ids_and_is_noded_on_its_new_level() {
    let mut network = Network::of(&[&[(0, 0), (100, 0)]]);
    network.add(&[(50, -10), (50, 60)], on_level(Level::Bridge, 1));
    let bridge = network.road(&[(50, -10), (50, 60)]);
    network.editor().redraw(bridge.id, line(&[(50, -10), (70, 10), (50, 60)]), Profile::default()).unwrap();
    let street = network.road(&[(60, 0), (70, 10), (50, 60)]);
    assert_eq!((street.id, street.to, network.node(50, -10)), (bridge.id, bridge.to, bridge.from));
    assert_eq!(network.degree(60, 0), 4);
}

#[test]
fn a_curve_is_approximated_to_within_ten_centimetres() {
    // This quadratic curve is the parabola y = x (100 - x) / 50.
    let course = Course::arc(at(0, 0), at(50, 100), at(100, 0));
    assert_eq!(course.controls(), Some([at(33.333, 66.667), at(66.667, 66.667)]));
    assert_eq!(course.ends(), [at(0, 0), at(100, 0)]);
    let chords: geo::LineString = course.points().iter().copied().collect();
    for x in (0..=400).map(|step| f64::from(step) / 4.0) {
        assert!(Euclidean.distance(&geo::Point::new(x, x * (100.0 - x) / 50.0), &chords) <= 0.1, "{x}");
    }
}

#[test]
fn a_curve_keeps_its_controls_until_it_is_split() {
    let mut network = Network::of(&[]);
    let curve = Course::bezier(at(0, 0), [at(0, 50), at(100, 50)], at(100, 0));
    network.editor().add(&curve, &Profile::default(), SNAP_MM).unwrap();
    let end = network.node(100, 0);
    network.editor().move_node(end, at(120, -10), SNAP_MM).unwrap();
    assert_eq!(network.graph.roads_at(end)[0].course.controls(), Some([at(0, 50), at(120, 40)]));

    network.add(&[(40, 0), (40, 90)], Profile::default());
    assert_eq!(network.counts(), (5, 4));
    assert!(network.graph.roads().values().all(|road| road.course.controls().is_none()));
}

#[test]
fn degenerate_roads_and_out_of_range_widths_are_rejected() {
    let add = |course: Course, width_mm: u32| {
        Network::of(&[&[(0, 0), (100, 0)]]).editor().add(&course, &Profile { width_mm, ..Profile::default() }, SNAP_MM)
    };
    assert_invalid(add(line(&[]), 8_000), "has no points");
    assert_invalid(add(line(&[(0, 50)]), 8_000), "zero length");
    assert_invalid(add(Course::through(vec![at(0, 50), at(0.049, 50)]), 8_000), "zero length");
    assert_invalid(add(line(&[(0, 1), (0, -1)]), 8_000), "after snapping");
    for width_mm in [499, 200_001] {
        assert_invalid(add(line(&[(0, 50), (90, 50)]), width_mm), "Use 0.5 to 200 m");
    }
    for width_mm in [500, 200_000] {
        add(line(&[(0, 50), (90, 50)]), width_mm).unwrap();
    }
}

#[test]
fn incomplete_and_out_of_range_selections_are_rejected() {
    let mut network = Network::of(&[&[(0, 0), (100, 0)]]);
    let nodes = [network.node(0, 0), network.node(100, 0)];
    assert_invalid(network.editor().copy(&nodes[..1], &translation(0.0, 30.0)), "no complete road");
    assert_invalid(network.editor().copy(&nodes, &translation(499_901.0, 0.0)), "500 km");
    assert_invalid(network.editor().transform(&nodes, &translation(499_901.0, 0.0)), "500 km");
}

#[test]
fn an_implausibly_dense_network_is_rejected() {
    // Forty lines each way, 3 m apart, make over 3,000 roads in one cell of the density check.
    let lines = (1..=40).flat_map(|i| [line(&[(3 * i, 0), (3 * i, 125)]), line(&[(0, 3 * i), (125, 3 * i)])]);
    assert!(matches!(Network::of(&[]).import(&Vec::from_iter(lines)), Err(Error::TooLarge(_))));
}

#[test]
fn an_obstacle_is_a_road_that_touches_without_a_shared_node() {
    let network = Network::of(&[&[(0, 0), (100, 0)]]);
    let street = network.road(&[(0, 0), (100, 0)]);
    let is_blocked = |points: &[(i32, i32)], from: Id, profile: Profile| {
        let road = Road { id: Id::NIL, from, to: Id::NIL, course: line(points), profile };
        assert!(network.graph.obstacle_to(&road, |_| false).is_none());
        network.graph.obstacle_to(&road, |_| true).is_some()
    };
    assert!(is_blocked(&[(50, -9), (50, 9)], Id::NIL, Profile::default()));
    assert!(is_blocked(&[(50, 0), (50, 9)], Id::NIL, Profile::default()));
    assert!(is_blocked(&[(0, 0), (0, 9)], Id::NIL, Profile::default()));
    assert!(!is_blocked(&[(0, 0), (0, 9)], street.from, Profile::default()));
    assert!(!is_blocked(&[(50, -9), (50, 9)], Id::NIL, on_level(Level::Bridge, 1)));
}

#[test]
fn random_edits_keep_the_graph_planar() {
    for seed in 0..12 {
        println!("seed {seed}");
        let (mut network, mut random) = (Network::of(&[]), RandomStream::new(seed));
        for _ in 0..15 {
            // Points on a lattice make overlaps and crossings at nodes common.
            let points = [(); 3].map(|()| at(20 * random.below(6) as i32, 20 * random.below(6) as i32));
            let roads = network.graph.roads();
            let road = roads.values().nth(random.below(roads.len())).cloned();
            let profile = if random.chance(0.2) { on_level(Level::Bridge, 1) } else { Profile::default() };
            let mut editor = network.editor();
            match (random.below(6), road) {
                (0, Some(road)) => editor.remove(road.id),
                (1, Some(road)) => editor.move_node(road.from, points[0], SNAP_MM),
                (2, Some(road)) => editor.copy(&[road.from, road.to], &translation(20.0, 7.0)),
                _ if points[0] == points[1] => continue,
                _ => editor.add(&Course::through(points.to_vec()), &profile, SNAP_MM),
            }
            .unwrap();
            network.assert_planar();
        }
    }
}

#[test]
fn a_loop_cannot_be_redrawn_to_nothing() {
    let ring = [(0, 0), (50, 0), (50, 50), (0, 0)];
    for via in [vec![], vec![at(0.015, 0), at(-0.015, 0)]] {
        let mut network = Network::of(&[&ring]);
        let (id, course) = (network.road(&ring).id, Course::through([vec![at(0, 0)], via, vec![at(0, 0)]].concat()));
        assert_invalid(network.editor().redraw(id, course, Profile::default()), "zero length");
    }
}

/// Builds a network within 30 cm of the origin, in which many roads and loops are only a few centimetres long.
fn awkward_network(seed: u64) -> Network {
    let (mut network, mut random) = (Network::of(&[]), RandomStream::new(seed));
    for _ in 0..8 {
        let [a, b, c, d] = [(); 4].map(|()| Point::new(random.below(300) as i32, random.below(300) as i32));
        let profile = if random.chance(0.3) { on_level(Level::Bridge, 1) } else { Profile::default() };
        let nodes = Vec::from_iter(network.graph.nodes().keys().copied());
        let mut editor = network.editor();
        match (random.below(7), nodes.get(random.below(nodes.len()))) {
            (0, Some(&node)) => editor.move_node(node, a, 0.0),
            (1, Some(_)) => editor.transform(&nodes, &Affine::similarity(a.vector(), 0.6, 0.0, Vector::default())),
            _ if a.distance(b) < 50.0 => continue,
            (2, _) => editor.add(&Course::through(vec![a, b, c, a]), &profile, 0.0),
            (3, _) => editor.add(&Course::bezier(a, [c, d], b), &profile, 0.0),
            (4, _) => editor.import(vec![(&Course::through(vec![a, b, c]), profile)], 40.0),
            _ => editor.add(&Course::through(vec![a, b]), &profile, 0.0),
        }
        .unwrap();
    }
    network
}

#[test]
fn changing_the_profile_of_any_road_changes_no_geometry_and_no_id() {
    let mut short_roads = 0;
    for seed in 0..100 {
        println!("seed {seed}");
        let mut network = awkward_network(seed);
        let (nodes, mut roads) = (network.graph.nodes().clone(), network.graph.roads().clone());
        for road in roads.clone().values() {
            let profile = Profile { width_mm: 10_000, name: "Mews".into(), frontage: false, ..road.profile.clone() };
            let mut editor = network.editor();
            editor.redraw(road.id, road.course.clone(), profile.clone()).unwrap();
            assert_eq!((Vec::from_iter(editor.edits.roads), editor.edits.origins), (vec![road.id], vec![]));
            roads.insert(road.id, Road { profile, ..Road::clone(road) }.into());
            short_roads += usize::from(road.course.check().is_err());
        }
        assert_eq!((network.graph.nodes(), network.graph.roads()), (&nodes, &roads));
    }
    assert!(short_roads > 200, "{short_roads}");
}

#[test]
fn any_road_can_be_reshaped_moved_copied_and_removed() {
    for seed in 0..25 {
        let graph = awkward_network(seed).graph;
        for road in graph.roads().values() {
            println!("seed {seed}: {road:?}");
            let edited = |edit: &dyn Fn(&mut RoadEditor) -> Result<()>| {
                let mut network = Network { graph: graph.clone(), ids: IdSource::new(Fingerprint::new("later")) };
                edit(&mut network.editor()).unwrap();
                network.assert_planar();
                network.graph
            };
            let (nodes, [start, end], away) = ([road.from, road.to], road.course.ends(), translation(90.0, 0.0));

            let detour = Course::through(vec![start, at(-20, 30), at(20, 30), end]);
            let reshaped = edited(&|editor| editor.redraw(road.id, detour.clone(), road.profile.clone()));
            assert!(reshaped.road(road.id).unwrap().course.length() > 40_000.0);
            if start != end {
                edited(&|editor| editor.redraw(road.id, Course::through(vec![start, end]), road.profile.clone()));
            }
            assert_eq!(edited(&|editor| editor.move_node(road.to, at(9, 9), 0.0)).node(road.to).unwrap(), at(9, 9));
            assert!(edited(&|editor| editor.transform(&nodes, &away)).node(road.from).unwrap().x > 80_000);
            assert!(edited(&|editor| editor.copy(&nodes, &away)).roads().len() > graph.roads().len());
            assert!(edited(&|editor| editor.remove(road.id)).road(road.id).is_err());
        }
    }
}
