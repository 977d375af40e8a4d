//! Attaches conflicts to a gRPC status, in the standard `google.rpc.Status` format that gRPC libraries can decode.

use prost::Message;
use prost_types::Any;
use tonic::{Code, Status};

use crate::v1::Conflicts;

#[derive(Clone, PartialEq, Message)]
struct RpcStatus {
    #[prost(int32, tag = "1")]
    code: i32,
    #[prost(string, tag = "2")]
    message: String,
    #[prost(message, repeated, tag = "3")]
    details: Vec<Any>,
}

impl Conflicts {
    const TYPE_URL: &str = "type.googleapis.com/platbook.v1.Conflicts";

    /// Creates an ABORTED status with these conflicts as its detail.
    pub fn into_status(self, message: String) -> Status {
        let details = vec![Any { type_url: Self::TYPE_URL.into(), value: self.encode_to_vec() }];
        let status = RpcStatus { code: Code::Aborted as i32, message, details };
        Status::with_details(Code::Aborted, &status.message, status.encode_to_vec().into())
    }

    /// Extracts the conflicts from a status, or returns `None` if it has none.
    pub fn of(status: &Status) -> Option<Self> {
        let details = RpcStatus::decode(status.details()).ok()?.details;
        Self::decode(details.iter().find(|detail| detail.type_url == Self::TYPE_URL)?.value.as_slice()).ok()
    }
}
