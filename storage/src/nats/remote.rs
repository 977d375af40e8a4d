//! A blocking client for the two JetStream streams: `PLATBOOK`, which is the log, and `PLATBOOK_CHUNKS`, which holds
//! the pieces of large messages.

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
/// The subject on which a process announces a new message. It is not part of either stream, and only saves other
/// processes from waiting for their next poll.
const NOTIFICATIONS: &str = "platbook.news";
/// It is short because a quorum responds in milliseconds, and a lost leader should be detected quickly.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// A cluster that has just started takes several seconds to elect its leaders.
pub const STARTUP_TIMEOUT: Duration = Duration::from_secs(20);

/// Returns a log's subject. The name is hashed because it may contain dots, which separate the tokens of a subject.
pub fn subject_of(name: &str) -> String {
    format!("platbook.log.{:032x}", xxhash_rust::xxh3::xxh3_128(name.as_bytes()))
}

pub struct Message {
    pub subject: String,
    pub payload: Bytes,
}

pub struct Remote {
    /// A private runtime, so that callers do not need one, and can also call from inside another. It is `None` only
    /// while being dropped.
    runtime: Option<Runtime>,
    client: async_nats::Client,
    context: jetstream::Context,
    log: stream::Stream,
    chunks: stream::Stream,
}

impl Remote {
    /// Connects, and creates the streams if necessary. The sequence of each message that another process adds is sent
    /// to `notifications`, unless that channel is full.
    pub fn connect(options: &NatsOptions, notifications: SyncSender<u64>) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        match wait(&runtime, open(options.clone(), notifications)) {
            Ok((client, context, [log, chunks])) => Ok(Self { runtime: Some(runtime), client, context, log, chunks }),
            Err(error) => {
                runtime.shutdown_background();
                Err(error)
            }
        }
    }

    /// Returns a random ID that distinguishes this stream from any other, including one that was deleted and recreated
    /// under the same name.
    pub fn identity(&self) -> u128 {
        self.log
            .cached_info()
            .config
            .description
            .as_ref()
            .and_then(|text| text.rsplit(' ').next()?.parse().ok())
            .unwrap_or(0)
    }

    /// Returns the maximum size of a message's records. It leaves room for the base64 encoding in which a message is
    /// read back.
    pub fn max_message_bytes(&self) -> usize {
        (self.client.server_info().max_payload / 2).clamp(1 << 10, 512 << 10)
    }

    /// Publishes a message, and returns its sequence. Returns `None` if `expected` is given and is not the sequence of
    /// the subject's last message.
    pub fn publish(&self, subject: &str, expected: Option<u64>, payload: Bytes) -> Result<Option<u64>> {
        let (client, context, subject) = (self.client.clone(), self.context.clone(), subject.to_owned());
        let message = expected
            .into_iter()
            .fold(PublishMessage::build().payload(payload), PublishMessage::expected_last_subject_sequence);
        self.wait(async move {
            let should_notify = subject != CHUNKS;
            match async { context.send_publish(subject, message).await?.await }.await {
                Ok(ack) => {
                    // If the notification is lost, the other processes find the message at their next poll.
                    if should_notify
                        && let Err(error) = client.publish(NOTIFICATIONS, ack.sequence.to_string().into()).await
                    {
                        tracing::debug!(%error, "other servers were not notified of a commit");
                    }
                    Ok(Some(ack.sequence))
                }
                Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => Ok(None),
                Err(error) => Err(unreachable(error)),
            }
        })
    }

    /// Fetches a range of messages from the log, stopping at the first one that does not exist.
    pub fn fetch(&self, sequences: Range<u64>) -> Result<Vec<Message>> {
        let log = self.log.clone();
        self.wait(async move {
            let requests: Vec<_> = sequences.map(|sequence| tokio::spawn(message(log.clone(), sequence))).collect();
            let mut found = Vec::new();
            for task in requests {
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

    /// Returns the sequence of a subject's last message, or 0 if it has none.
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
        self.publish(CHUNKS, None, chunk)?.ok_or_else(|| unreachable("a chunk was rejected"))
    }

    pub fn chunk(&self, sequence: u64) -> Result<Bytes> {
        // A missing chunk is a temporary error, because a new leader may not have applied it yet.
        Ok(self
            .wait(message(self.chunks.clone(), sequence))?
            .ok_or_else(|| unreachable(format!("chunk {sequence} was not found")))?
            .payload)
    }

    /// Deletes chunks in the background.
    pub fn discard_chunks(&self, sequences: Vec<u64>) {
        let chunks = self.chunks.clone();
        let discard = async move {
            for sequence in sequences {
                if let Err(error) = chunks.delete_message(sequence).await {
                    return tracing::warn!(%error, sequence, "unused chunks could not be deleted from NATS");
                }
            }
        };
        self.runtime.as_ref().map(|runtime| runtime.spawn(discard));
    }

    fn wait<T: Send + 'static>(&self, work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
        // The timeout is needed because the client queues what it cannot send, and blocks when that queue is full.
        let bounded = async { tokio::time::timeout(3 * REQUEST_TIMEOUT, work).await.map_err(unreachable)? };
        wait(self.runtime.as_ref().ok_or_else(|| unreachable("the connection is closed"))?, bounded)
    }
}

impl Drop for Remote {
    /// Shuts the runtime down in the background, because tokio forbids waiting for it inside another runtime.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

fn wait<T: Send + 'static>(runtime: &Runtime, work: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
    let (sender, outcome) = mpsc::sync_channel(1);
    runtime.spawn(async move { sender.send(work.await).is_ok() });
    outcome.recv().map_err(unreachable)?
}

async fn message(stream: stream::Stream, sequence: u64) -> Result<Option<Message>> {
    match stream.get_raw_message(sequence).await {
        Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
        found => found
            .map(|message| Some(Message { subject: message.subject.to_string(), payload: message.payload }))
            .map_err(unreachable),
    }
}

async fn open(
    options: NatsOptions,
    notifications: SyncSender<u64>,
) -> Result<(async_nats::Client, jetstream::Context, [stream::Stream; 2])> {
    let client = connect(&options).await?;
    let mut subscription = client.subscribe(NOTIFICATIONS).await.map_err(unreachable)?;
    tokio::spawn(async move {
        while let Some(notice) = subscription.next().await {
            // If the channel is full, the follower is about to read the stream anyway.
            notifications
                .try_send(str::from_utf8(&notice.payload).ok().and_then(|text| text.parse().ok()).unwrap_or(u64::MAX))
                .ok();
        }
    });
    let mut context = jetstream::new(client.clone());
    context.set_timeout(REQUEST_TIMEOUT);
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
            Err::<_, jetstream::context::CreateStreamError>(error) if started.elapsed() > STARTUP_TIMEOUT => {
                return Err(Error::Refused(format!(
                    "NATS could not open or create a stream with {} replicas ({error}). Check that JetStream is \
                     enabled and has a quorum",
                    options.replicas
                )));
            }
            Err(_) => tokio::time::sleep(REQUEST_TIMEOUT / 8).await,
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
    Err(Error::Refused(format!("no NATS server accepted the connection ({reason}). Check the URL and the credentials")))
}

async fn connect_options(options: &NatsOptions, login: Login) -> Result<ConnectOptions> {
    let mut connection = ConnectOptions::new().name("platbook").no_echo().ping_interval(REQUEST_TIMEOUT);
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
