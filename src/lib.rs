//! Platbook is a city database that derives blocks, parcels and buildings from roads, and
//! remembers every edit.
//!
//! This crate contains the gRPC [`Server`] and the `platbook` command, and re-exports the whole of `platbook-engine`. A
//! program that only embeds the database can depend on that crate instead, which builds faster.
//!
//! ```
//! use platbook::{Action, Course, Database, NewRoad, Op, Point, Request};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! let database = Database::open(&folder)?;
//! let corners = [(0., 0.), (160., 0.), (160., 70.), (0., 70.), (0., 0.)];
//! let points = corners.into_iter().filter_map(|(x, y)| Point::from_metres(x, y)).collect();
//! let road = Op::AddRoad { road: NewRoad::along(Course::through(points)), snap: 2.0 };
//! database.submit("town", &Request::new("ada", Action::Edit(vec![road])))?;
//!
//! let town = database.city("town")?.head();
//! assert!(town.stats().lots > 10);
//! # Ok::<(), platbook::Error>(())
//! ```

#![warn(missing_docs)]

mod cli;
#[cfg(test)]
mod import_cycles;
mod service;
mod timelines;

pub use cli::run_cli;
#[doc(inline)]
pub use platbook_engine::*;
pub use service::{ServeOptions, Server};
