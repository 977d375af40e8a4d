//! The road graph, and the editing operations that keep it planar.
//!
//! The graph is planar within each tier, which is the surface or one layer of bridges or tunnels. Roads on the same
//! tier meet only at nodes.

mod editor;
mod graph;
mod insertion;
mod road;
mod snapping;

pub(crate) use editor::{RoadEditor, RoadEdits, RoadSource};
pub(crate) use graph::RoadGraph;
pub(crate) use insertion::RoadRepairs;
pub use road::{Course, Level, Profile, Road};

#[cfg(test)]
mod tests;
