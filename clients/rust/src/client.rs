use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use platbook_proto::v1::platbook_client::PlatbookClient;
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use crate::{City, Error, Result, retry, v1};

const PATIENCE: Duration = Duration::from_secs(10);

/// A connection to a server, or to one of several servers that share a log.
///
/// Clones share the same connection, and it reconnects automatically.
#[derive(Clone)]
pub struct Client {
    shared: Arc<Shared>,
    headers: Headers,
    pub(crate) retries: u32,
}

struct Shared {
    channels: Vec<Channel>,
    /// Selects the current channel, modulo the number of channels. It is incremented when that channel fails.
    turn: AtomicUsize,
    /// The latest revision of each city that this client has committed or watched, for read-your-writes consistency.
    seen: Mutex<BTreeMap<String, u64>>,
}

/// Authentication and TLS options for [`Client::connect_with`].
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct ConnectOptions {
    /// The secret of an access token, which is sent with each call.
    pub token: Option<String>,
    /// For an `https` address, the PEM certificates to trust instead of the system's root certificates.
    pub ca: Option<Vec<u8>>,
}

/// A channel that adds the client's metadata to each call.
pub type Transport = InterceptedService<Channel, Headers>;

#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Headers {
    authorization: Option<MetadataValue<Ascii>>,
    at_least: Option<u64>,
}

impl Interceptor for Headers {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.authorization {
            request.metadata_mut().insert("authorization", value.clone());
        }
        if let Some(revision) = self.at_least {
            request.metadata_mut().insert(platbook_proto::AT_LEAST, revision.into());
        }
        Ok(request)
    }
}

impl Client {
    /// Connects to a server at `host:port` or a URL.
    ///
    /// If several servers share a log, separate their addresses with commas. The client then fails over from one to the
    /// next.
    pub async fn connect(address: &str) -> Result<Self> {
        Self::connect_with(address, &ConnectOptions::default()).await
    }

    /// Connects like [`connect`](Self::connect), with an access token or custom root certificates.
    pub async fn connect_with(address: &str, options: &ConnectOptions) -> Result<Self> {
        let bearer = |token: &String| format!("Bearer {}", token.trim()).parse::<MetadataValue<Ascii>>();
        let mut authorization = options
            .token
            .as_ref()
            .map(bearer)
            .transpose()
            .map_err(|_| Status::unauthenticated("the token contains invalid characters"))?;
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));
        let failure = |source| Error::Connect { address: address.to_owned(), source };
        let endpoints: Vec<Endpoint> =
            address.split(',').map(|one| endpoint(one.trim(), options)).collect::<Result<_, _>>().map_err(failure)?;
        let (mut channels, mut turn) = (Vec::from_iter(endpoints.iter().map(Endpoint::connect_lazy)), 0);
        channels[turn] = loop {
            match endpoints[turn].connect().await {
                Err(_) if turn + 1 < endpoints.len() => turn += 1,
                connected => break connected.map_err(failure)?,
            }
        };
        Ok(Self { headers: Headers { authorization, at_least: None }, ..Self::among(channels, turn) })
    }

    /// Creates a client that uses an existing channel.
    pub fn over(channel: Channel) -> Self {
        Self::among(vec![channel], 0)
    }

    fn among(channels: Vec<Channel>, turn: usize) -> Self {
        let shared = Arc::new(Shared { channels, turn: turn.into(), seen: Mutex::default() });
        Self { shared, headers: Headers::default(), retries: retry::USUAL_RETRIES }
    }

    /// Returns a client that reports a broken connection immediately. By default, a call is retried for about 12 s.
    pub fn without_retries(self) -> Self {
        Self { retries: 0, ..self }
    }

    /// Returns the generated gRPC client, for making calls exactly as the `.proto` files define them.
    pub fn rpc(&self) -> PlatbookClient<Transport> {
        // A single very large block can exceed the default message limit of 4 MiB.
        PlatbookClient::new(self.transport()).max_decoding_message_size(256 << 20)
    }

    /// Lists the cities that the caller can read, ordered by name.
    pub async fn cities(&self) -> Result<Vec<v1::CitySummary>> {
        retry::retried!(self, { self.rpc().list_cities(v1::ListCitiesRequest {}).await?.into_inner().cities })
    }

    /// Returns a handle to a city. The city does not have to exist yet.
    pub fn city(&self, name: impl Into<String>) -> City {
        City::new(self.clone(), name.into())
    }

    pub(crate) fn transport(&self) -> Transport {
        InterceptedService::new(
            self.shared.channels[self.turn() % self.shared.channels.len()].clone(),
            self.headers.clone(),
        )
    }

    /// Returns a gRPC client whose calls wait until the server has the latest revision of `city` that this client has
    /// seen.
    pub(crate) fn rpc_for(&self, city: &str) -> PlatbookClient<Transport> {
        let at_least = self.shared.seen.lock().unwrap_or_else(PoisonError::into_inner).get(city).copied();
        Self { headers: Headers { at_least, ..self.headers.clone() }, ..self.clone() }.rpc()
    }

    pub(crate) fn saw(&self, city: &str, revision: u64) {
        let mut seen = self.shared.seen.lock().unwrap_or_else(PoisonError::into_inner);
        seen.entry(city.to_owned()).and_modify(|latest| *latest = revision.max(*latest)).or_insert(revision);
    }

    pub(crate) fn forget(&self, city: &str) {
        self.shared.seen.lock().unwrap_or_else(PoisonError::into_inner).remove(city);
    }

    pub(crate) fn turn(&self) -> usize {
        self.shared.turn.load(Ordering::Relaxed)
    }

    /// Switches to the next server. If several calls fail on the same server at once, the client advances only once.
    pub(crate) fn fail_over(&self, failed_turn: usize) {
        self.shared.turn.fetch_max(failed_turn + 1, Ordering::Relaxed);
    }
}

fn endpoint(address: &str, options: &ConnectOptions) -> Result<Endpoint, tonic::transport::Error> {
    let url = if address.contains("://") { address.to_owned() } else { format!("http://{address}") };
    let endpoint = Endpoint::from_shared(url)?.connect_timeout(PATIENCE).http2_keep_alive_interval(3 * PATIENCE);
    match &options.ca {
        _ if endpoint.uri().scheme_str() != Some("https") => Ok(endpoint),
        Some(ca) => endpoint.tls_config(ClientTlsConfig::new().ca_certificate(Certificate::from_pem(ca))),
        None => endpoint.tls_config(ClientTlsConfig::new().with_native_roots()),
    }
}
