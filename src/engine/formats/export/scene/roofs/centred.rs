//! Builds a roof that rises to one apex, such as a pyramid or a dome, from scaled copies of the footprint.

use super::{Envelope, PITCH, RoofSurface};
use crate::buildings::Roof;
use crate::formats::export::scene::mesh::{Vertex, at_height};
use crate::geometry::{orientation, ring_pairs};

/// This is a little less than the fraction of its bounding box that a regular pentagon fills.
const MIN_FILL: f64 = 0.65;

/// The rings of a roof, from the eaves up. Each has a scale, and a fraction of the roof's height.
type Rings = &'static [[f64; 2]];
const PYRAMID: Rings = &[[1.0, 0.0]];
const DOME: Rings = &[[1.0, 0.0], [0.951, 0.309], [0.809, 0.588], [0.588, 0.809], [0.309, 0.951]];
/// A real onion dome bulges beyond its walls. This one does not, so that it stays over the footprint.
const ONION: Rings = &[[1.0, 0.0], [0.97, 0.2], [0.78, 0.42], [0.36, 0.6], [0.12, 0.76]];

/// Returns `None` for a shape that has no apex, or unless the footprint is compact and all its walls face the centroid.
pub(super) fn build(envelope: &Envelope, roof: Roof) -> Option<RoofSurface> {
    let (rings, pitch) = match roof {
        Roof::Pyramidal => (PYRAMID, PITCH),
        Roof::Cone => (PYRAMID, 1.0),
        Roof::Dome => (DOME, 0.5),
        Roof::Onion => (ONION, 1.0),
        _ => return None,
    };
    let (footprint, centre) = (envelope.footprint, envelope.footprint.centroid());
    if envelope.solid_fill() < MIN_FILL
        || footprint.edges().any(|edge| orientation(edge.a, edge.b, centre.point()) <= 0)
    {
        return None;
    }
    let rise = (pitch * envelope.bounding_box.width).min(envelope.max_rise);
    let ring = |&[scale, fraction]: &[f64; 2]| -> Vec<Vertex> {
        let height = envelope.top - (1.0 - fraction) * rise;
        footprint.points().map(|point| at_height(centre + (point.vector() - centre) * scale, height)).collect()
    };
    let rings: Vec<Vec<Vertex>> = rings.iter().map(ring).collect();
    let bands = rings.windows(2).flat_map(|pair| ring_pairs(&pair[0]).zip(ring_pairs(&pair[1])));
    let cap = ring_pairs(rings.last()?).map(|(a, b)| vec![vec![a, b, at_height(centre, envelope.top)]]);
    Some(RoofSurface {
        faces: bands.map(|((a, b), (d, c))| vec![vec![a, b, c, d]]).chain(cap).collect(),
        eaves: ring_pairs(&rings[0]).map(|(a, b)| vec![b, a]).collect(),
    })
}
