//! Straight paths in columns and rows: the thesis's section 4.3.

use super::{Drawing, Pieces, QUARTERS, Role, SECTIONS, UNCOVERED, fitting};
use crate::error::Result;
use crate::geometry::Vector;
use crate::geometry::partition::CLEARANCE_MM;
use crate::parks::budget::VERTEX;
use crate::parks::figures::{polygon, strip};
use crate::parks::frame::Frame;
use crate::parks::grammar::{Expression, Selector};
use crate::parks::scope::Scope;
use crate::random::mixed;

/// The quad's own coordinates run from 0 to 1 along each of two axes.
struct Grid {
    quad: [Vector; 4],
    /// On each axis, where the paths lie. The first and the last lie just outside, and are not drawn.
    stops: [Vec<f64>; 2],
    /// Half a path's width on each axis.
    verges: [f64; 2],
    mirrors: Option<[bool; 2]>,
}

impl Grid {
    fn at(&self, [u, v]: [f64; 2]) -> Vector {
        let [a, b, c, d] = self.quad;
        (a + (b - a) * u) * (1.0 - v) + (d + (c - d) * u) * v
    }

    /// A point on a path that crosses an axis.
    fn on_path(&self, axis: usize, path: usize, along: f64) -> Vector {
        let across = self.stops[axis][path];
        self.at(if axis == 0 { [across, along] } else { [along, across] })
    }

    fn heading(&self, axis: usize, path: usize) -> Vector {
        (self.on_path(axis, path, 1.0) - self.on_path(axis, path, 0.0)).unit()
    }

    fn count(&self, axis: usize) -> usize {
        self.stops[axis].len() - 1
    }

    /// For a place counted in half cells, a key that mirror images share.
    fn key(&self, halves: [usize; 2]) -> u64 {
        let [column, row] = [0, 1].map(|axis| match self.mirrors {
            Some(mirrors) if mirrors[axis] => halves[axis].min(2 * self.count(axis) - halves[axis]),
            _ => halves[axis],
        });
        mixed(column as u64, row as u64)
    }

    fn cell_of(&self, point: Vector) -> [usize; 2] {
        [0, 1].map(|axis| {
            let is_past = |&path: &usize| {
                let (start, heading) = (self.on_path(axis, path, 0.0), self.heading(axis, path));
                heading.cross(point - start) * heading.cross(self.quad[0] - start) < 0.0
            };
            (1..self.count(axis)).filter(is_past).count()
        })
    }

    /// A quarter before anything is cut from it, and its frame.
    fn quarter(&self, cell: [usize; 2]) -> ([Vector; 4], Frame) {
        let [[west, east], [south, north]] = [0, 1].map(|axis| {
            [self.stops[axis][cell[axis]] + self.verges[axis], self.stops[axis][cell[axis] + 1] - self.verges[axis]]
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
    junctions: &'g Selector,
) -> Result<Pieces<'g>> {
    let wanted = [scope.count(&counts[0])?.max(1), scope.count(&counts[1])?.max(1)];
    scope.budget.spend(wanted[0] as f64 * wanted[1] as f64 * 20.0 * VERTEX)?;
    let (quad, width, span) = (fitting::quad(scope)?, scope.setting_length("path_width")?, scope.land().span());
    let lengths = [[1, 0, 2, 3], [3, 0, 2, 1]]
        .map(|[a, b, c, d]| ((quad[a] - quad[b]).length() + (quad[c] - quad[d]).length()) / 2.0);
    let verges = lengths.map(|length| width / 2.0 / length.max(1.0));
    let stops = [0, 1].map(|axis| {
        // A quarter is never narrower than a path.
        let count = wanted[axis].min(((lengths[axis] + width) / (2.0 * width.max(CLEARANCE_MM))) as usize).max(1);
        Vec::from_iter((0..=count).map(|path| (1.0 + 2.0 * verges[axis]) * path as f64 / count as f64 - verges[axis]))
    });
    let grid = Grid { quad, stops, verges, mirrors };

    let mut drawing = Drawing::over(Role::new(QUARTERS, 0));
    // Junctions stop short of each other. A single one may reach further.
    let reach = if grid.count(0).max(grid.count(1)) > 2 { 0.48 } else { 0.95 };
    let most = reach * (lengths[0] / grid.count(0) as f64).min(lengths[1] / grid.count(1) as f64);
    for (column, row) in (1..grid.count(0)).flat_map(|column| (1..grid.count(1)).map(move |row| (column, row))) {
        let frame = grid.frame_at([grid.stops[0][column], grid.stops[1][row]]);
        let (north, east) = (grid.heading(0, column), grid.heading(1, row));
        let [north, east] = [north, east].map(|way| way * (width / 2.0 / east.cross(north).abs().max(0.3)));
        let crossing =
            |_| polygon([-east - north, east - north, east + north, north - east].map(|corner| frame.origin + corner));
        drawing.add_junction(scope, junctions, (frame, grid.key([2 * column, 2 * row])), crossing, most)?;
    }
    for (axis, other) in [(0, 1), (1, 0)] {
        for (path, step) in (1..grid.count(axis)).flat_map(|path| (0..grid.count(other)).map(move |step| (path, step)))
        {
            // The ends run on, since the land may reach beyond the quad.
            let [from, to] = [(step, 0, -span), (step + 1, grid.count(other), span)].map(|(stop, last, beyond)| {
                let point = grid.on_path(axis, path, grid.stops[other][stop]);
                if stop == last { point + grid.heading(axis, path) * beyond } else { point }
            });
            let halves = if axis == 0 { [2 * path, 2 * step + 1] } else { [2 * step + 1, 2 * path] };
            drawing.add(Role::new(SECTIONS, grid.key(halves)), [strip(from, to, width)]);
        }
    }
    drawing.carve_paths(scope, |part, role| {
        if part.group == UNCOVERED {
            let cell = grid.cell_of(part.land.polygon.deep_point(CLEARANCE_MM).vector());
            let (hint, frame) = grid.quarter(cell);
            (part.land.hint, part.land.frame) = (Some(hint), frame);
            (role.cell, role.key) = (Some(cell), grid.key(cell.map(|index| 2 * index + 1)));
        }
    })
}
