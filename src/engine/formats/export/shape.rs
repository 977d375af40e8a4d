//! An entity's geometry in a file's coordinates.

use geozero::{GeomProcessor, GeozeroGeometry};

use crate::city::Entity;
use crate::error::Result;
use crate::formats::Projection;
use crate::formats::read::vector::feature::Position;
use crate::geometry::{Point, Polygon};

pub(super) enum Shape {
    Point(Position),
    Line(Vec<Position>),
    /// Each ring ends where it starts.
    Polygon(Vec<Vec<Position>>),
}

impl Shape {
    pub fn of(entity: &Entity, projection: &Projection) -> Result<Self> {
        match entity {
            Entity::Node(_, point) => position(*point, projection).map(Self::Point),
            Entity::Object(object) => position(object.position(), projection).map(Self::Point),
            Entity::Road(road) => road
                .course
                .points()
                .iter()
                .map(|&point| position(point, projection))
                .collect::<Result<_>>()
                .map(Self::Line),
            Entity::Block(block) => Self::of_polygon(&block.polygon(), projection),
            Entity::Parcel(parcel, _) => Self::of_polygon(parcel.polygon(), projection),
            Entity::Building(building) => Self::of_polygon(building.footprint(), projection),
            Entity::ParkRegion(region) => Self::of_polygon(region.polygon(), projection),
        }
    }

    pub fn of_polygon(polygon: &Polygon, projection: &Projection) -> Result<Self> {
        let ring = |ring: &Vec<Point>| {
            let mut positions: Vec<Position> =
                ring.iter().map(|&point| position(point, projection)).collect::<Result<_>>()?;
            positions.extend(positions.first().copied());
            Ok(positions)
        };
        polygon.rings().iter().map(ring).collect::<Result<_>>().map(Self::Polygon)
    }

    /// Those that bound it.
    pub fn outline(&self) -> &[Position] {
        match self {
            Self::Point(position) => std::slice::from_ref(position),
            Self::Line(line) => line,
            Self::Polygon(rings) => rings.first().map_or(&[], Vec::as_slice),
        }
    }
}

/// Rounded to about a tenth of a millimetre, so that reading it back gives the same point.
fn position(point: Point, projection: &Projection) -> Result<Position> {
    let scale = if projection.is_in_degrees() { 1e9 } else { 1e4 };
    Ok(projection.out_of_frame(point)?.map(|value| (value * scale).round() / scale))
}

impl GeozeroGeometry for &Shape {
    fn process_geom<P: GeomProcessor>(&self, processor: &mut P) -> geozero::error::Result<()> {
        let line = |processor: &mut P, positions: &[Position], is_whole: bool, number: usize| {
            processor.linestring_begin(is_whole, positions.len(), number)?;
            positions.iter().enumerate().try_for_each(|(index, &[x, y])| processor.xy(x, y, index))?;
            processor.linestring_end(is_whole, number)
        };
        match self {
            Shape::Point([x, y]) => {
                processor.point_begin(0)?;
                processor.xy(*x, *y, 0)?;
                processor.point_end(0)
            }
            Shape::Line(positions) => line(processor, positions, true, 0),
            Shape::Polygon(rings) => {
                processor.polygon_begin(true, rings.len(), 0)?;
                rings.iter().enumerate().try_for_each(|(number, ring)| line(processor, ring, false, number))?;
                processor.polygon_end(true, 0)
            }
        }
    }
}
