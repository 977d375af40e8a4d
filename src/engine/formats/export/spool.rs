//! Buffers output in a temporary file, for formats in which the start of the file depends on the rest.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read, Seek, Write};

use super::{Sink, unwritable};
use crate::error::Result;

/// A temporary file that is written once and then sent to a [`Sink`].
pub(super) struct Spool {
    pub file: BufWriter<File>,
    /// The number of bytes that have been written with [`Spool::add`].
    pub length: u64,
}

impl Spool {
    pub fn new() -> Result<Self> {
        Ok(Self { file: BufWriter::new(tempfile::tempfile().map_err(unwritable)?), length: 0 })
    }

    pub fn add(&mut self, bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        self.file.write_all(bytes).map_err(unwritable)
    }

    /// Returns a reader of everything that was written.
    pub fn into_reader(self) -> std::io::Result<BufReader<File>> {
        let mut file = self.file.into_inner()?;
        file.rewind().map(|()| BufReader::new(file))
    }

    pub fn send(self, total: u64, sink: Sink) -> Result<()> {
        send_file(self.file.into_inner().map_err(unwritable)?, total, sink)
    }
}

/// Sends a whole file to the sink in chunks, reporting that all `total` features are done.
pub(super) fn send_file(mut file: File, total: u64, sink: Sink) -> Result<()> {
    const CHUNK_BYTES: u64 = 1 << 20;
    file.rewind().map_err(unwritable)?;
    loop {
        let mut chunk = Vec::new();
        if (&mut file).take(CHUNK_BYTES).read_to_end(&mut chunk).map_err(unwritable)? == 0 {
            return Ok(());
        }
        sink(chunk, total, total)?;
    }
}
