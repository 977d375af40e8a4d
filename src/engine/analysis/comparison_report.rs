//! Renders a comparison as a self-contained HTML page.

use super::{Comparison, Metric, Sample};
use crate::error::Result;
use crate::formats::map;
use crate::geometry::Polygon;

const BINS: usize = 30;
const MAP_PIXELS: u32 = 1400;
/// The style sheet of this report and of the inference report.
pub(crate) const REPORT_CSS: &str = "body{font:15px/1.5 system-ui,sans-serif;margin:2rem auto;max-width:1500px;padding:0 1rem;color:#222}\
    section{display:grid;grid-template-columns:1fr 1fr;gap:1.5rem}figure{margin:0}svg{width:100%;height:auto}\
    figcaption{font-weight:600}td,th{padding:.2rem 1rem;text-align:right}.observed{color:#c8442f}.generated{color:#2a6fb5}";

impl Comparison {
    /// Returns a self-contained HTML report, with maps of both sets of parcels and a histogram of each metric.
    pub fn to_html(&self) -> Result<String> {
        let (observed, generated) = (&self.observed, &self.generated);
        let mut page = format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><title>Observed and generated parcels</title><style>{REPORT_CSS}</style>\n\
             <h1>Observed and generated parcels</h1>\n<p>{} blocks contain <span class=\"observed\">{} observed</span> and \
             <span class=\"generated\">{} generated</span> parcels. On the maps, larger parcels are darker.</p>\n<section>\n",
            self.blocks,
            observed.len(),
            generated.len()
        );
        let median = Metric::Area.sorted_values(observed)[observed.len() / 2];
        for (title, samples) in [("Observed", observed), ("Generated", generated)] {
            let shaded: Vec<(&Polygon, f64)> =
                samples.iter().map(|sample| (&sample.polygon, (sample.area / median).log10() / 2.0 + 0.1)).collect();
            page += &format!(
                "<figure><figcaption>{title}</figcaption>{}</figure>\n",
                map::draw_shaded(&shaded, MAP_PIXELS)?
            );
        }
        for metric in Metric::ALL {
            let (name, distance) = (metric.label(), self.distance(metric));
            let histogram = histogram(metric, [observed, generated]);
            page += &format!(
                "<figure><figcaption>{name}: Kolmogorov-Smirnov distance {distance:.3}</figcaption>{histogram}</figure>\n"
            );
        }
        Ok(page + "</section></html>\n")
    }
}

/// Draws overlaid histograms of the observed and the generated values as SVG. The axis ends at a round number above
/// the observed 95th percentile, and larger values are counted in the last bin.
fn histogram(metric: Metric, series: [&Vec<Sample>; 2]) -> String {
    let values = series.map(|samples| metric.sorted_values(samples));
    let axis_max = values[0].get(values[0].len() * 95 / 100).copied().unwrap_or(1.0).ceil();
    let step = 10f64.powf(axis_max.log10().floor());
    let (bins, axis_max) = if metric == Metric::Neighbours {
        (axis_max as usize + 1, axis_max + 1.0)
    } else {
        (BINS, (axis_max / step).ceil() * step)
    };
    let counts = values.map(|values| {
        let mut counts = vec![0u32; bins];
        values.iter().for_each(|value| counts[((value / axis_max * bins as f64) as usize).min(bins - 1)] += 1);
        counts
    });
    let (max_count, width) = (f64::from(counts.iter().flatten().copied().max().unwrap_or(1)), 600.0 / bins as f64);
    let mut svg = format!(
        "<svg viewBox=\"-20 0 650 225\" role=\"img\" aria-label=\"Histogram of {}\" font-size=\"11\">",
        metric.label()
    );
    for (class, counts) in ["observed", "generated"].into_iter().zip(counts) {
        for (bin, count) in counts.into_iter().enumerate() {
            let (x, height) = (bin as f64 * width, f64::from(count) / max_count * 195.0);
            svg += &format!(
                "<rect class=\"{class}\" fill=\"currentColor\" opacity=\".5\" x=\"{x:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{height:.1}\"><title>{count} {class}</title></rect>",
                200.0 - height,
                width - 1.0
            );
        }
    }
    for bin in (0..=bins).step_by(bins.div_ceil(10)) {
        let value = (axis_max * bin as f64 / bins as f64 * 10.0).round() / 10.0;
        svg += &format!("<text x=\"{:.1}\" y=\"216\" text-anchor=\"middle\">{value}</text>", bin as f64 * width);
    }
    svg + "</svg>"
}
