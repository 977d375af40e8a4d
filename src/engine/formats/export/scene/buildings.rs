//! Builds the closed solids of buildings. Heights are in millimetres.

use super::mesh::{Face, Part, Vertex, at_height};
use super::roofs::{self, RoofSurface};
use super::terrain::TerrainMesh;
use crate::buildings::Roof;
use crate::city::Building;
use crate::formats::massing::{Volume, volumes};
use crate::geometry::{MM_PER_M, Point, Polygon, Segment, Vector, ring_edges, ring_pairs};

/// The materials of the parts of one solid, in order.
pub const SOLID_MATERIALS: [&str; 3] = ["floor", "wall", "roof"];
/// The maximum fraction of a solid's height that its roof takes up.
const MAX_ROOF_FRACTION: f64 = 0.4;
/// The same for a solid that starts above the ground, which is often just a dome or a spire.
const MAX_RAISED_ROOF_FRACTION: f64 = 0.9;

/// Returns the floor, walls and roof of each of a building's solids in turn.
pub fn building_parts(building: &Building, terrain: &TerrainMesh) -> Vec<Part> {
    let base = building.base_m() * MM_PER_M;
    let solid_of = |Volume { footprint, min_height_m, height_m, roof }: Volume| {
        let (bottom, roof_fraction) = if min_height_m > 0.0 {
            (base + min_height_m * MM_PER_M, MAX_RAISED_ROOF_FRACTION)
        } else {
            let ground = footprint.points().map(|corner| terrain.height(corner.vector()));
            (ground.fold(base, f64::min), MAX_ROOF_FRACTION)
        };
        let faces = solid(&footprint, roof, [bottom, base + height_m * MM_PER_M], roof_fraction);
        SOLID_MATERIALS.into_iter().zip(faces).map(|(material, faces)| Part::new(material, faces))
    };
    volumes(building).into_iter().flat_map(solid_of).collect()
}

/// Returns the floor, wall and roof faces of a solid. Its roof is flat if no pitched one closes it.
fn solid(footprint: &Polygon, roof: Roof, [bottom, top]: [f64; 2], roof_fraction: f64) -> [Vec<Face>; 3] {
    let low = |corner: Point| at_height(corner.vector(), bottom);
    let under = |RoofSurface { faces, eaves }| {
        let floor = footprint.rings().iter().map(|ring| ring.iter().rev().copied().map(low).collect()).collect();
        let wall = |(edge, eaves): (Segment, Vec<Vertex>)| vec![[vec![low(edge.a), low(edge.b)], eaves].concat()];
        [vec![floor], footprint.edges().zip(eaves).map(wall).collect(), faces]
    };
    let mut pitched = roofs::candidates(footprint, roof, top, roof_fraction * (top - bottom)).map(under);
    pitched
        .find(|solid| is_closed(solid) && !solid[2].iter().any(crosses_itself))
        .unwrap_or_else(|| under(RoofSurface::planar(footprint, |_| top)))
}

/// Whether, after rounding to millimetres, no ring touches itself and each edge is used once in each direction.
fn is_closed(solid: &[Vec<Face>; 3]) -> bool {
    let mut edges = Vec::new();
    for ring in solid.iter().flatten().flatten() {
        let mut ring = Vec::from_iter(ring.iter().map(|&[x, y, z]| (Vector::new(x, y).point(), z.round() as i64)));
        ring.dedup();
        ring.truncate(ring.len() - usize::from(ring.first() == ring.last() && !ring.is_empty()));
        // The writers leave out a ring that has collapsed.
        if ring.len() >= 3 {
            edges.extend(ring_pairs(&ring));
            ring.sort_unstable();
            if has_duplicates(&ring) {
                return false;
            }
        }
    }
    edges.sort_unstable();
    !has_duplicates(&edges) && edges.iter().all(|&(from, to)| edges.binary_search(&(to, from)).is_ok())
}

/// Whether the outline of a roof face crosses itself when seen from above, as a thin one can after rounding.
fn crosses_itself(face: &Face) -> bool {
    let corners = Vec::from_iter(face[0].iter().map(|&[x, y, _]| Vector::new(x, y).point()));
    let edges = ring_edges(&corners);
    edges.clone().enumerate().any(|(index, edge)| edges.clone().skip(index + 2).any(|other| edge.crosses(other)))
}

fn has_duplicates<T: PartialEq>(sorted: &[T]) -> bool {
    sorted.windows(2).any(|pair| pair[0] == pair[1])
}

#[cfg(test)]
mod tests {
    use super::super::mesh::triangles;
    use super::*;

    const TOP: f64 = 20_000.0;
    const PITCHED: [Roof; 11] = [
        Roof::Gabled,
        Roof::Hipped,
        Roof::HalfHipped,
        Roof::Pyramidal,
        Roof::Skillion,
        Roof::Gambrel,
        Roof::Mansard,
        Roof::Round,
        Roof::Dome,
        Roof::Onion,
        Roof::Cone,
    ];
    const L_SHAPE: &[(f64, f64)] = &[(0., 0.), (30., 0.), (30., 10.), (10., 10.), (10., 25.), (0., 25.)];

    /// Makes a footprint from rings in metres, and rotates it so that its corners are rounded.
    fn footprint(rings: &[&[(f64, f64)]]) -> Polygon {
        let corner = |&(x, y): &(f64, f64)| (Vector::new(x, y).rotated(23.0) * MM_PER_M).point();
        Polygon::from_rings(rings.iter().map(|ring| ring.iter().map(corner).collect()).collect()).unwrap()
    }

    fn circle(corners: u32) -> Polygon {
        let corner = |index| Vector::new(9e3, 0.0).rotated(360.0 * f64::from(index) / f64::from(corners)).point();
        Polygon::from_ring((0..corners).map(corner).collect())
    }

    #[test]
    fn every_roof_closes_its_solid_and_covers_exactly_its_footprint() {
        let footprints = [
            footprint(&[&[(0., 0.), (7., 0.), (20., 0.), (20., 10.), (0., 10.)]]),
            footprint(&[&[(0., 0.), (12., 0.), (12., 12.), (0., 12.)]]),
            footprint(&[L_SHAPE]),
            footprint(&[&[(0., 0.), (40., 0.), (40., 30.), (0., 30.)], &[(9., 9.), (31., 9.), (31., 21.), (9., 21.)]]),
            // The notch reaches across the ridge of the bounding box.
            footprint(&[&[(0., 0.), (30., 0.), (30., 10.), (16., 10.), (16., 3.), (14., 3.), (14., 10.), (0., 10.)]]),
            circle(40),
        ];
        for (footprint, roof) in footprints.iter().flat_map(|footprint| PITCHED.map(|roof| (footprint, roof))) {
            let solid = solid(footprint, roof, [0.0, TOP], MAX_ROOF_FRACTION);
            assert!(is_closed(&solid), "{roof:?} on {footprint:?}");
            let heights = Vec::from_iter(solid[2].iter().flatten().flatten().map(|vertex| vertex[2]));
            let [low, high] = [f64::min, f64::max].map(|pick| heights.iter().copied().reduce(pick).unwrap());
            assert!((high - TOP).abs() < 10.0 && (11_990.0..TOP - 1_000.0).contains(&low), "{roof:?}: {low} to {high}");
            let mut plan_area = 0.0;
            for triangle in solid[2].iter().flat_map(triangles) {
                let [a, b, c] = triangle.map(|[x, y, _]| Vector::new(x, y));
                plan_area += (b - a).cross(c - a).abs() / 2.0;
                assert!(footprint.clearance(((a + b + c) * (1.0 / 3.0)).point()) > -2.0, "{roof:?} on {footprint:?}");
            }
            assert!((plan_area / footprint.area() - 1.0).abs() < 1e-3, "{roof:?} on {footprint:?}");
        }
    }

    #[test]
    fn the_wings_of_a_gabled_l_end_in_gables() {
        let gables = |roof| {
            let [_, walls, _] = solid(&footprint(&[L_SHAPE]), roof, [0.0, TOP], MAX_ROOF_FRACTION);
            walls.iter().filter(|wall| wall[0].len() == 5).count()
        };
        assert_eq!([Roof::Gabled, Roof::Hipped].map(gables), [2, 0]);
    }

    #[test]
    fn a_footprint_with_too_many_corners_has_a_flat_roof() {
        let [_, walls, roof] = solid(&circle(500), Roof::Dome, [0.0, TOP], MAX_ROOF_FRACTION);
        assert_eq!((walls.len(), roof.len()), (500, 1));
    }
}
