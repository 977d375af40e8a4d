//! A persistent spatial index, implemented as a hierarchical grid.

use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use super::{Bounds, Point};

const LEVELS: usize = 8;
/// The finest cells are 131 m wide, which is about the size of a block. Each level's cells are four times as wide as
/// those of the level below.
const FINEST_CELL_BITS: u32 = 17;

/// A spatial index that can be cloned in constant time, so that every snapshot of a city can have its own.
///
/// An entry is stored in the cell that contains its south-west corner, on the finest level whose cells are larger than
/// the entry.
#[derive(Clone)]
pub(crate) struct GridIndex<K, V> {
    levels: [GridLevel<K, V>; LEVELS],
}

/// The non-empty cells of one level, by column and row. The entries in each cell are sorted by key.
type GridLevel<K, V> =
    imbl::GenericHashMap<(i16, i16), Arc<Vec<Entry<K, V>>>, FxBuildHasher, imbl::shared_ptr::DefaultSharedPtr>;

#[derive(Clone)]
struct Entry<K, V> {
    bounds: Bounds,
    key: K,
    value: V,
}

impl<K, V> Default for GridIndex<K, V> {
    fn default() -> Self {
        Self { levels: std::array::from_fn(|_| GridLevel::default()) }
    }
}

impl<K: Ord + Copy, V: Clone> GridIndex<K, V> {
    pub fn insert(&mut self, key: K, bounds: Bounds, value: V) {
        let (level, cell) = level_and_cell(bounds);
        let entries = Arc::make_mut(self.levels[level].entry(cell).or_default());
        match entries.binary_search_by_key(&key, |entry| entry.key) {
            Ok(position) => entries[position] = Entry { bounds, key, value },
            Err(position) => entries.insert(position, Entry { bounds, key, value }),
        }
    }

    /// Removes an entry. `bounds` must be the box that it was inserted with.
    pub fn remove(&mut self, key: K, bounds: Bounds) {
        let (level, cell) = level_and_cell(bounds);
        let Some(entries) = self.levels[level].get_mut(&cell).map(Arc::make_mut) else { return };
        if let Ok(position) = entries.binary_search_by_key(&key, |entry| entry.key) {
            entries.remove(position);
        }
        if entries.is_empty() {
            self.levels[level].remove(&cell);
        }
    }

    /// Returns the entry with the highest key, among those whose boxes contain a point and that `accepts` accepts.
    pub fn last_at(&self, point: Point, accepts: impl Fn(&V) -> bool) -> Option<&V> {
        let mut last: Option<&Entry<K, V>> = None;
        for (level, cells) in self.levels.iter().enumerate().filter(|(_, cells)| !cells.is_empty()) {
            let (column, row) = cell(point, level);
            let near = [(column, row), (column - 1, row), (column, row - 1), (column - 1, row - 1)];
            for entries in near.iter().filter_map(|cell| cells.get(cell)) {
                let mut later = entries.iter().rev().take_while(|entry| last.is_none_or(|last| entry.key > last.key));
                last = later.find(|entry| entry.bounds.contains(point) && accepts(&entry.value)).or(last);
            }
        }
        last.map(|entry| &entry.value)
    }

    /// Returns the entries whose boxes intersect `area`. Their order depends only on the contents of the index, not on
    /// the order of insertion.
    pub fn intersecting<'i>(&'i self, area: Bounds) -> Vec<&'i V> {
        let mut found = Vec::with_capacity(16);
        let mut scan = |entries: &'i [Entry<K, V>]| {
            found.extend(entries.iter().filter(|entry| entry.bounds.intersects(area)).map(|entry| &entry.value));
        };
        for (level, cells) in self.levels.iter().enumerate().filter(|(_, cells)| !cells.is_empty() && !area.is_empty())
        {
            let ((west, south), (east, north)) = (cell(area.min, level), cell(area.max, level));
            let (columns, rows) = (west - 1..=east, south - 1..=north);
            if columns.len() * rows.len() <= cells.len().max(4) {
                for column in columns {
                    rows.clone().filter_map(|row| cells.get(&(column, row))).for_each(|entries| scan(entries));
                }
            } else {
                let mut inside: Vec<_> =
                    cells.iter().filter(|(cell, _)| columns.contains(&cell.0) && rows.contains(&cell.1)).collect();
                inside.sort_unstable_by_key(|(cell, _)| **cell);
                inside.into_iter().for_each(|(_, entries)| scan(entries));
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

fn level_and_cell(bounds: Bounds) -> (usize, (i16, i16)) {
    let (width, height) = bounds.min.step_to(bounds.max);
    let level = (0..LEVELS).find(|&level| width.max(height) >> cell_bits(level) == 0);
    let level = level.unwrap_or(LEVELS - 1);
    (level, cell(bounds.min, level))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::RandomStream;

    #[test]
    fn queries_match_a_linear_scan() {
        let mut random = RandomStream::new(1);
        let mut random_box = || {
            let size = libm::exp2(random.between(5.0, 27.0));
            let (x, y) = (random.between(-2e6, 2e6), random.between(-2e6, 2e6));
            Bounds::around([(x, y), (x - size, y + size)].map(|(x, y)| Point::new(x as i32, y as i32)))
        };
        let boxes: Vec<Bounds> = (0..400).map(|_| random_box()).collect();
        let mut index = GridIndex::default();
        boxes.iter().enumerate().for_each(|(i, &bounds)| index.insert(i, bounds, i));
        (0..100).for_each(|i| index.remove(i, boxes[i]));
        for _ in 0..200 {
            let area = random_box();
            let mut found: Vec<usize> = index.intersecting(area).into_iter().copied().collect();
            found.sort();
            assert_eq!(found, (100..400).filter(|&i| boxes[i].intersects(area)).collect::<Vec<_>>());
        }
    }
}
