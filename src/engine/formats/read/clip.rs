//! The option that limits an import to a bounding box.

use crate::city::Origin;
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::geometry::Bounds;

/// A bounding box that limits which features are read from a file.
///
/// Lines are clipped at its edge. A polygon is kept whole if its own bounding box intersects this one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Clip {
    /// The west, south, east and north limits, in the file's own coordinate system.
    Own([f64; 4]),
    /// The west, south, east and north limits, in WGS 84 degrees.
    Degrees([f64; 4]),
}

impl Clip {
    /// Converts the box to local coordinates, for a file in the given coordinate system. Returns `None` if a corner
    /// cannot be converted.
    pub(crate) fn bounds(self, crs: Crs, origin: Option<Origin>) -> Option<Bounds> {
        let (crs, [west, south, east, north]) = match self {
            Self::Own(sides) => (crs, sides),
            Self::Degrees(sides) => (Crs::WGS84, sides),
        };
        let projection = Projection::new(crs, origin).ok()?;
        let corners =
            [[west, south], [east, south], [east, north], [west, north]].map(|at| projection.to_local(at).ok());
        Some(Bounds::around(corners.into_iter().collect::<Option<Vec<_>>>()?))
    }
}
