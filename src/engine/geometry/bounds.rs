//! Axis-aligned bounding boxes, and a static R-tree of them.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::{Point, Vector};

/// An axis-aligned bounding box in local coordinates. Points on its edges count as inside it.
///
/// It converts to and from [`geo::Rect`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bounds {
    pub(crate) min: Point,
    pub(crate) max: Point,
}

impl Bounds {
    #[doc(hidden)]
    pub const EMPTY: Self = Self { min: Point::new(i32::MAX, i32::MAX), max: Point::new(i32::MIN, i32::MIN) };

    /// Returns the smallest box that contains the points. The box is empty if there are none.
    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        points.into_iter().fold(Self::EMPTY, |bounds, p| bounds.union(Self { min: p, max: p }))
    }

    /// Returns the south-west and north-east corners, or `None` if the box is empty.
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
        // `&` avoids branches, which would be mispredicted half the time.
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

    /// Returns the corners in anticlockwise order, starting from the south-west.
    pub(crate) fn ring(self) -> [Point; 4] {
        let Self { min, max } = self;
        [min, Point::new(max.x, min.y), max, Point::new(min.x, max.y)]
    }
}

/// A spatial index over a fixed list of boxes. Queries return indices into that list.
pub(crate) enum BoundsTree {
    /// A short list is faster to scan than to index.
    Linear(Vec<Bounds>),
    Indexed(RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>),
}

impl BoundsTree {
    const MAX_SCANNED: usize = 160;

    pub fn new(boxes: impl IntoIterator<Item = Bounds>) -> Self {
        let boxes: Vec<Bounds> = boxes.into_iter().collect();
        if boxes.len() <= Self::MAX_SCANNED {
            return Self::Linear(boxes);
        }
        let entry = |(index, bounds)| GeomWithData::new(Rectangle::from_aabb(envelope(bounds)), index);
        Self::Indexed(RTree::bulk_load(boxes.into_iter().enumerate().map(entry).collect()))
    }

    /// Returns the indices of the boxes that intersect `bounds`. They are sorted, because the R-tree's own order
    /// differs between machines.
    pub fn intersecting(&self, bounds: Bounds) -> Vec<usize> {
        match self {
            Self::Linear(boxes) => (0..boxes.len()).filter(|&index| boxes[index].intersects(bounds)).collect(),
            Self::Indexed(tree) => {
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
