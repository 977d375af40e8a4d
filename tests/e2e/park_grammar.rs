//! The rules, selections and selectors, one at a time.

use platbook::*;
use rand::Rng;

use crate::common::*;
use crate::park_layouts::*;

fn on(rules: &str, land: &Polygon) -> City {
    let city = lay_out(rules, land, 3).unwrap();
    assert_valid(&city, rules);
    city
}

fn on_square(rules: &str) -> City {
    on(rules, &Polygon::square(100.0).unwrap())
}

fn areas(city: &City, label: &str) -> Vec<f64> {
    let labelled = regions(city).into_iter().filter(|region| region.label() == label);
    let mut areas: Vec<f64> = labelled.map(|region| region.polygon().area_m2().round()).collect();
    areas.sort_by(f64::total_cmp);
    areas
}

fn label_at(city: &City, x: f64, y: f64) -> &str {
    regions(city).into_iter().find(|region| region.polygon().contains(at(x, y))).unwrap().label()
}

fn places(city: &City) -> Vec<(i32, i32)> {
    let round = |(x, y): (f64, f64)| (x.round() as i32, y.round() as i32);
    let mut places: Vec<_> = objects(city).iter().map(|object| round(object.position().metres())).collect();
    places.sort();
    places
}

fn error(rules: &str) -> String {
    lay_out(rules, &Polygon::square(100.0).unwrap(), 0).err().unwrap().to_string()
}

#[test]
fn a_grid_has_even_quarters_with_indices_and_custom_junctions() {
    let city = on_square(
        "path_width = 5\nPark --> grid(3, 2) { idx(2, 1): Far | idx(!odd, 0): Even | Rest } { Way } { Cross }",
    );
    assert_eq!(
        (areas(&city, "Far"), areas(&city, "Even"), areas(&city, "Cross")),
        (vec![1425.], vec![1425.; 2], vec![25.; 2])
    );
    assert_eq!((label_at(&city, 90., 90.), label_at(&city, 50., 10.), areas(&city, "Way").len()), ("Far", "Rest", 7));
    let city = on_square("Park --> grid(2, 2) { Q } { Way } { i(\"builtin:rhombus\", 40, 20) Cross }");
    assert_eq!(areas(&city, "Cross"), [400.]);
}

#[test]
fn a_nested_grid_follows_its_hint_and_not_the_clipped_quarter() {
    let city = on_square(
        "path_width = 4\nPark --> grid(2, 2) { Q } { P } { i(\"circle\", 20) P }\nQ --> grid(2, 2) { R } { P } { Cross }",
    );
    assert_eq!([label_at(&city, 24., 24.), label_at(&city, 76., 76.)], ["Cross"; 2]);
}

#[test]
fn grid_quarters_mirror_each_other() {
    let city = on_square("Park --> grid(2, 2) { Q } { P } { P }\nQ --> scatter([0, 1], 5, [0.2]) { \"tree\" }");
    assert_eq!(
        places(&city),
        [(5, 31), (5, 69), (95, 31), (95, 69)]
            .map(|(x, y)| (y, x))
            .into_iter()
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect::<Vec<_>>()
    );
    for rules in ["grid(4, 2, S(3))", "cells(10, M(0.5), S(3))", "cells(R20, S(3))"] {
        let all = places(&on_square(&format!(
            "Park --> {rules} {{ Q }} {{ P }} {{ P }}\nQ --> scatter(CENTRE) {{ \"tree\" }}"
        )));
        let has = |x: i32, y: i32| all.iter().any(|place| (place.0 - x).abs() <= 1 && (place.1 - y).abs() <= 1);
        assert!(all.len() >= 8 && all.iter().all(|&(x, y)| has(100 - x, y) && has(x, 100 - y)), "{rules}: {all:?}");
    }
}

#[test]
fn the_five_fits_give_five_grids() {
    let land = outline(&[(0., 20.), (90., 0.), (130., 50.), (100., 95.), (15., 80.)]);
    let crossing = |fit: &str| {
        places(&on(
            &format!("fit = \"{fit}\"\nPark --> grid(3, 3) {{ Q }} {{ P }} {{ J }}\nJ --> scatter(CENTRE) {{ \"x\" }}"),
            &land,
        ))
    };
    let grids = ["aabb", "aabb_corners", "obb", "obb_corners", "angles"].map(crossing);
    assert_eq!(grids[0], [(43, 31), (43, 64), (87, 31), (87, 64)]);
    assert!((1..5).all(|fit| grids[fit].len() == 4 && !grids[..fit].contains(&grids[fit])), "{grids:?}");
}

#[test]
fn cells_come_in_the_number_asked_for_and_smoothing_shrinks_them() {
    let quarters =
        |arguments: &str| areas(&on_square(&format!("Park --> cells({arguments}) {{ Q }} {{ P }} {{ J }}")), "Q");
    for count in [1, 2, 7, 30] {
        assert_eq!(quarters(&count.to_string()).len(), count);
    }
    assert!(quarters("9, M(1)").iter().sum::<f64>() < quarters("9").iter().sum::<f64>() - 100.0);
    let city = on_square("Park --> cells(20) { border: Outer | else: Inner } { P } { J }");
    assert!(label_at(&city, 0.5, 0.5) == "Outer" && !areas(&city, "Inner").is_empty());
}

#[test]
fn rays_thin_out_to_a_tree() {
    let rays = |share: u8| {
        on_square(&format!(
            "path_width = 1\nrays_inner_graph_thinout = {share}\nPark --> rays([0, 0.5], 8) {{ Q }} {{ P }} {{ J }}"
        ))
    };
    let (tree, mesh) = (rays(0), rays(1));
    assert_eq!([areas(&tree, "J").len(), areas(&tree, "P").len(), areas(&tree, "Q").len()], [8, 9, 2]);
    assert_eq!([label_at(&tree, 0.1, 0.1), label_at(&tree, 99.9, 99.9)], ["P"; 2]);
    assert!(areas(&mesh, "Q").len() >= 8);
}

#[test]
fn selections_pick_logical_edges_and_directions() {
    let peeled = |selection: &str| on_square(&format!("Park --> peel({selection}, 10) {{ Strip }} {{ Rest }}"));
    assert_eq!((areas(&peeled("[0, 1]"), "Strip"), label_at(&peeled("[0, 1]"), 5., 50.)), (vec![1000.], "Strip"));
    assert_eq!(areas(&peeled("[0.5, 1.5]"), "Strip"), [900.]);
    assert_eq!(areas(&peeled("ea[70, 110] ea[-120, -60]"), "Strip"), [1000.; 2]);
    assert_eq!(label_at(&peeled("ea[85, 95]"), 50., 95.), "Strip");
    let ring = peeled("all");
    assert_eq!(
        (areas(&ring, "Rest"), regions(&ring).iter().map(|region| region.polygon().rings().len()).sum()),
        (vec![6400.], 3)
    );
    // A kink in a side makes no logical edge of its own.
    let kinked = on(
        "Park --> peel([1, 2], 10) { Strip } { Rest }",
        &outline(&[(0., 0.), (100., 0.), (100., 100.), (0., 100.), (-3., 50.)]),
    );
    assert_eq!([label_at(&kinked, 50., 95.), label_at(&kinked, 3., 70.)], ["Strip", "Rest"]);
}

#[test]
fn a_second_peel_finds_the_first_cut_as_edge_1() {
    let city = on_square("Park --> peel([0, 1], 20) { Verge } { Rest }\nRest --> peel([1, 2], 5) { Hedge } { Lawn }");
    assert_eq!((areas(&city, "Hedge"), label_at(&city, 22., 50.)), (vec![500.], "Hedge"));
}

#[test]
fn a_strip_reaches_the_next_edge_unless_told_not_to() {
    let land = outline(&[(30., 0.), (70., 0.), (100., 60.), (0., 60.)]);
    let strip = |extends: u8| {
        areas(
            &on(&format!("extend_corners = {extends}\nPark --> peel(ea[-95, -85], 10) {{ Strip }} {{ Rest }}"), &land),
            "Strip",
        )
    };
    assert_eq!([strip(1), strip(0)], [[450.], [400.]]);
}

#[test]
fn shapes_are_inserted_on_and_inside_the_boundary() {
    let city = on_square(
        "Park --> insert([0.125, 0.375]) { i(\"square\", 20) Bay } { Rest }\nRest --> peel([1, 2], 1) { Edge } { Lawn }",
    );
    assert_eq!(
        (areas(&city, "Bay"), label_at(&city, 50., 89.5), label_at(&city, 10.5, 50.)),
        (vec![200.; 2], "Edge", "Lawn")
    );
    for locations in ["0.1:n3:0.1", "0.1:0.4", "0.1:d0.35", "[0.1, 0.5, 0.9]"] {
        let rules = format!(
            "Park --> place([0, 1], 20, {locations}) {{ A }} {{ i(\"circle\", 4) Bed }} {{ B }}\nBed --> scatter(CENTRE) {{ \"bush\" }}"
        );
        assert_eq!(places(&on_square(&rules)), [(20, 10), (20, 50), (20, 90)], "{locations}");
    }
    assert_eq!(places(&on_square("Park --> scatter(all, 1, v[0.5, 1.25]) { \"x\" }")), [(1, 50), (25, 99)]);
    let city = on_square("Park --> place(CENTRE) { South } { i(\"iregion:shrink\", %10) Core } { North }");
    assert_eq!([areas(&city, "South"), areas(&city, "Core"), areas(&city, "North")], [[1800.], [6400.], [1800.]]);
}

#[test]
fn benches_line_a_path_and_face_it() {
    let city =
        on_square("Park --> grid(2, 1) { Q } { Way } { J }\nWay --> scatter([1, 2], 1, every(50)) { \"bench\" }");
    assert_eq!(places(&city), [(49, 25), (49, 75), (51, 25), (51, 75)]);
    assert!(
        objects(&city)
            .iter()
            .all(|bench| bench.heading_degrees() == if bench.position().metres().0 < 50. { 0. } else { 180. })
    );
}

#[test]
fn a_scatter_gives_its_count_or_keeps_its_radius() {
    let thin = outline(&[(0., 0.), (300., 200.), (299., 202.), (-1., 2.)]);
    let ell = outline(&[(0., 0.), (90., 0.), (90., 10.), (10., 10.), (10., 90.), (0., 90.)]);
    for (land, count) in [&thin, &ell, &Polygon::square(60.).unwrap()]
        .into_iter()
        .flat_map(|land| [0, 1, 2, 13, 500].map(|count| (land, count)))
    {
        assert_eq!(on(&format!("Park --> scatter({count}) {{ \"tree\" }}"), land).stats().objects, count);
    }
    for (arguments, least_count, gap, margin) in [("R7.5, 10", 60, 7.49, 9.99), ("100", 100, 4.5, 3.0)] {
        let (city, land) =
            (on_square(&format!("Park --> scatter({arguments}) {{ \"tree\" }}")), Polygon::square(100.).unwrap());
        let all: Vec<Point> = objects(&city).iter().map(Object::position).collect();
        assert!(
            all.len() >= least_count && all.iter().all(|&point| distance_to_outline(&land, point) >= margin),
            "{}",
            all.len()
        );
        assert!((1..all.len()).all(|i| all[..i].iter().all(|&other| distance(other, all[i]) >= gap)), "{arguments}");
    }
}

#[test]
fn percentages_add_up() {
    let city = on_square("Park --> scatter(2000) { 25%: \"a\" | 50%: \"b\" | else: \"c\" }");
    let shares =
        ["a", "b", "c"].map(|kind| (objects(&city).iter().filter(|object| object.kind() == kind).count() + 50) / 100);
    assert_eq!(shares, [5, 10, 5]);
}

#[test]
fn attributes_are_inherited_calculated_and_kept() {
    let city = on_square(
        "path_width = 9\nstep = 2 + 2 * (6 - 2)\n\
         Park --> select { set(path_width, %33.333) set(mood, \"calm\") set(dice, ri(1..3)) Ring }\n\
         Ring --> select { width > 2 * step and not depth > 99: Band | set(elevation, path_width) Core }\n\
         Band --> peel(all, step) { Terrace } { Ring }",
    );
    let core = regions(&city).into_iter().find(|region| region.label() == "Core").unwrap();
    assert_eq!((areas(&city, "Terrace").len(), core.polygon().area_m2(), core.elevation_m()), (4, 400., 3.));
    assert!(core.tags()["mood"] == "calm" && [1., 2., 3.].contains(&core.tags()["dice"].as_f64().unwrap()));
}

#[test]
fn a_path_behind_a_hedge_gets_a_gate() {
    let city = on_square(
        "Park --> peel(all, 2) { set(type, \"bushes\") Hedge } { Inside }\nInside --> grid(2, 2) { Q } { P } { J }",
    );
    assert_eq!(
        (areas(&city, "J"), regions(&city).iter().filter(|region| region.kind() == "path").count()),
        (vec![15.], 6)
    );
}

#[test]
fn an_error_gives_the_line_the_column_and_what_was_expected() {
    let cases = [
        (
            "a = 1\r\nPark --> grid(2 2)",
            "line 2, column 17: expected `,` or `)`, but found `2`\n    Park --> grid(2 2)\n                    ^",
        ),
        ("Park --> grid(2) { A }", "line 1, column 10: expected grid(columns, rows)"),
        ("Park --> peel(all, 2) { A }", "column 28: expected `{` and a selector for the rest, but found the end"),
        ("Park --> gird(2, 2)", "expected one of the rules grid, cells"),
        ("Park --> place(CENTRE) { A } { B }", "column 32: expected the shape to insert"),
        ("Park --> select { set(type, “path”) A }", "expected a plain `\"`"),
        ("Park --> peel(all, path_widht) { A } { B }", "path_widht is not defined. Did you mean path_width?"),
        ("Park --> select { A }\n\nPark --> select { B }", "the label Park is defined twice, on line 1 and line 3"),
        ("// nothing", "expected a rule"),
        ("\nPark --> peel(all, 1 / 0) { A } { B }", "line 2, in Park: a calculation has no result"),
        ("a = b\nb = a + 1\nPark --> peel(all, a) { A } { B }", "is defined in terms of itself"),
    ];
    for (rules, expected) in cases {
        assert!(error(rules).contains(expected), "{}", error(rules));
    }
}

#[test]
fn runaway_rules_are_refused() {
    let doubling: String = (0..60).map(|level| format!("a{level} = a{0} + a{0}\n", level + 1)).collect();
    let runaways = [
        "Park --> select { Park }",
        "Park --> scatter(CENTRE) { Park: \"tree\" }",
        "path_width = 0.01\nPark --> grid(2, 2) { Park } { Park } { Park }",
        "Park --> grid(100000, 100000) { A } { B } { C }",
        "Park --> scatter(R0.001) { \"tree\" }",
        "Park --> scatter(99999999999999999999999) { \"tree\" }",
        "Park --> cells(1000000) { A } { B } { C }",
        "Park --> insert(0:n5000) { i(\"circle\", 80) A } { B }",
        &format!("{doubling}a60 = 0\nPark --> peel(all, a0) {{ A }} {{ B }}"),
    ];
    for rules in runaways {
        assert!(matches!(lay_out(rules, &Polygon::square(100.).unwrap(), 0), Err(Error::TooLarge(_))), "{rules}");
    }
    assert!(error(&format!("a = {}1", "(".repeat(50_000))).contains("at most 100 terms"));
}

struct RandomChoices(rand_pcg::Pcg64Mcg);

impl RandomChoices {
    fn below(&mut self, count: usize) -> usize {
        (self.0.next_u64() >> 11) as usize % count
    }

    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.below(choices.len())]
    }

    /// Fills the blanks of a random rule, some with values that make no sense.
    fn rule(&mut self, number: usize) -> String {
        let template = self.pick(&[
            "grid(#, #) { @ } { @ } { $ @ }",
            "grid(#, #, S(ri(0..3))) { @ } { @ } { @ }",
            "cells(#, M(#), S(ri(0..3))) { @ } { @ } { @ }",
            "cells(R%30) { @ } { @ } { @ }",
            "rays(#) { @ } { @ } { $ @ }",
            "rays(~, ^, #, #) { @ } { @ } { @ }",
            "peel(~, #) { @ } { @ }",
            "insert(~, ^) { $ @ } { @ }",
            "place(~, #, ^) { @ } { $ @ } { @ }",
            "place(CENTRE) { @ } { $ @ }",
            "scatter(#, #) { @: \"x\" }",
            "scatter(~, #, ^) { @: \"x\" }",
            "select { 50%: set(path_width, #) @ | set(fit, \"angles\") set(selection_internal_minimal, 1) @ }",
        ]);
        let mut rule = format!("L{number} --> {template}\n");
        while let Some(blank) = rule.find(['#', '@', '$', '~', '^']) {
            let filling = match &rule[blank..=blank] {
                "#" => self
                    .pick(&[
                        "0",
                        "0.001",
                        "0.3",
                        "1",
                        "2",
                        "2",
                        "3",
                        "3",
                        "5",
                        "%3",
                        "%10",
                        "ru(0..9)",
                        "width / 9",
                        "30",
                    ])
                    .into(),
                "@" => format!("L{}", number + 1 + self.below(4)),
                "$" => format!("i(\"{}\", #, #)", self.pick(&["circle", "square", "rhombus", "shrink", "smoothen"])),
                "~" => self
                    .pick(&["all", "street", "inner", "back", "[0, 1]", "[#, #]", "[-1, 0.5] [1.2, 9]", "ea[0, 170]"])
                    .into(),
                _ => self.pick(&["[0, 0.5, 1]", "[#]", "0.1:n3", "every(%60)", "v[#, #]", "#:#"]).to_owned(),
            };
            rule.replace_range(blank..=blank, &filling);
        }
        rule
    }
}

#[test]
fn random_rules_on_random_land_give_a_valid_park_or_an_error() {
    let mut parks = 0;
    for seed in seeds(0..200) {
        let mut dice = RandomChoices(rand_pcg::Pcg64Mcg::new(xxhash_rust::xxh3::xxh3_128(&seed.to_le_bytes())));
        let rules: String = (0..5).map(|number| dice.rule(number)).collect();
        let mut corner = || at(dice.below(20) as f64 * 7.0, dice.below(2000) as f64 / 20.0);
        let rings = [Vec::from_iter((0..6).map(|_| corner())), Vec::from_iter((0..3).map(|_| corner()))];
        let Some(land) = Polygon::enclosed_by(&rings).into_iter().max_by_key(|land| land.area_m2() as u64) else {
            continue;
        };
        match lay_out(&rules, &land, seed) {
            Ok(city) => {
                assert_valid(&city, &format!("seed {seed}\n{rules}"));
                parks += 1;
            }
            Err(error) => assert!(matches!(error, Error::TooLarge(_)), "seed {seed}: {error}"),
        }
    }
    assert!(parks > 150);
}

#[test]
fn a_mutated_file_is_read_or_refused_with_its_position() {
    for seed in seeds(0..600) {
        let mut dice = RandomChoices(rand_pcg::Pcg64Mcg::new(xxhash_rust::xxh3::xxh3_128(&seed.to_le_bytes())));
        let mut letters: Vec<char> = ParkRules::presets()[dice.below(4)].1.chars().collect();
        for _ in 0..=dice.below(3) {
            let (start, length) = (dice.below(letters.len() - 8), dice.below(8));
            let insertion = dice.pick(&[
                "", "", "(", ")", "{", "|", ":", "%", "\"", "/*", "-", "é", "\0", "\r", "9999", ".", "R", "[", "-->",
            ]);
            letters.splice(start..start + length, insertion.chars());
        }
        match lay_out(&String::from_iter(letters), &Polygon::square(50.).unwrap(), seed) {
            Ok(city) => assert_valid(&city, &format!("seed {seed}")),
            Err(error) => assert!(error.to_string().starts_with("line "), "seed {seed}: {error}"),
        }
    }
}

#[test]
fn a_junction_draws_its_random_shape_once() {
    let rules = "path_width = 2\nPark --> grid(21, 21) { Lawn } { Way } { 30%: i(\"circle\", 4) Round }";
    let round = areas(&on(rules, &Polygon::square(400.0).unwrap()), "Round");
    assert!((90..150).contains(&round.len()) && round[0] > 40.0, "{round:?}");
}

#[test]
fn objects_at_corners_keep_their_distance_from_both_edges() {
    let lamps = places(&on_square(r#"Park --> scatter(all, 1, v[0, 1, 2, 3]) { "lamp" }"#));
    assert_eq!(lamps, [(1, 1), (1, 99), (99, 1), (99, 99)]);
}
