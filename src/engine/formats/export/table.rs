//! Entities as rows, for formats whose columns are fixed. Each attribute is a column.

use std::collections::{BTreeMap, BTreeSet};

use super::in_batches;
use super::shape::Shape;
use crate::city::{City, Entity};
use crate::error::{Error, Result};
use crate::formats::coordinates::crs::Projection;
use crate::formats::schema::{Cell, Type, cells, fields, is_built_in};
use crate::id::Kind;

/// SQLite holds twice as many.
const MAX_COLUMNS: usize = 1_000;

pub(super) struct Table<'c> {
    city: &'c City,
    entities: &'c [Entity<'c>],
    pub columns: Vec<Column>,
    /// The column of each field, by kind, and of each attribute.
    fields: BTreeMap<Kind, Vec<usize>>,
    attributes: BTreeMap<&'c str, usize>,
}

/// Each cell is of its column's type, or absent.
pub(super) struct Row<'c> {
    pub shape: Shape,
    pub cells: Vec<Cell<'c>>,
}

pub(super) struct Column {
    pub name: String,
    pub value_type: Type,
}

impl<'c> Table<'c> {
    /// The entities are in order of kind.
    pub fn new(city: &'c City, entities: &'c [Entity<'c>]) -> Result<Self> {
        let mut table =
            Self { city, entities, columns: Vec::new(), fields: BTreeMap::new(), attributes: BTreeMap::new() };
        let kinds = entities.chunk_by(|a, b| a.kind() == b.kind()).map(|alike| alike[0].kind());
        for kind in kinds.chain(entities.is_empty().then_some(Kind::Parcel)) {
            let columns = fields(kind).map(|(name, value_type)| table.column(name, value_type)).collect();
            table.fields.insert(kind, columns);
        }
        let mut types: BTreeMap<&str, Type> = BTreeMap::new();
        for (key, value) in entities.iter().flat_map(|entity| city.attributes(entity.id()).iter()) {
            let value_type = Cell::of(value).value_type();
            types.entry(key).and_modify(|known| *known = common(*known, value_type)).or_insert(value_type);
        }
        if types.len() > MAX_COLUMNS {
            return Err(Error::TooLarge(format!(
                "the attributes would make over {MAX_COLUMNS} columns. Export GeoJSON instead"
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
            table.attributes.insert(key, table.columns.len());
            table.columns.push(Column { name, value_type });
        }
        Ok(table)
    }

    /// Kinds share a column. A road's `frontage` is then 1 or 0, beside a parcel's length.
    fn column(&mut self, name: &str, value_type: Type) -> usize {
        let Some(index) = self.columns.iter().position(|column| column.name == name) else {
            self.columns.push(Column { name: name.to_owned(), value_type });
            return self.columns.len() - 1;
        };
        if self.columns[index].value_type != value_type {
            self.columns[index].value_type = Type::Real;
        }
        index
    }

    /// Hands the rows on in batches, with the number done so far.
    pub fn rows(&self, projection: &Projection, take: &mut dyn FnMut(Vec<Row<'c>>, u64) -> Result<()>) -> Result<()> {
        let surveys = self.city.survey_all(self.entities);
        let row = |entity: &Entity<'c>| {
            let own =
                self.fields[&entity.kind()].iter().copied().zip(cells(self.city, entity, surveys.get(&entity.id())));
            let custom =
                self.city.attributes(entity.id()).iter().map(|(key, value)| (self.attributes[key], Cell::of(value)));
            let mut row = vec![Cell::Absent; self.columns.len()];
            own.chain(custom).for_each(|(column, cell)| row[column] = cell.converted(self.columns[column].value_type));
            Ok(Row { shape: Shape::of(entity, projection)?, cells: row })
        };
        in_batches(self.entities, &row, take)
    }
}

fn common(a: Type, b: Type) -> Type {
    match (a, b) {
        _ if a == b => a,
        (Type::Whole, Type::Real) | (Type::Real, Type::Whole) => Type::Real,
        _ => Type::Text,
    }
}
