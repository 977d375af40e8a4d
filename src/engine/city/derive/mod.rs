//! Brings blocks, parcels and buildings up to date with the roads and styles.
//!
//! `ancestry` finds the old blocks that an edit touched, `planning` lays out each new piece of land
//! in parallel, and `identity` decides which new parcel is which old one.

mod ancestry;
mod builder;
mod by_hand;
mod cadastre;
mod identity;
mod mending;
mod planning;
mod returning;
mod revival;
mod standalone;

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use imbl::OrdMap;
use imbl::ordmap::DiffItem;
use rayon::iter::Either;
use rayon::prelude::*;

use self::ancestry::Ancestry;
use self::planning::{Ground, Plan, Planner, Site};
pub(super) use self::returning::Undone;
use super::transaction::Transaction;
use super::{Asset, Block, City, Settings};
use crate::blocks::{ChangedRegion, RoadsideDepths, affected_land, land_of};
use crate::error::Result;
use crate::id::Id;
use crate::parcels::{Reserve, Style, check_parcel_count, estimated_parcels};
use crate::roads::RoadGraph;

/// Few, because one face may take as long as thousands of others.
const SITES_PER_TASK: usize = 8;

/// What has changed since blocks were last derived.
pub(super) struct Pending {
    graph: RoadGraph,
    settings: Arc<Settings>,
    assets: OrdMap<Id, Asset>,
    reserves: OrdMap<Id, Arc<Reserve>>,
    pub roads: BTreeSet<Id>,
    /// Styles given to single blocks, or taken from them.
    pub own_styles: BTreeMap<Id, Option<Arc<Style>>>,
    /// Blocks to put back exactly as they were, wherever their land comes back.
    pub restored: Vec<Arc<Block>>,
    /// Set if some of the blocks that an undone commit left have changed since.
    pub undone: Option<Undone>,
    /// Blocks to derive again though no road beside them has changed.
    pub blocks: BTreeSet<Id>,
    /// Set by an undo, to the blocks that its commit changed. It brings its own attributes, and may take back a pin.
    pub undoing: Option<BTreeSet<Id>>,
}

impl Pending {
    pub fn since(city: &City) -> Self {
        let (roads, own_styles, restored, undone, blocks, undoing) = Default::default();
        Self {
            graph: city.graph.clone(),
            settings: city.settings.clone(),
            assets: city.assets.clone(),
            reserves: city.reserves.clone(),
            roads,
            own_styles,
            restored,
            undone,
            blocks,
            undoing,
        }
    }

    /// Whether blocks' outlines or styles are out of date, other than by styles given to single blocks.
    pub fn is_widespread(&self, city: &City) -> bool {
        !self.roads.is_empty() || self.settings != city.settings || !self.reserves.ptr_eq(&city.reserves)
    }

    fn zone(&self, city: &City) -> ChangedRegion {
        let mut zone = ChangedRegion::default();
        for id in &self.roads {
            zone.add_road(self.graph.roads().get(id).map(Arc::as_ref), city.graph.roads().get(id).map(Arc::as_ref));
        }
        let named = self.own_styles.keys().chain(&self.blocks).filter_map(|id| city.blocks.get(id));
        let named =
            named.chain(city.reserves_that_differ(&self.reserves).flat_map(|area| city.block_index.intersecting(area)));
        let (old, new) = (&*self.settings, &*city.settings);
        let is_restyled = (&old.style, &old.districts, &old.periods) != (&new.style, &new.districts, &new.periods);
        let is_stale =
            |block: &&Arc<Block>| !block.has_own_style && *new.style_at(block.middle, block.year) != block.style;
        for block in named.chain(is_restyled.then(|| city.blocks.values().filter(is_stale)).into_iter().flatten()) {
            match block.run {
                Some(ends) => zone.add_run(ends),
                None => zone.add_point(block.middle),
            }
        }
        city.reserves_that_differ(&self.reserves)
            .for_each(|area| zone.add_reserve(area, old.deepest().max(new.deepest())));
        let depths_vary =
            old.roadside_depths().chain(new.roadside_depths()).any(|depth| depth != new.style.roadside_depth);
        if is_restyled && depths_vary {
            zone.add_region(city.bounds());
        }
        zone
    }
}

impl Transaction<'_> {
    pub fn derive(&mut self) -> Result<()> {
        let zone = self.pending.zone(&self.city);
        let pending = std::mem::replace(&mut self.pending, Pending::since(&self.city));
        if !zone.is_empty() {
            self.derive_land(&zone, &pending)?;
        }
        self.follow_layers(&pending.assets);
        Ok(())
    }

    /// Builds again on the lots under the layers that have changed.
    fn follow_layers(&mut self, before: &OrdMap<Id, Asset>) {
        let reaches = before.diff(&self.city.assets).map(|change| match change {
            DiffItem::Add(_, asset) | DiffItem::Remove(_, asset) => asset.reach(),
            DiffItem::Update { old, new } => old.1.reach().union(new.1.reach()),
        });
        let under = reaches.flat_map(|reach| self.city.block_index.intersecting(reach));
        let blocks: BTreeMap<Id, &Arc<Block>> = under.map(|block| (block.id, block)).collect();
        if blocks.is_empty() {
            return;
        }
        let builder = self.builder();
        let refresh = |(_, &block): (_, &&Arc<Block>)| Some((block.clone(), Arc::new(builder.refreshed(block)?)));
        let (old, new): (Vec<_>, Vec<_>) = blocks.par_iter().filter_map(refresh).unzip();
        self.replace_blocks(&old, new);
    }

    fn derive_land(&mut self, zone: &ChangedRegion, pending: &Pending) -> Result<()> {
        let (graph, settings, progress) = (self.city.graph.clone(), self.city.settings.clone(), self.context.progress);
        progress("finding blocks", 0, 0);
        let [before, after] = affected_land(zone, [(&pending.graph, &*pending.settings), (&graph, &*settings)]);
        let ancestry = Ancestry::find(&self.city, &before);

        let enclosed = after.faces.par_iter().zip(ancestry.predecessors(&after.faces, &pending.graph)).map(
            |(face, predecessor)| {
                (
                    catch_unwind(AssertUnwindSafe(|| land_of(face))).ok(),
                    Ground { predecessor, run: None, year: face.year() },
                )
            },
        );
        let mut lands: Vec<_> = enclosed.with_max_len(SITES_PER_TASK).collect();
        let runs = after.runs().map(|run| Ground { predecessor: None, run: Some(run.ends()), year: run.year() });
        lands.extend(after.roadside_lands(&|area| self.city.reserved_in(area)).into_iter().zip(runs));
        self.repairs.fallbacks += lands.iter().filter(|lands| lands.0.is_none()).count() as u64;
        let planner = Planner::new(&self.city, pending, &ancestry, self.context.past);
        let sites: Vec<_> = lands
            .into_par_iter()
            .with_max_len(SITES_PER_TASK)
            .flat_map_iter(|(lands, ground)| planner.survey(lands.unwrap_or_default(), ground))
            .collect();
        check_parcel_count(sites.iter().map(|site| estimated_parcels(&site.land, &site.style)).sum())?;

        // A batch may cut the same land twice, and must not get the same IDs for it.
        self.ids.next();
        let (done, total) = (AtomicU64::new(0), sites.len() as u64);
        let (mut heirs, builder) = (vec![0; ancestry.ancestors.len()], self.builder());
        sites.iter().flat_map(|site| &site.family).for_each(|kin| heirs[kin.0] += 1);
        let plan = |site: Site| {
            progress("cutting parcels", done.fetch_add(1, Ordering::Relaxed), total);
            let is_sole_heir = site.family.first().is_some_and(|kin| heirs[kin.0] == 1);
            let plan = planner.plan(site, is_sole_heir, &self.ids)?;
            // Built on at once, so that the layouts of an import are not all in memory together.
            Ok(if plan.is_fresh() { Either::Right(builder.fresh_block(plan)) } else { Either::Left(plan) })
        };
        let planned: Vec<Either<Plan, Block>> =
            sites.into_par_iter().with_max_len(SITES_PER_TASK).map(plan).collect::<Result<_>>()?;
        let (mut plans, mut fresh) = (Vec::new(), Vec::new());
        planned.into_iter().for_each(|planned| planned.either(|plan| plans.push(plan), |block| fresh.push(block)));
        self.settle(&ancestry, plans, fresh, pending.undoing.is_none())
    }
}
