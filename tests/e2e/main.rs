//! Tests through the library, the service and the command, in one binary so that it links once.

mod access;
mod bad_input;
mod batches;
mod buildings;
mod cadastre;
mod cli;
mod common;
mod deletion;
mod durability;
mod editors;
mod format;
mod fuzz;
mod growth;
mod identity;
mod import;
mod inference;
mod land;
mod limits;
mod long_history;
#[path = "../../storage/tests/nats/mod.rs"]
mod nats;
mod park_grammar;
mod park_layouts;
mod parks;
mod real_data;
mod release_1;
mod replication;
mod reserves;
mod retries;
mod roadside;
mod service;
mod styles;
mod tables;
mod terrain;
mod tiles;
mod time_travel;
