//! Growth on hills and by water.

use platbook::*;

use crate::common::*;
use crate::real_data::assert_passes_check;

const PERIOD: &str = "[[period]]\nname = 'a'\nyears = 2\nroads = 60";

/// A valley from north to south, 400 m wide, with a lake at its northern end. Cells are 20 m.
fn valley(column: u32, row: u32) -> f64 {
    let side = (f64::from(column) - 50.0).abs() * 20.0;
    100.0 + (side - 200.0).max(0.0) * 0.5 - (30.0 - f64::from(row)).max(0.0)
}

fn cells() -> impl Iterator<Item = f64> {
    (0..=100).flat_map(|row| (0..=100).map(move |column| valley(column, row)))
}

fn open(shell: &Shell, city: &str) -> City {
    Database::open(shell.path("platbook-data")).unwrap().city(city).unwrap().head()
}

fn roads(city: &City) -> Vec<Road> {
    let road = |entity: Entity| if let Entity::Road(road) = entity { Some(road.clone()) } else { None };
    city.query(&Query::default()).into_iter().filter_map(road).collect()
}

fn is_connected(city: &City) -> bool {
    let roads = roads(city);
    let onwards =
        |&node: &Id| roads.iter().filter(move |r| r.from == node || r.to == node).flat_map(|r| [r.from, r.to]);
    pathfinding::prelude::bfs_reach(roads[0].from, onwards).count() as u64 == city.stats().nodes
}

#[test]
fn every_format_gives_the_same_valley_and_roads_keep_to_its_dry_floor() {
    let shell = Shell::new();
    let with_voids = cells().enumerate().map(|(i, height)| if i % 97 == 5 { "-1".into() } else { height.to_string() });
    let header =
        "NCOLS 101\r\nnrows 101\r\nxllcorner 500000\r\nyllcorner 4000000\r\ncellsize 20\r\nNODATA_value -1\r\n";
    shell.write("ground.asc", header.to_owned() + &with_voids.collect::<Vec<String>>().join(" "));

    let mut encoder = png::Encoder::new(std::fs::File::create(shell.path("ground.png")).unwrap(), 101, 101);
    encoder.set_depth(png::BitDepth::Sixteen);
    let samples: Vec<u8> = cells().flat_map(|height| ((height / 600.0 * 65535.0) as u16).to_be_bytes()).collect();
    encoder.write_header().unwrap().write_image_data(&samples).unwrap();

    let mut encoder =
        tiff::encoder::TiffEncoder::new(std::fs::File::create(shell.path("ground.tif")).unwrap()).unwrap();
    let mut image = encoder.new_image::<tiff::encoder::colortype::Gray32Float>(101, 101).unwrap();
    image.encoder().write_tag(tiff::tags::Tag::ModelPixelScaleTag, &[20.0, 20.0, 0.0][..]).unwrap();
    image
        .encoder()
        .write_tag(tiff::tags::Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, 500_000.0, 4_002_020.0, 0.0][..])
        .unwrap();
    image
        .encoder()
        .write_tag(tiff::tags::Tag::GeoKeyDirectoryTag, &[1u16, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32631][..])
        .unwrap();
    image.write_data(&cells().map(|height| height as f32).collect::<Vec<_>>()).unwrap();

    std::fs::copy(shell.path("ground.png"), shell.path("ground.placed.png")).unwrap();
    shell.write("ground.placed.pgw", "20\n0\n0\n-20\n-1000\n1000\n");

    for format in ["asc", "png", "placed.png", "tif"] {
        let terrain =
            format!("[terrain]\nfile = 'ground.{format}'\nwater_level = 95\ncell_size = 20\nheights = [0, 600]");
        shell.write("timeline.toml", format!("{terrain}\n{PERIOD}"));
        assert!(shell.json(&format!("grow {format} timeline.toml"))["roads"].as_u64().unwrap() >= 50);
        shell.json(&format!("verify {format}"));
        let city = open(&shell, format);
        let terrain = city.terrain().unwrap();
        assert!((terrain.height_m(at(600., -500.)).unwrap() - 300.0).abs() < 1.0, "{format}");
        assert!(terrain.is_water(at(0., 800.)) && terrain.height_m(at(1100., 0.)).is_none(), "{format}");
        assert_eq!(city.origin().is_some(), format == "tif");
        for (x, y) in roads(&city).iter().flat_map(|road| road.course.points()).map(|point| point.metres()) {
            assert!(x.abs() < 205. && y < 460., "{format}: a road reaches {x}, {y}");
        }
    }
}

#[test]
fn terrain_that_cannot_be_used_says_why() {
    let shell = Shell::new();
    let grid = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 500\n";
    let cases = [
        ("hello".to_owned(), "unknown format"),
        (format!("{grid}1 2 3"), "has 3 values, but its header specifies 2 by 2"),
        (format!("{grid}1 2\n3 x4"), "line 7"),
        (format!("{grid}-9999 -9999 -9999 -9999"), "every cell is a void"),
        (format!("{grid}0 0 900 900"), "no ground is level and dry enough"),
        ("ncols 90000\nnrows 90000".into(), "Clip it first"),
        ("II*\0 and no more".into(), "the TIFF cannot be read"),
    ];
    for (contents, expected) in cases {
        shell.write("ground", contents);
        let message = shell.failure(1, "grow town - --terrain ground", PERIOD);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_city_that_lies_off_its_terrain_does_not_grow() {
    let shell = Shell::new();
    shell.edit("town", serde_json::json!([{"addRoad": {"points": [{"x": 9000, "y": 0}, {"x": 9200, "y": 0}]}}]));
    assert!(
        shell.failure(1, "grow town -", &format!("[terrain]\nhills = 50\n{PERIOD}")).contains("lies on the terrain")
    );
}

#[test]
fn given_settlements_grow_at_once_and_are_linked() {
    let shell = Shell::new();
    shell.write(
        "t.toml",
        format!("[settlements]\nplaces = [{{x = 0, y = 0}}, {{x = 2000, y = 300}}, {{x = 900, y = 1900}}]\n{PERIOD}"),
    );
    shell.json("grow town t.toml");
    for bbox in ["-300,-300,300,300", "1700,0,2300,600", "600,1600,1200,2200"] {
        assert!(shell.features(&format!("town --layer building --bbox {bbox}")).len() > 10);
    }
    assert!(is_connected(&open(&shell, "town")));
}

#[test]
fn the_valley_has_linked_villages_and_no_lot_in_a_lake() {
    let shell = Shell::with_timeline("valley.toml");
    let output = shell.run("grow valley valley.toml", "");
    assert!(output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("warning"));
    let city = open(&shell, "valley");
    assert!(is_connected(&city) && roads(&city).iter().any(|road| road.profile.class == "country"));
    for entity in city.query(&Query::default()) {
        if let Entity::Parcel(lot, _) = entity {
            assert!(
                lot.role() == Role::Open
                    || !lot.polygon().rings()[0].iter().any(|&at| city.terrain().unwrap().is_water(at))
            );
        }
    }
    for year in [1799, 1949, 2019].into_iter().filter(|_| real_data("").is_some()) {
        shell.features(&format!("valley --year {year}"));
        assert_passes_check(&shell, "features.geojson", "valley");
    }
}

#[test]
fn growth_in_andorra_stays_in_the_valleys() {
    let Some(file) = real_data("terrain/andorra-srtm.tif") else { return };
    let shell = Shell::with_timeline("valley.toml");
    std::fs::copy(file, shell.path("srtm.tif")).unwrap();
    shell.json("grow andorra valley.toml --terrain srtm.tif");
    let city = open(&shell, "andorra");
    let streets: Vec<Road> = roads(&city).into_iter().filter(|road| road.profile.frontage).collect();
    assert!(streets.len() > 150);
    for (x, y) in streets.iter().map(|road| road.course.points()[0].metres()) {
        let height = |dx: f64, dy: f64| city.terrain().unwrap().height_m(at(x + dx, y + dy));
        let around: Vec<f64> = (0..16)
            .map(|i| (f64::from(i) * std::f64::consts::TAU / 16.).sin_cos())
            .filter_map(|(s, c)| height(1500. * s, 1500. * c))
            .collect();
        let depth = around.iter().sum::<f64>() / around.len() as f64 - height(0., 0.).unwrap();
        assert!(depth > 30.0, "the street at {x}, {y} lies only {depth} m below the land around it");
    }
}
