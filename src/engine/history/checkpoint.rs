//! Checkpoints, which keep the time to open a city from growing with the length of its history.
//!
//! A checkpoint contains the rows that make up the city at one revision. It refers to large commits instead of copying
//! their rows. It is computed from the log alone, so the log can always be read instead.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Instant, SystemTime};

use platbook_storage::Entry;
use serde::{Deserialize, Serialize};

use super::commit_store::CommitStore;
use super::row_merger::RowMerger;
use super::stored;
use super::stored::Row;
use super::thread_pools::in_own_pool;
use crate::city::City;
use crate::error::{Error, Result};
use crate::id::Revision;

/// The fixed cost of reading a commit, expressed as the number of bytes that take as long to read.
const COMMIT_OVERHEAD_BYTES: usize = 4 << 10;
/// A checkpoint is due once it would save reading this much.
const MAX_WASTED_BYTES: usize = 16 << 20;
/// A checkpoint refers to a commit of this size, instead of copying its rows, if at least a third of it is still
/// current.
const LARGE_COMMIT_BYTES: usize = 1 << 20;
/// The next checkpoint starts no sooner than this multiple of the last one's duration after that one started.
/// Checkpoints therefore take at most a tenth of the time.
const INTERVAL_FACTOR: u32 = 10;

/// The first part of a checkpoint. It is stored, so its fields must keep their order and types.
#[derive(Serialize, Deserialize)]
struct Manifest {
    revision: u64,
    /// The digest and time of that revision's commit, which distinguish it from the same revision of another history.
    commit_identity: (u128, SystemTime),
    large_commits: Vec<u64>,
}

/// The rows of a city at a revision.
#[derive(Default)]
struct CityRows {
    merger: RowMerger,
    /// The sizes of the large commits that were read.
    large_commits: BTreeMap<Revision, usize>,
    /// An estimate of how much reading a new checkpoint would save.
    wasted_bytes: usize,
}

impl CommitStore {
    /// Loads the city at its last revision, and returns it with a scheduler for its checkpoints. If there is no
    /// checkpoint, `start` is asked for a state to start from, which a fork gets from its parent.
    pub fn load(
        &self,
        last: Revision,
        start: impl FnOnce() -> Result<Option<City>>,
    ) -> Result<(City, CheckpointScheduler)> {
        let checkpoint = self.usable_checkpoint(last);
        if checkpoint.is_none()
            && let Some(start) = start()?
        {
            let wasted_bytes = COMMIT_OVERHEAD_BYTES * (last.0 - start.revision().0) as usize;
            return Ok((self.reconstruct(&start, last)?, CheckpointScheduler::new(wasted_bytes)));
        }
        let mut city_rows = self.gather(checkpoint, last)?;
        let city = city_rows.merger.applied_to(&City::default(), last)?;
        // This is not done in the background, because a command may exit before a background checkpoint is finished.
        if city_rows.wasted_bytes > MAX_WASTED_BYTES {
            self.warn_on_failure(self.store_checkpoint(&mut city_rows, last));
        }
        Ok((city, CheckpointScheduler::new(city_rows.wasted_bytes)))
    }

    /// Writes a checkpoint. If `builds_on_last` is false, it ignores the existing checkpoint and reads the whole log.
    pub fn make_checkpoint(&self, revision: Revision, builds_on_last: bool) -> Result<()> {
        let last = builds_on_last.then(|| self.usable_checkpoint(revision)).flatten();
        self.store_checkpoint(&mut self.gather(last, revision)?, revision)
    }

    fn usable_checkpoint(&self, last: Revision) -> Option<(Manifest, Vec<Row>)> {
        let read = || {
            let Some(parts) = self.log.checkpoint(&self.log_name)? else { return Ok(None) };
            let manifest: Manifest = stored::decode(&parts[0])?;
            let revision = Revision(manifest.revision);
            if revision > last || self.commit_identity(revision)? != manifest.commit_identity {
                return Err(Error::Damaged("it belongs to a different history".into()));
            }
            let rows: Result<Vec<Vec<Row>>> =
                parts[1..].iter().map(|part| stored::decode_rows(part, revision)).collect();
            Ok(Some((manifest, rows?.into_iter().flatten().collect())))
        };
        read().inspect_err(|error| tracing::warn!(city = self.name(), %error, "the checkpoint is ignored")).ok()?
    }

    fn gather(&self, checkpoint: Option<(Manifest, Vec<Row>)>, last: Revision) -> Result<CityRows> {
        let (mut city_rows, mut covered, mut referenced) = (CityRows::default(), 0, Vec::new());
        if let Some((manifest, rows)) = checkpoint {
            city_rows.merger.add(rows);
            (covered, referenced) = (manifest.revision, manifest.large_commits);
        }
        for revision in referenced.into_iter().chain(covered + 1..=last.0).map(Revision) {
            let rows = self.rows(revision)?;
            let bytes: usize = rows.iter().map(Row::size).sum();
            city_rows.large_commits.extend((bytes >= LARGE_COMMIT_BYTES).then_some((revision, bytes)));
            if revision.0 > covered {
                let replacing = rows.iter().filter(|row| row.previous.is_some());
                city_rows.wasted_bytes += COMMIT_OVERHEAD_BYTES + replacing.map(Row::size).sum::<usize>();
            }
            city_rows.merger.add(rows);
        }
        Ok(city_rows)
    }

    fn store_checkpoint(&self, city_rows: &mut CityRows, revision: Revision) -> Result<()> {
        let rows = city_rows.merger.compact();
        let mut live_bytes: BTreeMap<Revision, usize> =
            city_rows.large_commits.keys().map(|&large| (large, 0)).collect();
        rows.iter().for_each(|row| _ = live_bytes.get_mut(&row.written).map(|bytes| *bytes += row.size()));
        live_bytes.retain(|large, bytes| 3 * *bytes >= city_rows.large_commits[large]);
        // Removals are kept if the checkpoint refers to any commit, because they must override that commit's rows.
        let is_copied =
            |row: &&Row| !(live_bytes.contains_key(&row.written) || row.is_removal() && live_bytes.is_empty());
        let copied: Vec<Row> = rows.iter().filter(is_copied).cloned().collect();

        let large_commits = live_bytes.keys().map(|large| large.0).collect();
        let manifest =
            Manifest { revision: revision.0, commit_identity: self.commit_identity(revision)?, large_commits };
        let parts: Entry = vec![stored::encode(&manifest)?.into(), stored::encode_rows(&copied, revision)?];
        self.log.set_checkpoint(&self.log_name, &parts)?;
        city_rows.wasted_bytes = 0;
        Ok(())
    }

    fn commit_identity(&self, revision: Revision) -> Result<(u128, SystemTime)> {
        self.commit(revision).map(|commit| (commit.digest.0, commit.time))
    }

    fn warn_on_failure(&self, result: Result<()>) {
        if let Err(error) = result
            && self.check_not_deleted().is_ok()
        {
            tracing::warn!(city = self.name(), %error, "no checkpoint was written, so the city will open more slowly");
        }
    }
}

/// Writes checkpoints in the background when they are due.
pub(super) struct CheckpointScheduler {
    wasted_bytes: usize,
    /// The thread that is writing a checkpoint. It returns the earliest time at which the next may start.
    running: Option<JoinHandle<Instant>>,
    earliest: Instant,
}

impl CheckpointScheduler {
    pub fn new(wasted_bytes: usize) -> Self {
        Self { wasted_bytes, running: None, earliest: Instant::now() }
    }

    /// Accounts for new durable commits, and starts a checkpoint if one is due. `replacing_bytes` is the size of their
    /// rows that replaced earlier records.
    pub fn record_commits(&mut self, store: &Arc<CommitStore>, last: Revision, commits: usize, replacing_bytes: usize) {
        self.wasted_bytes += commits * COMMIT_OVERHEAD_BYTES + replacing_bytes;
        if self.running.as_ref().is_some_and(JoinHandle::is_finished) {
            self.wait();
        }
        if self.wasted_bytes > MAX_WASTED_BYTES && self.running.is_none() && Instant::now() >= self.earliest {
            let (store, started) = (store.clone(), Instant::now());
            self.wasted_bytes = 0;
            self.running = Some(std::thread::spawn(move || {
                store.warn_on_failure(in_own_pool(|| store.make_checkpoint(last, true)));
                started + started.elapsed() * INTERVAL_FACTOR
            }));
        }
    }

    /// Writes a checkpoint on this thread, if one is due.
    pub fn write_if_due(&mut self, store: &CommitStore, last: Revision) {
        self.wait();
        if self.wasted_bytes > MAX_WASTED_BYTES {
            self.wasted_bytes = 0;
            store.warn_on_failure(store.make_checkpoint(last, true));
        }
    }

    pub fn wait(&mut self) {
        // If the thread panicked, its message has already been printed, and only the checkpoint is lost.
        self.earliest = self.running.take().and_then(|running| running.join().ok()).unwrap_or(self.earliest);
    }
}

impl Drop for CheckpointScheduler {
    /// Waits for the thread, because it holds the database open.
    fn drop(&mut self) {
        self.wait();
    }
}
