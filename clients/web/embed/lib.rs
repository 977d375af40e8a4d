//! The embedded files of Platbook's map editor. If npm was unavailable at build time, they are replaced by a single
//! page that explains how to build the editor.

/// The name and contents of each embedded file.
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// Returns the media type and contents of an embedded file, or `None` if there is no file with that name.
pub fn file(name: &str) -> Option<(&'static str, &'static [u8])> {
    let kind = match name.rsplit('.').next()? {
        "html" => "text/html; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => "text/plain; charset=utf-8",
    };
    FILES.iter().find(|file| file.0 == name).map(|file| (kind, file.1))
}
