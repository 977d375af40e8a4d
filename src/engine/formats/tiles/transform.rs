//! Converts between a city's local coordinates and tile units.

use std::f64::consts::{PI, TAU};

use geo::{BoundingRect, MultiPoint};

use super::{EXTENT, Tile};
use crate::city::City;
use crate::error::Result;
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::geometry::{Bounds, MAX_COORDINATE_MM, MM_PER_M, Point, Vector};

const EQUATOR_MM: f64 = TAU * 6_378_137.0 * MM_PER_M;
/// The number of tile units by which geometries extend past a tile's edge, so that lines along the edge are drawn in
/// full.
pub(super) const BUFFER: i32 = 64;

/// Projects local coordinates onto the Web Mercator square, in which x runs east and y runs south, both from 0 to 1.
pub(super) struct MercatorProjection {
    /// It is `None` if the city is not georeferenced. Its local coordinates are then used as Web Mercator metres.
    projection: Option<Projection>,
    /// The position of the city's origin on the square.
    centre: Vector,
}

impl MercatorProjection {
    pub fn of(city: &City) -> Result<Self> {
        let projection = city.origin().map(|origin| Projection::new(Crs::WGS84, Some(origin))).transpose()?;
        Ok(Self { projection, centre: mercator(city.origin().map_or([0.0; 2], |origin| origin.degrees().into())) })
    }

    /// Returns the west, south, east and north limits of a box in degrees.
    pub fn degrees_around(&self, bounds: Bounds) -> Option<[f64; 4]> {
        let corners: Vec<[f64; 2]> =
            bounds.corners().and(bounds.ring().iter().map(|&corner| self.project(corner).map(degrees)).collect())?;
        let extent = MultiPoint::from(corners).bounding_rect()?;
        Some([extent.min().x, extent.min().y, extent.max().x, extent.max().y])
    }

    /// Projects a point. If the city crosses the antimeridian, x continues below 0 or above 1 instead of wrapping.
    fn project(&self, point: Point) -> Option<Vector> {
        let Some(projection) = &self.projection else {
            return Some(self.centre + Vector::new(point.x.into(), -f64::from(point.y)) * (1.0 / EQUATOR_MM));
        };
        let at = mercator(projection.from_local(point).ok()?);
        Some(Vector::new(at.x - (at.x - self.centre.x).round(), at.y))
    }

    fn unproject(&self, at: Vector) -> Option<Point> {
        match &self.projection {
            Some(projection) => projection.to_local(degrees(at)).ok(),
            None => Some((Vector::new(at.x - self.centre.x, self.centre.y - at.y) * EQUATOR_MM).point()),
        }
    }

    /// Returns the ground distance that corresponds to the side of the square, at the scale of the city's origin.
    fn side_mm(&self) -> f64 {
        EQUATOR_MM * degrees(self.centre)[1].to_radians().cos()
    }
}

fn mercator([lon, lat]: [f64; 2]) -> Vector {
    Vector::new(0.5 + lon / 360.0, 0.5 - lat.to_radians().tan().asinh() / TAU)
}

fn degrees(at: Vector) -> [f64; 2] {
    [(at.x - 0.5) * 360.0, (PI - TAU * at.y).sinh().atan().to_degrees()]
}

/// Converts between local coordinates and the units of one tile.
///
/// Projecting every vertex would take most of the time needed to make a tile. Instead, nine points are projected and
/// the rest are interpolated, which is accurate to half a pixel even at low zoom levels.
pub(super) struct TileTransform {
    /// The area that the tile and its buffer cover, in local coordinates.
    pub area: Bounds,
    /// The length of one tile unit on the ground.
    pub unit_mm: f64,
    to_tile: BiquadraticPatch,
    to_local: BiquadraticPatch,
}

impl TileTransform {
    /// Returns `None` if the tile is outside the range of the city's local coordinates.
    pub fn of(tile: Tile, world: &MercatorProjection) -> Option<Self> {
        let units = f64::from(EXTENT) * f64::from(1u32 << tile.z);
        let mut corner = Vector::new(tile.x.into(), tile.y.into()) * (f64::from(EXTENT) / units);
        corner.x -= (corner.x + f64::from(EXTENT / 2) / units - world.centre.x).round();
        // Intersect the tile with the area in which local coordinates are certain to be valid, in tile units.
        let fraction = if world.projection.is_some() { 0.8 } else { 1.0 };
        let (origin, reach) =
            ((world.centre - corner) * units, fraction * f64::from(MAX_COORDINATE_MM) / world.side_mm() * units);
        let [low, high] = [(-reach, -BUFFER, f64::max as fn(f64, f64) -> f64), (reach, EXTENT + BUFFER, f64::min)].map(
            |(reach, edge, pick)| Vector::new(pick(origin.x + reach, edge.into()), pick(origin.y + reach, edge.into())),
        );
        if low.x >= high.x || low.y >= high.y {
            return None;
        }
        let to_local =
            BiquadraticPatch::fit(low, high, |at| Some(world.unproject(corner + at * (1.0 / units))?.vector()))?;
        let area = Bounds::around(to_local.values.as_flattened().iter().map(|at| at.point())).grown(1);
        let to_tile = BiquadraticPatch::fit(area.min.vector(), area.max.vector(), |at| {
            Some((world.project(at.point())? - corner) * units)
        })?;
        Some(Self { area, unit_mm: world.side_mm() / units, to_tile, to_local })
    }

    pub fn to_tile(&self, point: Point) -> Vector {
        self.to_tile.at(point.vector())
    }

    pub fn to_local(&self, x: f64, y: f64) -> Option<Point> {
        self.to_local.at(Vector::new(x, y)).checked_point().filter(|&point| self.area.contains(point))
    }
}

/// Approximates a smooth function on a box by biquadratic interpolation of a 3 × 3 grid of samples.
struct BiquadraticPatch {
    centre: Vector,
    half_size: Vector,
    values: [[Vector; 3]; 3],
}

impl BiquadraticPatch {
    fn fit(low: Vector, high: Vector, map: impl Fn(Vector) -> Option<Vector>) -> Option<Self> {
        let (centre, half_size) = ((low + high) * 0.5, (high - low) * 0.5);
        let row = |v: f64| {
            let [a, b, c] = [-1.0, 0.0, 1.0].map(|u| map(centre + Vector::new(u * half_size.x, v * half_size.y)));
            Some([a?, b?, c?])
        };
        Some(Self { centre, half_size, values: [row(-1.0)?, row(0.0)?, row(1.0)?] })
    }

    fn at(&self, at: Vector) -> Vector {
        let through = |[a, b, c]: [Vector; 3], t: f64| b + ((c - a) * 0.5 + ((a + c) * 0.5 - b) * t) * t;
        let (u, v) = ((at.x - self.centre.x) / self.half_size.x, (at.y - self.centre.y) / self.half_size.y);
        through(self.values.map(|row| through(row, u)), v)
    }
}
