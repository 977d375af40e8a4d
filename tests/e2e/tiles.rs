//! Vector tiles and the other HTTP routes. The editor's own tests are in `clients/web`.

use platbook::*;
use prost::Message;
use serde_json::{Value, json};

use crate::common::*;

#[derive(Message)]
struct Decoded {
    #[prost(message, repeated, tag = "3")]
    layers: Vec<Layer>,
}

#[derive(Message)]
struct Layer {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(message, repeated, tag = "2")]
    features: Vec<Feature>,
}

#[derive(Message)]
pub struct Feature {
    #[prost(uint32, repeated, tag = "4")]
    geometry: Vec<u32>,
}

pub fn layer(tile: &[u8], name: &str) -> Vec<Feature> {
    Decoded::decode(tile)
        .unwrap()
        .layers
        .into_iter()
        .filter(|layer| layer.name == name)
        .flat_map(|layer| layer.features)
        .collect()
}

fn mercator(lon: f64, lat: f64, zoom: u8) -> (f64, f64) {
    let side = f64::from(1u32 << zoom);
    ((lon + 180.) / 360. * side, (1. - lat.to_radians().tan().asinh() / std::f64::consts::PI) / 2. * side)
}

#[test]
fn a_road_lies_where_mercator_puts_it_at_every_zoom() {
    for (lon, lat) in [(-8.6, 41.15), (24.9, 69.6), (179.9995, -16.8)] {
        let town = Town::of(vec![Op::SetOrigin(Origin::new(lon, lat).unwrap()), road(&[(0., 0.), (0., 30_000.)])]);
        for zoom in 2..=20 {
            let (x, y) = mercator(lon, lat, zoom);
            let tile = town.city().vector_tile(Tile::new(zoom, x as u32, y as u32).unwrap()).unwrap();
            let start = &layer(&tile, "road")[0].geometry[1..3];
            for (found, expected) in start.iter().zip([x, y]) {
                assert!((f64::from(found >> 1) - expected.fract() * 4096.).abs() <= 4., "zoom {zoom} at {lon}, {lat}");
            }
        }
    }
}

#[test]
fn a_crowded_tile_gives_up_detail_to_stay_small() {
    let tiny = restyle(StyleTarget::City, |style| {
        (style.method, style.min_area, style.max_area, style.min_width) =
            (Some(Method::Obb), Some(10.), Some(30.), Some(3.));
        style.street_access = Some(0.);
    });
    let town = Town::of(grid_lines(4, 9).iter().map(|line| road(line)).chain([tiny]).collect());
    let tile = town.city().vector_tile(Tile::new(15, 1 << 14, (1 << 14) - 1).unwrap()).unwrap();
    assert!(town.city().stats().parcels > 10_000 && tile.len() < 500_000 && !layer(&tile, "parcel").is_empty());
}

#[test]
fn tiles_are_served_for_any_revision() {
    let shell = Shell::new();
    let street = |y: f64| json!([{"addRoad": {"points": [{"x": 100, "y": y}, {"x": 300, "y": y}]}}]);
    shell.edit("town", street(100.));
    shell.edit("town", street(300.));
    let server = shell.serve();
    let description: Value = serde_json::from_slice(&server.get("/cities/town/tiles.json?at=1", "").1).unwrap();
    assert_eq!(description["tiles"][0], format!("{}/cities/town/tiles/1/{{z}}/{{x}}/{{y}}.mvt", server.url));
    assert_eq!(description["vector_layers"][2]["id"], "parcel");

    let path = |at: &str| format!("/cities/town/tiles/{at}/16/32768/32767.mvt");
    assert_eq!(["0", "1", "latest"].map(|at| layer(&server.get(&path(at), "").1, "road").len()), [0, 1, 2]);
    let (headers, tile) = server.get(&path("latest"), "");
    let lots = shell.json(&format!("stats town --server {}", server.url))["lots"].as_u64().unwrap() as usize;
    assert_eq!((layer(&tile, "parcel").len(), layer(&tile, "building").len()), (lots, lots));
    let tag = headers.lines().find_map(|line| line.strip_prefix("etag: ")).unwrap();
    assert!(server.get(&path("2"), &format!("If-None-Match: {tag}\r\n")).0.contains("304"));
    assert!(server.get(&path("1"), &format!("If-None-Match: {tag}\r\n")).0.contains("200"));

    for (path, status) in [
        (path("9"), "404"),
        ("/cities/town/tiles/1/3/8/0.mvt".into(), "400"),
        ("/cities/none/tiles.json".into(), "404"),
        ("/../Cargo.toml".into(), "404"),
    ] {
        let (headers, reason) = server.get(&path, "");
        assert!(headers.starts_with(&format!("HTTP/1.1 {status}")) && reason.len() > 20, "{path}: {headers}");
    }
    assert!(server.get("/", "").0.contains("content-security-policy: default-src 'self'"));
}
