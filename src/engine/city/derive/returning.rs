//! Brings back the parcels that an undone commit retired, on land that has changed again since.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::planning::{Planner, Site, Source, is_valid};
use crate::city::{Block, Change, Parcel, Record};
use crate::geometry::overlay::difference;
use crate::geometry::{Affine, BoundsTree, MM2_PER_M2, Polygon};
use crate::id::Id;
use crate::parcels::{Role, Style, carry_over};

/// A lot needs this much of its land to go on.
const MIN_SHARE: f64 = 0.5;

/// A block, and a position among its parcels.
type Place<'b> = (&'b Arc<Block>, usize);

fn parcel<'b>((block, position): &Place<'b>) -> &'b Parcel {
    &block.parcels[*position]
}

/// The parcels that a commit changed.
pub(in crate::city) struct Undone {
    /// As they were before it, by block.
    before: Vec<(Arc<Block>, Vec<usize>)>,
    tree: BoundsTree,
    /// As it left them.
    after: FxHashMap<Id, Parcel>,
}

impl Undone {
    pub fn of(changes: &[&Change]) -> Self {
        let (mut before, mut after) = (Vec::new(), FxHashMap::default());
        for sides in changes.iter().map(|change| change.sides(Record::block)) {
            let mut positions = Vec::new();
            for [old, new] in Block::differing(sides.map(|side| side.map(Arc::as_ref))) {
                positions.extend(old.zip(sides[0]).and_then(|(old, block)| block.position_of(old.id)));
                after.extend(new.map(|new| (new.id, new.clone())));
            }
            before.extend(sides[0].map(|block| (block.clone(), positions)));
        }
        Self { tree: BoundsTree::new(before.iter().map(|(block, _)| block.bounds())), before, after }
    }
}

impl Planner<'_> {
    /// `None` if no retired parcel lay on the site, or if they cannot be fitted to it.
    pub fn bring_back(&self, undone: &Undone, site: &Site, seed: u64) -> Option<Source> {
        let (land, is_live) = (site.land.polygon(), |id: Id| self.city.find_parcel(id).is_some());
        let suits = |block: &Block| site.continues(block, &self.city.settings, Style::cuts_like);
        let near = undone.tree.intersecting(land.bounds()).into_iter().map(|index| &undone.before[index]);
        let mut earlier: Vec<Place> = near
            .filter(|(block, _)| suits(block))
            .flat_map(|(block, positions)| positions.iter().map(move |&position| (block, position)))
            // What a later commit retired stays retired.
            .filter(|place| is_live(parcel(place).id) || !undone.after.contains_key(&parcel(place).id))
            .filter(|place| parcel(place).polygon.bounds().intersects(land.bounds()))
            .collect();
        let returns =
            |place: &&Place| !is_live(parcel(place).id) && land.contains(parcel(place).polygon.interior_point());
        let former_block = earlier.iter().find(returns)?.0;
        if site.family.iter().any(|kin| self.ancestry.motion(kin.0) != Affine::IDENTITY) {
            return None;
        }

        let family: Vec<&Arc<Block>> = site.family.iter().map(|kin| self.block(kin.0)).collect();
        let was_customised: FxHashSet<Id> =
            earlier.iter().map(parcel).filter(|old| old.is_customised()).map(Parcel::id).collect();
        let (handiwork, mut others): (Vec<Place>, Vec<Place>) = family
            .iter()
            .flat_map(|&block| (0..block.parcels.len()).map(move |position| (block, position)))
            .partition(|place| {
                let now = parcel(place);
                (now.is_customised() || was_customised.contains(&now.id)) && undone.after.get(&now.id) != Some(now)
            });
        let held: FxHashSet<Id> = handiwork.iter().map(|place| parcel(place).id).collect();
        earlier.retain(|place| !held.contains(&parcel(place).id));
        others.retain(|place| suits(place.0) && !undone.after.contains_key(&parcel(place).id));

        // Where parcels overlap, those of an earlier rank have the land.
        let is_lot = |place: &Place| parcel(place).role != Role::Open || parcel(place).cover.is_some();
        let [(earlier, earlier_open), (others, others_open)] =
            [earlier, others].map(|places| places.into_iter().partition::<Vec<_>, _>(is_lot));
        let (mut places, mut polygons) = (Vec::new(), Vec::<Polygon>::new());
        for rank in [handiwork, earlier, others, earlier_open, others_open] {
            let tree = BoundsTree::new(polygons.iter().map(Polygon::bounds));
            for place in rank {
                let own = &parcel(&place).polygon;
                let rivals = tree.intersecting(own.bounds()).into_iter().map(|index| &polygons[index]);
                if let Some(rest) = left_of(own, rivals) {
                    polygons.push(rest);
                    places.push(place);
                }
            }
        }

        let former =
            |(place, polygon): (&Place, Polygon)| site.former(place.0, parcel(place), polygon, Affine::IDENTITY);
        let formers = Vec::from_iter(places.iter().zip(polygons).map(former));
        let layout = carry_over(&site.land, &site.reserved_land(), &site.cutting(), seed, &formers).filter(is_valid)?;
        let is_elsewhere =
            self.city.blocks.contains_key(&former_block.id) && family.iter().all(|block| block.id != former_block.id);
        Some(Source::Cut {
            layout,
            forebears: places.into_iter().map(|(block, position)| (block.clone(), position)).collect(),
            revived: Some(family.first().copied().filter(|_| is_elsewhere).unwrap_or(former_block).clone()),
            is_in_place: true,
            untouched: None,
        })
    }
}

/// What others leave of a parcel, if that is enough.
fn left_of<'p>(parcel: &Polygon, rivals: impl Iterator<Item = &'p Polygon>) -> Option<Polygon> {
    let taken = Vec::from_iter(rivals.flat_map(|rival| rival.rings.clone()));
    let rest = difference(&parcel.rings, &taken).into_iter().max_by_key(Polygon::doubled_area)?;
    // Neighbours from two layouts may overlap by rounding.
    if parcel.area() - rest.area() < MM2_PER_M2 {
        return Some(parcel.clone());
    }
    (rest.area() >= MIN_SHARE * parcel.area()).then_some(rest)
}
