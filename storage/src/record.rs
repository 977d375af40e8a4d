//! The portable encoding of entries and labels, which backups and the messages of a shared log use.
//!
//! A record consists of a letter that gives its type, the length of its name, the name, a number, the length of its
//! body, and the body. The two lengths and the number are little-endian `u64`s.

use std::io::{self, Read, Write};

use crate::{Entry, Error, Result, entry_layout};

#[derive(Clone)]
pub enum Record {
    /// An entry of the named log.
    Entry { name: String, revision: u64, parts: Entry },
    /// Sets a label, or removes it if there is no value.
    Label(String, Option<Vec<u8>>),
    /// Sets a label unless it already has a value.
    Claim(String, Vec<u8>),
    /// Names the parent of the fork that the entries in the same message start.
    Parent(String),
    /// Marks the end of a backup.
    End,
}

impl Record {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let (letter, name, number, size) = match self {
            Self::Entry { name, revision, parts } => (b'E', name.as_str(), *revision, entry_layout::size(parts)),
            Self::Label(key, Some(value)) => (b'L', key.as_str(), 0, value.len() as u64),
            Self::Label(key, None) => (b'R', key.as_str(), 0, 0),
            Self::Claim(key, value) => (b'C', key.as_str(), 0, value.len() as u64),
            Self::Parent(name) => (b'P', name.as_str(), 0, 0),
            Self::End => (b'Z', "", 0, 0),
        };
        let [length, number_bytes, size] = [name.len() as u64, number, size].map(u64::to_le_bytes);
        out.write_all(&[&[letter][..], &length, name.as_bytes(), &number_bytes, &size].concat())?;
        match self {
            Self::Entry { parts, .. } => entry_layout::write(number, parts, out),
            Self::Label(_, Some(value)) | Self::Claim(_, value) => out.write_all(value),
            _ => Ok(()),
        }
    }

    /// Reads one record. `source` describes the input in error messages.
    pub fn read(input: &mut impl Read, source: &str) -> Result<Self> {
        let damaged = || Error::Damaged(source.to_owned());
        // The buffer grows only as bytes arrive, so that a damaged length cannot exhaust memory.
        let mut take = |length: u64| -> Result<Vec<u8>> {
            let mut bytes = Vec::new();
            input.by_ref().take(length).read_to_end(&mut bytes)?;
            if bytes.len() as u64 == length { Ok(bytes) } else { Err(damaged()) }
        };
        let number = |bytes: &[u8]| bytes.first_chunk().copied().map_or(0, u64::from_le_bytes);
        let start = take(9)?;
        let name = String::from_utf8(take(number(&start[1..]))?).map_err(|_| damaged())?;
        let numbers = take(16)?;
        let (revision, body) = (number(&numbers), take(number(&numbers[8..]))?);
        match start[0] {
            b'E' => {
                let parts = entry_layout::parts(revision, &body.into());
                let parts =
                    parts.ok_or_else(|| Error::Damaged(format!("revision {revision} of {name} in {source}")))?;
                Ok(Self::Entry { name, revision, parts })
            }
            b'L' => Ok(Self::Label(name, Some(body))),
            b'R' => Ok(Self::Label(name, None)),
            b'C' => Ok(Self::Claim(name, body)),
            b'P' => Ok(Self::Parent(name)),
            b'Z' => Ok(Self::End),
            _ => Err(damaged()),
        }
    }
}
