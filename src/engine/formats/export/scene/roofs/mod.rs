//! Builds the faces of roofs. All lengths are in millimetres.
//!
//! Each method suits only some shapes of roof and of footprint. [`candidates`] lists the roofs that can be built, so
//! that a shape which does not fit its footprint is replaced by the nearest one that does.

mod centred;
mod ridged;
mod skeletal;

use super::mesh::{Face, Vertex, at_height};
use crate::buildings::Roof;
use crate::geometry::{OrientedBox, Polygon, Vector};

/// The ratio of a roof's rise to its span.
const PITCH: f64 = 0.35;
/// The methods take quadratic time, so a footprint with more vertices gets a flat roof.
const MAX_VERTICES: usize = 400;

/// The top of a building.
pub struct RoofSurface {
    pub faces: Vec<Face>,
    /// For each edge of the footprint, the top of its wall, from the edge's end back to its start.
    pub eaves: Vec<Vec<Vertex>>,
}

/// The space that a roof must stay within.
struct Envelope<'f> {
    footprint: &'f Polygon,
    bounding_box: OrientedBox,
    top: f64,
    max_rise: f64,
}

impl Envelope<'_> {
    /// Returns the fraction of its bounding box that the footprint fills, or 0 if it has a courtyard.
    fn solid_fill(&self) -> f64 {
        if self.footprint.rings().len() == 1 { self.footprint.area() / self.bounding_box.area() } else { 0.0 }
    }
}

impl RoofSurface {
    /// Builds a roof of one face. `height` must be a linear function.
    pub fn planar(footprint: &Polygon, height: impl Fn(Vector) -> f64) -> Self {
        let vertex = |at: Vector| at_height(at, height(at));
        let rings = footprint.rings().iter().map(|ring| ring.iter().map(|point| vertex(point.vector())).collect());
        Self {
            faces: vec![rings.collect()],
            eaves: footprint.edges().map(|edge| vec![vertex(edge.b.vector()), vertex(edge.a.vector())]).collect(),
        }
    }
}

/// Lazily builds the pitched roofs that can represent a shape on a footprint, starting with the most faithful.
pub fn candidates(footprint: &Polygon, roof: Roof, top: f64, max_rise: f64) -> impl Iterator<Item = RoofSurface> {
    const METHODS: [fn(&Envelope, Roof) -> Option<RoofSurface>; 5] =
        [skillion, ridged::build, centred::build, skeletal::mansard, skeletal::hipped_or_gabled];
    let is_pitched = roof != Roof::Flat && footprint.points().nth(MAX_VERTICES).is_none();
    let envelope =
        is_pitched.then(|| Envelope { footprint, bounding_box: OrientedBox::smallest(footprint), top, max_rise });
    METHODS.into_iter().filter_map(move |method| method(envelope.as_ref()?, roof))
}

/// Builds a single slope, which fits any footprint. It falls across the footprint's width.
fn skillion(envelope: &Envelope, roof: Roof) -> Option<RoofSurface> {
    let OrientedBox { centre, axis, width, .. } = envelope.bounding_box;
    let rise = (PITCH * width / 2.0).min(envelope.max_rise);
    let height = |at: Vector| envelope.top - rise * (0.5 + (at - centre).dot(axis.left()) / width);
    (roof == Roof::Skillion).then(|| RoofSurface::planar(envelope.footprint, height))
}
