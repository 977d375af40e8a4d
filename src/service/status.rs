//! Adjusts the status codes of error responses.

use axum::http::{Response, StatusCode};
use tonic::{Code, Status};

use super::limits::MAX_REQUEST_BYTES;

/// Changes the status of an oversized message to `RESOURCE_EXHAUSTED`, which this API uses for its limits. tonic
/// rejects such a message with `OUT_OF_RANGE` before any handler runs, but here that code means that a revision does
/// not exist yet.
pub fn oversized_as_exhausted<Body: Default>(response: Response<Body>) -> Response<Body> {
    let is_oversized = |status: Status| {
        status.code() == Code::OutOfRange && status.message().starts_with("Error, decoded message length too large")
    };
    if !Status::from_header_map(response.headers()).is_some_and(is_oversized) {
        return response;
    }
    let limit = format!("{} MiB ({MAX_REQUEST_BYTES} bytes)", MAX_REQUEST_BYTES >> 20);
    Status::resource_exhausted(format!("a request is limited to {limit}. Send it in parts")).into_http()
}

/// The status and body of an error response on a plain HTTP route.
pub type HttpError = (StatusCode, String);

/// Converts a gRPC status to the closest HTTP error.
pub fn http_error(status: Status) -> HttpError {
    let code = match status.code() {
        Code::NotFound | Code::OutOfRange => StatusCode::NOT_FOUND,
        Code::InvalidArgument | Code::FailedPrecondition => StatusCode::BAD_REQUEST,
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::PermissionDenied => StatusCode::FORBIDDEN,
        Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
        Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    (code, format!("{}\n", status.message()))
}
