//! The calls of the `Tools` service, which process files without reading or changing a city.

use std::sync::Arc;

use platbook_proto::v1::{self, tools_client::ToolsClient};

use crate::city::cut_short;
use crate::retry::retried;
use crate::{Client, Files, Result, upload};

/// Makes a call whose response stream is a file followed by a summary. Appends the file to `$out`, passes its warnings
/// to `$warn`, and evaluates to the summary.
macro_rules! tool {
    ($client:ident.$name:ident($request:expr) => $responses:ident, $out:ident, $warn:expr) => {{
        let start = $out.len();
        retried!($client, {
            $out.truncate(start);
            let mut responses = ToolsClient::new($client.transport()).$name($request).await?.into_inner();
            loop {
                match responses.message().await?.ok_or_else(cut_short)?.part {
                    Some(v1::$responses::Part::Summary(summary)) => break summary,
                    Some(v1::$responses::Part::Chunk(chunk)) => {
                        $out.extend(chunk.data);
                        Some(chunk.warning).filter(|warning| !warning.is_empty()).into_iter().for_each($warn);
                    }
                    _ => {}
                }
            }
        })
    }};
}

impl Client {
    /// Subdivides the polygons in a file into parcels, and appends the output file to `out`.
    pub async fn subdivide(
        &self,
        header: v1::SubdivideHeader,
        files: Files,
        out: &mut Vec<u8>,
    ) -> Result<v1::SubdivideSummary> {
        self.subdivide_with_warnings(header, files, out, drop).await
    }

    /// Does the same as [`subdivide`](Self::subdivide), and passes on the warnings about the input and output files.
    pub async fn subdivide_with_warnings(
        &self,
        header: v1::SubdivideHeader,
        files: Files,
        out: &mut Vec<u8>,
        mut on_warning: impl FnMut(String),
    ) -> Result<v1::SubdivideSummary> {
        let files = Arc::new(files);
        let messages = || upload::messages::<v1::SubdivideRequest>(header.clone(), files.clone());
        tool!(self.subdivide(messages()) => subdivide_response, out, &mut on_warning)
    }

    /// Compares observed parcels with generated ones. If the header asks for a report, its HTML is appended to `out`.
    pub async fn compare(&self, header: v1::CompareHeader, files: Files, out: &mut Vec<u8>) -> Result<v1::Comparison> {
        let files = Arc::new(files);
        let messages = || upload::messages::<v1::CompareRequest>(header.clone(), files.clone());
        tool!(self.compare(messages()) => compare_response, out, drop)
    }

    /// Lays out parks from a rule file, and appends the output file to `out`.
    pub async fn lay_out_parks(&self, request: v1::LayOutParksRequest, out: &mut Vec<u8>) -> Result<v1::ParksSummary> {
        self.lay_out_parks_with_warnings(request, out, drop).await
    }

    /// Does the same as [`lay_out_parks`](Self::lay_out_parks), and passes on the warnings about the input and output
    /// files.
    pub async fn lay_out_parks_with_warnings(
        &self,
        request: v1::LayOutParksRequest,
        out: &mut Vec<u8>,
        mut on_warning: impl FnMut(String),
    ) -> Result<v1::ParksSummary> {
        tool!(self.lay_out_parks(request.clone()) => lay_out_parks_response, out, &mut on_warning)
    }
}
