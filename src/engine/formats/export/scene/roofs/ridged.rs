//! Builds a roof with one straight ridge on a nearly rectangular footprint, as the lower envelope of sloping planes.

use super::{Envelope, PITCH, RoofSurface};
use crate::buildings::Roof;
use crate::formats::export::scene::mesh::{Vertex, at_height, clip_to_half_plane};
use crate::geometry::{OrientedBox, Segment, Vector, ring_pairs};
use crate::sorting::StableSort;

/// On a footprint that fills less of its bounding box, the ridge would be far from the centre of some wing.
const MIN_FILL: f64 = 0.85;
/// A vertex snaps to an earlier one that is this close, so that the facets meet exactly.
const SNAP_MM: f64 = 20.0;

/// Half of a roof's cross-section. Each point is a fraction of the way from the ridge to the eaves, horizontally and
/// then vertically.
type CrossSection = &'static [[f64; 2]];
const STRAIGHT: CrossSection = &[[0.0, 0.0], [1.0, 1.0]];
const GAMBREL: CrossSection = &[[0.0, 0.0], [0.65, 0.35], [1.0, 1.0]];
const QUARTER_CIRCLE: CrossSection = &[[0.0, 0.0], [0.383, 0.076], [0.707, 0.293], [0.924, 0.617], [1.0, 1.0]];

/// One plane of a roof.
#[derive(Clone, Copy, PartialEq)]
struct Slope {
    downhill: Vector,
    /// The distance from the centre at which the plane is as high as the ridge.
    start: f64,
    /// The gradient, as a multiple of that of a straight line from the ridge to the eaves.
    steepness: f64,
}

/// Returns `None` for a shape that has no ridge, or a footprint that one ridge does not suit.
pub(super) fn build(envelope: &Envelope, roof: Roof) -> Option<RoofSurface> {
    let slopes = slopes(envelope.bounding_box, roof).filter(|_| envelope.solid_fill() >= MIN_FILL)?;
    let OrientedBox { centre, width, .. } = envelope.bounding_box;
    let rise = (PITCH * width).min(envelope.max_rise);
    let fall = |slope: Slope, at: Vector| ((at - centre).dot(slope.downhill) - slope.start) * slope.steepness;
    let vertex = |at: Vector| -> Vertex {
        let deepest = slopes.iter().map(|&slope| fall(slope, at)).fold(0.0, f64::max);
        at_height(at, envelope.top - deepest * rise / (width / 2.0))
    };

    let outline: Vec<Vector> = envelope.footprint.points().map(|point| point.vector()).collect();
    let (mut facets, mut snap_targets) = (Vec::new(), outline.clone());
    for &own in &slopes {
        let mut others = slopes.iter().filter(|&&other| other != own);
        let mut ring = others
            .try_fold(outline.clone(), |ring, &other| clip_in_one_piece(&ring, |at| fall(own, at) - fall(other, at)))?;
        for at in &mut ring {
            *at = snap_targets.iter().copied().find(|&other| (other - *at).length() < SNAP_MM).unwrap_or(*at);
            snap_targets.push(*at);
        }
        ring.dedup_by(|a, b| (*a - *b).length() < 1.0);
        ring.truncate(ring.len() - usize::from(ring.len() > 1 && (ring[0] - ring[ring.len() - 1]).length() < 1.0));
        facets.extend((ring.len() >= 3).then_some(ring));
    }
    let eaves = |edge: Segment| {
        let on_edge = facets.iter().flatten().filter(|&&at| (edge.at(edge.nearest_fraction(at)) - at).length() < 0.5);
        let mut eaves: Vec<Vector> = on_edge.copied().chain([edge.a.vector(), edge.b.vector()]).collect();
        eaves.stable_sort_by(|p, q| edge.nearest_fraction(*q).total_cmp(&edge.nearest_fraction(*p)));
        eaves.dedup_by(|p, q| (*p - *q).length() < 1.0);
        eaves.into_iter().map(vertex).collect()
    };
    Some(RoofSurface {
        eaves: envelope.footprint.edges().map(eaves).collect(),
        faces: facets.iter().map(|ring| vec![ring.iter().copied().map(vertex).collect()]).collect(),
    })
}

fn slopes(OrientedBox { axis, length, width, .. }: OrientedBox, roof: Roof) -> Option<Vec<Slope>> {
    // The second value is the fraction of the roof's height that the hips at its ends take up.
    let (section, hip_fraction) = match roof {
        Roof::Gabled => (STRAIGHT, None),
        Roof::Hipped => (STRAIGHT, Some(1.0)),
        Roof::HalfHipped => (STRAIGHT, Some(0.5)),
        Roof::Gambrel => (GAMBREL, None),
        Roof::Round => (QUARTER_CIRCLE, None),
        _ => return None,
    };
    let sides = section.windows(2).flat_map(|pair| {
        let steepness = (pair[1][1] - pair[0][1]) / (pair[1][0] - pair[0][0]);
        let start = (pair[0][0] - pair[0][1] / steepness) * width / 2.0;
        [axis.left(), -axis.left()].map(|downhill| Slope { downhill, start, steepness })
    });
    let hips = hip_fraction.into_iter().flat_map(|fraction| {
        [axis, -axis].map(|downhill| Slope { downhill, start: (length - fraction * width) / 2.0, steepness: 1.0 })
    });
    Some(sides.chain(hips).collect())
}

/// Clips a ring to a half-plane, or returns `None` if the ring is so concave that it crosses the line more than twice.
fn clip_in_one_piece(ring: &[Vector], depth: impl Fn(Vector) -> f64) -> Option<Vec<Vector>> {
    let off_the_line = ring.iter().map(|&at| depth(at)).filter(|depth| depth.abs() >= 1.0);
    let sides: Vec<bool> = off_the_line.map(|depth| depth > 0.0).collect();
    (ring_pairs(&sides).filter(|(from, to)| from != to).count() <= 2).then(|| clip_to_half_plane(ring, depth))
}
