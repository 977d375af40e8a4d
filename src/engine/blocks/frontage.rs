//! Labels the parts of an outline that have frontage, which are those that lie along a street that lots may face.

use super::Face;
use super::land::ARC_EXCESS_MM;
use crate::geometry::{ChainTree, Corner, Plot, Point, Polygon, Segment, Vector, ring_edges, ring_pairs};
use crate::roads::Road;
use crate::sorting::StableSort;

/// An edge within this distance of a street's surface counts as its kerb.
pub(super) const KERB_MM: f64 = ARC_EXCESS_MM + 80.0;
/// A shorter stretch only touches a street at a corner, and is not frontage unless it is at least half of its edge.
const MIN_STRETCH_MM: f64 = 1_500.0;
/// A shorter gap in the frontage is only a notch where two streets meet, and is ignored.
const MIN_GAP_MM: f64 = 500.0;

/// A spatial index of the centre lines and widths of the streets around some land.
pub(crate) struct Kerbs {
    streets: Vec<(Segment, u32)>,
    tree: ChainTree,
}

/// The part of an edge that lies beside a street. `from` and `to` are millimetres from the start of the edge.
struct Stretch {
    from: f64,
    to: f64,
    street_width_mm: u32,
}

impl Kerbs {
    pub fn of(face: &Face) -> Self {
        Self::along(face.loops.iter().flat_map(|walk| {
            let steps = ring_pairs(&walk.steps).map(|(from, to)| (Segment::new(from.point, to.point), from.road));
            steps.chain(walk.overhanging.iter().flat_map(|&road| road.segments().map(move |s| (s, road))))
        }))
    }

    pub fn along<'g>(stretches: impl Iterator<Item = (Segment, &'g Road)>) -> Self {
        let fronted = stretches.filter(|(segment, road)| road.profile.frontage && segment.a != segment.b);
        let streets: Vec<(Segment, u32)> = fronted.map(|(segment, road)| (segment, road.profile.width_mm)).collect();
        let tree = ChainTree::new(streets.iter().map(|&(line, width)| line.bounds().grown(reach(width) as i32 + 1)));
        Self { streets, tree }
    }

    /// Labels each edge of a polygon with the width of the street along it, splitting edges where necessary.
    pub fn label(&self, polygon: &Polygon) -> Plot {
        let label = |ring: &Vec<Point>| {
            let mut corners = Vec::with_capacity(ring.len());
            ring_edges(ring).for_each(|edge| self.add_corners(edge, &mut corners));
            corners
        };
        Plot { rings: polygon.rings.iter().map(label).collect() }
    }

    /// Adds a corner at the start of the edge, and wherever frontage starts or stops along it.
    fn add_corners(&self, edge: Segment, corners: &mut Vec<Corner>) {
        let length = edge.length();
        let mut add = |along: f64, street_width_mm: u32| {
            corners.push(Corner { point: edge.at(along / length).point(), street_width_mm });
        };
        let mut reached = 0.0;
        for Stretch { from, to, street_width_mm } in self.stretches(edge) {
            if to - from < MIN_STRETCH_MM.min(length / 2.0) {
                continue;
            }
            if from - reached >= MIN_GAP_MM {
                add(reached, 0);
                reached = from;
            }
            add(reached, street_width_mm);
            reached = to;
        }
        if reached == 0.0 || length - reached >= MIN_GAP_MM {
            add(reached, 0);
        }
    }

    /// Returns the disjoint stretches of an edge that lie beside streets. Each has the width of the street that covers
    /// the longest part of it.
    fn stretches(&self, edge: Segment) -> Vec<Stretch> {
        let near = self.tree.intersecting(edge.bounds()).into_iter().map(|index| self.streets[index]);
        let mut parts: Vec<Stretch> = near
            .filter_map(|(line, width)| {
                span_within(edge, line, reach(width)).map(|(from, to)| Stretch { from, to, street_width_mm: width })
            })
            .collect();
        parts.stable_sort_by(|a, b| {
            a.from.total_cmp(&b.from).then(a.to.total_cmp(&b.to)).then(a.street_width_mm.cmp(&b.street_width_mm))
        });
        let mut stretches: Vec<Stretch> = Vec::new();
        let mut longest = 0.0;
        for Stretch { from, to, street_width_mm } in parts {
            match stretches.last_mut() {
                Some(last) if from < last.to + MIN_GAP_MM => {
                    last.to = last.to.max(to);
                    if to - from > longest {
                        (longest, last.street_width_mm) = (to - from, street_width_mm);
                    }
                }
                _ => {
                    longest = to - from;
                    stretches.push(Stretch { from, to, street_width_mm });
                }
            }
        }
        stretches
    }
}

fn reach(width_mm: u32) -> f64 {
    f64::from(width_mm) / 2.0 + KERB_MM
}

/// Returns the part of `edge` that is within `radius` of `line`, as a range of distances from the start of the edge.
fn span_within(edge: Segment, line: Segment, radius: f64) -> Option<(f64, f64)> {
    let direction = edge.vector().unit();
    let in_disc = |centre: Point| {
        let (along, offset) = (direction.dot(centre - edge.a), direction.cross(centre - edge.a));
        let half_chord = (radius * radius - offset * offset).sqrt();
        (offset.abs() < radius).then_some((along - half_chord, along + half_chord))
    };
    let in_slab = |axis: Vector, low: f64, high: f64| {
        let (start, rate) = (axis.dot(edge.a - line.a), axis.dot(direction));
        if rate.abs() < 1e-12 {
            return (low..=high).contains(&start).then_some((f64::MIN, f64::MAX));
        }
        let (a, b) = ((low - start) / rate, (high - start) / rate);
        Some((a.min(b), a.max(b)))
    };
    let axis = line.vector().unit();
    let slabs = in_slab(axis, 0.0, line.length()).zip(in_slab(axis.left(), -radius, radius));
    let in_rectangle = slabs.map(|(a, b)| (a.0.max(b.0), a.1.min(b.1))).filter(|span| span.0 < span.1);
    let spans = [in_disc(line.a), in_disc(line.b), in_rectangle].into_iter().flatten();
    let (from, to) = spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
    Some((from.max(0.0), to.min(edge.length()))).filter(|span| span.0 < span.1)
}
