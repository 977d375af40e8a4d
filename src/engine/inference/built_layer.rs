//! Computes the `built` layer, which records the fraction of the land that is covered by buildings.

use super::mask::Mask;
use crate::geometry::{Bounds, Raster, Vector};

/// The cell size of the layer. It is increased if the layer would otherwise have more than `MAX_CELLS` cells.
const CELL_MM: f64 = 10_000.0;
const MAX_CELLS: f64 = 4e6;

/// Returns a raster of the mask's coverage within `extent`. Outside it, the values of an existing layer are kept.
pub(super) fn coverage(mask: &Mask, extent: Bounds, existing: Option<&Raster>) -> Raster {
    let cell_size_for = |area: Bounds| CELL_MM.max((area.size().x * area.size().y / MAX_CELLS).sqrt()) as u32;
    let is_replaced = |existing: &Raster| {
        let (old, covered) = (existing.bounds(), extent.grown(existing.cell_mm as i32));
        covered.contains(old.min) && covered.contains(old.max)
    };
    let Some(existing) = existing.filter(|existing| !is_replaced(existing)) else {
        return mask.coverage(extent, cell_size_for(extent));
    };

    // Align the new raster with the existing one, so that the lots outside `extent` sample the same values as before.
    let (combined, step) = (extent.union(existing.bounds()), f64::from(existing.cell_mm));
    let offset_cells = (existing.corner - combined.min) * (1.0 / step);
    let corner = existing.corner.vector() - Vector::new(offset_cells.x.ceil(), offset_cells.y.ceil()) * step;
    let area = Bounds::around([corner.point(), combined.max]);
    let mut raster = mask.coverage(area, cell_size_for(area));
    let (columns, cell) = (raster.columns, f64::from(raster.cell_mm));
    for (index, value) in raster.values.iter_mut().enumerate() {
        let at = corner + Vector::new((index % columns) as f64, (index / columns) as f64) * cell;
        let old = existing.at(at).map_or_else(|| existing.nearest(at), |value| value as f32);
        // Lots at the edge of the extent need values on both sides of it, so a void there is filled from the mask.
        if !extent.grown(if old.is_nan() { cell as i32 } else { 0 }).contains(at.point()) {
            *value = old;
        }
    }
    raster
}
