//! Regenerates the buildings where a layer or the terrain has changed.

use std::sync::Arc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use super::area_set::AreaSet;
use crate::city::transaction::Transaction;
use crate::city::{Asset, Block};
use crate::id::Id;
use crate::parallel;

impl Transaction<'_> {
    /// Updates the buildings under every layer, stroke or terrain that differs from `old_assets`.
    pub(super) fn apply_layer_changes(&mut self, old_assets: &OrdMap<Id, Asset>) {
        let changed_areas = old_assets.diff(&self.city.assets).map(|change| match change {
            DiffItem::Add(_, asset) | DiffItem::Remove(_, asset) => asset.affected_area(),
            DiffItem::Update { old: (_, old), new: (_, new) } => old.affected_area().union(new.affected_area()),
        });
        let blocks = AreaSet::new(changed_areas).blocks_in(&self.city);
        if blocks.is_empty() {
            return;
        }
        let builder = self.parcel_builder();
        let update = |block: &Arc<Block>| Some((block.clone(), Arc::new(builder.updated_for_layers(block)?)));
        let (old, new): (Vec<_>, Vec<_>) = parallel::flat_map(blocks, 1, update).into_iter().unzip();
        self.replace_blocks(&old, new);
    }
}
