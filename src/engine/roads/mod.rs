//! The road graph, and the edits that keep it planar.

mod editor;
mod graph;
mod laying;
mod road;
mod snapping;

pub(crate) use editor::{RoadEditor, RoadSource};
pub(crate) use graph::RoadGraph;
pub(crate) use laying::RoadRepairs;
pub use road::{Course, Level, Profile, Road};
