//! Measures the area, shape and number of neighbours of individual parcels.

use crate::geometry::{BoundsTree, MM_PER_M, OrientedBox, Polygon, Segment};

/// Two surveyed edges that are within this distance of each other are treated as the same boundary.
const BOUNDARY_TOLERANCE_MM: f64 = 200.0;
/// Parcels that share a shorter boundary are treated as touching at a corner, and are not neighbours.
const MIN_SHARED_MM: f64 = 1_000.0;

/// An observed or generated parcel, with the measurements that a [`Comparison`](super::Comparison) uses.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    /// The parcel's shape.
    pub polygon: Polygon,
    /// The area in square metres, excluding any holes.
    pub area: f64,
    /// The shorter side of the parcel's minimum-area bounding rectangle, in metres.
    pub width: f64,
    /// The aspect ratio of that rectangle: its longer side divided by its shorter side.
    pub aspect: f64,
    /// The number of parcels that share at least 1 m of boundary with this one.
    pub neighbours: u32,
}

impl Sample {
    pub(super) fn of(polygon: Polygon) -> Self {
        // These values determine the styles that `Fit` commits, so they must be identical on every platform. geo's
        // `minimum_rotated_rect` uses the platform's `hypot`, which does not guarantee that.
        let rectangle = OrientedBox::smallest(&polygon);
        let width = rectangle.width.max(1.0);
        Self {
            area: polygon.area_m2(),
            width: width / MM_PER_M,
            aspect: rectangle.length / width,
            neighbours: 0,
            polygon,
        }
    }

    /// Sets `neighbours` for the parcels of one block. Boundaries are matched by distance, because surveyed parcels do
    /// not always share vertices.
    pub(super) fn count_neighbours(block: &mut [Self]) {
        let tree = BoundsTree::new(block.iter().map(|sample| sample.polygon.bounds()));
        for index in 0..block.len() {
            let polygon = &block[index].polygon;
            let is_neighbour = |&other: &usize| {
                let shared_lengths = polygon
                    .edges()
                    .flat_map(|edge| block[other].polygon.edges().map(move |facing| shared_length(edge, facing)));
                other != index && shared_lengths.sum::<f64>() >= MIN_SHARED_MM
            };
            let near = tree.intersecting(polygon.bounds().grown(BOUNDARY_TOLERANCE_MM as i32));
            block[index].neighbours = near.into_iter().filter(is_neighbour).count() as u32;
        }
    }
}

/// Returns the length along which two edges coincide, within the tolerance, while running in opposite directions.
fn shared_length(edge: Segment, other: Segment) -> f64 {
    if !edge.bounds().grown(BOUNDARY_TOLERANCE_MM as i32).intersects(other.bounds()) {
        return 0.0;
    }
    let [from, to] = [other.b, other.a].map(|end| edge.nearest_fraction(end.vector()));
    let is_along =
        [from, to].iter().all(|&fraction| other.distance_to(edge.at(fraction).point()) <= BOUNDARY_TOLERANCE_MM);
    if is_along { (to - from).max(0.0) * edge.length() } else { 0.0 }
}

/// Selects one of the measurements of a [`Sample`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is documented by the field of `Sample` with the same name")]
pub enum Metric {
    Area,
    Width,
    Aspect,
    Neighbours,
}

impl Metric {
    #[doc(hidden)]
    pub const ALL: [Self; 4] = [Self::Area, Self::Width, Self::Aspect, Self::Neighbours];

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Area => "Area in m²",
            Self::Width => "Width in m",
            Self::Aspect => "Aspect ratio",
            Self::Neighbours => "Neighbours",
        }
    }

    /// Returns this metric's value for each sample, in ascending order.
    pub(crate) fn sorted_values(self, samples: &[Sample]) -> Vec<f64> {
        let value = |sample: &Sample| match self {
            Self::Area => sample.area,
            Self::Width => sample.width,
            Self::Aspect => sample.aspect,
            Self::Neighbours => sample.neighbours.into(),
        };
        let mut values: Vec<f64> = samples.iter().map(value).collect();
        values.sort_by(f64::total_cmp);
        values
    }
}

#[cfg(test)]
mod tests {
    use geo::{Area, Euclidean, Length, MinimumRotatedRect};

    use super::*;
    use crate::geometry::Vector;
    use crate::random::RandomStream;

    #[test]
    fn area_width_and_aspect_ratio_agree_with_geo() {
        let mut random = RandomStream::new(1);
        for _ in 0..100 {
            // A star-shaped polygon, which is simple and usually concave.
            let vertex = |index: u32| Vector::new(random.between(15e3, 30e3), 0.0).rotated(30.0 * f64::from(index));
            let sample = Sample::of(Polygon::from_ring((0..12).map(vertex).map(Vector::point).collect()));
            let polygon = geo::Polygon::from(&sample.polygon);
            let rectangle = polygon.minimum_rotated_rect().unwrap();
            let sides: Vec<f64> = rectangle.exterior().lines().map(|side| Euclidean.length(&side)).collect();
            let (width, length) = (sides[0].min(sides[1]), sides[0].max(sides[1]));
            assert!((sample.area - polygon.unsigned_area()).abs() < 1e-9, "{sample:?}");
            assert!((sample.width - width).abs() < 1e-9, "{sample:?}");
            assert!((sample.aspect - length / width).abs() < 1e-9, "{sample:?}");
        }
    }
}
