//! Exports measures of urban form as GeoJSON or as a map.

use serde_json::{Value, json};

use super::Morphology;
use crate::city::City;
use crate::error::Result;
use crate::formats::Projection;
use crate::formats::export::Sink;
use crate::formats::export::geojson::write_polygons;
use crate::formats::map::{View, draw_values};
use crate::geometry::Polygon;

impl Morphology {
    /// The names of the measures, which are also their property names in exported files.
    #[doc(hidden)]
    pub const MEASURES: [&str; 5] = ["coverage", "mean_height", "floor_area_ratio", "surface_to_plan", "sky_view"];

    /// Returns the values in the order of `MEASURES`.
    fn values(&self) -> [Option<f64>; 5] {
        let Self { coverage, mean_height_m, floor_area_ratio, surface_to_plan, sky_view, .. } = *self;
        [Some(coverage), Some(mean_height_m), Some(floor_area_ratio), Some(surface_to_plan), sky_view]
    }

    fn outline(&self) -> Option<Polygon> {
        self.bounds.corners().map(|_| Polygon::from_ring(self.bounds.ring().into()))
    }

    /// Writes each cell as a GeoJSON polygon, with its measures as properties.
    #[doc(hidden)]
    pub fn write_geojson(city: &City, cells: &[Self], projection: &Projection, sink: Sink) -> Result<()> {
        let feature = |cell: &Self| {
            let sizes = [("buildings", json!(cell.buildings)), ("plan_area", json!(cell.plan_area_m2.round()))];
            let measures = cell.values().map(|value| json!(value.map(|value| (value * 1e4).round() / 1e4)));
            Some((cell.outline()?, Self::MEASURES.into_iter().zip(measures).chain(sizes).collect::<Value>()))
        };
        write_polygons(city, &cells.iter().filter_map(feature).collect::<Vec<_>>(), projection, sink)
    }

    /// Draws a map of the cells, coloured by one measure. `measure` is an index into `MEASURES`.
    #[doc(hidden)]
    pub fn draw(city: &City, cells: &[Self], measure: usize, view: View) -> Result<Vec<u8>> {
        let areas: Vec<(Polygon, f64)> =
            cells.iter().filter_map(|cell| cell.outline().zip(cell.values()[measure])).collect();
        draw_values(city, &Self::MEASURES[measure].replace('_', " "), &areas, view)
    }
}
