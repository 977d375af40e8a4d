//! Partitions a block into given pieces, and makes right of way of the land that they leave.

use rustc_hash::FxHashSet;

use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{difference, rings_of};
use crate::geometry::partition::{CLEARANCE_MM, FaceId, Partition, distinct_lines, join_groups};
use crate::geometry::simplify::split_at_necks;
use crate::geometry::{MM2_PER_M2, Plot, Polygon, PolygonIndex, Segment};
use crate::parcels::shape_metrics::MIN_FRONTAGE_MM;
use crate::parcels::{Cover, Layout, Method, ParcelShape, Role};

/// The right of way is grown by this much, so that rounding leaves no cracks along its edges.
const GROWTH_MM: f64 = 30.0;
/// Smaller or thinner land is not worth laying out, and joins the right of way.
const MIN_FREE_AREA_MM2: f64 = 20.0 * MM2_PER_M2;
const MIN_FREE_WIDTH_MM: f64 = 1_500.0;
/// A thinner face beside a generated parcel comes from snapping.
const CRACK_MM: f64 = 25.0;

/// A parcel that is to be fitted into a block.
pub(crate) struct Piece {
    pub polygon: Polygon,
    pub is_open: bool,
    pub cover: Option<Cover>,
    /// Whether it must not gain any land.
    pub is_fixed: bool,
}

/// Returns the parts of some land that are neither fixed parcels nor right of way. The `exempt` areas take precedence
/// over the right of way, and the `released` ones are returned however small they are.
pub(crate) fn free_land(
    land: &Polygon,
    fixed: &[&Polygon],
    right_of_way: &[Polygon],
    exempt: &[&Polygon],
    released: &[&Polygon],
) -> Vec<Polygon> {
    let grown = rings_of(&buffer(right_of_way, GROWTH_MM, Join::Mitre));
    let street_land = difference(&grown, &rings_of(exempt.iter().chain(released).copied()));
    let free = difference(land.rings(), &rings_of(fixed.iter().copied().chain(&street_land)));
    let released = PolygonIndex::new(released.iter().copied());
    let is_useful = |part: &Polygon| match part.ribbon_width() {
        width if width >= MIN_FREE_WIDTH_MM && part.area() >= MIN_FREE_AREA_MM2 => true,
        width => width >= CRACK_MM && released.containing(part.deep_point(CLEARANCE_MM)).is_some(),
    };
    free.into_iter().flat_map(split_at_necks).filter(is_useful).collect()
}

/// Partitions land into pieces that do not overlap, the fixed ones first. Returns `None` if their outlines cannot be
/// noded.
///
/// Each parcel's `former_index` is the position of its piece. The other parcels are right of way if they reach the edge
/// of the land, and otherwise plain open land.
pub(crate) fn assemble(land: &Plot, pieces: &[Piece], method: Method) -> Option<Layout> {
    let mut partition = Partition::cut_along(land, distinct_lines(land, pieces.iter().map(|piece| &piece.polygon)))?;
    let owners = assign_faces(&mut partition, pieces);
    let outline = partition.outline();
    let rim: FxHashSet<Segment> = outline.edges().map(|(edge, _)| edge).collect();
    let shape = |face: FaceId| {
        let (plot, former_index) = (partition.plot(face), owners[face as usize]);
        let (is_open, cover) = match former_index {
            Some(index) => (pieces[index].is_open, pieces[index].cover),
            None => (true, plot.edges().any(|(edge, _)| rim.contains(&edge)).then_some(Cover::RightOfWay)),
        };
        let role = match plot.frontage() >= MIN_FRONTAGE_MM {
            _ if is_open => Role::Open,
            true => Role::Lot,
            false => Role::Interior,
        };
        ParcelShape { plot, role, cover, former_index }
    };
    let mut layout = Layout { pieces: partition.faces().map(shape).collect(), outline, method, fell_back: false };
    layout.front_on_right_of_way();
    Some(layout)
}

/// Leaves each piece one face at most, and returns the piece of each face.
fn assign_faces(partition: &mut Partition, pieces: &[Piece]) -> Vec<Option<usize>> {
    let finder = PolygonIndex::new(pieces.iter().map(|piece| &piece.polygon));
    let owner_of = |face: FaceId| finder.containing(partition.plot(face).polygon().deep_point(CLEARANCE_MM));
    let mut owners = Vec::from_iter(partition.faces().map(owner_of));
    join_groups(partition, &owners);

    let mut largest: Vec<Option<(f64, FaceId)>> = vec![None; pieces.len()];
    for face in partition.faces() {
        if let Some(piece) = owners[face as usize].take() {
            let area = partition.plot(face).area();
            largest[piece] = largest[piece].filter(|&(most, _)| most >= area).or(Some((area, face)));
        }
    }
    for (piece, found) in largest.into_iter().enumerate() {
        found.into_iter().for_each(|(_, face)| owners[face as usize] = Some(piece));
    }
    join_groups(partition, &owners);

    for face in Vec::from_iter(partition.faces().filter(|&face| owners[face as usize].is_none())) {
        let may_grow =
            |&&(other, _): &&(FaceId, f64)| owners[other as usize].is_some_and(|piece| !pieces[piece].is_fixed);
        if partition.plot(face).polygon().ribbon_width() < CRACK_MM
            && let Some(&(longest, _)) = partition.neighbours(face).first().filter(may_grow)
        {
            partition.merge(longest, &[face]);
        }
    }
    owners
}
