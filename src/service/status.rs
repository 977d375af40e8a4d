//! Corrects the gRPC codes that tonic chooses by itself.

use axum::http::Response;
use tonic::{Code, Status};

use super::MAX_REQUEST_BYTES;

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
