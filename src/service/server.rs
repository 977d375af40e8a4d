//! The network server, which combines the gRPC services and the HTTP routes on one port.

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
use super::handlers::tools::Tools;
use super::limits::RateLimiter;
use super::metrics::Metrics;
use super::options::ServeOptions;
use super::rpc::Service;
use super::status::oversized_as_exhausted;
use super::{http, tls};

/// How long the calls in progress are given to finish at shutdown.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(10);
const HEALTH_INTERVAL: Duration = Duration::from_millis(200);
/// The interval between HTTP/2 pings. They detect a client that vanished without closing its connection, so that its
/// watches end.
const KEEPALIVE: Duration = Duration::from_secs(60);

/// A server for one database. On a single port, it serves gRPC with health checks and reflection, gRPC-Web, map tiles,
/// metrics and the map editor.
pub struct Server {
    database: Database,
    listener: TcpListener,
    options: ServeOptions,
    acceptor: Option<TlsAcceptor>,
    url: String,
}

impl Server {
    /// Creates a server that will accept connections from `listener` once [`run`](Self::run) is called.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Refused`] if the server would be open to the network by accident: the address is not a loopback
    /// address, the database has no tokens, and [`ServeOptions::no_tokens`] is not set. Returns [`Error::Invalid`] if
    /// the TLS certificate or key cannot be used.
    pub fn new(database: Database, listener: TcpListener, options: ServeOptions) -> Result<Self> {
        let address = listener.local_addr().map_err(failure)?;
        if !address.ip().is_loopback() && !options.no_tokens && !database.has_tokens() {
            return Err(Error::Refused(format!(
                "anyone who can reach {address} could edit every city. \
                 Create a token first, or explicitly allow access without tokens"
            )));
        }
        let acceptor = options.tls.as_ref().map(|(chain, key)| tls::acceptor(chain, key)).transpose()?;
        let url = format!("{}://{address}", if acceptor.is_some() { "https" } else { "http" });
        Ok(Self { database, listener, options, acceptor, url })
    }

    /// Returns the URL that the server listens on, such as `http://127.0.0.1:7528`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Serves requests until `shutdown` completes. Calls in progress then have up to 10 seconds to finish.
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
        let (metrics, rate_limiter) = (Metrics::new(service.watchers.clone())?, RateLimiter::new(options.max_rate));
        let guard_state = Arc::new(Guard { database: database.clone(), options, metrics, rate_limiter });
        let calls = Routes::new(service.into_server())
            .add_service(Tools.into_server())
            .add_service(health_service)
            .add_service(reflection().build_v1().map_err(failure)?)
            .add_service(reflection().build_v1alpha().map_err(failure)?);
        // These layers go inside the gRPC-Web layer, so that their errors are translated to gRPC-Web too.
        let calls = calls.into_axum_router().layer(MapResponseLayer::new(oversized_as_exhausted));
        let calls = calls.layer(from_fn_with_state(guard_state.clone(), guard)).layer(GrpcWebLayer::new());
        let routes = calls
            .reset_fallback()
            .merge(http::routes(guard_state.clone()).layer(from_fn_with_state(guard_state, guard)));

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
            let (mut shutdown, mut was_healthy) = (std::pin::pin!(shutdown), true);
            while tokio::time::timeout(HEALTH_INTERVAL, &mut shutdown).await.is_err() {
                let is_healthy = database.trouble().is_none();
                if is_healthy != was_healthy {
                    report_health(&health, is_healthy).await;
                    was_healthy = is_healthy;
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
        tokio::task::spawn_blocking(move || database.write_due_checkpoints()).await.map_err(failure)
    }
}

fn failure(error: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("the server cannot run: {error}"))
}

/// Sets the status under both names that a probe may ask about: the service's name, and the empty name, which stands
/// for the whole server.
async fn report_health(health: &HealthReporter, is_healthy: bool) {
    let status = if is_healthy { ServingStatus::Serving } else { ServingStatus::NotServing };
    for name in [<PlatbookServer<Service> as tonic::server::NamedService>::NAME, ""] {
        health.set_service_status(name, status).await;
    }
}
