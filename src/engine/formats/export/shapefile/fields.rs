//! Fits the columns and values of a table into the limits of dBASE fields, and reports what that changes.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::dbf::{Descriptor, FieldType, REAL_WIDTH};
use crate::formats::export::table::{Column, FeatureTable};
use crate::formats::export::{Warnings, listed};
use crate::formats::read::vector::exported_columns::ExportedColumns;
use crate::formats::schema::{PropertyType, PropertyValue};

const MAX_FIELDS: usize = 255;
const MAX_NAME_BYTES: usize = 10;
const MAX_TEXT_BYTES: usize = 254;
/// GDAL reads a wider number field as real, which would round its values.
const MAX_INTEGER_WIDTH: usize = 18;

pub(super) struct Fields<'t> {
    table: &'t FeatureTable<'t>,
    fields: Vec<Field<'t>>,
}

struct Field<'t> {
    column: &'t Column<'t>,
    name: String,
    /// The number of values that were too long.
    truncated: usize,
    /// The number of values that cannot be told apart from the padding of the field.
    trimmed: usize,
}

impl<'t> Fields<'t> {
    pub fn new(table: &'t FeatureTable<'t>) -> Self {
        let columns = &table.columns[..table.columns.len().min(MAX_FIELDS)];
        let names = distinct_names(&Vec::from_iter(columns.iter().map(full_name)));
        let fields = columns.iter().zip(names).map(|(column, name)| Field { column, name, truncated: 0, trimmed: 0 });
        Self { table, fields: fields.collect() }
    }

    pub fn descriptors(&self) -> Vec<Descriptor> {
        let descriptor = |field: &Field| Descriptor { name: field.name.clone(), field_type: field_type(field.column) };
        self.fields.iter().map(descriptor).collect()
    }

    pub fn note(&self) -> ExportedColumns {
        let names = self.fields.iter().map(|field| (field.name.clone(), field.column.import_name.clone()));
        // In a column of mixed types, text is written without quotes, so "1" cannot be told apart from 1.
        let is_json = |Field { column, .. }: &&Field| {
            field_type(column) == FieldType::Text
                && !matches!(column.value_type, PropertyType::Text | PropertyType::Mixed)
        };
        ExportedColumns {
            names: names.filter(|(name, full)| name != full).collect(),
            json: self.fields.iter().filter(is_json).map(|field| field.name.clone()).collect(),
            attribution: None,
        }
    }

    pub fn cells<'v>(&mut self, values: &'v [PropertyValue]) -> Vec<Cow<'v, str>> {
        self.fields.iter_mut().zip(values).map(|(field, value)| field.cell(value)).collect()
    }

    pub fn warnings(&self) -> Warnings {
        let renamed = self.fields.iter().filter(|field| field.name != full_name(field.column));
        let renamed = listed(renamed.map(|field| format!("{} to {}", full_name(field.column), field.name)));
        let omitted = listed(self.table.columns[self.fields.len()..].iter().map(full_name));
        let counted = |count: fn(&Field) -> usize| {
            let affected = self.fields.iter().filter(|field| count(field) > 0);
            listed(affected.map(|field| format!("{} of {}", count(field), full_name(field.column))))
        };
        let warnings = [
            renamed.map(|list| format!("a field's name is limited to {MAX_NAME_BYTES} bytes and must be distinct, so these were renamed: {list}")),
            omitted.map(|list| format!("there is room for only {MAX_FIELDS} fields, so these attributes were left out: {list}")),
            counted(|field| field.truncated).map(|list| format!("text is limited to {MAX_TEXT_BYTES} bytes, so these values were truncated: {list}")),
            counted(|field| field.trimmed).map(|list| format!("text cannot be empty, have spaces at its ends or contain a null character, so these values will read differently: {list}")),
            self.table.text_warning(|column| {
                field_type(column) == FieldType::Text && !matches!(column.value_type, PropertyType::Text | PropertyType::Json)
            }),
        ];
        warnings.into_iter().flatten().collect()
    }
}

impl Field<'_> {
    fn cell<'v>(&mut self, value: &'v PropertyValue) -> Cow<'v, str> {
        let Some(mut text) = value.text() else { return "".into() };
        match (field_type(self.column), value) {
            (FieldType::Logical, PropertyValue::Boolean(flag)) => return if *flag { "T" } else { "F" }.into(),
            (FieldType::Real, PropertyValue::Real(number)) if text.len() > REAL_WIDTH => {
                return format!("{number:e}").into();
            }
            _ => {}
        }
        // A road without a name has an empty one, and loses nothing.
        let is_empty = text.is_empty() && self.column.attribute.is_some();
        self.trimmed += usize::from(is_empty || text.trim_matches(' ') != text || text.contains('\0'));
        if text.contains('\0') {
            text = text.replace('\0', " ").into();
        }
        if text.len() > MAX_TEXT_BYTES {
            self.truncated += 1;
            text = prefix(&text, MAX_TEXT_BYTES).to_owned().into();
        }
        text
    }
}

fn full_name<'t>(column: &'t Column) -> &'t str {
    column.attribute.unwrap_or(&column.name)
}

fn field_type(column: &Column) -> FieldType {
    match column.value_type {
        PropertyType::Boolean => FieldType::Logical,
        PropertyType::Integer if column.integer_width <= MAX_INTEGER_WIDTH => FieldType::Integer,
        PropertyType::Real => FieldType::Real,
        _ => FieldType::Text,
    }
}

fn prefix(text: &str, max_bytes: usize) -> &str {
    &text[..text.floor_char_boundary(max_bytes)]
}

/// Returns field names that differ in more than case. Names that need no change are given out first.
fn distinct_names(full_names: &[&str]) -> Vec<String> {
    // ArcGIS adds these two fields to every Shapefile.
    let mut taken = BTreeSet::from(["fid", "shape"].map(str::to_owned));
    let is_kept =
        Vec::from_iter(full_names.iter().map(|&full| {
            full.len() <= MAX_NAME_BYTES && legal_name(full) == full && taken.insert(full.to_lowercase())
        }));
    let name = |(&full, is_kept): (&&str, bool)| {
        let legal = legal_name(full);
        let (mut name, mut number) = (prefix(&legal, MAX_NAME_BYTES).to_owned(), 0);
        while !is_kept && !taken.insert(name.to_lowercase()) {
            number += 1;
            let suffix = format!("_{number}");
            name = format!("{}{suffix}", prefix(&legal, MAX_NAME_BYTES - suffix.len()));
        }
        name
    };
    full_names.iter().zip(is_kept).map(name).collect()
}

/// ArcGIS needs a name to start with a letter, and to have only letters, digits and underscores.
fn legal_name(name: &str) -> String {
    let start = if name.starts_with(char::is_alphabetic) { "" } else { "f" };
    format!("{start}{}", name.replace(|character: char| !character.is_alphanumeric(), "_"))
}
