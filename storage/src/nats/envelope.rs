//! One message of the shared log. It contains either records, or the sequences of the chunks that contain them.
//!
//! A message starts with six little-endian `u64`s: the format, the two halves of a random ID, the expected sequence,
//! the XXH3 checksum of the records, and the number of chunks. The sequence of each chunk follows as another `u64`. If
//! there are no chunks, the records follow instead.

use bytes::{Buf, BufMut, Bytes};
use xxhash_rust::xxh3::xxh3_64;

use super::remote::Remote;
use crate::record::Record;
use crate::{Error, FORMAT_VERSION, Result};

pub struct Envelope {
    /// The format of the log as its sender knew it, or the one that the message raises it to.
    pub format: u32,
    /// A random ID, by which the sender recognises its own message.
    pub id: [u64; 2],
    /// The last sequence that the sender knew on the subject, or 0 if the message starts a log.
    pub expected: u64,
    checksum: u64,
    pub chunks: Vec<u64>,
    inline: Bytes,
}

impl Envelope {
    /// Encodes records. If they are too large for one message, they are first published as chunks, which have no effect
    /// until the envelope is in the log.
    pub fn seal(format: u32, records: &[Record], expected: u64, remote: &Remote) -> Result<Self> {
        let mut body = Vec::new();
        records.iter().try_for_each(|record| record.write(&mut body))?;
        let (checksum, mut inline, mut chunks, max_bytes) =
            (xxh3_64(&body), Bytes::from(body), Vec::new(), remote.max_message_bytes());
        if inline.len() > max_bytes {
            while !inline.is_empty() {
                chunks.push(remote.put_chunk(inline.split_to(max_bytes.min(inline.len())))?);
            }
        }
        Ok(Self { format, id: uuid::Uuid::new_v4().as_u64_pair().into(), expected, checksum, chunks, inline })
    }

    pub fn hex_id(&self) -> String {
        format!("{:016x}{:016x}", self.id[0], self.id[1])
    }

    pub fn encode(&self) -> Bytes {
        let (fields, mut bytes) = (
            [self.format.into(), self.id[0], self.id[1], self.expected, self.checksum, self.chunks.len() as u64],
            Vec::new(),
        );
        fields.iter().chain(&self.chunks).for_each(|&field| bytes.put_u64_le(field));
        bytes.put_slice(&self.inline);
        bytes.into()
    }

    pub fn decode(mut bytes: Bytes, sequence: u64) -> Result<Self> {
        let mut field = || bytes.try_get_u64_le().map_err(|_| Error::Damaged(source(sequence)));
        let found = u32::try_from(field()?).map_err(|_| Error::Damaged(source(sequence)))?;
        if found > FORMAT_VERSION {
            return Err(Error::NewerFormat { found, known: FORMAT_VERSION });
        }
        let (id, expected, checksum, count) = ([field()?, field()?], field()?, field()?, field()?);
        let chunks = (0..count).map(|_| field()).collect::<Result<_>>()?;
        Ok(Self { format: found, id, expected, checksum, chunks, inline: bytes })
    }

    /// Fetches any chunks, verifies the checksum, and decodes the records.
    pub fn open(&self, sequence: u64, remote: &Remote) -> Result<Vec<Record>> {
        let mut body = self.inline.to_vec();
        self.chunks.iter().try_for_each(|&chunk| remote.chunk(chunk).map(|chunk| body.extend_from_slice(&chunk)))?;
        if xxh3_64(&body) != self.checksum {
            return Err(Error::Damaged(source(sequence)));
        }
        let mut rest = &body[..];
        std::iter::from_fn(|| (!rest.is_empty()).then(|| Record::read(&mut rest, &source(sequence)))).collect()
    }
}

fn source(sequence: u64) -> String {
    format!("message {sequence} of the shared log")
}
