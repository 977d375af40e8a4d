//! The gRPC service, and the HTTP routes beside it. Protobuf types stop here: `input` and `ops` read them, and `output` writes them.

mod buildings;
mod growth;
mod http;
mod input;
mod ops;
mod output;
mod reads;
mod rpc;
mod status;
mod streaming;
mod style;
mod tools;
mod upload;
mod watch;
mod writes;

use std::time::Duration;

use hyper_util::rt::TokioIo;
use platbook_proto::v1::platbook_server::PlatbookServer;
use platbook_proto::v1::tools_server::ToolsServer;
use tokio::net::TcpListener;
use tokio_stream::StreamExt;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint, Server};
use tonic_web::GrpcWebLayer;

use self::rpc::Service;
use self::tools::Tools;
use crate::{Database, Error, Result};

/// An edit of a few hundred thousand operations fits. Files come in chunks, and are not bound by this.
const MAX_REQUEST_BYTES: usize = 64 << 20;
/// How long calls in flight get to finish at shutdown.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(10);

/// Serves a database until `shutdown` completes: gRPC with health checks and reflection, gRPC-Web,
/// tiles and the editor, all on one port.
pub async fn serve(database: Database, listener: TcpListener, shutdown: impl Future<Output = ()>) -> Result<()> {
    let failure = |error: &dyn std::fmt::Display| Error::Unavailable(format!("the server cannot run: {error}"));
    let (stop, stopping) = tokio::sync::watch::channel(false);
    let (health, health_service) = tonic_health::server::health_reporter();
    health.set_serving::<PlatbookServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(platbook_proto::FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let mut stopped = stopping.clone();
    let calls = Routes::new(grpc(Service { database: database.clone(), stopping }))
        .add_service(ToolsServer::new(Tools))
        .add_service(health_service)
        .add_service(reflection().build_v1().map_err(|error| failure(&error))?)
        .add_service(reflection().build_v1alpha().map_err(|error| failure(&error))?);
    let server = Server::builder()
        .accept_http1(true)
        .add_routes(http::beside(calls.into_axum_router().layer(GrpcWebLayer::new()), database.clone()).into())
        .serve_with_incoming_shutdown(TcpIncoming::from(listener).with_nodelay(Some(true)), async move {
            stopped.wait_for(|&is_stopping| is_stopping).await.ok();
        });
    let deadline = async {
        shutdown.await;
        health.set_not_serving::<PlatbookServer<Service>>().await;
        stop.send_replace(true);
        tokio::time::sleep(SHUTDOWN_GRACE).await;
    };
    tokio::select! {
        outcome = server => outcome.map_err(|error| failure(&error))?,
        () = deadline => {}
    }
    tokio::task::spawn_blocking(move || database.settle()).await.map_err(|error| failure(&error))
}

/// A channel to the service inside this process, so that commands have one code path.
pub(crate) async fn embed(database: Option<Database>) -> Result<Channel> {
    const PIPE_BYTES: usize = 1 << 20;
    let (near, far) = tokio::io::duplex(PIPE_BYTES);
    let (stop, stopping) = tokio::sync::watch::channel(false);
    let connections = tokio_stream::once(Ok::<_, std::io::Error>(far)).chain(tokio_stream::pending());
    tokio::spawn(async move {
        let _never_sent = stop;
        Server::builder()
            .add_service(ToolsServer::new(Tools))
            .add_optional_service(database.map(|database| grpc(Service { database, stopping })))
            .serve_with_incoming(connections)
            .await
    });
    let mut pipe = Some(near);
    let connector = tower::service_fn(move |_| {
        std::future::ready(
            pipe.take().map(TokioIo::new).ok_or_else(|| std::io::Error::other("the embedded service has stopped")),
        )
    });
    let channel = Endpoint::from_static("http://embedded").connect_with_connector(connector).await;
    channel.map_err(|error| Error::Internal(format!("the embedded service cannot start: {error}")))
}

fn grpc(service: Service) -> PlatbookServer<Service> {
    PlatbookServer::new(service).max_decoding_message_size(MAX_REQUEST_BYTES)
}
