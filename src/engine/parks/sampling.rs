//! Well-spaced points in a shape. Each depends on the seed and the land near it, so a small change
//! to the outline leaves most where they were.

use rustc_hash::FxHashMap;

use super::budget::{Budget, SAMPLE, STEP};
use super::frame::Frame;
use super::grammar::Sites;
use super::land::{Land, centre};
use super::scope::Scope;
use crate::error::{Result, require};
use crate::geometry::overlay::intersection;
use crate::geometry::partition::CLEARANCE_MM;
use crate::geometry::{Locator, Polygon, Vector};
use crate::random::mixed;

#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub at: Vector,
    /// The same for mirror images, and from one outline to the next.
    pub key: u64,
    /// How it is mirrored in x and y.
    pub flips: [bool; 2],
}

#[derive(Clone, Copy)]
pub(super) enum Spacing {
    Radius(f64),
    Count(usize),
}

/// What to sample, in millimetres.
pub(super) struct Spread {
    pub spacing: Spacing,
    /// The least distance from the outline.
    pub margin: f64,
    pub mirrors: [bool; 2],
}

impl Spacing {
    /// About the distance between neighbours.
    pub fn usual(self, land: &Land) -> f64 {
        match self {
            Self::Radius(radius) => radius,
            Self::Count(count) => (land.polygon.area() / count.max(1) as f64).sqrt(),
        }
    }

    /// A share of that distance, but always little enough to leave some land.
    pub fn margin(self, land: &Land, share: f64) -> f64 {
        (share * self.usual(land)).min(0.8 * land.polygon.area() / land.perimeter())
    }
}

impl Scope<'_> {
    pub fn spacing(&self, sites: &Sites) -> Result<Spacing> {
        match sites {
            Sites::Count(count) => self.count(count).map(Spacing::Count),
            Sites::Radius(radius) => {
                let radius = self.length(radius)?;
                require!(radius > 0.0, "the radius is 0. Give the least distance between two points");
                Ok(Spacing::Radius(radius))
            }
        }
    }

    pub fn sample(&self, spread: &Spread) -> Result<Vec<Sample>> {
        let (land, seed) = (self.land(), self.shape.seed);
        let room = land.shrunk(spread.margin.max(CLEARANCE_MM), self.budget)?;
        let fill = |room: &[Polygon], frame: &Frame, spacing: Spacing| match spacing {
            _ if room.is_empty() => Ok(Vec::new()),
            Spacing::Radius(radius) => by_radius(room, frame, radius, seed, self.budget),
            Spacing::Count(count) => by_count(room, frame, count, seed, self.budget),
        };
        let images = 1 << spread.mirrors.iter().filter(|&&mirrors| mirrors).count();
        let middle = || Sample { at: centre(&land.polygon).vector(), key: 0, flips: [false; 2] };
        match spread.spacing {
            Spacing::Count(1) if !room.is_empty() => return Ok(vec![middle()]),
            spacing if images == 1 => return fill(&room, &land.frame, spacing),
            _ => {}
        }

        let frame = land.symmetry_frame();
        let (gap, span) = (spread.spacing.usual(land).min(land.span()) / 2.0, land.span());
        let [right, top] = spread.mirrors.map(|mirrors| if mirrors { -gap } else { span });
        let corners = [(-span, -span), (right, -span), (right, top), (-span, top)];
        let window = Polygon::from_rings(vec![corners.map(|(x, y)| frame.world(Vector::new(x, y)).point()).to_vec()]);
        let rings: Vec<_> = room.iter().flat_map(|polygon| polygon.rings.clone()).collect();
        let sector = window.map_or_else(Vec::new, |window| intersection(&rings, &window.rings));
        let (share, left_over) = match spread.spacing {
            Spacing::Count(count) => (Spacing::Count(count / images), count % images),
            radius => (radius, 0),
        };
        let mut originals = fill(&sector, &frame, share)?;
        let on_axis = Sample { at: frame.world(Vector::new(-2.0 * gap, 0.0)), key: 1, flips: [false; 2] };
        originals.extend((left_over >= 2).then_some(on_axis));
        let mut samples = Vec::from_iter((left_over % 2 == 1).then(|| Sample { at: frame.origin, ..middle() }));
        for flips in [[false, false], [true, false], [false, true], [true, true]] {
            if (0..2).all(|axis| spread.mirrors[axis] || !flips[axis]) {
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

impl Land {
    /// Centred on the box around the land.
    pub fn symmetry_frame(&self) -> Frame {
        let [low, high] = self.frame.extent(self.polygon.points());
        self.frame.at(self.frame.world((low + high) * 0.5))
    }
}

/// Two numbers from 0 to 1.
fn unit_pair(bits: u64) -> Vector {
    Vector::new((bits >> 32) as f64, f64::from(bits as u32)) * (1.0 / (1u64 << 32) as f64)
}

/// A Poisson disk sample: a few darts at each cell of a lattice that is fixed to the frame.
fn by_radius(room: &[Polygon], frame: &Frame, radius: f64, seed: u64, budget: &Budget) -> Result<Vec<Sample>> {
    const ROUNDS: u64 = 6;
    /// The cells that can hold a point within the radius, nearest first.
    const AROUND: [(isize, isize); 10] =
        [(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2), (2, 1), (2, -1), (1, 2), (1, -2)];
    let side = radius / std::f64::consts::SQRT_2;
    let [low, high] = frame.extent(room.iter().flat_map(Polygon::points));
    let first = [low.x, low.y].map(|low| (low / side).floor() - 2.0);
    let [columns, rows] = [(high.x / side).floor() + 3.0 - first[0], (high.y / side).floor() + 3.0 - first[1]];
    budget.spend(columns * rows * 4.0 * STEP * ROUNDS as f64)?;

    let (columns, rows) = (columns as usize, rows as usize);
    let inside = Locator::new(room.iter().flat_map(Polygon::edges));
    let far = Vector::new(f64::INFINITY, 0.0);
    let (mut cells, mut samples) = (vec![far; columns * rows], Vec::new());
    for round in 0..ROUNDS {
        for (row, column) in (2..rows - 2).flat_map(|row| (2..columns - 2).map(move |column| (row, column))) {
            let (cell, corner) = (row * columns + column, Vector::new(first[0] + column as f64, first[1] + row as f64));
            if cells[cell] != far {
                continue;
            }
            let key = mixed(corner.x as i64 as u64, corner.y as i64 as u64);
            let dart = (corner + unit_pair(mixed(seed.wrapping_add(round), key))) * side;
            let is_clear = |step: isize| {
                let gap = cells[cell.wrapping_add_signed(step)] - dart;
                gap.dot(gap) >= radius * radius
            };
            let is_apart =
                AROUND.iter().map(|(x, y)| x + y * columns as isize).all(|step| is_clear(step) && is_clear(-step));
            if is_apart && inside.surrounds(frame.world(dart).point()) {
                cells[cell] = dart;
                samples.push(Sample { at: frame.world(dart), key, flips: [false; 2] });
            }
        }
    }
    budget.spend_on(samples.len(), SAMPLE / 2.0)?;
    Ok(samples)
}

/// Exactly `count` points: a golden-ratio lattice laid out by area, shaken, and pushed apart.
fn by_count(room: &[Polygon], frame: &Frame, count: usize, seed: u64, budget: &Budget) -> Result<Vec<Sample>> {
    const SLABS: usize = 128;
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let edges: Vec<[Vector; 2]> = room
        .iter()
        .flat_map(Polygon::edges)
        .map(|edge| [edge.a, edge.b].map(|end| frame.local(end.vector())))
        .collect();
    budget.spend((count as f64 + SLABS as f64) * edges.len() as f64 * STEP / 4.0 + count as f64 * 2.0 * SAMPLE)?;
    let crossings = |x: f64| {
        let crossed = edges.iter().filter(|[a, b]| (a.x <= x) != (b.x <= x));
        let mut heights: Vec<f64> = crossed.map(|[a, b]| a.y + (b.y - a.y) * (x - a.x) / (b.x - a.x)).collect();
        heights.sort_by(f64::total_cmp);
        heights
    };
    let breadth = |heights: &[f64]| heights.chunks_exact(2).map(|pair| pair[1] - pair[0]).sum::<f64>();
    let [low, high] = frame.extent(room.iter().flat_map(Polygon::points));
    let slab_x = |slab: f64| low.x + (high.x - low.x) * slab / SLABS as f64;
    let mut totals = vec![0.0];
    (0..SLABS).for_each(|slab| totals.push(totals[slab] + breadth(&crossings(slab_x(slab as f64 + 0.5)))));

    let shift = unit_pair(mixed(seed, 0)).x;
    let place = |number: usize| {
        let wanted = totals[SLABS] * (number as f64 + 0.5) / count as f64;
        let slab = totals.partition_point(|&total| total <= wanted).clamp(1, SLABS) - 1;
        let shares = [(wanted - totals[slab]) / (totals[slab + 1] - totals[slab]), 0.5];
        let mut sections = shares.into_iter().map(|share| slab_x(slab as f64 + share)).map(|x| (x, crossings(x)));
        let Some((x, heights)) = sections.find(|section| section.1.len() >= 2) else {
            return centre(&room[0]).vector();
        };
        let mut rest = (number as f64 * GOLDEN + shift).fract() * breadth(&heights);
        for pair in heights.chunks_exact(2) {
            if rest <= pair[1] - pair[0] {
                return frame.world(Vector::new(x, pair[0] + rest));
            }
            rest -= pair[1] - pair[0];
        }
        frame.world(Vector::new(x, heights[0]))
    };
    let mut points: Vec<Vector> = (0..count).map(place).collect();
    let spacing = (room.iter().map(Polygon::area).sum::<f64>() / count.max(1) as f64).sqrt().max(1.0);
    let inside = Locator::new(room.iter().flat_map(Polygon::edges));
    // A step that would leave the room is shortened, so that no point jumps as the outline moves.
    let nudge = |point: &mut Vector, step: Vector| {
        let tries = [1.0, 0.75, 0.5, 0.25].into_iter().map(|share| *point + step * share);
        *point = tries.into_iter().find(|moved| inside.surrounds(moved.point())).unwrap_or(*point);
    };
    for (point, number) in points.iter_mut().zip(1..) {
        let shake = (unit_pair(mixed(seed, number)) - Vector::new(0.5, 0.5)) * (0.7 * spacing);
        nudge(point, frame.x * shake.x + frame.y * shake.y);
    }
    for _ in 0..4 {
        let pushes = repulsions(&points, 0.9 * spacing, budget)?;
        points.iter_mut().zip(pushes).for_each(|(point, push)| nudge(point, push));
    }
    Ok(points.into_iter().zip(2..).map(|(at, key)| Sample { at, key, flips: [false; 2] }).collect())
}

/// For each point, the step away from those within reach of it.
fn repulsions(points: &[Vector], reach: f64, budget: &Budget) -> Result<Vec<Vector>> {
    let cell = |point: &Vector| ((point.x / reach).floor() as i64, (point.y / reach).floor() as i64);
    let mut cells: FxHashMap<(i64, i64), Vec<Vector>> = FxHashMap::default();
    points.iter().for_each(|point| cells.entry(cell(point)).or_default().push(*point));
    budget.spend(cells.values().map(|crowd| crowd.len().pow(2)).sum::<usize>() as f64 * STEP)?;
    let push = |point: &Vector| {
        let (x, y) = cell(point);
        let near = (-1..=1).flat_map(|dx| (-1..=1).map(move |dy| (x + dx, y + dy))).filter_map(|cell| cells.get(&cell));
        let gaps = near.flatten().map(|other| *point - *other);
        gaps.fold(Vector::default(), |push, gap| push + gap.unit() * (0.4 * (reach - gap.length()).max(0.0)))
    };
    Ok(points.iter().map(push).collect())
}
