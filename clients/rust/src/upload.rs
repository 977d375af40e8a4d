use std::sync::Arc;

use platbook_proto::{Upload, v1};
use tokio_stream::Stream;

const CHUNK_BYTES: usize = 1 << 20;

/// The files to upload, as pairs of name and contents. The main file comes first, followed by any sidecar files, such
/// as a Shapefile's `.dbf` and `.prj`.
pub type Files = Vec<(String, Vec<u8>)>;

/// Builds the request stream of an upload: the header, with the files' names and sizes added, and then their data.
pub fn messages<U: Upload>(mut header: U::Header, files: Arc<Files>) -> impl Stream<Item = U> + Send {
    let info = |(name, bytes): &(String, Vec<u8>)| v1::FileInfo { name: name.clone(), size: bytes.len() as u64 };
    U::source(&mut header).get_or_insert_default().files = files.iter().map(info).collect();
    let chunks = (0..files.len()).flat_map(move |file| {
        let (files, size) = (files.clone(), files[file].1.len());
        let chunk = move |start: usize| files[file].1[start..size.min(start + CHUNK_BYTES)].to_vec();
        (0..size).step_by(CHUNK_BYTES).map(chunk)
    });
    tokio_stream::iter(std::iter::once(U::from_header(header)).chain(chunks.map(U::from_data)))
}
