//! Pinning, splitting and merging single parcels, and making them parks.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::builder::Rules;
use crate::city::transaction::Transaction;
use crate::city::{Block, City, Parcel};
use crate::error::{Error, Result, require};
use crate::geometry::{Point, Polygon};
use crate::id::Id;
use crate::parcels::manual::Editing;
use crate::parcels::{Layout, Piece, Role};
use crate::parks::Park;

impl Transaction<'_> {
    pub fn pin(&mut self, id: Id, is_pinned: bool) -> Result<()> {
        self.derive()?;
        self.city.parcel(id)?;
        self.set_pin(id, is_pinned);
        Ok(())
    }

    pub fn set_pin(&mut self, id: Id, is_pinned: bool) {
        let Some(old) = self.city.find_parcel(id).map(|(block, _)| block.clone()) else { return };
        let mut block = Block::clone(&old);
        block.parcels.iter_mut().filter(|parcel| parcel.id == id).for_each(|parcel| parcel.is_pinned = is_pinned);
        self.replace_blocks(&[old], vec![Arc::new(block)]);
    }

    /// Without rules, the parcel is built on again.
    pub fn choose_park(&mut self, id: Id, rules: Option<Arc<str>>) {
        let Some((old, was)) = self.city.find_parcel(id).filter(|(_, was)| was.chosen_park() != rules.as_ref()) else {
            return;
        };
        let chosen = was.clone().with(|parcel| parcel.park = rules.map(|rules| Arc::new(Park::planned(rules, true))));
        let piece = Piece { plot: old.plots()(was), role: was.role, cover: was.cover, heir_of: None };
        let manner = Rules { style: &old.style, year: old.year, is_unchanged: false, is_in_place: true };
        let parcel = self.builder().parcel(id, &piece, was.polygon.clone(), Some(&chosen), manner);
        let (old, mut block) = (old.clone(), Block::clone(old));
        if let Some(position) = block.position_of(id) {
            block.parcels[position] = parcel.with(|parcel| parcel.frontage_mm = was.frontage_mm);
        }
        self.replace_blocks(&[old], vec![Arc::new(block)]);
    }

    /// Makes a new parcel a park, if the one that it was cut from was chosen to be.
    pub(super) fn pass_park_on(&mut self, before: &City, parent: Id, child: Id) {
        if let Some(rules) = before.find_parcel(parent).and_then(|(_, parent)| parent.chosen_park()) {
            self.choose_park(child, Some(rules.clone()));
        }
    }

    pub fn split_parcel(&mut self, id: Id, line: [Point; 2]) -> Result<()> {
        let (block, positions) = self.unpinned(&[id])?;
        let parcel = &block.parcels[positions[0]];
        let stays_open = parcel.role == Role::Open && (parcel.cover.is_some() || parcel.park.is_some());
        let layout = editing(&block)?.split(positions[0], line, stays_open, block.method)?;
        let before = self.city.clone();
        for child in self.relay(&block, layout, positions[0]) {
            self.descend(&before, id, child);
            self.pass_park_on(&before, id, child);
        }
        Ok(())
    }

    pub fn merge_parcels(&mut self, ids: &[Id]) -> Result<()> {
        let is_distinct = ids.iter().collect::<BTreeSet<_>>().len() == ids.len();
        require!(ids.len() >= 2 && is_distinct, "a merge needs two or more different parcels");
        let (block, positions) = self.unpinned(ids)?;
        if positions.iter().any(|&position| block.parcels[position].cover != block.parcels[positions[0]].cover) {
            return Err(Error::Refused(
                "some of the parcels lie on a reserve that others do not. Merge only those with the same cover".into(),
            ));
        }
        let layout = editing(&block)?.merge(&positions, block.method)?;
        let before = self.city.clone();
        self.relay(&block, layout, positions[0]);
        ids[1..].iter().for_each(|&absorbed| self.descend(&before, absorbed, ids[0]));
        Ok(())
    }

    /// Puts parcels in the place of others that cover the same land. `None` if they do not fit.
    pub fn exchange_parcels(&mut self, present: &[&Parcel], wanted: &[&Parcel]) -> Option<()> {
        let old = self.city.find_parcel(present.first()?.id)?.0.clone();
        let is_leaving = |id: Id| present.iter().any(|parcel| parcel.id == id);
        let is_free = |parcel: &&Parcel| is_leaving(parcel.id) || self.city.entity(parcel.id).is_none();
        if !wanted.iter().all(is_free) || present.iter().any(|parcel| old.parcel(parcel.id).is_none()) {
            return None;
        }
        let staying = old.parcels.iter().filter(|parcel| !is_leaving(parcel.id));
        let mut block =
            Block { parcels: staying.chain(wanted.iter().copied()).cloned().collect(), ..Block::clone(&old) };
        block.parcels.sort_by_key(|parcel| parcel.id);
        // Fitted again, because neighbours may have put vertices on their sides in the meantime.
        let layout = editing(&block).ok()?.finish(block.method);
        if layout.pieces.len() != block.parcels.len() {
            return None;
        }
        for piece in layout.pieces {
            block.parcels[piece.heir_of?].polygon = piece.plot.polygon();
        }
        self.replace_blocks(&[old], vec![Arc::new(Block { outline: layout.outline, ..block })]);
        Some(())
    }

    /// The block that holds the parcels, and their positions in it.
    fn unpinned(&mut self, ids: &[Id]) -> Result<(Arc<Block>, Vec<usize>)> {
        self.derive()?;
        let block = self.city.parcel(ids[0])?.0.clone();
        let position = |&id: &Id| {
            if self.city.parcel(id)?.1.is_pinned {
                return Err(Error::Refused(format!("parcel {id} is pinned. Unpin it first")));
            }
            block.position_of(id).ok_or_else(|| {
                Error::Invalid(format!(
                    "parcels {} and {id} are in different blocks. Remove the road between them first",
                    ids[0]
                ))
            })
        };
        let positions = ids.iter().map(position).collect::<Result<_>>()?;
        Ok((block, positions))
    }

    /// Gives a block its edited layout, and returns the IDs of the parcels that are new.
    fn relay(&mut self, old: &Arc<Block>, layout: Layout, edited: usize) -> Vec<Id> {
        let (builder, rules) =
            (self.builder(), Rules { style: &old.style, year: old.year, is_unchanged: true, is_in_place: true });
        let mut born = Vec::new();
        let parcel = |piece: &Piece| {
            let was = piece.heir_of.map(|position| &old.parcels[position]);
            let id = was.map_or_else(|| self.ids.next(), |was| was.id);
            born.extend(was.is_none().then_some(id));
            let piece = &Piece { plot: piece.plot.clone(), cover: was.unwrap_or(&old.parcels[edited]).cover, ..*piece };
            let parcel = builder.parcel(id, piece, piece.plot.polygon(), was, rules);
            match was {
                // A neighbour may gain a vertex, which is no reason to redraw its building.
                Some(was) if piece.heir_of != Some(edited) => {
                    was.clone().with(|same| same.polygon = piece.plot.polygon())
                }
                _ => parcel.with(|parcel| parcel.is_handmade = true),
            }
        };
        let mut parcels: Vec<Parcel> = layout.pieces.iter().map(parcel).collect();
        parcels.sort_by_key(|parcel| parcel.id);
        let block = Block { outline: layout.outline, parcels, ..Block::clone(old) };
        self.replace_blocks(std::slice::from_ref(old), vec![Arc::new(block)]);
        born
    }
}

fn editing(block: &Block) -> Result<Editing> {
    let parcels: Vec<(&Polygon, Role)> = block.parcels.iter().map(|parcel| (&parcel.polygon, parcel.role)).collect();
    Editing::new(&block.outline, &parcels)
}
