//! Streams commits to a watcher.
//!
//! Each watcher reads the history at its own pace. Nothing is queued for it, so it cannot miss a
//! commit, hold up a writer, or grow memory.

use std::sync::Arc;

use platbook_engine::{Bounds, Database, Error, History, Result, Revision};
use platbook_proto::v1;
use tokio::sync::mpsc::Sender;
use tonic::{Request, Response, Status};

use super::caller::Caller;
use super::input::Frame;
use super::rpc::Service;
use super::streaming::{CHUNK_BYTES, Stream, blocking};
use super::{input, output, streaming};

pub(super) async fn watch(
    service: &Service,
    request: Request<v1::WatchRequest>,
) -> Result<Response<Stream<v1::WatchResponse>>, Status> {
    let (admitted, share) = (service.admit(request)?, service.watchers.take(1)?);
    let caller = Caller::of(&admitted.extensions)?.clone();
    let (sender, response) = streaming::channel();
    let start = move |database: &Database, request: v1::WatchRequest| {
        let history = database.city(&request.city)?;
        if request.incarnation.is_some_and(|incarnation| incarnation != history.incarnation()) {
            return Err(Error::deleted(&request.city));
        }
        let head = history.head();
        input::projection(&request.crs, head.origin())?;
        let (area, seen) = (Frame::of(&head).area(request.r#box)?, history.resolve(&input::moment(request.after))?);
        Ok(Watcher {
            history,
            area,
            crs: request.crs,
            wants_regions: request.regions_only,
            seen,
            caller,
            database: database.clone(),
        })
    };
    let watcher = blocking(move || admitted.handle(start)).await?;

    let mut stopping = service.stopping.clone();
    tokio::spawn(async move {
        let _share = share;
        let status = tokio::select! {
            Err(status) = watcher.follow(&sender) => status,
            () = sender.closed() => return,
            _ = stopping.wait_for(|&is_stopping| is_stopping) => Status::unavailable("the server is shutting down"),
        };
        // This fails only if the watcher has gone.
        sender.send(Err(status)).await.ok();
    });
    Ok(response)
}

struct Watcher {
    history: Arc<History>,
    area: Option<Bounds>,
    crs: String,
    wants_regions: bool,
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
            self.caller.confirm(&self.database)?;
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
        let mut response =
            v1::WatchResponse { commit: Some(output::commit(&commit)), complete: true, ..Default::default() };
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
        let mut pairs = output::visible(&difference, self.area).peekable();
        loop {
            let changes =
                output::changes(difference.after(), &mut pairs, &input::projection(&self.crs, origin)?, CHUNK_BYTES)?;
            response.complete = pairs.peek().is_none();
            send(sender, v1::WatchResponse { changes: Some(changes), ..response.clone() }).await?;
            if response.complete {
                return Ok(());
            }
            self.caller.confirm(&self.database)?;
        }
    }
}

async fn send(sender: &Sender<Result<v1::WatchResponse, Status>>, response: v1::WatchResponse) -> Result<(), Status> {
    sender.send(Ok(response)).await.map_err(|_| Status::cancelled("the watcher has gone"))
}
