//! A city's park rule files, and the operations that set and clear parks.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::asset::asset_id;
use crate::city::transaction::Transaction;
use crate::city::{Asset, Block, City, Key, Record, RecordTable};
use crate::error::{Error, Result, suggestion};
use crate::geometry::{Plot, Polygon};
use crate::id::{Id, Kind};
use crate::parcels::{Cover, Method, check_park_rules_name};
use crate::parks::{Park, ParkRules};
use crate::sorting::StableSort;

/// A rule file is tested on a square with sides of this length before it is stored.
const TRIAL_SIDE_M: f64 = 60.0;
/// The search for a park block's earlier layouts extends this far around it.
const PAST_LAYOUT_SEARCH_MM: i32 = 500_000;

pub(in crate::city) fn rules_key(name: &str) -> Key {
    RecordTable::Assets.key(asset_id(&format!("park {name}")))
}

impl City {
    /// Returns the text of each park rule file by name, including the presets that the city has not replaced.
    pub fn park_rules(&self) -> BTreeMap<&str, &str> {
        let own = self.assets.park_rules().filter_map(|asset| match asset {
            Asset::ParkRules(name, text) => Some((&**name, &**text)),
            _ => None,
        });
        ParkRules::presets().iter().copied().chain(own).collect()
    }

    /// Whether the city has stored its own rule file under this name. Presets do not count.
    pub fn has_own_park_rules(&self, name: &str) -> bool {
        self.assets.contains_key(&rules_key(name).id)
    }

    pub(crate) fn unknown_rules(&self, name: &str) -> Error {
        let names = Vec::from_iter(self.park_rules().into_keys());
        Error::NotFound(format!("the city has no park rules named {name}. {}", suggestion(name, &names)))
    }
}

impl Transaction<'_> {
    pub fn set_park(&mut self, id: Id, rules: Option<&str>) -> Result<()> {
        self.derive_for(Kind::Parcel, &[id])?;
        let parcel = self.city.private_parcel(id)?;
        match rules {
            Some(name) if !self.city.park_rules().contains_key(name) => return Err(self.city.unknown_rules(name)),
            None if parcel.park().is_some_and(|park| !park.is_set_by_user) => {
                let cause = match parcel.cover == Some(Cover::Park) {
                    true => "because it lies on a reserve. Remove the park reserves with the clearReserves operation",
                    false => "because of its block's style. Change that style instead",
                };
                return Err(Error::Refused(format!("parcel {id} is a park {cause}")));
            }
            _ => self.set_chosen_park(id, rules.map(Arc::from)),
        }
        Ok(())
    }

    pub fn clear_block_park(&mut self, id: Id) -> Result<()> {
        self.derive_for(Kind::Block, &[id])?;
        let block = self.city.block(id)?.clone();
        if block.style.method != Method::Park {
            return Ok(());
        }
        if !block.has_own_style {
            return Err(Error::Refused(format!(
                "block {id} is a park because of the style of its district, period or city. Change that style instead"
            )));
        }
        let style =
            self.version_before_park(&block)?.filter(|before| before.has_own_style).map(|before| before.style.clone());
        self.pending.own_styles.insert(id, style);
        Ok(())
    }

    /// Returns the latest version of a block that was not a park, if it lay near the block's current position.
    fn version_before_park(&self, block: &Block) -> Result<Option<Arc<Block>>> {
        let is_not_park = |block: &&Arc<Block>| block.style.method != Method::Park;
        if let Some(before) = self.base.blocks.get(&block.id).filter(is_not_park) {
            return Ok(Some(before.clone()));
        }
        let mut layouts = self.city.past_layout_index.intersecting(block.bounds().grown(PAST_LAYOUT_SEARCH_MM));
        layouts.retain(|layout| layout.block == block.id);
        layouts.stable_sort_by_key(|layout| Reverse(layout.written));
        for layout in layouts {
            let record = self.context.past.record(RecordTable::Blocks.key(block.id), layout.written)?;
            if let Some(before) = record.block().filter(is_not_park) {
                return Ok(Some(before.clone()));
            }
        }
        Ok(None)
    }

    pub fn set_park_rules(&mut self, name: &str, text: Option<&str>) -> Result<()> {
        check_park_rules_name(name)?;
        match text {
            Some(text) => {
                let trial = Plot::uniform(&Polygon::square(TRIAL_SIDE_M)?, 1);
                ParkRules::parse(text)?.lay_out(&trial, 0, &Park::default())?;
            }
            None if !self.city.has_own_park_rules(name) => {
                return Err(Error::NotFound(format!("the city has no stored park rules named {name}")));
            }
            None => {}
        }
        self.put(rules_key(name), text.map(|text| Record::Asset(Asset::ParkRules(name.into(), text.into()))));
        Ok(())
    }
}
