//! Generates well-spaced points inside a shape. Each point depends only on the seed and the land near it, so a small
//! change to the outline leaves most points in place.

use rustc_hash::FxHashMap;

use super::budget::{Budget, SAMPLE, STEP};
use super::evaluation::Scope;
use super::frame::Frame;
use super::grammar::SpacingArgument;
use super::shape_geometry::{ShapeGeometry, centre};
use crate::error::{Result, require};
use crate::geometry::overlay::intersection;
use crate::geometry::partition::CLEARANCE_MM;
use crate::geometry::{Locator, Polygon, Segment, Vector};
use crate::random::derive_seed;

#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub at: Vector,
    /// Identifies the point's random stream. Mirror images share a key, and keys are stable when the outline changes.
    pub key: u64,
    /// Whether the point is a mirror image in x and in y.
    pub flips: [bool; 2],
}

impl Sample {
    pub fn unmirrored(at: Vector, key: u64) -> Self {
        Self { at, key, flips: [false; 2] }
    }
}

/// The minimum distance between points, or their number.
#[derive(Clone, Copy)]
pub(super) enum Spacing {
    Radius(f64),
    Count(usize),
}

/// How to sample a shape. Lengths are in millimetres.
pub(super) struct SampleOptions {
    pub spacing: Spacing,
    /// The minimum distance from the outline.
    pub margin: f64,
    /// Whether the points are symmetric in x and in y.
    pub mirrors: [bool; 2],
}

impl Spacing {
    /// Estimates the distance between neighbouring points.
    pub fn typical_distance(self, land: &ShapeGeometry) -> f64 {
        match self {
            Self::Radius(radius) => radius,
            Self::Count(count) => (land.polygon.area() / count.max(1) as f64).sqrt(),
        }
    }

    /// Returns a fraction of the typical distance, limited so that the margin leaves some of the shape to sample.
    pub fn margin(self, land: &ShapeGeometry, share: f64) -> f64 {
        (share * self.typical_distance(land)).min(0.8 * land.polygon.area() / land.perimeter())
    }
}

impl Scope<'_> {
    pub fn spacing(&self, sites: &SpacingArgument) -> Result<Spacing> {
        match sites {
            SpacingArgument::Count(count) => self.count(count).map(Spacing::Count),
            SpacingArgument::Radius(radius) => {
                let radius = self.length(radius)?;
                require!(radius > 0.0, "the radius is 0. Give the minimum distance between points");
                Ok(Spacing::Radius(radius))
            }
        }
    }

    pub fn sample(&self, options: &SampleOptions) -> Result<Vec<Sample>> {
        let land = self.land();
        let area = land.shrunk(options.margin.max(CLEARANCE_MM), self.budget)?;
        match options.spacing {
            Spacing::Count(1) if !area.is_empty() => Ok(vec![Sample::unmirrored(centre(&land.polygon).vector(), 0)]),
            spacing if options.mirrors == [false; 2] => self.fill(&area, &land.frame, spacing),
            _ => self.sample_symmetrically(&area, options),
        }
    }

    fn fill(&self, area: &[Polygon], frame: &Frame, spacing: Spacing) -> Result<Vec<Sample>> {
        match spacing {
            _ if area.is_empty() => Ok(Vec::new()),
            Spacing::Radius(radius) => by_radius(area, frame, radius, self.shape.seed, self.budget),
            Spacing::Count(count) => by_count(area, frame, count, self.shape.seed, self.budget),
        }
    }

    /// Samples one half or one quarter of the area, and mirrors the points. If a count does not divide evenly among the
    /// mirror images, the remaining points are placed on the axes.
    fn sample_symmetrically(&self, area: &[Polygon], options: &SampleOptions) -> Result<Vec<Sample>> {
        let land = self.land();
        let images = 1 << options.mirrors.iter().filter(|&&mirrors| mirrors).count();
        let frame = land.symmetry_frame();
        let (gap, span) = (options.spacing.typical_distance(land).min(land.diagonal()) / 2.0, land.diagonal());
        let [right, top] = options.mirrors.map(|mirrors| if mirrors { -gap } else { span });
        let corners = [(-span, -span), (right, -span), (right, top), (-span, top)];
        let window = Polygon::from_rings(vec![corners.map(|(x, y)| frame.world(Vector::new(x, y)).point()).to_vec()]);
        let rings: Vec<_> = area.iter().flat_map(|polygon| polygon.rings.clone()).collect();
        let sector = window.map_or_else(Vec::new, |window| intersection(&rings, &window.rings));
        let (share, remainder) = match options.spacing {
            Spacing::Count(count) => (Spacing::Count(count / images), count % images),
            radius => (radius, 0),
        };
        let mut originals = self.fill(&sector, &frame, share)?;
        let on_axis = Sample::unmirrored(frame.world(Vector::new(-2.0 * gap, 0.0)), 1);
        originals.extend((remainder >= 2).then_some(on_axis));
        let mut samples = Vec::from_iter((remainder % 2 == 1).then(|| Sample::unmirrored(frame.origin, 0)));
        for flips in [[false, false], [true, false], [false, true], [true, true]] {
            if (0..2).all(|axis| options.mirrors[axis] || !flips[axis]) {
                let image = |sample: &Sample| Sample {
                    at: frame.flipped(flips).world(frame.local(sample.at)),
                    flips,
                    ..*sample
                };
                samples.extend(originals.iter().filter(|sample| !(flips[1] && sample.key == on_axis.key)).map(image));
            }
        }
        Ok(samples)
    }
}

impl ShapeGeometry {
    /// Returns the shape's frame, moved to the centre of its bounding box in that frame.
    pub fn symmetry_frame(&self) -> Frame {
        let [low, high] = self.frame.extent(self.polygon.points());
        self.frame.at(self.frame.world((low + high) * 0.5))
    }
}

/// Converts random bits to two numbers from 0 to 1.
fn unit_pair(bits: u64) -> Vector {
    Vector::new((bits >> 32) as f64, f64::from(bits as u32)) * (1.0 / (1u64 << 32) as f64)
}

/// Poisson disk sampling by dart throwing. Each cell of a grid gets a few attempts. The grid is fixed to the frame, so
/// the darts do not depend on the outline.
fn by_radius(area: &[Polygon], frame: &Frame, radius: f64, seed: u64, budget: &Budget) -> Result<Vec<Sample>> {
    const ROUNDS: u64 = 6;
    /// The offsets of the cells that can contain a point within the radius, nearest first. Each also stands for its
    /// opposite.
    const NEIGHBOUR_CELLS: [(isize, isize); 10] =
        [(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2), (2, 1), (2, -1), (1, 2), (1, -2)];
    let side = radius / std::f64::consts::SQRT_2;
    let [low, high] = frame.extent(area.iter().flat_map(Polygon::points));
    let first = [low.x, low.y].map(|low| (low / side).floor() - 2.0);
    let [columns, rows] = [(high.x / side).floor() + 3.0 - first[0], (high.y / side).floor() + 3.0 - first[1]];
    budget.spend(columns * rows * 4.0 * STEP * ROUNDS as f64)?;

    let (columns, rows) = (columns as usize, rows as usize);
    let inside = Locator::new(area.iter().flat_map(Polygon::edges));
    let empty = Vector::new(f64::INFINITY, 0.0);
    let (mut cells, mut samples) = (vec![empty; columns * rows], Vec::new());
    for round in 0..ROUNDS {
        for (row, column) in (2..rows - 2).flat_map(|row| (2..columns - 2).map(move |column| (row, column))) {
            let (cell, corner) = (row * columns + column, Vector::new(first[0] + column as f64, first[1] + row as f64));
            if cells[cell] != empty {
                continue;
            }
            let key = derive_seed(corner.x as i64 as u64, corner.y as i64 as u64);
            let dart = (corner + unit_pair(derive_seed(seed.wrapping_add(round), key))) * side;
            let is_clear = |step: isize| {
                let gap = cells[cell.wrapping_add_signed(step)] - dart;
                gap.dot(gap) >= radius * radius
            };
            let is_apart = NEIGHBOUR_CELLS
                .iter()
                .map(|(x, y)| x + y * columns as isize)
                .all(|step| is_clear(step) && is_clear(-step));
            if is_apart && inside.surrounds(frame.world(dart).point()) {
                cells[cell] = dart;
                samples.push(Sample::unmirrored(frame.world(dart), key));
            }
        }
    }
    budget.spend_on(samples.len(), SAMPLE / 2.0)?;
    Ok(samples)
}

/// Returns exactly `count` points. They start on a golden-ratio lattice that is spread evenly over the area, and are
/// then jittered and pushed apart.
fn by_count(area: &[Polygon], frame: &Frame, count: usize, seed: u64, budget: &Budget) -> Result<Vec<Sample>> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let edge_count = area.iter().flat_map(Polygon::edges).count();
    budget.spend((count as f64 + SLABS as f64) * edge_count as f64 * STEP / 4.0 + count as f64 * 2.0 * SAMPLE)?;
    let slabs = Slabs::new(area, frame);
    let shift = unit_pair(derive_seed(seed, 0)).x;
    let lattice_point = |number: usize| {
        let area_to_the_west = slabs.total() * (number as f64 + 0.5) / count as f64;
        let local = slabs.point_at(area_to_the_west, (number as f64 * GOLDEN + shift).fract());
        local.map_or_else(|| centre(&area[0]).vector(), |local| frame.world(local))
    };
    let mut points: Vec<Vector> = (0..count).map(lattice_point).collect();
    relax(&mut points, area, frame, seed, budget)?;
    Ok(points.into_iter().zip(2..).map(|(at, key)| Sample::unmirrored(at, key)).collect())
}

const SLABS: usize = 128;

/// An area divided into vertical slabs of equal width, in a frame's local coordinates. It approximates how the area is
/// distributed along x.
struct Slabs {
    edges: Vec<[Vector; 2]>,
    min_x: f64,
    max_x: f64,
    /// For each slab boundary, the area to the west of it, divided by the width of a slab.
    cumulative: Vec<f64>,
}

impl Slabs {
    fn new(area: &[Polygon], frame: &Frame) -> Self {
        let local = |edge: Segment| [edge.a, edge.b].map(|end| frame.local(end.vector()));
        let edges = area.iter().flat_map(Polygon::edges).map(local).collect();
        let [low, high] = frame.extent(area.iter().flat_map(Polygon::points));
        let mut slabs = Self { edges, min_x: low.x, max_x: high.x, cumulative: vec![0.0] };
        for slab in 0..SLABS {
            let length = length_inside(&slabs.crossings(slabs.x_at(slab as f64 + 0.5)));
            slabs.cumulative.push(slabs.cumulative[slab] + length);
        }
        slabs
    }

    fn total(&self) -> f64 {
        self.cumulative[SLABS]
    }

    fn x_at(&self, slab: f64) -> f64 {
        self.min_x + (self.max_x - self.min_x) * slab / SLABS as f64
    }

    /// Returns the y of each edge that crosses a vertical line, in ascending order.
    fn crossings(&self, x: f64) -> Vec<f64> {
        let crossed = self.edges.iter().filter(|[a, b]| (a.x <= x) != (b.x <= x));
        let mut heights: Vec<f64> = crossed.map(|[a, b]| a.y + (b.y - a.y) * (x - a.x) / (b.x - a.x)).collect();
        heights.sort_by(f64::total_cmp);
        heights
    }

    /// Finds the vertical line with the given cumulative area to its west, and returns the point at a fraction of the
    /// line's length inside the area. Returns `None` if the line misses the area.
    fn point_at(&self, area_to_the_west: f64, fraction: f64) -> Option<Vector> {
        let totals = &self.cumulative;
        let slab = totals.partition_point(|&total| total <= area_to_the_west).clamp(1, SLABS) - 1;
        let shares = [(area_to_the_west - totals[slab]) / (totals[slab + 1] - totals[slab]), 0.5];
        let mut lines = shares.into_iter().map(|share| self.x_at(slab as f64 + share)).map(|x| (x, self.crossings(x)));
        let (x, heights) = lines.find(|(_, heights)| heights.len() >= 2)?;
        let mut rest = fraction * length_inside(&heights);
        for pair in heights.chunks_exact(2) {
            if rest <= pair[1] - pair[0] {
                return Some(Vector::new(x, pair[0] + rest));
            }
            rest -= pair[1] - pair[0];
        }
        Some(Vector::new(x, heights[0]))
    }
}

/// Returns the length of a line that is inside an area, given its sorted crossings with the area's boundary.
fn length_inside(crossings: &[f64]) -> f64 {
    crossings.chunks_exact(2).map(|pair| pair[1] - pair[0]).sum()
}

/// Jitters the points to hide the lattice, and then pushes close neighbours apart. The points stay inside the area.
fn relax(points: &mut [Vector], area: &[Polygon], frame: &Frame, seed: u64, budget: &Budget) -> Result<()> {
    /// The width of the range of the jitter, as a fraction of the mean spacing.
    const JITTER: f64 = 0.7;
    /// Points repel each other within this fraction of the mean spacing.
    const REPULSION_REACH: f64 = 0.9;
    const ROUNDS: usize = 4;
    let spacing = (area.iter().map(Polygon::area).sum::<f64>() / points.len().max(1) as f64).sqrt().max(1.0);
    let inside = Locator::new(area.iter().flat_map(Polygon::edges));
    // A step that would leave the area is shortened, so that no point jumps when the outline moves.
    let nudge = |point: &mut Vector, step: Vector| {
        let tries = [1.0, 0.75, 0.5, 0.25].into_iter().map(|share| *point + step * share);
        *point = tries.into_iter().find(|moved| inside.surrounds(moved.point())).unwrap_or(*point);
    };
    for (point, number) in points.iter_mut().zip(1..) {
        let jitter = (unit_pair(derive_seed(seed, number)) - Vector::new(0.5, 0.5)) * (JITTER * spacing);
        nudge(point, frame.x * jitter.x + frame.y * jitter.y);
    }
    for _ in 0..ROUNDS {
        let pushes = repulsions(points, REPULSION_REACH * spacing, budget)?;
        points.iter_mut().zip(pushes).for_each(|(point, push)| nudge(point, push));
    }
    Ok(())
}

/// Returns, for each point, a step away from the other points that are within `reach` of it.
fn repulsions(points: &[Vector], reach: f64, budget: &Budget) -> Result<Vec<Vector>> {
    let cell = |point: &Vector| ((point.x / reach).floor() as i64, (point.y / reach).floor() as i64);
    let mut cells: FxHashMap<(i64, i64), Vec<Vector>> = FxHashMap::default();
    points.iter().for_each(|point| cells.entry(cell(point)).or_default().push(*point));
    budget.spend(cells.values().map(|points_in_cell| points_in_cell.len().pow(2)).sum::<usize>() as f64 * STEP)?;
    let push = |point: &Vector| {
        let (x, y) = cell(point);
        let near = (-1..=1).flat_map(|dx| (-1..=1).map(move |dy| (x + dx, y + dy))).filter_map(|cell| cells.get(&cell));
        let gaps = near.flatten().map(|other| *point - *other);
        gaps.fold(Vector::default(), |push, gap| push + gap.unit() * (0.4 * (reach - gap.length()).max(0.0)))
    };
    Ok(points.iter().map(push).collect())
}
