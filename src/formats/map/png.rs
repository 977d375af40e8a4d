use tiny_skia::{Color, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};

use super::canvas::{Canvas, Colour, Viewport};
use crate::geometry::{Point, Polygon};
use crate::{Error, Result};

pub(super) struct Png {
    pixmap: Pixmap,
    viewport: Viewport,
}

impl Png {
    pub fn new(viewport: Viewport, background: Colour) -> Result<Self> {
        let mut pixmap = Pixmap::new(viewport.width, viewport.height)
            .ok_or_else(|| Error::TooLarge("the picture is too large".into()))?;
        pixmap.fill(color(background));
        Ok(Self { pixmap, viewport })
    }

    /// `None` if there is nothing to draw.
    fn path<'l>(&self, lines: impl Iterator<Item = &'l [Point]>, is_closed: bool) -> Option<Path> {
        let mut path = PathBuilder::new();
        for line in lines {
            let mut places = line.iter().map(|&point| self.viewport.place(point));
            let (x, y) = places.next()?;
            path.move_to(x, y);
            places.for_each(|(x, y)| path.line_to(x, y));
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
        let opaque: Vec<u8> =
            self.pixmap.data().chunks_exact(4).flat_map(|pixel| [pixel[0], pixel[1], pixel[2]]).collect();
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
        written.map_err(|error| Error::Internal(format!("the picture cannot be encoded: {error}")))?;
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
