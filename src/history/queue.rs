//! Group commit: requests that arrive while one is being synced share the next sync.
//!
//! One caller at a time leads. It carries out its own request and those that wait, answers them, and
//! hands the lead to whoever has come since.

use std::collections::VecDeque;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::{Duration, Instant};

use super::view::RECENT_COMMITS;
use super::workers::apart;
use super::writer::{Batch, Clock};
use super::{Action, History, Receipt, Request};
use crate::city::Progress;
use crate::{Error, Result};

/// A batch takes no more requests after this long, so that the first is answered soon.
const LONGEST_BATCH: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(super) struct Queue {
    waiting: VecDeque<Waiter>,
    is_led: bool,
}

struct Waiter {
    /// `None` if it must lead, because it reports progress or needs the commits before it to be durable.
    request: Option<Request>,
    /// Is sent the answer, or `None` for the lead.
    turn: SyncSender<Option<Result<Receipt>>>,
}

/// Hands the lead on when it is dropped.
struct Lead<'h>(&'h History);

impl Drop for Lead<'_> {
    fn drop(&mut self) {
        let mut queue = self.0.queue.lock();
        queue.is_led = std::iter::from_fn(|| queue.waiting.pop_front()).any(|next| next.turn.send(None).is_ok());
    }
}

impl History {
    pub(super) fn submit(&self, request: &Request, now: Clock, progress: Option<Progress>) -> Result<Receipt> {
        request.check()?;
        let (is_edit, report) = (matches!(request.action, Action::Edit(_)), progress.unwrap_or(&|_, _, _| {}));
        // A preview of an edit reads one snapshot, and so need not hold up writers.
        if request.is_dry_run && is_edit {
            return apart(|| Batch::new(self).add(request, now, report));
        }
        let mut queue = self.queue.lock();
        if std::mem::replace(&mut queue.is_led, true) {
            let (turn, answer) = sync_channel(1);
            queue.waiting.push_back(Waiter { request: (is_edit && progress.is_none()).then(|| request.clone()), turn });
            drop(queue);
            let lost = |_| Error::Internal("Platbook failed on a request before this one. Send it again".into());
            if let Some(answer) = answer.recv().map_err(lost)? {
                return answer;
            }
        } else {
            drop(queue);
        }
        let lead = Lead(self);
        apart(|| self.lead(lead, request, now, report))
    }

    fn lead(&self, lead: Lead, request: &Request, now: Clock, progress: Progress) -> Result<Receipt> {
        let (mut keeper, started) = (self.writer.lock(), Instant::now());
        let mut batch = Batch::new(self);
        let own = batch.add(request, now, progress);
        let mut answers = Vec::new();
        while started.elapsed() < LONGEST_BATCH && answers.len() < RECENT_COMMITS / 2 {
            let may_join = |next: &mut Waiter| next.request.as_ref().is_some_and(|next| !batch.has(&next.request_id));
            let Some(Waiter { request: Some(request), turn }) = self.queue.lock().waiting.pop_front_if(may_join) else {
                break;
            };
            answers.push((turn, batch.add(&request, now, &|_, _, _| {})));
        }
        progress("storing", 0, 0);
        let stored = batch.store(&mut keeper);
        drop((keeper, lead));
        // Even a refusal may rest on a commit that was lost.
        let checked = |answer: Result<Receipt>| stored.as_ref().map_err(Error::clone).and(answer);
        for (turn, answer) in answers {
            // The caller waits for it, and so is still there.
            turn.send(Some(checked(answer))).ok();
        }
        checked(own)
    }
}
