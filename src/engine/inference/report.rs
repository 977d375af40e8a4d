//! Renders the results of an inference as a self-contained HTML page.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::mask::Mask;
use super::{Assessment, Census, Inference};
use crate::analysis::comparison_report::REPORT_CSS;
use crate::city::City;
use crate::error::Result;
use crate::formats::map::draw_mask;
use crate::geometry::{Bounds, Point};

const MAP_PIXELS: u32 = 1600;
const CURVE_POINTS: u32 = 200;

impl Inference {
    /// Returns a self-contained HTML report, with a table of errors, maps of the mask and of the generated buildings,
    /// and cumulative distributions. `city` must be the state after `ops` have been applied.
    pub fn to_html(&self, city: &City) -> Result<String> {
        let assessment = self.assess(city);
        let mut page = format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><title>Real and inferred buildings</title>\
             <style>{REPORT_CSS}img{{width:100%}}</style>\n<h1>Real and inferred buildings</h1>\n{}<section>\n",
            self.summary_html(&assessment)
        );
        let footprints = || {
            city.blocks()
                .flat_map(|block| block.parcels())
                .flat_map(|parcel| &parcel.buildings)
                .map(|building| &building.footprint)
                .chain(city.real_buildings().map(|building| building.footprint()))
        };
        let area = footprints().map(|footprint| footprint.bounds()).fold(Bounds::EMPTY, Bounds::union);
        for (title, mask) in [("The mask", &self.mask), ("Generated", &Mask::of_footprints(footprints()))] {
            let image =
                BASE64_STANDARD.encode(draw_mask(area, MAP_PIXELS, &|point: Point| mask.is_built_at(point.vector()))?);
            page += &format!(
                "<figure><figcaption>{title}</figcaption><img alt=\"{title}\" src=\"data:image/png;base64,{image}\"></figure>\n"
            );
        }
        let curves = [("Footprint in m²", &assessment.areas), ("Buildings in a block", &assessment.counts)];
        for ((title, series), distance) in curves.into_iter().zip(assessment.distances().into_iter().flatten()) {
            page += &format!(
                "<figure><figcaption>{title}, <span class=\"observed\">real</span> and <span class=\"generated\">generated</span>: \
                 Kolmogorov-Smirnov distance {distance:.3}</figcaption>{}</figure>\n",
                cumulative_chart(title, series)
            );
        }
        Ok(format!("{page}</section><p>{}</p></html>\n", quick_xml::escape::escape(city.credits().join("; "))))
    }

    fn summary_html(&self, assessment: &Assessment) -> String {
        let percent = |error: Option<f64>| error.map(|error| format!("{:.1}%", 100.0 * error)).unwrap_or_default();
        let row = |(name, census): (&str, Option<Census>)| {
            let census = census?;
            let error = percent(assessment.error_of(census).filter(|_| name != "Real"));
            Some(format!("<tr><th>{name}<td>{:.0}<td>{:.0} m²<td>{error}\n", census.count, census.mean_area()))
        };
        let censuses = [
            ("Real", assessment.real),
            ("Connected components", Some(assessment.components)),
            ("Before calibration", Some(assessment.uncalibrated)),
            ("Generated", Some(assessment.generated)),
        ];
        let notes = [
            self.calibration.map(|calibration| {
                let ([low, high], kind) = (calibration.bounds, calibration.subdivision.name().replace('_', " "));
                format!("The {kind} subdivision matched better, with bin boundaries at {low:.0} and {high:.0} m² and setbacks scaled by {:.2}.", calibration.setback_scale)
            }),
            assessment.tile_error.map(|error| format!("On 4 by 4 tiles, the mean error is {}.", percent(Some(error)))),
            assessment.holdout_error.map(|error| format!("On the held-out blocks, the error is {}.", percent(Some(error)))),
            (assessment.outside > 0).then(|| format!("{} real buildings are far from every block, and are not counted.", assessment.outside)),
        ];
        format!(
            "<table><tr><td><th>Buildings<th>Mean footprint<th>Average building error\n{}</table>\n<p>{}</p>\n",
            censuses.into_iter().filter_map(row).collect::<String>(),
            notes.into_iter().flatten().collect::<Vec<_>>().join(" ")
        )
    }
}

/// Draws the cumulative distributions of the real and the generated values as SVG. Both must be in ascending order.
/// The axis ends at a round number above the real 97th percentile.
fn cumulative_chart(title: &str, series: &[Vec<f64>; 2]) -> String {
    let axis_max = series[0].get(series[0].len() * 97 / 100).copied().unwrap_or(0.0).max(5.0);
    let step = 10f64.powf(axis_max.log10().floor()) / 2.0;
    let axis_max = (axis_max / step).ceil() * step;
    let mut svg = format!("<svg viewBox=\"-40 -10 670 235\" role=\"img\" aria-label=\"{title}\" font-size=\"11\">");
    for tick in (0..=5).map(f64::from) {
        let (x, y) = (120.0 * tick, 200.0 - 40.0 * tick);
        svg += &format!(
            "<path d=\"M0 {y}H600\" stroke=\"#ddd\"/><text x=\"-6\" y=\"{}\" text-anchor=\"end\">{}%</text><text x=\"{x}\" y=\"216\" text-anchor=\"middle\">{}</text>",
            y + 4.0,
            20.0 * tick,
            axis_max * tick / 5.0
        );
    }
    for (class, values) in ["observed", "generated"].into_iter().zip(series) {
        let point = |step: u32| {
            let fraction = f64::from(step) / f64::from(CURVE_POINTS);
            let below = values.partition_point(|&value| value <= fraction * axis_max) as f64 / values.len() as f64;
            format!("{:.0},{:.1} ", 600.0 * fraction, 200.0 * (1.0 - below))
        };
        let points: String = (0..=CURVE_POINTS).map(point).collect();
        svg += &format!(
            "<polyline class=\"{class}\" fill=\"none\" stroke=\"currentColor\" stroke-width=\"2\" points=\"{points}\"/>"
        );
    }
    svg + "</svg>"
}
