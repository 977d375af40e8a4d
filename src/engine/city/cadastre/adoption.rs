//! Gives records to pinned parcels that have none, so that they stay in place and roads can take land from them.
//!
//! Release 1 stored an imported cadastre only as pinned parcels. They become surveyed parcels block by block, when an
//! edit first reaches them. A parcel that a user pinned gets a record only if an edit could not keep it otherwise,
//! because without one it follows a block that is moved as a whole.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

use super::table::Registration;
use crate::city::Parcel;
use crate::city::derive::AreaSet;
use crate::city::transaction::Transaction;
use crate::error::Result;
use crate::id::{Id, Revision};

impl Transaction<'_> {
    /// Adopts the parcels that release 1 imported into the blocks in some areas.
    pub fn adopt_earlier_cadastre(&mut self, areas: &AreaSet) -> Result<()> {
        let blocks = areas.blocks_in(&self.city).into_iter();
        let pinned =
            Vec::from_iter(blocks.flat_map(|block| &block.parcels).filter(|parcel| parcel.is_only_pinned()).cloned());
        let mut found = self.registrations_for(&pinned)?;
        found.retain(|_, registration| registration.is_surveyed);
        self.adopt(found);
        Ok(())
    }

    /// Adopts pinned parcels, wherever they came from.
    pub fn adopt_pinned(&mut self, parcels: &[Parcel]) -> Result<()> {
        let found = self.registrations_for(parcels)?;
        self.adopt(found);
        Ok(())
    }

    fn registrations_for(&self, parcels: &[Parcel]) -> Result<BTreeMap<Id, Arc<Registration>>> {
        let (mut by_birth, mut found) = (BTreeMap::<Revision, Arc<Registration>>::new(), BTreeMap::new());
        for parcel in parcels {
            let registration = match by_birth.entry(parcel.born) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(unknown) => {
                    let is_surveyed =
                        parcel.born < self.revision() && self.context.past.is_earlier_cadastre(parcel.born)?;
                    unknown.insert(Arc::new(Registration { is_surveyed, ..Registration::default() }))
                }
            };
            found.insert(parcel.id, registration.clone());
        }
        Ok(found)
    }

    fn adopt(&mut self, registrations: BTreeMap<Id, Arc<Registration>>) {
        let mut adopted = Vec::new();
        self.change_parcels(registrations.keys().copied(), |parcel| {
            parcel.registration = Some(registrations[&parcel.id].clone());
            adopted.push(parcel.clone());
        });
        for parcel in adopted {
            self.register(parcel.id, registrations[&parcel.id].clone(), parcel.polygon.clone());
        }
    }
}
