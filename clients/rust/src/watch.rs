use std::time::{Duration, Instant};

use platbook_proto::v1::{Changes, Commit, WatchRequest, WatchResponse};
use tonic::{Status, Streaming};

use crate::retry::Backoff;
use crate::{Client, Result, ops};

/// A connection that lasted this long was healthy, so its failure starts a new round of retries.
const STEADY: Duration = Duration::from_secs(15);

/// Yields a city's commits in order. After a broken connection, it resumes without gaps or duplicates.
pub struct Watcher {
    client: Client,
    request: WatchRequest,
    stream: Option<Streaming<WatchResponse>>,
    /// The changes received so far for a commit that is split across several responses.
    partial: Changes,
}

impl Watcher {
    /// `request.after` must be a revision number, so that it still refers to the same commit when the watch resumes.
    pub(crate) fn new(client: Client, request: WatchRequest) -> Self {
        Self { client, request, stream: None, partial: Changes::default() }
    }

    /// Waits for the next commit, and returns it with all its changes.
    ///
    /// This method is cancellation safe: dropping the future does not lose a commit.
    pub async fn next(&mut self) -> Result<(Commit, Changes)> {
        let mut backoff = Backoff::new(self.client.retries);
        loop {
            let (started, turn) = (Instant::now(), self.client.turn());
            match self.receive().await {
                Ok(commit) => return Ok(commit),
                Err(status) => {
                    if started.elapsed() > STEADY {
                        backoff = Backoff::new(self.client.retries);
                    }
                    self.stream = None;
                    self.partial = Changes::default();
                    backoff.wait(status, || self.client.fail_over(turn)).await?;
                }
            }
        }
    }

    async fn receive(&mut self) -> Result<(Commit, Changes), Status> {
        let stream = match &mut self.stream {
            Some(stream) => stream,
            empty => empty.insert(self.client.rpc().watch(self.request.clone()).await?.into_inner()),
        };
        loop {
            let response = stream.message().await?.ok_or_else(|| Status::unavailable("the server ended the watch"))?;
            let changes = response.changes.unwrap_or_default();
            self.partial.entities.extend(changes.entities);
            self.partial.removed.extend(changes.removed);
            if let Some(commit) = response.commit.filter(|_| response.complete) {
                self.client.saw(&self.request.city, commit.revision);
                self.request.after = Some(ops::revision(commit.revision));
                return Ok((commit, std::mem::take(&mut self.partial)));
            }
        }
    }
}
