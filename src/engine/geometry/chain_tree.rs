//! A bounding volume hierarchy for boxes that are already in spatial order.

use super::Bounds;

const FAN_OUT: usize = 8;

/// A spatial index for a list in which most boxes are close to the previous one, such as the edges of a ring. It groups
/// consecutive boxes without sorting them, so it is much faster to build than a `BoundsTree`.
pub(crate) struct ChainTree {
    /// Level 0 holds the boxes. Each higher level holds the bounds of groups of `FAN_OUT` boxes from the level below.
    levels: Vec<Vec<Bounds>>,
}

impl ChainTree {
    pub fn new(boxes: impl IntoIterator<Item = Bounds>) -> Self {
        let mut levels = vec![Vec::from_iter(boxes)];
        while let Some(level) = levels.last().filter(|level| level.len() > 2 * FAN_OUT) {
            levels.push(
                level.chunks(FAN_OUT).map(|group| group.iter().copied().fold(Bounds::EMPTY, Bounds::union)).collect(),
            );
        }
        Self { levels }
    }

    /// Calls `found` with the index of each box that intersects `area`, in ascending order.
    pub fn visit(&self, area: Bounds, mut found: impl FnMut(usize)) {
        self.descend(self.levels.len() - 1, 0..usize::MAX, area, &mut found);
    }

    pub fn intersecting(&self, area: Bounds) -> smallvec::SmallVec<[usize; 16]> {
        let mut found = smallvec::SmallVec::new();
        self.visit(area, |position| found.push(position));
        found
    }

    fn descend(&self, level: usize, group: std::ops::Range<usize>, area: Bounds, found: &mut impl FnMut(usize)) {
        let boxes = &self.levels[level];
        for position in (group.start..group.end.min(boxes.len())).filter(|&position| boxes[position].intersects(area)) {
            match level {
                0 => found(position),
                _ => self.descend(level - 1, FAN_OUT * position..FAN_OUT * (position + 1), area, found),
            }
        }
    }
}
