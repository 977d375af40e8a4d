use platbook_proto::{Upload, v1};
use tokio_stream::Stream;

const CHUNK_BYTES: usize = 1 << 20;

/// Names and contents: the main file, and then any that belong to it.
pub type Files = Vec<(String, Vec<u8>)>;

/// The messages of an upload, with the files' names and sizes filled into the header.
pub fn messages<U: Upload>(mut header: U::Header, files: Files) -> impl Stream<Item = U> + Send {
    let info = |(name, bytes): &(String, Vec<u8>)| v1::FileInfo { name: name.clone(), size: bytes.len() as u64 };
    U::source(&mut header).get_or_insert_default().files = files.iter().map(info).collect();
    let mut messages = vec![U::from_header(header)];
    for (_, bytes) in files {
        messages.extend(bytes.chunks(CHUNK_BYTES).map(|chunk| U::from_data(chunk.to_vec())));
    }
    tokio_stream::iter(messages)
}
