//! Regular grids of values, with nearest-neighbour and bilinear sampling.

use super::{Bounds, Point, Vector};

/// Values at the points of a square grid in local coordinates. NaN means no data.
#[derive(Clone, Debug)]
pub(crate) struct Raster {
    /// The position of the south-western value.
    pub corner: Point,
    pub cell_mm: u32,
    /// The number of columns. A raster has at least two columns and two rows.
    pub columns: usize,
    /// The values in row-major order, starting with the southernmost row.
    pub values: Vec<f32>,
}

impl PartialEq for Raster {
    fn eq(&self, other: &Self) -> bool {
        (self.corner, self.cell_mm, self.columns) == (other.corner, other.cell_mm, other.columns)
            && self.values.iter().map(|value| value.to_bits()).eq(other.values.iter().map(|value| value.to_bits()))
    }
}

impl Raster {
    /// Creates a raster that covers an area, by calling `value` at each grid point.
    pub fn sampled(area: Bounds, cell_mm: u32, value: impl Fn(Vector) -> f32) -> Self {
        let cell = f64::from(cell_mm);
        let [columns, rows] =
            [area.size().x, area.size().y].map(|side| ((side / cell - 0.01).ceil() as usize + 1).max(2));
        let at =
            |index: usize| area.min.vector() + Vector::new((index % columns) as f64, (index / columns) as f64) * cell;
        Self { corner: area.min, cell_mm, columns, values: (0..columns * rows).map(|index| value(at(index))).collect() }
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    pub fn bounds(&self) -> Bounds {
        let cells = Vector::new((self.columns - 1) as f64, (self.rows() - 1) as f64);
        Bounds::around([self.corner, (self.corner.vector() + cells * self.cell_mm.into()).point()])
    }

    /// Interpolates bilinearly. Returns `None` outside the raster, or if one of the four surrounding values is missing.
    pub fn at(&self, position: Vector) -> Option<f64> {
        let cells = (position - self.corner.vector()) * (1.0 / f64::from(self.cell_mm));
        Self::interpolate(&self.values, self.columns, cells.x, cells.y)
    }

    /// Returns the value at the nearest grid point, or NaN outside the raster.
    pub fn nearest(&self, position: Vector) -> f32 {
        let cells = (position - self.corner.vector()) * (1.0 / f64::from(self.cell_mm));
        let (column, row) = (cells.x.round(), cells.y.round());
        let is_inside = (0.0..self.columns as f64).contains(&column) && (0.0..self.rows() as f64).contains(&row);
        if is_inside { self.values[row as usize * self.columns + column as usize] } else { f32::NAN }
    }

    /// Interpolates bilinearly at a fractional column and row of any row-major grid.
    pub fn interpolate(values: &[f32], columns: usize, x: f64, y: f64) -> Option<f64> {
        let rows = values.len() / columns;
        if !(0.0..=(columns - 1) as f64).contains(&x) || !(0.0..=(rows - 1) as f64).contains(&y) {
            return None;
        }
        let (column, row) = ((x as usize).min(columns - 2), (y as usize).min(rows - 2));
        let lerp = |low: f64, high: f64, fraction: f64| low + (high - low) * fraction;
        let across = |row: usize| {
            let first = row * columns + column;
            lerp(values[first].into(), values[first + 1].into(), x - column as f64)
        };
        Some(lerp(across(row), across(row + 1), y - row as f64)).filter(|value| !value.is_nan())
    }
}
