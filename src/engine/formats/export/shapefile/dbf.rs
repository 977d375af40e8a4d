//! Writes a dBASE III table, in which each field is as wide as its longest value.

use std::borrow::Cow;
use std::io::{Read, Write};

use crate::error::Result;
use crate::formats::export::spool::Spool;

/// The size of the file's header, and of each field's descriptor.
const BLOCK_BYTES: usize = 32;
/// The shortest text that identifies a real number is at most this long, as in `-1.2345678901234567e-308`.
pub(super) const REAL_WIDTH: usize = 24;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum FieldType {
    Logical,
    Integer,
    Real,
    Text,
}

pub(super) struct Descriptor {
    /// At most 10 bytes.
    pub name: String,
    pub field_type: FieldType,
}

pub(super) struct DbfWriter {
    descriptors: Vec<Descriptor>,
    widths: Vec<usize>,
    /// Each cell as its length and its text. It is padded only when the widths are known.
    cells: Spool,
    rows: u32,
}

impl DbfWriter {
    pub fn new(descriptors: Vec<Descriptor>) -> Result<Self> {
        let widths = descriptors.iter().map(|field| if field.field_type == FieldType::Real { REAL_WIDTH } else { 1 });
        Ok(Self { widths: widths.collect(), descriptors, cells: Spool::new()?, rows: 0 })
    }

    /// Returns the size that the file would have with one more row.
    pub fn size_with(&self, cells: &[Cow<str>]) -> u64 {
        let row_bytes = 1 + self.widths.iter().zip(cells).map(|(width, cell)| cell.len().max(*width)).sum::<usize>();
        self.header_bytes() as u64 + u64::from(self.rows + 1) * row_bytes as u64 + 1
    }

    /// Adds a row. A cell has at most 254 bytes, and is empty if it has no value.
    pub fn add(&mut self, cells: &[Cow<str>]) -> Result<()> {
        self.rows += 1;
        for (width, cell) in self.widths.iter_mut().zip(cells) {
            *width = cell.len().max(*width);
            self.cells.add(&[cell.len() as u8])?;
            self.cells.add(cell.as_bytes())?;
        }
        Ok(())
    }

    pub fn finish(self, out: &mut dyn Write) -> std::io::Result<()> {
        const END_OF_FILE: u8 = 0x1a;
        out.write_all(&self.header())?;
        let (mut cells, mut row) = (self.cells.into_reader()?, Vec::new());
        for _ in 0..self.rows {
            // The first byte is a space if the row is not deleted.
            row.clear();
            row.push(b' ');
            for (Descriptor { field_type, .. }, &width) in self.descriptors.iter().zip(&self.widths) {
                let mut length = [0];
                cells.read_exact(&mut length)?;
                let (length, start) = (usize::from(length[0]), row.len());
                row.resize(start + width, if *field_type == FieldType::Logical { b'?' } else { b' ' });
                let indent = if *field_type == FieldType::Text { 0 } else { width - length };
                cells.read_exact(&mut row[start + indent..][..length])?;
            }
            out.write_all(&row)?;
        }
        out.write_all(&[END_OF_FILE])
    }

    fn header_bytes(&self) -> usize {
        BLOCK_BYTES * (1 + self.descriptors.len()) + 1
    }

    fn header(&self) -> Vec<u8> {
        // The version, and a fixed date of 1980-01-01, which makes the file reproducible.
        let mut bytes = vec![3, 80, 1, 1];
        bytes.extend(self.rows.to_le_bytes());
        bytes.extend((self.header_bytes() as u16).to_le_bytes());
        bytes.extend((1 + self.widths.iter().sum::<usize>() as u16).to_le_bytes());
        bytes.resize(BLOCK_BYTES, 0);
        for (Descriptor { name, field_type }, &width) in self.descriptors.iter().zip(&self.widths) {
            let mut block = [0; BLOCK_BYTES];
            block[..name.len()].copy_from_slice(name.as_bytes());
            // Readers take a number field that declares decimal places for real, and parse whatever digits it has.
            (block[11], block[17]) = match field_type {
                FieldType::Logical => (b'L', 0),
                FieldType::Integer => (b'N', 0),
                FieldType::Real => (b'N', 15),
                FieldType::Text => (b'C', 0),
            };
            block[16] = width as u8;
            bytes.extend(block);
        }
        bytes.push(b'\r');
        bytes
    }
}
