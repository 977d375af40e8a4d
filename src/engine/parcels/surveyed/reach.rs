//! Stretches surveyed parcels to the kerb, and over the slivers between them, for an import that asks for it.

use crate::geometry::partition::{FaceId, Mosaic, Stencil};
use crate::geometry::{Bounds, BoundsTree, MM2_PER_M2, Plot, Polygon, PolygonIndex, Segment};
use crate::sorting::StableSort;

/// A gap in the cadastre is a sliver if it is smaller than this.
const MAX_SLIVER_M2: f64 = 60.0;
/// A gap is also a sliver if it is narrower than this on average.
const MAX_SLIVER_WIDTH_MM: f64 = 3_000.0;
/// A sliver can join a parcel that has this share of its boundary with neighbours. A long strip that passes many
/// parcels therefore joins none of them.
const MIN_SHARE_OF_SLIVER_BOUNDARY: f64 = 0.25;

/// Returns the new land of each shape in a block, apart from the first `fixed_count`, which stay as they are. Returns
/// `None` if the outlines cannot be noded.
pub(crate) fn stretched(
    outline: &Plot,
    shapes: &[&Polygon],
    fixed_count: usize,
    reach_mm: f64,
) -> Option<Vec<Option<Polygon>>> {
    // Each shape is one group of the mosaic, and a last group has the land that no shape covers.
    let gap_group = shapes.len();
    let mut stencils: Vec<Stencil> =
        shapes.iter().zip(0..).map(|(&shape, group)| Stencil { polygon: shape.clone(), group }).collect();
    stencils.extend(extensions_to_streets(outline, shapes, fixed_count, reach_mm));
    let Mosaic { mut partition, groups } = Mosaic::new(outline, &stencils, Some(gap_group))?;
    let group_of = |face: FaceId| groups[face as usize];

    let mut faces: Vec<(f64, FaceId)> = partition.faces().map(|face| (partition.plot(face).area(), face)).collect();
    faces.stable_sort_by(|(a, _), (b, _)| b.total_cmp(a));
    let mut main_faces: Vec<Option<FaceId>> = vec![None; gap_group + 1];
    for &(_, face) in faces.iter().filter(|&&(_, face)| group_of(face) != gap_group) {
        main_faces[group_of(face)].get_or_insert(face);
    }
    let is_main = |face: FaceId| main_faces[group_of(face)] == Some(face);

    for (area, face) in faces {
        let is_sliver =
            || area < MAX_SLIVER_M2 * MM2_PER_M2 || 2.0 * area < MAX_SLIVER_WIDTH_MM * partition.plot(face).perimeter();
        if !is_main(face) && is_sliver() {
            let neighbours = partition.neighbours(face);
            let boundary: f64 = neighbours.iter().map(|(_, length)| length).sum();
            let can_absorb = |&(neighbour, length): &(FaceId, f64)| {
                length >= MIN_SHARE_OF_SLIVER_BOUNDARY * boundary
                    && group_of(neighbour) >= fixed_count
                    && is_main(neighbour)
            };
            if let Some((neighbour, _)) = neighbours.into_iter().find(can_absorb) {
                partition.merge(neighbour, &[face]);
            }
        }
    }
    Some(
        main_faces[fixed_count..gap_group].iter().map(|face| face.map(|face| partition.plot(face).polygon())).collect(),
    )
}

/// Returns a strip for each edge that faces a street within `reach_mm`, across land that no shape covers. The strip
/// overshoots the kerb, and belongs to the group of the edge's shape.
fn extensions_to_streets(outline: &Plot, shapes: &[&Polygon], fixed_count: usize, reach_mm: f64) -> Vec<Stencil> {
    let covered = PolygonIndex::new(shapes.iter().copied());
    let kerbs: Vec<Segment> = outline.street_edges().collect();
    let tree = BoundsTree::new(kerbs.iter().map(|kerb| kerb.bounds()));
    let extension = |edge: Segment| {
        let (midpoint, outwards) = (edge.at(0.5), -edge.vector().unit().left());
        let near = tree.intersecting(Bounds::around([midpoint.point()]).grown(reach_mm as i32)).into_iter();
        let hits = near.filter_map(|index| kerbs[index].distance_along(midpoint, outwards));
        let distance = hits.filter(|distance| (0.0..=reach_mm).contains(distance)).reduce(f64::min)?;
        let [a, b] = [edge.a, edge.b].map(|end| (end.vector() + outwards * (2.0 * distance).max(500.0)).point());
        let is_free = covered.containing((midpoint + outwards * (distance / 2.0)).point()).is_none();
        is_free.then(|| Polygon::from_ring(vec![edge.b, edge.a, a, b]))
    };
    let mut stencils = Vec::new();
    for (group, shape) in shapes.iter().enumerate().skip(fixed_count) {
        stencils.extend(shape.edges().filter_map(extension).map(|polygon| Stencil { polygon, group }));
    }
    stencils
}
