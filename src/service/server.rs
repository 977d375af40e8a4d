//! The server on a network.

use std::sync::Arc;
use std::time::Duration;

use axum::middleware::from_fn_with_state;
use platbook_engine::{Database, Error, Result};
use platbook_proto::v1::platbook_server::PlatbookServer;
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use tonic_web::GrpcWebLayer;
use tower::util::MapResponseLayer;

use super::guard::{Guard, guard};
use super::metrics::Metrics;
use super::quota::Rates;
use super::rpc::Service;
use super::status::oversized_as_exhausted;
use super::tools::Tools;
use super::{http, tls};

/// How long calls in flight get to finish at shutdown.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(10);
const HEALTH_INTERVAL: Duration = Duration::from_millis(200);
/// A client that has gone without a word is found out after this long, and its watches end.
const KEEPALIVE: Duration = Duration::from_secs(60);

/// How to serve a database.
#[derive(Clone)]
#[non_exhaustive]
pub struct ServeOptions {
    /// Asks for no tokens, even if the database has some or the address is not loopback.
    pub no_tokens: bool,
    /// The names that the server is reached by, beside `localhost` and its addresses.
    pub hosts: Vec<String>,
    /// A certificate chain and its private key, each in PEM.
    pub tls: Option<(Vec<u8>, Vec<u8>)>,
    /// Watches at once.
    pub max_watchers: u32,
    /// Requests a second from one token, or without one from one address.
    pub max_rate: u32,
}

impl Default for ServeOptions {
    fn default() -> Self {
        Self { no_tokens: false, hosts: Vec::new(), tls: None, max_watchers: 5_000, max_rate: 50_000 }
    }
}

/// Serves gRPC with health checks and reflection, gRPC-Web, tiles, metrics and the editor, all on one port.
pub struct Server {
    database: Database,
    listener: TcpListener,
    options: ServeOptions,
    acceptor: Option<TlsAcceptor>,
    url: String,
}

impl Server {
    /// Beyond loopback, the database must have tokens unless the options say that it is open.
    pub fn new(database: Database, listener: TcpListener, options: ServeOptions) -> Result<Self> {
        let address = listener.local_addr().map_err(failure)?;
        if !address.ip().is_loopback() && !options.no_tokens && !database.has_tokens() {
            return Err(Error::Refused(format!(
                "anyone who can reach {address} could edit every city. Make a token with `platbook token create`, or pass --no-tokens"
            )));
        }
        let acceptor = options.tls.as_ref().map(|(chain, key)| tls::acceptor(chain, key)).transpose()?;
        let url = format!("{}://{address}", if acceptor.is_some() { "https" } else { "http" });
        Ok(Self { database, listener, options, acceptor, url })
    }

    /// Where it listens.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Serves until `shutdown` completes.
    pub async fn run(self, shutdown: impl Future<Output = ()>) -> Result<()> {
        let Self { database, listener, options, acceptor, url } = self;
        let (stop, mut stopping) = tokio::sync::watch::channel(false);
        let (health, health_service) = tonic_health::server::health_reporter();
        report_health(&health, true).await;
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(platbook_proto::FILE_DESCRIPTOR_SET)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let service = Service::new(database.clone(), stopping.clone(), options.max_watchers);
        let (metrics, rates) = (Metrics::new(service.watchers.clone())?, Rates::new(options.max_rate));
        let gate = Arc::new(Guard { database: database.clone(), options, metrics, rates });
        let calls = Routes::new(service.into_server())
            .add_service(Tools.into_server())
            .add_service(health_service)
            .add_service(reflection().build_v1().map_err(failure)?)
            .add_service(reflection().build_v1alpha().map_err(failure)?);
        // Inside the layer for gRPC-Web, so that a refusal comes in that form too.
        let calls = calls.into_axum_router().layer(MapResponseLayer::new(oversized_as_exhausted));
        let calls = calls.layer(from_fn_with_state(gate.clone(), guard)).layer(GrpcWebLayer::new());
        let routes = calls.reset_fallback().merge(http::routes(gate.clone()).layer(from_fn_with_state(gate, guard)));

        let router = tonic::transport::Server::builder()
            .accept_http1(true)
            .http2_keepalive_interval(Some(KEEPALIVE))
            .add_routes(routes.into());
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let stopped = async move { _ = stopping.wait_for(|&is_stopping| is_stopping).await };
        let serving = async {
            match acceptor {
                Some(acceptor) => {
                    router.serve_with_incoming_shutdown(tls::connections(acceptor, incoming), stopped).await
                }
                None => router.serve_with_incoming_shutdown(incoming, stopped).await,
            }
        };
        let deadline = async {
            let (mut shutdown, mut was_well) = (std::pin::pin!(shutdown), true);
            while tokio::time::timeout(HEALTH_INTERVAL, &mut shutdown).await.is_err() {
                if std::mem::replace(&mut was_well, database.trouble().is_none()) != was_well {
                    report_health(&health, was_well).await;
                }
            }
            tracing::info!("stopping");
            report_health(&health, false).await;
            stop.send_replace(true);
            tokio::time::sleep(SHUTDOWN_GRACE).await;
        };
        tracing::info!(url, version = env!("CARGO_PKG_VERSION"), "serving");
        tokio::select! {
            outcome = serving => outcome.map_err(failure)?,
            () = deadline => {}
        }
        tokio::task::spawn_blocking(move || database.settle()).await.map_err(failure)
    }
}

fn failure(error: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("the server cannot run: {error}"))
}

/// Probes ask about the service by its name, or about the whole server by none.
async fn report_health(health: &HealthReporter, is_well: bool) {
    let status = if is_well { ServingStatus::Serving } else { ServingStatus::NotServing };
    for name in [<PlatbookServer<Service> as tonic::server::NamedService>::NAME, ""] {
        health.set_service_status(name, status).await;
    }
}
