//! The water, railways and parks that a city's lots keep off.

use std::sync::Arc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use crate::city::transaction::Transaction;
use crate::city::{Block, City, Record, Table};
use crate::fingerprint::Fingerprint;
use crate::geometry::overlay::{positive_region, shared_area, within};
use crate::geometry::{Bounds, MM2_PER_M2, Plot, Polygon};
use crate::id::Id;
use crate::parcels::{Cover, Reserve, ReservedLand};

/// Reserves are cut down to this much more than the land.
const MARGIN_MM: i32 = 1_000;

/// The reserves on a piece of land.
#[derive(Default)]
pub(in crate::city) struct Reserved {
    /// Cut down to the land's surroundings, in order of precedence.
    pub parts: Vec<Reserve>,
    /// A hash of which they are, or 0 for none.
    pub key: u64,
}

impl City {
    /// In no particular order.
    pub fn reserves(&self) -> impl Iterator<Item = &Reserve> {
        self.reserves.values().map(Arc::as_ref)
    }

    /// Those whose boxes reach into an area, in order of precedence.
    pub(crate) fn reserves_near(&self, area: Bounds) -> Vec<&Reserve> {
        let mut near: Vec<&Reserve> =
            self.reserve_index.intersecting(area).into_iter().map(|entry| &*entry.1).collect();
        near.sort_by_key(|reserve| reserve.cover);
        near
    }

    /// The boxes of the reserves that are in just one of the two sets.
    pub(in crate::city) fn reserves_that_differ<'c>(
        &'c self,
        others: &'c OrdMap<Id, Arc<Reserve>>,
    ) -> impl Iterator<Item = Bounds> + 'c {
        use DiffItem::{Add, Remove, Update};
        self.reserves
            .diff(others)
            .map(|(Add(_, reserve) | Remove(_, reserve) | Update { new: (_, reserve), .. })| reserve.polygon.bounds())
    }

    /// The parts of the reserves that lie in and around a box.
    pub(in crate::city) fn reserved_in(&self, area: Bounds) -> Vec<Polygon> {
        self.reserves_near(area)
            .into_iter()
            .flat_map(|reserve| within(&reserve.polygon, area.grown(MARGIN_MM)))
            .collect()
    }

    /// What is set aside in a block.
    pub(crate) fn reserved_land(&self, block: &Block, land: &Plot) -> ReservedLand {
        if block.reserves == 0 {
            ReservedLand::default()
        } else {
            ReservedLand::new(land, &self.reserved(&land.polygon()).parts)
        }
    }

    pub(in crate::city) fn reserved(&self, land: &Polygon) -> Reserved {
        let (area, mut reserved) = (land.bounds().grown(MARGIN_MM), Reserved::default());
        for (id, reserve) in self.reserve_index.intersecting(area) {
            let mut parts = within(&reserve.polygon, area);
            parts.retain(|part| {
                within(land, part.bounds()).iter().map(|near| shared_area(part, near)).sum::<f64>() >= 0.1 * MM2_PER_M2
            });
            if !parts.is_empty() {
                reserved.key = Fingerprint::new("reserved").with(&reserved.key).with(id).seed();
                reserved.parts.extend(parts.into_iter().map(|part| Reserve::new(reserve.cover, part)));
            }
        }
        reserved.parts.sort_by_key(|part| part.cover);
        reserved
    }
}

impl Transaction<'_> {
    /// An ID follows from the shape, so importing a file twice adds nothing.
    pub fn add_reserves(&mut self, reserves: &[Reserve]) {
        for Reserve { cover, polygon } in reserves {
            for part in positive_region(polygon.rings()) {
                let reserve = Reserve::new(*cover, part);
                let id: Id = Fingerprint::new("reserve").with(&reserve).into();
                self.put(Table::Reserves.key(id), Some(Record::Reserve(Arc::new(reserve))));
            }
        }
    }

    pub fn clear_reserves(&mut self, cover: Cover) {
        let ids = self.city.reserves.iter().filter(|entry| entry.1.cover == cover).map(|entry| *entry.0);
        ids.collect::<Vec<Id>>().into_iter().for_each(|id| self.put(Table::Reserves.key(id), None));
    }
}
