use crate::error::{Result, require};
use crate::formats::palette::Colour;
use crate::geometry::{Bounds, Point, Polygon, Vector};

/// The height of a row of the legend, and its distance from the picture's corner, in pixels.
pub(super) const CAPTION_ROW: u32 = 24;
pub(super) const CAPTION_MARGIN: u32 = 10;

/// Something to draw on. Widths are in pixels.
pub(super) trait Canvas {
    /// Colours the whole picture by position.
    fn backdrop(&mut self, colour: &(dyn Fn(Point) -> Colour + Sync));

    fn dot(&mut self, centre: Point, radius: f64, colour: Colour);

    /// A row of the legend, in the top left corner.
    fn caption(&mut self, row: u32, swatch: Option<Colour>, text: &str);

    fn fill(&mut self, polygon: &Polygon, colour: Colour);

    fn outline(&mut self, polygon: &Polygon, colour: Colour, width: f64);

    fn stroke(&mut self, line: &[Point], colour: Colour, width: f64, is_dashed: bool);

    fn finish(self: Box<Self>, credits: &[String]) -> Result<Vec<u8>>;
}

/// Where the map's area falls on the picture.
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
        require!((16..=16_384).contains(&size), "a picture of {size} pixels is out of range. Use 16 to 16384");
        let area = if area.is_empty() { Bounds::around([Point::default()]) } else { area };
        let area = if area.size().x.min(area.size().y) < MIN_SIDE_MM.into() { area.grown(MIN_SIDE_MM) } else { area };
        let pixels_per_mm = f64::from(size) / area.size().x.max(area.size().y);
        let [width, height] = [area.size().x, area.size().y].map(|side| ((side * pixels_per_mm).round() as u32).max(1));
        Ok(Self { area, width, height, pixels_per_mm })
    }

    pub fn pixels(&self, length_mm: f64) -> f64 {
        length_mm * self.pixels_per_mm
    }

    /// What lies in the middle of a pixel.
    pub fn under(&self, column: usize, row: usize) -> Point {
        let [east, south] = [column, row].map(|pixel| (pixel as f64 + 0.5) / self.pixels_per_mm);
        Vector::new(f64::from(self.area.min.x) + east, f64::from(self.area.max.y) - south).point()
    }

    pub fn place(&self, point: Point) -> (f32, f32) {
        (self.pixels((point - self.area.min).x) as f32, self.pixels((self.area.max - point).y) as f32)
    }
}
