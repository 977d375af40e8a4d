//! Tokens, backups, rebuilding and deleting.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use platbook_client::{Client, v1};
use serde_json::json;

use super::console::{Console, count, time};
use super::target::Target;
use super::{Outcome, files, read};

#[derive(Subcommand)]
pub enum Token {
    /// Make a token and print its secret. The first one turns tokens on
    Create {
        /// The author of its commits
        owner: String,
        /// A role in a city: reader, editor or admin. The city * stands for all
        #[arg(required = true, value_name = "CITY=ROLE", value_parser = grant)]
        grants: Vec<v1::Grant>,
    },
    /// List the tokens
    List,
    /// Refuse a token from now on
    Revoke { id: String },
}

#[derive(Args)]
pub struct Backup {
    /// The backup. `-` is stdout or stdin
    pub file: PathBuf,
}

#[derive(Args)]
pub struct Delete {
    pub city: String,
    /// Confirm the deletion, which cannot be undone
    #[arg(long)]
    pub yes: bool,
}

fn grant(text: &str) -> Result<v1::Grant, String> {
    let (city, role) = text.split_once('=').ok_or("write it as CITY=ROLE, such as town=editor or '*=reader'")?;
    let access = v1::Access::from_str_name(&format!("ACCESS_{}", role.to_uppercase()))
        .filter(|&access| access != v1::Access::Unspecified);
    Ok(v1::Grant { city: city.to_owned(), access: access.ok_or("a role is reader, editor or admin")?.into() })
}

pub async fn token(target: &Target, command: Token, console: &Console) -> Outcome {
    let client = target.connect(matches!(command, Token::Create { .. })).await?;
    let line = |token: &v1::Token| {
        let role = |grant: &v1::Grant| {
            format!("{}={}", grant.city, grant.access().as_str_name().trim_start_matches("ACCESS_").to_lowercase())
        };
        let roles = Vec::from_iter(token.grants.iter().map(role)).join(" ");
        format!(
            "{}  {}  {}  {roles}{}",
            token.id,
            time(token.created),
            token.owner,
            if token.revoked { "  (revoked)" } else { "" }
        )
    };
    match command {
        Token::Create { owner, grants } => {
            console.show(&client.create_token(&owner, grants).await?, |token| token.secret.clone())
        }
        Token::List => console.list(&client.tokens().await?, line),
        Token::Revoke { id } => console.show(&client.revoke_token(&id).await?, line),
    }
}

pub async fn backup(client: &Client, path: &Path, console: &Console) -> Outcome {
    let (_, bytes) = files::download(client.backup().await?, path, console).await?;
    match (files::is_standard_stream(path), console.is_json) {
        (true, _) => Ok(()),
        (_, true) => console.print(json!({ "file": path.to_string_lossy(), "bytes": bytes })),
        _ => console.print(format!("Wrote {} to {}", count(bytes, "byte"), path.display())),
    }
}

pub async fn restore_backup(target: &Target, path: &Path, console: &Console) -> Outcome {
    const PIECE_BYTES: u64 = 1 << 20;
    let (mut file, client) = (files::open(path)?, target.connect(true).await?);
    let (sender, pieces) = tokio::sync::mpsc::channel(2);
    let reading = tokio::task::spawn_blocking(move || {
        loop {
            let mut piece = Vec::new();
            if file.by_ref().take(PIECE_BYTES).read_to_end(&mut piece)? == 0 || sender.blocking_send(piece).is_err() {
                return std::io::Result::Ok(());
            }
        }
    });
    let restored =
        console.waiting("restoring", client.restore_backup(tokio_stream::wrappers::ReceiverStream::new(pieces))).await;
    // A file that could not be read to its end looks damaged to the server.
    if reading.is_finished() {
        reading.await?.map_err(|error| files::unreadable(path, error))?;
    }
    console.list(&restored?, read::city_line)
}

pub async fn delete(client: &Client, Delete { city: name, yes }: Delete, console: &Console) -> Outcome {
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

pub async fn rebuild(client: &Client, city: &str, console: &Console) -> Outcome {
    let rebuilt = client.city(city).rebuild(|progress| console.progress(progress)).await?;
    console.show(&rebuilt, |rebuilt| {
        format!("Read the whole log, and mended {}", count(rebuilt.mended.len() as u64, "commit"))
    })
}
