//! Group commit: edits that arrive while one is being synced share the next sync.
//!
//! While any wait, one task carries them out in batches. Other requests take their turn alone, because
//! they report progress or need the commits before them to be durable.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::view::{Head, RECENT_COMMITS};
use super::workers::{detach, in_own_pool};
use super::writer::{Batch, Clock, Stored};
use super::{Action, History, Receipt, Request};
use crate::city::Progress;
use crate::error::{Error, Result};

/// A batch takes no more requests after this long, so that the first is answered soon.
const LONGEST_BATCH: Duration = Duration::from_millis(5);
/// On a shared log, how long a batch goes on losing to other servers.
const LONGEST_RACE: Duration = Duration::from_secs(10);

pub(crate) type Answer = Box<dyn FnOnce(Result<Receipt>) + Send>;

#[derive(Default)]
pub(super) struct Queue {
    waiting: VecDeque<(Request, Clock, Answer)>,
    is_served: bool,
    /// The log may have commits from another server.
    is_behind: bool,
}

impl Request {
    pub(crate) fn may_share_batch(&self) -> bool {
        matches!(self.action, Action::Edit(_)) && !self.is_dry_run
    }
}

impl History {
    /// Carries out a request in a batch of its own.
    pub(super) fn submit(&self, request: &Request, now: &Clock, progress: Progress) -> Result<Receipt> {
        request.check()?;
        in_own_pool(|| {
            // A preview of an edit reads one snapshot, and so need not hold up writers.
            if request.is_dry_run && matches!(request.action, Action::Edit(_)) {
                return Batch::new(self).add(request, now, progress);
            }
            let fill = |batch: &mut Batch| batch.add(request, now, progress).inspect(|_| progress("storing", 0, 0));
            self.commit_batch(fill)?.0
        })
    }

    /// Returns at once. The request must be one that may share a batch.
    pub(super) fn enqueue(self: &Arc<Self>, request: Request, now: Clock, answer: Answer) {
        match request.check() {
            Ok(()) => self.serve(|queue| queue.waiting.push_back((request, now, answer))),
            Err(error) => answer(Err(error)),
        }
    }

    /// Has the commits of other servers taken in soon.
    pub(super) fn wake(self: &Arc<Self>) {
        self.serve(|queue| queue.is_behind = true);
    }

    fn serve(self: &Arc<Self>, change: impl FnOnce(&mut Queue)) {
        let mut queue = self.queue.lock();
        change(&mut queue);
        if !std::mem::replace(&mut queue.is_served, true) {
            let history = self.clone();
            detach(move || {
                while history.has_work() {
                    // After a panic, which has been printed, its answers are dropped and their callers told so.
                    catch_unwind(AssertUnwindSafe(|| history.serve_batch())).ok();
                }
            });
        }
    }

    fn has_work(&self) -> bool {
        let mut queue = self.queue.lock();
        queue.is_served = std::mem::take(&mut queue.is_behind) || !queue.waiting.is_empty();
        queue.is_served
    }

    fn serve_batch(&self) {
        // The first is taken now, so that it is answered even if the batch cannot begin.
        let mut taken = Vec::from_iter(self.queue.lock().waiting.pop_front());
        let fill = |batch: &mut Batch| {
            let (started, mut outcomes) = (Instant::now(), Vec::new());
            loop {
                if outcomes.len() == taken.len()
                    && started.elapsed() < LONGEST_BATCH
                    && taken.len() < RECENT_COMMITS / 2
                {
                    // A retry waits for the next batch, when the ledger knows how the first try ended.
                    let is_retry = |id: &str| !id.is_empty() && taken.iter().any(|(other, ..)| other.request_id == id);
                    let next = self.queue.lock().waiting.pop_front_if(|next| !is_retry(&next.0.request_id));
                    taken.extend(next);
                }
                let Some((request, now, _)) = taken.get(outcomes.len()) else { return outcomes };
                outcomes.push(batch.add(request, now, &|_, _, _| {}));
            }
        };
        match self.commit_batch(fill) {
            Ok((outcomes, _old_head)) => {
                taken.into_iter().zip(outcomes).for_each(|((.., answer), outcome)| answer(outcome))
            }
            // Even a refusal may rest on a commit that was lost.
            Err(error) => taken.into_iter().for_each(|(.., answer)| answer(Err(error.clone()))),
        }
    }

    /// Fills a batch and stores it, again if another server came first. Also returns the old head, since freeing it takes time.
    fn commit_batch<T>(&self, mut fill: impl FnMut(&mut Batch) -> T) -> Result<(T, Arc<Head>)> {
        let (mut checkpoints, mut first_loss) = (self.writer.lock(), None);
        loop {
            self.catch_up(Some(&mut checkpoints))?;
            let (old, mut batch) = (self.snapshot(), Batch::new(self));
            let outcome = fill(&mut batch);
            match batch.store(&mut checkpoints)? {
                Stored::Done => return Ok((outcome, old)),
                Stored::Overtaken if first_loss.get_or_insert_with(Instant::now).elapsed() < LONGEST_RACE => {}
                Stored::Overtaken => {
                    return Err(Error::Unavailable(
                        "other servers keep committing to this city first. Try again".into(),
                    ));
                }
            }
        }
    }
}
