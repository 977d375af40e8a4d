//! Runs the service inside the current process, for commands that open a database folder directly.

use hyper_util::rt::TokioIo;
use platbook_engine::{Database, Error, Result};
use tokio_stream::StreamExt;
use tonic::service::InterceptorLayer;
use tonic::transport::{Channel, Endpoint};
use tower::util::MapResponseLayer;

use super::caller::Caller;
use super::handlers::tools::Tools;
use super::rpc::Service;
use super::status;

/// Starts the service, and returns a channel that reaches it through an in-memory pipe. Commands can therefore use the
/// same client code for a local folder as for a remote server. Without a database, only the `Tools` service runs.
pub async fn embed(database: Option<Database>) -> Result<Channel> {
    const PIPE_BYTES: usize = 1 << 20;
    let (client_end, server_end) = tokio::io::duplex(PIPE_BYTES);
    let (stop, stopping) = tokio::sync::watch::channel(false);
    let connections = tokio_stream::once(Ok::<_, std::io::Error>(server_end)).chain(tokio_stream::pending());
    tokio::spawn(async move {
        // Dropping the sender would look like a shutdown to watchers.
        let _stop = stop;
        let trusted = |mut request: tonic::Request<()>| {
            request.extensions_mut().insert(Caller::Embedded);
            Ok(request)
        };
        tonic::transport::Server::builder()
            .layer(InterceptorLayer::new(trusted))
            .layer(MapResponseLayer::new(status::oversized_as_exhausted))
            .add_service(Tools.into_server())
            .add_optional_service(database.map(|database| Service::new(database, stopping, u32::MAX).into_server()))
            .serve_with_incoming(connections)
            .await
    });
    let mut pipe = Some(client_end);
    let connector = tower::service_fn(move |_| {
        std::future::ready(
            pipe.take().map(TokioIo::new).ok_or_else(|| std::io::Error::other("the embedded service has stopped")),
        )
    });
    let channel = Endpoint::from_static("http://embedded").connect_with_connector(connector).await;
    channel.map_err(|error| Error::Internal(format!("the embedded service cannot start: {error}")))
}
