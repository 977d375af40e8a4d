//! The commands that maintain a database: `backup`, `restore-backup`, `verify`, `rebuild` and `delete`.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use platbook_client::{Client, v1};
use serde_json::json;

use crate::cli::console::Console;
use crate::cli::error::CliResult;
use crate::cli::files;
use crate::cli::target::Target;
use crate::cli::text::{city_line, count};

#[derive(Args)]
pub struct BackupArgs {
    /// The backup file, or - for standard output or input
    pub file: PathBuf,
}

#[derive(Args)]
pub struct DeleteArgs {
    /// The name of the city
    city: String,
    /// Confirm the deletion, which cannot be undone
    #[arg(long)]
    yes: bool,
}

pub async fn backup(client: &Client, path: &Path, console: &Console) -> CliResult {
    let bytes = files::download(client.backup().await?, path, console).await?.bytes;
    match (files::is_standard_stream(path), console.is_json) {
        (true, _) => Ok(()),
        (_, true) => console.print(json!({ "file": path.to_string_lossy(), "bytes": bytes })),
        _ => console.print(format!("Wrote {} to {}", count(bytes, "byte"), path.display())),
    }
}

pub async fn restore_backup(target: &Target, path: &Path, console: &Console) -> CliResult {
    const CHUNK_BYTES: u64 = 1 << 20;
    let (mut file, client) = (files::open(path)?, target.connect(true).await?);
    let (sender, chunks) = tokio::sync::mpsc::channel(2);
    let reading = tokio::task::spawn_blocking(move || {
        loop {
            let mut chunk = Vec::new();
            if file.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)? == 0 || sender.blocking_send(chunk).is_err() {
                return std::io::Result::Ok(());
            }
        }
    });
    let restored =
        console.waiting("restoring", client.restore_backup(tokio_stream::wrappers::ReceiverStream::new(chunks))).await;
    // Report a read error first, because the server sees only a truncated backup and reports it as damaged.
    if reading.is_finished() {
        reading.await?.map_err(|error| files::unreadable(path, error))?;
    }
    console.list(&restored?, city_line)
}

pub async fn verify(client: &Client, city: &str, console: &Console) -> CliResult {
    let verified = client.city(city).verify(|progress| console.progress(progress)).await?;
    console.show(&verified, |verified| {
        // `replayed` is computed here, because a server of release 1 sends neither count.
        let replayed = count(verified.revision - verified.taken_as_stored, "commit");
        let stored = match verified.taken_as_stored {
            0 => String::new(),
            number => format!(", and took {number} from another generator version as stored"),
        };
        format!("Replayed {replayed}{stored}. The digest matches: {}", verified.digest)
    })
}

pub async fn rebuild(client: &Client, city: &str, console: &Console) -> CliResult {
    let rebuilt = client.city(city).rebuild(|progress| console.progress(progress)).await?;
    console.show(&rebuilt, |rebuilt| {
        format!("Read the whole log, and repaired {}", count(rebuilt.mended.len() as u64, "commit"))
    })
}

pub async fn delete(client: &Client, DeleteArgs { city: name, yes }: DeleteArgs, console: &Console) -> CliResult {
    if !yes {
        return Err(
            format!("deleting {name} removes its whole history, and cannot be undone. Add --yes to confirm").into()
        );
    }
    let deletion = console.waiting("deleting", client.city(&name).delete()).await?;
    if !deletion.warning.is_empty() {
        console.warn(&deletion.warning);
    }
    console.show(&deletion, |v1::Deletion { forks, tokens, .. }| {
        let note =
            |words: &str, names: &[String]| (!names.is_empty()).then(|| format!("\n{words}: {}", names.join(", ")));
        let forks = note("The history that these forks share stays on disk", forks).unwrap_or_default();
        format!("Deleted {name}{forks}{}", note("These tokens lost their role in it", tokens).unwrap_or_default())
    })
}
