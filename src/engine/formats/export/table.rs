//! Arranges entities as rows, for formats that have a fixed set of columns. Each attribute key becomes a column.

use std::collections::{BTreeMap, BTreeSet};

use super::in_batches;
use super::shape::Shape;
use crate::city::{City, Entity};
use crate::error::{Error, Result};
use crate::formats::coordinates::crs::Projection;
use crate::formats::schema::{PropertyType, PropertyValue, is_built_in, properties, values};
use crate::id::Kind;

/// The maximum number of attribute columns. It is half of SQLite's limit on the columns of a table.
const MAX_COLUMNS: usize = 1_000;

pub(super) struct FeatureTable<'c> {
    city: &'c City,
    entities: &'c [Entity<'c>],
    pub columns: Vec<Column>,
    /// For each kind, the column index of each of its built-in properties.
    property_columns: BTreeMap<Kind, Vec<usize>>,
    /// The column index of each attribute key.
    attribute_columns: BTreeMap<&'c str, usize>,
}

/// One entity. It has a value for each column, which is either of the column's type or absent.
pub(super) struct Row<'c> {
    pub shape: Shape,
    pub values: Vec<PropertyValue<'c>>,
}

pub(super) struct Column {
    pub name: String,
    pub value_type: PropertyType,
}

impl<'c> FeatureTable<'c> {
    /// Determines the columns that the entities need. The entities must be sorted by kind.
    pub fn new(city: &'c City, entities: &'c [Entity<'c>]) -> Result<Self> {
        let mut table = Self {
            city,
            entities,
            columns: Vec::new(),
            property_columns: BTreeMap::new(),
            attribute_columns: BTreeMap::new(),
        };
        let kinds = entities.chunk_by(|a, b| a.kind() == b.kind()).map(|same_kind| same_kind[0].kind());
        for kind in kinds.chain(entities.is_empty().then_some(Kind::Parcel)) {
            let columns = properties(kind).map(|(name, value_type)| table.column(name, value_type)).collect();
            table.property_columns.insert(kind, columns);
        }
        let mut types: BTreeMap<&str, PropertyType> = BTreeMap::new();
        for (key, value) in entities.iter().flat_map(|entity| city.attributes(entity.id()).iter()) {
            let value_type = PropertyValue::of(value).value_type();
            types.entry(key).and_modify(|known| *known = common_type(*known, value_type)).or_insert(value_type);
        }
        if types.len() > MAX_COLUMNS {
            return Err(Error::TooLarge(format!(
                "the attributes would need more than {MAX_COLUMNS} columns. Export GeoJSON instead"
            )));
        }
        // Column names must differ in more than case.
        let mut taken = BTreeSet::new();
        for (key, value_type) in types {
            let mut name =
                if is_built_in(key, &Kind::ALL) { format!("attributes.{key}") } else { key.replace('\0', " ") };
            while !taken.insert(name.to_lowercase()) {
                name.push('_');
            }
            table.attribute_columns.insert(key, table.columns.len());
            table.columns.push(Column { name, value_type });
        }
        Ok(table)
    }

    /// Returns the index of the column for a built-in property, adding the column if necessary.
    ///
    /// Kinds share columns that have the same name. If their types differ, the column is real: for example, `frontage`
    /// is 1 or 0 for a road, and a length for a parcel.
    fn column(&mut self, name: &str, value_type: PropertyType) -> usize {
        let Some(index) = self.columns.iter().position(|column| column.name == name) else {
            self.columns.push(Column { name: name.to_owned(), value_type });
            return self.columns.len() - 1;
        };
        if self.columns[index].value_type != value_type {
            self.columns[index].value_type = PropertyType::Real;
        }
        index
    }

    /// Passes the rows to `consume` in batches, with the number of rows done so far.
    pub fn rows(
        &self,
        projection: &Projection,
        consume: &mut dyn FnMut(Vec<Row<'c>>, u64) -> Result<()>,
    ) -> Result<()> {
        let surveys = self.city.survey_all(self.entities);
        let row = |entity: &Entity<'c>| {
            let own = self.property_columns[&entity.kind()].iter().copied().zip(values(
                self.city,
                entity,
                surveys.get(&entity.id()),
            ));
            let custom = self
                .city
                .attributes(entity.id())
                .iter()
                .map(|(key, value)| (self.attribute_columns[key], PropertyValue::of(value)));
            let mut row = vec![PropertyValue::Absent; self.columns.len()];
            own.chain(custom)
                .for_each(|(column, value)| row[column] = value.converted_to(self.columns[column].value_type));
            Ok(Row { shape: Shape::of(entity, projection)?, values: row })
        };
        in_batches(self.entities, &row, consume)
    }
}

/// Returns the narrowest type that can store values of both types.
fn common_type(a: PropertyType, b: PropertyType) -> PropertyType {
    match (a, b) {
        _ if a == b => a,
        (PropertyType::Integer, PropertyType::Real) | (PropertyType::Real, PropertyType::Integer) => PropertyType::Real,
        _ => PropertyType::Text,
    }
}
