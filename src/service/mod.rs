//! The gRPC service, and the HTTP routes beside it. Protobuf types stop here: `input` and `ops` read them, and `output` writes them.

mod admin;
mod buildings;
mod caller;
mod fields;
mod growth;
mod guard;
mod http;
mod input;
mod metrics;
mod ops;
mod output;
mod quota;
mod reads;
mod rpc;
mod server;
mod status;
mod streaming;
mod style;
mod terms;
mod tls;
mod tools;
mod upload;
mod watch;
mod writes;

use hyper_util::rt::TokioIo;
use platbook_engine::{Database, Error, Result};
use tokio_stream::StreamExt;
use tonic::service::InterceptorLayer;
use tonic::transport::{Channel, Endpoint};
use tower::util::MapResponseLayer;

use self::caller::Caller;
use self::rpc::Service;
pub use self::server::{ServeOptions, Server};
use self::tools::Tools;

/// Files come in chunks, and are not bound by this.
const MAX_REQUEST_BYTES: usize = 64 << 20;

/// A channel to the service inside this process, so that commands have one code path.
pub(crate) async fn embed(database: Option<Database>) -> Result<Channel> {
    const PIPE_BYTES: usize = 1 << 20;
    let (near, far) = tokio::io::duplex(PIPE_BYTES);
    let (stop, stopping) = tokio::sync::watch::channel(false);
    let connections = tokio_stream::once(Ok::<_, std::io::Error>(far)).chain(tokio_stream::pending());
    tokio::spawn(async move {
        let _never_sent = stop;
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
    let mut pipe = Some(near);
    let connector = tower::service_fn(move |_| {
        std::future::ready(
            pipe.take().map(TokioIo::new).ok_or_else(|| std::io::Error::other("the embedded service has stopped")),
        )
    });
    let channel = Endpoint::from_static("http://embedded").connect_with_connector(connector).await;
    channel.map_err(|error| Error::Internal(format!("the embedded service cannot start: {error}")))
}
