//! A canvas that writes SVG. A background such as the terrain is embedded as a PNG image.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::canvas::{Canvas, LEGEND_MARGIN, LEGEND_ROW_HEIGHT, Viewport};
use super::png::Png;
use crate::error::Result;
use crate::formats::palette::{Colour, INK, PAPER};
use crate::geometry::{Point, Polygon};

pub(super) struct Svg {
    text: String,
    viewport: Viewport,
    /// An error that occurred while drawing, which `finish` returns.
    failure: Result<()>,
}

impl Svg {
    pub fn new(viewport: Viewport, background: Colour) -> Self {
        let Viewport { width, height, .. } = viewport;
        let text = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             fill=\"none\" fill-rule=\"evenodd\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n\
             <rect width=\"{width}\" height=\"{height}\" fill=\"#{:06x}\"/>\n",
            background.0
        );
        Self { text, viewport, failure: Ok(()) }
    }

    fn path<'l>(&mut self, lines: impl Iterator<Item = &'l [Point]>, ending: &str, attributes: &str) {
        let data = |line: &[Point]| {
            let positions: Vec<String> =
                line.iter().map(|&point| self.viewport.project(point)).map(|(x, y)| format!("{x:.2} {y:.2}")).collect();
            format!("M{}{ending}", positions.join(" "))
        };
        let data: String = lines.map(data).collect();
        self.text += &format!("<path d=\"{data}\" {attributes}/>\n");
    }
}

impl Canvas for Svg {
    fn fill_background(&mut self, colour: &(dyn Fn(Point) -> Colour + Sync)) {
        const PIXELS: u32 = 1_000;
        let Viewport { area, width, height, .. } = self.viewport;
        let file = Viewport::new(area, PIXELS).and_then(|viewport| Png::new(viewport, PAPER)).and_then(|mut image| {
            image.fill_background(colour);
            Box::new(image).finish(&[])
        });
        self.failure = file.map(|file| {
            let data = BASE64_STANDARD.encode(file);
            self.text += &format!("<image width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\" href=\"data:image/png;base64,{data}\"/>\n");
        });
    }

    fn fill_circle(&mut self, centre: Point, radius: f64, colour: Colour) {
        let (x, y) = self.viewport.project(centre);
        self.text += &format!("<circle cx=\"{x:.2}\" cy=\"{y:.2}\" r=\"{radius:.2}\" fill=\"#{:06x}\"/>\n", colour.0);
    }

    fn legend_row(&mut self, row: u32, swatch: Option<Colour>, text: &str) {
        let (y, text) = (LEGEND_MARGIN + (row + 1) * LEGEND_ROW_HEIGHT - 6, quick_xml::escape::escape(text));
        let swatch = swatch.map(|colour| format!("<tspan fill=\"#{:06x}\">■</tspan> ", colour.0)).unwrap_or_default();
        self.text += &format!(
            "<text x=\"{LEGEND_MARGIN}\" y=\"{y}\" font-family=\"sans-serif\" font-size=\"16\" fill=\"#{:06x}\">{swatch}{text}</text>\n",
            INK.0
        );
    }

    fn fill(&mut self, polygon: &Polygon, colour: Colour) {
        self.path(polygon.rings().iter().map(Vec::as_slice), "Z", &format!("fill=\"#{:06x}\"", colour.0));
    }

    fn outline(&mut self, polygon: &Polygon, colour: Colour, width: f64) {
        self.path(polygon.rings().iter().map(Vec::as_slice), "Z", &stroke_attributes(colour, width));
    }

    fn stroke(&mut self, line: &[Point], colour: Colour, width: f64, is_dashed: bool) {
        let dashes =
            if is_dashed { format!(" stroke-dasharray=\"{:.2}\"", 3.0 * width.max(1.0)) } else { String::new() };
        self.path([line].into_iter(), "", &(stroke_attributes(colour, width) + &dashes));
    }

    fn finish(mut self: Box<Self>, credits: &[String]) -> Result<Vec<u8>> {
        self.failure?;
        if !credits.is_empty() {
            let (x, y) = (self.viewport.width.saturating_sub(6), self.viewport.height.saturating_sub(6));
            let credit = quick_xml::escape::escape(credits.join("; "));
            self.text += &format!(
                "<text x=\"{x}\" y=\"{y}\" text-anchor=\"end\" font-family=\"sans-serif\" font-size=\"12\" fill=\"#444\">{credit}</text>\n"
            );
        }
        Ok((self.text + "</svg>\n").into_bytes())
    }
}

fn stroke_attributes(colour: Colour, width: f64) -> String {
    format!("stroke=\"#{:06x}\" stroke-width=\"{width:.2}\"", colour.0)
}
