//! A city as Mapbox vector tiles, in Web Mercator.

mod encoding;
mod layers;
mod placing;
mod shapes;

use serde_json::{Value, json};

use self::layers::Detail;
use self::placing::{Globe, Placing};
use crate::city::City;
use crate::error::{Error, Result, require};
use crate::formats::palette;

/// Units along a tile's side.
const EXTENT: i32 = 4096;
/// A unit is about 7 cm there, so maps enlarge these tiles rather than ask for deeper ones.
const DEEPEST_USEFUL_ZOOM: u8 = 17;
const DEEPEST_ZOOM: u8 = 22;
/// A tile that would be larger is made again with less detail.
const MAX_BYTES: usize = 480_000;

/// A square of the Web Mercator map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tile {
    z: u8,
    x: u32,
    y: u32,
}

impl Tile {
    /// Columns count from the west and rows from the north.
    pub fn new(zoom: u8, x: u32, y: u32) -> Result<Self> {
        require!(zoom <= DEEPEST_ZOOM, "zoom {zoom} is out of range. Use 0 to {DEEPEST_ZOOM}");
        require!(x.max(y) >> zoom == 0, "zoom {zoom} has no tile {x}/{y}. Use numbers below {}", 1u32 << zoom);
        Ok(Self { z: zoom, x, y })
    }
}

impl City {
    /// A Mapbox vector tile of under 500 kB. A plain plane lies at longitude and latitude 0.
    pub fn vector_tile(&self, tile: Tile) -> Result<Vec<u8>> {
        let Some(placing) = Placing::of(tile, &Globe::of(self)?) else { return Ok(Vec::new()) };
        let mut detail = Detail::for_tile(self, &placing);
        loop {
            let bytes = layers::encode(self, &placing, detail);
            if bytes.len() <= MAX_BYTES {
                return Ok(bytes);
            }
            let Some(coarser) = detail.coarser() else { return Ok(Vec::new()) };
            detail = coarser;
        }
    }
}

/// The shaded ground as a PNG, clear where there is none.
pub fn terrain(city: &City, tile: Tile) -> Result<Vec<u8>> {
    const PIXELS: u32 = 256;
    let mut pixels = vec![[0; 4]; (PIXELS * PIXELS) as usize];
    if let Some((terrain, placing)) = city.terrain().zip(Placing::of(tile, &Globe::of(city)?)) {
        let colour = palette::of_terrain(terrain);
        for (index, pixel) in (0..).zip(&mut pixels) {
            let [x, y] = [index % PIXELS, index / PIXELS]
                .map(|at| (f64::from(at) + 0.5) * f64::from(EXTENT) / f64::from(PIXELS));
            if let Some([red, green, blue]) = placing.under(x, y).and_then(&colour).map(|colour| colour.channels()) {
                *pixel = [red, green, blue, u8::MAX];
            }
        }
    }
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, PIXELS, PIXELS);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fast);
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels.as_flattened()));
    written.map_err(|error| Error::Internal(format!("the picture cannot be encoded: {error}")))?;
    Ok(file)
}

/// TileJSON 3.0 for tiles at a URL template.
pub fn describe(city: &City, name: &str, template: &str) -> Result<Value> {
    let mut description = json!({
        "tilejson": "3.0.0",
        "name": name,
        "tiles": [template],
        "minzoom": 0,
        "maxzoom": DEEPEST_USEFUL_ZOOM,
        // Maps show this as HTML.
        "attribution": quick_xml::escape::escape(city.credits().join("; ")),
        "vector_layers": layers::describe(),
    });
    if let Some([west, south, east, north]) = Globe::of(city)?.degrees_around(city.bounds()) {
        description["bounds"] = json!([west, south, east, north]);
        description["center"] = json!([(west + east) / 2.0, (south + north) / 2.0, 14]);
    }
    Ok(description)
}
