//! The road graph, and the edits that keep it planar.

mod editor;
mod graph;
mod laying;
mod road;
mod snapping;

pub(crate) use editor::{Origin, RoadEditor};
pub(crate) use graph::RoadGraph;
pub(crate) use laying::Mending;
pub use road::{Course, Level, Profile, Road};
