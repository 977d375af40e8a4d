//! Records which parcels took land from which, and passes attributes and parks from parents to children.

use rustc_hash::FxHashSet;

use super::matching::OldParcel;
use crate::city::editing::lineage::ParentLink;
use crate::city::transaction::Transaction;
use crate::city::{Attributes, City};
use crate::id::Id;
use crate::parcels::Role;
use crate::parcels::matching::Overlap;
use crate::sorting::StableSort;

/// A new parcel or block is the child of an old one that covered this share of it.
const MIN_SHARE_OF_CHILD: f64 = 0.25;
/// A parcel or block is the child of an old one if it took this share of that one's land.
const MIN_SHARE_OF_PARENT: f64 = 0.5;
/// A new parcel takes the park or the source key of a surviving parcel, if this share of it lay in that parcel.
const MIN_SHARE_OF_SEVERED_PART: f64 = 0.75;

/// The land that an old and a new parcel or block have in common, as a share of each.
#[derive(Clone, Copy)]
pub(super) struct Shares {
    pub of_parent: f64,
    pub of_child: f64,
}

impl Shares {
    /// Whether so much land has passed that the old entity is a parent of the new one.
    pub fn make_parent(self, parent_survives: bool, child_is_new: bool) -> bool {
        let absorbs_parent = self.of_parent >= MIN_SHARE_OF_PARENT;
        match child_is_new {
            true => absorbs_parent || self.of_child >= MIN_SHARE_OF_CHILD,
            false => absorbs_parent && !parent_survives,
        }
    }
}

/// Land that has passed from a parent parcel to a child.
pub(super) struct LandTransfer {
    link: ParentLink,
    /// The share of the child's land that came from the parent.
    share_of_child: f64,
    /// Whether the child is a new parcel and the parent still exists.
    is_split: bool,
}

/// Selects the overlaps that make one parcel the parent of another. They are ordered by decreasing share of the child,
/// so that the largest parent's attributes take precedence.
///
/// `new_ids` has the final ID of each new parcel, and `claimed` has the existing IDs that are still in use.
pub(super) fn find_transfers(
    overlaps: &[Overlap],
    old: &[OldParcel],
    new_ids: &[Id],
    claimed: &FxHashSet<Id>,
) -> Vec<LandTransfer> {
    let transfer = |overlap: &Overlap| {
        let (parent, child) = (old[overlap.old].parcel.id, new_ids[overlap.new]);
        let (parent_survives, child_is_new) = (claimed.contains(&parent), !claimed.contains(&child));
        let shares = Shares { of_parent: overlap.share_of_old, of_child: overlap.share_of_new };
        shares.make_parent(parent_survives, child_is_new).then_some(LandTransfer {
            link: ParentLink { parent, child },
            share_of_child: overlap.share_of_new,
            is_split: child_is_new && parent_survives,
        })
    };
    let mut transfers: Vec<LandTransfer> = overlaps.iter().filter_map(transfer).collect();
    transfers.stable_sort_by(|a, b| b.share_of_child.total_cmp(&a.share_of_child));
    transfers
}

impl Transaction<'_> {
    /// `before` is the city as it was before the parents' blocks were replaced.
    pub(super) fn apply_transfers(&mut self, before: &City, transfers: Vec<LandTransfer>) {
        for LandTransfer { link, share_of_child, is_split } in transfers {
            self.record_parent(before, link);
            if is_split && share_of_child >= MIN_SHARE_OF_SEVERED_PART {
                self.inherit_park(before, link);
                self.inherit_registration(link);
            }
        }
    }

    /// Records a parent for the lineage, and gives the child the parent's attributes for the keys that it lacks.
    pub(in crate::city::derive) fn record_parent(&mut self, before: &City, link: ParentLink) {
        let is_open = |city: &City, id: Id| city.find_parcel(id).is_some_and(|(_, parcel)| parcel.role == Role::Open);
        // Open land inherits nothing from lots: one lot's attributes do not describe the whole core that absorbed it.
        let inherits = is_open(before, link.parent) || !is_open(&self.city, link.child);
        self.inherit(link, if inherits { before.attributes(link.parent) } else { Attributes::NONE });
    }

    /// Gives the part that a road severs from an unpinned surveyed parcel that parcel's source key.
    fn inherit_registration(&mut self, link: ParentLink) {
        let parent = self.city.find_parcel(link.parent).map(|(_, parent)| parent).filter(|parent| !parent.is_pinned);
        let Some(registration) = parent.and_then(|parent| parent.registration.clone()) else { return };
        if self.city.find_parcel(link.child).is_some_and(|(_, child)| !child.is_right_of_way() && !child.is_pinned) {
            self.change_parcels([link.child], |child| {
                (child.registration, child.is_handmade) = (Some(registration.clone()), true)
            });
        }
    }

    /// Makes the child a park, if the parent was individually made one.
    pub(in crate::city::derive) fn inherit_park(&mut self, before: &City, link: ParentLink) {
        if let Some(rules) = before.find_parcel(link.parent).and_then(|(_, parent)| parent.chosen_park()) {
            self.set_chosen_park(link.child, Some(rules.clone()));
        }
    }

    /// Removes from `parcels` the values that they inherited from parcels that have now returned.
    pub(super) fn remove_attributes_inherited_from(&mut self, revived: &FxHashSet<Id>, parcels: &[Id]) {
        if revived.is_empty() {
            return;
        }
        for &id in parcels.iter().filter(|id| !revived.contains(id)) {
            let mut attributes = self.city.attributes(id).clone();
            attributes.0.retain(|_, attribute| attribute.inherited_from.is_none_or(|from| !revived.contains(&from)));
            self.put_attributes(id, attributes);
        }
    }
}
