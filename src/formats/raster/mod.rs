//! Reads grids of values, and brings them into a city's frame.

mod ascii;
mod geotiff;
mod png;

use super::{Crs, Projection, Source, prj, text};
use crate::error::require;
use crate::geometry::{Bounds, MM_PER_M, Point, Raster, Vector};
use crate::{City, Error, Origin, Result};

/// A larger file is refused, since it is held in memory.
const MOST_CELLS: usize = 1 << 27;
/// A finer grid is made coarser as it is brought into the frame, so that it takes at most 16 MB.
const MOST_CELLS_KEPT: f64 = 2048.0 * 2048.0;
/// A void is filled this many cells in from its edge. What is further in stays unknown.
const FILLED_CELLS: usize = 12;

/// Values as a file has them.
pub(crate) struct Grid {
    pub columns: usize,
    /// Row by row, from the top. NaN marks a void.
    pub values: Vec<f32>,
    /// `None` if the file does not say.
    pub placing: Option<Placing>,
    pub crs: Option<Crs>,
    /// Whether the values are brightness, from 0 to 1.
    pub is_picture: bool,
}

/// Where a grid lies in its coordinate system.
#[derive(Clone, Copy)]
pub(crate) struct Placing {
    /// The middle of the first cell.
    pub first: Vector,
    /// The step to the next column, and to the next row.
    pub steps: [Vector; 2],
}

impl Placing {
    /// Square cells, with rows that run south.
    pub fn upright(first: Vector, cell: f64) -> Self {
        Self { first, steps: [Vector::new(cell, 0.0), Vector::new(0.0, -cell)] }
    }

    fn position(self, column: f64, row: f64) -> [f64; 2] {
        let at = self.first + self.steps[0] * column + self.steps[1] * row;
        [at.x, at.y]
    }

    fn cell(self, [x, y]: [f64; 2]) -> (f64, f64) {
        let (offset, [across, down]) = (Vector::new(x, y) - self.first, self.steps);
        (offset.cross(down) / across.cross(down), across.cross(offset) / across.cross(down))
    }
}

fn check_size(columns: usize, rows: usize) -> Result<()> {
    require!(columns >= 2 && rows >= 2, "the grid has {columns} by {rows} cells. It needs at least 2 by 2");
    if columns.saturating_mul(rows) > MOST_CELLS {
        return Err(Error::TooLarge(format!(
            "the grid has {columns} by {rows} cells, and the most is {MOST_CELLS}. Clip it first"
        )));
    }
    Ok(())
}

impl Grid {
    /// Tells the format from the contents.
    pub fn read(source: &Source) -> Result<Self> {
        let bytes = source.files.first().map(|file| file.1.as_slice()).unwrap_or_default();
        let mut grid = match bytes {
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => geotiff::read(bytes, source.crs.is_some())?,
            [0x89, b'P', b'N', b'G', ..] => png::read(bytes)?,
            _ => ascii::read(bytes)?,
        };
        require!(
            grid.values.iter().any(|value| !value.is_nan()),
            "every cell is a void. Check the file's no-data value"
        );
        grid.crs = match (source.crs.or(grid.crs), source.sidecar("prj")) {
            (None, Some(wkt)) => Some(prj::identify(&text::decode(wkt)?)?),
            (known, _) => known,
        };
        Ok(grid)
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// Gives each void the mean of its neighbours, working inwards.
    pub fn fill_voids(&mut self) {
        let (columns, rows) = (self.columns as isize, self.rows() as isize);
        let mut voids: Vec<usize> = (0..self.values.len()).filter(|&index| self.values[index].is_nan()).collect();
        for _ in 0..FILLED_CELLS {
            let mean = |&index: &usize| {
                let (column, row) = (index as isize % columns, index as isize / columns);
                let beside = [(column - 1, row), (column + 1, row), (column, row - 1), (column, row + 1)].into_iter();
                let inside = beside.filter(|(x, y)| (0..columns).contains(x) && (0..rows).contains(y));
                let known =
                    inside.map(|(x, y)| self.values[(y * columns + x) as usize]).filter(|value| !value.is_nan());
                let (sum, count) = known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
                (count > 0.0).then(|| (index, sum / count))
            };
            let filled: Vec<(usize, f32)> = voids.iter().filter_map(mean).collect();
            filled.into_iter().for_each(|(index, value)| self.values[index] = value);
            voids.retain(|&index| self.values[index].is_nan());
        }
    }

    /// Also returns the origin that it relies on. An empty city is centred on the grid, and a grid
    /// without a coordinate system on the city's origin.
    pub fn into_frame(self, city: &City, mut placing: Placing) -> Result<(Raster, Option<Origin>)> {
        let (last_column, last_row) = ((self.columns - 1) as f64, (self.rows() - 1) as f64);
        let middle = placing.position(last_column / 2.0, last_row / 2.0);
        let area = placing.steps[0].cross(placing.steps[1]).abs();
        require!(area > 0.0 && area.is_finite(), "the grid's cells have no size. Check how the file was saved");
        let looks_like_degrees = area < 1e-4 && middle[0].abs() <= 180.0 && middle[1].abs() <= 90.0;
        let crs = self.crs.or(looks_like_degrees.then_some(Crs::WGS84)).unwrap_or_else(|| {
            placing.first = placing.first - Vector::new(middle[0], middle[1]);
            Crs::Local
        });
        let own = crs.locate(middle)?.map(|[lon, lat]| Origin::new(lon, lat)).transpose()?;
        let origin = own.and(city.origin().or(own.filter(|_| city.stats().roads == 0)));
        let projection = Projection::new(crs, origin)?;

        let rim = [0.0, 0.5, 1.0].into_iter().flat_map(|x| [0.0, 0.5, 1.0].map(|y| (x * last_column, y * last_row)));
        let corners: Result<Vec<Point>> =
            rim.map(|(column, row)| projection.to_frame(placing.position(column, row))).collect();
        let bounds = Bounds::around(corners.map_err(|error| match city.origin().and(own) {
            Some(own) => Error::Invalid(format!(
                "it lies at longitude {:.2}, latitude {:.2}, too far from the city. Give one that covers it",
                own.lon, own.lat
            )),
            None => error,
        })?);
        let cells = (last_column * last_row).min(MOST_CELLS_KEPT);
        let cell_mm = (bounds.size().x * bounds.size().y / cells).sqrt().round().max(MM_PER_M / 10.0) as u32;
        let value = |at: Vector| {
            let (column, row) = placing.cell(projection.out_of_frame(at.point()).ok()?);
            // Rounding must not lose the outermost cells.
            let within = |value: f64, last: f64| {
                if (-0.01..=last + 0.01).contains(&value) { value.clamp(0.0, last) } else { value }
            };
            Raster::interpolate(&self.values, self.columns, within(column, last_column), within(row, last_row))
        };
        Ok((Raster::sampled(bounds, cell_mm, |at| value(at).map_or(f32::NAN, |value| value as f32)), origin))
    }
}

/// NaN for the file's mark of a void, and for the extreme values that stand for one in any file.
fn known(value: f64, void: Option<f64>) -> f32 {
    let is_void = void.is_some_and(|void| value as f32 == void as f32) || value == -32_768.0 || value == -9_999.0;
    if is_void || value.is_nan() || value.abs() > 1e30 { f32::NAN } else { value as f32 }
}
