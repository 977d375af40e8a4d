//! Cuts a file's features down to a box.

use crate::city::Origin;
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::geometry::Bounds;

/// A box to read from a file. Roads are cut at its edge, and polygons that reach into it are kept whole.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Clip {
    /// West, south, east and north in the file's own coordinates.
    Own([f64; 4]),
    /// The same in WGS 84 degrees.
    Degrees([f64; 4]),
}

impl Clip {
    /// Its box in a city's frame, for a file in the given system. `None` if a corner lies beyond the frame.
    pub(crate) fn bounds(self, crs: Crs, origin: Option<Origin>) -> Option<Bounds> {
        let (crs, [west, south, east, north]) = match self {
            Self::Own(sides) => (crs, sides),
            Self::Degrees(sides) => (Crs::WGS84, sides),
        };
        let projection = Projection::new(crs, origin).ok()?;
        let corners =
            [[west, south], [east, south], [east, north], [west, north]].map(|at| projection.to_frame(at).ok());
        Some(Bounds::around(corners.into_iter().collect::<Option<Vec<_>>>()?))
    }
}
