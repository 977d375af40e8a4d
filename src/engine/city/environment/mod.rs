//! What a city holds besides roads and blocks: settings, periods, terrain, layers, reserves and park rules.

pub(super) mod asset;
pub(super) mod layers;
pub(super) mod parks;
pub(super) mod period;
pub(super) mod reserves;
pub(super) mod settings;
