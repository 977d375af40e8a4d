//! Triangulates the terrain, and drapes polygons over it so that they follow its triangles exactly.

use super::mesh::{Face, at_height, clip_to_half_plane, triangles};
use crate::city::City;
use crate::geometry::{Bounds, MM_PER_M, Point, Polygon, Vector, ring_pairs};

/// The maximum number of cells along the longer side. A finer terrain is downsampled.
const MAX_CELLS: f64 = 512.0;

/// A regular grid of square cells, each split into two triangles along its south-west to north-east diagonal. Heights
/// are in millimetres.
pub struct TerrainMesh {
    area: Bounds,
    step: f64,
    columns: usize,
    /// The heights at the cells' corners, row by row. It is empty if the ground is flat.
    heights: Vec<f64>,
    water_level: Option<f64>,
}

impl TerrainMesh {
    pub fn new(city: &City, area: Bounds) -> Self {
        let flat = Self { area, step: 1.0, columns: 0, heights: Vec::new(), water_level: None };
        let Some(terrain) = city.terrain().filter(|_| !area.is_empty()) else { return flat };
        let (coverage, size) = (terrain.heights.bounds(), area.size());
        let step = f64::from(terrain.heights.cell_mm).max(size.x.max(size.y) / MAX_CELLS);
        let [columns, rows] = [size.x, size.y].map(|side| (side / step) as usize + 2);
        let water_level = terrain.water_level.map(|level| level * MM_PER_M);
        // Outside the terrain's bounds, the height is that of the nearest point on its edge.
        let height = |index: usize| {
            let at =
                (area.min.vector() + Vector::new((index % columns) as f64, (index / columns) as f64) * step).point();
            let clamped =
                Point::new(at.x.clamp(coverage.min.x, coverage.max.x), at.y.clamp(coverage.min.y, coverage.max.y));
            (terrain.height_m(clamped).unwrap_or(0.0) * MM_PER_M).max(water_level.unwrap_or(f64::MIN))
        };
        Self { step, columns, heights: (0..columns * rows).map(height).collect(), water_level, ..flat }
    }

    /// Returns the height at a point, interpolated within the triangle that contains it.
    pub fn height(&self, at: Vector) -> f64 {
        if self.heights.is_empty() {
            return 0.0;
        }
        let local = (at - self.area.min.vector()) * (1.0 / self.step);
        let [column, row] = [(local.x, self.columns), (local.y, self.heights.len() / self.columns)]
            .map(|(value, count)| (value as usize).min(count - 2));
        let (u, v) = ((local.x - column as f64).clamp(0.0, 1.0), (local.y - row as f64).clamp(0.0, 1.0));
        let corner = |east: usize, north: usize| self.heights[(row + north) * self.columns + column + east];
        let (side_corner, major, minor) = if u >= v { (corner(1, 0), u, v) } else { (corner(0, 1), v, u) };
        corner(0, 0) * (1.0 - major) + side_corner * (major - minor) + corner(1, 1) * minor
    }

    /// Returns the triangles of the land, and those that are at the water level.
    pub fn faces(&self) -> (Vec<Face>, Vec<Face>) {
        let mut rings: Vec<Vec<Vector>> = Vec::new();
        let [a, b, c, d] = self.area.ring().map(Point::vector);
        if self.heights.is_empty() {
            rings.extend([vec![a, b, c], vec![a, c, d]]);
        }
        for index in
            (0..self.heights.len().saturating_sub(self.columns)).filter(|index| index % self.columns + 1 < self.columns)
        {
            let corner = |east: usize, north: usize| {
                a + Vector::new((index % self.columns + east) as f64, (index / self.columns + north) as f64) * self.step
            };
            rings.extend([
                vec![corner(0, 0), corner(1, 0), corner(1, 1)],
                vec![corner(0, 0), corner(1, 1), corner(0, 1)],
            ]);
        }
        let is_dry =
            |face: &Face| self.water_level.is_none_or(|level| face[0].iter().any(|vertex| vertex[2] > level + 1.0));
        rings.iter().map(|ring| self.drape_ring(ring, 0.0)).partition(is_dry)
    }

    /// Splits a polygon along the terrain's triangles, into faces that are `lift` millimetres above the terrain.
    pub fn drape(&self, polygon: &Polygon, lift: f64) -> Vec<Face> {
        let level: Face = polygon
            .rings()
            .iter()
            .map(|ring| ring.iter().map(|point| at_height(point.vector(), lift)).collect())
            .collect();
        if self.heights.is_empty() {
            return vec![level];
        }
        let (origin, mut faces) = (self.area.min.vector(), Vec::new());
        for triangle in triangles(&level) {
            for column in self.split_into_bands(&triangle.map(|[x, y, _]| Vector::new(x, y)), |at| at.x - origin.x) {
                for cell in self.split_into_bands(&column, |at| at.y - origin.y) {
                    let halves = self.split_into_bands(&cell, |at| (at.x - origin.x) - (at.y - origin.y));
                    faces.extend(halves.iter().map(|half| self.drape_ring(half, lift)));
                }
            }
        }
        faces
    }

    /// Returns the vertical sides of a polygon that is raised `lift` millimetres above the terrain.
    pub fn skirt(&self, polygon: &Polygon, lift: f64) -> Vec<Face> {
        let side = |(a, b): (Vector, Vector)| {
            let [low_a, low_b] = [a, b].map(|end| self.height(end));
            vec![vec![at_height(a, low_a), at_height(b, low_b), at_height(b, low_b + lift), at_height(a, low_a + lift)]]
        };
        polygon.edges().map(|edge| side((edge.a.vector(), edge.b.vector()))).collect()
    }

    /// Splits a convex ring along each line on which the linear function `value` is a multiple of the cell size.
    fn split_into_bands(&self, ring: &[Vector], value: impl Fn(Vector) -> f64) -> Vec<Vec<Vector>> {
        let [low, high] =
            [f64::min, f64::max].map(|pick| ring.iter().map(|&at| value(at)).reduce(pick).unwrap_or(0.0) / self.step);
        let band = |number: i64| {
            let start = number as f64 * self.step;
            clip_to_half_plane(&clip_to_half_plane(ring, |at| value(at) - start), |at| start + self.step - value(at))
        };
        // Slivers are dropped, because rounding to millimetres would make them degenerate.
        let has_area = |ring: &Vec<Vector>| {
            let (area, length) = ring_pairs(ring).fold((0.0, 0.0), |(area, length), (a, b)| {
                (area + (a - ring[0]).cross(b - ring[0]), length + (b - a).length())
            });
            area > 2.0 * length
        };
        (low.floor() as i64..=high.floor() as i64).map(band).filter(has_area).collect()
    }

    fn drape_ring(&self, ring: &[Vector], lift: f64) -> Face {
        vec![ring.iter().map(|&at| at_height(at, self.height(at) + lift)).collect()]
    }
}
