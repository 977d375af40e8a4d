//! Cuts land up under stencils. All the parts come from one partition, so they leave no gap.

use rustc_hash::FxHashSet;

use super::budget::{Budget, VERTEX};
use super::land::{CLEARANCE_MM, Land, Limit, Side, middle};
use crate::Result;
use crate::geometry::partition::{FaceId, Partition};
use crate::geometry::{Bounds, BoundsTree, Corner, Finder, Plot, Point, Polygon, Segment, ring_edges};

/// A thinner part is left over from rounding, and goes to a neighbour.
const SLIVER_MM: f64 = 25.0;

/// Claims what it covers for a group, unless an earlier stencil has.
pub(super) struct Stencil {
    pub polygon: Polygon,
    pub group: usize,
}

/// A connected piece of a group.
pub(super) struct Part {
    /// With 01-indexing.
    pub land: Land,
    pub group: usize,
    /// The groups of its neighbours.
    pub beside: Vec<usize>,
    /// For each edge, the side of the old land that it lies on.
    pub origins: Vec<Option<Side>>,
}

/// A plot in faces, each of which is a connected piece of a group.
pub(super) struct Mosaic {
    pub partition: Partition,
    /// By face.
    pub groups: Vec<usize>,
}

impl Mosaic {
    /// What no stencil covers goes to the group `rest`, or without one to a neighbour. `None` if the
    /// lines cannot be resolved.
    pub fn new(plot: &Plot, stencils: &[Stencil], rest: Option<usize>) -> Option<Self> {
        let mut partition = Partition::cut_apart(plot, distinct_lines(plot, stencils))?;
        let finder = Finder::new(stencils.iter().map(|stencil| &stencil.polygon));
        let group_of = |face: FaceId| {
            let stencil = finder.around(middle(&partition.plot(face).polygon(), CLEARANCE_MM));
            stencil.map(|index| stencils[index].group).or(rest)
        };
        let mut groups: Vec<Option<usize>> = partition.faces().map(group_of).collect();
        join_groups(&mut partition, &groups);
        let mut has_changed = false;
        for face in partition.faces().collect::<Vec<_>>() {
            let plot = partition.plot(face);
            if groups[face as usize].is_none() || 2.0 * plot.area() < SLIVER_MM * plot.perimeter() {
                let neighbour = partition.neighbours(face).into_iter().find(|other| groups[other.0 as usize].is_some());
                if let Some((other, _)) = neighbour {
                    partition.merge(other, &[face]);
                    (groups[face as usize], has_changed) = (groups[other as usize], true);
                }
            }
        }
        if has_changed {
            join_groups(&mut partition, &groups);
        }
        // Only a crumb that has come apart from the plot can still lack a group.
        Some(Self { partition, groups: groups.into_iter().map(Option::unwrap_or_default).collect() })
    }
}

fn join_groups(partition: &mut Partition, groups: &[Option<usize>]) {
    for first in 0..groups.len() as FaceId {
        if partition.has_face(first) {
            let joined = partition.connected(first, |face| groups[face as usize] == groups[first as usize]);
            if joined.len() > 1 {
                partition.merge(first, &joined[1..]);
            }
        }
    }
}

/// The stencils' outlines, with each segment once.
fn distinct_lines(plot: &Plot, stencils: &[Stencil]) -> Vec<Vec<Point>> {
    let mut seen: FxHashSet<Segment> = plot.edges().map(|(edge, _)| edge.undirected()).collect();
    let area = Bounds::around(plot.edges().map(|(edge, _)| edge.a)).grown(CLEARANCE_MM as i32);
    let mut lines: Vec<Vec<Point>> = Vec::new();
    for edge in stencils.iter().flat_map(|stencil| &stencil.polygon.rings).flat_map(|ring| ring_edges(ring)) {
        if edge.bounds().intersects(area) && seen.insert(edge.undirected()) {
            match lines.last_mut().filter(|line| line.last() == Some(&edge.a)) {
                Some(line) => line.push(edge.b),
                None => lines.push(vec![edge.a, edge.b]),
            }
        }
    }
    lines
}

impl Land {
    /// The parts in order of group, and then from west to east. `None` if the cut fails.
    pub fn carve(&self, stencils: &[Stencil], rest: usize, budget: &Budget) -> Result<Option<Vec<Part>>> {
        let vertices = stencils.iter().map(|stencil| stencil.polygon.points().count()).sum::<usize>();
        budget.spend_on(vertices + self.sides.len(), VERTEX)?;
        let tree = BoundsTree::new(stencils.iter().map(|stencil| stencil.polygon.bounds()));
        for stencil in stencils {
            budget.spend_on(tree.intersecting(stencil.polygon.bounds()).len(), 2.0 * VERTEX)?;
        }

        // A partition keeps each edge's street width, so that can carry the edge's number instead.
        let mut numbers = 1..;
        let mut numbered = |&point: &Point| Corner { point, street_width_mm: numbers.next().unwrap_or(0) };
        let plot =
            Plot { rings: self.polygon.rings.iter().map(|ring| ring.iter().map(&mut numbered).collect()).collect() };
        let Some(Mosaic { partition, groups }) = Mosaic::new(&plot, stencils, Some(rest)) else { return Ok(None) };
        let part = |face: FaceId| {
            let plot = partition.plot(face);
            let origin = |corner: &Corner| Some(self.sides[corner.street_width_mm.checked_sub(1)? as usize]);
            let origins: Vec<Option<Side>> = plot.rings.iter().flatten().map(origin).collect();
            let side = |origin: &Option<Side>| match origin {
                Some(side) => Side { index: 0, ..*side },
                None => Side { index: 1, limit: Limit::None },
            };
            let (sides, is_border) = (origins.iter().map(side).collect(), origins.iter().any(Option::is_some));
            let land = Land { polygon: plot.polygon(), sides, frame: self.frame, hint: None, is_border };
            let beside = partition.neighbours(face).into_iter().map(|other| groups[other.0 as usize]).collect();
            Part { land, group: groups[face as usize], beside, origins }
        };
        let mut parts: Vec<Part> = partition.faces().map(part).filter(|part| part.land.polygon.area() > 0.0).collect();
        parts.sort_by_cached_key(|part| {
            let at = self.frame.local(part.land.polygon.centroid());
            (part.group, (at.x + 0.3 * at.y) as i64)
        });
        Ok(Some(parts))
    }
}

impl Part {
    /// Keeps the old land's indices. A new edge takes that of the edge before it.
    pub fn propagate_indices(&mut self) {
        let mut start = 0;
        for ring in &self.land.polygon.rings {
            let mut edges: Vec<usize> = (start..start + ring.len()).collect();
            if !self.land.frame.is_mirrored() {
                edges.reverse();
            }
            let mut index = edges.iter().rev().find_map(|&edge| self.origins[edge]).map_or(1, |side| side.index);
            for edge in edges {
                index = self.origins[edge].map_or(index, |side| side.index);
                self.land.sides[edge].index = index;
            }
            start += ring.len();
        }
    }

    /// The other mode of 01-indexing: an edge that so much as touches the old outline is outer.
    pub fn widen_outer_edge(&mut self) {
        let outer = self.land.edges().filter(|(_, side)| side.index == 0);
        let ends: FxHashSet<Point> = outer.flat_map(|(edge, _)| [edge.a, edge.b]).collect();
        for (edge, side) in self.land.polygon.edges().zip(&mut self.land.sides) {
            side.index = usize::from(!ends.contains(&edge.a) && !ends.contains(&edge.b));
        }
    }
}
