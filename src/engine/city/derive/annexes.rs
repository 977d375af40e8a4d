//! Bends the outlines of roadside blocks around imported buildings.
//!
//! Outside the loops of roads, blocks are strips of a fixed depth, whose edges would cut through real buildings. Each
//! such building gets an [`Annex`]. Annexes are stored, so that drawing or removing a building later moves no boundary.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::blocks::{AffectedLand, Annex};
use crate::buildings::RealBuilding;
use crate::city::entities::real_buildings::MIN_OVERLAP_MM2;
use crate::city::transaction::Transaction;
use crate::city::{Block, City, Zone};
use crate::error::Result;
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{difference, intersection, overlap, positive_region, rings_of};
use crate::geometry::{Bounds, OrientedBox, Plot, Point, Polygon, convex_hull};
use crate::id::Id;
use crate::parallel;

/// The distance between a building and the edge of its annex.
const MARGIN_MM: f64 = 1_500.0;
/// A footprint that fills this share of its oriented box gets a rectangular annex.
const MIN_RECTANGULAR_FILL: f64 = 0.7;
/// A building needs no annex if one block has this share of it.
const WHOLE_SHARE: f64 = 0.99;
/// An anchor is this far inside its block if there is room, so that small edits leave it there.
const ANCHOR_DEPTH_MM: f64 = 3_000.0;

impl Transaction<'_> {
    /// Adds an annex for each building that a changed roadside block of existing land has only a part of.
    pub fn annex_cut_buildings(&mut self) -> Result<()> {
        if self.city.buildings.is_empty() {
            return Ok(());
        }
        let blocks = self.touched_blocks().into_iter().filter_map(|id| self.city.blocks.get(&id));
        let strips = Vec::from_iter(blocks.filter(|block| block.run.is_some() && block.is_existing()));
        let on_strip = |block: &Arc<Block>| Vec::from_iter(self.city.buildings.on(&block.polygon()));
        let on_strips: Vec<&Arc<RealBuilding>> = parallel::flat_map(strips, 4, on_strip);
        let buildings: BTreeMap<Id, &Arc<RealBuilding>> =
            on_strips.into_iter().map(|found| (found.id, found)).collect();
        let mut annexes: Vec<Annex> = parallel::flat_map(buildings.values(), 16, |found| self.city.annex_for(found));
        annexes.sort_unstable_by_key(|annex| annex.anchor);
        for Annex { area, anchor } in annexes {
            let taken = rings_of(self.city.zones.annexes_near(area.bounds()).map(|annex| &annex.area));
            let Some(area) = part_around(anchor, difference(area.rings(), &taken)) else { continue };
            let near = self.city.blocks_near(area.bounds()).into_iter().filter(|block| block.run.is_some());
            self.pending.blocks_to_infer.extend(near.map(Block::id));
            self.put_zone(Zone::Annex(Annex { area, anchor }));
        }
        self.derive()
    }
}

impl City {
    /// Returns the land of each affected run, or the message if its computation panicked.
    pub(in crate::city) fn roadside_lands(&self, affected: &AffectedLand) -> Vec<Result<Vec<Plot>, String>> {
        let taken = |area: Bounds| self.reserved_in(area).into_iter().chain(self.cadastral_land_in(area)).collect();
        let is_free = |annex: &&Annex| {
            let mut near = self.cadastre.near(annex.area.bounds()).into_iter();
            near.all(|tract| overlap(&annex.area, &tract.polygon) == 0.0)
        };
        affected.roadside_lands(&taken, &|area| self.zones.annexes_near(area).filter(is_free).cloned().collect())
    }

    /// Returns `None` if the building needs no annex, has one already, or lies mainly in an enclosed block.
    fn annex_for(&self, building: &RealBuilding) -> Option<Annex> {
        let (footprint, bounds) = (&building.footprint, building.footprint.bounds());
        let shares = self.blocks_near(bounds).into_iter().map(|block| (overlap(footprint, &block.polygon()), block));
        let (share, owner) = shares.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let is_annexed =
            || self.zones.annexes_near(bounds).any(|annex| 2.0 * overlap(footprint, &annex.area) > footprint.area());
        if share < MIN_OVERLAP_MM2 || share >= WHOLE_SHARE * footprint.area() || owner.run.is_none() || is_annexed() {
            return None;
        }
        let inside =
            intersection(footprint.rings(), owner.polygon().rings()).into_iter().max_by_key(Polygon::doubled_area)?;
        let anchor = inside.deep_point(ANCHOR_DEPTH_MM);

        let yard = buffer(&[simplified_outline(footprint)], MARGIN_MM, Join::Mitre);
        let reach = yard.first()?.bounds();
        let mut others = rings_of(self.buildings.near(reach).into_iter().map(|other| &other.footprint));
        others.extend(rings_of(&self.reserved_in(reach)));
        let yard = rings_of(&difference(&rings_of(&yard), &others));
        let area = part_around(anchor, positive_region(&[footprint.rings(), &yard].concat()))?;
        Some(Annex { area, anchor })
    }
}

/// Returns a footprint's oriented box or convex hull, if it fills enough of that, and otherwise its outer ring.
fn simplified_outline(footprint: &Polygon) -> Polygon {
    let OrientedBox { centre, axis, length, width } = OrientedBox::smallest(footprint);
    let corner = |(u, v): (f64, f64)| (centre + axis * (u * length) + axis.left() * (v * width)).point();
    let rectangle = Polygon::from_ring([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)].map(corner).into());
    let outer = Polygon::from_ring(footprint.rings()[0].clone());
    let hull = Polygon::from_ring(convex_hull(outer.points().collect()));
    let fits = |around: &Polygon| outer.area() >= MIN_RECTANGULAR_FILL * around.area();
    [rectangle, hull].into_iter().find(fits).unwrap_or(outer)
}

fn part_around(anchor: Point, parts: Vec<Polygon>) -> Option<Polygon> {
    parts.into_iter().find(|part| part.contains(anchor))
}
