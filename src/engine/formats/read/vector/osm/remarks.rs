//! Interprets the messages that servers append to OSM data.
//!
//! A server that fails in the middle of a response has already sent its status, so it ends the data with a message and
//! leaves a file that is well formed.

/// Keeps a message short enough to read.
const MAX_QUOTED_CHARS: usize = 300;

/// Returns a remark of the Overpass API as a warning, or as an error if it says that the query failed.
pub(super) fn check_remark(remark: &str) -> Result<String, String> {
    let lower_case = remark.to_lowercase();
    match ["error", "timed out", "out of memory"].iter().any(|sign| lower_case.contains(sign)) {
        true => Err(incomplete_download(remark)),
        false => Ok(format!("the server added a remark to the data: {}", shortened(remark))),
    }
}

pub(super) fn incomplete_download(message: &str) -> String {
    format!(
        "the download is incomplete, because the server reported \"{}\". Download it again, with a smaller area or a longer timeout",
        shortened(message)
    )
}

fn shortened(message: &str) -> String {
    let words = message.split_whitespace().flat_map(|word| " ".chars().chain(word.chars()));
    words.skip(1).take(MAX_QUOTED_CHARS).collect()
}
