//! Builds the editor with npm. The build runs on a copy under `OUT_DIR`, so that it does not modify the source tree.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const LOCK_FILE: &str = "package-lock.json";
const INPUTS: [&str; 6] = ["package.json", LOCK_FILE, "build.js", "tsconfig.json", "public", "src"];

fn main() -> Outcome {
    let (source, out) = (PathBuf::from(env::var("CARGO_MANIFEST_DIR")?), PathBuf::from(env::var("OUT_DIR")?));
    let protos = PathBuf::from(env::var("DEP_PLATBOOK_PROTO_ROOT")?);
    for input in INPUTS.map(|name| source.join(name)).into_iter().chain([protos.join("platbook")]) {
        println!("cargo::rerun-if-changed={}", input.display());
    }
    let folder = build(&source, &protos, &out.join("editor")).unwrap_or_else(|error| {
        println!("cargo::rerun-if-env-changed=PATH");
        println!("cargo::warning=building without the map editor, because {error}");
        println!("cargo::warning=install Node.js 20 or later and npm, run `cargo clean -p platbook-web`, and rebuild");
        source.join("embed/missing")
    });

    let mut files = String::from("&[");
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        files += &format!("({:?}, include_bytes!({:?})),", entry.file_name(), entry.path());
    }
    Ok(fs::write(out.join("files.rs"), files + "]")?)
}

/// Builds the editor in the directory `work`, and returns the directory that contains the output.
fn build(source: &Path, protos: &Path, work: &Path) -> Outcome<PathBuf> {
    fs::create_dir_all(work)?;
    for input in INPUTS {
        copy(&source.join(input), &work.join(input))?;
    }
    let (installed, wanted) = (work.join("installed.json"), fs::read(work.join(LOCK_FILE))?);
    if !fs::read(&installed).is_ok_and(|lock| lock == wanted) {
        npm(work, &["ci", "--omit=dev", "--no-audit", "--no-fund", "--prefer-offline"])?;
        fs::write(installed, wanted)?;
    }
    npm(work, &["run", "build", "--", &protos.to_string_lossy()])?;
    Ok(work.join("dist"))
}

fn npm(folder: &Path, arguments: &[&str]) -> Outcome {
    let output =
        Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" }).args(arguments).current_dir(folder).output();
    let output = output.map_err(|error| format!("npm cannot be run: {error}"))?;
    if output.status.success() {
        return Ok(());
    }
    let reason = String::from_utf8_lossy(&output.stderr).lines().take(8).collect::<Vec<_>>().join(" ");
    Err(format!("`npm {}` failed: {reason}", arguments[0]).into())
}

/// Copies a file or a directory recursively, replacing anything already at the destination.
fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if !from.is_dir() {
        return fs::write(to, fs::read(from)?);
    }
    if to.exists() {
        fs::remove_dir_all(to)?;
    }
    fs::create_dir(to)?;
    fs::read_dir(from)?.try_for_each(|entry| entry.and_then(|entry| copy(&entry.path(), &to.join(entry.file_name()))))
}
