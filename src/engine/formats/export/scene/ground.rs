//! The terrain as triangles, and shapes laid exactly on those.

use super::mesh::{Face, clipped, raised, triangles};
use crate::city::City;
use crate::geometry::{Bounds, MM_PER_M, Point, Polygon, Vector, ring_pairs};

/// On the longer side. A finer terrain is thinned.
const MAX_CELLS: f64 = 512.0;

/// Square cells, each halved from its south-west corner to its north-east one. Heights are in millimetres.
pub struct Ground {
    area: Bounds,
    step: f64,
    columns: usize,
    /// At the cells' corners, row by row. Empty on flat ground.
    heights: Vec<f64>,
    water_level: Option<f64>,
}

impl Ground {
    pub fn new(city: &City, area: Bounds) -> Self {
        let flat = Self { area, step: 1.0, columns: 0, heights: Vec::new(), water_level: None };
        let Some(terrain) = city.terrain().filter(|_| !area.is_empty()) else { return flat };
        let (known, size) = (terrain.heights.bounds(), area.size());
        let step = f64::from(terrain.heights.cell_mm).max(size.x.max(size.y) / MAX_CELLS);
        let [columns, rows] = [size.x, size.y].map(|side| (side / step) as usize + 2);
        let water_level = terrain.water_level.map(|level| level * MM_PER_M);
        // Beyond its edge, the terrain runs on level.
        let height = |index: usize| {
            let at =
                (area.min.vector() + Vector::new((index % columns) as f64, (index / columns) as f64) * step).point();
            let held = Point::new(at.x.clamp(known.min.x, known.max.x), at.y.clamp(known.min.y, known.max.y));
            (terrain.height_m(held).unwrap_or(0.0) * MM_PER_M).max(water_level.unwrap_or(f64::MIN))
        };
        Self { step, columns, heights: (0..columns * rows).map(height).collect(), water_level, ..flat }
    }

    pub fn height(&self, at: Vector) -> f64 {
        if self.heights.is_empty() {
            return 0.0;
        }
        let local = (at - self.area.min.vector()) * (1.0 / self.step);
        let [column, row] = [(local.x, self.columns), (local.y, self.heights.len() / self.columns)]
            .map(|(value, count)| (value as usize).min(count - 2));
        let (u, v) = ((local.x - column as f64).clamp(0.0, 1.0), (local.y - row as f64).clamp(0.0, 1.0));
        let corner = |east: usize, north: usize| self.heights[(row + north) * self.columns + column + east];
        let (third, most, least) = if u >= v { (corner(1, 0), u, v) } else { (corner(0, 1), v, u) };
        corner(0, 0) * (1.0 - most) + third * (most - least) + corner(1, 1) * least
    }

    /// The faces that are dry, and those at the water's level.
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
        rings.iter().map(|ring| self.lifted(ring, 0.0)).partition(is_dry)
    }

    /// A polygon as faces that keep a height above the ground.
    pub fn drape(&self, polygon: &Polygon, lift: f64) -> Vec<Face> {
        let level: Face = polygon
            .rings()
            .iter()
            .map(|ring| ring.iter().map(|point| raised(point.vector(), lift)).collect())
            .collect();
        if self.heights.is_empty() {
            return vec![level];
        }
        let (origin, mut faces) = (self.area.min.vector(), Vec::new());
        for triangle in triangles(&level) {
            for column in self.bands(&triangle.map(|[x, y, _]| Vector::new(x, y)), |at| at.x - origin.x) {
                for cell in self.bands(&column, |at| at.y - origin.y) {
                    let halves = self.bands(&cell, |at| (at.x - origin.x) - (at.y - origin.y));
                    faces.extend(halves.iter().map(|half| self.lifted(half, lift)));
                }
            }
        }
        faces
    }

    /// The sides of a polygon that stands on the ground.
    pub fn skirt(&self, polygon: &Polygon, lift: f64) -> Vec<Face> {
        let side = |(a, b): (Vector, Vector)| {
            let [low_a, low_b] = [a, b].map(|end| self.height(end));
            vec![vec![raised(a, low_a), raised(b, low_b), raised(b, low_b + lift), raised(a, low_a + lift)]]
        };
        polygon.edges().map(|edge| side((edge.a.vector(), edge.b.vector()))).collect()
    }

    /// A convex ring, cut wherever a linear function passes a multiple of the step.
    fn bands(&self, ring: &[Vector], value: impl Fn(Vector) -> f64) -> Vec<Vec<Vector>> {
        let [low, high] =
            [f64::min, f64::max].map(|pick| ring.iter().map(|&at| value(at)).reduce(pick).unwrap_or(0.0) / self.step);
        let band = |number: i64| {
            let start = number as f64 * self.step;
            clipped(&clipped(ring, |at| value(at) - start), |at| start + self.step - value(at))
        };
        // A crumb would lose its shape when it is rounded to millimetres.
        let has_area = |ring: &Vec<Vector>| {
            let (area, length) = ring_pairs(ring).fold((0.0, 0.0), |sums, (a, b)| {
                (sums.0 + (a - ring[0]).cross(b - ring[0]), sums.1 + (b - a).length())
            });
            area > 2.0 * length
        };
        (low.floor() as i64..=high.floor() as i64).map(band).filter(has_area).collect()
    }

    fn lifted(&self, ring: &[Vector], lift: f64) -> Face {
        vec![ring.iter().map(|&at| raised(at, self.height(at) + lift)).collect()]
    }
}
