//! Joins a table of attributes to parcels.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;

use serde_json::Value;

use super::join_keys::{KeyIndex, RowKey, Target, spelling};
use super::join_units::UnitUpdates;
use super::{Import, ImportOptions, per_unit};
use crate::city::{City, Entity, Op};
use crate::error::{Error, Result, require};
use crate::formats::read::source::Source;
use crate::formats::read::vector::feature::{Feature, FeatureSet, Remark, rename_keys};
use crate::formats::read::vector::numbers::parse_exact;
use crate::formats::read::vector::table::{self, AttributeTable, Typing};
use crate::formats::schema::{self, ComputedProperties, PropertyValue};
use crate::id::{Id, Kind};

const ID_COLUMNS: [&str; 3] = ["id", "parcel", "parcel_id"];

pub(super) fn read(source: &Source, city: &City, options: &ImportOptions) -> Result<(Import, FeatureSet)> {
    require!(
        options.columns.len() <= 1,
        "a table can be joined by only one column. Specify a single mapping (the `columns` option)"
    );
    let mapping = options.columns.first_key_value();
    let mut table = table::read(source, &mapping.map_or(ID_COLUMNS.to_vec(), |(_, column)| vec![column]))?;
    let join = Join::new(city, &table, mapping.map(|(field, _)| field.as_str()));
    let keys: Vec<RowKey> = (0..table.rows.features.len()).map(|row| join.key(&table, row)).collect();
    // A parcel that one row names exactly is not available to a row that only has the same number.
    let distinct_keys: BTreeMap<&str, &RowKey> = keys.iter().map(|key| (key.text.as_str(), key)).collect();
    let named: BTreeSet<Target> = distinct_keys.values().flat_map(|key| join.exact_matches(key)).collect();

    let (mut ops, mut unit_updates, mut rows_by_target) = (Vec::new(), UnitUpdates::default(), BTreeMap::new());
    for (number, (mut row, key)) in std::mem::take(&mut table.rows.features).into_iter().zip(&keys).enumerate() {
        let record = join.record(row.properties.clone(), key);
        if record.exported_kind().is_some_and(|kind| kind != Kind::Parcel) {
            table.rows.skipped.push((Remark::new("not a parcel", ""), row));
            continue;
        }
        let mut targets = join.exact_matches(key);
        if targets.is_empty() {
            targets.extend(join.index.equivalent(key).iter().filter(|target| !named.contains(target)));
            if !targets.is_empty() {
                row.note_change("key matched as a number", &key.text);
            }
        }
        if targets.is_empty() {
            require!(
                options.skips_unknown,
                "{}: the city has no parcel {:?}. To skip such rows, set the `skip_unknown` option",
                row.name,
                key.text
            );
            table.rows.skipped.push((Remark::new("no such parcel", &key.text), row));
            continue;
        }
        let values = join.attributes(&record, key);
        let texts = match &table.typing {
            Typing::Inferred(texts) => {
                let cells = texts[number].iter().map(|(name, text)| (name.clone(), text.as_str().into()));
                join.attributes(&join.record(cells.collect(), key), key)
            }
            Typing::Columns if record.exported_kind().is_some() => values.clone(),
            Typing::Columns | Typing::Json => BTreeMap::new(),
        };
        for target @ Target { parcel: id, unit } in targets {
            if let Some(first) = rows_by_target.insert(target, row.name.clone()) {
                let (second, key) = (&row.name, &key.text);
                return Err(Error::Invalid(format!("{first} and {second} are both for parcel {key:?}. Remove one")));
            }
            let mut values = values.clone();
            values.extend(join.added_columns(&record, id));
            for (name, value) in &mut values {
                if let (Some(old), Some(text)) = (per_unit::value(city.attributes(id), name, unit), texts.get(name)) {
                    keep_type(old, &spelling(text), record.exported_kind().is_some(), value);
                }
            }
            match unit {
                Some(unit) => unit_updates.add(id, unit, table.rows.features.len(), values),
                None => {
                    ops.extend((!values.is_empty()).then_some(Op::SetAttributes { kind: Kind::Parcel, id, values }))
                }
            }
        }
        table.rows.features.push(row);
    }
    require!(!rows_by_target.is_empty(), "no row matches a parcel. Check the ID column");
    ops.extend(unit_updates.into_ops(city, &mut table.rows)?);
    if ops.is_empty() {
        table.rows.warnings.push("the table's rows match parcels, but have no values to set".into());
        // An edit needs at least one operation.
        let unchanged = |id| Op::SetAttributes { kind: Kind::Parcel, id, values: BTreeMap::new() };
        let parcels: BTreeSet<Id> = rows_by_target.keys().map(|target| target.parcel).collect();
        ops.extend(parcels.into_iter().map(unchanged));
    }
    Ok((Import { parcels: ops.len() as u64, ops, ..Import::default() }, table.rows))
}

/// How the rows of a table refer to parcels, and its columns to attributes.
struct Join<'c> {
    city: &'c City,
    key_column: String,
    /// Whether the keys may be parcel IDs. If the user chose the column, they can also be values of an attribute `id`.
    is_by_id: bool,
    index: KeyIndex,
    /// The columns of an export whose names had to differ from those of their attributes.
    new_names: BTreeMap<String, String>,
}

impl<'c> Join<'c> {
    fn new(city: &'c City, table: &AttributeTable, field: Option<&str>) -> Self {
        // A table may number its rows in `id`, and have the parcels in `parcel`.
        let has_ids = |column: &&String| {
            let is_id = |row: &Feature| row.properties.get(*column)?.as_str()?.trim().parse::<Id>().ok();
            table.rows.features.iter().any(|row| is_id(row).is_some())
        };
        let key_column = table.key_columns.iter().find(has_ids).unwrap_or(&table.key_columns[0]).clone();
        let mut new_names = table.rows.exported_column_names();
        if !new_names.is_empty() {
            let ids = table.rows.features.iter().filter_map(|row| row.text("id")?.parse::<Id>().ok());
            for (name, _) in ids.flat_map(|id| city.attributes(id).iter()) {
                // The underscore is the attribute's own.
                new_names.remove(name);
            }
        }
        // An attribute is never the key by default. A table's row numbers could match the feature IDs of a cadastre.
        let index = field.map(|field| KeyIndex::new(city, field)).unwrap_or_default();
        Self { city, key_column, is_by_id: field.is_none_or(|field| field == "id"), index, new_names }
    }

    fn key(&self, table: &AttributeTable, row: usize) -> RowKey {
        let value = table.rows.features[row].properties.get(&self.key_column).unwrap_or(&Value::Null);
        let written = match &table.typing {
            Typing::Inferred(texts) => texts[row].get(&self.key_column).map(String::as_str),
            Typing::Columns | Typing::Json => None,
        };
        RowKey::new(value, written)
    }

    fn exact_matches(&self, key: &RowKey) -> Vec<Target> {
        let is_parcel = |id: &Id| self.is_by_id && matches!(self.city.entity(*id), Some(Entity::Parcel(..)));
        key.text
            .parse()
            .ok()
            .filter(is_parcel)
            .map_or_else(|| self.index.exact(key).to_vec(), |parcel| vec![Target { parcel, unit: None }])
    }

    /// Returns a row's cells under the names that a Platbook export is recognised by.
    fn record(&self, mut properties: BTreeMap<String, Value>, key: &RowKey) -> Feature {
        rename_keys(&mut properties, &self.new_names);
        if self.is_by_id {
            properties.entry("id".into()).or_insert_with(|| key.text.as_str().into());
        }
        Feature { properties, ..Feature::default() }
    }

    /// Returns the cells of an export that are named like an optional built-in property which the parcel lacks. The
    /// export cannot have filled them, so the user has.
    fn added_columns(&self, record: &Feature, parcel: Id) -> Vec<(String, Value)> {
        const OPTIONAL: [&str; 4] = ["park", "cover", "year", "period"];
        let Some(parcel) = self.city.entity(parcel).filter(|_| record.exported_kind().is_some()) else {
            return Vec::new();
        };
        let is_lacking = |name: &str| {
            let mut built_in = schema::properties(Kind::Parcel).zip(schema::values(
                self.city,
                &parcel,
                &ComputedProperties::default(),
            ));
            built_in.any(|((own, _), value)| own == name && matches!(value, PropertyValue::Absent))
        };
        let is_added = |(column, value): &(&String, &Value)| {
            let name = OPTIONAL.iter().find(|name| name.eq_ignore_ascii_case(column));
            !spelling(value).is_empty() && name.is_some_and(|name| is_lacking(name))
        };
        record.properties.iter().filter(is_added).map(|(column, value)| (column.clone(), value.clone())).collect()
    }

    /// Returns the values that a record sets, which do not include its key.
    fn attributes(&self, record: &Feature, key: &RowKey) -> BTreeMap<String, Value> {
        let has_key_as_id = self.is_by_id && record.properties.get("id").is_some_and(|id| spelling(id) == key.text);
        let mut values = record.attributes(|name| !(has_key_as_id && name == "id"));
        // In an export, an attribute that is named `id` has a column of another name.
        if self.key_column != "id" || record.exported_kind().is_none() {
            values.remove(&self.key_column);
        }
        values
    }
}

/// Gives `new` the type of the value that it replaces, where the file could not express that type. `text` is the cell.
fn keep_type(old: &Value, text: &str, is_export: bool, new: &mut Value) {
    match old {
        Value::String(old) => {
            // A spreadsheet saves 1.10 as 1.1, and true as TRUE. That does not count as a change.
            let (trimmed, is_flag) = (old.trim(), text.to_lowercase().parse::<bool>().is_ok());
            let is_decimal = trimmed.contains('.') && parse_exact(trimmed).is_some();
            let is_shortened =
                is_decimal && trimmed.trim_end_matches('0').trim_end_matches('.') == text.replace(',', ".");
            let is_same = trimmed == text || is_shortened || (is_flag && trimmed.eq_ignore_ascii_case(text));
            *new = if is_same { old.as_str() } else { text }.into();
        }
        // GDAL writes booleans as 0 and 1.
        Value::Bool(_) if matches!(text.to_lowercase().as_str(), "0" | "1" | "false" | "true") => {
            *new = Value::Bool(text == "1" || text.eq_ignore_ascii_case("true"));
        }
        Value::Number(_) if !new.is_string() => {}
        // A word elsewhere in the column does not make this number text, but a spelling such as 7.10 makes it a code.
        Value::Number(_) if !is_export && parse_exact(text).is_none_or(|number| spelling(&number) != text) => {}
        _ => {
            let is_exact = !old.is_number() || parse_exact(text).is_some();
            let has_old_type = |value: &Value| is_exact && discriminant(value) == discriminant(old);
            if let Some(value) = serde_json::from_str(text).ok().filter(has_old_type) {
                *new = value;
            }
        }
    }
}
