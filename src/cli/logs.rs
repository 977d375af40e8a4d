//! Sets up logging to standard error.

use clap::{Args, ValueEnum};
use tracing::Level;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[derive(Args)]
pub struct LoggingArgs {
    /// The minimum level to log: error, warn, info, or debug to log every request
    #[arg(long, value_name = "LEVEL", default_value = "info", env = "PLATBOOK_VERBOSITY")]
    verbosity: Level,
    /// The format of log messages. json writes one object per line
    #[arg(long, value_name = "FORMAT", default_value = "text", env = "PLATBOOK_MESSAGE_FORMAT")]
    message_format: MessageFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum MessageFormat {
    Text,
    Json,
}

/// Starts logging. A command that is not a server passes `None`, and logs only warnings and errors. It does not log
/// failed requests, because it prints those errors itself.
pub fn start(logs: Option<&LoggingArgs>) {
    let filter = match logs {
        Some(logs) => Targets::new().with_target("platbook", logs.verbosity),
        None => Targets::new().with_target("platbook", Level::WARN).with_target("platbook::served", LevelFilter::OFF),
    };
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let is_json = logs.is_some_and(|logs| logs.message_format == MessageFormat::Json);
    let lines = if is_json { lines.json().flatten_event(true).boxed() } else { lines.boxed() };
    tracing_subscriber::registry().with(lines.with_filter(filter)).init();
}
