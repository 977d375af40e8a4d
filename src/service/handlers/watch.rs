//! The `Watch` RPC, which streams commits as they are made.
//!
//! Each watcher reads the history at its own pace, and no commits are queued for it. A slow watcher therefore cannot
//! miss a commit, delay a writer or use more and more memory.

use std::sync::Arc;

use platbook_engine::{Bounds, Database, Error, History, Result, Revision};
use platbook_proto::v1;
use tokio::sync::mpsc::Sender;
use tonic::Status;

use crate::service::admission::Admitted;
use crate::service::caller::Caller;
use crate::service::convert::input::PositionReader;
use crate::service::convert::{input, output};
use crate::service::limits::Quota;
use crate::service::streaming::{self, CHUNK_BYTES, Reply, Stream, blocking};

/// Starts a watch, which runs until it fails, the client disconnects or `stopping` becomes true.
pub async fn watch(
    admitted: Admitted<v1::WatchRequest>,
    watchers: &Arc<Quota>,
    mut stopping: tokio::sync::watch::Receiver<bool>,
) -> Reply<Stream<v1::WatchResponse>> {
    let permit = watchers.take(1)?;
    let caller = Caller::of(&admitted.extensions)?.clone();
    let (sender, response) = streaming::channel();
    let start = move |database: &Database, request: v1::WatchRequest| {
        let history = database.city(&request.city)?;
        if request.incarnation.is_some_and(|incarnation| incarnation != history.incarnation()) {
            return Err(Error::deleted(&request.city));
        }
        let head = history.head();
        input::projection(&request.crs, head.origin())?;
        let (area, seen) =
            (PositionReader::for_reading(&head).area(request.r#box)?, history.resolve(&input::moment(request.after))?);
        Ok(Watcher {
            history,
            area,
            crs: request.crs,
            wants_regions: request.regions_only,
            wants_reserves: request.reserves,
            seen,
            caller,
            database: database.clone(),
        })
    };
    let watcher = blocking(move || admitted.handle(start)).await?;

    tokio::spawn(async move {
        let _permit = permit;
        let status = tokio::select! {
            Err(status) = watcher.follow(&sender) => status,
            () = sender.closed() => return,
            _ = stopping.wait_for(|&is_stopping| is_stopping) => Status::unavailable("the server is shutting down"),
        };
        // This fails only if the client has disconnected.
        sender.send(Err(status)).await.ok();
    });
    Ok(response)
}

struct Watcher {
    history: Arc<History>,
    area: Option<Bounds>,
    crs: String,
    wants_regions: bool,
    wants_reserves: bool,
    /// The revision that is being sent, or was sent last.
    seen: Revision,
    caller: Caller,
    database: Database,
}

impl Watcher {
    async fn follow(
        mut self,
        sender: &Sender<Result<v1::WatchResponse, Status>>,
    ) -> Result<std::convert::Infallible, Status> {
        let mut latest = self.history.subscribe();
        loop {
            latest
                .wait_for(|&revision| revision > self.seen || self.history.check_available().is_err())
                .await
                .map_err(|_| Status::unavailable("the city was closed"))?;
            self.history.check_available()?;
            self.caller.check_allowed(&self.database)?;
            self.seen = self.seen.next();
            self.send_commit(sender).await?;
        }
    }

    async fn send_commit(&self, sender: &Sender<Result<v1::WatchResponse, Status>>) -> Result<(), Status> {
        let (history, revision) = (self.history.clone(), self.seen);
        let (commit, difference) = match history.recent(revision) {
            Some((commit, difference)) => (commit, Some(difference)),
            None => (history.commit(revision)?, None),
        };
        let listed = match commit.fallbacks.is_empty() {
            true => output::commit(&commit),
            false => output::projected_commit(&commit, &input::projection(&self.crs, history.head().origin())?),
        };
        let mut response = v1::WatchResponse { commit: Some(listed), complete: true, ..Default::default() };
        if self.area.is_some_and(|area| !area.intersects(commit.bounds)) {
            return send(sender, response).await;
        }

        if self.wants_regions {
            const MAX_REGIONS: usize = 256;
            let regions = blocking(move || Ok(history.difference(revision)?.regions(MAX_REGIONS))).await?;
            response.regions = regions.into_iter().filter_map(output::bounds).collect();
            return send(sender, response).await;
        }

        let difference = match difference {
            Some(difference) => difference,
            None => blocking(move || history.difference(revision)).await?,
        };
        let origin = difference.after().origin().or(self.history.head().origin());
        let mut entity_changes = output::changes_in_area(&difference, self.area, self.wants_reserves).peekable();
        loop {
            let changes = output::changes(
                difference.after(),
                &mut entity_changes,
                &input::projection(&self.crs, origin)?,
                CHUNK_BYTES,
            )?;
            response.complete = entity_changes.peek().is_none();
            send(sender, v1::WatchResponse { changes: Some(changes), ..response.clone() }).await?;
            if response.complete {
                return Ok(());
            }
            self.caller.check_allowed(&self.database)?;
        }
    }
}

async fn send(sender: &Sender<Result<v1::WatchResponse, Status>>, response: v1::WatchResponse) -> Result<(), Status> {
    sender.send(Ok(response)).await.map_err(|_| Status::cancelled("the client has disconnected"))
}
