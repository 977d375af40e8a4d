//! Shares a plot out among polygons that may overlap, leave gaps or reach beyond it.

use rustc_hash::FxHashSet;

use super::{CLEARANCE_MM, FaceId, Partition};
use crate::geometry::{Bounds, Finder, Plot, Point, Polygon, Segment, ring_edges};

/// A thinner part is left over from rounding, and goes to a neighbour.
const SLIVER_MM: f64 = 25.0;

/// Claims what it covers for a group, unless an earlier stencil has.
pub(crate) struct Stencil {
    pub polygon: Polygon,
    pub group: usize,
}

/// A plot in faces, each of which is a connected piece of a group.
pub(crate) struct Mosaic {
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
            let stencil = finder.around(partition.plot(face).polygon().deep_point(CLEARANCE_MM));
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
