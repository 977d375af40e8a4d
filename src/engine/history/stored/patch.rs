//! Stores a block as a patch against its previous version, because an edit usually changes only a small part of a large
//! block.

use serde::{Deserialize, Serialize};

use super::block::{StoredBlock, load_block, store_block};
use super::unreadable;
use super::values::{Stored, Uuid, load};
use crate::city::Block;
use crate::error::Result;
use crate::fingerprint::Fingerprint;
use crate::geometry::{Corner, Plot};
use crate::id::{Id, Revision};
use crate::sorting::StableSort;

/// Reading a version applies at most this many patches, on average.
const MAX_MEAN_CHAIN_LENGTH: usize = 48;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPatch {
    /// The block with only its new and changed parcels, and only the changed section of each ring.
    block: StoredBlock,
    /// For each ring, the index of the old ring that it is based on, and the numbers of corners that it keeps from that
    /// ring's start and end.
    rings: Vec<[u32; 3]>,
    removed: Vec<Uuid>,
}

/// Returns `None` if the block should be stored whole. That is chosen pseudo-randomly, about as often as the
/// accumulated patches reach the size of the block.
pub(super) fn store_patch(old: &Block, new: &Block, revision: Revision) -> Result<Option<StoredPatch>> {
    let (mut parcels, mut removed) = (Vec::new(), Vec::new());
    for [was, is] in Block::changed_parcels([Some(old), Some(new)]) {
        match is {
            Some(parcel) => parcels.push(parcel.clone()),
            None => removed.extend(was.map(|parcel| parcel.id.store())),
        }
    }
    let chain_length = (new.parcels.len() / parcels.len().max(1)).clamp(1, MAX_MEAN_CHAIN_LENGTH);
    if Fingerprint::new("patch").with(&new.id).with(&revision.0).seed().is_multiple_of(chain_length as u64) {
        return Ok(None);
    }
    let splice = |ring: &Vec<Corner>| {
        let base = old.outline.rings.iter().position(|other| other.first() == ring.first()).unwrap_or(0);
        let other = &old.outline.rings[base];
        let start = ring.iter().zip(other).take_while(|(a, b)| a == b).count();
        let end = ring[start..].iter().rev().zip(other.iter().rev()).take_while(|(a, b)| a == b).count();
        (ring[start..ring.len() - end].to_vec(), [base, start, end].map(|number| number as u32))
    };
    let (changed_sections, rings) = new.outline.rings.iter().map(splice).unzip();
    let block = Block { outline: Plot { rings: changed_sections }, parcels, style: new.style.clone(), ..*new };
    Ok(Some(StoredPatch { block: store_block(&block)?, rings, removed }))
}

pub(super) fn load_patched(old: Block, patch: StoredPatch) -> Result<Block> {
    let mut block = load_block(old.id, patch.block)?;
    for (ring, numbers) in block.outline.rings.iter_mut().zip(patch.rings) {
        let [base, start, end] = numbers.map(|number| number as usize);
        let other = old.outline.rings.get(base).filter(|other| start.max(end) <= other.len());
        let other = other.ok_or_else(|| unreadable(format!("a patch does not match block {}", old.id)))?;
        *ring = [&other[..start], ring, &other[other.len() - end..]].concat();
    }
    let removed: Vec<Id> = load(patch.removed)?;
    let mut parcels = old.parcels;
    parcels.retain(|parcel| removed.binary_search(&parcel.id).is_err() && block.position_of(parcel.id).is_none());
    parcels.append(&mut block.parcels);
    parcels.stable_sort_by_key(|parcel| parcel.id);
    Ok(Block { parcels, ..block })
}
