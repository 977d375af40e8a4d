//! The `grid` rule, which divides a shape into columns and rows with straight paths between them (section 4.3).

use super::{PieceSpec, Pieces, QUARTERS, SECTIONS, StencilSet, UNCOVERED, quad_fitting};
use crate::error::Result;
use crate::geometry::Vector;
use crate::geometry::partition::CLEARANCE_MM;
use crate::parks::budget::VERTEX;
use crate::parks::evaluation::Scope;
use crate::parks::frame::Frame;
use crate::parks::grammar::{Expression, Selector};
use crate::parks::primitives::{polygon, strip};
use crate::random::derive_seed;

/// A grid inside a quadrilateral. Grid coordinates run from 0 to 1 along each axis, and are interpolated bilinearly.
struct Grid {
    quad: [Vector; 4],
    /// The grid coordinates of the paths on each axis. The first and last are just outside, and are not drawn.
    path_positions: [Vec<f64>; 2],
    /// Half the width of a path on each axis, in grid coordinates.
    half_widths: [f64; 2],
    mirrors: Option<[bool; 2]>,
    /// The mean length of the quadrilateral along each axis, in millimetres.
    lengths: [f64; 2],
    path_width: f64,
}

impl Grid {
    /// Creates a grid with the `wanted` numbers of columns and rows, or fewer if a quarter would be narrower than a
    /// path.
    fn new(quad: [Vector; 4], wanted: [usize; 2], path_width: f64, mirrors: Option<[bool; 2]>) -> Self {
        let lengths = [[1, 0, 2, 3], [3, 0, 2, 1]]
            .map(|[a, b, c, d]| ((quad[a] - quad[b]).length() + (quad[c] - quad[d]).length()) / 2.0);
        let half_widths = lengths.map(|length| path_width / 2.0 / length.max(1.0));
        let path_positions = [0, 1].map(|axis| {
            let max_count = ((lengths[axis] + path_width) / (2.0 * path_width.max(CLEARANCE_MM))) as usize;
            let count = wanted[axis].min(max_count).max(1);
            Vec::from_iter(
                (0..=count)
                    .map(|path| (1.0 + 2.0 * half_widths[axis]) * path as f64 / count as f64 - half_widths[axis]),
            )
        });
        Self { quad, path_positions, half_widths, mirrors, lengths, path_width }
    }

    /// Adds a junction wherever two paths cross.
    fn add_junctions<'g>(&self, stencils: &mut StencilSet<'g>, scope: &Scope, selector: &'g Selector) -> Result<()> {
        let (columns, rows) = (self.count(0), self.count(1));
        // An inserted shape must stop short of the next junction. If there is only one junction, it may be larger.
        let share_of_cell = if columns.max(rows) > 2 { 0.48 } else { 0.95 };
        let max_radius = share_of_cell * (self.lengths[0] / columns as f64).min(self.lengths[1] / rows as f64);
        for (column, row) in (1..columns).flat_map(|column| (1..rows).map(move |row| (column, row))) {
            let frame = self.frame_at([self.path_positions[0][column], self.path_positions[1][row]]);
            let (north, east) = (self.heading(0, column), self.heading(1, row));
            let half_side = self.path_width / 2.0 / east.cross(north).abs().max(0.3);
            let (north, east) = (north * half_side, east * half_side);
            let parallelogram = |_| {
                polygon([-east - north, east - north, east + north, north - east].map(|corner| frame.origin + corner))
            };
            stencils.add_junction(
                scope,
                selector,
                (frame, self.key([2 * column, 2 * row])),
                parallelogram,
                max_radius,
            )?;
        }
        Ok(())
    }

    /// Adds the sections of path between the junctions. The outermost ones are lengthened by `extension`, because the
    /// shape may extend beyond the quadrilateral.
    fn add_sections(&self, stencils: &mut StencilSet, extension: f64) {
        for (axis, other) in [(0, 1), (1, 0)] {
            let steps = self.count(other);
            for (path, step) in (1..self.count(axis)).flat_map(|path| (0..steps).map(move |step| (path, step))) {
                let [from, to] = [(step, 0, -extension), (step + 1, steps, extension)].map(|(stop, last, beyond)| {
                    let point = self.on_path(axis, path, self.path_positions[other][stop]);
                    if stop == last { point + self.heading(axis, path) * beyond } else { point }
                });
                let halves = if axis == 0 { [2 * path, 2 * step + 1] } else { [2 * step + 1, 2 * path] };
                stencils.add(PieceSpec::new(SECTIONS, self.key(halves)), [strip(from, to, self.path_width)]);
            }
        }
    }

    fn at(&self, [u, v]: [f64; 2]) -> Vector {
        let [a, b, c, d] = self.quad;
        (a + (b - a) * u) * (1.0 - v) + (d + (c - d) * u) * v
    }

    /// Returns a point on one of the paths that cross an axis.
    fn on_path(&self, axis: usize, path: usize, along: f64) -> Vector {
        let across = self.path_positions[axis][path];
        self.at(if axis == 0 { [across, along] } else { [along, across] })
    }

    fn heading(&self, axis: usize, path: usize) -> Vector {
        (self.on_path(axis, path, 1.0) - self.on_path(axis, path, 0.0)).unit()
    }

    fn count(&self, axis: usize) -> usize {
        self.path_positions[axis].len() - 1
    }

    /// Returns the random key for a position that is counted in half cells. Mirror images share a key.
    fn key(&self, halves: [usize; 2]) -> u64 {
        let [column, row] = [0, 1].map(|axis| match self.mirrors {
            Some(mirrors) if mirrors[axis] => halves[axis].min(2 * self.count(axis) - halves[axis]),
            _ => halves[axis],
        });
        derive_seed(column as u64, row as u64)
    }

    /// Returns the column and row that contain a point.
    fn cell_of(&self, point: Vector) -> [usize; 2] {
        [0, 1].map(|axis| {
            let is_past = |&path: &usize| {
                let (start, heading) = (self.on_path(axis, path, 0.0), self.heading(axis, path));
                heading.cross(point - start) * heading.cross(self.quad[0] - start) < 0.0
            };
            (1..self.count(axis)).filter(is_past).count()
        })
    }

    /// Returns the corners of a quarter before it is clipped, and its frame.
    fn quarter(&self, cell: [usize; 2]) -> ([Vector; 4], Frame) {
        let [[west, east], [south, north]] = [0, 1].map(|axis| {
            [
                self.path_positions[axis][cell[axis]] + self.half_widths[axis],
                self.path_positions[axis][cell[axis] + 1] - self.half_widths[axis],
            ]
        });
        let hint = [[west, south], [east, south], [east, north], [west, north]].map(|corner| self.at(corner));
        let flips = [0, 1].map(|axis| match self.mirrors {
            Some(mirrors) => mirrors[axis] && 2 * cell[axis] + 1 > self.count(axis),
            None => cell[axis] % 2 == 1,
        });
        (hint, self.frame_at([(west + east) / 2.0, (south + north) / 2.0]).flipped(flips))
    }

    fn frame_at(&self, [u, v]: [f64; 2]) -> Frame {
        let x = (self.at([1.0, v]) - self.at([0.0, v])).unit();
        let y = x.left() * x.cross(self.at([u, 1.0]) - self.at([u, 0.0])).signum();
        Frame { origin: self.at([u, v]), x, y }
    }
}

pub(super) fn grid<'g>(
    scope: &Scope,
    counts: &[Expression; 2],
    mirrors: Option<[bool; 2]>,
    junction_selector: &'g Selector,
) -> Result<Pieces<'g>> {
    let wanted = [scope.count(&counts[0])?.max(1), scope.count(&counts[1])?.max(1)];
    scope.budget.spend(wanted[0] as f64 * wanted[1] as f64 * 20.0 * VERTEX)?;
    let (quad, width) = (quad_fitting::quad(scope)?, scope.setting_length("path_width")?);
    let grid = Grid::new(quad, wanted, width, mirrors);
    let mut stencils = StencilSet::over(PieceSpec::new(QUARTERS, 0));
    grid.add_junctions(&mut stencils, scope, junction_selector)?;
    grid.add_sections(&mut stencils, scope.land().diagonal());
    stencils.split_into_paths_and_quarters(scope, |part, spec| {
        if part.group == UNCOVERED {
            let cell = grid.cell_of(part.land.polygon.deep_point(CLEARANCE_MM).vector());
            let (hint, frame) = grid.quarter(cell);
            (part.land.hint, part.land.frame) = (Some(hint), frame);
            (spec.cell, spec.key) = (Some(cell), grid.key(cell.map(|index| 2 * index + 1)));
        }
    })
}
