//! The calls that work on files alone.

use platbook_proto::v1::{self, tools_client::ToolsClient};

use crate::city::cut_short;
use crate::{Client, Files, Result, upload};

/// Defines a call that answers with a file and then a summary.
macro_rules! tool {
    ($(#[$doc:meta])* $name:ident($($argument:ident: $type:ty),*) = $request:expr => $responses:ident, $summary:ident) => {
        $(#[$doc])*
        pub async fn $name(&self, $($argument: $type,)* out: &mut Vec<u8>) -> Result<v1::$summary> {
            let mut responses = ToolsClient::new(self.transport()).$name($request).await?.into_inner();
            loop {
                match responses.message().await?.ok_or_else(cut_short)?.part {
                    Some(v1::$responses::Part::Summary(summary)) => return Ok(summary),
                    Some(v1::$responses::Part::Chunk(chunk)) => out.extend(chunk.data),
                    _ => {}
                }
            }
        }
    };
}

impl Client {
    tool! {
        /// Cuts polygons into parcels, and adds the file of them to `out`.
        subdivide(header: v1::SubdivideHeader, files: Files) = upload::messages::<v1::SubdivideRequest>(header, files)
            => subdivide_response, SubdivideSummary
    }

    tool! {
        /// Compares observed parcels with generated ones, and adds the report to `out` if one is asked for.
        compare(header: v1::CompareHeader, files: Files) = upload::messages::<v1::CompareRequest>(header, files)
            => compare_response, Comparison
    }

    tool! {
        /// Lays out parks by a rule file, and adds the file of them to `out`.
        lay_out_parks(request: v1::LayOutParksRequest) = request => lay_out_parks_response, ParksSummary
    }
}
