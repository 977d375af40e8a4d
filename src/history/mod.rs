//! Commits, undo, time travel and storage.

mod archive;
mod commit;
mod database;
mod reader;
mod stored;
mod verify;
mod writer;

pub use commit::{Action, Commit, LogFilter, Moment, Receipt, Request};
pub use database::Database;
pub use reader::History;
