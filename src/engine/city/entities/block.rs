use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::city::Parcel;
use crate::fingerprint::{Fingerprint, hash_fields};
use crate::geometry::{Bounds, Corner, Plot, Point, Polygon, ring_pairs};
use crate::id::Id;
use crate::parcels::{Method, Style};

/// Land enclosed by roads or beside one, and the parcels that partition it.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub(crate) id: Id,
    pub(crate) outline: Plot,
    /// A fingerprint of the outline as the roads left it, before parcels added their vertices.
    pub(crate) land: u128,
    /// A hash of the reserves on it, or 0 for none.
    pub(crate) reserves: u64,
    /// A point inside that outline, which decides the district that the block is in.
    pub(crate) middle: Point,
    /// The ends of its run, if it lies outside every loop.
    pub(crate) run: Option<[Point; 2]>,
    pub(crate) year: Option<i32>,
    pub(crate) style: Arc<Style>,
    pub(crate) has_own_style: bool,
    pub(crate) method: Method,
    pub(crate) fell_back: bool,
    /// In order of ID.
    pub(crate) parcels: Vec<Parcel>,
}

impl Block {
    /// Stays with the largest part when the block is split or merged.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Exactly the union of the parcels.
    pub fn polygon(&self) -> Polygon {
        self.outline.polygon()
    }

    /// The style that applies to the block.
    pub fn style(&self) -> &Style {
        &self.style
    }

    /// That of its newest road.
    pub fn year(&self) -> Option<i32> {
        self.year
    }

    /// The method that cut the block. It differs from its style's outside every loop, or if that failed.
    pub fn method(&self) -> Method {
        self.method
    }

    /// In order of ID.
    pub fn parcels(&self) -> &[Parcel] {
        &self.parcels
    }

    pub(crate) fn fingerprint_of(land: &Plot) -> u128 {
        Fingerprint::new("land").with(land).finish()
    }

    pub(crate) fn bounds(&self) -> Bounds {
        Bounds::around(self.outline.rings.iter().take(1).flatten().map(|corner| corner.point))
    }

    /// A parcel's polygon, with the streets of the outline along it.
    pub(crate) fn plots(&self) -> impl Fn(&Parcel) -> Plot + use<> {
        let corners = self.outline.rings.iter().flat_map(|ring| ring_pairs(ring));
        let widths: FxHashMap<(Point, Point), u32> =
            corners.map(|(from, to)| ((from.point, to.point), from.street_width_mm)).collect();
        move |parcel| {
            let corner = |edge: (Point, Point)| Corner {
                point: edge.0,
                street_width_mm: widths.get(&edge).copied().unwrap_or(0),
            };
            Plot { rings: parcel.polygon.rings.iter().map(|ring| ring_pairs(ring).map(corner).collect()).collect() }
        }
    }

    /// The seed for subdividing a piece of land. It depends only on roughly where the land is, so that a slightly
    /// different outline, such as one from a new survey of the same streets, gets nearly the same lots.
    pub(crate) fn layout_seed(city_seed: u64, land: Bounds) -> u64 {
        // Not a round number of metres, so that the blocks of a regular grid do not lie on the edges of cells.
        const CELL_MM: i64 = 16_384;
        let cell = |min: i32, max: i32| (i64::from(min) + i64::from(max) + CELL_MM).div_euclid(2 * CELL_MM) as i32;
        let cell = (cell(land.min.x, land.max.x), cell(land.min.y, land.max.y));
        Fingerprint::new("layout").with(&city_seed).with(&cell).seed()
    }

    /// The IDs of the parcels, and of the block itself.
    pub(crate) fn member_ids(&self) -> impl Iterator<Item = Id> + '_ {
        self.parcels.iter().map(|parcel| parcel.id).chain([self.id])
    }

    /// The parcels that are not the same in two versions of a block, as they are in each, in order of ID.
    pub(crate) fn differing(sides: [Option<&Self>; 2]) -> impl Iterator<Item = [Option<&Parcel>; 2]> {
        let mut sides = sides.map(|side| side.map_or(&[][..], |block| &block.parcels));
        let pairs = std::iter::from_fn(move || {
            let id = sides.iter().filter_map(|side| side.first()).map(|parcel| parcel.id).min()?;
            Some(
                sides
                    .each_mut()
                    .map(|side| side.first().filter(|parcel| parcel.id == id).inspect(|_| *side = &side[1..])),
            )
        });
        pairs.filter(|[old, new]| old != new)
    }

    pub(crate) fn position_of(&self, parcel: Id) -> Option<usize> {
        self.parcels.binary_search_by_key(&parcel, |parcel| parcel.id).ok()
    }

    pub(crate) fn parcel(&self, id: Id) -> Option<&Parcel> {
        self.position_of(id).map(|position| &self.parcels[position])
    }
}

// The parcels have terms of their own in the digest.
hash_fields!(Block: id, outline, land, reserves, run, year, style, has_own_style, method, fell_back);
