//! Tells a second process who has a database open. sled's lock does the keeping out.

use std::path::Path;
use std::{fs, io};

use crate::Error;

const FILE: &str = "holder";

pub fn announce(folder: &Path, url: &str) -> io::Result<()> {
    fs::write(folder.join(FILE), format!("process {}\n{url}\n", std::process::id()))
}

pub fn refusal(folder: &Path) -> Error {
    // The holder may not have written it yet.
    let text = fs::read_to_string(folder.join(FILE)).unwrap_or_default();
    let mut lines = text.lines().filter(|line| !line.is_empty()).map(str::to_owned);
    let holder = lines.next().unwrap_or("another process".into());
    Error::Locked { folder: folder.display().to_string(), holder, url: lines.next() }
}
