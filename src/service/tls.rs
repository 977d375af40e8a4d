//! Accepts TLS connections. tonic's own acceptor is not used, because it offers only HTTP/2, which many tile clients do
//! not support.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use platbook_engine::{Error, Result};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::server::TlsStream;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::TcpIncoming;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

pub fn acceptor(certificates: &[u8], key: &[u8]) -> Result<TlsAcceptor> {
    let unusable = |what: &str, error: &dyn std::fmt::Display| {
        Error::Invalid(format!("the TLS {what} cannot be used ({error}). Give a matching pair of PEM files"))
    };
    let chain = CertificateDer::pem_slice_iter(certificates)
        .collect::<Result<_, _>>()
        .map_err(|error| unusable("certificate", &error))?;
    let key = PrivateKeyDer::from_pem_slice(key).map_err(|error| unusable("key", &error))?;
    #[allow(deprecated, reason = "the replacement needs CMake to build")]
    let builder = ServerConfig::builder_with_provider(Arc::new(crypto::ring::default_provider()))
        .with_safe_default_protocol_versions();
    let config = builder.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    let mut config = config.map_err(|error| unusable("certificate", &error))?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}

/// Yields the connections whose handshakes succeed. Each handshake runs in its own task, so that a slow client does not
/// delay the others.
pub fn connections(
    acceptor: TlsAcceptor,
    mut incoming: TcpIncoming,
) -> ReceiverStream<io::Result<TlsStream<TcpStream>>> {
    let (sender, receiver) = tokio::sync::mpsc::channel(16);
    tokio::spawn(async move {
        while let Some(connection) = tokio::select! { next = incoming.next() => next, () = sender.closed() => None } {
            let (acceptor, sender) = (acceptor.clone(), sender.clone());
            tokio::spawn(async move {
                let handshake = async { tokio::time::timeout(HANDSHAKE_TIMEOUT, acceptor.accept(connection?)).await? };
                match handshake.await {
                    // This fails only once the server has stopped.
                    Ok(stream) => _ = sender.send(Ok(stream)).await,
                    Err(error) => tracing::debug!(%error, "a TLS handshake failed"),
                }
            });
        }
    });
    ReceiverStream::new(receiver)
}
