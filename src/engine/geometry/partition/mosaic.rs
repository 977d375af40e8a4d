//! Partitions a plot according to polygons that may overlap, leave gaps or extend beyond it.

use rustc_hash::FxHashSet;

use super::{CLEARANCE_MM, FaceId, Partition};
use crate::geometry::{Bounds, Plot, Point, Polygon, PolygonIndex, Segment};

/// A face that is thinner than this is a rounding artefact, and is merged into a neighbour.
const SLIVER_MM: f64 = 25.0;

/// A polygon that assigns the area under it to a group. Where stencils overlap, the first one takes precedence.
pub(crate) struct Stencil {
    pub polygon: Polygon,
    pub group: usize,
}

/// A partition in which each face is a connected component of one group.
pub(crate) struct Mosaic {
    pub partition: Partition,
    /// The group of each face, indexed by face ID.
    pub groups: Vec<usize>,
}

impl Mosaic {
    /// Partitions a plot by stencils. Uncovered land is assigned to the group `rest`, or merged into a neighbour if
    /// `rest` is `None`. Returns `None` if the outlines cannot be noded.
    pub fn new(plot: &Plot, stencils: &[Stencil], rest: Option<usize>) -> Option<Self> {
        let mut partition = Partition::cut_allowing_breaks(
            plot,
            distinct_lines(plot, stencils.iter().map(|stencil| &stencil.polygon)),
        )?;
        let finder = PolygonIndex::new(stencils.iter().map(|stencil| &stencil.polygon));
        let group_of = |face: FaceId| {
            let stencil = finder.containing(partition.plot(face).polygon().deep_point(CLEARANCE_MM));
            stencil.map(|index| stencils[index].group).or(rest)
        };
        let mut groups: Vec<Option<usize>> = partition.faces().map(group_of).collect();
        join_groups(&mut partition, &groups);
        let mut has_changed = false;
        for face in partition.faces().collect::<Vec<_>>() {
            let plot = partition.plot(face);
            if groups[face as usize].is_none() || 2.0 * plot.area() < SLIVER_MM * plot.perimeter() {
                let neighbour =
                    partition.neighbours(face).into_iter().find(|&(other, _)| groups[other as usize].is_some());
                if let Some((other, _)) = neighbour {
                    partition.merge(other, &[face]);
                    (groups[face as usize], has_changed) = (groups[other as usize], true);
                }
            }
        }
        if has_changed {
            join_groups(&mut partition, &groups);
        }
        // Only a fragment that snapping has detached from the plot can still have no group.
        Some(Self { partition, groups: groups.into_iter().map(Option::unwrap_or_default).collect() })
    }
}

/// Merges adjacent faces that are in the same group.
pub(crate) fn join_groups<G: PartialEq>(partition: &mut Partition, groups: &[G]) {
    for first in 0..groups.len() as FaceId {
        if partition.has_face(first) {
            let joined = partition.connected(first, |face| groups[face as usize] == groups[first as usize]);
            if joined.len() > 1 {
                partition.merge(first, &joined[1..]);
            }
        }
    }
}

/// Returns the outlines of some polygons as lines, without duplicate segments.
pub(crate) fn distinct_lines<'p>(plot: &Plot, polygons: impl Iterator<Item = &'p Polygon>) -> Vec<Vec<Point>> {
    let mut seen: FxHashSet<Segment> = plot.edges().map(|(edge, _)| edge.undirected()).collect();
    let area = Bounds::around(plot.edges().map(|(edge, _)| edge.a)).grown(CLEARANCE_MM as i32);
    let mut lines: Vec<Vec<Point>> = Vec::new();
    for edge in polygons.flat_map(Polygon::edges) {
        if edge.bounds().intersects(area) && seen.insert(edge.undirected()) {
            match lines.last_mut().filter(|line| line.last() == Some(&edge.a)) {
                Some(line) => line.push(edge.b),
                None => lines.push(vec![edge.a, edge.b]),
            }
        }
    }
    lines
}
