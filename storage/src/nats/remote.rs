//! The two streams in JetStream, behind calls that block.

use std::ops::Range;
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

use async_nats::jetstream::context::PublishErrorKind;
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::stream::{self, RawMessageErrorKind, StorageType};
use async_nats::{ConnectErrorKind, ConnectOptions, jetstream};
use bytes::Bytes;
use tokio::runtime::Runtime;
use tokio_stream::StreamExt;

use super::address::{self, Login};
use super::{NatsOptions, retention};
use crate::{Error, Result};

pub const LABELS: &str = "platbook.log.labels";
const CHUNKS: &str = "platbook.chunks";
/// Outside the streams. It only saves waiting for the next poll.
const NEWS: &str = "platbook.news";
/// A quorum answers in milliseconds, and the sooner a lost leader is given up on the better.
const PATIENCE: Duration = Duration::from_secs(2);
/// A cluster that has only just started takes some seconds to elect its leaders.
pub const STARTING: Duration = Duration::from_secs(20);

/// Hashed, because a name may hold dots.
pub fn subject_of(name: &str) -> String {
    format!("platbook.log.{:032x}", xxhash_rust::xxh3::xxh3_128(name.as_bytes()))
}

pub struct Remote {
    /// Its own, so that callers need none and may be in any.
    runtime: Option<Runtime>,
    client: async_nats::Client,
    context: jetstream::Context,
    log: stream::Stream,
    chunks: stream::Stream,
}

impl Remote {
    /// `news` is sent the sequence of each message that another process has added, as far as it has room.
    pub fn connect(options: &NatsOptions, news: SyncSender<u64>) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        match wait(&runtime, open(options.clone(), news)) {
            Ok((client, context, [log, chunks])) => Ok(Self { runtime: Some(runtime), client, context, log, chunks }),
            Err(error) => {
                runtime.shutdown_background();
                Err(error)
            }
        }
    }

    /// Tells this stream from any other, and from one that was deleted and made again.
    pub fn identity(&self) -> u128 {
        self.log
            .cached_info()
            .config
            .description
            .as_ref()
            .and_then(|text| text.rsplit(' ').next()?.parse().ok())
            .unwrap_or(0)
    }

    /// Leaves room for the base64 in which a message is read back.
    pub fn most_bytes(&self) -> usize {
        (self.client.server_info().max_payload / 2).clamp(1 << 10, 512 << 10)
    }

    /// Adds a message if its subject's last one has the sequence expected. `None` if that has another.
    pub fn publish(&self, subject: &str, expected: Option<u64>, payload: Bytes) -> Result<Option<u64>> {
        let (client, context, subject) = (self.client.clone(), self.context.clone(), subject.to_owned());
        let message = expected
            .into_iter()
            .fold(PublishMessage::build().payload(payload), PublishMessage::expected_last_subject_sequence);
        self.wait(async move {
            let is_news = subject != CHUNKS;
            match async { context.send_publish(subject, message).await?.await }.await {
                Ok(ack) => {
                    // Without the news, the others find it when they next poll.
                    if is_news && let Err(error) = client.publish(NEWS, ack.sequence.to_string().into()).await {
                        tracing::debug!(%error, "other servers were not told of a commit");
                    }
                    Ok(Some(ack.sequence))
                }
                Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => Ok(None),
                Err(error) => Err(unreachable(error)),
            }
        })
    }

    /// The subjects and payloads, as far as the stream goes.
    pub fn fetch(&self, sequences: Range<u64>) -> Result<Vec<(String, Bytes)>> {
        let log = self.log.clone();
        self.wait(async move {
            let asked: Vec<_> = sequences.map(|sequence| tokio::spawn(message(log.clone(), sequence))).collect();
            let mut found = Vec::new();
            for task in asked {
                let Some(message) = task.await.map_err(unreachable)?? else { break };
                found.push(message);
            }
            Ok(found)
        })
    }

    /// Describes the loss if the log's stream has dropped messages.
    pub fn truncation(&self) -> Result<Option<String>> {
        let log = self.log.clone();
        self.wait(async move { Ok(retention::truncation(&log.get_info().await.map_err(unreachable)?)) })
    }

    /// 0 if the subject has no message.
    pub fn last_sequence(&self, subject: &str) -> Result<u64> {
        let (log, subject) = (self.log.clone(), subject.to_owned());
        self.wait(async move {
            match log.get_last_raw_message_by_subject(&subject).await {
                Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(0),
                found => Ok(found.map_err(unreachable)?.sequence),
            }
        })
    }

    pub fn put_chunk(&self, chunk: Bytes) -> Result<u64> {
        self.publish(CHUNKS, None, chunk)?.ok_or_else(|| unreachable("a chunk was refused"))
    }

    pub fn chunk(&self, sequence: u64) -> Result<Bytes> {
        // A new leader may not have applied it yet.
        Ok(self
            .wait(message(self.chunks.clone(), sequence))?
            .ok_or_else(|| unreachable(format!("chunk {sequence} is not there")))?
            .1)
    }

    /// Does not wait.
    pub fn discard_chunks(&self, sequences: Vec<u64>) {
        let chunks = self.chunks.clone();
        let discard = async move {
            for sequence in sequences {
                if let Err(error) = chunks.delete_message(sequence).await {
                    return tracing::warn!(%error, sequence, "chunks that no commit names are left in NATS");
                }
            }
        };
        self.runtime.as_ref().map(|runtime| runtime.spawn(discard));
    }

    fn wait<T: Send + 'static>(&self, work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
        // The client queues what it cannot send, and that queue can fill.
        let bounded = async { tokio::time::timeout(3 * PATIENCE, work).await.map_err(unreachable)? };
        wait(self.runtime.as_ref().ok_or_else(|| unreachable("it is closed"))?, bounded)
    }
}

impl Drop for Remote {
    /// Waiting for it is not allowed inside another runtime.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

fn wait<T: Send + 'static>(runtime: &Runtime, work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
    let (sender, outcome) = mpsc::sync_channel(1);
    runtime.spawn(async move { sender.send(work.await).is_ok() });
    outcome.recv().map_err(unreachable)?
}

async fn message(stream: stream::Stream, sequence: u64) -> Result<Option<(String, Bytes)>> {
    match stream.get_raw_message(sequence).await {
        Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
        found => found.map(|message| Some((message.subject.to_string(), message.payload))).map_err(unreachable),
    }
}

async fn open(
    options: NatsOptions,
    news: SyncSender<u64>,
) -> Result<(async_nats::Client, jetstream::Context, [stream::Stream; 2])> {
    let client = connect(&options).await?;
    let mut notices = client.subscribe(NEWS).await.map_err(unreachable)?;
    tokio::spawn(async move {
        while let Some(notice) = notices.next().await {
            // If it is full, the follower is about to look anyway.
            news.try_send(str::from_utf8(&notice.payload).ok().and_then(|text| text.parse().ok()).unwrap_or(u64::MAX))
                .ok();
        }
    });
    let mut context = jetstream::new(client.clone());
    context.set_timeout(PATIENCE);
    let config = |name: &str, subject: &str, deny_delete: bool| stream::Config {
        name: name.into(),
        description: Some(format!("Platbook database {}", uuid::Uuid::new_v4().as_u128())),
        subjects: vec![subject.into()],
        storage: StorageType::File,
        num_replicas: options.replicas,
        deny_delete,
        deny_purge: true,
        ..Default::default()
    };
    let started = Instant::now();
    loop {
        let both = async {
            Ok([
                context.get_or_create_stream(config("PLATBOOK", "platbook.log.*", true)).await?,
                context.get_or_create_stream(config("PLATBOOK_CHUNKS", CHUNKS, false)).await?,
            ])
        };
        match both.await {
            Ok(streams) => {
                let lossy =
                    || streams.iter().find_map(|stream| retention::lossy_settings(&stream.cached_info().config));
                return match retention::truncation(streams[0].cached_info()).or_else(lossy) {
                    Some(reason) => Err(Error::Refused(reason)),
                    None => Ok((client, context, streams)),
                };
            }
            Err::<_, jetstream::context::CreateStreamError>(error) if started.elapsed() > STARTING => {
                return Err(Error::Refused(format!(
                    "NATS gives no stream of {} replicas ({error}). Check that JetStream is on and has a quorum",
                    options.replicas
                )));
            }
            Err(_) => tokio::time::sleep(PATIENCE / 8).await,
        }
    }
}

async fn connect(options: &NatsOptions) -> Result<async_nats::Client> {
    let (servers, logins) = address::parse(&options.url)?;
    let mut reason = String::new();
    for login in logins {
        match connect_options(options, login).await?.connect(&servers).await {
            Ok(client) => return Ok(client),
            Err(error) => {
                reason = error.to_string();
                if error.kind() != ConnectErrorKind::AuthorizationViolation {
                    break;
                }
            }
        }
    }
    Err(Error::Refused(format!("no NATS server takes the connection ({reason}). Check the URL and the credentials")))
}

async fn connect_options(options: &NatsOptions, login: Login) -> Result<ConnectOptions> {
    let mut connection = ConnectOptions::new().name("platbook").no_echo().ping_interval(PATIENCE);
    connection = match login {
        Login::Password { user, password } => connection.user_and_password(user, password),
        Login::Token(token) => connection.token(token),
        Login::Anonymous => connection,
    };
    if let Some(path) = &options.credentials {
        let unusable =
            |error| Error::Refused(format!("the NATS credentials in {} cannot be used: {error}", path.display()));
        connection = connection.credentials_file(path).await.map_err(unusable)?;
    }
    if let Some(path) = &options.ca {
        connection = connection.add_root_certificates(path.clone()).require_tls(true);
    }
    if let Some((certificate, key)) = &options.identity {
        connection = connection.add_client_certificate(certificate.clone(), key.clone()).require_tls(true);
    }
    Ok(connection)
}

fn unreachable(reason: impl std::fmt::Display) -> Error {
    Error::Unreachable(reason.to_string())
}
