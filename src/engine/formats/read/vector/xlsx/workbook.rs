//! Reads the cells of a workbook's sheets, as part 1 of ECMA-376 defines them.

use std::collections::BTreeMap;

use super::number_format::NumberFormat;
use super::package::{Package, XmlEvent, attribute, invalid};
use crate::error::Result;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::footprint::ENTRY_BYTES;

pub(super) const WORKBOOK_PATH: &str = "xl/workbook.xml";

pub(super) struct SheetInfo {
    pub name: String,
    pub is_hidden: bool,
    path: String,
}

#[derive(PartialEq)]
pub(super) enum CellValue {
    Text(String),
    /// A number that its format shows to be a date or a code.
    Formatted(String),
    /// A number, with all the digits that the file has.
    Number(String),
    Boolean(bool),
    /// An error such as `#DIV/0!`.
    Error(String),
    /// A formula whose result was not saved.
    Uncalculated,
}

/// The non-empty cells of a sheet, by row and column. Both count from 1.
#[derive(Default)]
pub(super) struct Sheet {
    pub rows: BTreeMap<u32, Vec<(u32, CellValue)>>,
    /// The last row that has merged cells, or 0.
    pub last_merged_row: u32,
}

pub(super) struct Workbook<'b> {
    package: Package<'b>,
    budget: &'b Budget,
    shared_strings: Vec<String>,
    /// The number format of each cell style.
    formats: Vec<NumberFormat>,
    counts_from_1904: bool,
}

impl<'b> Workbook<'b> {
    /// Opens a workbook, and lists its worksheets.
    pub fn open(bytes: &'b [u8], budget: &'b Budget) -> Result<(Self, Vec<SheetInfo>)> {
        let mut package = Package::open(bytes)?;
        // The type and the path of each part that the workbook refers to, by ID.
        let mut relationships: BTreeMap<String, (String, String)> = BTreeMap::new();
        package.walk("xl/_rels/workbook.xml.rels", &mut |event| {
            if let XmlEvent::Start(b"Relationship", element) = event {
                budget.spend(2 * ENTRY_BYTES + element.len())?;
                let [id, kind, target] =
                    ["Id", "Type", "Target"].map(|name| attribute(element, name).unwrap_or_default());
                let path = target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), str::to_owned);
                relationships.insert(id, (kind, path));
            }
            Ok(())
        })?;
        let (mut sheets, mut counts_from_1904) = (Vec::new(), false);
        package.walk(WORKBOOK_PATH, &mut |event| {
            match event {
                XmlEvent::Start(b"workbookPr", element) => {
                    counts_from_1904 |= matches!(attribute(element, "date1904").as_deref(), Some("1" | "true"));
                }
                XmlEvent::Start(b"sheet", element) => {
                    let part = attribute(element, "id").and_then(|id| relationships.remove(&id));
                    sheets.extend(part.filter(|(kind, _)| kind.ends_with("/worksheet")).map(|(_, path)| SheetInfo {
                        name: attribute(element, "name").unwrap_or_default(),
                        is_hidden: attribute(element, "state").is_some_and(|state| state != "visible"),
                        path,
                    }));
                }
                _ => {}
            }
            Ok(())
        })?;
        let [strings, styles] = ["/sharedStrings", "/styles"].map(|ending| {
            relationships
                .values()
                .find(|(kind, path)| kind.ends_with(ending) && package.has(path))
                .map(|(_, path)| path)
        });
        let mut workbook = Self { package, budget, shared_strings: Vec::new(), formats: Vec::new(), counts_from_1904 };
        strings.map(|path| workbook.read_shared_strings(path)).transpose()?;
        styles.map(|path| workbook.read_formats(path)).transpose()?;
        Ok((workbook, sheets))
    }

    fn read_shared_strings(&mut self, path: &str) -> Result<()> {
        let mut text = TextCollector::default();
        self.package.walk(path, &mut |event| {
            text.visit(&event, self.budget)?;
            if let XmlEvent::End(b"si") = event {
                self.budget.spend(ENTRY_BYTES)?;
                self.shared_strings.push(text.take());
            }
            Ok(())
        })
    }

    fn read_formats(&mut self, path: &str) -> Result<()> {
        /// A bound on the size of a parsed format.
        const FORMAT_BYTES: usize = 1024;
        let (mut custom, mut is_in_cell_styles) = (BTreeMap::new(), false);
        self.package.walk(path, &mut |event| {
            let id = |element| attribute(element, "numFmtId").and_then(|id| id.parse().ok()).unwrap_or(0);
            match event {
                XmlEvent::Start(b"numFmt", element) => {
                    self.budget.spend(FORMAT_BYTES)?;
                    let code = attribute(element, "formatCode").unwrap_or_default();
                    custom.entry(id(element)).or_insert_with(|| NumberFormat::parse(&code));
                }
                XmlEvent::Start(b"cellXfs", _) => is_in_cell_styles = true,
                XmlEvent::End(b"cellXfs") => is_in_cell_styles = false,
                XmlEvent::Start(b"xf", element) if is_in_cell_styles => {
                    self.budget.spend(FORMAT_BYTES)?;
                    let id = id(element);
                    self.formats.push(custom.get(&id).cloned().unwrap_or_else(|| NumberFormat::built_in(id)));
                }
                _ => {}
            }
            Ok(())
        })
    }

    pub fn read_sheet(&mut self, info: &SheetInfo) -> Result<Sheet> {
        let (mut sheet, mut text) = (Sheet::default(), TextCollector::default());
        let (mut row, mut column) = (0_u32, 0_u32);
        let (mut cell_type, mut style, mut has_formula) = (None, 0, false);
        self.package.walk(&info.path, &mut |event| {
            text.visit(&event, self.budget)?;
            match event {
                // A row or a cell that does not give its position follows the one before it.
                XmlEvent::Start(b"row", element) => {
                    row = attribute(element, "r").and_then(|row| row.parse().ok()).unwrap_or(row.saturating_add(1));
                    column = 0;
                }
                XmlEvent::Start(b"c", element) => {
                    let position = attribute(element, "r").and_then(|reference| parse_reference(&reference));
                    (row, column) = position.unwrap_or((row, column.saturating_add(1)));
                    style = attribute(element, "s").and_then(|style| style.parse().ok()).unwrap_or(0);
                    (cell_type, has_formula) = (attribute(element, "t"), false);
                }
                XmlEvent::Start(b"f", _) => has_formula = true,
                XmlEvent::End(b"c") => {
                    let text = text.take();
                    let value = match cell_type.as_deref().unwrap_or("n") {
                        kind if text.is_empty() && has_formula && kind != "str" => CellValue::Uncalculated,
                        _ if text.is_empty() => return Ok(()),
                        "s" => {
                            let shared =
                                text.trim().parse().ok().and_then(|index: usize| self.shared_strings.get(index));
                            CellValue::Text(shared.ok_or_else(|| invalid("a cell's text is missing"))?.clone())
                        }
                        "b" => CellValue::Boolean(matches!(text.trim(), "1" | "true")),
                        "e" => CellValue::Error(text),
                        "n" => {
                            let shown = self
                                .formats
                                .get(style)
                                .and_then(|format| format.text(text.trim(), self.counts_from_1904));
                            shown.map_or_else(|| CellValue::Number(text.trim().to_owned()), CellValue::Formatted)
                        }
                        _ => CellValue::Text(text),
                    };
                    let copied =
                        if let CellValue::Text(text) | CellValue::Formatted(text) = &value { text.len() } else { 0 };
                    // The first cell of a row makes a list with room for four.
                    let entries = if sheet.rows.contains_key(&row) { 1 } else { 4 };
                    self.budget.spend(entries * ENTRY_BYTES + copied)?;
                    if !matches!(&value, CellValue::Text(text) if text.trim().is_empty()) {
                        sheet.rows.entry(row).or_default().push((column, value));
                    }
                }
                XmlEvent::Start(b"mergeCell", element) => {
                    let end = attribute(element, "ref").and_then(|range| parse_reference(range.split_once(':')?.1));
                    sheet.last_merged_row = sheet.last_merged_row.max(end.map_or(0, |(row, _)| row));
                }
                _ => {}
            }
            Ok(())
        })?;
        Ok(sheet)
    }
}

/// Parses a reference such as `AB12` into its row and column.
fn parse_reference(reference: &str) -> Option<(u32, u32)> {
    let (letters, row) = reference.split_at(reference.find(|letter: char| !letter.is_ascii_uppercase())?);
    let add = |column: u32, letter: u8| column.checked_mul(26)?.checked_add(u32::from(letter - b'A') + 1);
    Some((row.parse().ok()?, letters.bytes().try_fold(0, add)?))
}

/// Joins the runs of text in a cell or a shared string, leaving out formulas and phonetic guides.
#[derive(Default)]
struct TextCollector {
    text: String,
    is_in_text: bool,
    is_in_phonetic_guide: bool,
}

impl TextCollector {
    fn visit(&mut self, event: &XmlEvent, budget: &Budget) -> Result<()> {
        match event {
            XmlEvent::Start(b"t" | b"v", _) => self.is_in_text = true,
            XmlEvent::End(b"t" | b"v") => self.is_in_text = false,
            XmlEvent::Start(b"is", _) => self.text.clear(),
            XmlEvent::Start(b"rPh", _) => self.is_in_phonetic_guide = true,
            XmlEvent::End(b"rPh") => self.is_in_phonetic_guide = false,
            XmlEvent::Text(text) if self.is_in_text && !self.is_in_phonetic_guide => {
                budget.spend(text.len())?;
                self.text.push_str(text);
            }
            _ => {}
        }
        Ok(())
    }

    /// Returns the text so far, and decodes the escapes such as `_x000D_` that stand for control characters.
    fn take(&mut self) -> String {
        let text = std::mem::take(&mut self.text);
        let (mut decoded, mut rest) = (String::new(), text.as_str());
        while let Some((before, after)) = rest.split_once("_x") {
            decoded.push_str(before);
            let code = after.get(..5).and_then(|code| code.strip_suffix('_'));
            match code.and_then(|hex| char::from_u32(u32::from_str_radix(hex, 16).ok()?)) {
                Some(letter) => {
                    decoded.push(letter);
                    rest = &after[5..];
                }
                None => {
                    decoded.push_str("_x");
                    rest = after;
                }
            }
        }
        decoded + rest
    }
}
