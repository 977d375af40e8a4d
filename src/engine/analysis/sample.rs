use crate::geometry::{BoundsTree, MM_PER_M, OrientedBox, Polygon, Segment};

/// Surveyed lines that lie this close are one boundary.
const SAME_LINE_MM: f64 = 200.0;
/// Parcels that share less only touch at a corner.
const MIN_SHARED_MM: f64 = 1_000.0;

/// A parcel and its measures, in metres.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    /// Its shape.
    pub polygon: Polygon,
    /// Without holes.
    pub area: f64,
    /// The shorter side of the smallest rectangle around it.
    pub width: f64,
    /// That rectangle's longer side over its shorter.
    pub aspect: f64,
    /// The parcels that share at least a metre of its boundary.
    pub neighbours: u32,
}

impl Sample {
    pub(super) fn of(polygon: Polygon) -> Self {
        let frame = OrientedBox::smallest(&polygon);
        let width = frame.width.max(1.0);
        Self { area: polygon.area_m2(), width: width / MM_PER_M, aspect: frame.length / width, neighbours: 0, polygon }
    }

    /// Counts neighbours by distance, since surveyed parcels need not share vertices.
    pub(super) fn count_neighbours(block: &mut [Self]) {
        let tree = BoundsTree::new(block.iter().map(|sample| sample.polygon.bounds()));
        for index in 0..block.len() {
            let polygon = &block[index].polygon;
            let is_beside = |&other: &usize| {
                let pairs = polygon
                    .edges()
                    .flat_map(|edge| block[other].polygon.edges().map(move |facing| shared_length(edge, facing)));
                other != index && pairs.sum::<f64>() >= MIN_SHARED_MM
            };
            let near = tree.intersecting(polygon.bounds().grown(SAME_LINE_MM as i32));
            block[index].neighbours = near.into_iter().filter(is_beside).count() as u32;
        }
    }
}

fn shared_length(edge: Segment, other: Segment) -> f64 {
    if !edge.bounds().grown(SAME_LINE_MM as i32).intersects(other.bounds()) {
        return 0.0;
    }
    let [from, to] = [other.b, other.a].map(|end| edge.nearest_fraction(end.vector()));
    let is_along = [from, to].iter().all(|&fraction| other.distance_to(edge.at(fraction).point()) <= SAME_LINE_MM);
    if is_along { (to - from).max(0.0) * edge.length() } else { 0.0 }
}

/// One of a sample's measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is the field of `Sample` with its name")]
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

    pub(crate) fn sorted(self, samples: &[Sample]) -> Vec<f64> {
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
