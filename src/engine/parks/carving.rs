//! Cuts land up under stencils. All the parts come from one partition, so they leave no gap.

use rustc_hash::FxHashSet;

use super::budget::{Budget, VERTEX};
use super::land::{Land, Limit, Side};
use crate::error::Result;
use crate::geometry::partition::{FaceId, Mosaic, Stencil};
use crate::geometry::{BoundsTree, Corner, Plot, Point};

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
