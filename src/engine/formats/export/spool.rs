//! A temporary file, for what cannot be sent until the rest is known.

use std::fs::File;
use std::io::{BufWriter, Read, Seek, Write};

use super::{Sink, unwritable};
use crate::error::Result;

pub(super) struct Spool {
    pub file: BufWriter<File>,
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

    pub fn send(self, total: u64, sink: Sink) -> Result<()> {
        send_file(self.file.into_inner().map_err(unwritable)?, total, sink)
    }
}

/// `total` is the number of features, all of which are done.
pub(super) fn send_file(mut file: File, total: u64, sink: Sink) -> Result<()> {
    const PIECE_BYTES: u64 = 1 << 20;
    file.rewind().map_err(unwritable)?;
    loop {
        let mut piece = Vec::new();
        if (&mut file).take(PIECE_BYTES).read_to_end(&mut piece).map_err(unwritable)? == 0 {
            return Ok(());
        }
        sink(piece, total, total)?;
    }
}
