//! Parallel versions of `map` and `flat_map`, whose results are in the order of their inputs.
//!
//! Use these instead of rayon's parallel iterators. Each parallel iterator compiles its own copy of rayon's scheduler,
//! which is slow to build, whereas these functions share one copy.
//!
//! Each function takes `min_per_task`, the number of items that is worth sending to another thread. If there are no more
//! items than that, they are processed on the calling thread.

use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

/// Enough tasks to keep the threads busy when some items take far longer than others.
const MAX_TASKS: usize = 2048;

pub(crate) fn map<T: Send, U: Send>(
    items: impl IntoIterator<Item = T>,
    min_per_task: usize,
    work: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    process(Vec::from_iter(items), min_per_task, &|item, results| results.push(work(item)))
}

/// Concatenates the results. `work` may return an `Option`, which makes this a `filter_map`.
pub(crate) fn flat_map<T: Send, U: Send, R: IntoIterator<Item = U>>(
    items: impl IntoIterator<Item = T>,
    min_per_task: usize,
    work: impl Fn(T) -> R + Sync,
) -> Vec<U> {
    process(Vec::from_iter(items), min_per_task, &|item, results| results.extend(work(item)))
}

/// Skips the remaining items once one has failed. If several fail, any of their errors may be returned.
pub(crate) fn try_map<T: Send, U: Send, E: Send>(
    items: impl IntoIterator<Item = T>,
    min_per_task: usize,
    work: impl Fn(T) -> Result<U, E> + Sync,
) -> Result<Vec<U>, E> {
    let (has_failed, error) = (AtomicBool::new(false), parking_lot::Mutex::new(None));
    let results = process(Vec::from_iter(items), min_per_task, &|item, results| {
        if !has_failed.load(Ordering::Relaxed) {
            match work(item) {
                Ok(result) => results.push(result),
                Err(failure) => {
                    has_failed.store(true, Ordering::Relaxed);
                    error.lock().get_or_insert(failure);
                }
            }
        }
    });
    error.into_inner().map_or(Ok(results), Err)
}

/// Processes one item, and appends its results to the list.
type Work<'a, T, U> = &'a (dyn Fn(T, &mut Vec<U>) + Sync);

/// A run of consecutive items, and their results.
struct Task<'a, T, U> {
    items: Vec<T>,
    results: Vec<U>,
    work: Work<'a, T, U>,
}

/// Hides the types of a [`Task`] from rayon.
trait Run: Send {
    fn run(&mut self);
}

impl<T: Send, U: Send> Run for Task<'_, T, U> {
    fn run(&mut self) {
        for item in std::mem::take(&mut self.items) {
            (self.work)(item, &mut self.results);
        }
    }
}

fn process<T: Send, U: Send>(mut items: Vec<T>, min_per_task: usize, work: Work<T, U>) -> Vec<U> {
    let per_task = items.len().div_ceil(MAX_TASKS).max(min_per_task);
    // The tasks are split off the end, which moves each item only once. They are therefore in reverse order.
    let mut later_tasks = Vec::new();
    while items.len() > per_task {
        later_tasks.push(Task { items: items.split_off(items.len() - per_task), results: Vec::new(), work });
    }
    let mut first = Task { items, results: Vec::new(), work };
    if later_tasks.is_empty() {
        first.run();
        return first.results;
    }

    first.items.shrink_to_fit();
    let mut tasks: Vec<&mut dyn Run> = vec![&mut first];
    for task in later_tasks.iter_mut().rev() {
        tasks.push(task);
    }
    run_all(&mut tasks);

    let mut results = first.results;
    results.reserve_exact(later_tasks.iter().map(|task| task.results.len()).sum());
    while let Some(mut task) = later_tasks.pop() {
        results.append(&mut task.results);
    }
    results
}

fn run_all(tasks: &mut [&mut dyn Run]) {
    tasks.par_iter_mut().with_max_len(1).for_each(|task| task.run());
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;

    #[test]
    fn results_are_in_the_order_of_the_items() {
        for (count, min_per_task) in [(0, 1), (1, 1), (7, 7), (8, 7), (100, 3), (3 * MAX_TASKS + 1, 1)] {
            assert_eq!(map(0..count, min_per_task, |n| n * n), Vec::from_iter((0..count).map(|n| n * n)));
            let repeat = |n: usize| vec![n; n % 3];
            assert_eq!(flat_map(0..count, min_per_task, repeat), Vec::from_iter((0..count).flat_map(repeat)));
            assert_eq!(try_map(0..count, min_per_task, Ok::<_, ()>), Ok(Vec::from_iter(0..count)));
        }
    }

    #[test]
    fn a_failure_stops_the_work() {
        let started = AtomicUsize::new(0);
        let work = |n: usize| {
            started.fetch_add(1, Ordering::Relaxed);
            if n == 5 { Err("five") } else { Ok(n) }
        };
        let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        assert_eq!(one_thread.install(|| try_map(0..1000, 1, work)), Err("five"));
        assert_eq!(started.into_inner(), 6);
    }
}
