//! Reads raster files, and resamples them to a city's local coordinates.

mod ascii;
mod band;
mod format;
mod gdal_xml;
mod geotiff;
mod layer_import;
mod png;

use self::format::RasterFormat;
use self::gdal_xml::AuxiliaryMetadata;
pub use self::layer_import::{LayerImport, LayerOptions};
use super::text::{self, parse_number};
use crate::city::{City, Origin};
use crate::error::{Error, Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::prj;
use crate::formats::read::source::Source;
use crate::geometry::{Bounds, MM_PER_M, Point, Raster, Vector};

const WORLD_FILES: [&str; 6] = ["pgw", "pngw", "tfw", "tifw", "tiffw", "wld"];
/// The maximum number of cells in a file. There is a limit because the whole grid is held in memory.
const MAX_CELLS: usize = 1 << 27;
/// The maximum number of cells after resampling, which limits a raster to 16 MB. A finer grid is downsampled.
const MAX_RESAMPLED_CELLS: f64 = 2048.0 * 2048.0;
/// The distance, in cells, to which a void is filled from its edge. Cells that are further in remain unknown.
const VOID_FILL_CELLS: usize = 12;

/// The values of a raster file, before resampling.
pub(crate) struct Grid {
    pub columns: usize,
    /// The values, row by row from the top. NaN marks a void, which is a cell that has no data.
    pub values: Vec<f32>,
    /// The grid's geotransform, or `None` if the file does not have one.
    pub transform: Option<GeoTransform>,
    pub crs: Option<Crs>,
    /// Whether the values are the brightness of an image, from 0 to 1.
    pub is_image: bool,
}

/// A geotransform: the affine mapping from a grid's columns and rows to positions in its coordinate system.
#[derive(Clone, Copy)]
pub(crate) struct GeoTransform {
    /// The centre of the first cell.
    pub first: Vector,
    /// The offsets to the next column and to the next row.
    pub steps: [Vector; 2],
}

impl GeoTransform {
    /// Returns the geotransform of a north-up grid with square cells.
    pub fn north_up(first: Vector, cell: f64) -> Self {
        Self { first, steps: [Vector::new(cell, 0.0), Vector::new(0.0, -cell)] }
    }

    fn from_world_file(text: &str) -> Result<Self> {
        let numbers: Option<Vec<f64>> = text.split_whitespace().map(parse_number).collect();
        match numbers.unwrap_or_default()[..] {
            [a, d, b, e, x, y] => Ok(Self { first: Vector::new(x, y), steps: [Vector::new(a, d), Vector::new(b, e)] }),
            _ => Err(Error::Invalid("its world file does not contain six numbers. Save it again".into())),
        }
    }

    fn position(self, column: f64, row: f64) -> [f64; 2] {
        let at = self.first + self.steps[0] * column + self.steps[1] * row;
        [at.x, at.y]
    }

    /// Returns the fractional column and row of a position.
    fn cell(self, [x, y]: [f64; 2]) -> (f64, f64) {
        let (offset, [across, down]) = (Vector::new(x, y) - self.first, self.steps);
        (offset.cross(down) / across.cross(down), across.cross(offset) / across.cross(down))
    }
}

fn check_size(columns: usize, rows: usize) -> Result<()> {
    require!(columns >= 2 && rows >= 2, "the grid has {columns} by {rows} cells. It needs at least 2 by 2");
    if columns.saturating_mul(rows) > MAX_CELLS {
        return Err(Error::TooLarge(format!(
            "the grid has {columns} by {rows} cells, but the maximum is {MAX_CELLS}. Clip it first"
        )));
    }
    Ok(())
}

impl Grid {
    /// Returns whether a file appears to be a raster, although its format may not be supported.
    pub fn is_grid(source: &Source) -> bool {
        RasterFormat::detect(source).is_some()
    }

    /// Reads a raster file and its sidecar files. The format is detected from the file's contents.
    ///
    /// As in GDAL, an `.aux.xml` file takes precedence over the raster's own metadata, which takes precedence over a
    /// world file.
    pub fn read(source: &Source) -> Result<Self> {
        let bytes = source.bytes();
        let auxiliary = read_auxiliary_metadata(source)?;
        let is_crs_given = source.crs.is_some() || auxiliary.wkt.is_some();
        let mut grid = match RasterFormat::detect(source) {
            Some(RasterFormat::Tiff) => geotiff::read(bytes, auxiliary.band, is_crs_given)?,
            Some(RasterFormat::Png) => png::read(bytes, auxiliary.band.no_data)?,
            Some(RasterFormat::AsciiGrid) => ascii::read(bytes, auxiliary.band)?,
            Some(RasterFormat::Unsupported(name)) => return Err(format::unsupported(name)),
            None => return Err(format::unrecognised(bytes)),
        };
        if let Some(mask) = source.sidecar("msk") {
            geotiff::apply_mask_file(mask, &mut grid).map_err(|error| error.at("its .msk file"))?;
        }
        require!(
            grid.values.iter().any(|value| !value.is_nan()),
            "every cell is a void. Check the file's no-data value"
        );
        grid.crs = match (source.crs.or(grid.crs), auxiliary.wkt, source.sidecar("prj")) {
            (None, Some(wkt), _) => Some(prj::identify(&wkt)?),
            (None, None, Some(wkt)) => Some(prj::identify(&text::decode(wkt)?)?),
            (known, ..) => known,
        };
        if auxiliary.transform.is_some() || auxiliary.has_control_points {
            grid.transform = auxiliary.transform;
        } else if grid.transform.is_none()
            && let Some(world) = WORLD_FILES.iter().find_map(|extension| source.sidecar(extension))
        {
            grid.transform = Some(GeoTransform::from_world_file(&text::decode(world)?)?);
        }
        Ok(grid)
    }

    /// Returns the geotransform, for callers that need to know the grid's true location.
    ///
    /// It is an error if there is none, or if the coordinate system is unknown and the cells are too large to be in
    /// degrees.
    pub fn require_transform(&self) -> Result<GeoTransform> {
        let transform = self.transform.ok_or_else(|| {
            Error::Invalid("it is not georeferenced. Provide a world file, such as a .pgw file, with it. If it has ground control points, apply them with `gdalwarp INPUT OUTPUT.tif`".into())
        })?;
        let is_in_degrees = transform.steps[0].length() < 0.01;
        require!(
            self.crs.is_some() || is_in_degrees,
            "it does not declare a coordinate system. Specify one (the `crs` option) as EPSG:N or local"
        );
        Ok(transform)
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// Fills each void cell with the mean of its neighbours, working inwards from the edges of the voids.
    pub fn fill_voids(&mut self) {
        let (columns, rows) = (self.columns as isize, self.rows() as isize);
        let mut voids: Vec<usize> = (0..self.values.len()).filter(|&index| self.values[index].is_nan()).collect();
        for _ in 0..VOID_FILL_CELLS {
            let mean = |&index: &usize| {
                let (column, row) = (index as isize % columns, index as isize / columns);
                let neighbours =
                    [(column - 1, row), (column + 1, row), (column, row - 1), (column, row + 1)].into_iter();
                let inside = neighbours.filter(|(x, y)| (0..columns).contains(x) && (0..rows).contains(y));
                let valid =
                    inside.map(|(x, y)| self.values[(y * columns + x) as usize]).filter(|value| !value.is_nan());
                let (sum, count) = valid.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
                (count > 0.0).then(|| (index, sum / count))
            };
            let filled: Vec<(usize, f32)> = voids.iter().filter_map(mean).collect();
            filled.into_iter().for_each(|(index, value)| self.values[index] = value);
            voids.retain(|&index| self.values[index].is_nan());
        }
    }

    /// Relates the grid to a city's local coordinates.
    ///
    /// An empty city without an origin is centred on the grid. A grid without a coordinate system is assumed to be in
    /// WGS 84 if it appears to be in degrees, and is otherwise centred on the city's origin.
    pub fn georeference(self, city: &City, mut transform: GeoTransform) -> Result<GeoreferencedGrid> {
        let last = [self.columns, self.rows()].map(|count| (count - 1) as f64);
        let centre = transform.position(last[0] / 2.0, last[1] / 2.0);
        let area = transform.steps[0].cross(transform.steps[1]).abs();
        require!(area > 0.0 && area.is_finite(), "the grid's cells have no size. Check how the file was saved");
        let looks_like_degrees = area < 1e-4 && centre[0].abs() <= 180.0 && centre[1].abs() <= 90.0;
        let crs = self.crs.or(looks_like_degrees.then_some(Crs::WGS84)).unwrap_or_else(|| {
            transform.first = transform.first - Vector::new(centre[0], centre[1]);
            Crs::Local
        });
        let own = crs.to_wgs84(centre)?.map(|[lon, lat]| Origin::new(lon, lat)).transpose()?;
        let origin = own.and(city.origin().or(own.filter(|_| city.stats().roads == 0)));
        let warning = crs.warning(centre, true);
        Ok(GeoreferencedGrid {
            projection: Projection::new(crs, origin)?,
            grid: self,
            transform,
            last,
            origin,
            warning,
        })
    }
}

/// A grid that can be sampled at positions in a city's local coordinates.
pub(crate) struct GeoreferencedGrid {
    grid: Grid,
    transform: GeoTransform,
    projection: Projection,
    /// The indices of the last column and the last row.
    last: [f64; 2],
    /// The origin that the city must have for the grid to be in the right place.
    pub origin: Option<Origin>,
    /// A warning for the user, if the grid's datum cannot be converted accurately.
    pub warning: Option<String>,
}

impl GeoreferencedGrid {
    /// Returns the grid's bounding box, intersected with `within` if that is given.
    ///
    /// If the grid extends beyond the range of local coordinates, `within` is required, and is returned unchanged.
    pub fn bounds(&self, within: Option<Bounds>) -> Result<Bounds> {
        let samples =
            [0.0, 0.5, 1.0].into_iter().flat_map(|x| [0.0, 0.5, 1.0].map(|y| (x * self.last[0], y * self.last[1])));
        let corners: Option<Vec<Point>> = samples.map(|(column, row)| self.point(column, row)).collect();
        let bounds = match (corners.map(Bounds::around), within) {
            (Some(own), Some(within)) => own.intersection(within),
            (own, within) => own.or(within),
        };
        bounds.ok_or_else(coverage_error)
    }

    /// Returns the size of the cells near a point, as the side of a square with the same area.
    pub fn cell_mm(&self, near: Point) -> Result<f64> {
        const STEP_MM: f64 = 100_000.0;
        let cell = |offset: Vector| {
            self.cell(near.vector() + offset * STEP_MM)
                .map(|(column, row)| Vector::new(column, row))
                .ok_or_else(coverage_error)
        };
        let (here, east, north) =
            (cell(Vector::default())?, cell(Vector::new(1.0, 0.0))?, cell(Vector::new(0.0, 1.0))?);
        Ok(STEP_MM / (east - here).cross(north - here).abs().sqrt())
    }

    /// Returns the interpolated value at a position, or `None` if there is no data there.
    pub fn at(&self, position: Vector) -> Option<f64> {
        let (column, row) = self.cell(position)?;
        // The values of the outermost cells extend to the outer edges of those cells.
        let within =
            |value: f64, last: f64| if (-0.5..=last + 0.5).contains(&value) { value.clamp(0.0, last) } else { value };
        let (column, row) = (within(column, self.last[0]), within(row, self.last[1]));
        // Interpolation fails next to a void, so the value of the nearest cell is used there.
        let nearest = || {
            let is_inside = (0.0..=self.last[0]).contains(&column) && (0.0..=self.last[1]).contains(&row);
            let index = is_inside.then(|| row.round() as usize * self.grid.columns + column.round() as usize)?;
            self.grid.values.get(index).filter(|value| !value.is_nan()).map(|&value| f64::from(value))
        };
        Raster::interpolate(&self.grid.values, self.grid.columns, column, row).or_else(nearest)
    }

    /// Resamples the area that [`Self::bounds`] returns to a raster in local coordinates.
    pub fn resample(&self, within: Option<Bounds>) -> Result<Raster> {
        let bounds = self.bounds(within)?;
        let (size, centre) = (bounds.size(), (bounds.min.vector() + bounds.size() * 0.5).point());
        let coarsest = (size.x.min(size.y) / 2.0).max(MM_PER_M);
        let cell_mm = self
            .cell_mm(centre)?
            .min(coarsest)
            .max((size.x * size.y / MAX_RESAMPLED_CELLS).sqrt())
            .round()
            .max(MM_PER_M / 10.0);
        let raster = Raster::sampled(bounds, cell_mm as u32, |at| self.at(at).map_or(f32::NAN, |value| value as f32));
        if raster.values.iter().all(|value| value.is_nan()) { Err(coverage_error()) } else { Ok(raster) }
    }

    fn point(&self, column: f64, row: f64) -> Option<Point> {
        self.projection.to_local(self.transform.position(column, row)).ok()
    }

    fn cell(&self, position: Vector) -> Option<(f64, f64)> {
        Some(self.transform.cell(self.projection.from_local(position.point()).ok()?))
    }
}

fn coverage_error() -> Error {
    Error::Invalid(
        "it does not cover the city, or is more than 1,000 km wide. Check its coordinate system, or clip it".into(),
    )
}

fn read_auxiliary_metadata(source: &Source) -> Result<AuxiliaryMetadata> {
    // ArcGIS also writes a plain .xml file, which only describes the data.
    let sidecar = source.files.iter().skip(1).find(|(name, _)| name.to_lowercase().ends_with(".aux.xml"));
    let Some((_, bytes)) = sidecar else { return Ok(AuxiliaryMetadata::default()) };
    // Only names and descriptions can be in a legacy code page, so there is no need to know which one it is.
    let xml = text::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes));
    gdal_xml::read_sidecar(&xml).map_err(|error| error.at("its .aux.xml file"))
}
