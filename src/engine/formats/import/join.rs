//! Joins a table of attributes to parcels.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{Import, ImportOptions};
use crate::city::{City, Entity, Op, Query};
use crate::error::{Error, Result, require};
use crate::formats::read::source::Source;
use crate::formats::read::vector;
use crate::formats::read::vector::csv::Table;
use crate::formats::read::vector::feature::Feature;
use crate::id::{Id, Kind};

const ID_COLUMNS: [&str; 3] = ["id", "parcel", "parcel_id"];

pub(super) fn read(source: &Source, city: &City, options: &ImportOptions) -> Result<Import> {
    require!(options.columns.len() <= 1, "a table is joined by one column. Map just that one");
    require!(
        vector::may_be_csv(source),
        "attributes are joined from CSV only. Save the table as that, or import shapes with --as parcels"
    );
    let mapping = options.columns.first_key_value();
    let names = mapping.map_or(ID_COLUMNS.to_vec(), |(_, column)| vec![column]);
    let is_named =
        |cell: &str, name: &str| cell.to_lowercase().replace(' ', "_") == name.to_lowercase().replace(' ', "_");
    let table = Table::read(&source.text()?, |header, _| {
        names.iter().find_map(|name| header.iter().position(|cell| is_named(cell, name)))
    })?;
    let table = table.ok_or_else(|| {
        Error::Invalid(format!(
            "it has no column {:?}. Name the one with the parcels' IDs with --column id=NAME",
            names[0]
        ))
    })?;
    let by_attribute = mapping.map(|mapping| mapping.0).filter(|field| *field != "id").map(|key| parcels_by(city, key));

    let (mut import, mut lines) = (Import::default(), BTreeMap::new());
    for (line, row) in &table.rows {
        let key = row.get(table.key).unwrap_or_default();
        let mut record = Feature { properties: table.texts(row), ..Feature::default() };
        // Lets a row of one of our exports be known for that.
        let is_id = by_attribute.is_none() && !record.properties.contains_key("id");
        record.properties.extend(is_id.then(|| ("id".to_owned(), key.into())));
        if record.own_kind().is_some_and(|kind| kind != Kind::Parcel) {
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
                "line {line}: the city has no parcel {key:?}. Pass over such rows with --skip-unknown"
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
                Some((key.clone(), table.replacing(city.attributes(id).get(key), cell.as_str()?)))
            };
            let values: BTreeMap<String, Value> = cells.iter().filter_map(typed).collect();
            import.ops.extend((!values.is_empty()).then_some(Op::SetAttributes { kind: Kind::Parcel, id, values }));
        }
    }
    require!(!import.ops.is_empty(), "no row gives a parcel a value. Check the column of IDs");
    Ok(Import { parcels: import.ops.len() as u64, ..import })
}

/// The parcels that have an attribute, by its value as a table would write it.
fn parcels_by(city: &City, key: &str) -> BTreeMap<String, Vec<Id>> {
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
