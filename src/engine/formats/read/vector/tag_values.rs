//! Reads the values of tags as GIS programs, spreadsheets and Python write them.

use serde_json::Value;

use super::feature::Feature;

/// What programs write for a missing value. Case matters, because `Nan` and `Na` are also names.
const MISSING: [&str; 14] =
    ["NULL", "null", "Null", "<Null>", "<null>", "\\N", "None", "nan", "NaN", "NA", "<NA>", "N/A", "n/a", "#N/A"];
/// The lists include the words that spreadsheets use for booleans in the commonest languages.
const TRUE_WORDS: [&str; 14] =
    ["yes", "y", "true", "t", "ja", "j", "wahr", "waar", "oui", "vrai", "si", "sí", "verdadero", "vero"];
const FALSE_WORDS: [&str; 13] =
    ["no", "n", "false", "f", "-", "nein", "nee", "nej", "falsch", "onwaar", "non", "faux", "falso"];

/// Returns the values of a property as trimmed text, without those that stand for a missing value.
///
/// There can be several, because OSMnx gives a list for an edge that it has merged from several ways.
pub(crate) fn values(feature: &Feature, key: &str) -> Vec<String> {
    let as_text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned());
    let mut values = match feature.property(key) {
        None => return Vec::new(),
        Some(Value::Array(items)) => items.iter().map(as_text).collect(),
        // Platbook's own exports contain exactly what the user wrote.
        Some(value) if feature.exported_kind().is_some() => return vec![as_text(value)],
        Some(value) => {
            let text = as_text(value);
            python_list(&text).or_else(|| gdal_list(&text)).unwrap_or_else(|| vec![text])
        }
    };
    values.retain(|value| !value.is_empty() && !MISSING.contains(&value.as_str()));
    values
}

/// Returns the first of a property's [`values`].
pub(crate) fn value(feature: &Feature, key: &str) -> Option<String> {
    values(feature, key).into_iter().next()
}

/// Returns the first of a property's [`values`] in lower case.
pub(crate) fn keyword(feature: &Feature, key: &str) -> Option<String> {
    value(feature, key).map(|value| value.to_lowercase())
}

/// Interprets a word in lower case as true or false. Returns `None` if it is neither.
pub(crate) fn boolean(word: &str) -> Option<bool> {
    match word.replace(',', ".").parse::<f64>() {
        // Microsoft Access writes true as -1.
        Ok(1.0 | -1.0) => Some(true),
        Ok(0.0) => Some(false),
        _ if TRUE_WORDS.contains(&word) => Some(true),
        _ if FALSE_WORDS.contains(&word) || MISSING.iter().any(|known| known.eq_ignore_ascii_case(word)) => Some(false),
        _ => None,
    }
}

/// Returns whether a property is present and true.
pub(crate) fn is_true(feature: &Feature, key: &str) -> bool {
    keyword(feature, key).is_some_and(|word| boolean(&word) == Some(true))
}

/// Parses a list such as `['a', "b's", 3, nan]`. A Shapefile truncates long text, so the end may be missing.
fn python_list(text: &str) -> Option<Vec<String>> {
    let (mut rest, mut items) = (text.strip_prefix('[')?, Vec::new());
    loop {
        rest = rest.trim_start_matches([' ', ',', '\n']);
        if rest == "]" {
            return Some(items);
        }
        let Some((item, after)) = quoted(rest).or_else(|| unquoted(rest)) else {
            return (!items.is_empty() && !rest.contains(']')).then_some(items);
        };
        items.push(item.trim().to_owned());
        rest = after;
    }
}

/// Splits a number or a missing value off the start of a list.
fn unquoted(text: &str) -> Option<(String, &str)> {
    let (item, rest) = text.split_at(text.find([',', ' ', ']'])?);
    let is_literal = item.parse::<f64>().is_ok() || MISSING.contains(&item) || matches!(item, "True" | "False");
    is_literal.then(|| (item.to_owned(), rest))
}

/// Splits a string in single or double quotes off the start of a text, and resolves its backslash escapes.
pub(super) fn quoted(text: &str) -> Option<(String, &str)> {
    let mut chars = text.chars();
    let quote = chars.next().filter(|quote| matches!(quote, '\'' | '"'))?;
    let mut string = String::new();
    loop {
        match chars.next()? {
            '\\' => string.push(match chars.next()? {
                letter @ ('x' | 'u') => {
                    let digits: String = chars.by_ref().take(if letter == 'x' { 2 } else { 4 }).collect();
                    char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
                }
                'n' | 'r' | 't' => ' ',
                other => other,
            }),
            end if end == quote => return Some((string, chars.as_str())),
            other => string.push(other),
        }
    }
}

/// Parses a list such as `(2:a,b)`, which GDAL writes to formats that have no list type.
fn gdal_list(text: &str) -> Option<Vec<String>> {
    let (count, items) = text.strip_prefix('(')?.strip_suffix(')')?.split_once(':')?;
    let count: usize = count.parse().ok()?;
    let items: Vec<String> = items.splitn(count, ',').map(|item| item.trim().to_owned()).collect();
    (items.len() == count).then_some(items)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(value: Value) -> Vec<String> {
        values(&Feature { properties: [("key".into(), value)].into(), ..Feature::default() }, "key")
    }

    #[test]
    fn lists_are_read_in_every_notation() {
        for list in [
            json!(["Elm", null, "O'Neill Way"]),
            json!(r#"['Elm', nan, "O'Neill Way"]"#),
            json!(r"['Elm' 'O\'Neill\x20Way']"),
            json!(r#"[ "Elm", "O'Neill Way" ]"#),
            json!(r#"['Elm', "O'Neill Way", 'Trunc"#),
            json!("(2:Elm,O'Neill Way)"),
        ] {
            assert_eq!(read(list.clone()), ["Elm", "O'Neill Way"], "{list}");
        }
        assert_eq!(read(json!("[12, 7.5]")), ["12", "7.5"]);
    }

    #[test]
    fn other_text_is_kept_as_it_is() {
        for text in ["[unnamed]", "[5] Avenue", "(3:15)", "Nan", "["] {
            assert_eq!(read(json!(text)), [text]);
        }
    }
}
