//! Gives each piece of work threads of its own.
//!
//! In one shared pool, a small edit would wait until a large import had no tasks left. With a pool
//! each, the operating system shares out the cores.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};

const MAX_POOLS: usize = 16;

static IDLE: Mutex<Vec<Arc<ThreadPool>>> = Mutex::new(Vec::new());
static BUILT: AtomicUsize = AtomicUsize::new(0);

/// Returns its pool when it is dropped.
struct Loan(Arc<ThreadPool>);

impl Loan {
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

impl Drop for Loan {
    fn drop(&mut self) {
        IDLE.lock().push(self.0.clone());
    }
}

/// Work that is in a pool already stays there. Work that finds none to spare uses the shared one.
pub fn in_own_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    match rayon::current_thread_index().is_none().then(Loan::take).flatten() {
        Some(loan) => loan.0.install(work),
        None => work(),
    }
}

/// The same without waiting. The work must not panic.
pub(super) fn detach(work: impl FnOnce() + Send + 'static) {
    match Loan::take() {
        Some(loan) => loan.0.clone().spawn(move || {
            work();
            drop(loan);
        }),
        None => drop(std::thread::spawn(work)),
    }
}
