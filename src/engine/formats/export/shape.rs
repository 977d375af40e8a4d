//! Projects the geometry of an entity to the coordinate system of an output file.

use geo::{BoundingRect, Coord, LineString, Rect};
use geozero::{GeomProcessor, GeozeroGeometry};

use crate::city::Entity;
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::schema::Geometry;
use crate::geometry::{Point, Polygon};

/// A geometry in the coordinate system of the output file.
pub(super) enum Shape {
    Point(Coord),
    Line(LineString),
    /// The exterior ring, followed by the holes. Each ring is closed by repeating its first position.
    Polygon(Vec<LineString>),
}

impl Shape {
    pub fn of(entity: &Entity, projection: &Projection) -> Result<Self> {
        match Geometry::of(entity) {
            Geometry::Point(point) => project(point, projection).map(Self::Point),
            Geometry::Line(points) => project_line(points, projection).map(Self::Line),
            Geometry::Polygon(polygon) => Self::of_polygon(&polygon, projection),
        }
    }

    pub fn of_polygon(polygon: &Polygon, projection: &Projection) -> Result<Self> {
        let ring = |ring: &Vec<Point>| {
            let LineString(mut coords) = project_line(ring, projection)?;
            coords.extend(coords.first().copied());
            Ok(LineString(coords))
        };
        polygon.rings().iter().map(ring).collect::<Result<_>>().map(Self::Polygon)
    }

    /// Returns the bounding box, or `None` if the geometry is empty.
    pub fn bounding_rect(&self) -> Option<Rect> {
        match self {
            Self::Point(coord) => Some(coord.bounding_rect()),
            Self::Line(line) => line.bounding_rect(),
            Self::Polygon(rings) => rings.first()?.bounding_rect(),
        }
    }
}

/// Projects a point and rounds it to about 0.1 mm, which is precise enough for an import to recover the same point.
fn project(point: Point, projection: &Projection) -> Result<Coord> {
    let scale = if projection.is_in_degrees() { 1e9 } else { 1e4 };
    Ok(projection.from_local(point)?.map(|value| (value * scale).round() / scale).into())
}

fn project_line(points: &[Point], projection: &Projection) -> Result<LineString> {
    points.iter().map(|&point| project(point, projection)).collect()
}

impl GeozeroGeometry for &Shape {
    fn process_geom<P: GeomProcessor>(&self, processor: &mut P) -> geozero::error::Result<()> {
        let line = |processor: &mut P, LineString(coords): &LineString, is_standalone: bool, number: usize| {
            processor.linestring_begin(is_standalone, coords.len(), number)?;
            coords.iter().enumerate().try_for_each(|(index, &Coord { x, y })| processor.xy(x, y, index))?;
            processor.linestring_end(is_standalone, number)
        };
        match self {
            Shape::Point(Coord { x, y }) => {
                processor.point_begin(0)?;
                processor.xy(*x, *y, 0)?;
                processor.point_end(0)
            }
            Shape::Line(coords) => line(processor, coords, true, 0),
            Shape::Polygon(rings) => {
                processor.polygon_begin(true, rings.len(), 0)?;
                rings.iter().enumerate().try_for_each(|(number, ring)| line(processor, ring, false, number))?;
                processor.polygon_end(true, 0)
            }
        }
    }
}
