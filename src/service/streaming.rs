//! Runs blocking work for a call, off the threads that serve connections.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use platbook_engine::internal::in_own_pool;
use platbook_engine::{Error, Result, Revision};
use platbook_proto::v1;
use prost::Message;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status};

use super::quota::Quota;

/// Well under the 4 MiB that clients accept by default.
pub(super) const CHUNK_BYTES: usize = 512 * 1024;
/// With the chunk size, this bounds the memory that a slow reader holds.
const QUEUED_RESPONSES: usize = 4;
/// A reader that takes nothing for this long loses its stream, and frees its thread.
pub(super) const STALL_LIMIT: Duration = Duration::from_secs(120);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Each takes a thread, and short calls need some too.
static STREAMS: LazyLock<Arc<Quota>> =
    LazyLock::new(|| Quota::new(256, "streaming calls at once, watches aside. Try again later"));

pub(super) type Stream<T> = ReceiverStream<Result<T, Status>>;

pub(super) fn channel<T>() -> (mpsc::Sender<Result<T, Status>>, Response<Stream<T>>) {
    let (sender, receiver) = mpsc::channel(QUEUED_RESPONSES);
    (sender, Response::new(ReceiverStream::new(receiver)))
}

pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T, Status> {
    let outcome = tokio::task::spawn_blocking(work).await;
    Ok(outcome.map_err(|error| Error::Internal(format!("Platbook failed on this request: {error}")))??)
}

/// Streams what the work sends, then its error if it has one. `confirm` says before each message whether it may go on.
pub(super) fn stream<T: Send + 'static>(
    confirm: impl Fn() -> Result<()> + Send + Sync + 'static,
    work: impl FnOnce(&Outlet<T>) -> Result<()> + Send + 'static,
) -> Response<Stream<T>> {
    let (sender, response) = channel();
    let outlet = Outlet {
        confirm: Box::new(confirm),
        sender: sender.clone(),
        runtime: tokio::runtime::Handle::current(),
        last_progress: Mutex::default(),
    };
    tokio::spawn(async move {
        if let Err(status) = blocking(move || STREAMS.take(1).and_then(|_share| in_own_pool(|| work(&outlet)))).await {
            // This fails only if the reader has gone, and then there is nobody to tell.
            sender.send(Err(status)).await.ok();
        }
    });
    response
}

pub(super) struct Outlet<T> {
    confirm: Box<dyn Fn() -> Result<()> + Send + Sync>,
    sender: mpsc::Sender<Result<T, Status>>,
    runtime: tokio::runtime::Handle,
    last_progress: Mutex<Option<(Instant, String)>>,
}

impl<T> Outlet<T> {
    /// Whether the call may go on.
    pub fn confirm(&self) -> Result<()> {
        (self.confirm)()?;
        if self.sender.is_closed() { Err(gone()) } else { Ok(()) }
    }

    pub fn send(&self, response: T) -> Result<()> {
        self.confirm()?;
        let sent = self.runtime.block_on(self.sender.send_timeout(Ok(response), STALL_LIMIT));
        sent.map_err(|_| gone())
    }

    /// Sends items in responses of a bounded size, and at least one.
    pub fn send_in_chunks<M: Message>(
        &self,
        items: impl Iterator<Item = Result<M>>,
        response: impl Fn(Vec<M>) -> T,
    ) -> Result<()> {
        let (mut chunk, mut bytes) = (Vec::new(), 0);
        for item in items {
            if bytes >= CHUNK_BYTES {
                self.send(response(std::mem::take(&mut chunk)))?;
                bytes = 0;
            }
            let item = item?;
            bytes += item.encoded_len();
            chunk.push(item);
        }
        self.send(response(chunk))
    }

    /// Progress never holds up the work: it is dropped if it comes too often or the reader is behind.
    pub fn report(&self, stage: &str, done: u64, total: u64, response: impl Fn(v1::Progress) -> T) {
        let mut last = self.last_progress.lock();
        if last.as_ref().is_none_or(|(time, last_stage)| time.elapsed() >= PROGRESS_INTERVAL || last_stage != stage) {
            *last = Some((Instant::now(), stage.to_owned()));
            self.sender.try_send(Ok(response(v1::Progress { stage: stage.to_owned(), done, total }))).ok();
        }
    }
}

fn gone() -> Error {
    Error::Unavailable("the client stopped reading".into())
}

impl std::io::Write for File<'_> {
    fn write(&mut self, data: &[u8]) -> std::io::Result<usize> {
        File::write(self, data, 0, 0).map(|()| data.len()).map_err(std::io::Error::other)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// A file on its way to the client.
pub(super) struct File<'o> {
    pub send: &'o dyn Fn(v1::FileChunk) -> Result<()>,
    pub revision: Revision,
}

impl File<'_> {
    pub fn write(&self, data: &[u8], done: u64, total: u64) -> Result<()> {
        let progress = Some(v1::Progress { stage: "writing".into(), done, total });
        let chunk = |data: &[u8]| v1::FileChunk {
            revision: self.revision.0,
            data: data.to_vec(),
            progress: progress.clone(),
            warning: String::new(),
        };
        // Without data, the chunk still shows progress.
        data.chunks(CHUNK_BYTES).chain(data.is_empty().then_some(data)).try_for_each(|data| (self.send)(chunk(data)))
    }

    pub fn warn(&self, warning: &str) -> Result<()> {
        (self.send)(v1::FileChunk { revision: self.revision.0, warning: warning.into(), ..Default::default() })
    }
}
