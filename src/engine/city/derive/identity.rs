//! Gives new shapes their IDs, passes attributes on, and puts the new blocks in place.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::ancestry::Ancestry;
use super::planning::{Plan, Site, Source};
use crate::city::transaction::Transaction;
use crate::city::{Block, City, Parcel};
use crate::error::{Error, Result};
use crate::geometry::{Affine, Polygon};
use crate::id::Id;
use crate::parcels::matching::{MAX_MATCHED_BY_POSITION, Overlap, by_position, overlaps};
use crate::parcels::{Piece, Role};

/// A parcel descends from one that covered this much of it...
const CHILD_SHARE: f64 = 0.25;
/// ...or of which it took this much.
const ABSORBED_SHARE: f64 = 0.5;

/// A new parcel that lay this much in a park is one too.
const PARK_SHARE: f64 = 0.75;

/// A parcel of a touched block, where the edit has taken it.
struct Old<'a> {
    parcel: &'a Parcel,
    ancestor: usize,
    polygon: Polygon,
}

/// A parcel of a new block.
pub(super) struct New {
    plan: usize,
    pub polygon: Polygon,
    is_open: bool,
    /// The present or past parcel that it is.
    pub was: Option<Parcel>,
}

/// The IDs that new parcels and blocks have taken.
struct Claims<'a> {
    taken: FxHashSet<Id>,
    /// Whether an ID belongs to something that the edit leaves alone.
    is_in_use: &'a dyn Fn(Id) -> bool,
}

impl Claims<'_> {
    fn claim(&mut self, id: Id) -> bool {
        !(self.is_in_use)(id) && self.taken.insert(id)
    }
}

impl Transaction<'_> {
    /// `fresh` blocks lie where there were none.
    pub(super) fn settle(
        &mut self,
        ancestry: &Ancestry,
        mut plans: Vec<Plan>,
        fresh: Vec<Block>,
        is_edit: bool,
    ) -> Result<()> {
        let mut is_replaced = vec![true; ancestry.ancestors.len()];
        plans.retain(|plan| {
            let Source::Whole(block) = &plan.source else { return true };
            let same = plan.site.family.iter().find(|kin| Arc::ptr_eq(&ancestry.ancestors[kin.0].block, block));
            let Site { fingerprint, has_own_style, ground, .. } = plan.site;
            let is_current = (block.land, block.has_own_style, block.run, block.year)
                == (fingerprint, has_own_style, ground.run, ground.year);
            let same = same.filter(|_| is_current);
            same.inspect(|kin| is_replaced[kin.0] = false).is_none()
        });
        let replaced: Vec<usize> = (0..is_replaced.len()).filter(|&index| is_replaced[index]).collect();
        let old_blocks: Vec<Arc<Block>> =
            replaced.iter().map(|&index| ancestry.ancestors[index].block.clone()).collect();
        let old = old_parcels(ancestry, &replaced, &plans);

        let freed: FxHashSet<Id> =
            old.iter().map(|old| old.parcel.id).chain(old_blocks.iter().map(|block| block.id)).collect();
        let is_in_use = |id: Id| !freed.contains(&id) && self.city.entity(id).is_some();
        let mut claims = Claims { taken: FxHashSet::default(), is_in_use: &is_in_use };
        let block_ids = block_ids(ancestry, &plans, &mut claims);
        let mut new = inherited_parcels(&plans, &mut claims);
        match_by_position(ancestry, &plans, &old, &mut new, &mut claims);
        let mut overlaps = match_by_overlap(&old, &mut new, &mut claims);
        // A parcel that is as it once was has taken nothing from the ones in between.
        overlaps.retain(|overlap| !plans[new[overlap.new].plan].is_back() || new[overlap.new].was.is_none());
        let taken = claims.taken;
        if is_edit {
            keep_pins(&old, &mut new)?;
        }

        let revived: FxHashSet<Id> = taken.iter().copied().filter(|id| !freed.contains(id)).collect();
        let mut groups: Vec<Vec<New>> = plans.iter().map(|_| Vec::new()).collect();
        new.into_iter().for_each(|new| groups[new.plan].push(new));
        let builder = self.builder();
        let built: Vec<(Block, Vec<Id>)> = plans
            .into_par_iter()
            .zip(groups)
            .zip(block_ids)
            .map(|((plan, new), id)| builder.block(plan, new, id))
            .collect();
        let new_ids: Vec<Id> =
            if old.is_empty() { Vec::new() } else { built.iter().flat_map(|(_, ids)| ids).copied().collect() };
        let blocks: Vec<Arc<Block>> = built.into_iter().map(|(block, _)| block).chain(fresh).map(Arc::new).collect();
        self.repairs.fallbacks += blocks.iter().filter(|block| block.fell_back).count() as u64;

        let is_descent = |overlap: &&Overlap| {
            let (parent, child) = (old[overlap.old].parcel.id, new_ids[overlap.new]);
            let is_absorbed = overlap.share_of_old >= ABSORBED_SHARE;
            match taken.contains(&child) {
                true => !taken.contains(&parent) && is_absorbed,
                false => is_absorbed || overlap.share_of_new >= CHILD_SHARE,
            }
        };
        let mut descents: Vec<&Overlap> = overlaps.iter().filter(is_descent).collect();
        descents.sort_by(|a, b| b.share_of_new.total_cmp(&a.share_of_new));
        let descents: Vec<(Id, Id, f64)> =
            descents.into_iter().map(|o| (old[o.old].parcel.id, new_ids[o.new], o.share_of_new)).collect();
        let before = self.city.clone();
        self.replace_blocks(&old_blocks, blocks);
        for (parent, child, share) in descents {
            self.descend(&before, parent, child);
            if share >= PARK_SHARE && !taken.contains(&child) && taken.contains(&parent) {
                self.pass_park_on(&before, parent, child);
            }
        }
        if is_edit && !revived.is_empty() {
            self.return_inherited_attributes(&new_ids, &revived);
        }
        Ok(())
    }

    /// Records a descent, and gives the child the parent's values for the keys that it lacks.
    pub(super) fn descend(&mut self, before: &City, parent: Id, child: Id) {
        self.descents.insert((parent, child));
        let is_open = |city: &City, id: Id| city.find_parcel(id).is_some_and(|(_, parcel)| parcel.role == Role::Open);
        let legacy = before.attributes(parent);
        // What was said of one lot does not hold for the whole core that swallowed it.
        if !legacy.is_empty() && (is_open(before, parent) || !is_open(&self.city, child)) {
            let mut attributes = self.city.attributes(child).clone();
            attributes.inherit(parent, legacy);
            self.put_attributes(child, attributes);
        }
    }

    /// Takes back from the parcels what they inherited from ones that have now returned.
    fn return_inherited_attributes(&mut self, parcels: &[Id], revived: &FxHashSet<Id>) {
        for &id in parcels.iter().filter(|id| !revived.contains(id)) {
            let mut attributes = self.city.attributes(id).clone();
            attributes.0.retain(|_, attribute| attribute.inherited_from.is_none_or(|from| !revived.contains(&from)));
            self.put_attributes(id, attributes);
        }
    }
}

/// Leaves out the ones that a plan keeps untouched.
fn old_parcels<'a>(ancestry: &'a Ancestry, replaced: &[usize], plans: &[Plan]) -> Vec<Old<'a>> {
    let disturbed = |plan: &Plan| match &plan.source {
        Source::Cut { untouched: Some(_), forebears, .. } => {
            Some((plan.site.family[0].0, forebears.iter().map(|forebear| forebear.1).collect()))
        }
        _ => None,
    };
    let mut mended: FxHashMap<usize, Vec<usize>> = plans.iter().filter_map(disturbed).collect();
    let of_block = |&ancestor: &usize| {
        let block = &ancestry.ancestors[ancestor].block;
        let has_pins = || block.parcels.iter().any(|parcel| parcel.is_pinned);
        let motion = Some(ancestry.motion(ancestor))
            .filter(|motion| motion.is_rigid() || !has_pins())
            .unwrap_or(Affine::IDENTITY);
        let positions = mended.remove(&ancestor).unwrap_or_else(|| (0..block.parcels.len()).collect());
        positions.into_iter().map(|position| &block.parcels[position]).map(move |parcel| Old {
            parcel,
            ancestor,
            polygon: parcel.polygon.map(|p| motion.apply(p).point()),
        })
    };
    replaced.iter().flat_map(of_block).collect()
}

/// A block that comes back has its ID again. Otherwise an ID goes to the largest part of its block.
fn block_ids(ancestry: &Ancestry, plans: &[Plan], claims: &mut Claims) -> Vec<Option<Id>> {
    let past = |plan: &Plan| match &plan.source {
        Source::Whole(block) | Source::Cut { revived: Some(block), .. } => Some(block.id),
        Source::Cut { .. } => None,
    };
    let mut ids: Vec<Option<Id>> = plans.iter().map(|plan| past(plan).filter(|&id| claims.claim(id))).collect();
    let mut shares: Vec<(usize, usize, f64)> = plans
        .iter()
        .enumerate()
        .flat_map(|(i, plan)| plan.site.family.iter().map(move |kin| (i, kin.0, kin.1)))
        .collect();
    shares.sort_by(|a, b| b.2.total_cmp(&a.2));
    for (plan, ancestor, _) in shares {
        let id = ancestry.ancestors[ancestor].block.id;
        if ids[plan].is_none() && claims.claim(id) {
            ids[plan] = Some(id);
        }
    }
    ids
}

impl Plan {
    /// With the identities that the layout gives them. `plan` is this one's number.
    pub(super) fn new_parcels(&self, plan: usize) -> Vec<New> {
        match &self.source {
            Source::Whole(block) => {
                let new = |p: &Parcel| New {
                    plan,
                    polygon: p.polygon.clone(),
                    is_open: p.role == Role::Open,
                    was: Some(p.clone()),
                };
                block.parcels.iter().map(new).collect()
            }
            Source::Cut { layout, forebears, .. } => {
                let forebear = |index: usize| forebears[index].0.parcels[forebears[index].1].clone();
                let new = |p: &Piece| New {
                    plan,
                    polygon: p.plot.polygon(),
                    is_open: p.role == Role::Open,
                    was: p.heir_of.map(forebear),
                };
                layout.pieces.iter().map(new).collect()
            }
        }
    }
}

/// All the new parcels, with the identities that they have been able to claim.
fn inherited_parcels(plans: &[Plan], claims: &mut Claims) -> Vec<New> {
    let mut new: Vec<New> =
        plans.par_iter().enumerate().with_min_len(8).flat_map_iter(|(number, plan)| plan.new_parcels(number)).collect();

    // Layouts that came back go first. Of two parts of one parcel, the larger does.
    let mut order: Vec<usize> = (0..new.len()).filter(|&index| new[index].was.is_some()).collect();
    order.sort_by_cached_key(|&index| (!plans[new[index].plan].is_back(), -new[index].polygon.doubled_area()));
    for index in order {
        new[index].was.take_if(|was| !claims.claim(was.id));
    }
    new
}

fn match_by_position(ancestry: &Ancestry, plans: &[Plan], old: &[Old], new: &mut [New], claims: &mut Claims) {
    let has_shifted = |plan: &Plan| matches!(plan.source, Source::Cut { is_in_place: false, .. });
    let mut by_face: BTreeMap<usize, (Vec<usize>, Vec<usize>)> = BTreeMap::new();
    for (index, new) in new.iter().enumerate().filter(|(_, new)| new.was.is_none() && !new.is_open) {
        if let Some(face) = plans[new.plan].site.ground.predecessor.filter(|_| has_shifted(&plans[new.plan])) {
            by_face.entry(face).or_default().1.push(index);
        }
    }
    for (index, old) in old.iter().enumerate() {
        if let Some((olds, _)) = by_face.get_mut(&ancestry.ancestors[old.ancestor].face) {
            olds.extend((old.parcel.role != Role::Open && !claims.taken.contains(&old.parcel.id)).then_some(index));
        }
    }
    by_face.retain(|_, (olds, news)| olds.len().max(news.len()) <= MAX_MATCHED_BY_POSITION);
    let pairs_in = |(face, (olds, news)): (usize, (Vec<usize>, Vec<usize>))| {
        let before: Vec<&Polygon> = olds.iter().map(|&index| &old[index].parcel.polygon).collect();
        let after: Vec<&Polygon> = news.iter().map(|&index| &new[index].polygon).collect();
        by_position(&before, &after, &ancestry.faces[face].anchors).into_iter().map(move |(i, j)| (olds[i], news[j]))
    };
    for (i, j) in by_face.into_par_iter().flat_map_iter(pairs_in).collect::<Vec<_>>() {
        new[j].was = claims.claim(old[i].parcel.id).then(|| old[i].parcel.clone().with(|was| was.is_handmade = false));
    }
}

/// Returns the overlaps in which either parcel was still unmatched.
fn match_by_overlap(old: &[Old], new: &mut [New], claims: &mut Claims) -> Vec<Overlap> {
    let is_free: Vec<bool> = old.iter().map(|old| !claims.taken.contains(&old.parcel.id)).collect();
    if old.is_empty() || !(is_free.contains(&true) || new.iter().any(|new| new.was.is_none())) {
        return Vec::new();
    }
    let before: Vec<&Polygon> = old.iter().map(|old| &old.polygon).collect();
    let after: Vec<&Polygon> = new.iter().map(|new| &new.polygon).collect();
    let found = overlaps(&before, &after, |i, j| is_free[i] || new[j].was.is_none());
    for overlap in found.iter().filter(|overlap| overlap.could_be_same_parcel()) {
        let parcel = old[overlap.old].parcel;
        if new[overlap.new].was.is_none() && claims.claim(parcel.id) {
            new[overlap.new].was = Some(parcel.clone().with(|was| was.is_handmade = false));
        }
    }
    found
}

/// Refuses an edit that would reshape a pinned parcel, and keeps pins as they are now.
fn keep_pins(old: &[Old], new: &mut [New]) -> Result<()> {
    const ROUNDING_MM: i32 = 40;
    let pinned: FxHashMap<Id, &Old> =
        old.iter().filter(|old| old.parcel.is_pinned).map(|old| (old.parcel.id, old)).collect();
    let present: FxHashSet<Id> = old.iter().map(|old| old.parcel.id).collect();
    let mut intact = FxHashSet::default();
    for New { polygon, was, .. } in new {
        let Some(was) = was.as_mut().filter(|was| present.contains(&was.id)) else { continue };
        if was.is_pinned != pinned.contains_key(&was.id) {
            was.is_pinned ^= true;
        }
        if let Some(old) = pinned.get(&was.id) {
            let slack = f64::from(ROUNDING_MM) / 4.0 * polygon.edges().map(|edge| edge.length()).sum::<f64>();
            let is_same = old.polygon.bounds().grown(ROUNDING_MM).encloses(polygon.bounds())
                && (old.polygon.area() - polygon.area()).abs() <= slack;
            intact.extend(is_same.then_some(was.id));
        }
    }
    match old.iter().find(|old| old.parcel.is_pinned && !intact.contains(&old.parcel.id)) {
        Some(old) => Err(Error::Refused(format!(
            "the edit would take land from parcel {}, which is pinned. Unpin it first, or keep clear of it",
            old.parcel.id
        ))),
        None => Ok(()),
    }
}
