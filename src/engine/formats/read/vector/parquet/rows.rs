//! Assembles rows from the columns of a row group, as described in "Dremel: Interactive Analysis of Web-Scale
//! Datasets" (Melnik et al., 2010).

use std::collections::VecDeque;

use ::parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use ::parquet::data_type::DataType;
use ::parquet::file::metadata::RowGroupMetaData;
use bytes::Bytes;
use serde_json::{Map, Value};

use super::pages::CheckedPages;
use super::scalar::Stored;
use super::schema::{Contents, Node};
use super::{Decoded, damaged};
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::feature::Feature;
use crate::formats::read::vector::footprint;

const BATCH_ROWS: usize = 256;

pub(super) struct RowReader<'a> {
    /// There is an entry for each leaf of the schema, which is empty if the leaf is not read.
    columns: Vec<Option<Column>>,
    unread_rows: usize,
    batched_rows: usize,
    pub budget: &'a Budget,
}

/// A leaf column, and the part of its current batch that has not been used yet.
struct Column {
    reader: ColumnReader,
    max_definition: i16,
    /// The definition and repetition level of each entry.
    levels: VecDeque<(i16, i16)>,
    /// The values of the entries that are not null.
    values: VecDeque<Stored>,
}

impl Column {
    fn read_batch(&mut self, rows: usize) -> Decoded<()> {
        fn read<T: DataType>(
            reader: &mut ColumnReaderImpl<T>,
            rows: usize,
            [definitions, repetitions]: &mut [Vec<i16>; 2],
            wrap: fn(T::T) -> Stored,
        ) -> Decoded<VecDeque<Stored>> {
            let mut values = Vec::new();
            let (_, _, entries) = reader.read_records(rows, Some(definitions), Some(repetitions), &mut values)?;
            // Levels that can only be 0 are not stored.
            definitions.resize(entries, 0);
            repetitions.resize(entries, 0);
            Ok(values.into_iter().map(wrap).collect())
        }
        if !self.levels.is_empty() {
            return Err(mismatch());
        }
        let levels = &mut [Vec::new(), Vec::new()];
        self.values = match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => read(reader, rows, levels, Stored::Boolean),
            ColumnReader::Int32ColumnReader(reader) => read(reader, rows, levels, Stored::Int32),
            ColumnReader::Int64ColumnReader(reader) => read(reader, rows, levels, Stored::Int64),
            ColumnReader::Int96ColumnReader(reader) => read(reader, rows, levels, Stored::Int96),
            ColumnReader::FloatColumnReader(reader) => read(reader, rows, levels, Stored::Float),
            ColumnReader::DoubleColumnReader(reader) => read(reader, rows, levels, Stored::Double),
            ColumnReader::ByteArrayColumnReader(reader) => read(reader, rows, levels, Stored::Bytes),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                read(reader, rows, levels, |bytes| Stored::Bytes(bytes.into()))
            }
        }?;
        self.levels = levels[0].iter().copied().zip(levels[1].iter().copied()).collect();
        Ok(())
    }
}

fn mismatch() -> ::parquet::errors::ParquetError {
    damaged("its columns have different lengths")
}

impl<'a> RowReader<'a> {
    /// Opens the columns that make up `nodes`. Each of the nodes must then be read once in every row.
    pub fn new(file: &Bytes, group: &RowGroupMetaData, nodes: &[&Node], budget: &'a Budget) -> Decoded<Self> {
        let unread_rows = usize::try_from(group.num_rows())?;
        let mut leaves = Vec::new();
        nodes.iter().for_each(|node| node.for_each_leaf(&mut |leaf| leaves.push(leaf)));
        let mut columns = Vec::from_iter(group.columns().iter().map(|_| None));
        for leaf in leaves.into_iter().filter(|_| unread_rows > 0) {
            let chunk = group.columns().get(leaf).ok_or_else(mismatch)?;
            let pages = CheckedPages::new(file, chunk, unread_rows, budget)?;
            columns[leaf] = Some(Column {
                reader: get_column_reader(chunk.column_descr_ptr(), Box::new(pages)),
                max_definition: chunk.column_descr().max_def_level(),
                levels: VecDeque::new(),
                values: VecDeque::new(),
            });
        }
        Ok(Self { columns, unread_rows, batched_rows: 0, budget })
    }

    /// Starts the next row, and returns whether there is one.
    pub fn next_row(&mut self) -> Decoded<bool> {
        if self.batched_rows == 0 {
            self.batched_rows = self.unread_rows.min(BATCH_ROWS);
            self.unread_rows -= self.batched_rows;
            for column in self.columns.iter_mut().flatten() {
                column.read_batch(self.batched_rows)?;
            }
        }
        let has_row = self.batched_rows > 0;
        self.batched_rows -= usize::from(has_row);
        Ok(has_row)
    }

    /// Takes the next entry of a leaf column. It is empty if the value is null.
    pub fn stored(&mut self, leaf: usize) -> Decoded<Option<Stored>> {
        let column = self.columns[leaf].as_mut().ok_or_else(mismatch)?;
        let (definition, _) = column.levels.pop_front().ok_or_else(mismatch)?;
        (definition == column.max_definition).then(|| column.values.pop_front().ok_or_else(mismatch)).transpose()
    }

    /// Reads the next value of a node in `column`, and reports to `feature` anything that is lost.
    pub fn value(&mut self, node: &Node, column: &str, feature: &mut Feature) -> Decoded<Value> {
        if self.skip_if_absent(node)? {
            return Ok(Value::Null);
        }
        self.budget.spend(size_of::<Value>())?;
        match &node.contents {
            Contents::Scalar { leaf, scalar } => {
                let stored = self.stored(*leaf)?.ok_or_else(mismatch)?;
                self.budget.spend(scalar.extra_bytes(&stored))?;
                scalar.convert(stored, column, feature)
            }
            Contents::Struct(fields) => {
                let key_bytes: usize = fields.iter().map(|(name, _)| footprint::of_entry(name)).sum();
                self.budget.spend(footprint::MAP_BYTES + key_bytes)?;
                let fields = fields.iter().map(|(name, field)| Ok((name.clone(), self.value(field, column, feature)?)));
                fields.collect::<Decoded<Map<_, _>>>().map(Value::Object)
            }
            Contents::Tuple(fields) => fields.iter().map(|field| self.value(field, column, feature)).collect(),
            Contents::List { repetition, item, is_map } => {
                let mut items = Vec::new();
                // The level just above that of the list says that it has items.
                let mut has_item = !self.skip_below(item, node.definition + 1)?;
                while has_item {
                    items.push(self.value(item, column, feature)?);
                    has_item = self.next_levels(item).is_some_and(|(_, next)| next >= *repetition);
                }
                if *is_map { self.object(items) } else { Ok(Value::Array(items)) }
            }
        }
    }

    fn object(&self, entries: Vec<Value>) -> Decoded<Value> {
        self.budget.spend(footprint::MAP_BYTES)?;
        let entry = |mut entry: Value| match entry[0].take() {
            Value::String(key) => (key, entry[1].take()),
            key => (key.to_string(), entry[1].take()),
        };
        Ok(Value::Object(entries.into_iter().map(entry).collect()))
    }

    fn next_levels(&self, node: &Node) -> Option<(i16, i16)> {
        self.columns[node.first_leaf()?].as_ref()?.levels.front().copied()
    }

    fn skip_if_absent(&mut self, node: &Node) -> Decoded<bool> {
        self.skip_below(node, node.definition)
    }

    /// If the next definition level is below `definition`, skips the placeholder that each leaf has, and returns true.
    fn skip_below(&mut self, node: &Node, definition: i16) -> Decoded<bool> {
        if self.next_levels(node).ok_or_else(mismatch)?.0 >= definition {
            return Ok(false);
        }
        let mut is_consistent = true;
        node.for_each_leaf(&mut |leaf| is_consistent &= matches!(self.stored(leaf), Ok(None)));
        if is_consistent { Ok(true) } else { Err(mismatch()) }
    }
}
