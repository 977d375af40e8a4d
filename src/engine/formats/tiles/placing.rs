//! Between a city's frame and a tile's units.

use std::f64::consts::{PI, TAU};

use geo::{BoundingRect, MultiPoint};

use super::{EXTENT, Tile};
use crate::city::City;
use crate::error::Result;
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::geometry::{Bounds, MAX_COORDINATE_MM, MM_PER_M, Point, Vector};

const EQUATOR_MM: f64 = TAU * 6_378_137.0 * MM_PER_M;
/// Shapes reach this many units past a tile's edge, so that lines along it are not cut off.
pub(super) const BUFFER: i32 = 64;

/// A frame on the Mercator square, which runs from 0 to 1, east and south.
pub(super) struct Globe {
    /// `None` for a plain plane, whose metres are taken as Mercator's.
    projection: Option<Projection>,
    middle: Vector,
}

impl Globe {
    pub fn of(city: &City) -> Result<Self> {
        let projection = city.origin().map(|origin| Projection::new(Crs::WGS84, Some(origin))).transpose()?;
        Ok(Self { projection, middle: mercator(city.origin().map_or([0.0; 2], |origin| origin.degrees().into())) })
    }

    /// West, south, east and north.
    pub fn degrees_around(&self, bounds: Bounds) -> Option<[f64; 4]> {
        let corners: Vec<[f64; 2]> =
            bounds.corners().and(bounds.ring().iter().map(|&corner| self.place(corner).map(degrees)).collect())?;
        let extent = MultiPoint::from(corners).bounding_rect()?;
        Some([extent.min().x, extent.min().y, extent.max().x, extent.max().y])
    }

    /// Past the antimeridian, x goes on beyond 0 or 1.
    fn place(&self, point: Point) -> Option<Vector> {
        let Some(projection) = &self.projection else {
            return Some(self.middle + Vector::new(point.x.into(), -f64::from(point.y)) * (1.0 / EQUATOR_MM));
        };
        let at = mercator(projection.out_of_frame(point).ok()?);
        Some(Vector::new(at.x - (at.x - self.middle.x).round(), at.y))
    }

    fn point(&self, at: Vector) -> Option<Point> {
        match &self.projection {
            Some(projection) => projection.to_frame(degrees(at)).ok(),
            None => Some((Vector::new(at.x - self.middle.x, self.middle.y - at.y) * EQUATOR_MM).point()),
        }
    }

    /// The ground that the side of the square stands for, at the origin.
    fn side_mm(&self) -> f64 {
        EQUATOR_MM * degrees(self.middle)[1].to_radians().cos()
    }
}

fn mercator([lon, lat]: [f64; 2]) -> Vector {
    Vector::new(0.5 + lon / 360.0, 0.5 - lat.to_radians().tan().asinh() / TAU)
}

fn degrees(at: Vector) -> [f64; 2] {
    [(at.x - 0.5) * 360.0, (PI - TAU * at.y).sinh().atan().to_degrees()]
}

/// The part of a frame under one tile. Projecting each vertex would take most of a tile's time, so
/// nine points are projected and the rest interpolated, which is right to half a pixel even at low zooms.
pub(super) struct Placing {
    pub area: Bounds,
    pub unit_mm: f64,
    onto_tile: Patch,
    onto_frame: Patch,
}

impl Placing {
    /// `None` if the tile is far from the frame.
    pub fn of(tile: Tile, globe: &Globe) -> Option<Self> {
        let units = f64::from(EXTENT) * f64::from(1u32 << tile.z);
        let mut corner = Vector::new(tile.x.into(), tile.y.into()) * (f64::from(EXTENT) / units);
        corner.x -= (corner.x + f64::from(EXTENT / 2) / units - globe.middle.x).round();
        // In the tile's units: the tile, as far as the frame is sure to reach.
        let share = if globe.projection.is_some() { 0.8 } else { 1.0 };
        let (origin, reach) =
            ((globe.middle - corner) * units, share * f64::from(MAX_COORDINATE_MM) / globe.side_mm() * units);
        let [low, high] = [(-reach, -BUFFER, f64::max as fn(f64, f64) -> f64), (reach, EXTENT + BUFFER, f64::min)].map(
            |(reach, edge, pick)| Vector::new(pick(origin.x + reach, edge.into()), pick(origin.y + reach, edge.into())),
        );
        if low.x >= high.x || low.y >= high.y {
            return None;
        }
        let onto_frame = Patch::fitted(low, high, |at| Some(globe.point(corner + at * (1.0 / units))?.vector()))?;
        let area = Bounds::around(onto_frame.values.as_flattened().iter().map(|at| at.point())).grown(1);
        let onto_tile = Patch::fitted(area.min.vector(), area.max.vector(), |at| {
            Some((globe.place(at.point())? - corner) * units)
        })?;
        Some(Self { area, unit_mm: globe.side_mm() / units, onto_tile, onto_frame })
    }

    pub fn place(&self, point: Point) -> Vector {
        self.onto_tile.at(point.vector())
    }

    pub fn under(&self, x: f64, y: f64) -> Option<Point> {
        self.onto_frame.at(Vector::new(x, y)).checked_point().filter(|&point| self.area.contains(point))
    }
}

/// A biquadratic map through three by three samples of a box.
struct Patch {
    middle: Vector,
    half: Vector,
    values: [[Vector; 3]; 3],
}

impl Patch {
    fn fitted(low: Vector, high: Vector, map: impl Fn(Vector) -> Option<Vector>) -> Option<Self> {
        let (middle, half) = ((low + high) * 0.5, (high - low) * 0.5);
        let row = |v: f64| {
            let [a, b, c] = [-1.0, 0.0, 1.0].map(|u| map(middle + Vector::new(u * half.x, v * half.y)));
            Some([a?, b?, c?])
        };
        Some(Self { middle, half, values: [row(-1.0)?, row(0.0)?, row(1.0)?] })
    }

    fn at(&self, at: Vector) -> Vector {
        let through = |[a, b, c]: [Vector; 3], t: f64| b + ((c - a) * 0.5 + ((a + c) * 0.5 - b) * t) * t;
        let (u, v) = ((at.x - self.middle.x) / self.half.x, (at.y - self.middle.y) / self.half.y);
        through(self.values.map(|row| through(row, u)), v)
    }
}
