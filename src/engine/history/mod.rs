//! Commits, undo, time travel and storage.

mod archive;
mod cache;
mod change_index;
mod checkpoint;
mod commit;
mod commit_index;
mod database;
mod deletion;
mod following;
mod log_name;
mod queue;
mod reader;
#[cfg(feature = "nats")]
mod shared_log;
mod stored;
#[cfg(test)]
mod tests;
mod tokens;
mod upkeep;
mod verify;
mod view;
mod workers;
mod writer;

pub use commit::{Action, Commit, LogFilter, Moment, Receipt, Request};
pub use database::Database;
pub use deletion::Deletion;
pub use reader::History;
pub use tokens::{Access, Token};
pub use verify::Verification;
pub use workers::in_own_pool;
