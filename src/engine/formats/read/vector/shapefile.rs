//! Reads a Shapefile, as the ESRI Shapefile Technical Description of 1998 defines it.

use super::budget::Budget;
use super::dbf::{self, DbfRow, DbfTable};
use super::exported_columns::ExportedColumns;
use super::feature::{Feature, FeatureSet, damaged};
use super::rings::group_rings;
use super::unsupported::MULTIPATCH;
use crate::error::{Error, Result, require};
use crate::formats::coordinates::position::Position;
use crate::formats::read::source::Source;

/// The size of the header of both the `.shp` and the `.shx` file.
const HEADER_BYTES: usize = 100;
const SHAPE_TYPE_OFFSET: usize = 32;
const MULTIPATCH_TYPE: u8 = 31;
/// A record starts with its number and its length.
const RECORD_HEADER_BYTES: usize = 8;

pub(crate) fn read(bytes: &[u8], source: &Source, budget: &Budget) -> Result<FeatureSet> {
    if bytes.get(SHAPE_TYPE_OFFSET) == Some(&MULTIPATCH_TYPE) {
        return Err(MULTIPATCH.error(source.name()));
    }
    require!(
        !source.name().to_lowercase().ends_with(".shx"),
        "it is the index of a Shapefile. Import the .shp file that it accompanies"
    );
    let table = source.sidecar("dbf").map(|table| dbf::read(table, source, budget)).transpose()?;
    let shapes = shapes(bytes, source.sidecar("shx"), table.as_ref().map(|table| table.rows.len()), budget)?;
    let mut dataset = match table {
        Some(DbfTable { rows, warnings }) => {
            let join = |(shape, row): (Feature, DbfRow)| {
                let changes = [shape.changes, row.feature.changes].concat();
                DbfRow { feature: Feature { properties: row.feature.properties, changes, ..shape }, ..row }
            };
            DbfTable { rows: shapes.into_iter().zip(rows).map(join).collect(), warnings }.into_features()
        }
        None => {
            let warnings = vec!["the Shapefile has no .dbf file, so its features have no attributes".into()];
            FeatureSet { features: shapes, warnings, ..FeatureSet::default() }
        }
    };
    ExportedColumns::restore(source.sidecar(ExportedColumns::SIDECAR_EXTENSION), &mut dataset, budget)?;
    Ok(FeatureSet { crs: source.crs_of_prj()?, ..dataset })
}

/// Reads the shapes, of which there must be one for each of the table's `rows`.
///
/// Editing a file in place leaves gaps and old records in it, so only the index says where the shapes are. If the index
/// is missing or does not fit the file, the records are read in sequence.
fn shapes(bytes: &[u8], index: Option<&[u8]>, rows: Option<usize>, budget: &Budget) -> Result<Vec<Feature>> {
    let read = |records: Option<Vec<&[u8]>>| {
        let records = records
            .ok_or_else(|| damaged("shp", "its records do not follow one another").and("and include its .shx file"))?;
        let rows = rows.unwrap_or(records.len());
        require!(
            records.len() == rows,
            "it has {} shapes, but its .dbf file has {rows} rows. Export it again, and include its .shx file",
            records.len()
        );
        let feature = |(number, record): (usize, &[u8])| {
            // An index can point at the same record any number of times.
            let start = budget.spent();
            budget.spend(record.len())?;
            let name = format!("shape {number}");
            let shape = shape(record, budget).map_err(|error| error.at(&name))?;
            budget.admit_since(start, Feature { name, ..shape })
        };
        (1..).zip(records).map(feature).collect::<Result<Vec<Feature>>>()
    };
    match index.and_then(|index| indexed_records(bytes, index)) {
        Some(records) => read(Some(records)).or_else(|error| match error {
            Error::TooLarge(_) => Err(error),
            _ => read(sequential_records(bytes)).or(Err(error)),
        }),
        None => read(sequential_records(bytes)),
    }
}

fn big_endian(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

/// Returns the contents of the record at a byte offset. Lengths are stored as numbers of 16-bit words.
fn record_at(bytes: &[u8], offset: usize) -> Option<&[u8]> {
    bytes.get(offset + RECORD_HEADER_BYTES..)?.get(..2 * big_endian(bytes, offset + 4)?)
}

/// Returns the part of a file that its header says is in use.
fn declared_contents(bytes: &[u8]) -> Option<&[u8]> {
    const LENGTH_OFFSET: usize = 24;
    bytes.get(..2 * big_endian(bytes, LENGTH_OFFSET)?).filter(|contents| contents.len() >= HEADER_BYTES)
}

fn indexed_records<'b>(bytes: &'b [u8], index: &[u8]) -> Option<Vec<&'b [u8]>> {
    let record = |entry: &[u8]| match 2 * big_endian(entry, 0)? {
        // Some programs write no record for a null shape.
        0 => Some(&[][..]),
        offset => record_at(bytes, offset).filter(|_| offset >= HEADER_BYTES),
    };
    declared_contents(index)?[HEADER_BYTES..].chunks_exact(8).map(record).collect()
}

fn sequential_records(bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let (bytes, mut records, mut offset, mut last_number) = (declared_contents(bytes)?, Vec::new(), HEADER_BYTES, 0);
    while offset < bytes.len() {
        let record = record_at(bytes, offset).filter(|record| !record.is_empty())?;
        last_number = big_endian(bytes, offset).filter(|&number| number >= last_number)?;
        offset += RECORD_HEADER_BYTES + record.len();
        records.push(record);
    }
    Some(records)
}

/// The part of a record that has not been read yet.
struct RecordReader<'r>(&'r [u8]);

impl<'r> RecordReader<'r> {
    fn take<const N: usize>(&mut self, count: usize) -> Result<&'r [[u8; N]]> {
        let taken = self.0.split_off(..count.saturating_mul(N));
        Ok(taken.ok_or_else(|| damaged("shp", "a shape runs past the end of its record"))?.as_chunks().0)
    }

    fn integers(&mut self, count: usize) -> Result<Vec<usize>> {
        Ok(self.take(count)?.iter().map(|&bytes| u32::from_le_bytes(bytes) as usize).collect())
    }

    fn doubles(&mut self, count: usize) -> Result<Vec<f64>> {
        Ok(self.take(count)?.iter().copied().map(f64::from_le_bytes).collect())
    }

    fn positions(&mut self, count: usize) -> Result<Vec<Position>> {
        Ok(self.doubles(2 * count)?.as_chunks().0.to_vec())
    }
}

fn shape(record: &[u8], budget: &Budget) -> Result<Feature> {
    const BOUNDING_BOX_DOUBLES: usize = 4;
    let (mut reader, mut feature) = (RecordReader(record), Feature::default());
    // The units digit of the type gives the geometry. The tens digit is 1 if it has Z and M, and 2 if it has only M.
    let shape_type = if record.is_empty() { 0 } else { reader.integers(1)?[0] };
    match shape_type {
        0 => {}
        1 | 11 | 21 => feature.points = reader.positions(1)?,
        8 | 18 | 28 => {
            reader.doubles(BOUNDING_BOX_DOUBLES)?;
            let count = reader.integers(1)?[0];
            feature.points = reader.positions(count)?;
        }
        3 | 13 | 23 | 5 | 15 | 25 => {
            reader.doubles(BOUNDING_BOX_DOUBLES)?;
            let (part_count, point_count) = (reader.integers(1)?[0], reader.integers(1)?[0]);
            let mut starts = reader.integers(part_count)?;
            let points = reader.positions(point_count)?;
            starts.push(point_count);
            if !starts.is_sorted() {
                return Err(damaged("shp", "the parts of a shape are out of order"));
            }
            let parts = starts.windows(2).map(|pair| points[pair[0]..pair[1]].to_vec()).collect();
            match shape_type % 10 {
                3 => feature.lines = parts,
                _ => feature.polygons = group_rings(parts, budget)?,
            }
            // Each array is preceded by its range, and the M array is optional.
            let mut array = || reader.doubles(2 + point_count).unwrap_or_default().into_iter().skip(2);
            if shape_type / 10 == 1 {
                array().for_each(|z| feature.drop_z_and_m(Some(z), None));
            }
            if shape_type / 10 > 0 {
                array().for_each(|m| feature.drop_z_and_m(None, Some(m)));
            }
        }
        _ => return Err(damaged("shp", format!("the shape type {shape_type} is unknown"))),
    }
    Ok(feature)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Builds the record of a line from (0, `y`) to (9, `y`).
    fn record(number: u32, y: f64) -> Vec<u8> {
        let header = [number, 40].map(u32::to_be_bytes).concat();
        let counts = [1_u32, 2, 0].map(u32::to_le_bytes).concat();
        [header, vec![3, 0, 0, 0], vec![0; 32], counts, [0.0, y, 9.0, y].map(f64::to_le_bytes).concat()].concat()
    }

    fn with_header(body: &[u8]) -> Vec<u8> {
        let mut header = [0; HEADER_BYTES];
        header[24..28].copy_from_slice(&(50 + body.len() as u32 / 2).to_be_bytes());
        [&header, body].concat()
    }

    #[test]
    fn an_edited_file_is_read_through_its_index_or_refused() {
        // The first shape was replaced by one at the end, and the second has shrunk.
        let shapes = with_header(&[record(1, 1.0), record(2, 2.0), vec![0; 16], record(1, 3.0)].concat());
        let index = with_header(&[146_u32, 40, 94, 40].map(u32::to_be_bytes).concat());
        let mut source = Source { files: vec![Default::default(), ("a.shx".into(), index)], ..Source::default() };
        let features = read(&shapes, &source, &Budget::default()).unwrap().features;
        assert_eq!(Vec::from_iter(features.iter().map(|feature| feature.lines[0][0][1])), [3.0, 2.0]);
        source.files.pop();
        assert!(
            read(&shapes, &source, &Budget::default()).err().unwrap().to_string().contains("include its .shx file")
        );
    }

    #[test]
    fn the_shape_of_a_deleted_row_is_skipped() {
        let table = dbf::tests::table(0, &[("N", b'C', 4, 0)], &[b"*gone", b" kept"]);
        let source = Source { files: vec![Default::default(), ("a.DBF".into(), table)], ..Source::default() };
        let dataset =
            read(&with_header(&[record(1, 1.0), record(2, 2.0)].concat()), &source, &Budget::default()).unwrap();
        let ([kept], [(_, gone)]) = (&dataset.features[..], &dataset.skipped[..]) else { panic!() };
        assert_eq!((kept.lines[0][0], kept.text("n")), ([0.0, 2.0], Some("kept".into())));
        assert_eq!((gone.lines[0][0], gone.text("n")), ([0.0, 1.0], Some("gone".into())));
    }
}
