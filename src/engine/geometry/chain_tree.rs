use super::Bounds;

const FAN: usize = 8;

/// Finds boxes in a list where each mostly lies beside the one before, as the edges of a ring do.
/// It groups them as they come, and so is far quicker to build than a `BoundsTree`.
pub(crate) struct ChainTree {
    /// The boxes, then those around each group of them, and so on.
    levels: Vec<Vec<Bounds>>,
}

impl ChainTree {
    pub fn new(boxes: impl IntoIterator<Item = Bounds>) -> Self {
        let mut levels = vec![Vec::from_iter(boxes)];
        while let Some(level) = levels.last().filter(|level| level.len() > 2 * FAN) {
            levels.push(
                level.chunks(FAN).map(|group| group.iter().copied().fold(Bounds::EMPTY, Bounds::union)).collect(),
            );
        }
        Self { levels }
    }

    /// Calls back with the position of each box that meets an area, in ascending order.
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
                _ => self.descend(level - 1, FAN * position..FAN * (position + 1), area, found),
            }
        }
    }
}
