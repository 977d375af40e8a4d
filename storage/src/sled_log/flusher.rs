//! Flushes sled without hanging on a full disk.
//!
//! If a write fails while sled is moving to its next segment, sled does not wake the flush that is waiting for that
//! write. Any later flush does wake it, so a background thread starts another whenever it finds a flush in progress.

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::task::{Context, Waker};
use std::thread::JoinHandle;
use std::time::Duration;

const INTERVAL: Duration = Duration::from_secs(1);

pub struct Flusher {
    db: sled::Db,
    is_flushing: Arc<AtomicBool>,
    /// The background thread, which ends when the sender is dropped.
    waker: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Flusher {
    pub fn new(db: &sled::Db) -> io::Result<Self> {
        let (is_flushing, (running, stopped)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
        let (watched, is_waiting) = (db.clone(), is_flushing.clone());
        let thread = std::thread::Builder::new().name("flush waker".into()).spawn(move || {
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if is_waiting.load(Ordering::Relaxed) {
                    // A single poll starts the flush. Its result is ignored, because the flush that it wakes reports
                    // the same one.
                    _ = pin!(watched.flush_async()).poll(&mut Context::from_waker(Waker::noop()));
                }
            }
        })?;
        Ok(Self { db: db.clone(), is_flushing, waker: Some((running, thread)) })
    }

    pub fn flush(&mut self) -> sled::Result<()> {
        self.is_flushing.store(true, Ordering::Relaxed);
        let flushed = self.db.flush();
        self.is_flushing.store(false, Ordering::Relaxed);
        flushed.map(drop)
    }
}

impl Drop for Flusher {
    /// Waits for the thread, because it holds the database open.
    fn drop(&mut self) {
        if let Some((running, thread)) = self.waker.take() {
            drop(running);
            // If the thread panicked, its message has already been printed.
            thread.join().ok();
        }
    }
}
