//! Tests through the library, the service and the command, in one binary so that it links once.

mod bad_input;
mod cli;
mod common;
mod editors;
mod format;
mod identity;
mod import;
mod land;
mod real_data;
mod service;
mod styles;
mod time_travel;
