//! Limits on what is in use at once, and on how often one caller asks.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use platbook_engine::{Error, Result};

pub(super) struct Quota {
    used: AtomicU64,
    most: u64,
    /// Follows the number in the refusal.
    what: &'static str,
}

/// Gives its amount back when it is dropped.
pub(super) struct Share(Arc<Quota>, u64);

impl Quota {
    pub fn new(most: u64, what: &'static str) -> Arc<Self> {
        Arc::new(Self { used: AtomicU64::new(0), most, what })
    }

    pub fn take(self: &Arc<Self>, amount: u64) -> Result<Share> {
        let (before, share) = (self.used.fetch_add(amount, Ordering::Relaxed), Share(self.clone(), amount));
        if before + amount > self.most {
            return Err(Error::TooLarge(format!("the server takes at most {} {}", self.most, self.what)));
        }
        Ok(share)
    }

    pub fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.0.used.fetch_sub(self.1, Ordering::Relaxed);
    }
}

/// Counts each caller's requests in the current second.
pub(super) struct Rates {
    most: u32,
    second: Mutex<(Instant, std::collections::HashMap<String, u32>)>,
}

impl Rates {
    pub fn new(most: u32) -> Self {
        Self { most, second: Mutex::new((Instant::now(), Default::default())) }
    }

    pub fn count(&self, caller: String) -> Result<()> {
        let (start, counts) = &mut *self.second.lock();
        if start.elapsed() >= Duration::from_secs(1) {
            *start = Instant::now();
            counts.clear();
        }
        let count = counts.entry(caller).or_default();
        *count = count.saturating_add(1);
        if *count > self.most {
            return Err(Error::TooLarge(format!(
                "one caller may make at most {} requests a second (--max-rate). Slow down",
                self.most
            )));
        }
        Ok(())
    }
}
