//! Puts the parcels of an existing cadastre into the blocks.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::builder::Rules;
use super::planning::is_valid;
use crate::city::transaction::Transaction;
use crate::city::{Attributes, Block, City, NewParcel, Parcel};
use crate::error::{Result, require};
use crate::geometry::overlay::{positive_region, shared_area, within};
use crate::geometry::partition::{FaceId, Mosaic, Stencil};
use crate::geometry::{Bounds, BoundsTree, Finder, MM_PER_M, MM2_PER_M2, Polygon, Segment};
use crate::id::Id;
use crate::parcels::{FormerParcel, Layout, ReservedLand, Role, carry_over};

/// A parcel with less of its land in any block is left out.
const MIN_SHARE: f64 = 0.2;
/// A gap in the cadastre that is smaller, or narrower on average, goes to the parcel beside it.
const GAP_M2: f64 = 60.0;
const GAP_WIDTH_MM: f64 = 3_000.0;

/// What a piece of a new layout carries on.
#[derive(Clone, Copy)]
enum Origin {
    /// By its position in the block.
    Kept(usize),
    /// By its position in the cadastre.
    Imported(usize),
}

impl Transaction<'_> {
    pub fn import_parcels(&mut self, parcels: &[NewParcel], reach: f64) -> Result<()> {
        require!((0.0..=50.0).contains(&reach), "a reach of {reach} m is out of range. Use 0 to 50 m");
        self.derive()?;
        (self.context.progress)("fitting parcels", 0, 0);
        let city = self.city.clone();
        let mut parcel_blocks: BTreeMap<Id, Vec<(usize, Polygon)>> = BTreeMap::new();
        let housed: Vec<_> = parcels.par_iter().map(|parcel| home_of(&city, &parcel.polygon)).collect();
        for (number, (block, polygon)) in
            housed.into_iter().enumerate().filter_map(|(number, home)| Some((number, home?)))
        {
            parcel_blocks.entry(block).or_default().push((number, polygon));
        }
        require!(
            !parcel_blocks.is_empty(),
            "none of the parcels lies in a block. Import the roads first, and check the coordinate system"
        );
        let fit = |(id, surveyed): (&Id, &Vec<(usize, Polygon)>)| {
            let block = &city.blocks[id];
            (block, fitted(&city, block, surveyed, reach * MM_PER_M))
        };
        for (block, layout) in parcel_blocks.par_iter().map(fit).collect::<Vec<_>>() {
            match layout {
                Some((layout, origins)) => self.adopt(block, layout, &origins, parcels)?,
                None => self.repairs.fallbacks += 1,
            }
        }
        Ok(())
    }

    fn adopt(&mut self, old: &Arc<Block>, layout: Layout, origins: &[Origin], surveyed: &[NewParcel]) -> Result<()> {
        let (builder, mut parcels, mut imported) = (self.builder(), Vec::new(), Vec::new());
        let rules = Rules { style: &old.style, year: old.year, is_unchanged: true, is_in_place: true };
        for piece in &layout.pieces {
            let origin = piece.heir_of.map(|former| origins[former]);
            let was = if let Some(Origin::Kept(position)) = origin { Some(&old.parcels[position]) } else { None };
            let mut parcel = builder.parcel(
                was.map_or_else(|| self.ids.next(), |was| was.id),
                piece,
                piece.plot.polygon(),
                was,
                rules,
            );
            if let Some(Origin::Imported(number)) = origin {
                parcel.is_pinned = true;
                imported.push((parcel.id, number));
            }
            parcels.push(parcel);
        }
        parcels.sort_by_key(|parcel| parcel.id);
        let block = Block { outline: layout.outline, parcels, ..Block::clone(old) };
        self.replace_blocks(std::slice::from_ref(old), vec![Arc::new(block)]);
        for (id, number) in imported {
            let mut attributes = Attributes::default();
            attributes
                .update(&surveyed[number].attributes)
                .map_err(|error| error.at(format!("parcel {}", number + 1)))?;
            self.put_attributes(id, attributes);
        }
        Ok(())
    }
}

/// The block that has most of a polygon, and the polygon made valid.
fn home_of(city: &City, polygon: &Polygon) -> Option<(Id, Polygon)> {
    let polygon = positive_region(polygon.rings()).into_iter().max_by_key(Polygon::doubled_area)?;
    let share = |block: &Block| {
        let near = within(&block.polygon(), polygon.bounds());
        (near.iter().map(|part| shared_area(part, &polygon)).sum::<f64>() / polygon.area(), block.id)
    };
    let (share, block) =
        city.blocks_near(polygon.bounds()).into_iter().map(share).max_by(|a, b| a.0.total_cmp(&b.0))?;
    (share >= MIN_SHARE).then_some((block, polygon))
}

/// A block's new layout, and what each of its formers stands for. `None` if the lines defeat it.
fn fitted(city: &City, block: &Block, surveyed: &[(usize, Polygon)], reach: f64) -> Option<(Layout, Vec<Origin>)> {
    let pinned: Vec<usize> = (0..block.parcels.len()).filter(|&position| block.parcels[position].is_pinned).collect();
    let mut shapes: Vec<&Polygon> = pinned.iter().map(|&position| &block.parcels[position].polygon).collect();
    shapes.extend(surveyed.iter().map(|parcel| &parcel.1));
    let shares = shared_out(block, &shapes, pinned.len(), reach)?;

    let former = |polygon: Polygon, like: Option<&Parcel>| FormerParcel {
        role: like.map_or(Role::Lot, |parcel| parcel.role),
        cover: like.and_then(|parcel| parcel.cover),
        frontage: like.map_or(0.0, |parcel| parcel.frontage_mm.into()),
        area: polygon.area(),
        is_pinned: like.is_none_or(|parcel| parcel.is_pinned),
        is_handmade: like.is_some_and(|parcel| parcel.is_handmade),
        is_park: like.is_some_and(|parcel| parcel.chosen_park().is_some()),
        is_established: true,
        polygon,
    };
    let reserved_land = ReservedLand::new(&block.outline, &city.reserved(&block.polygon()).parts);
    let imported = |share: Polygon| {
        let (cover, part) = reserved_land.largest_part(&share);
        FormerParcel { role: if cover.is_some() { Role::Open } else { Role::Lot }, cover, ..former(part, None) }
    };
    let mut formers: Vec<(FormerParcel, Origin)> = Vec::new();
    for ((number, whole), share) in surveyed.iter().zip(&shares[pinned.len()..]) {
        let share = share.clone().filter(|share| share.area() >= MIN_SHARE * whole.area());
        formers.extend(share.map(|share| (imported(share), Origin::Imported(*number))));
    }
    let tree = BoundsTree::new(formers.iter().map(|entry| entry.0.polygon.bounds()));
    for (position, parcel) in block.parcels.iter().enumerate() {
        let mut near = tree.intersecting(parcel.polygon.bounds()).into_iter();
        if parcel.is_pinned || near.all(|index| shared_area(&formers[index].0.polygon, &parcel.polygon) < MM2_PER_M2) {
            formers.push((former(parcel.polygon.clone(), Some(parcel)), Origin::Kept(position)));
        }
    }
    let (formers, origins): (Vec<FormerParcel>, Vec<Origin>) = formers.into_iter().unzip();
    let style = if block.run.is_some() { block.style.for_roadside() } else { (*block.style).clone() };
    let layout =
        carry_over(&block.outline, &reserved_land, &style, Block::layout_seed(city.seed(), block.bounds()), &formers);
    Some((layout.filter(is_valid)?, origins))
}

/// Each shape's largest piece of the block, where earlier ones have precedence. The first `fixed` do not grow.
fn shared_out(block: &Block, shapes: &[&Polygon], fixed: usize, reach: f64) -> Option<Vec<Option<Polygon>>> {
    let (gap, taken) = (shapes.len(), Finder::new(shapes.iter().copied()));
    let streets: Vec<Segment> = block.outline.street_edges().collect();
    let tree = BoundsTree::new(streets.iter().map(|street| street.bounds()));
    // The strip from an edge outwards, if it faces a street across land that nobody has.
    let forecourt = |edge: Segment| {
        let (middle, outwards) = (edge.at(0.5), -edge.vector().unit().left());
        let near = tree.intersecting(Bounds::around([middle.point()]).grown(reach as i32)).into_iter();
        let hits = near.filter_map(|index| streets[index].distance_along(middle, outwards));
        let distance = hits.filter(|distance| (0.0..=reach).contains(distance)).reduce(f64::min)?;
        let [a, b] = [edge.a, edge.b].map(|end| (end.vector() + outwards * (2.0 * distance).max(500.0)).point());
        taken
            .around((middle + outwards * (distance / 2.0)).point())
            .is_none()
            .then(|| Polygon::from_ring(vec![edge.b, edge.a, a, b]))
    };
    let mut stencils: Vec<Stencil> =
        shapes.iter().zip(0..).map(|(&shape, group)| Stencil { polygon: shape.clone(), group }).collect();
    for (group, shape) in shapes.iter().enumerate().skip(fixed) {
        stencils.extend(shape.edges().filter_map(forecourt).map(|polygon| Stencil { polygon, group }));
    }
    let Mosaic { mut partition, groups } = Mosaic::new(&block.outline, &stencils, Some(gap))?;

    let mut faces: Vec<(f64, FaceId)> = partition.faces().map(|face| (partition.plot(face).area(), face)).collect();
    faces.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut largest: Vec<Option<FaceId>> = vec![None; gap + 1];
    faces.iter().for_each(|&(_, face)| _ = largest[groups[face as usize]].get_or_insert(face));
    largest[gap] = None;
    for (area, face) in faces {
        let is_scrap = || area < GAP_M2 * MM2_PER_M2 || 2.0 * area < GAP_WIDTH_MM * partition.plot(face).perimeter();
        let can_take =
            |other: &FaceId| groups[*other as usize] >= fixed && largest[groups[*other as usize]] == Some(*other);
        if reach > 0.0 && largest[groups[face as usize]] != Some(face) && is_scrap() {
            let neighbours = partition.neighbours(face);
            // A long strip past many parcels belongs to none of them.
            let whole: f64 = neighbours.iter().map(|neighbour| neighbour.1).sum();
            let taker = neighbours
                .into_iter()
                .filter(|neighbour| neighbour.1 >= 0.25 * whole)
                .map(|neighbour| neighbour.0)
                .find(can_take);
            taker.into_iter().for_each(|taker| partition.merge(taker, &[face]));
        }
    }
    Some(largest[..gap].iter().map(|face| face.map(|face| partition.plot(face).polygon())).collect())
}
