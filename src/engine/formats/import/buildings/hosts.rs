//! Finds the footprint in which another one lies.

use crate::error::Result;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::crossings::charged_shared_area;
use crate::geometry::{BoundsTree, Polygon};

/// The fraction of a part that must lie in a building. Parts often overhang, or are drawn slightly outside.
const MIN_SHARE_INSIDE: f64 = 0.5;

pub(super) struct FootprintIndex<'p> {
    footprints: Vec<&'p Polygon>,
    tree: BoundsTree,
}

impl<'p> FootprintIndex<'p> {
    pub fn new(footprints: impl Iterator<Item = &'p Polygon>) -> Self {
        let footprints: Vec<&Polygon> = footprints.collect();
        Self { tree: BoundsTree::new(footprints.iter().map(|footprint| footprint.bounds())), footprints }
    }

    /// Returns the footprint that contains the most of a part, among those that `accepts` selects. Of several that
    /// contain all of it, as a station and a kiosk inside it do, that is the smallest.
    pub fn host_of(&self, part: &Polygon, accepts: impl Fn(usize) -> bool, budget: &Budget) -> Result<Option<usize>> {
        let (near, mut ranked) = (self.tree.intersecting(part.bounds()), Vec::new());
        budget.spend_steps(near.len())?;
        for index in near.into_iter().filter(|&index| accepts(index)) {
            let share = charged_shared_area(part, self.footprints[index], budget)? / part.area();
            let percent = (share * 100.0).round() as u32;
            ranked.extend((share > MIN_SHARE_INSIDE).then(|| (percent, -self.footprints[index].doubled_area(), index)));
        }
        Ok(ranked.into_iter().max().map(|(.., index)| index))
    }
}
