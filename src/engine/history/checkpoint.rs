//! Keeps the time to open a city from growing with its history.
//!
//! A checkpoint holds the rows that make up the city at a revision, but names large commits rather than copy
//! them. It is made from the log alone, and the log can always stand in for it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Instant, SystemTime};

use platbook_storage::Entry;
use serde::{Deserialize, Serialize};

use super::archive::{Archive, Fold};
use super::stored;
use super::stored::Row;
use super::workers::in_own_pool;
use crate::city::City;
use crate::error::{Error, Result};
use crate::id::Revision;

/// Reading a commit takes as long as reading this many bytes of one.
const COMMIT_BYTES: usize = 4 << 10;
/// A checkpoint is due once it would save reading this much.
const MAX_WASTED_BYTES: usize = 16 << 20;
const LARGE_COMMIT_BYTES: usize = 1 << 20;
/// Making checkpoints takes at most one part in this many of the time.
const RESTS_PER_TURN: u32 = 10;

#[derive(Serialize, Deserialize)]
struct Manifest {
    revision: u64,
    /// Those of that commit, which tell it from one of another history.
    seal: (u128, SystemTime),
    large_commits: Vec<u64>,
}

/// The rows of a city at a revision.
#[derive(Default)]
struct Gathered {
    fold: Fold,
    /// The sizes of the large commits that were read.
    large_commits: BTreeMap<Revision, usize>,
    wasted_bytes: usize,
}

impl Archive {
    /// The city at its last revision, and a keeper of its checkpoints. `start` gives a fork its first state.
    pub fn load(
        &self,
        last: Revision,
        start: impl FnOnce() -> Result<Option<City>>,
    ) -> Result<(City, CheckpointScheduler)> {
        let checkpoint = self.usable_checkpoint(last);
        if checkpoint.is_none()
            && let Some(start) = start()?
        {
            let wasted_bytes = COMMIT_BYTES * (last.0 - start.revision().0) as usize;
            return Ok((self.travel(&start, last)?, CheckpointScheduler::new(wasted_bytes)));
        }
        let mut gathered = self.gather(checkpoint, last)?;
        let city = gathered.fold.applied_to(&City::default(), last)?;
        // A command may be over before a checkpoint that is made in the background.
        if gathered.wasted_bytes > MAX_WASTED_BYTES {
            self.report(self.store_checkpoint(&mut gathered, last));
        }
        Ok((city, CheckpointScheduler::new(gathered.wasted_bytes)))
    }

    /// Makes a checkpoint. Unless it `builds_on_last`, it reads the whole log.
    pub fn make_checkpoint(&self, revision: Revision, builds_on_last: bool) -> Result<()> {
        let last = builds_on_last.then(|| self.usable_checkpoint(revision)).flatten();
        self.store_checkpoint(&mut self.gather(last, revision)?, revision)
    }

    fn usable_checkpoint(&self, last: Revision) -> Option<(Manifest, Vec<Row>)> {
        let read = || {
            let Some(parts) = self.log.checkpoint(&self.log_name)? else { return Ok(None) };
            let manifest: Manifest = stored::decode(&parts[0])?;
            let revision = Revision(manifest.revision);
            if revision > last || self.seal(revision)? != manifest.seal {
                return Err(Error::Damaged("it is of another history".into()));
            }
            let rows: Result<Vec<Vec<Row>>> =
                parts[1..].iter().map(|part| stored::decode_rows(part, revision)).collect();
            Ok(Some((manifest, rows?.into_iter().flatten().collect())))
        };
        read().inspect_err(|error| tracing::warn!(city = self.name(), %error, "the checkpoint is passed over")).ok()?
    }

    fn gather(&self, checkpoint: Option<(Manifest, Vec<Row>)>, last: Revision) -> Result<Gathered> {
        let (mut gathered, mut covered, mut named) = (Gathered::default(), 0, Vec::new());
        if let Some((manifest, rows)) = checkpoint {
            gathered.fold.add(rows);
            (covered, named) = (manifest.revision, manifest.large_commits);
        }
        for revision in named.into_iter().chain(covered + 1..=last.0).map(Revision) {
            let rows = self.rows(revision)?;
            let bytes: usize = rows.iter().map(Row::size).sum();
            gathered.large_commits.extend((bytes >= LARGE_COMMIT_BYTES).then_some((revision, bytes)));
            if revision.0 > covered {
                let replacing = rows.iter().filter(|row| row.previous.is_some());
                gathered.wasted_bytes += COMMIT_BYTES + replacing.map(Row::size).sum::<usize>();
            }
            gathered.fold.add(rows);
        }
        Ok(gathered)
    }

    fn store_checkpoint(&self, gathered: &mut Gathered, revision: Revision) -> Result<()> {
        let rows = gathered.fold.swept();
        let mut live_bytes: BTreeMap<Revision, usize> =
            gathered.large_commits.keys().map(|&large| (large, 0)).collect();
        rows.iter().for_each(|row| _ = live_bytes.get_mut(&row.written).map(|bytes| *bytes += row.size()));
        live_bytes.retain(|large, bytes| 3 * *bytes >= gathered.large_commits[large]);
        // A removal must still outweigh the row in a commit that is named.
        let is_copied =
            |row: &&Row| !(live_bytes.contains_key(&row.written) || row.is_removal() && live_bytes.is_empty());
        let copied: Vec<Row> = rows.iter().filter(is_copied).cloned().collect();

        let large_commits = live_bytes.keys().map(|large| large.0).collect();
        let manifest = Manifest { revision: revision.0, seal: self.seal(revision)?, large_commits };
        let parts: Entry = vec![stored::encode(&manifest)?.into(), stored::encode_rows(&copied, revision)?];
        self.log.set_checkpoint(&self.log_name, &parts)?;
        gathered.wasted_bytes = 0;
        Ok(())
    }

    fn seal(&self, revision: Revision) -> Result<(u128, SystemTime)> {
        self.commit(revision).map(|commit| (commit.digest.0, commit.time))
    }

    fn report(&self, made: Result<()>) {
        if let Err(error) = made
            && self.check_not_deleted().is_ok()
        {
            tracing::warn!(city = self.name(), %error, "no checkpoint was made, so the city will open more slowly");
        }
    }
}

/// Makes checkpoints in the background as they fall due.
pub(super) struct CheckpointScheduler {
    wasted_bytes: usize,
    /// Gives the earliest time for the next.
    running: Option<JoinHandle<Instant>>,
    earliest: Instant,
}

impl CheckpointScheduler {
    pub fn new(wasted_bytes: usize) -> Self {
        Self { wasted_bytes, running: None, earliest: Instant::now() }
    }

    /// Is told of commits that are durable, and the size of those that replaced records.
    pub fn note(&mut self, archive: &Arc<Archive>, last: Revision, commits: usize, replacing_bytes: usize) {
        self.wasted_bytes += commits * COMMIT_BYTES + replacing_bytes;
        if self.running.as_ref().is_some_and(JoinHandle::is_finished) {
            self.wait();
        }
        if self.wasted_bytes > MAX_WASTED_BYTES && self.running.is_none() && Instant::now() >= self.earliest {
            let (archive, started) = (archive.clone(), Instant::now());
            self.wasted_bytes = 0;
            self.running = Some(std::thread::spawn(move || {
                archive.report(in_own_pool(|| archive.make_checkpoint(last, true)));
                started + started.elapsed() * RESTS_PER_TURN
            }));
        }
    }

    /// Makes a checkpoint now if one is due.
    pub fn settle(&mut self, archive: &Archive, last: Revision) {
        self.wait();
        if self.wasted_bytes > MAX_WASTED_BYTES {
            self.wasted_bytes = 0;
            archive.report(archive.make_checkpoint(last, true));
        }
    }

    pub fn wait(&mut self) {
        // A panic there has been printed, and costs only the checkpoint.
        self.earliest = self.running.take().and_then(|running| running.join().ok()).unwrap_or(self.earliest);
    }
}

impl Drop for CheckpointScheduler {
    /// The thread holds the database open.
    fn drop(&mut self) {
        self.wait();
    }
}
