use super::canvas::{Canvas, Colour, Viewport};
use crate::Result;
use crate::geometry::{Point, Polygon};

pub(super) struct Svg {
    text: String,
    viewport: Viewport,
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
        Self { text, viewport }
    }

    fn path<'l>(&mut self, lines: impl Iterator<Item = &'l [Point]>, ending: &str, look: &str) {
        let data = |line: &[Point]| {
            let places: Vec<String> =
                line.iter().map(|&point| self.viewport.place(point)).map(|(x, y)| format!("{x:.2} {y:.2}")).collect();
            format!("M{}{ending}", places.join(" "))
        };
        let data: String = lines.map(data).collect();
        self.text += &format!("<path d=\"{data}\" {look}/>\n");
    }
}

impl Canvas for Svg {
    fn fill(&mut self, polygon: &Polygon, colour: Colour) {
        self.path(polygon.rings().iter().map(Vec::as_slice), "Z", &format!("fill=\"#{:06x}\"", colour.0));
    }

    fn outline(&mut self, polygon: &Polygon, colour: Colour, width: f64) {
        self.path(polygon.rings().iter().map(Vec::as_slice), "Z", &pen(colour, width));
    }

    fn stroke(&mut self, line: &[Point], colour: Colour, width: f64, is_dashed: bool) {
        let dashes =
            if is_dashed { format!(" stroke-dasharray=\"{:.2}\"", 3.0 * width.max(1.0)) } else { String::new() };
        self.path([line].into_iter(), "", &(pen(colour, width) + &dashes));
    }

    fn finish(mut self: Box<Self>, credits: &[String]) -> Result<Vec<u8>> {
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

fn pen(colour: Colour, width: f64) -> String {
    format!("stroke=\"#{:06x}\" stroke-width=\"{width:.2}\"", colour.0)
}
