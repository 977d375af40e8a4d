//! Gives each request a thread pool of its own.
//!
//! In a single shared pool, a small edit would wait until a large import had no tasks left. With separate pools, the
//! operating system divides the cores between them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};

const MAX_POOLS: usize = 16;

static IDLE: Mutex<Vec<Arc<ThreadPool>>> = Mutex::new(Vec::new());
static BUILT: AtomicUsize = AtomicUsize::new(0);

/// Exclusive use of a pool, which becomes idle again when the lease is dropped.
struct PoolLease(Arc<ThreadPool>);

impl PoolLease {
    fn take() -> Option<Self> {
        let build = || {
            (BUILT.fetch_add(1, Ordering::Relaxed) < MAX_POOLS)
                .then(|| ThreadPoolBuilder::new().build().ok().map(Arc::new))
                .flatten()
        };
        let idle = IDLE.lock().pop();
        idle.or_else(build).map(Self)
    }
}

impl Drop for PoolLease {
    fn drop(&mut self) {
        IDLE.lock().push(self.0.clone());
    }
}

/// Runs `work` in a pool of its own, and waits for it. Work that is already in a pool stays there. If no pool is
/// available, it uses rayon's global pool.
pub fn in_own_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    match rayon::current_thread_index().is_none().then(PoolLease::take).flatten() {
        Some(lease) => lease.0.install(work),
        None => work(),
    }
}

/// Runs `work` in the background, in a pool of its own or else on a new thread. It must not panic.
pub(super) fn spawn_in_own_pool(work: impl FnOnce() + Send + 'static) {
    match PoolLease::take() {
        Some(lease) => lease.0.clone().spawn(move || {
            work();
            drop(lease);
        }),
        None => drop(std::thread::spawn(work)),
    }
}
