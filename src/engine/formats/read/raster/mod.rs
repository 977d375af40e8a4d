//! Reads grids of values, and brings them into a city's frame.

mod ascii;
mod geotiff;
mod layer_file;
mod png;

pub use self::layer_file::{LayerImport, LayerOptions};
use super::text;
use crate::city::{City, Origin};
use crate::error::{Error, Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::prj;
use crate::formats::read::source::Source;
use crate::geometry::{Bounds, MM_PER_M, Point, Raster, Vector};

const WORLD_FILES: [&str; 3] = ["pgw", "tfw", "wld"];
/// A larger file is refused, since it is held in memory.
const MAX_CELLS: usize = 1 << 27;
/// A finer grid is made coarser as it is brought into the frame, so that it takes at most 16 MB.
const MAX_CELLS_KEPT: f64 = 2048.0 * 2048.0;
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

    fn from_world_file(text: &str) -> Result<Self> {
        let numbers: Option<Vec<f64>> =
            text.split_whitespace().map(|word| word.replace(',', ".").parse().ok()).collect();
        match numbers.unwrap_or_default()[..] {
            [a, d, b, e, x, y] => Ok(Self { first: Vector::new(x, y), steps: [Vector::new(a, d), Vector::new(b, e)] }),
            _ => Err(Error::Invalid("its world file does not hold six numbers. Save it again".into())),
        }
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
    if columns.saturating_mul(rows) > MAX_CELLS {
        return Err(Error::TooLarge(format!(
            "the grid has {columns} by {rows} cells, and the most is {MAX_CELLS}. Clip it first"
        )));
    }
    Ok(())
}

impl Grid {
    /// Whether a file is one that `read` takes.
    pub fn is_grid(source: &Source) -> bool {
        let bytes = source.files.first().map(|file| file.1.as_slice()).unwrap_or_default();
        let start = String::from_utf8_lossy(&bytes[..bytes.len().min(16)]).to_lowercase();
        ["ii*\0", "ii+\0", "mm\0*", "mm\0+", "png\r", "ncols"].iter().any(|mark| start.contains(mark))
    }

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
        if let Some(world) =
            WORLD_FILES.iter().find_map(|ending| source.sidecar(ending)).filter(|_| grid.placing.is_none())
        {
            grid.placing = Some(Placing::from_world_file(&text::decode(world)?)?);
        }
        Ok(grid)
    }

    /// Where it lies, for a use that cannot guess.
    pub fn located(&self) -> Result<Placing> {
        let placing = self.placing.ok_or_else(|| {
            Error::Invalid("it does not say where it lies. Put a world file, such as a .pgw, beside it".into())
        })?;
        let is_in_degrees = placing.steps[0].length() < 0.01;
        require!(
            self.crs.is_some() || is_in_degrees,
            "it does not name its coordinate system. Give --crs EPSG:N, or --crs local"
        );
        Ok(placing)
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

    /// Settles where the grid lies. An empty city is centred on the grid, and a grid without a
    /// coordinate system on the city's origin.
    pub fn placed(self, city: &City, mut placing: Placing) -> Result<Placed> {
        let last = [self.columns, self.rows()].map(|count| (count - 1) as f64);
        let middle = placing.position(last[0] / 2.0, last[1] / 2.0);
        let area = placing.steps[0].cross(placing.steps[1]).abs();
        require!(area > 0.0 && area.is_finite(), "the grid's cells have no size. Check how the file was saved");
        let looks_like_degrees = area < 1e-4 && middle[0].abs() <= 180.0 && middle[1].abs() <= 90.0;
        let crs = self.crs.or(looks_like_degrees.then_some(Crs::WGS84)).unwrap_or_else(|| {
            placing.first = placing.first - Vector::new(middle[0], middle[1]);
            Crs::Local
        });
        let own = crs.locate(middle)?.map(|[lon, lat]| Origin::new(lon, lat)).transpose()?;
        let origin = own.and(city.origin().or(own.filter(|_| city.stats().roads == 0)));
        Ok(Placed { projection: Projection::new(crs, origin)?, grid: self, placing, last, origin })
    }
}

/// A grid, as seen from a city's frame.
pub(crate) struct Placed {
    grid: Grid,
    placing: Placing,
    projection: Projection,
    /// The last column and row.
    last: [f64; 2],
    /// The origin that it relies on.
    pub origin: Option<Origin>,
}

impl Placed {
    /// What the grid covers of an area, or all of it. The frame may be too small for that.
    pub fn bounds(&self, within: Option<Bounds>) -> Result<Bounds> {
        let rim =
            [0.0, 0.5, 1.0].into_iter().flat_map(|x| [0.0, 0.5, 1.0].map(|y| (x * self.last[0], y * self.last[1])));
        let corners: Option<Vec<Point>> = rim.map(|(column, row)| self.point(column, row)).collect();
        let bounds = match (corners.map(Bounds::around), within) {
            (Some(own), Some(within)) => own.intersection(within),
            (own, within) => own.or(within),
        };
        bounds.ok_or_else(elsewhere)
    }

    /// The side of a square as large as the cells around a point.
    pub fn cell_mm(&self, near: Point) -> Result<f64> {
        const STEP_MM: f64 = 100_000.0;
        let cell = |offset: Vector| {
            self.cell(near.vector() + offset * STEP_MM)
                .map(|(column, row)| Vector::new(column, row))
                .ok_or_else(elsewhere)
        };
        let (here, east, north) =
            (cell(Vector::default())?, cell(Vector::new(1.0, 0.0))?, cell(Vector::new(0.0, 1.0))?);
        Ok(STEP_MM / (east - here).cross(north - here).abs().sqrt())
    }

    pub fn at(&self, position: Vector) -> Option<f64> {
        let (column, row) = self.cell(position)?;
        // A value holds to the edge of its cell.
        let within =
            |value: f64, last: f64| if (-0.5..=last + 0.5).contains(&value) { value.clamp(0.0, last) } else { value };
        let (column, row) = (within(column, self.last[0]), within(row, self.last[1]));
        // So does one beside a void.
        let nearest = || {
            let is_inside = (0.0..=self.last[0]).contains(&column) && (0.0..=self.last[1]).contains(&row);
            let index = is_inside.then(|| row.round() as usize * self.grid.columns + column.round() as usize)?;
            self.grid.values.get(index).filter(|value| !value.is_nan()).map(|&value| f64::from(value))
        };
        Raster::interpolate(&self.grid.values, self.grid.columns, column, row).or_else(nearest)
    }

    /// Resamples the part that `bounds` gives.
    pub fn raster(&self, within: Option<Bounds>) -> Result<Raster> {
        let bounds = self.bounds(within)?;
        let (size, middle) = (bounds.size(), (bounds.min.vector() + bounds.size() * 0.5).point());
        let coarsest = (size.x.min(size.y) / 2.0).max(MM_PER_M);
        let cell_mm = self
            .cell_mm(middle)?
            .min(coarsest)
            .max((size.x * size.y / MAX_CELLS_KEPT).sqrt())
            .round()
            .max(MM_PER_M / 10.0);
        let raster = Raster::sampled(bounds, cell_mm as u32, |at| self.at(at).map_or(f32::NAN, |value| value as f32));
        if raster.values.iter().all(|value| value.is_nan()) { Err(elsewhere()) } else { Ok(raster) }
    }

    fn point(&self, column: f64, row: f64) -> Option<Point> {
        self.projection.to_frame(self.placing.position(column, row)).ok()
    }

    fn cell(&self, position: Vector) -> Option<(f64, f64)> {
        Some(self.placing.cell(self.projection.out_of_frame(position.point()).ok()?))
    }
}

fn elsewhere() -> Error {
    Error::Invalid(
        "it does not cover the city, or is over 1,000 km wide. Check its coordinate system, or clip it".into(),
    )
}

/// NaN for the file's mark of a void, and for the extreme values that stand for one in any file.
fn known(value: f64, void: Option<f64>) -> f32 {
    let is_void = void.is_some_and(|void| value as f32 == void as f32) || value == -32_768.0 || value == -9_999.0;
    if is_void || value.is_nan() || value.abs() > 1e30 { f32::NAN } else { value as f32 }
}
