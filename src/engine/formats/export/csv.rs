//! Writes CSV with a column of WKT.

use std::borrow::Cow;

use geozero::ToWkt;

use super::table::{Row, Table};
use super::{Sink, unwritable};
use crate::city::{City, Entity};
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::vector::csv::FORMULA_STARTS;
use crate::formats::schema::Cell;

pub(super) fn write(city: &City, entities: &[Entity], projection: &Projection, sink: Sink) -> Result<()> {
    let (table, total) = (Table::new(city, entities)?, entities.len() as u64);
    // On every row, so that it outlasts sorting and filtering.
    let credit = Some(city.credits().join("; ")).filter(|credit| !credit.is_empty());
    let header = table
        .columns
        .iter()
        .map(|column| column.name.as_str())
        .chain(credit.as_ref().map(|_| "attribution"))
        .chain(["WKT"]);
    let mut writer = ::csv::Writer::from_writer(Vec::new());
    writer.write_record(header.map(|name| guarded(name).into_owned())).map_err(unwritable)?;
    sink(writer.into_inner().map_err(unwritable)?, 0, total)?;
    table.rows(projection, &mut |rows, done| {
        let mut writer = ::csv::Writer::from_writer(Vec::new());
        for Row { shape, cells } in &rows {
            for cell in cells {
                let text = match cell {
                    Cell::Absent => "".into(),
                    Cell::Text(text) => guarded(text),
                    other => other.to_string().into(),
                };
                writer.write_field(text.as_bytes()).map_err(unwritable)?;
            }
            let rest = credit.as_deref().map(guarded).into_iter().chain([shape.to_wkt().map_err(unwritable)?.into()]);
            writer.write_record(rest.map(Cow::into_owned)).map_err(unwritable)?;
        }
        sink(writer.into_inner().map_err(unwritable)?, done, total)
    })
}

/// An apostrophe makes a spreadsheet show text that it would otherwise run.
fn guarded(text: &str) -> Cow<'_, str> {
    if text.starts_with(FORMULA_STARTS) || text.trim_start().starts_with('=') {
        format!("'{text}").into()
    } else {
        text.into()
    }
}
