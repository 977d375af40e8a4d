//! Operations, and how they are applied, checked for conflicts, recorded in lineages and reverted.

pub(super) mod apply;
mod building_edits;
pub(super) mod building_heights;
mod clearance;
pub(super) mod conflict_key;
pub(super) mod development;
pub(super) mod lineage;
pub(super) mod op;
pub(super) mod past_layout;
mod replace_blocks;
mod restore;
mod revert;
mod revert_facts;
mod road_edits;
mod styles;
