//! Stable sorts that are quick to compile.
//!
//! Each call of the standard library's `sort_by` compiles its own copy of a large algorithm. These methods give the same
//! order, but share one copy. They are as fast on short slices and slower on long ones, so use the standard library where
//! sorting shows in a profile.

use std::cmp::Ordering;

/// The standard library also uses insertion sort up to this length.
const MAX_INSERTION_SORT_LEN: usize = 20;

pub(crate) trait StableSort<T> {
    fn stable_sort_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    fn stable_sort_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        self.stable_sort_by(|a, b| key(a).cmp(&key(b)));
    }

    /// Computes each key only once.
    fn stable_sort_by_cached_key<K: Ord>(&mut self, key: impl Fn(&T) -> K);
}

impl<T> StableSort<T> for [T] {
    fn stable_sort_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        if self.len() > MAX_INSERTION_SORT_LEN {
            let order = sorted_indices(self.len(), &|a, b| compare(&self[a], &self[b]));
            return permute(self, order);
        }
        for unsorted in 1..self.len() {
            let mut index = unsorted;
            while index > 0 && compare(&self[index], &self[index - 1]).is_lt() {
                self.swap(index, index - 1);
                index -= 1;
            }
        }
    }

    fn stable_sort_by_cached_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
        if self.len() > 1 {
            let keys: Vec<K> = self.iter().map(key).collect();
            permute(self, sorted_indices(keys.len(), &|a, b| keys[a].cmp(&keys[b])));
        }
    }
}

fn sorted_indices(len: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<usize> = (0..len).collect();
    order.sort_by(|&a, &b| compare(a, b));
    order
}

/// Moves the item at `order[index]` to `index`, one cycle of the permutation at a time.
fn permute<T>(items: &mut [T], mut order: Vec<usize>) {
    for start in 0..items.len() {
        let mut index = start;
        while order[index] != start {
            let source = std::mem::replace(&mut order[index], index);
            items.swap(index, source);
            index = source;
        }
        order[index] = index;
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_order_is_that_of_the_standard_library_even_with_ties() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for len in (0..3 * MAX_INSERTION_SORT_LEN).chain([1000]) {
            let items = Vec::from_iter((0..len).map(|position| (random.next_u32() % 8, position)));
            let (mut expected, mut by_key, mut by_cached_key) = (items.clone(), items.clone(), items);
            expected.sort_by_key(|item| item.0);
            by_key.stable_sort_by_key(|item| item.0);
            by_cached_key.stable_sort_by_cached_key(|item| item.0);
            assert_eq!([by_key, by_cached_key], [expected.clone(), expected]);
        }
    }
}
