//! A canvas that rasterises with `tiny_skia` and encodes the result as PNG.

use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster, get_raster_width};
use tiny_skia::{
    Color, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Rect, Stroke, StrokeDash, Transform,
};

use super::canvas::{Canvas, LEGEND_MARGIN, LEGEND_ROW_HEIGHT, Viewport};
use crate::error::{Error, Result};
use crate::formats::palette::{Colour, INK, PAPER};
use crate::geometry::{Point, Polygon};
use crate::parallel;

#[derive(Clone)]
pub(super) struct Png {
    pixmap: Pixmap,
    viewport: Viewport,
}

impl Png {
    pub fn new(viewport: Viewport, background: Colour) -> Result<Self> {
        let mut pixmap = Pixmap::new(viewport.width, viewport.height)
            .ok_or_else(|| Error::TooLarge("the image is too large".into()))?;
        pixmap.fill(color(background));
        Ok(Self { pixmap, viewport })
    }

    /// Returns the RGB values of the pixels, row by row.
    pub fn pixels(&self) -> impl Iterator<Item = [u8; 3]> {
        self.pixmap.data().chunks_exact(4).map(|pixel| [pixel[0], pixel[1], pixel[2]])
    }

    fn rectangle(&mut self, [left, top, width, height]: [u32; 4], colour: Colour) {
        if let Some(rectangle) = Rect::from_xywh(left as f32, top as f32, width as f32, height as f32) {
            self.pixmap.fill_rect(
                rectangle,
                &Paint { anti_alias: false, ..paint(colour) },
                Transform::identity(),
                None,
            );
        }
    }

    /// Builds a path in pixel coordinates, or returns `None` if there is nothing to draw.
    fn path<'l>(&self, lines: impl Iterator<Item = &'l [Point]>, is_closed: bool) -> Option<Path> {
        let mut path = PathBuilder::new();
        for line in lines {
            let mut positions = line.iter().map(|&point| self.viewport.project(point));
            let (x, y) = positions.next()?;
            path.move_to(x, y);
            positions.for_each(|(x, y)| path.line_to(x, y));
            if is_closed {
                path.close();
            }
        }
        path.finish()
    }

    fn draw_line(&mut self, path: Option<Path>, colour: Colour, width: f64, dash: Option<StrokeDash>) {
        let stroke = Stroke {
            width: width as f32,
            line_cap: LineCap::Round,
            line_join: LineJoin::Round,
            dash,
            ..Stroke::default()
        };
        if let Some(path) = path {
            self.pixmap.stroke_path(&path, &paint(colour), &stroke, Transform::identity(), None);
        }
    }
}

impl Canvas for Png {
    fn fill_background(&mut self, colour: &(dyn Fn(Point) -> Colour + Sync)) {
        let viewport = self.viewport;
        let rows = self.pixmap.data_mut().chunks_exact_mut(4 * viewport.width as usize);
        parallel::map(rows.enumerate(), 1, |(row, pixels)| {
            for (column, pixel) in pixels.chunks_exact_mut(4).enumerate() {
                pixel[..3].copy_from_slice(&colour(viewport.pixel_centre(column, row)).channels());
            }
        });
    }

    fn fill_circle(&mut self, centre: Point, radius: f64, colour: Colour) {
        let (x, y) = self.viewport.project(centre);
        if let Some(path) = PathBuilder::from_circle(x, y, radius as f32) {
            self.pixmap.fill_path(&path, &paint(colour), FillRule::Winding, Transform::identity(), None);
        }
    }

    fn legend_row(&mut self, row: u32, swatch: Option<Colour>, text: &str) {
        let (top, pitch) = (
            LEGEND_MARGIN + row * LEGEND_ROW_HEIGHT,
            get_raster_width(FontWeight::Regular, RasterHeight::Size20) as u32,
        );
        let left = LEGEND_MARGIN + if swatch.is_some() { LEGEND_ROW_HEIGHT + 2 } else { 6 };
        self.rectangle(
            [LEGEND_MARGIN, top, LEGEND_ROW_HEIGHT + pitch + pitch * text.chars().count() as u32, LEGEND_ROW_HEIGHT],
            PAPER,
        );
        swatch.into_iter().for_each(|colour| self.rectangle([LEGEND_MARGIN + 6, top + 5, 14, 14], colour));
        let glyph = |letter: char| get_raster(letter, FontWeight::Regular, RasterHeight::Size20);
        for (left, glyph) in
            (left..).step_by(pitch as usize).zip(text.chars().filter_map(|letter| glyph(letter).or(glyph('?'))))
        {
            for (y, line) in (top + 3..).zip(glyph.raster()) {
                for (x, &ink) in (left..).zip(*line).filter(|&(_, &ink)| ink > 0) {
                    self.rectangle([x, y, 1, 1], PAPER.mix(INK, f64::from(ink) / 255.0));
                }
            }
        }
    }

    fn fill(&mut self, polygon: &Polygon, colour: Colour) {
        if let Some(path) = self.path(polygon.rings().iter().map(Vec::as_slice), true) {
            self.pixmap.fill_path(&path, &paint(colour), FillRule::EvenOdd, Transform::identity(), None);
        }
    }

    fn outline(&mut self, polygon: &Polygon, colour: Colour, width: f64) {
        self.draw_line(self.path(polygon.rings().iter().map(Vec::as_slice), true), colour, width, None);
    }

    fn stroke(&mut self, line: &[Point], colour: Colour, width: f64, is_dashed: bool) {
        let dash = is_dashed.then(|| StrokeDash::new(vec![3.0 * width.max(1.0) as f32; 2], 0.0)).flatten();
        self.draw_line(self.path([line].into_iter(), false), colour, width, dash);
    }

    fn finish(self: Box<Self>, credits: &[String]) -> Result<Vec<u8>> {
        let mut file = Vec::new();
        let opaque: Vec<u8> = self.pixels().flatten().collect();
        let mut encoder = png::Encoder::new(&mut file, self.viewport.width, self.viewport.height);
        encoder.set_color(png::ColorType::Rgb);
        let written = credits
            .iter()
            .try_for_each(|credit| encoder.add_itxt_chunk("Copyright".into(), credit.clone()))
            .and_then(|()| {
                let mut writer = encoder.write_header()?;
                writer.write_image_data(&opaque)?;
                writer.finish()
            });
        written.map_err(|error| Error::Internal(format!("the image cannot be encoded: {error}")))?;
        Ok(file)
    }
}

fn color(colour: Colour) -> Color {
    let [red, green, blue] = colour.channels();
    Color::from_rgba8(red, green, blue, u8::MAX)
}

fn paint(colour: Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color(color(colour));
    paint
}
