//! Results go to stdout. Progress, warnings and errors go to stderr.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use platbook_client::{json, v1};

use super::Outcome;

/// Quicker work shows no progress.
const QUIET_START: Duration = Duration::from_millis(400);
/// How often a log file hears of a stage that is still going.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

pub struct Console {
    pub is_json: bool,
    started: Instant,
    /// The stage on show, and since when.
    shown: Mutex<Option<(String, Instant)>>,
}

impl Console {
    pub fn new(is_json: bool) -> Self {
        Self { is_json, started: Instant::now(), shown: Mutex::default() }
    }

    /// Prints a message as JSON, or else the text for it.
    pub fn show<M: prost::Name, T: Display>(&self, message: &M, text: impl FnOnce(&M) -> T) -> Outcome {
        if self.is_json { self.print(json::write(message)?) } else { self.print(text(message)) }
    }

    /// Prints messages as one JSON list, or else a line for each.
    pub fn list<M: prost::Name>(&self, messages: &[M], line: impl Fn(&M) -> String) -> Outcome {
        if self.is_json {
            return self.print(messages.iter().map(json::write).collect::<Result<serde_json::Value, _>>()?);
        }
        messages.iter().try_for_each(|message| self.print(line(message)))
    }

    pub fn print(&self, line: impl Display) -> Outcome {
        self.clear_progress();
        Ok(writeln!(io::stdout(), "{line}")?)
    }

    pub fn warn(&self, text: impl Display) {
        self.clear_progress();
        note(format_args!("warning: {text}\n"));
    }

    pub fn warn_of_fallbacks(&self, blocks: u64) {
        if blocks > 0 {
            self.warn(format!("{} could not be cut in the chosen style, and fell back", count(blocks, "block")));
        }
    }

    pub fn fail(&self, error: &(dyn std::error::Error + 'static)) -> ExitCode {
        // A reader such as `head` has had all that it wants.
        if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        self.clear_progress();
        note(format_args!("error: {error}\n"));
        ExitCode::FAILURE
    }

    pub fn progress(&self, v1::Progress { stage, done, total }: v1::Progress) {
        if self.started.elapsed() < QUIET_START {
            return;
        }
        let share = (100 * done)
            .checked_div(total)
            .filter(|_| done > 0)
            .map(|percent| format!(" {percent}%"))
            .unwrap_or_default();
        let mut shown = self.shown.lock();
        if io::stderr().is_terminal() {
            note(format_args!("\r\x1b[K{stage}…{share}"));
        } else if shown.as_ref().is_none_or(|(last, since)| *last != stage || since.elapsed() >= LOG_INTERVAL) {
            note(format_args!("{stage}…{share}\n"));
        } else {
            return;
        }
        *shown = Some((stage, Instant::now()));
    }

    /// Shows that a call which reports no progress of its own is still going.
    pub async fn waiting<T>(&self, stage: &str, call: impl Future<Output = T>) -> T {
        let mut call = std::pin::pin!(call);
        loop {
            match tokio::time::timeout(2 * QUIET_START, &mut call).await {
                Ok(outcome) => return outcome,
                Err(_) => self.progress(v1::Progress { stage: stage.into(), done: 0, total: 0 }),
            }
        }
    }

    fn clear_progress(&self) {
        if self.shown.lock().take().is_some() && io::stderr().is_terminal() {
            note(format_args!("\r\x1b[K"));
        }
    }
}

/// If stderr is closed, there is nowhere left to say so.
fn note(text: std::fmt::Arguments) {
    io::stderr().write_fmt(text).ok();
}

/// Such as `1 road` or `12,345 roads`.
pub fn count(number: u64, noun: &str) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{} {noun}{}", groups.join(","), if number == 1 { "" } else { "s" })
}

pub fn time(time: Option<prost_types::Timestamp>) -> String {
    let time = jiff::Timestamp::from_second(time.unwrap_or_default().seconds).unwrap_or_default();
    time.strftime("%Y-%m-%d %H:%M:%SZ").to_string()
}

/// What a commit changed, such as `roads +2 ~1, parcels +5 -3`.
pub fn tallies(commit: &v1::Commit) -> String {
    let describe = |(name, tally): (&str, Option<v1::Tally>)| {
        let v1::Tally { added, changed, removed } = tally?;
        let parts = [('+', added), ('~', changed), ('-', removed)].into_iter().filter(|part| part.1 > 0);
        let parts: String = parts.map(|(sign, number)| format!(" {sign}{number}")).collect();
        (!parts.is_empty()).then(|| format!("{name}{parts}"))
    };
    let kinds = [
        ("roads", commit.roads),
        ("blocks", commit.blocks),
        ("parcels", commit.parcels),
        ("park regions", commit.park_regions),
    ];
    let parts: Vec<String> = kinds.into_iter().filter_map(describe).collect();
    if parts.is_empty() { "nothing on the map changed".into() } else { parts.join(", ") }
}
