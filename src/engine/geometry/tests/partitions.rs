//! Partitions, mosaics and local changes to a partitioned outline.

use std::collections::BTreeSet;

use geo::{Area, Contains, Distance, Euclidean, Validation};

use super::{
    assert_close, for_seeds, geo_line_string, geo_point, geo_polygon, random_point, random_polygon, signed_distance,
};
use crate::geometry::partition::{CLEARANCE_MM, FaceBoundary, FaceId, Mosaic, Partition, Stencil};
use crate::geometry::{Bounds, OutlineDiff, Plot, Point, Polygon, Segment, Vector};

const STREET_WIDTH_MM: u32 = 8_000;

fn face_polygons(partition: &Partition) -> Vec<Polygon> {
    partition.faces().map(|face| partition.plot(face).polygon()).collect()
}

/// Checks that valid polygons cover an outline exactly, and that neighbours have the same vertices along shared edges.
#[track_caller]
fn assert_tiles(polygons: &[Polygon], outline: &Plot) {
    let mut unmatched: BTreeSet<Segment> = BTreeSet::new();
    for edge in polygons.iter().flat_map(Polygon::edges) {
        assert!(unmatched.remove(&edge.reversed()) || unmatched.insert(edge), "{edge:?} is used twice");
    }
    assert_eq!(unmatched, outline.polygon().edges().collect());
    let polygons: Vec<geo::Polygon> = polygons.iter().map(geo_polygon).collect();
    polygons.iter().for_each(|polygon| assert_eq!(polygon.check_validation(), Ok(())));
    assert_eq!(polygons.iter().map(Area::unsigned_area).sum::<f64>(), geo_polygon(&outline.polygon()).unsigned_area());
}

#[test]
fn cutting_along_lines_tiles_the_plot_and_keeps_its_frontage() {
    let mut face_count = 0;
    for_seeds(30, |random| {
        let plot = Plot::uniform(&random_polygon(random), STREET_WIDTH_MM);
        let lines = (0..5).map(|_| (0..3).map(|_| random_point(random, 90_000.0)).collect()).collect();
        let mut partition = Partition::cut_along(&plot, lines).unwrap();
        assert_tiles(&face_polygons(&partition), &partition.outline());
        assert_close(partition.outline().area(), plot.area(), CLEARANCE_MM * plot.perimeter());
        assert_close(partition.faces().map(|face| partition.plot(face).frontage()).sum(), plot.perimeter(), 5.0);

        let faces: Vec<FaceId> = partition.faces().collect();
        face_count += faces.len();
        partition.merge(faces[0], &faces[1..]);
        assert_eq!(partition.plot(faces[0]), partition.outline());
    });
    assert!(face_count > 200, "{face_count}");
}

#[test]
fn repeated_chords_tile_the_plot_and_give_the_predicted_halves() {
    for_seeds(30, |random| {
        let mut partition = Partition::whole(&Plot::uniform(&random_polygon(random), STREET_WIDTH_MM));
        let (mut rim, mut halves) = (FaceBoundary::default(), [Vec::new(), Vec::new()]);
        for _ in 0..15 {
            let face = random.below(partition.faces().count()) as FaceId;
            partition.read_boundary(face, &mut rim);
            let direction = Vector::new(1.0, 0.0).rotated(random.between(0.0, 360.0));
            let Some(chord) = rim.chord(partition.inside(face).vector(), direction) else { continue };
            if rim.joins_rings(&chord) {
                partition.join_rings(face, &rim, &chord);
            } else if !rim.has_holes() {
                rim.halves(&chord, &mut halves);
                let other = partition.divide(face, &rim, &chord);
                let predicted = halves.clone().map(|ring| Plot { rings: vec![ring] }.area());
                // A cut that joined two rings is in the boundary twice. If the chord ends on it, rounding bends both
                // copies, but `halves` bends only one.
                let is_two_sided = |edge: &Segment| rim.edges().any(|(other, _)| other == edge.reversed());
                let tolerance = chord.ends.iter().map(|end| end.edge).filter(is_two_sided).map(Segment::length).sum();
                assert_close(partition.plot(face).area(), predicted[0], tolerance);
                assert_close(partition.plot(other).area(), predicted[1], tolerance);
            }
        }
        assert!(partition.faces().count() > 1);
        assert_tiles(&face_polygons(&partition), &partition.outline());
    });
}

#[test]
fn a_mosaic_gives_each_point_to_the_first_stencil_that_covers_it() {
    const UNCOVERED: usize = 3;
    for_seeds(15, |random| {
        let plot = Plot::uniform(&random_polygon(random), 0);
        let stencils = [0, 1, 2].map(|group| Stencil { polygon: random_polygon(random), group });
        let Mosaic { partition, groups } = Mosaic::new(&plot, &stencils, Some(UNCOVERED)).unwrap();
        let faces = face_polygons(&partition);
        assert_tiles(&faces, &partition.outline());

        let faces: Vec<(FaceId, geo::Polygon)> = partition.faces().zip(faces.iter().map(geo_polygon)).collect();
        let (land, stencils) = (geo_polygon(&plot.polygon()), stencils.map(|stencil| geo_polygon(&stencil.polygon)));
        for _ in 0..60 {
            let point = random_point(random, 50_000.0);
            let distances = stencils.each_ref().map(|stencil| signed_distance(stencil, point));
            if signed_distance(&land, point) > CLEARANCE_MM && distances.iter().all(|d| d.abs() > CLEARANCE_MM) {
                let &(face, _) = faces.iter().find(|(_, polygon)| polygon.contains(&geo_point(point))).unwrap();
                assert_eq!(groups[face as usize], distances.iter().position(|&d| d > 0.0).unwrap_or(UNCOVERED));
            }
        }
    });
}

/// Returns a plot of 100 by 30 m, and its partition into 10 m squares.
fn grid() -> (Plot, Partition) {
    let ring = Bounds::around([Point::new(0, 0), Point::new(100_000, 30_000)]).ring();
    let plot = Plot::uniform(&Polygon::from_ring(ring.to_vec()), STREET_WIDTH_MM);
    let columns = (1..10).map(|i| vec![Point::new(i * 10_000, 0), Point::new(i * 10_000, 30_000)]);
    let rows = (1..3).map(|i| vec![Point::new(0, i * 10_000), Point::new(100_000, i * 10_000)]);
    let partition = Partition::cut_along(&plot, columns.chain(rows).collect()).unwrap();
    (plot, partition)
}

#[test]
fn an_outline_diff_ignores_the_vertices_of_the_subdivision() {
    let (plot, partition) = grid();
    let cells = face_polygons(&partition);
    let diff = OutlineDiff::between(&partition.outline(), &plot).unwrap();
    assert!(diff.polygons_near(&Vec::from_iter(&cells), 50_000.0).is_empty());
}

#[test]
fn an_outline_diff_replaces_only_the_nearby_polygons_and_keeps_the_tiling() {
    let (plot, partition) = grid();
    let cells = face_polygons(&partition);
    let polygons = Vec::from_iter(&cells);
    for_seeds(30, |random| {
        // The south side of one cell is bent inwards or outwards.
        let west = 10_000 * (3 + random.below(4) as i32);
        let apex = (Vector::new(f64::from(west + 5_000), 0.0) + random_point(random, 4_000.0).vector()).point();
        let bend = [Point::new(west, 0), apex, Point::new(west + 10_000, 0)];
        let mut changed = plot.polygon();
        changed.rings[0].splice(1..1, bend);
        let diff = OutlineDiff::between(&partition.outline(), &Plot::uniform(&changed, STREET_WIDTH_MM)).unwrap();

        let reach = random.between(500.0, 12_000.0);
        let reached = diff.polygons_near(&polygons, reach);
        let changed_edges = geo_line_string(&[bend[0], bend[1], bend[2], bend[0]]);
        let is_near = |&index: &usize| Euclidean.distance(&changed_edges, &geo_polygon(&cells[index])) <= reach;
        assert_eq!(reached, Vec::from_iter((0..cells.len()).filter(is_near)));

        // A new cut across the affected land adds a vertex to a neighbour at each end.
        let part = diff.affected_part(&polygons, &reached).unwrap();
        assert_eq!(part.lands.len(), 1);
        let cut = [0, 100_000].map(|x| Point::new(x, random.between(5_000.0, 9_000.0) as i32));
        let subdivided = Partition::cut_along(&part.lands[0], vec![cut.to_vec()]).unwrap();
        let (outline, neighbours) = diff.rejoin(&part, [subdivided.outline()].iter(), &polygons).unwrap();
        assert_eq!(neighbours.len(), 2);
        assert_eq!(outline.area(), geo_polygon(&changed).unsigned_area());

        let mut result = cells.clone();
        neighbours.into_iter().for_each(|(index, polygon)| result[index] = polygon);
        reached.iter().rev().for_each(|&index| _ = result.remove(index));
        result.extend(face_polygons(&subdivided));
        assert_tiles(&result, &outline);
    });
}
