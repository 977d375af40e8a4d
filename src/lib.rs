//! Platbook is a city database that derives blocks, parcels and buildings from roads, and
//! remembers every edit.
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
// The command and the service are tested from outside, and leaving them out here saves minutes of compiling.
#![cfg_attr(test, allow(dead_code, unused_imports))]

mod analysis;
mod blocks;
mod buildings;
mod city;
#[cfg(not(test))]
mod cli;
mod error;
mod fingerprint;
mod formats;
mod geometry;
mod growth;
mod history;
mod id;
mod inference;
mod parcels;
mod parks;
mod random;
mod roads;
#[cfg(not(test))]
mod service;

pub use analysis::{Comparison, Fit, Metric, Morphology, Sample};
pub use buildings::{BuildingType, Roof};
pub use city::{
    Attributes, Block, Building, City, Difference, Digest, Entity, Event, Layer, LayerValues, Lineage, Motion,
    NewParcel, NewRoad, Object, Op, Origin, Parcel, ParcelChange, ParkRegion, Period, Query, Repairs, Reshape,
    RoadChange, Stats, Stroke, StyleTarget, Survey, Tally, Terrain,
};
#[cfg(not(test))]
pub use cli::run_cli;
pub use error::{Conflict, Error, Result};
pub use formats::{
    Clip, Content, Crs, ExportFormat, Import, ImportOptions, LayerImport, LayerOptions, Outlines, Source, Tile,
};
/// For the benchmarks. It may change in any release.
#[doc(hidden)]
pub use geometry::Skeleton;
pub use geometry::{Bounds, Point, Polygon};
pub use growth::{Growth, Step, Timeline};
pub use history::{
    Access, Action, Commit, Database, Deletion, History, LogFilter, Moment, Receipt, Request, Token, Verification,
};
pub use id::{Id, Kind, Revision};
pub use inference::{
    Accuracy, Assessment, Calibration, Census, Estimator, Evidence, InferOptions, Inference, Subdivision,
};
pub use parcels::{Cover, Density, Method, Patio, Preset, Priority, Reserve, Role, Style, StyleChange};
pub use parks::{Park, ParkRules};
pub use platbook_storage::NatsOptions;
pub use roads::{Course, Level, Profile, Road};
#[cfg(not(test))]
pub use service::{ServeOptions, Server};
