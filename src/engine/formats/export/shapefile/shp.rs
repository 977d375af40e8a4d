//! Writes the `.shp` and `.shx` files of a Shapefile, as described in the "ESRI Shapefile Technical Description" (1998).

use std::io::Write;

use crate::error::Result;
use crate::formats::coordinates::position::Extent;
use crate::formats::export::shape::Shape;
use crate::formats::export::spool::Spool;
use crate::formats::schema::GeometryType;

const HEADER_BYTES: u64 = 100;
const RECORD_HEADER_BYTES: u64 = 8;

pub(super) struct ShpWriter {
    geometry: GeometryType,
    records: Spool,
    /// The offset and the length of each record, as the `.shx` file has them.
    index: Vec<[[u8; 4]; 2]>,
    extent: Extent,
}

impl ShpWriter {
    pub fn new(geometry: GeometryType) -> Result<Self> {
        Ok(Self { geometry, records: Spool::new()?, index: Vec::new(), extent: Extent::EMPTY })
    }

    /// Returns the size that the file would have with one more record.
    pub fn size_with(&self, record: &[u8]) -> u64 {
        HEADER_BYTES + self.records.length + RECORD_HEADER_BYTES + record.len() as u64
    }

    pub fn add(&mut self, record: &[u8], extent: Extent) -> Result<()> {
        let length = in_words(record.len() as u64);
        self.index.push([in_words(HEADER_BYTES + self.records.length), length]);
        self.extent = self.extent.union(extent);
        self.records.add([(self.index.len() as u32).to_be_bytes(), length].as_flattened())?;
        self.records.add(record)
    }

    /// Returns the contents of the `.shx` file.
    pub fn index(&self) -> Vec<u8> {
        let entries = self.index.as_flattened().as_flattened();
        [&self.header(entries.len() as u64), entries].concat()
    }

    pub fn finish(self, out: &mut dyn Write) -> std::io::Result<()> {
        out.write_all(&self.header(self.records.length))?;
        std::io::copy(&mut self.records.into_reader()?, out).map(drop)
    }

    fn header(&self, content_bytes: u64) -> Vec<u8> {
        const FILE_CODE: u32 = 9994;
        const VERSION: u32 = 1000;
        let mut bytes = FILE_CODE.to_be_bytes().to_vec();
        bytes.resize(24, 0);
        bytes.extend(in_words(HEADER_BYTES + content_bytes));
        bytes.extend([VERSION, type_code(self.geometry)].map(u32::to_le_bytes).as_flattened());
        if !self.extent.is_empty() {
            bytes.extend(box_bytes(self.extent));
        }
        bytes.resize(HEADER_BYTES as usize, 0);
        bytes
    }
}

/// Encodes the contents of a shape's record.
pub(super) fn record(shape: &Shape) -> Vec<u8> {
    const NULL_SHAPE: u32 = 0;
    if shape.is_empty() {
        return NULL_SHAPE.to_le_bytes().to_vec();
    }
    let geometry = match shape {
        Shape::Point(_) => GeometryType::Point,
        Shape::Line(_) | Shape::MultiLine(_) => GeometryType::Line,
        Shape::Polygon(_) | Shape::MultiPolygon(_) => GeometryType::Polygon,
    };
    let (mut starts, mut positions) = (Vec::new(), Vec::new());
    for path in shape.paths() {
        let start = positions.len();
        starts.push(start);
        positions.extend_from_slice(path);
        // A Shapefile's outer rings are clockwise, and its holes anticlockwise.
        if geometry == GeometryType::Polygon {
            positions[start..].reverse();
        }
    }
    let mut bytes = type_code(geometry).to_le_bytes().to_vec();
    if geometry != GeometryType::Point {
        bytes.extend(box_bytes(shape.extent()));
        let counts = [starts.len(), positions.len()];
        bytes.extend(counts.into_iter().chain(starts).flat_map(|number| (number as u32).to_le_bytes()));
    }
    bytes.extend(positions.as_flattened().iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

fn type_code(geometry: GeometryType) -> u32 {
    match geometry {
        GeometryType::Point => 1,
        GeometryType::Line => 3,
        GeometryType::Polygon => 5,
    }
}

fn box_bytes(Extent { min, max }: Extent) -> impl Iterator<Item = u8> {
    min.into_iter().chain(max).flat_map(f64::to_le_bytes)
}

/// Encodes an offset or a length, which the format counts in 16-bit words.
fn in_words(bytes: u64) -> [u8; 4] {
    ((bytes / 2) as u32).to_be_bytes()
}
