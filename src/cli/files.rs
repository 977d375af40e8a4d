//! The files that commands read and write.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use platbook_client::{Files, v1};
use platbook_engine::Source;
use tonic::Streaming;

use super::console::Console;
use super::{Outcome, args, serve};

pub fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn name(path: &Path) -> String {
    if is_standard_stream(path) { "stdin".into() } else { path.display().to_string() }
}

pub fn open(path: &Path) -> Outcome<Box<dyn Read + Send>> {
    Ok(if is_standard_stream(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(|error| unreadable(path, error))?)
    })
}

pub fn read(path: &Path) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.read_to_end(&mut bytes).map_err(|error| unreadable(path, error))?;
    Ok(bytes)
}

pub fn unreadable(path: &Path, error: io::Error) -> String {
    format!("{} cannot be read: {error}", name(path))
}

impl args::Source {
    pub fn read(&self) -> Outcome<(Option<v1::Source>, Files)> {
        let source = if is_standard_stream(&self.file) {
            Source::new(name(&self.file), read(&self.file)?)
        } else {
            Source::open(&self.file)?
        };
        let (crs, layer) =
            (self.crs.map(|crs| crs.to_string()).unwrap_or_default(), self.layer.clone().unwrap_or_default());
        let (encoding, clip) = (self.encoding.clone().unwrap_or_default(), self.bbox.or(self.bbox_lonlat));
        Ok((Some(v1::Source { files: Vec::new(), crs, layer, encoding, clip }), source.files))
    }
}

/// Files for a request that holds them all.
pub fn inline(files: Files) -> Outcome<Vec<v1::File>> {
    const MAX_BYTES: usize = 63 << 20;
    if files.iter().map(|file| file.1.len()).sum::<usize>() > MAX_BYTES {
        return Err(format!("{} is over {} MiB. Clip it to the city first", files[0].0, MAX_BYTES >> 20).into());
    }
    Ok(files.into_iter().map(|(name, data)| v1::File { name, data }).collect())
}

/// A file that appears whole or not at all.
pub enum Output {
    Staged(tempfile::NamedTempFile, PathBuf),
    /// Stdout, a pipe or a device, which cannot be replaced.
    Direct(Box<dyn Write + Send>),
}

impl Output {
    pub fn create(path: &Path) -> Outcome<Self> {
        if is_standard_stream(path) {
            return Ok(Self::Direct(Box::new(io::stdout())));
        }
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Ok(Self::Direct(Box::new(File::create(path).map_err(|error| unwritable(path, error))?)));
        }
        // Through a link, it is the file at the other end that is replaced.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        // SQLite would apply the old file's pending changes to the new one.
        let is_pending = |ending: &str| {
            let mut journal = target.clone().into_os_string();
            journal.push(ending);
            Path::new(&journal).metadata().is_ok_and(|found| found.len() > 0)
        };
        if ["-wal", "-journal"].into_iter().any(is_pending) {
            return Err(format!(
                "{} is open in another program. Close it there, or choose another name",
                path.display()
            )
            .into());
        }
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Made as any other file is, since a temporary one is private by default.
        let staged = tempfile::Builder::new().prefix(".platbook-").make_in(folder, |path| File::create_new(path));
        let staged = staged.map_err(|error| unwritable(path, error))?;
        if let Ok(old) = target.metadata() {
            staged.as_file().set_permissions(old.permissions()).map_err(|error| unwritable(path, error))?;
        }
        Ok(Self::Staged(staged, target))
    }

    pub fn write(&mut self, path: &Path, bytes: &[u8]) -> Outcome {
        let written = match self {
            Self::Staged(file, _) => file.write_all(bytes),
            Self::Direct(stream) => stream.write_all(bytes),
        };
        written.map_err(|error| {
            if error.kind() == io::ErrorKind::BrokenPipe { error.into() } else { unwritable(path, error).into() }
        })
    }

    pub fn finish(self, path: &Path) -> Outcome {
        let finished = match self {
            // Synced first, or a power cut could leave an empty file in place of the last backup.
            Self::Staged(file, target) => {
                file.as_file().sync_all().and_then(|()| file.persist(target).map(drop).map_err(|failure| failure.error))
            }
            Self::Direct(mut stream) => stream.flush(),
        };
        Ok(finished.map_err(|error| unwritable(path, error))?)
    }
}

fn unwritable(path: &Path, error: io::Error) -> String {
    // The error's own text would name the temporary file.
    match error.kind() {
        io::ErrorKind::NotFound => format!("{} cannot be written, because its folder does not exist", path.display()),
        kind => format!("{} cannot be written: {kind}", path.display()),
    }
}

/// Returns the revision that the file shows, and its length.
pub async fn download(chunks: Streaming<v1::FileChunk>, path: &Path, console: &Console) -> Outcome<(u64, u64)> {
    let output = Output::create(path)?;
    if matches!(output, Output::Direct(_)) {
        return fill(output, chunks, path, console).await;
    }
    // Dying of the signal would leave the staged file behind.
    let interrupted = serve::interruption()?;
    tokio::select! {
        filled = fill(output, chunks, path, console) => filled,
        () = interrupted => Err(format!("stopped before {} was written", path.display()).into()),
    }
}

async fn fill(
    mut output: Output,
    mut chunks: Streaming<v1::FileChunk>,
    path: &Path,
    console: &Console,
) -> Outcome<(u64, u64)> {
    let (mut revision, mut bytes) = (0, 0);
    while let Some(chunk) = console.waiting("reading", chunks.message()).await.map_err(platbook_client::Error::from)? {
        if !chunk.warning.is_empty() {
            console.warn(&chunk.warning);
        }
        chunk.progress.into_iter().for_each(|progress| console.progress(progress));
        output.write(path, &chunk.data)?;
        (revision, bytes) = (chunk.revision, bytes + chunk.data.len() as u64);
    }
    output.finish(path)?;
    Ok((revision, bytes))
}
