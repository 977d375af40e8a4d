use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::{Point, Vector};

/// An upright box that includes its edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bounds {
    pub(crate) min: Point,
    pub(crate) max: Point,
}

impl Bounds {
    #[doc(hidden)]
    pub const EMPTY: Self = Self { min: Point::new(i32::MAX, i32::MAX), max: Point::new(i32::MIN, i32::MIN) };

    /// The smallest box that holds the points.
    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        points.into_iter().fold(Self::EMPTY, |bounds, p| bounds.union(Self { min: p, max: p }))
    }

    /// The south-west and north-east corners, or `None` for a box around nothing.
    pub fn corners(self) -> Option<(Point, Point)> {
        (!self.is_empty()).then_some((self.min, self.max))
    }

    pub(crate) fn is_empty(self) -> bool {
        self.min.x > self.max.x
    }

    #[doc(hidden)]
    pub fn union(self, other: Self) -> Self {
        Self {
            min: Point::new(self.min.x.min(other.min.x), self.min.y.min(other.min.y)),
            max: Point::new(self.max.x.max(other.max.x), self.max.y.max(other.max.y)),
        }
    }

    pub(crate) fn grown(self, margin_mm: i32) -> Self {
        if self.is_empty() {
            return self;
        }
        Self {
            min: Point::new(self.min.x - margin_mm, self.min.y - margin_mm),
            max: Point::new(self.max.x + margin_mm, self.max.y + margin_mm),
        }
    }

    #[doc(hidden)]
    pub fn intersects(self, other: Self) -> bool {
        // Without branches, which would be guessed wrong half the time.
        (self.min.x <= other.max.x)
            & (other.min.x <= self.max.x)
            & (self.min.y <= other.max.y)
            & (other.min.y <= self.max.y)
    }

    pub(crate) fn intersection(self, other: Self) -> Option<Self> {
        self.intersects(other).then(|| Self {
            min: Point::new(self.min.x.max(other.min.x), self.min.y.max(other.min.y)),
            max: Point::new(self.max.x.min(other.max.x), self.max.y.min(other.max.y)),
        })
    }

    pub(crate) fn contains(self, point: Point) -> bool {
        self.intersects(Self { min: point, max: point })
    }

    pub(crate) fn encloses(self, other: Self) -> bool {
        self.contains(other.min) && self.contains(other.max)
    }

    pub(crate) fn size(self) -> Vector {
        self.max - self.min
    }

    pub(crate) fn ring(self) -> [Point; 4] {
        let Self { min, max } = self;
        [min, Point::new(max.x, min.y), max, Point::new(min.x, max.y)]
    }
}

/// Finds boxes by their position in the list that it was built from.
pub(crate) enum BoundsTree {
    /// So few are quicker to scan than to index.
    Few(Vec<Bounds>),
    Many(RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>),
}

impl BoundsTree {
    const MAX_SCANNED: usize = 160;

    pub fn new(boxes: impl IntoIterator<Item = Bounds>) -> Self {
        let boxes: Vec<Bounds> = boxes.into_iter().collect();
        if boxes.len() <= Self::MAX_SCANNED {
            return Self::Few(boxes);
        }
        let entry = |(index, bounds)| GeomWithData::new(Rectangle::from_aabb(envelope(bounds)), index);
        Self::Many(RTree::bulk_load(boxes.into_iter().enumerate().map(entry).collect()))
    }

    /// In ascending order, because the tree's own order differs between machines.
    pub fn intersecting(&self, bounds: Bounds) -> Vec<usize> {
        match self {
            Self::Few(boxes) => (0..boxes.len()).filter(|&index| boxes[index].intersects(bounds)).collect(),
            Self::Many(tree) => {
                let mut found: Vec<usize> =
                    tree.locate_in_envelope_intersecting(envelope(bounds)).map(|entry| entry.data).collect();
                found.sort_unstable();
                found
            }
        }
    }
}

fn envelope(bounds: Bounds) -> AABB<[f64; 2]> {
    let (min, max) = (bounds.min.vector(), bounds.max.vector());
    AABB::from_corners([min.x, min.y], [max.x, max.y])
}
