//! Deals with the pinned and surveyed parcels that a derivation could not keep.

use super::ancestry::Ancestry;
use super::identity::BrokenPin;
use crate::city::editing::clearance::OnClash;
use crate::city::transaction::Transaction;
use crate::city::{Adjustment, Attributes, Parcel};
use crate::error::{Error, Result};
use crate::id::{Id, Kind};

impl Transaction<'_> {
    /// Gives the parcels records in the cadastre, which keep them in place when the derivation is repeated. Roads that
    /// reach into them are then dealt with as for surveyed parcels.
    pub(super) fn hold_in_place(&mut self, broken: Vec<BrokenPin>) -> Result<()> {
        let carried = Vec::from_iter(broken.iter().filter(|pin| pin.is_carried).map(|pin| pin.parcel.id));
        if let Some(first) = carried.first().filter(|_| self.on_clash != OnClash::TakeLand) {
            let others =
                if carried.len() > 1 { format!(", and from {} more", carried.len() - 1) } else { String::new() };
            return Err(Error::Refused(format!(
                "the edit would take land from parcel {first}, which is pinned and cannot move with its block{others}. \
                 Unpin it first, or change the edit to avoid it"
            )));
        }
        self.adopt_pinned(&Vec::from_iter(broken.into_iter().map(|pin| pin.parcel)))
    }

    /// Removes and reports the records of parcels that snapping has flattened, so that no record lacks its parcel.
    /// `changed` has the IDs of the tracts that the derivation was to add or change.
    pub(super) fn drop_unplaced_parcels(&mut self, ancestry: &Ancestry, changed: Vec<Id>) -> Result<()> {
        let blocks = (0..ancestry.ancestors.len()).map(|ancestor| ancestry.block(ancestor));
        let earlier = blocks.flat_map(|block| &block.parcels).filter(|parcel| parcel.is_registered()).map(Parcel::id);
        for id in earlier.chain(changed) {
            if self.city.cadastre.by_id.get(&id).is_some_and(|tract| tract.is_parcel())
                && self.city.find_parcel(id).is_none()
            {
                if let Some(bug) = self.fallbacks.iter().find(|fallback| fallback.is_internal_error) {
                    return Err(Error::Internal(format!("parcel {id} would be lost: at {}, {}", bug.place, bug.cause)));
                }
                self.remove_tract(id);
                self.put_attributes(id, Attributes::default());
                let reason = "parcel removed, because it is too thin";
                self.adjustments.push(Adjustment::of_entity(Kind::Parcel, id, reason, String::new()));
            }
        }
        Ok(())
    }
}
