//! A block as its difference from the version before, since an edit changes little of a large one.

use serde::{Deserialize, Serialize};

use super::block::{StoredBlock, load_block, store_block};
use super::unreadable;
use super::values::{Stored, Uuid, load};
use crate::city::Block;
use crate::error::Result;
use crate::fingerprint::Fingerprint;
use crate::geometry::{Corner, Plot};
use crate::id::{Id, Revision};

/// Reading a version takes at most this many patches on average.
const LONGEST_RUN: usize = 48;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPatch {
    /// With only the parcels that are new or changed, and the middle of each ring.
    block: StoredBlock,
    /// For each ring, the old one that it follows, and how many corners it keeps of that one's start and end.
    rings: Vec<[u32; 3]>,
    removed: Vec<Uuid>,
}

/// `None` if the block is better stored whole. That is so now and then, about once the patches weigh as much as it does.
pub(super) fn store_patch(old: &Block, new: &Block, revision: Revision) -> Result<Option<StoredPatch>> {
    let (mut parcels, mut removed) = (Vec::new(), Vec::new());
    for [was, is] in Block::differing([Some(old), Some(new)]) {
        match is {
            Some(parcel) => parcels.push(parcel.clone()),
            None => removed.extend(was.map(|parcel| parcel.id.store())),
        }
    }
    let run = (new.parcels.len() / parcels.len().max(1)).clamp(1, LONGEST_RUN);
    if Fingerprint::new("patch").with(&new.id).with(&revision.0).seed().is_multiple_of(run as u64) {
        return Ok(None);
    }
    let splice = |ring: &Vec<Corner>| {
        let like = old.outline.rings.iter().position(|other| other.first() == ring.first()).unwrap_or(0);
        let other = &old.outline.rings[like];
        let start = ring.iter().zip(other).take_while(|(a, b)| a == b).count();
        let end = ring[start..].iter().rev().zip(other.iter().rev()).take_while(|(a, b)| a == b).count();
        (ring[start..ring.len() - end].to_vec(), [like, start, end].map(|number| number as u32))
    };
    let (middles, rings) = new.outline.rings.iter().map(splice).unzip();
    let block = Block { outline: Plot { rings: middles }, parcels, style: new.style.clone(), ..*new };
    Ok(Some(StoredPatch { block: store_block(&block)?, rings, removed }))
}

pub(super) fn load_patched(old: Block, patch: StoredPatch) -> Result<Block> {
    let mut block = load_block(old.id, patch.block)?;
    for (middle, numbers) in block.outline.rings.iter_mut().zip(patch.rings) {
        let [like, start, end] = numbers.map(|number| number as usize);
        let other = old.outline.rings.get(like).filter(|other| start.max(end) <= other.len());
        let other = other.ok_or_else(|| unreadable(format!("a change does not fit block {}", old.id)))?;
        *middle = [&other[..start], middle, &other[other.len() - end..]].concat();
    }
    let removed: Vec<Id> = load(patch.removed)?;
    let mut parcels = old.parcels;
    parcels.retain(|parcel| removed.binary_search(&parcel.id).is_err() && block.position_of(parcel.id).is_none());
    parcels.append(&mut block.parcels);
    parcels.sort_by_key(|parcel| parcel.id);
    Ok(Block { parcels, ..block })
}
