//! The terms of a commit, and what tells a retry from another call with the same request ID.

use platbook_engine::{Action, Request, Revision, Source};
use platbook_proto::v1;
use prost::Message;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::fields::with_fields;
use super::input;

pub(super) struct Terms {
    pub options: v1::CommitOptions,
    /// Of the call, not of its action: a retry finds the city changed, and may work out another action.
    hash: u64,
}

impl Terms {
    /// `rest` is the request without its options.
    pub fn new(options: Option<v1::CommitOptions>, call: &str, rest: &impl Message) -> Self {
        Self { options: options.unwrap_or_default(), hash: 0 }.and(call.as_bytes()).and(&rest.encode_to_vec())
    }

    pub fn with_upload(self, Source { files, crs, layer, encoding, clip, .. }: &Source) -> Self {
        let reading = format!("{:?}", (crs, layer, encoding, clip));
        files.iter().fold(self.and(reading.as_bytes()), |terms, (_, contents)| terms.and(contents))
    }

    pub fn request(&self, action: Action) -> Request {
        with_fields!(Request::new(input::author(&self.options.author), action), {
            message: self.options.message.clone(),
            request_id: self.options.request_id.clone(),
            base: self.options.base.map(Revision),
            is_dry_run: self.options.dry_run,
            call_hash: Some(self.hash),
        })
    }

    fn and(self, bytes: &[u8]) -> Self {
        Self { hash: xxh3_64_with_seed(bytes, self.hash), ..self }
    }
}
