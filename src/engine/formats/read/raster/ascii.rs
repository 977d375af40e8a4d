//! Reads the ESRI ASCII grid format.

use std::collections::BTreeMap;

use super::{GeoTransform, Grid, check_size, value_or_nan};
use crate::error::{Error, Result, require};
use crate::formats::read::text;
use crate::geometry::Vector;

pub(super) fn read(bytes: &[u8]) -> Result<Grid> {
    let unknown = || {
        Error::Invalid("the file is in an unknown format. The supported formats are GeoTIFF, ASCII grid and PNG".into())
    };
    let text = text::decode(bytes).map_err(|_| unknown())?;
    let lines = text.split('\n').enumerate();
    let mut words =
        lines.flat_map(|(index, line)| line.split_whitespace().map(move |word| (index + 1, word))).peekable();
    let number = |(line, word): (usize, &str)| {
        let quoted: String = word.chars().take(40).collect();
        word.replace(',', ".")
            .parse::<f64>()
            .map_err(|_| Error::Invalid(format!("line {line}: {quoted:?} is not a number")))
    };
    let mut header: BTreeMap<String, f64> = BTreeMap::new();
    while let Some((_, key)) =
        words.next_if(|&(line, word)| word.starts_with(char::is_alphabetic) && number((line, word)).is_err())
    {
        let value = words.next().ok_or_else(unknown).and_then(number);
        header.insert(key.to_lowercase(), value.map_err(|error| if header.is_empty() { unknown() } else { error })?);
    }
    let field = |key: &str| header.get(key).copied();
    let required =
        |key: &str| field(key).ok_or_else(|| Error::Invalid(format!("the grid's header is missing {key}. Add it")));
    let (columns, rows) = (field("ncols").ok_or_else(unknown)? as usize, required("nrows")? as usize);
    check_size(columns, rows)?;
    let side = |key: &str| field(key).map_or_else(|| required("cellsize"), Ok);
    let (width, height) = (side("dx")?, side("dy")?);
    let centre = |axis: char, cell: f64| match field(&format!("{axis}llcenter")) {
        Some(centre) => Ok(centre),
        None => required(&format!("{axis}llcorner")).map(|corner| corner + cell / 2.0),
    };
    let first = Vector::new(centre('x', width)?, centre('y', height)? + (rows - 1) as f64 * height);

    let values: Vec<f32> =
        words.map(|word| Ok(value_or_nan(number(word)?, field("nodata_value")))).collect::<Result<_>>()?;
    require!(
        values.len() == columns * rows,
        "the grid has {} values, but its header specifies {columns} by {rows}. If it was cut off, copy it again",
        values.len()
    );
    let transform = GeoTransform { first, steps: [Vector::new(width, 0.0), Vector::new(0.0, -height)] };
    Ok(Grid { columns, values, transform: Some(transform), crs: None, is_image: false })
}
