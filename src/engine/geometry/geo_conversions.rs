//! Conversions between Platbook's geometry types and those of the `geo` crate.
//!
//! On the `geo` side, coordinates are `f64` metres in the city's local coordinates, not longitude and latitude.
//! Converting to `geo` and back returns the original value. Converting from `geo` rounds to the nearest millimetre and
//! can fail.

use super::{Bounds, MAX_COORDINATE_MM, MM_PER_M, Point, Polygon, doubled_area};
use crate::error::{Error, Result, require};

/// Converts to metres east and north of the city's origin.
impl From<Point> for geo::Coord<f64> {
    fn from(point: Point) -> Self {
        let (x, y) = point.metres();
        Self { x, y }
    }
}

/// Converts to metres east and north of the city's origin.
impl From<Point> for geo::Point<f64> {
    fn from(point: Point) -> Self {
        Self(point.into())
    }
}

/// Converts from metres in local coordinates, rounding to the nearest millimetre.
///
/// Returns [`Error::Invalid`] if a coordinate is not finite or is more than 500 km from the origin.
///
/// ```
/// use platbook_engine::Point;
///
/// let point = Point::try_from(geo::Coord { x: 12.3456, y: -7.0 })?;
/// assert_eq!(geo::Coord::from(point), geo::Coord { x: 12.346, y: -7.0 });
/// assert!(Point::try_from(geo::Coord { x: f64::NAN, y: 0.0 }).is_err());
/// # Ok::<(), platbook_engine::Error>(())
/// ```
impl TryFrom<geo::Coord<f64>> for Point {
    type Error = Error;

    fn try_from(geo::Coord { x, y }: geo::Coord<f64>) -> Result<Self> {
        require!(x.is_finite() && y.is_finite(), "the point ({x}, {y}) has a coordinate that is not a finite number");
        Self::from_metres(x, y).ok_or_else(|| {
            let limit = f64::from(MAX_COORDINATE_MM) / MM_PER_M;
            Error::Invalid(format!(
                "the point ({x}, {y}) is out of range. Use local coordinates from -{limit} to {limit} m"
            ))
        })
    }
}

/// Converts in the same way as from a [`geo::Coord`].
impl TryFrom<geo::Point<f64>> for Point {
    type Error = Error;

    fn try_from(point: geo::Point<f64>) -> Result<Self> {
        point.0.try_into()
    }
}

/// Converts to metres. The exterior ring is anticlockwise and the holes are clockwise. Each ring is closed by
/// repeating its first point, as `geo` requires.
///
/// ```
/// use geo::Centroid;
///
/// let square = geo::Polygon::from(&platbook_engine::Polygon::square(20.0)?);
/// assert_eq!(square.centroid(), Some(geo::Point::new(10.0, 10.0)));
/// assert_eq!(square.exterior().0.len(), 5);
/// # Ok::<(), platbook_engine::Error>(())
/// ```
impl From<&Polygon> for geo::Polygon<f64> {
    fn from(polygon: &Polygon) -> Self {
        let mut rings = polygon.rings.iter().map(|ring| ring.iter().copied().collect::<geo::LineString<f64>>());
        let exterior = rings.next().unwrap_or_else(|| geo::LineString::new(Vec::new()));
        Self::new(exterior, rings.collect())
    }
}

/// Converts in the same way as from a reference.
impl From<Polygon> for geo::Polygon<f64> {
    fn from(polygon: Polygon) -> Self {
        Self::from(&polygon)
    }
}

/// Converts from metres in local coordinates, rounding each vertex to the nearest millimetre.
///
/// The rings may have either orientation: they are reversed where necessary, so that the exterior is anticlockwise and
/// the holes are clockwise. The closing point of each ring is dropped, as are consecutive duplicate points. Like
/// [`Polygon::from_rings`], this does not check that the rings are simple or that the holes are inside the exterior.
///
/// Returns [`Error::Invalid`] if a coordinate is not finite or is more than 500 km from the origin, or if a ring has
/// no area after rounding.
///
/// ```
/// use platbook_engine::Polygon;
///
/// let clockwise = geo::Polygon::new(vec![(0.0, 0.0), (0.0, 30.0), (40.0, 0.0)].into(), vec![]);
/// let triangle = Polygon::try_from(&clockwise)?;
/// assert_eq!(triangle.area_m2(), 600.0);
/// assert_eq!(triangle.rings()[0].len(), 3);
/// # Ok::<(), platbook_engine::Error>(())
/// ```
impl TryFrom<&geo::Polygon<f64>> for Polygon {
    type Error = Error;

    fn try_from(polygon: &geo::Polygon<f64>) -> Result<Self> {
        let mut rings = vec![rounded_ring(polygon.exterior()).map_err(|error| error.at("the exterior ring"))?];
        for (number, hole) in (1usize..).zip(polygon.interiors()) {
            rings.push(rounded_ring(hole).map_err(|error| error.at(format_args!("hole {number}")))?);
        }
        Ok(Self::from_rings(rings).expect("every ring has an area"))
    }
}

/// Converts in the same way as from a reference.
impl TryFrom<geo::Polygon<f64>> for Polygon {
    type Error = Error;

    fn try_from(polygon: geo::Polygon<f64>) -> Result<Self> {
        Self::try_from(&polygon)
    }
}

fn rounded_ring(ring: &geo::LineString<f64>) -> Result<Vec<Point>> {
    let points = ring.coords().map(|&coord| Point::try_from(coord)).collect::<Result<Vec<Point>>>()?;
    require!(
        doubled_area(points.iter().copied()) != 0,
        "it has no area after rounding to millimetres. A ring needs at least three points that are not collinear"
    );
    Ok(points)
}

/// Converts to metres.
///
/// A `Rect` cannot be empty, so the bounds of no points become a rectangle of zero size at the origin. Use
/// [`Bounds::corners`] to detect that case.
///
/// ```
/// let rect = geo::Rect::from(platbook_engine::Polygon::square(20.0)?.bounds());
/// assert_eq!(rect, geo::Rect::new((0.0, 0.0), (20.0, 20.0)));
/// # Ok::<(), platbook_engine::Error>(())
/// ```
impl From<Bounds> for geo::Rect<f64> {
    fn from(bounds: Bounds) -> Self {
        let (min, max) = bounds.corners().unwrap_or_default();
        Self::new(min, max)
    }
}

/// Converts from metres in local coordinates, rounding each corner to the nearest millimetre. The width and the height
/// may be zero.
///
/// Returns [`Error::Invalid`] if a coordinate is not finite or is more than 500 km from the origin.
impl TryFrom<geo::Rect<f64>> for Bounds {
    type Error = Error;

    fn try_from(rect: geo::Rect<f64>) -> Result<Self> {
        Ok(Self::around([Point::try_from(rect.min())?, Point::try_from(rect.max())?]))
    }
}

#[cfg(test)]
mod tests {
    use geo::{Area, Winding};

    use super::*;

    fn geo_polygon(exterior: &[(f64, f64)], holes: &[&[(f64, f64)]]) -> geo::Polygon<f64> {
        geo::Polygon::new(exterior.to_vec().into(), holes.iter().map(|hole| hole.to_vec().into()).collect())
    }

    fn invalid_message<T: std::fmt::Debug>(result: Result<T>) -> String {
        match result {
            Err(Error::Invalid(message)) => message,
            other => panic!("expected Error::Invalid, got {other:?}"),
        }
    }

    #[test]
    fn points_round_trip_across_the_whole_range() {
        for x in (-MAX_COORDINATE_MM..MAX_COORDINATE_MM).step_by(999_983).chain([MAX_COORDINATE_MM, -1, 0, 1]) {
            let point = Point::new(x, -x / 3);
            assert_eq!(Point::try_from(geo::Coord::from(point)).unwrap(), point);
            assert_eq!(Point::try_from(geo::Point::from(point)).unwrap(), point);
        }
    }

    #[test]
    fn coordinates_are_metres_rounded_to_the_nearest_millimetre() {
        assert_eq!(geo::Point::from(Point::new(1500, -2)), geo::Point::new(1.5, -0.002));
        assert_eq!(Point::try_from(geo::Point::new(1.2344, -0.0006)).unwrap(), Point::new(1234, -1));
    }

    #[test]
    fn non_finite_and_out_of_range_coordinates_are_rejected() {
        for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            assert!(invalid_message(Point::try_from(geo::Point::new(0.0, bad))).contains("not a finite number"));
            assert!(Bounds::try_from(geo::Rect::new((bad, 0.0), (1.0, 1.0))).is_err());
        }
        assert_eq!(
            invalid_message(Point::try_from(geo::Point::new(-500_000.001, 2.0))),
            "the point (-500000.001, 2) is out of range. Use local coordinates from -500000 to 500000 m"
        );
    }

    #[test]
    fn rings_are_reoriented_and_opened_on_the_way_in_and_closed_on_the_way_out() {
        let clockwise_exterior = [(0.0, 0.0), (0.0, 10.0), (0.0001, 10.0), (10.0, 10.0), (10.0, 0.0)];
        let anticlockwise_hole = [(2.0, 2.0), (6.0, 2.0), (2.0, 5.0)];
        let polygon = Polygon::try_from(geo_polygon(&clockwise_exterior, &[&anticlockwise_hole])).unwrap();
        assert_eq!(polygon.rings().iter().map(Vec::len).collect::<Vec<_>>(), [4, 3]);
        assert_eq!(polygon.area_m2(), 94.0);

        let converted = geo::Polygon::from(&polygon);
        assert!(converted.exterior().is_closed() && converted.exterior().is_ccw());
        assert!(converted.interiors()[0].is_closed() && converted.interiors()[0].is_cw());
        assert_eq!(converted.signed_area(), 94.0);
        assert_eq!(Polygon::try_from(converted).unwrap(), polygon);
    }

    #[test]
    fn errors_name_the_ring_at_fault() {
        let triangle = [(0.0, 0.0), (10.0, 0.0), (0.0, 10.0)];
        let collinear = [(0.0, 0.0), (1.0, 1.0), (2.0, 2.0)];
        let thinner_than_a_millimetre = [(1.0, 1.0), (2.0, 1.0), (2.0, 1.0004)];
        for degenerate in [&[][..], &triangle[..2], &collinear, &thinner_than_a_millimetre] {
            let message = invalid_message(Polygon::try_from(geo_polygon(degenerate, &[])));
            assert!(message.starts_with("the exterior ring: it has no area"), "{message}");
            let message = invalid_message(Polygon::try_from(geo_polygon(&triangle, &[degenerate])));
            assert!(message.starts_with("hole 1: it has no area"), "{message}");
        }
        let message = invalid_message(Polygon::try_from(geo_polygon(&[(0.0, 0.0), (6e5, 0.0), (0.0, 1.0)], &[])));
        assert!(message.starts_with("the exterior ring: the point (600000, 0) is out of range"), "{message}");
    }

    #[test]
    fn bounds_round_trip_and_empty_bounds_become_the_origin() {
        let bounds = Bounds::around([Point::new(2500, -1000), Point::new(-500, 4000)]);
        assert_eq!(geo::Rect::from(bounds), geo::Rect::new((-0.5, -1.0), (2.5, 4.0)));
        assert_eq!(Bounds::try_from(geo::Rect::from(bounds)).unwrap(), bounds);
        assert_eq!(geo::Rect::from(Bounds::EMPTY), geo::Rect::new((0.0, 0.0), (0.0, 0.0)));
    }
}
