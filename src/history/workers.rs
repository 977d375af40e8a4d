//! Gives each piece of work threads of its own.
//!
//! In one shared pool, a small edit would wait until a large import had no tasks left. With a pool
//! each, the operating system shares out the cores.

use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};

const MOST_POOLS: usize = 16;

static IDLE: Mutex<Vec<ThreadPool>> = Mutex::new(Vec::new());
static BUILT: AtomicUsize = AtomicUsize::new(0);

/// Returns its pool when it is dropped.
struct Loan(Option<ThreadPool>);

impl Drop for Loan {
    fn drop(&mut self) {
        IDLE.lock().extend(self.0.take());
    }
}

/// Work that is in a pool already stays there. Work that finds none to spare uses the shared one.
pub(crate) fn apart<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    if rayon::current_thread_index().is_some() {
        return work();
    }
    let build = || {
        (BUILT.fetch_add(1, Ordering::Relaxed) < MOST_POOLS).then(|| ThreadPoolBuilder::new().build().ok()).flatten()
    };
    let idle = IDLE.lock().pop();
    match &Loan(idle.or_else(build)).0 {
        Some(pool) => pool.install(work),
        None => work(),
    }
}
