//! Arranges features as rows, for formats that have a fixed set of columns. Each attribute key becomes a column.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::features::{FeatureClass, Features, OutputFeature};
use super::listed;
use super::shape::Shape;
use crate::city::Attributes;
use crate::error::{Error, Result};
use crate::formats::coordinates::crs::Projection;
use crate::formats::schema::{ComputedProperties, PropertyType, PropertyValue, is_built_in, is_newer_name};
use crate::id::Kind;

/// The maximum number of attribute columns. It is half of SQLite's limit on the columns of a table.
const MAX_COLUMNS: usize = 1_000;

pub(super) struct FeatureTable<'c> {
    features: Features<'c>,
    pub columns: Vec<Column<'c>>,
    /// For each class, the column index of each of its built-in properties that is written.
    property_columns: BTreeMap<FeatureClass, Vec<Option<usize>>>,
    /// The column index of each attribute key.
    attribute_columns: BTreeMap<&'c str, usize>,
}

/// One feature. It has a value for each column, which is either of the column's type or absent.
pub(super) struct Row<'c> {
    pub shape: Shape,
    pub values: Vec<PropertyValue<'c>>,
}

pub(super) struct Column<'c> {
    pub name: String,
    pub value_type: PropertyType,
    /// The name by which an import recognises the column. `name` can differ from it, in order to be distinct.
    pub import_name: String,
    /// The key of the attribute, unless the column holds a built-in property.
    pub attribute: Option<&'c str>,
    /// The length of the attribute's longest integer as text.
    pub integer_width: usize,
}

impl<'c> FeatureTable<'c> {
    /// Determines the columns that the features need. `reserved` lists the names of any columns that the format adds.
    pub fn new(features: Features<'c>, reserved: &[&str]) -> Result<Self> {
        Self::without(&[], features, reserved)
    }

    /// Like [`new`](Self::new), but has no columns for the built-in properties that are `omitted`.
    pub fn without(omitted: &[&str], features: Features<'c>, reserved: &[&str]) -> Result<Self> {
        let mut table = Self {
            features,
            columns: Vec::new(),
            property_columns: BTreeMap::new(),
            attribute_columns: BTreeMap::new(),
        };
        let mut own_names = Vec::new();
        for (class, _) in features.layers() {
            let properties = class.properties();
            own_names.extend(properties.iter().map(|&(name, _)| name));
            let column = |(name, value_type)| (!omitted.contains(&name)).then(|| table.column(name, value_type));
            let columns = properties.into_iter().map(column).collect();
            table.property_columns.insert(class, columns);
        }
        let mut summaries: BTreeMap<&str, ValueSummary> = BTreeMap::new();
        for (key, value) in features.attributes().flat_map(Attributes::iter) {
            summaries.entry(key).or_default().add(value);
        }
        if summaries.len() > MAX_COLUMNS {
            return Err(Error::TooLarge(format!(
                "the attributes would need more than {MAX_COLUMNS} columns. Export GeoJSON instead"
            )));
        }
        // Column names must differ in more than case.
        let mut taken = BTreeSet::new();
        for (key, summary) in summaries {
            let mut name = qualified(key, &own_names, reserved).replace('\0', " ");
            while !taken.insert(name.to_lowercase()) {
                name.push('_');
            }
            let integer_width =
                summary.integers.map_or(0, |(min, max)| min.to_string().len().max(max.to_string().len()));
            table.attribute_columns.insert(key, table.columns.len());
            let (import_name, value_type) = (qualified(key, &own_names, &[]), summary.column_type());
            table.columns.push(Column { name, value_type, import_name, attribute: Some(key), integer_width });
        }
        Ok(table)
    }

    /// Returns the index of the column for a built-in property, adding the column if necessary.
    ///
    /// Kinds share columns that have the same name. If their types differ, the column is real: for example, `frontage`
    /// is 1 or 0 for a road, and a length for a parcel.
    fn column(&mut self, name: &str, value_type: PropertyType) -> usize {
        let Some(index) = self.columns.iter().position(|column| column.name == name) else {
            let (name, import_name) = (name.to_owned(), name.to_owned());
            self.columns.push(Column { name, value_type, import_name, attribute: None, integer_width: 0 });
            return self.columns.len() - 1;
        };
        if self.columns[index].value_type != value_type {
            self.columns[index].value_type = PropertyType::Real;
        }
        index
    }

    /// Returns a warning about the columns whose numbers or booleans a format has to write as text, if there are any.
    pub fn text_warning(&self, becomes_text: impl Fn(&Column) -> bool) -> Option<String> {
        let keys =
            listed(self.columns.iter().filter(|column| becomes_text(column)).filter_map(|column| column.attribute))?;
        Some(format!(
            "no column type of this format can hold all the values of these attributes exactly, so they were written as text: {keys}"
        ))
    }

    /// Passes the rows to `consume` in batches, with the number of rows done so far.
    pub fn rows(
        &self,
        projection: &Projection,
        consume: &mut dyn FnMut(Vec<Row<'c>>, u64) -> Result<()>,
    ) -> Result<()> {
        let row = |OutputFeature { class, values, attributes, shape, .. }| {
            let own = self.property_columns[&class].iter().zip(values);
            let own = own.filter_map(|(&column, value)| Some((column?, value)));
            let custom = attributes.iter().map(|(key, value)| (self.attribute_columns[key], PropertyValue::of(value)));
            let mut row = vec![PropertyValue::Absent; self.columns.len()];
            own.chain(custom)
                .for_each(|(column, value)| row[column] = value.converted_to(self.columns[column].value_type));
            Row { shape, values: row }
        };
        self.features.in_batches(&ComputedProperties::all(self.features, projection)?, projection, &row, consume)
    }
}

/// Adds the prefix `attributes.`, which an import removes, to a key that would otherwise be mistaken for something else.
///
/// A name that release 1 did not reserve is kept unless it is among the table's `own_names`.
fn qualified(key: &str, own_names: &[&str], reserved: &[&str]) -> String {
    let is_ambiguous = is_built_in(key, if is_newer_name(key) { &[] } else { &Kind::ALL })
        || key.split('.').next() == Some("attributes")
        || own_names.iter().chain(reserved).any(|name| name.eq_ignore_ascii_case(key));
    if is_ambiguous { format!("attributes.{key}") } else { key.to_owned() }
}

/// The sorts of value that an attribute has, which decide the type of its column.
#[derive(Default)]
struct ValueSummary {
    has_booleans: bool,
    has_text: bool,
    has_nested: bool,
    has_reals: bool,
    /// The minimum and the maximum.
    integers: Option<(i128, i128)>,
}

impl ValueSummary {
    fn add(&mut self, value: &Value) {
        match value {
            Value::Bool(_) => self.has_booleans = true,
            Value::String(_) => self.has_text = true,
            Value::Number(number) => match (number.as_i128(), self.integers) {
                (Some(new), Some((min, max))) => self.integers = Some((min.min(new), max.max(new))),
                (Some(new), None) => self.integers = Some((new, new)),
                (None, _) => self.has_reals = true,
            },
            Value::Null | Value::Array(_) | Value::Object(_) => self.has_nested = true,
        }
    }

    /// Returns the narrowest type that stores all the values exactly.
    fn column_type(&self) -> PropertyType {
        const MAX_EXACT_IN_REAL: i128 = 1 << f64::MANTISSA_DIGITS;
        let has_numbers = self.has_reals || self.integers.is_some();
        let (min, max) = self.integers.unwrap_or_default();
        match (self.has_booleans, self.has_text, self.has_nested, has_numbers) {
            (true, false, false, false) => PropertyType::Boolean,
            (false, true, false, false) => PropertyType::Text,
            (false, false, true, false) => PropertyType::Json,
            (false, false, false, true) => match self.has_reals {
                true if -MAX_EXACT_IN_REAL <= min && max <= MAX_EXACT_IN_REAL => PropertyType::Real,
                false if max <= i64::MAX.into() => PropertyType::Integer,
                false if min >= 0 => PropertyType::Unsigned,
                _ => PropertyType::Number,
            },
            _ => PropertyType::Mixed,
        }
    }
}
