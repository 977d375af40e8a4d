//! Joins a table of attributes to parcels.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{Import, ImportOptions};
use crate::city::{City, Entity, Op, Query};
use crate::error::{Error, Result, require};
use crate::formats::read::source::Source;
use crate::formats::read::vector;
use crate::formats::read::vector::csv::{CsvRow, CsvTable};
use crate::formats::read::vector::feature::Feature;
use crate::id::{Id, Kind};

const ID_COLUMNS: [&str; 3] = ["id", "parcel", "parcel_id"];

pub(super) fn read(source: &Source, city: &City, options: &ImportOptions) -> Result<Import> {
    require!(
        options.columns.len() <= 1,
        "a table can be joined by only one column. Specify a single mapping (the `columns` option)"
    );
    require!(
        vector::may_be_csv(source),
        "attributes can be joined from CSV only. Save the table as CSV, or import its polygons as parcels (the `content` option)"
    );
    let mapping = options.columns.first_key_value();
    let names = mapping.map_or(ID_COLUMNS.to_vec(), |(_, column)| vec![column]);
    let is_named =
        |cell: &str, name: &str| cell.to_lowercase().replace(' ', "_") == name.to_lowercase().replace(' ', "_");
    let table = CsvTable::read(&source.text()?, |header, _| {
        names.iter().find_map(|name| header.iter().position(|cell| is_named(cell, name)))
    })?;
    let table = table.ok_or_else(|| {
        Error::Invalid(format!(
            "it has no column {:?}. Map `id` to the column that contains the parcel IDs (the `columns` option)",
            names[0]
        ))
    })?;
    let by_attribute =
        mapping.map(|(field, _)| field).filter(|field| *field != "id").map(|key| parcels_by_attribute(city, key));

    let (mut import, mut lines) = (Import::default(), BTreeMap::new());
    for CsvRow { line, record: row } in &table.rows {
        let key = row.get(table.key).unwrap_or_default();
        let mut record = Feature { properties: table.texts(row), ..Feature::default() };
        // Restore the ID column, so that a row from a Platbook export can be recognised as such.
        let is_id = by_attribute.is_none() && !record.properties.contains_key("id");
        record.properties.extend(is_id.then(|| ("id".to_owned(), key.into())));
        if record.exported_kind().is_some_and(|kind| kind != Kind::Parcel) {
            import.skip("not a parcel");
            continue;
        }
        let parcels: Vec<Id> = match &by_attribute {
            Some(known) => known.get(key).cloned().unwrap_or_default(),
            None => Vec::from_iter(key.parse().ok().filter(|&id| matches!(city.entity(id), Some(Entity::Parcel(..))))),
        };
        if parcels.is_empty() {
            require!(
                options.skips_unknown,
                "line {line}: the city has no parcel {key:?}. To skip such rows, set the `skip_unknown` option"
            );
            import.skip("no such parcel");
        }
        let cells = record.attributes(|name| !(is_id && name == "id"));
        for id in parcels {
            if let Some(first) = lines.insert(id, line) {
                return Err(Error::Invalid(format!(
                    "lines {first} and {line} are both for parcel {key:?}. Remove one"
                )));
            }
            let typed = |(key, cell): (&String, &Value)| {
                Some((key.clone(), table.parse_like(city.attributes(id).get(key), cell.as_str()?)))
            };
            let values: BTreeMap<String, Value> = cells.iter().filter_map(typed).collect();
            import.ops.extend((!values.is_empty()).then_some(Op::SetAttributes { kind: Kind::Parcel, id, values }));
        }
    }
    require!(!import.ops.is_empty(), "no row has a value to set on a parcel. Check the ID column");
    Ok(Import { parcels: import.ops.len() as u64, ..import })
}

/// Indexes the parcels that have the given attribute by its value, formatted as it would be in a table.
fn parcels_by_attribute(city: &City, key: &str) -> BTreeMap<String, Vec<Id>> {
    let query =
        Query { kinds: vec![Kind::Parcel], attributes: [(key.to_owned(), Value::Null)].into(), ..Query::default() };
    let mut parcels: BTreeMap<String, Vec<Id>> = BTreeMap::new();
    for id in city.query(&query).iter().map(Entity::id) {
        let value = city.attributes(id).get(key).unwrap_or(&Value::Null);
        parcels
            .entry(value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned()))
            .or_default()
            .push(id);
    }
    parcels
}
