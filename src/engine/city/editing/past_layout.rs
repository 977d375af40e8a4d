//! Records the layouts that blocks used to have, so that one can be reused if its land and style return.

use std::sync::Arc;

use crate::city::transaction::Transaction;
use crate::city::{Block, Key, Record, RecordTable};
use crate::fingerprint::Fingerprint;
use crate::geometry::Bounds;
use crate::id::{Id, Revision};
use crate::parcels::Style;

/// A pointer into the history: the last layout that a block had with a particular outline and style.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PastLayout {
    /// The fingerprint of the block's land.
    pub land: u128,
    pub bounds: Bounds,
    pub area: f64,
    /// The result of [`style_fingerprint`].
    pub style: u64,
    pub has_own_style: bool,
    pub block: Id,
    /// The commit that holds the block's record.
    pub written: Revision,
}

pub(in crate::city) fn style_fingerprint(style: &Style) -> u64 {
    Fingerprint::new("style").with(style).seed()
}

impl Transaction<'_> {
    /// Returns a past layout for each block that this commit removed, or whose land, style or zone it changed.
    pub fn past_layout_records(&self) -> Vec<(Key, Record)> {
        let record = |id: Id| {
            let (old, written) = (self.base.blocks.get(&id)?, self.base.written(RecordTable::Blocks.key(id))?);
            let is_superseded = self.city.blocks.get(&id).is_none_or(|new| {
                (new.land, &new.style, new.is_existing()) != (old.land, &old.style, old.is_existing())
            });
            is_superseded.then(|| past_layout_record(old, written))
        };
        self.touched_blocks().into_iter().filter_map(record).collect()
    }
}

fn past_layout_record(block: &Block, written: Revision) -> (Key, Record) {
    let style = style_fingerprint(&block.style);
    let id = Fingerprint::new("layout").with(&block.land).with(&style).with(&block.id).into();
    let layout = PastLayout {
        land: block.land,
        bounds: block.bounds(),
        area: block.outline.area(),
        style,
        has_own_style: block.has_own_style,
        block: block.id,
        written,
    };
    (RecordTable::PastLayouts.key(id), Record::PastLayout(Arc::new(layout)))
}
