//! Reads the ESRI ASCII grid format.

use std::collections::BTreeMap;

use super::band::BandMetadata;
use super::{GeoTransform, Grid, check_size, parse_number};
use crate::error::{Error, Result, require};
use crate::formats::read::text;
use crate::geometry::Vector;

/// The keys with which a header can start.
const KEYS: [&str; 10] =
    ["ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy", "nodata_value"];
/// The words that GRASS, R and Microsoft's C library write for a missing value, besides those that parse as NaN.
const VOID_WORDS: [&str; 9] = ["null", "*", "na", "nan(ind)", "1.#qnan", "1.#ind", "1.#inf", "1.#snan", "nan(snan)"];
/// Old programs end a text file with this character.
const END_OF_FILE: char = '\x1a';

/// A word of the file, and the number of its line.
#[derive(Clone, Copy)]
struct Word<'t> {
    line: usize,
    text: &'t str,
}

impl Word<'_> {
    fn number(self) -> Result<f64> {
        let is_void = || VOID_WORDS.iter().any(|word| self.text.trim_start_matches('-').eq_ignore_ascii_case(word));
        parse_number(self.text)
            .or_else(|| is_void().then_some(f64::NAN))
            .ok_or_else(|| Error::Invalid(format!("line {}: \"{:.40}\" is not a number", self.line, self.text)))
    }
}

/// Returns whether text starts like an ASCII grid.
pub(super) fn has_header(head: &str) -> bool {
    let mut words = head.split_whitespace();
    words.next().is_some_and(|first| KEYS.iter().any(|key| first.eq_ignore_ascii_case(key)))
        && head.to_lowercase().contains("ncols")
}

/// Reads a file. The fields of `overrides` take precedence over the file's header.
pub(super) fn read(bytes: &[u8], overrides: BandMetadata) -> Result<Grid> {
    let text = text::decode(bytes)?;
    let lines = text.trim_end().trim_end_matches(END_OF_FILE).split(if text.contains('\n') { '\n' } else { '\r' });
    let mut words = (1..)
        .zip(lines)
        .flat_map(|(line, text)| text.split_whitespace().map(move |text| Word { line, text }))
        .peekable();

    let mut header: BTreeMap<String, f64> = BTreeMap::new();
    while let Some(word) = words.next_if(|word| word.text.starts_with(char::is_alphabetic) && word.number().is_err()) {
        let mut key = word.text.to_lowercase();
        if key.replace(['_', '-'], "").starts_with("nodata") {
            key = "nodata_value".into();
        }
        let value = words.next().unwrap_or(word).number()?;
        require!(
            header.insert(key, value).is_none_or(|earlier| earlier.total_cmp(&value).is_eq()),
            "line {}: {:.40} is given twice, with different values. Remove one",
            word.line,
            word.text
        );
    }
    let field = |key: &str| header.get(key).copied();
    let required =
        |key: &str| field(key).ok_or_else(|| Error::Invalid(format!("the grid's header is missing {key}. Add it")));
    let count = |key: &str| {
        let count = required(key)?;
        require!(count >= 0.0 && count.fract() == 0.0, "the grid's {key} is {count}. It must be a whole number");
        Ok(count as usize)
    };
    let (columns, rows) = (count("ncols")?, count("nrows")?);
    check_size(columns, rows)?;
    let side = |key: &str| field(key).map_or_else(|| required("cellsize"), Ok);
    let (width, height) = (side("dx")?, side("dy")?);
    require!(width > 0.0 && height > 0.0, "the grid's cells measure {width} by {height}. Their size must be positive");
    let centre = |axis: char, cell: f64| match field(&format!("{axis}llcenter")) {
        Some(centre) => Ok(centre),
        None => required(&format!("{axis}llcorner")).map(|corner| corner + cell / 2.0),
    };
    let first = Vector::new(centre('x', width)?, centre('y', height)? + (rows - 1) as f64 * height);

    let band = overrides.or(BandMetadata { no_data: field("nodata_value"), ..Default::default() });
    let values: Vec<f32> = words.map(|word| Ok(band.value(word.number()?))).collect::<Result<_>>()?;
    require!(
        values.len() == columns * rows,
        "the grid has {} values, but its header specifies {columns} by {rows}. If it was cut off, copy it again",
        values.len()
    );
    let transform = GeoTransform { first, steps: [Vector::new(width, 0.0), Vector::new(0.0, -height)] };
    Ok(Grid { columns, values, transform: Some(transform), crs: None, is_image: false })
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 5\n";

    fn values(rest: &str) -> Result<Vec<Option<f32>>> {
        let grid = read(format!("{HEADER}{rest}").as_bytes(), BandMetadata::default())?;
        Ok(grid.values.into_iter().map(|value| Some(value).filter(|value| !value.is_nan())).collect())
    }

    #[test]
    fn voids_are_read_as_other_programs_write_them() {
        for rest in [
            "NODATA_value null\nnull 1\n2,5 3",
            "NODATA_value *\n* 1 2.5 3\r\n\x1a",
            "nodata -1\n-1.0 1 2.5 3",
            "NA 1 2.5 3",
            "-nan(ind) 1 2.5 3",
            "NODATA_value -1.#QNAN\n-1.#QNAN 1 2.5 3",
        ] {
            assert_eq!(values(rest).unwrap(), [None, Some(1.0), Some(2.5), Some(3.0)], "{rest}");
        }
    }

    #[test]
    fn a_contradictory_header_is_refused() {
        for (rest, expected) in
            [("cellsize 6\n1 2 3 4", "line 6: cellsize is given twice"), ("dy -5\n1 2 3 4", "positive")]
        {
            assert!(values(rest).unwrap_err().to_string().contains(expected), "{rest}");
        }
    }
}
