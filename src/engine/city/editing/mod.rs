//! Operations, and how they are applied, checked for conflicts, remembered and reverted.

pub(super) mod apply;
pub(super) mod conflict_key;
pub(super) mod lineage;
pub(super) mod op;
pub(super) mod revert;
