//! The common interface of the calls that stream a file to the server.

use crate::v1::{self, Source};

/// A message in an upload stream. The first message contains a header, and the others contain file data.
pub trait Upload: prost::Message + Default + 'static {
    /// The header type, which contains a [`Source`] and the options specific to the call.
    type Header: Send;

    /// Creates the first message of the stream.
    fn from_header(header: Self::Header) -> Self;

    /// Creates a message that contains a chunk of file data.
    fn from_data(data: Vec<u8>) -> Self;

    /// Returns the header, or `None` if this is not a header message.
    fn into_header(self) -> Option<Self::Header>;

    /// Returns the file data, or `None` if this is not a data message.
    fn into_data(self) -> Option<Vec<u8>>;

    /// Returns the header's field that describes the uploaded files.
    fn source(header: &mut Self::Header) -> &mut Option<Source>;
}

macro_rules! uploads {
    ($($request:ident, $module:ident, $header:ident;)*) => {$(
        impl Upload for v1::$request {
            type Header = v1::$header;

            fn from_header(header: Self::Header) -> Self {
                Self { part: Some(v1::$module::Part::Header(header)) }
            }

            fn from_data(data: Vec<u8>) -> Self {
                Self { part: Some(v1::$module::Part::Data(data)) }
            }

            fn into_header(self) -> Option<Self::Header> {
                if let v1::$module::Part::Header(header) = self.part? { Some(header) } else { None }
            }

            fn into_data(self) -> Option<Vec<u8>> {
                if let v1::$module::Part::Data(data) = self.part? { Some(data) } else { None }
            }

            fn source(header: &mut Self::Header) -> &mut Option<Source> {
                &mut header.source
            }
        }
    )*};
}

uploads! {
    ImportRequest, import_request, ImportHeader;
    FitRequest, fit_request, FitHeader;
    SubdivideRequest, subdivide_request, SubdivideHeader;
    CompareRequest, compare_request, CompareHeader;
}
