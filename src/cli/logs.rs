//! Logs on stderr.

use clap::{Args, ValueEnum};
use tracing::Level;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[derive(Args)]
pub struct Logs {
    /// The least that is logged: error, warn, info, or debug for every request
    #[arg(long, value_name = "LEVEL", default_value = "info", env = "PLATBOOK_VERBOSITY")]
    verbosity: Level,
    /// Text, or a JSON object on each line
    #[arg(long, value_name = "FORMAT", default_value = "text", env = "PLATBOOK_MESSAGE_FORMAT")]
    message_format: Format,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
}

/// Without a server's settings there are only warnings, and no failure that the command is about to print.
pub fn start(logs: Option<&Logs>) {
    let filter = match logs {
        Some(logs) => Targets::new().with_target("platbook", logs.verbosity),
        None => Targets::new().with_target("platbook", Level::WARN).with_target("platbook::served", LevelFilter::OFF),
    };
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let is_json = logs.is_some_and(|logs| logs.message_format == Format::Json);
    let lines = if is_json { lines.json().flatten_event(true).boxed() } else { lines.boxed() };
    tracing_subscriber::registry().with(lines.with_filter(filter)).init();
}
