//! The files of Platbook's map editor. Without npm at build time, one page says how to get them.

/// Names and contents.
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// A file's media type and contents.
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
