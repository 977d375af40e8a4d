//! The one place where errors get their gRPC codes.

use axum::http::Response;
use platbook_proto::v1;
use tonic::{Code, Status};

use super::{MAX_REQUEST_BYTES, output};
use crate::{Conflict, Error};

/// Messages and details travel in HTTP/2 trailers, which clients cap at about 8 KiB.
const MOST_CONFLICTS: usize = 20;
const MOST_MESSAGE_BYTES: usize = 1000;

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let message = shortened(error.to_string());
        let code = match error {
            Error::Invalid(_) => Code::InvalidArgument,
            Error::NotFound(_) => Code::NotFound,
            Error::Exists(_) => Code::AlreadyExists,
            Error::OutOfRange(_) => Code::OutOfRange,
            Error::Refused(_) => Code::FailedPrecondition,
            Error::Unauthenticated(_) => Code::Unauthenticated,
            Error::Forbidden(_) => Code::PermissionDenied,
            Error::TooLarge(_) => Code::ResourceExhausted,
            Error::Damaged(_) => Code::DataLoss,
            Error::Unavailable(_) => Code::Unavailable,
            Error::Internal(_) => Code::Internal,
            Error::Conflict(conflicts) => {
                return v1::Conflicts { conflicts: conflicts.into_iter().take(MOST_CONFLICTS).map(conflict).collect() }
                    .into_status(message);
            }
        };
        if matches!(code, Code::DataLoss | Code::Internal) {
            tracing::error!(target: "platbook::served", ?code, reason = message, "a request failed");
        }
        Self::new(code, message)
    }
}

/// tonic refuses a message over the size limit with OUT_OF_RANGE, before any handler runs. In this API that code means
/// a revision in the future, and all limits give RESOURCE_EXHAUSTED.
pub(super) fn oversized_as_exhausted<Body: Default>(response: Response<Body>) -> Response<Body> {
    let is_oversized = |status: Status| {
        status.code() == Code::OutOfRange && status.message().starts_with("Error, decoded message length too large")
    };
    if !Status::from_header_map(response.headers()).is_some_and(is_oversized) {
        return response;
    }
    let limit = format!("{} MiB ({MAX_REQUEST_BYTES} bytes)", MAX_REQUEST_BYTES >> 20);
    Status::resource_exhausted(format!("a request holds at most {limit}. Send it in parts")).into_http()
}

fn conflict(Conflict { entity, attribute, revision, author }: Conflict) -> v1::Conflict {
    let (kind, id) = entity.map(|(kind, id)| (output::kind(kind).into(), id.to_string())).unwrap_or_default();
    v1::Conflict { kind, id, attribute: attribute.unwrap_or_default(), revision: revision.0, author }
}

/// Cuts the middle, where quoted input is, and keeps the place and the remedy.
fn shortened(message: String) -> String {
    if message.len() <= MOST_MESSAGE_BYTES {
        return message;
    }
    let start = &message[..message.floor_char_boundary(MOST_MESSAGE_BYTES / 2)];
    format!("{start} … {}", &message[message.ceil_char_boundary(message.len() - MOST_MESSAGE_BYTES / 2)..])
}
