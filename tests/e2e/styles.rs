//! Subdivision styles, and fitting them to observed parcels.

use platbook::*;
use serde_json::json;

use crate::common::*;
use crate::real_data::assert_passes_check;

fn outline(points: &[(f64, f64)]) -> Polygon {
    Polygon::enclosed_by(&[points.iter().map(|&(x, y)| at(x, y)).collect()]).remove(0)
}

fn rectangle(width: f64, depth: f64) -> Polygon {
    outline(&[(0., 0.), (width, 0.), (width, depth), (0., depth)])
}

fn cut(outline: Polygon, change: impl FnOnce(&mut Style)) -> Vec<Parcel> {
    let mut style = Style::default();
    change(&mut style);
    let city = City::from_outlines(&[(outline, Default::default())], None, &style, 0).unwrap();
    let Entity::Block(block) = city.query(&Query::default())[0] else { panic!() };
    assert_eq!(block.method(), style.method);
    block.parcels().to_vec()
}

/// West, south, east and north.
fn sides(parcel: &Parcel) -> [f64; 4] {
    let (min, max) = parcel.polygon().bounds().corners().unwrap();
    [min.metres().0, min.metres().1, max.metres().0, max.metres().1]
}

#[test]
fn a_block_gets_two_rows_with_one_straight_rear_line() {
    for parcel in cut(rectangle(180., 60.), |_| {}) {
        let [west, south, east, north] = sides(&parcel);
        assert!([(0., 30.), (30., 60.)].contains(&(south, north)) && (9.0..=26.0).contains(&(east - west)));
        // Each side may lean by 20 mm, to share a vertex with a lot behind.
        assert!((parcel.polygon().area_m2() - 30. * (east - west)).abs() <= 30. * 0.02);
    }
}

#[test]
fn a_shallow_block_gets_one_row() {
    let parcels = cut(rectangle(180., 19.), |_| {});
    assert!(parcels.len() > 7 && parcels.iter().map(sides).all(|[_, south, _, north]| (south, north) == (0., 19.)));
}

#[test]
fn the_wider_or_the_longer_street_gets_the_corner() {
    let ends = [0., 150.].map(|x| road_with(&[(x, 0.), (x, 70.)], |profile| profile.width_mm = 16_000));
    let town = Town::of([0., 70.].map(|y| road(&[(0., y), (150., y)])).into_iter().chain(ends).collect());
    let is_deep_along_x = || {
        let [west, south, east, north] = sides(&town.parcel(town.find(Kind::Parcel, 9., 5.)));
        east - west > north - south
    };
    assert!(is_deep_along_x());
    town.edit(restyle(StyleTarget::City, |style| style.corner_priority = Some(Priority::StreetLength)));
    assert!(!is_deep_along_x());
}

#[test]
fn corner_lots_are_made_up_to_the_maximum_angle() {
    let squares = |corner_angle| {
        let parcels = cut(rectangle(180., 70.), |style| (style.corner_width, style.corner_angle) = (16., corner_angle));
        parcels.iter().filter(|parcel| (parcel.polygon().area_m2() - 256.).abs() < 0.1).count()
    };
    assert_eq!((squares(100.), squares(80.)), (4, 0));
}

#[test]
fn lots_fan_around_a_bulb() {
    let bulb = (0..=20)
        .map(|i| (-1.25 + f64::from(i) * 0.282).sin_cos())
        .map(|(sin, cos)| (80. - 13. * cos, 100. + 13. * sin));
    let stem = [(0., 0.), (76., 0.)].into_iter().chain(bulb.collect::<Vec<_>>());
    let parcels =
        cut(outline(&stem.chain([(84., 0.), (160., 0.), (160., 180.), (0., 180.)]).collect::<Vec<_>>()), |_| {});
    let is_on_bulb = |point: &Point| ((point.metres().0 - 80.).hypot(point.metres().1 - 100.) - 13.).abs() < 0.5;
    let fan: Vec<&Parcel> =
        parcels.iter().filter(|parcel| parcel.polygon().rings()[0].iter().any(is_on_bulb)).collect();
    assert!(
        fan.len() >= 6 && fan.iter().all(|parcel| parcel.role() == Role::Lot && parcel.polygon().area_m2() < 1000.)
    );
}

#[test]
fn offset_lots_surround_a_patio_that_is_open_or_subdivided() {
    for &patio in Patio::ALL {
        let parcels = cut(rectangle(160., 110.), |style| {
            (style.method, style.offset_depth, style.patio) = (Method::Offset, 20., patio)
        });
        let area = |role| {
            parcels
                .iter()
                .filter(|parcel| parcel.role() == role)
                .map(|parcel| parcel.polygon().area_m2())
                .sum::<f64>()
                .round()
        };
        let open = match patio {
            Patio::Open | Patio::Park => 120. * 70.,
            Patio::Offset => 80. * 30.,
            _ => 0.,
        };
        assert_eq!(
            [area(Role::Lot), area(Role::Open) + area(Role::Park), area(Role::Interior)],
            [160. * 110. - 120. * 70., open, 120. * 70. - open]
        );
    }
}

#[test]
fn every_preset_builds_on_its_lots() {
    for preset in Preset::ALL {
        let city =
            City::from_outlines(&[(rectangle(300., 84.), Default::default())], None, &preset.style(), 0).unwrap();
        assert!(city.stats().lots >= 3 && city.stats().buildings == city.stats().lots, "{preset:?}");
    }
}

#[test]
fn a_survey_gives_width_street_and_neighbours() {
    let town = Town::grid(1, 1);
    let city = town.city();
    let Some(Entity::Block(block)) = city.entity(town.find(Kind::Block, 75., 9.)) else { panic!() };
    let (surveys, id) = (city.survey(block), town.find(Kind::Parcel, 75., 9.));
    let (parcel, survey) = block.parcels().iter().zip(&surveys).find(|(parcel, _)| parcel.id() == id).unwrap();
    let [west, _, east, _] = sides(parcel);
    assert!((survey.width_m - (east - west)).abs() < 1e-6);
    assert_eq!(survey.street.unwrap().id, town.find(Kind::Road, 75., 0.));
    for (x, y) in [(west - 1., 9.), (east + 1., 9.), ((west + east) / 2., 40.)] {
        assert!(survey.neighbours.contains(&town.find(Kind::Parcel, x, y)));
    }
}

#[test]
fn compare_and_fit_recover_a_terrace() {
    let shell = Shell::new();
    shell.write("roads.geojson", json!({ "type": "MultiLineString", "coordinates": grid_lines(3, 3) }).to_string());
    shell.json("import real roads.geojson --crs local --preset terrace --set roadside_depth=0 --seed 1");
    shell.json("export real parcels.geojson --layer parcel --crs local");
    let observed = shell.json("stats real")["parcels"].as_f64().unwrap();
    let is_close = |count: &serde_json::Value| (count.as_f64().unwrap() / observed - 1.).abs() < 0.05;

    let comparison = shell.json("compare parcels.geojson --crs local --html report.html");
    assert!(
        comparison["observed"] == observed && comparison["blocks"] == 9 && is_close(&comparison["generated"]),
        "{comparison}"
    );
    assert_eq!(std::fs::read_to_string(shell.path("report.html")).unwrap().matches("<svg").count(), 6);

    shell.json("import model roads.geojson --crs local --set roadside_depth=0");
    assert!(!is_close(&shell.json("stats model")["parcels"]));
    assert_eq!(shell.json("fit model parcels.geojson --crs local")["blocks"], 9);
    let fitted = shell.json("stats model");
    assert!(is_close(&fitted["parcels"]));
    assert_eq!(shell.json("fit model parcels.geojson --crs local")["result"]["commit"]["digest"], fitted["digest"]);
}

#[test]
fn hard_outlines_are_subdivided_in_every_style_without_a_database() {
    let Some(file) = real_data("hard-blocks.geojson") else { return };
    let shell = Shell::new();
    for method in Method::ALL.iter().filter(|&&method| method != Method::Park) {
        let summary =
            shell.json(&format!("subdivide {} out.geojson --crs local --style {}", file.display(), method.name()));
        assert_eq!(summary["fallbacks"], 0);
        assert_passes_check(&shell, "out.geojson", method.name());
    }
    assert!(!shell.path("platbook-data").exists());
}

#[test]
fn real_parcel_files_are_read_in_their_own_systems() {
    let files = [
        ("burlington-suburb-parcels.shp", 26986, 7646),
        ("cambridge-parcels.gpkg", 26986, 12_867),
        ("paris-18e-parcels.geojson", 4326, 6821),
    ];
    for (name, code, features) in files {
        let Some(file) = real_data(&format!("parcels/{name}")) else { continue };
        let outlines = Outlines::read(&Source::open(file).unwrap(), &City::default()).unwrap();
        assert_eq!(outlines.crs, Crs::Epsg(code));
        assert!((features..features + 200).contains(&outlines.polygons.len()), "{name}: {}", outlines.polygons.len());
    }
}

#[test]
fn a_share_of_the_land_goes_to_large_parcels() {
    let parcels = cut(rectangle(400., 60.), |style| (style.large_share, style.large_area) = (0.25, 3000.));
    let large: Vec<f64> = parcels.iter().map(|parcel| parcel.polygon().area_m2()).filter(|&area| area > 800.).collect();
    assert!(large.len() == 2 && (large.iter().sum::<f64>() - 6000.).abs() < 400., "{large:?}");
}

#[test]
fn a_slightly_different_outline_gets_nearly_the_same_lots() {
    let corners = |width_mm: u32| {
        let streets = grid_lines(1, 1).into_iter().map(|line| road_with(&line, |profile| profile.width_mm = width_mm));
        let parcels = Town::of(streets.collect()).parcels();
        let mut corners =
            Vec::from_iter(parcels.iter().map(|parcel| parcel.polygon().bounds().corners().unwrap().0.metres()));
        corners.sort_by(|a, b| (a.1.round(), a.0).partial_cmp(&(b.1.round(), b.0)).unwrap());
        corners
    };
    let (first, second) = (corners(8_000), corners(8_010));
    assert!(first.len() > 10 && first.len() == second.len());
    assert!(first.iter().zip(&second).all(|(a, b)| (a.0 - b.0).abs() < 0.05), "{first:?} {second:?}");
}
