//! The calls that work on files alone.

use platbook_proto::v1::{self, tools_client::ToolsClient};

use crate::city::cut_short;
use crate::{Client, Files, Result, upload};

/// Defines a call that takes files, and answers with a file and then a summary.
macro_rules! tool {
    ($(#[$doc:meta])* $name:ident($header:ident, $request:ident) -> $responses:ident, $summary:ident) => {
        $(#[$doc])*
        pub async fn $name(&self, header: v1::$header, files: Files, out: &mut Vec<u8>) -> Result<v1::$summary> {
            let upload = upload::messages::<v1::$request>(header, files);
            let mut responses = ToolsClient::new(self.channel.clone()).$name(upload).await?.into_inner();
            loop {
                match responses.message().await?.ok_or_else(cut_short)?.part {
                    Some(v1::$responses::Part::Summary(summary)) => return Ok(summary),
                    Some(v1::$responses::Part::Chunk(chunk)) => out.extend(chunk.data),
                    None => {}
                }
            }
        }
    };
}

impl Client {
    tool! {
        /// Cuts polygons into parcels, and adds the file of them to `out`.
        subdivide(SubdivideHeader, SubdivideRequest) -> subdivide_response, SubdivideSummary
    }

    tool! {
        /// Compares observed parcels with generated ones, and adds the report to `out` if one is asked for.
        compare(CompareHeader, CompareRequest) -> compare_response, Comparison
    }
}
