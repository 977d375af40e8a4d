//! Splits a shape with stencils, which are polygons that claim the land under them for a numbered group. All the parts
//! come from one partition, so there are no gaps between them.

use rustc_hash::FxHashSet;

use super::budget::{Budget, VERTEX};
use super::shape_geometry::{EdgeLocation, EdgeTag, ShapeGeometry};
use crate::error::Result;
use crate::geometry::partition::{FaceId, Mosaic, Stencil};
use crate::geometry::{BoundsTree, Corner, Plot, Point};
use crate::sorting::StableSort;

/// One connected piece of the land that a group of stencils claims.
pub(super) struct Part {
    /// The part's geometry. Logical edge 0 is on the parent's outline and edge 1 is new, which the thesis calls
    /// 01-indexing.
    pub land: ShapeGeometry,
    pub group: usize,
    /// The groups of its neighbours.
    pub neighbour_groups: Vec<usize>,
    /// For each edge, the tag of the parent's edge that it lies on, or `None` if the edge is new.
    pub origins: Vec<Option<EdgeTag>>,
}

impl ShapeGeometry {
    /// Splits the shape, and returns the parts in order of group and then from west to east. Land that no stencil
    /// covers is in the group `rest`. Returns `None` if the split fails.
    pub fn split_by(&self, stencils: &[Stencil], rest: usize, budget: &Budget) -> Result<Option<Vec<Part>>> {
        let vertices = stencils.iter().map(|stencil| stencil.polygon.points().count()).sum::<usize>();
        budget.spend_on(vertices + self.edge_tags.len(), VERTEX)?;
        let tree = BoundsTree::new(stencils.iter().map(|stencil| stencil.polygon.bounds()));
        for stencil in stencils {
            budget.spend_on(tree.intersecting(stencil.polygon.bounds()).len(), 2.0 * VERTEX)?;
        }

        // A partition preserves each edge's street width, so that field is used here to track the edge's number.
        let mut numbers = 1..;
        let mut numbered = |&point: &Point| Corner { point, street_width_mm: numbers.next().unwrap_or(0) };
        let plot =
            Plot { rings: self.polygon.rings.iter().map(|ring| ring.iter().map(&mut numbered).collect()).collect() };
        let Some(Mosaic { partition, groups }) = Mosaic::new(&plot, stencils, Some(rest)) else { return Ok(None) };
        let part = |face: FaceId| {
            let plot = partition.plot(face);
            let origin = |corner: &Corner| Some(self.edge_tags[corner.street_width_mm.checked_sub(1)? as usize]);
            let origins: Vec<Option<EdgeTag>> = plot.rings.iter().flatten().map(origin).collect();
            let tag = |origin: &Option<EdgeTag>| match origin {
                Some(tag) => EdgeTag { index: 0, ..*tag },
                None => EdgeTag { index: 1, location: EdgeLocation::Interior },
            };
            let (edge_tags, is_border) = (origins.iter().map(tag).collect(), origins.iter().any(Option::is_some));
            let land = ShapeGeometry { polygon: plot.polygon(), edge_tags, frame: self.frame, hint: None, is_border };
            let neighbour_groups =
                partition.neighbours(face).into_iter().map(|(other, _)| groups[other as usize]).collect();
            Part { land, group: groups[face as usize], neighbour_groups, origins }
        };
        let mut parts: Vec<Part> = partition.faces().map(part).filter(|part| part.land.polygon.area() > 0.0).collect();
        parts.stable_sort_by_cached_key(|part| {
            let at = self.frame.local(part.land.polygon.centroid());
            (part.group, (at.x + 0.3 * at.y) as i64)
        });
        Ok(Some(parts))
    }
}

impl Part {
    /// Gives the part the logical edges of its parent. A new edge joins the logical edge that precedes it.
    pub fn propagate_indices(&mut self) {
        let mut start = 0;
        for ring in &self.land.polygon.rings {
            let mut edges: Vec<usize> = (start..start + ring.len()).collect();
            if !self.land.frame.is_mirrored() {
                edges.reverse();
            }
            let mut index = edges.iter().rev().find_map(|&edge| self.origins[edge]).map_or(1, |tag| tag.index);
            for edge in edges {
                index = self.origins[edge].map_or(index, |tag| tag.index);
                self.land.edge_tags[edge].index = index;
            }
            start += ring.len();
        }
    }

    /// Moves every edge that touches the parent's outline, even at one end, into logical edge 0. This implements the
    /// attribute `selection_internal_minimal`.
    pub fn widen_outer_edge(&mut self) {
        let outer = self.land.edges().filter(|(_, tag)| tag.index == 0);
        let ends: FxHashSet<Point> = outer.flat_map(|(edge, _)| [edge.a, edge.b]).collect();
        for (edge, tag) in self.land.polygon.edges().zip(&mut self.land.edge_tags) {
            tag.index = usize::from(!ends.contains(&edge.a) && !ends.contains(&edge.b));
        }
    }
}
