//! The names of systems, datums and methods, which each dialect spells in its own way.

/// Returns a name without the parts that differ between dialects. For example, `D_ETRS_1989` and `ETRS89` both become
/// `etrs89`.
pub(super) fn normalised(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    let name = name.strip_prefix("d_").or(name.strip_prefix("gcs_")).unwrap_or(&name);
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|&word| word != "datum" && word != "ensemble");
    words.map(|word| word.strip_prefix("19").filter(|year| year.len() == 2).unwrap_or(word)).collect()
}

/// Returns a name in ESRI's style, with an underscore between its words.
pub(super) fn underscored(name: &str) -> String {
    Vec::from_iter(name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty())).join("_")
}

/// Shortens a name from a file, so that it can be quoted in a message.
pub(super) fn excerpt(name: &str) -> String {
    name.chars().take(80).collect()
}
