//! What the calls that take a file have in common.

use crate::v1::{self, Source};

/// A message of an upload: first a header, then data.
pub trait Upload: prost::Message + Default + 'static {
    /// Holds the source, and the call's own fields.
    type Header: Send;

    /// The first message.
    fn from_header(header: Self::Header) -> Self;

    /// A later message.
    fn from_data(data: Vec<u8>) -> Self;

    /// `None` unless this is a first message.
    fn into_header(self) -> Option<Self::Header>;

    /// `None` unless this is a later message.
    fn into_data(self) -> Option<Vec<u8>>;

    /// Where a header describes its files.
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
