use super::{l_shape, lay_out, plot, rectangle, whole_metres};
use crate::geometry::{Plot, Point, Polygon};
use crate::parks::frame::StoredFrame;
use crate::parks::{PATH, PRESETS, Park, ParkRules, input_fingerprint};

fn area_of_type_m2(park: &Park, kind: &str) -> f64 {
    let regions = park.regions.iter().filter(|region| &*region.surface.kind == kind);
    regions.map(|region| region.polygon.area_m2()).sum::<f64>().round()
}

#[test]
fn the_regions_of_each_preset_partition_a_concave_plot() {
    let land = l_shape().polygon();
    for (name, rules) in PRESETS {
        let park = lay_out(rules, &l_shape(), 2).unwrap();
        assert!(!park.fell_back && park.regions.len() > 3, "{name}");
        let area: f64 = park.regions.iter().map(|region| region.polygon.area_m2()).sum();
        assert!((area - 5_600.0).abs() < 0.01, "{name}: {area}");
        // The odd offsets keep the probes off the boundaries of the regions.
        for probe in (0..900).map(|index| Point::new(index % 30 * 3_100 + 137, index / 30 * 3_100 + 411)) {
            let covering = park.regions.iter().filter(|region| region.polygon.contains(probe)).count();
            assert_eq!(covering, usize::from(land.contains(probe)), "{name} at {probe}");
        }
    }
}

#[test]
fn each_preset_is_determined_by_its_seed() {
    let plot = Plot::uniform(&Polygon::square(80.0).unwrap(), 8_000);
    for (name, rules) in PRESETS {
        let with_seed = |seed| lay_out(rules, &plot, seed).unwrap();
        let park = with_seed(1);
        assert_eq!(park, with_seed(1), "{name}");
        // `formal` makes only one random choice on this plot, so several seeds give the same park.
        assert!((2..30).any(|seed| with_seed(seed) != park), "{name}");
    }
}

#[test]
fn line_endings_change_neither_a_park_nor_its_hash() {
    let plot = Plot::uniform(&Polygon::square(80.0).unwrap(), 8_000);
    for (name, text) in PRESETS {
        let unix = text.replace("\r\n", "\n");
        let windows = unix.replace('\n', "\r\n");
        let [rules, windows_rules] = [&unix, &windows].map(|text| ParkRules::parse(text).unwrap());
        let park = rules.lay_out(&plot, 1, &Park::default()).unwrap();
        assert_eq!(park, windows_rules.lay_out(&plot, 1, &Park::default()).unwrap(), "{name}");
        assert!(
            rules.matches_inputs_of(
                &Park { input_fingerprint: input_fingerprint(&windows, &plot), ..park.clone() },
                &plot
            )
        );
        assert!(
            !rules
                .matches_inputs_of(&Park { input_fingerprint: input_fingerprint("other rules", &plot), ..park }, &plot)
        );
    }
}

#[test]
fn only_a_path_that_meets_the_street_has_an_entrance() {
    let park = lay_out("path_width = 4\nPark --> grid(2, 2) { Lawn } { Walk } { Cross }", &rectangle(), 0).unwrap();
    assert_eq!(area_of_type_m2(&park, PATH), 4.0 * (80.0 + 40.0 - 4.0));
    assert_eq!(Vec::from_iter(park.entrances.iter().map(|point| whole_metres(point.vector()))), [(40, 0)]);
}

#[test]
fn a_path_too_small_to_link_becomes_a_quarter_unless_linking_is_off() {
    let rule = "Park --> place(CENTRE) { Lawn } { i(\"square\", 2) set(type, \"path\") Slab }";
    for (connects, path_area) in [(1, 0.0), (0, 4.0)] {
        let park = lay_out(&format!("connect_paths = {connects}\n{rule}"), &rectangle(), 0).unwrap();
        assert_eq!((park.regions.len(), area_of_type_m2(&park, PATH)), (2, path_area));
    }
}

#[test]
fn an_anchor_survives_a_small_edit_but_not_a_large_one() {
    let anchor = StoredFrame::of(&rectangle(), None);
    assert_eq!(anchor, StoredFrame { origin: Point::new(40_000, 20_000), axis: Point::new(1_000_000, 0) });
    let widened = |width| StoredFrame::of(&plot(&[(0, 0), (width, 0), (width, 40), (0, 40)]), Some(anchor));
    assert_eq!(widened(82), anchor);
    assert_eq!(widened(120).origin, Point::new(60_000, 20_000));
}
