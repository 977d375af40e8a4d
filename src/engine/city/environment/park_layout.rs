//! Lays out the parks whose land or rules have changed in a commit.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::city::transaction::Transaction;
use crate::city::{Block, Fallback, Parcel};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::parallel;
use crate::parks::{Park, ParkRules};

/// The number of regions and objects that one edit may lay out. This many take about a gigabyte.
const MAX_PARTS_PER_EDIT: usize = 10_000_000;

/// Lays out parks, and enforces [`MAX_PARTS_PER_EDIT`] across all of them.
pub(in crate::city) struct ParkBuilder {
    rules: BTreeMap<Arc<str>, ParkRules>,
    seed: u64,
    parts: AtomicUsize,
}

impl ParkBuilder {
    pub fn new(rules: BTreeMap<Arc<str>, ParkRules>, seed: u64) -> Self {
        Self { rules, seed, parts: AtomicUsize::new(0) }
    }

    /// Lays out the parks whose land or rules have changed. Returns the new block, or `None` if none has changed.
    pub fn with_updated_parks(&self, block: &Block) -> Result<Option<Block>> {
        let (mut updated, plot_of) = (None, block.plots());
        for (position, parcel) in block.parcels.iter().enumerate() {
            let Some((park, rules)) = parcel.park().and_then(|park| Some((park, self.rules.get(&park.rules)?))) else {
                continue;
            };
            let plot = plot_of(parcel);
            if rules.matches_inputs_of(park, &plot) {
                continue;
            }
            let seed = Fingerprint::new("park").with(&self.seed).with(&parcel.id).seed();
            let park = rules.lay_out(&plot, seed, park)?;
            let parts = park.regions.len() + park.objects.len();
            if self.parts.fetch_add(parts, Ordering::Relaxed) + parts > MAX_PARTS_PER_EDIT {
                return Err(Error::TooLarge(format!(
                    "the parks would have over {MAX_PARTS_PER_EDIT} regions and objects. Make fewer parks in one edit"
                )));
            }
            updated.get_or_insert_with(|| block.clone()).parcels[position].park = Some(Arc::new(park));
        }
        Ok(updated)
    }
}

impl Transaction<'_> {
    /// Brings parks up to date. It runs after everything else, so that each park is laid out only once in a commit.
    pub fn lay_out_parks(&mut self) -> Result<()> {
        let (texts, earlier) = (self.city.park_rules(), self.base.park_rules());
        let mut ids = self.touched_blocks();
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
                    return Err(Error::Refused(format!(
                        "some parks still use the rules {name}. Give them different rules first"
                    )));
                }
                None if park.regions.is_empty() => return Err(self.city.unknown_rules(name)),
                // A retired park has come back, after its rules were removed.
                None => &texts[ParkRules::DEFAULT],
            };
            rules.insert(park.rules.clone(), ParkRules::parse(text)?);
        }
        let park_builder = ParkBuilder::new(rules, self.city.seed());
        let update = |block: &&Arc<Block>| {
            park_builder
                .with_updated_parks(block)
                .map(|updated| Some(((*block).clone(), Arc::new(updated?))))
                .map_err(|error| error.at(format!("the park at {}", block.interior_point)))
        };
        let (old, new): (Vec<Arc<Block>>, Vec<Arc<Block>>) =
            parallel::try_map(&blocks, 1, update)?.into_iter().flatten().unzip();
        let is_new = |parcel: &Parcel| self.city.find_parcel(parcel.id).is_none_or(|(_, old)| old.park != parcel.park);
        let fallback = |parcel: &Parcel| {
            let park = parcel.park().filter(|park| park.fell_back && is_new(parcel))?;
            let cause = format!("the park rules {} could not be applied in full, so the park is plainer", park.rules);
            Some(Fallback::new(parcel.polygon.interior_point(), cause))
        };
        let fallbacks: Vec<Fallback> = new.iter().flat_map(|block| &block.parcels).filter_map(fallback).collect();
        self.record_fallbacks(fallbacks);
        self.replace_blocks(&old, new);
        Ok(())
    }
}
