//! The drawing interface that the PNG and SVG back ends implement.

use crate::error::{Result, require};
use crate::formats::palette::Colour;
use crate::geometry::{Bounds, Point, Polygon, Vector};

/// The height of a row of the legend, in pixels.
pub(super) const LEGEND_ROW_HEIGHT: u32 = 24;
/// The distance from the legend to the corner of the image, in pixels.
pub(super) const LEGEND_MARGIN: u32 = 10;

/// A drawing surface. Positions are in local coordinates, and widths and radii are in pixels.
pub(super) trait Canvas {
    /// Fills the whole image, with a colour that depends on the position.
    fn fill_background(&mut self, colour: &(dyn Fn(Point) -> Colour + Sync));

    fn fill_circle(&mut self, centre: Point, radius: f64, colour: Colour);

    /// Draws one row of the legend, which is in the top left corner.
    fn legend_row(&mut self, row: u32, swatch: Option<Colour>, text: &str);

    fn fill(&mut self, polygon: &Polygon, colour: Colour);

    fn outline(&mut self, polygon: &Polygon, colour: Colour, width: f64);

    fn stroke(&mut self, line: &[Point], colour: Colour, width: f64, is_dashed: bool);

    /// Encodes the image, including the credits for its data.
    fn finish(self: Box<Self>, credits: &[String]) -> Result<Vec<u8>>;
}

/// The mapping from an area in local coordinates to the pixels of an image.
#[derive(Clone, Copy)]
pub(super) struct Viewport {
    pub area: Bounds,
    pub width: u32,
    pub height: u32,
    pixels_per_mm: f64,
}

impl Viewport {
    pub fn new(area: Bounds, size: u32) -> Result<Self> {
        const MIN_SIDE_MM: i32 = 1_000;
        require!((16..=16_384).contains(&size), "an image size of {size} pixels is out of range. Use 16 to 16384");
        let area = if area.is_empty() { Bounds::around([Point::default()]) } else { area };
        let area = if area.size().x.min(area.size().y) < MIN_SIDE_MM.into() { area.grown(MIN_SIDE_MM) } else { area };
        let pixels_per_mm = f64::from(size) / area.size().x.max(area.size().y);
        let [width, height] = [area.size().x, area.size().y].map(|side| ((side * pixels_per_mm).round() as u32).max(1));
        Ok(Self { area, width, height, pixels_per_mm })
    }

    pub fn pixels(&self, length_mm: f64) -> f64 {
        length_mm * self.pixels_per_mm
    }

    /// Returns the local coordinates of the centre of a pixel.
    pub fn pixel_centre(&self, column: usize, row: usize) -> Point {
        let [east, south] = [column, row].map(|pixel| (pixel as f64 + 0.5) / self.pixels_per_mm);
        Vector::new(f64::from(self.area.min.x) + east, f64::from(self.area.max.y) - south).point()
    }

    pub fn project(&self, point: Point) -> (f32, f32) {
        (self.pixels((point - self.area.min).x) as f32, self.pixels((self.area.max - point).y) as f32)
    }
}
