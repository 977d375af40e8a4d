use imbl::OrdMap;

use super::{Bounds, Point};

const LEVELS: usize = 8;
/// The finest cells are 131 m wide, about a block. Each level's are four times as wide.
const FINEST_CELL_BITS: u32 = 17;

/// A spatial index that is cloned in constant time, so that every snapshot can have its own.
///
/// An entry lies in the cell of its south-west corner, on the first level whose cells are as large
/// as it is.
#[derive(Clone)]
pub(crate) struct GridIndex<K, V> {
    levels: [Level<K, V>; LEVELS],
}

/// Entries by column, row and key. `None` sorts first, and so starts a range.
type Level<K, V> = OrdMap<(i16, i16, Option<K>), (Bounds, V)>;

impl<K, V> Default for GridIndex<K, V> {
    fn default() -> Self {
        Self { levels: std::array::from_fn(|_| OrdMap::new()) }
    }
}

impl<K: Ord + Copy, V: Clone> GridIndex<K, V> {
    pub fn insert(&mut self, key: K, bounds: Bounds, value: V) {
        let (level, (column, row)) = home(bounds);
        self.levels[level].insert((column, row, Some(key)), (bounds, value));
    }

    pub fn remove(&mut self, key: K, bounds: Bounds) {
        let (level, (column, row)) = home(bounds);
        self.levels[level].remove(&(column, row, Some(key)));
    }

    /// The entries whose boxes intersect `area`, in an order that depends only on the contents.
    pub fn intersecting(&self, area: Bounds) -> Vec<&V> {
        let mut found = Vec::new();
        for (level, entries) in self.levels.iter().enumerate() {
            let Some(((first, _), (last, _))) = entries.get_min().zip(entries.get_max()).filter(|_| !area.is_empty())
            else {
                continue;
            };
            let ((west, south), (east, north)) = (cell(area.min, level), cell(area.max, level));
            for column in first.0.max(west - 1)..=last.0.min(east) {
                let cells = entries.range((column, south - 1, None)..(column, north + 1, None));
                let hits = cells.filter(|(_, (bounds, _))| bounds.intersects(area));
                found.extend(hits.map(|(_, (_, value))| value));
            }
        }
        found
    }
}

fn cell_bits(level: usize) -> u32 {
    FINEST_CELL_BITS + 2 * level as u32
}

fn cell(point: Point, level: usize) -> (i16, i16) {
    ((point.x >> cell_bits(level)) as i16, (point.y >> cell_bits(level)) as i16)
}

fn home(bounds: Bounds) -> (usize, (i16, i16)) {
    let (width, height) = bounds.min.step_to(bounds.max);
    let level = (0..LEVELS).find(|&level| width.max(height) >> cell_bits(level) == 0);
    let level = level.unwrap_or(LEVELS - 1);
    (level, cell(bounds.min, level))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn finds_what_a_scan_finds() {
        let mut random = Stream::new(1);
        let mut any_box = || {
            let size = libm::exp2(random.between(5.0, 27.0));
            let (x, y) = (random.between(-2e6, 2e6), random.between(-2e6, 2e6));
            Bounds::around([(x, y), (x - size, y + size)].map(|(x, y)| Point::new(x as i32, y as i32)))
        };
        let boxes: Vec<Bounds> = (0..400).map(|_| any_box()).collect();
        let mut index = GridIndex::default();
        boxes.iter().enumerate().for_each(|(i, &bounds)| index.insert(i, bounds, i));
        (0..100).for_each(|i| index.remove(i, boxes[i]));
        for _ in 0..200 {
            let area = any_box();
            let mut found: Vec<usize> = index.intersecting(area).into_iter().copied().collect();
            found.sort();
            assert_eq!(found, (100..400).filter(|&i| boxes[i].intersects(area)).collect::<Vec<_>>());
        }
    }
}
