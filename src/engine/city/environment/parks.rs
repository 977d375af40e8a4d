//! A city's rule files, and the parks that follow them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::asset::id_of;
use crate::city::transaction::Transaction;
use crate::city::{Asset, Block, City, Key, Parcel, Record, Table};
use crate::error::{Error, Result, suggestion};
use crate::fingerprint::Fingerprint;
use crate::geometry::{Plot, Polygon};
use crate::id::Id;
use crate::parcels::{Cover, Method, check_park_rules_name};
use crate::parks::{Park, ParkRules};

/// The regions and objects that one edit may lay out. They take about a gigabyte.
const MAX_PARTS_PER_EDIT: usize = 10_000_000;
/// A rule file is tried on a square of this side before it is stored.
const TRIAL_SIDE_M: f64 = 60.0;
/// A park's earlier layouts are looked for this far around it.
const FURTHEST_DRIFT_MM: i32 = 500_000;

pub(in crate::city) fn rules_key(name: &str) -> Key {
    Table::Assets.key(id_of(&format!("park {name}")))
}

impl City {
    /// The texts of its rule files by name, with the presets that it has not replaced.
    pub fn park_rules(&self) -> BTreeMap<&str, &str> {
        let own = self.assets.values().filter_map(|asset| match asset {
            Asset::ParkRules(name, text) => Some((&**name, &**text)),
            _ => None,
        });
        ParkRules::presets().iter().copied().chain(own).collect()
    }

    /// Whether the city has stored a rule file under a name.
    pub fn has_own_park_rules(&self, name: &str) -> bool {
        self.assets.contains_key(&rules_key(name).id)
    }

    pub(crate) fn unknown_rules(&self, name: &str) -> Error {
        let names = Vec::from_iter(self.park_rules().into_keys());
        Error::NotFound(format!("the city has no park rules named {name}. {}", suggestion(name, &names)))
    }
}

/// Lays out the parks of blocks, within one limit.
pub(in crate::city) struct ParkBuilder {
    rules: BTreeMap<Arc<str>, ParkRules>,
    seed: u64,
    parts: AtomicUsize,
}

impl ParkBuilder {
    pub fn new(rules: BTreeMap<Arc<str>, ParkRules>, seed: u64) -> Self {
        Self { rules, seed, parts: AtomicUsize::new(0) }
    }

    /// The block with its parks as their land and rules call for. `None` if it is that already.
    pub fn tended(&self, block: &Block) -> Result<Option<Block>> {
        let (mut tended, plot_of) = (None, block.plots());
        for (position, parcel) in block.parcels.iter().enumerate() {
            let Some((park, rules)) = parcel.park().and_then(|park| Some((park, self.rules.get(&park.rules)?))) else {
                continue;
            };
            let plot = plot_of(parcel);
            if rules.is_basis_of(park, &plot) {
                continue;
            }
            let seed = Fingerprint::new("park").with(&self.seed).with(&parcel.id).seed();
            let park = rules.lay_out(&plot, seed, park)?;
            let parts = park.regions.len() + park.fixtures.len();
            if self.parts.fetch_add(parts, Ordering::Relaxed) + parts > MAX_PARTS_PER_EDIT {
                return Err(Error::TooLarge(format!(
                    "the parks would have over {MAX_PARTS_PER_EDIT} regions and objects. Make fewer at once"
                )));
            }
            tended.get_or_insert_with(|| block.clone()).parcels[position].park = Some(Arc::new(park));
        }
        Ok(tended)
    }
}

impl Transaction<'_> {
    pub fn set_park(&mut self, id: Id, rules: Option<&str>) -> Result<()> {
        self.derive()?;
        let parcel = self.city.parcel(id)?.1;
        match rules {
            Some(name) if !self.city.park_rules().contains_key(name) => return Err(self.city.unknown_rules(name)),
            None if parcel.park().is_some_and(|park| !park.is_chosen) => {
                let cause = match parcel.cover == Some(Cover::Park) {
                    true => "because it lies on a reserve. Take those away with clearReserves",
                    false => "by its block's style. Change that instead",
                };
                return Err(Error::Refused(format!("parcel {id} is a park {cause}")));
            }
            _ => self.choose_park(id, rules.map(Arc::from)),
        }
        Ok(())
    }

    pub fn clear_block_park(&mut self, id: Id) -> Result<()> {
        self.derive()?;
        let block = self.city.block(id)?.clone();
        if block.style.method != Method::Park {
            return Ok(());
        }
        if !block.has_own_style {
            return Err(Error::Refused(format!("block {id} is a park by the style around it. Change that instead")));
        }
        let style = self.before_park(&block)?.filter(|before| before.has_own_style).map(|before| before.style.clone());
        self.pending.own_styles.insert(id, style);
        Ok(())
    }

    /// The block as it last was without being a park, if it then lay near where it does now.
    fn before_park(&self, block: &Block) -> Result<Option<Arc<Block>>> {
        let is_built_on = |block: &&Arc<Block>| block.style.method != Method::Park;
        if let Some(before) = self.base.blocks.get(&block.id).filter(is_built_on) {
            return Ok(Some(before.clone()));
        }
        let mut layouts = self.city.past_layout_index.intersecting(block.bounds().grown(FURTHEST_DRIFT_MM));
        layouts.retain(|layout| layout.block == block.id);
        layouts.sort_by_key(|layout| Reverse(layout.written));
        for layout in layouts {
            let record = self.context.past.record(Table::Blocks.key(block.id), layout.written)?;
            if let Some(before) = record.block().filter(is_built_on) {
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
                return Err(Error::NotFound(format!("the city has stored no park rules named {name}")));
            }
            None => {}
        }
        self.put(rules_key(name), text.map(|text| Record::Asset(Asset::ParkRules(name.into(), text.into()))));
        Ok(())
    }

    /// Brings parks up to date. It comes last, so that each is laid out once in a commit.
    pub fn lay_out_parks(&mut self) -> Result<()> {
        let (texts, earlier) = (self.city.park_rules(), self.base.park_rules());
        let touched = self.touched.iter().filter(|key| key.table == Table::Blocks).map(|key| key.id);
        let mut ids: BTreeSet<Id> = touched.collect();
        if texts != earlier {
            // Other parks stay as they are, even if a preset has changed since they were laid out.
            let has_new_rules = |park: &Park| texts.get(&*park.rules) != earlier.get(&*park.rules);
            let is_affected = |block: &&Block| block.parcels.iter().filter_map(Parcel::park).any(has_new_rules);
            ids.extend(self.city.blocks().filter(is_affected).map(|block| block.id));
        }
        let blocks = ids.iter().filter_map(|id| self.city.blocks.get(id));
        let blocks: Vec<&Arc<Block>> =
            blocks.filter(|block| block.parcels.iter().any(|parcel| parcel.park.is_some())).collect();

        let mut rules = BTreeMap::new();
        for park in blocks.iter().flat_map(|block| &block.parcels).filter_map(Parcel::park) {
            let name = &*park.rules;
            let text = match texts.get(name) {
                _ if rules.contains_key(name) => continue,
                Some(text) => text,
                None if earlier.contains_key(name) => {
                    return Err(Error::Refused(format!("parks still follow the rules {name}. Give them others first")));
                }
                None if park.regions.is_empty() => return Err(self.city.unknown_rules(name)),
                // A retired park has come back, after its rules were removed.
                None => &texts[ParkRules::DEFAULT],
            };
            rules.insert(park.rules.clone(), ParkRules::parse(text)?);
        }
        let park_builder = ParkBuilder::new(rules, self.city.seed());
        let tend = |block: &&Arc<Block>| {
            let tended = park_builder.tended(block).map_err(|error| error.at(format!("the park at {}", block.middle)));
            tended.transpose().map(|tended| Ok(((*block).clone(), Arc::new(tended?))))
        };
        let (old, new): (Vec<Arc<Block>>, Vec<Arc<Block>>) =
            blocks.par_iter().filter_map(tend).collect::<Result<_>>()?;
        let parks = new.iter().flat_map(|block| &block.parcels).filter_map(Parcel::park);
        self.repairs.fallbacks += parks.filter(|park| park.fell_back).count() as u64;
        self.replace_blocks(&old, new);
        Ok(())
    }
}
