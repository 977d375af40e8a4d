//! The layer that says how much of the land is built on.

use super::mask::Mask;
use crate::geometry::{Bounds, Raster, Vector};

const CELL_MM: f64 = 10_000.0;
const MAX_CELLS: f64 = 4e6;

/// The mask's coverage within its extent. Beyond that, what an earlier layer says still holds.
pub(super) fn coverage(mask: &Mask, extent: Bounds, earlier: Option<&Raster>) -> Raster {
    let cell_for = |area: Bounds| CELL_MM.max((area.size().x * area.size().y / MAX_CELLS).sqrt()) as u32;
    let is_replaced = |earlier: &Raster| {
        let (old, reach) = (earlier.bounds(), extent.grown(earlier.cell_mm as i32));
        reach.contains(old.min) && reach.contains(old.max)
    };
    let Some(earlier) = earlier.filter(|earlier| !is_replaced(earlier)) else {
        return mask.coverage(extent, cell_for(extent));
    };

    // On the earlier lattice, so that the lots there read what they did.
    let (whole, step) = (extent.union(earlier.bounds()), f64::from(earlier.cell_mm));
    let short = (earlier.corner - whole.min) * (1.0 / step);
    let corner = earlier.corner.vector() - Vector::new(short.x.ceil(), short.y.ceil()) * step;
    let area = Bounds::around([corner.point(), whole.max]);
    let mut raster = mask.coverage(area, cell_for(area));
    let (columns, cell) = (raster.columns, f64::from(raster.cell_mm));
    for (index, value) in raster.values.iter_mut().enumerate() {
        let at = corner + Vector::new((index % columns) as f64, (index / columns) as f64) * cell;
        let old = earlier.at(at).map_or_else(|| earlier.nearest(at), |value| value as f32);
        // Lots at the extent's edge need values on both sides of it.
        if !extent.grown(if old.is_nan() { cell as i32 } else { 0 }).contains(at.point()) {
            *value = old;
        }
    }
    raster
}
