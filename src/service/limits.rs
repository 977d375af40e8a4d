//! Limits on the size of a request, on resources in use at once, and on each caller's request rate.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use platbook_engine::{Error, Result};

/// The maximum size of one message. An upload is streamed as many messages, so it can be larger.
pub const MAX_REQUEST_BYTES: usize = 64 << 20;

/// A counting semaphore that fails, rather than waits, when its limit is reached.
pub struct Quota {
    used: AtomicU64,
    limit: u64,
    /// The text that follows the limit in the error message: the unit, and then the remedy.
    message_suffix: &'static str,
}

/// An amount taken from a [`Quota`]. Dropping the permit returns the amount.
pub struct Permit {
    quota: Arc<Quota>,
    amount: u64,
}

impl Quota {
    pub fn new(limit: u64, message_suffix: &'static str) -> Arc<Self> {
        Arc::new(Self { used: AtomicU64::new(0), limit, message_suffix })
    }

    pub fn take(self: &Arc<Self>, amount: u64) -> Result<Permit> {
        let used_before = self.used.fetch_add(amount, Ordering::Relaxed);
        // The permit is created before the check, so that dropping it undoes the addition on failure.
        let permit = Permit { quota: self.clone(), amount };
        if used_before + amount > self.limit {
            return Err(Error::TooLarge(format!("the server allows at most {} {}", self.limit, self.message_suffix)));
        }
        Ok(permit)
    }

    pub fn used(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.quota.used.fetch_sub(self.amount, Ordering::Relaxed);
    }
}

/// A fixed-window rate limiter, which counts each caller's requests in the current second.
pub struct RateLimiter {
    max_per_second: u32,
    window: Mutex<Window>,
}

struct Window {
    start: Instant,
    counts: HashMap<String, u32>,
}

impl RateLimiter {
    pub fn new(max_per_second: u32) -> Self {
        Self { max_per_second, window: Mutex::new(Window { start: Instant::now(), counts: HashMap::new() }) }
    }

    /// Counts one request, and fails if it puts the caller over the limit.
    pub fn count(&self, caller: String) -> Result<()> {
        let Window { start, counts } = &mut *self.window.lock();
        if start.elapsed() >= Duration::from_secs(1) {
            *start = Instant::now();
            counts.clear();
        }
        let count = counts.entry(caller).or_default();
        *count = count.saturating_add(1);
        if *count > self.max_per_second {
            return Err(Error::TooLarge(format!(
                "one caller may make at most {} requests a second. Slow down, or raise the server's rate limit",
                self.max_per_second
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quota_counts_only_the_permits_that_are_held() {
        let quota = Quota::new(3, "things");
        let permit = quota.take(2).unwrap();
        assert!(matches!(quota.take(2), Err(Error::TooLarge(_))));
        assert_eq!(quota.used(), 2);
        drop(permit);
        assert!(quota.take(3).is_ok());
    }

    #[test]
    fn the_rate_limit_applies_to_each_caller_in_each_window() {
        let limiter = RateLimiter::new(2);
        // A window that starts in the future cannot expire while the test runs.
        limiter.window.lock().start += Duration::from_secs(3600);
        let allowed = ["ada", "ada", "ada", "ben"].map(|caller| limiter.count(caller.into()).is_ok());
        assert_eq!(allowed, [true, true, false, true]);
        limiter.window.lock().start = Instant::now() - Duration::from_secs(1);
        assert!(limiter.count("ada".into()).is_ok());
    }
}
