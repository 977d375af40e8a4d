use platbook_proto::v1::{Conflict, Conflicts};
use tonic::{Code, Status};

/// The result of a call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No connection could be made.
    #[error(
        "no Platbook server answers at {address} ({}). Check the address, and that `platbook serve` is running",
        root(source)
    )]
    Connect {
        /// As it was given.
        address: String,
        /// The cause.
        source: tonic::transport::Error,
    },
    /// The server refused the call, or the connection broke.
    #[error("{}", .0.message())]
    Status(#[from] Status),
}

/// The last cause says the most, such as that a certificate is not trusted.
fn root(error: &tonic::transport::Error) -> String {
    std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source())
        .last()
        .map(ToString::to_string)
        .unwrap_or_default()
}

impl Error {
    /// The gRPC code.
    pub fn code(&self) -> Code {
        match self {
            Self::Connect { .. } => Code::Unavailable,
            Self::Status(status) => status.code(),
        }
    }

    /// What later commits changed, if that is why the call was refused.
    pub fn conflicts(&self) -> Vec<Conflict> {
        match self {
            Self::Status(status) => Conflicts::of(status).unwrap_or_default().conflicts,
            Self::Connect { .. } => Vec::new(),
        }
    }
}
