//! Renders a city as Mapbox vector tiles and terrain tiles, in the Web Mercator projection.

mod clipping;
mod encoding;
mod layers;
mod transform;
mod validity;

use serde_json::{Value, json};

use self::layers::Detail;
use self::transform::{MercatorProjection, TileTransform};
use crate::city::City;
use crate::error::{Error, Result, require};
use crate::formats::palette;

/// The number of tile units along each side of a tile.
const EXTENT: i32 = 4096;
/// The maximum zoom level that TileJSON advertises. A tile unit is about 7 cm at this level, so maps can enlarge these
/// tiles instead of requesting more detailed ones.
const MAX_USEFUL_ZOOM: u8 = 17;
const MAX_ZOOM: u8 = 22;
/// The maximum size of a tile. A larger tile is encoded again with less detail.
const MAX_BYTES: usize = 480_000;

/// The address of a square tile in the Web Mercator tiling scheme, also known as XYZ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tile {
    z: u8,
    x: u32,
    y: u32,
}

impl Tile {
    /// Creates a tile address. Column `x` is counted from the west, and row `y` from the north.
    ///
    /// Returns an error if `zoom` is greater than 22, or if there is no such tile at that zoom level.
    pub fn new(zoom: u8, x: u32, y: u32) -> Result<Self> {
        require!(zoom <= MAX_ZOOM, "zoom {zoom} is out of range. Use 0 to {MAX_ZOOM}");
        require!(x.max(y) >> zoom == 0, "zoom {zoom} has no tile {x}/{y}. Use numbers below {}", 1u32 << zoom);
        Ok(Self { z: zoom, x, y })
    }
}

impl City {
    /// Encodes the part of the city that a tile covers as a Mapbox vector tile of less than 500 kB.
    ///
    /// A city that is not georeferenced is placed with its origin at longitude 0 and latitude 0.
    pub fn vector_tile(&self, tile: Tile) -> Result<Vec<u8>> {
        let Some(transform) = TileTransform::of(tile, &MercatorProjection::of(self)?) else { return Ok(Vec::new()) };
        let mut detail = Detail::for_tile(self, &transform);
        loop {
            let bytes = layers::encode(self, &transform, detail);
            if bytes.len() <= MAX_BYTES {
                return Ok(bytes);
            }
            let Some(coarser) = detail.coarser() else { return Ok(Vec::new()) };
            detail = coarser;
        }
    }
}

/// Renders the hillshaded terrain as a PNG tile, which is transparent where there is no terrain data.
pub fn terrain(city: &City, tile: Tile) -> Result<Vec<u8>> {
    const PIXELS: u32 = 256;
    let mut pixels = vec![[0; 4]; (PIXELS * PIXELS) as usize];
    if let Some((terrain, transform)) = city.terrain().zip(TileTransform::of(tile, &MercatorProjection::of(city)?)) {
        let colour = palette::of_terrain(terrain);
        for (index, pixel) in (0..).zip(&mut pixels) {
            let [x, y] = [index % PIXELS, index / PIXELS]
                .map(|at| (f64::from(at) + 0.5) * f64::from(EXTENT) / f64::from(PIXELS));
            if let Some([red, green, blue]) = transform.to_local(x, y).and_then(&colour).map(|colour| colour.channels())
            {
                *pixel = [red, green, blue, u8::MAX];
            }
        }
    }
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, PIXELS, PIXELS);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fast);
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels.as_flattened()));
    written.map_err(|error| Error::Internal(format!("the image cannot be encoded: {error}")))?;
    Ok(file)
}

/// Returns the TileJSON 3.0 description of a city's vector tiles, which are served at the given URL template.
pub fn describe(city: &City, name: &str, template: &str) -> Result<Value> {
    let mut description = json!({
        "tilejson": "3.0.0",
        "name": name,
        "tiles": [template],
        "minzoom": 0,
        "maxzoom": MAX_USEFUL_ZOOM,
        // Map clients display the attribution as HTML.
        "attribution": quick_xml::escape::escape(city.credits().join("; ")),
        "vector_layers": layers::describe(),
    });
    if let Some([west, south, east, north]) = MercatorProjection::of(city)?.degrees_around(city.bounds()) {
        description["bounds"] = json!([west, south, east, north]);
        description["center"] = json!([(west + east) / 2.0, (south + north) / 2.0, 14]);
    }
    Ok(description)
}
