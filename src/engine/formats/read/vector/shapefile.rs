//! Reads a Shapefile.

use std::io::Cursor;

use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};

use super::dbf;
use super::feature::{Feature, FeatureSet, run_parser};
use crate::error::{Result, require};
use crate::formats::coordinates::position::Position;
use crate::formats::coordinates::prj;
use crate::formats::read::source::Source;
use crate::formats::read::text;
use crate::geometry::ring_pairs;
use crate::sorting::StableSort;

pub(crate) fn read(bytes: &[u8], source: &Source) -> Result<FeatureSet> {
    let shapes = run_parser("shp", || ShapeReader::new(Cursor::new(bytes))?.read())?;
    let mut features: Vec<Feature> = (1..).zip(shapes).map(|(number, shape)| feature(number, &shape)).collect();
    if let Some(table) = source.sidecar("dbf") {
        let records = dbf::records(table, source.encoding.as_deref().map(str::as_bytes).or(source.sidecar("cpg")))?;
        let mut rows = 0..;
        features.retain(|_| rows.next().is_some_and(|row| !dbf::is_deleted(table, row)));
        require!(
            records.len() == features.len(),
            "it has {} shapes, but its .dbf file has {} rows. Export it again",
            features.len(),
            records.len()
        );
        features.iter_mut().zip(records).for_each(|(feature, record)| feature.properties = record);
    }
    let crs = source
        .sidecar("prj")
        .filter(|_| source.crs.is_none())
        .map(|bytes| prj::identify(&text::decode(bytes)?))
        .transpose()?;
    Ok(FeatureSet { features, crs, ..FeatureSet::default() })
}

fn feature(number: usize, shape: &Shape) -> Feature {
    fn line<P: HasXY>(points: &[P]) -> Vec<Position> {
        points.iter().map(|point| [point.x(), point.y()]).collect()
    }
    fn lines<P: HasXY>(parts: &[Vec<P>]) -> Vec<Vec<Position>> {
        parts.iter().map(|part| line(part)).collect()
    }
    fn polygons<P: HasXY>(rings: &[PolygonRing<P>]) -> Vec<Vec<Vec<Position>>> {
        group_rings(rings.iter().map(|ring| line(ring.points())).collect())
    }
    let mut feature = Feature { name: format!("shape {number}"), ..Feature::default() };
    match shape {
        Shape::Polyline(shape) => feature.lines = lines(shape.parts()),
        Shape::PolylineM(shape) => feature.lines = lines(shape.parts()),
        Shape::PolylineZ(shape) => feature.lines = lines(shape.parts()),
        Shape::Polygon(shape) => feature.polygons = polygons(shape.rings()),
        Shape::PolygonM(shape) => feature.polygons = polygons(shape.rings()),
        Shape::PolygonZ(shape) => feature.polygons = polygons(shape.rings()),
        _ => {}
    }
    feature
}

/// Groups rings into polygons by containment, because their order is arbitrary and their winding is often wrong.
fn group_rings(mut rings: Vec<Vec<Position>>) -> Vec<Vec<Vec<Position>>> {
    let area = |ring: &[Position]| {
        ring_pairs(ring).map(|(a, b)| (a[0] - b[0]) * (a[1] + b[1] - 2.0 * ring[0][1])).sum::<f64>().abs()
    };
    let contains = |ring: &[Position], [x, y]: Position| {
        let crosses = |(a, b): &(Position, Position)| {
            (a[1] > y) != (b[1] > y) && x < a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])
        };
        ring_pairs(ring).filter(crosses).count() % 2 == 1
    };
    rings.stable_sort_by_cached_key(|ring| std::cmp::Reverse(area(ring).to_bits()));
    let mut polygons: Vec<Vec<Vec<Position>>> = Vec::new();
    for ring in rings {
        // Rings may touch, so containment is decided by a majority of five sample vertices.
        let is_in = |outer: &[Position]| {
            (0..5).filter(|i| ring.get(i * ring.len() / 5).is_some_and(|&at| contains(outer, at))).count() >= 3
        };
        match polygons.iter_mut().find(|rings| is_in(&rings[0]) && !rings[1..].iter().any(|hole| is_in(hole))) {
            Some(rings) => rings.push(ring),
            None => polygons.push(vec![ring]),
        }
    }
    polygons
}

#[cfg(test)]
mod tests {
    use shapefile::dbase::{self, FieldValue};
    use shapefile::{Point, Polyline, ShapeWriter};

    use super::*;

    #[test]
    fn rings_are_grouped_whatever_their_order_and_winding() {
        let square = |from: f64, to: f64| vec![[from, from], [to, from], [to, to], [from, to], [from, from]];
        let (shell, hole, island, apart) =
            (square(0.0, 90.0), square(20.0, 70.0), square(40.0, 50.0), square(95.0, 99.0));
        let grouped = group_rings(vec![hole.clone(), apart.clone(), island.clone(), shell.clone()]);
        assert_eq!(grouped, [vec![shell, hole], vec![island], vec![apart]]);
    }

    #[test]
    fn the_shape_of_a_deleted_row_is_skipped() {
        let (mut shapes, mut table) = (Cursor::new(Vec::new()), Cursor::new(Vec::new()));
        let lines = [1.0, 2.0].map(|y| Polyline::new(vec![Point::new(0.0, y), Point::new(9.0, y)]));
        ShapeWriter::new(&mut shapes).write_shapes(&lines).unwrap();
        let row = |name: &str| {
            dbase::Record::from(std::collections::HashMap::from([(
                "N".into(),
                FieldValue::Character(Some(name.into())),
            )]))
        };
        let writer = dbase::TableWriterBuilder::new()
            .add_character_field("N".try_into().unwrap(), 4)
            .build_with_dest(&mut table);
        writer.write_records(&[row("gone"), row("kept")]).unwrap();
        let mut table = table.into_inner();
        let flag = table.windows(4).position(|bytes| bytes == b"gone").unwrap() - 1;
        table[flag] = b'*';

        let source = Source { files: vec![("a.shp".into(), Vec::new()), ("a.DBF".into(), table)], ..Source::default() };
        let features = read(shapes.get_ref(), &source).unwrap().features;
        assert_eq!(
            (features.len(), features[0].lines[0][0], features[0].text("n")),
            (1, [0.0, 2.0], Some("kept".into()))
        );
    }
}
