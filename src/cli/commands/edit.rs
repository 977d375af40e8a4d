//! The commands that apply or reverse edits: `edit`, `undo`, `redo`, `revert` and `restore`.

use std::path::PathBuf;

use clap::Args;
use platbook_client::{Client, json, v1};
use platbook_engine::internal::text;
use serde_json::{Value, json};

use crate::cli::args::CommitTarget;
use crate::cli::commit_report::report;
use crate::cli::console::Console;
use crate::cli::error::CliResult;
use crate::cli::files;
use crate::cli::target::Target;
use crate::cli::values;

#[derive(Args)]
pub struct EditArgs {
    #[command(flatten)]
    commit: CommitTarget,
    /// A JSON file such as {"ops": [{"removeRoad": {"road": "ID"}}]}, or - for standard input
    file: PathBuf,
    /// Demolish the real buildings that are in the way of a road, instead of refusing the edit
    #[arg(long)]
    take_land: bool,
}

#[derive(Args)]
pub struct RevisionArgs {
    #[command(flatten)]
    commit: CommitTarget,
    /// A revision number, a tag or a time
    #[arg(value_name = "REV", value_parser = values::at)]
    revision: v1::At,
}

pub async fn edit(target: &Target, args: EditArgs, console: &Console) -> CliResult {
    let ops = read_ops(&files::read(&args.file)?).map_err(|error| format!("{}: {error}", files::name(&args.file)))?;
    let city = args.commit.city_handle(&target.connect(true).await?);
    let city = if args.take_land { city.take_land() } else { city };
    report(console.waiting("editing", city.edit(ops)).await?, &args.commit.params, console)
}

/// Parses a list of operations, given either as `{"ops": [...]}` or as a bare array.
fn read_ops(bytes: &[u8]) -> CliResult<Vec<v1::Op>> {
    let list = match serde_json::from_str(&text::decode(bytes)?).map_err(|error| text::json_error(&error))? {
        Value::Array(ops) => json!({ "ops": ops }),
        list => list,
    };
    Ok(json::read::<v1::OpList>(list)?.ops)
}

pub async fn undo(client: &Client, args: CommitTarget, console: &Console) -> CliResult {
    report(args.city_handle(client).undo().await?, &args.params, console)
}

pub async fn redo(client: &Client, args: CommitTarget, console: &Console) -> CliResult {
    report(args.city_handle(client).redo().await?, &args.params, console)
}

pub async fn revert(client: &Client, args: RevisionArgs, console: &Console) -> CliResult {
    report(args.commit.city_handle(client).revert(args.revision).await?, &args.commit.params, console)
}

pub async fn restore(client: &Client, args: RevisionArgs, console: &Console) -> CliResult {
    report(args.commit.city_handle(client).restore(args.revision).await?, &args.commit.params, console)
}
