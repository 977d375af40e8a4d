//! Imports the parcels of an existing cadastre into the city's blocks.
//!
//! Each parcel is assigned to the block that contains most of it. Within a block, the parcels are clipped, extended to
//! nearby streets, and given the slivers between them. They are then pinned, and the block is laid out around them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::layouts::LayoutInputs;
use super::parcel_builder::BuildParams;
use crate::city::transaction::Transaction;
use crate::city::{Adjustment, Attributes, Block, City, Fallback, NewParcel, Parcel};
use crate::error::{Result, require};
use crate::geometry::overlay::{clip_to_bounds, positive_region, shared_area};
use crate::geometry::partition::{FaceId, Mosaic, Stencil};
use crate::geometry::{Bounds, BoundsTree, MM_PER_M, MM2_PER_M2, Polygon, PolygonIndex, Segment};
use crate::id::{Id, Kind};
use crate::parallel;
use crate::parcels::{FormerParcel, Layout, ReservedLand, Role};
use crate::sorting::StableSort;

/// A parcel is skipped unless this share of its land lies in one block.
const MIN_SHARE_IN_BLOCK: f64 = 0.2;
/// A gap in the cadastre is a sliver if it is smaller than this.
const MAX_SLIVER_M2: f64 = 60.0;
/// A gap is also a sliver if it is narrower than this on average.
const MAX_SLIVER_WIDTH_MM: f64 = 3_000.0;
/// A sliver can join a parcel that has this share of its boundary with neighbours. A long strip that passes many
/// parcels therefore joins none of them.
const MIN_SHARE_OF_SLIVER_BOUNDARY: f64 = 0.25;
/// A parcel that loses or gains less than this is not reported, because rounding to millimetres can do as much.
const MIN_REPORTED_CHANGE_M2: f64 = 0.1;
const NO_LAND: &str = "outside the blocks or under another parcel";

/// A parcel of the cadastre that has been assigned to a block.
struct ImportedParcel {
    /// Its position in the cadastre.
    index: usize,
    block: Id,
    /// Its polygon, repaired if it was invalid.
    polygon: Polygon,
}

/// Where a parcel of a block's new layout comes from.
#[derive(Clone, Copy)]
enum ParcelSource {
    /// The parcel at this position in the block.
    Existing(usize),
    /// The parcel at this position in the cadastre.
    Imported(usize),
}

struct FittedLayout {
    layout: Layout,
    /// Each piece's `former_index` is an index into this list.
    sources: Vec<ParcelSource>,
}

impl Transaction<'_> {
    /// Parcels are extended to streets that are within `reach` metres.
    pub fn import_parcels(&mut self, cadastre: &[NewParcel], reach: f64) -> Result<()> {
        require!((0.0..=50.0).contains(&reach), "a reach of {reach} m is out of range. Use 0 to 50 m");
        self.derive()?;
        (self.context.progress)("fitting parcels", 0, 0);
        let city = self.city.clone();

        let assign = |(index, parcel): (usize, &NewParcel)| assign_to_block(&city, index, &parcel.polygon);
        let mut by_block: BTreeMap<Id, Vec<ImportedParcel>> = BTreeMap::new();
        for (index, assigned) in parallel::map(cadastre.iter().enumerate(), 1, assign).into_iter().enumerate() {
            match assigned {
                Some(parcel) => by_block.entry(parcel.block).or_default().push(parcel),
                None => self.adjustments.push(Adjustment::skipped(
                    Kind::Parcel,
                    index,
                    NO_LAND,
                    "no block contains a fifth of it",
                )),
            }
        }
        require!(
            !by_block.is_empty(),
            "none of the parcels lies in a block. Import the roads first, and check the coordinate system"
        );

        let fit = |(id, imported): (&Id, &Vec<ImportedParcel>)| {
            let block = &city.blocks[id];
            (block, fit_to_block(&city, block, imported, reach * MM_PER_M))
        };
        for ((block, fitted), assigned) in parallel::map(&by_block, 1, fit).into_iter().zip(by_block.values()) {
            let (placed, reason, detail) = match fitted {
                Some(fitted) => {
                    (self.apply_fitted_layout(block, fitted, cadastre)?, NO_LAND, "other parcels have most of its land")
                }
                None => {
                    let cause = "the imported parcels could not be fitted to the block, so it keeps its own";
                    self.record_fallbacks([Fallback::new(block.interior_point, cause)]);
                    (BTreeSet::new(), "could not be fitted to its block", "")
                }
            };
            let unplaced = assigned.iter().filter(|parcel| !placed.contains(&parcel.index));
            self.adjustments
                .extend(unplaced.map(|parcel| Adjustment::skipped(Kind::Parcel, parcel.index, reason, detail)));
        }
        Ok(())
    }

    /// Replaces a block's parcels, and gives the imported ones a pin and their attributes. Returns their positions
    /// in the cadastre.
    fn apply_fitted_layout(
        &mut self,
        old: &Arc<Block>,
        fitted: FittedLayout,
        cadastre: &[NewParcel],
    ) -> Result<BTreeSet<usize>> {
        let FittedLayout { layout, sources } = fitted;
        let (builder, mut parcels, mut imported) = (self.parcel_builder(), Vec::new(), Vec::new());
        for piece in &layout.pieces {
            let source = piece.former_index.map(|former| sources[former]);
            let previous = match source {
                Some(ParcelSource::Existing(position)) => Some(&old.parcels[position]),
                _ => None,
            };
            let id = previous.map_or_else(|| self.ids.next(), Parcel::id);
            let mut parcel = builder.build(id, piece, piece.plot.polygon(), previous, BuildParams::within(old));
            if let Some(ParcelSource::Imported(index)) = source {
                parcel.is_pinned = true;
                imported.push((id, index));
                self.adjustments.extend(shape_adjustments(index, &cadastre[index].polygon, &parcel));
            }
            parcels.push(parcel);
        }
        parcels.stable_sort_by_key(|parcel| parcel.id);
        let block = Block { outline: layout.outline, parcels, ..Block::clone(old) };
        self.replace_blocks(std::slice::from_ref(old), vec![Arc::new(block)]);
        for &(id, index) in &imported {
            let mut attributes = Attributes::default();
            attributes
                .update(&cadastre[index].attributes)
                .map_err(|error| error.at(format!("parcel {}", index + 1)))?;
            self.put_attributes(id, attributes);
        }
        Ok(imported.into_iter().map(|(_, index)| index).collect())
    }
}

/// Reports the land that a surveyed shape lost and gained when it became a parcel.
fn shape_adjustments(index: usize, surveyed: &Polygon, parcel: &Parcel) -> Vec<Adjustment> {
    let kept_m2 = shared_area(surveyed, &parcel.polygon) / MM2_PER_M2;
    let differences = [
        ("trimmed to fit its block", surveyed.area_m2() - kept_m2),
        ("extended to a street or over a gap", parcel.polygon.area_m2() - kept_m2),
    ];
    let adjustment = |(reason, m2): (&'static str, f64)| {
        let detail = format!("{m2:.1} m², of {:.1} m² in the file", surveyed.area_m2());
        Adjustment::of_entity(Kind::Parcel, parcel.id, reason, detail).at(Some(index))
    };
    differences.into_iter().filter(|&(_, m2)| m2 >= MIN_REPORTED_CHANGE_M2).map(adjustment).collect()
}

/// Repairs a polygon and finds the block that contains most of it. Returns `None` if no block contains enough.
fn assign_to_block(city: &City, index: usize, polygon: &Polygon) -> Option<ImportedParcel> {
    let polygon = positive_region(polygon.rings()).into_iter().max_by_key(Polygon::doubled_area)?;
    let share_in = |block: &Block| {
        let near = clip_to_bounds(&block.polygon(), polygon.bounds());
        (near.iter().map(|part| shared_area(part, &polygon)).sum::<f64>() / polygon.area(), block.id)
    };
    let shares = city.blocks_near(polygon.bounds()).into_iter().map(share_in);
    let (share, block) = shares.max_by(|(a, _), (b, _)| a.total_cmp(b))?;
    (share >= MIN_SHARE_IN_BLOCK).then_some(ImportedParcel { index, block, polygon })
}

/// Lays a block out around its imported parcels. Existing parcels are kept if they are pinned, or if no imported
/// parcel overlaps them. Returns `None` if the boundaries cannot be fitted.
fn fit_to_block(city: &City, block: &Block, imported: &[ImportedParcel], reach_mm: f64) -> Option<FittedLayout> {
    let mut shapes: Vec<&Polygon> =
        block.parcels.iter().filter(|parcel| parcel.is_pinned).map(Parcel::polygon).collect();
    let pinned_count = shapes.len();
    shapes.extend(imported.iter().map(|parcel| &parcel.polygon));
    let allocated = allocate_land(block, &shapes, pinned_count, reach_mm)?;

    let reserves = city.reserves_on(&block.polygon()).parts;
    let reserved_land = ReservedLand::new(&block.outline, &reserves);
    let (mut formers, mut sources) = (Vec::new(), Vec::new());
    for (parcel, land) in imported.iter().zip(&allocated[pinned_count..]) {
        if let Some(land) = land.as_ref().filter(|land| land.area() >= MIN_SHARE_IN_BLOCK * parcel.polygon.area()) {
            formers.push(imported_former(land, &reserved_land));
            sources.push(ParcelSource::Imported(parcel.index));
        }
    }
    let imported_tree = BoundsTree::new(formers.iter().map(|former| former.polygon.bounds()));
    for (position, parcel) in block.parcels.iter().enumerate() {
        let mut near = imported_tree.intersecting(parcel.polygon.bounds()).into_iter();
        if parcel.is_pinned || near.all(|index| shared_area(&formers[index].polygon, &parcel.polygon) < MM2_PER_M2) {
            formers.push(existing_former(parcel));
            sources.push(ParcelSource::Existing(position));
        }
    }

    let style = block.style.for_block(block.is_existing(), block.run.is_some());
    let seed = Block::layout_seed(city.seed(), block.bounds());
    let layout =
        LayoutInputs { city, land: &block.outline, reserves: &reserves, style: &style, seed }.refit(&formers)?;
    Some(FittedLayout { layout, sources })
}

/// Describes an imported parcel for `refit_layout`. If it crosses the edge of a reserve, only its largest part is used.
fn imported_former(land: &Polygon, reserved_land: &ReservedLand) -> FormerParcel {
    let (cover, polygon) = reserved_land.largest_part(land);
    FormerParcel {
        role: if cover.is_some() { Role::Open } else { Role::Lot },
        cover,
        frontage: 0.0,
        area: polygon.area(),
        is_pinned: true,
        keeps_shape: true,
        is_handmade: false,
        is_park: false,
        is_established: true,
        restyled_from: None,
        polygon,
    }
}

fn existing_former(parcel: &Parcel) -> FormerParcel {
    FormerParcel {
        polygon: parcel.polygon.clone(),
        role: parcel.role,
        cover: parcel.cover,
        frontage: parcel.frontage_mm.into(),
        area: parcel.polygon.area(),
        is_pinned: parcel.is_pinned,
        keeps_shape: parcel.is_pinned,
        is_handmade: parcel.is_handmade,
        is_park: parcel.chosen_park().is_some(),
        is_established: true,
        restyled_from: None,
    }
}

/// Divides a block's land among the shapes, and returns each shape's largest piece. Where shapes overlap, the earlier
/// one has precedence. The first `fixed_count` shapes are not extended and take no slivers.
fn allocate_land(
    block: &Block,
    shapes: &[&Polygon],
    fixed_count: usize,
    reach_mm: f64,
) -> Option<Vec<Option<Polygon>>> {
    // Each shape is one group of the mosaic, and a last group has the land that no shape covers.
    let gap_group = shapes.len();
    let mut stencils: Vec<Stencil> =
        shapes.iter().zip(0..).map(|(&shape, group)| Stencil { polygon: shape.clone(), group }).collect();
    stencils.extend(extensions_to_streets(block, shapes, fixed_count, reach_mm));
    let Mosaic { mut partition, groups } = Mosaic::new(&block.outline, &stencils, Some(gap_group))?;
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
        if reach_mm > 0.0 && !is_main(face) && is_sliver() {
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
    Some(main_faces[..gap_group].iter().map(|face| face.map(|face| partition.plot(face).polygon())).collect())
}

/// Returns a strip for each edge that faces a street within `reach_mm`, across land that no shape covers. The strip
/// overshoots the kerb, and belongs to the group of the edge's shape.
fn extensions_to_streets(block: &Block, shapes: &[&Polygon], fixed_count: usize, reach_mm: f64) -> Vec<Stencil> {
    let covered = PolygonIndex::new(shapes.iter().copied());
    let kerbs: Vec<Segment> = block.outline.street_edges().collect();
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
