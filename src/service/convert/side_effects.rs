//! Lists what a commit did besides what was asked for, as far as that fits in a response.

use platbook_engine::{Adjustment, Difference, Entity, EntityChange, Receipt};
use platbook_proto::v1;
use prost::Message;

use super::enums::WireEnum;
use super::output;

/// gRPC clients accept a response of 4 MiB by default, and these limits leave room for its other fields.
const MAX_CUSTOMISED_ENTITY_BYTES: usize = 768 << 10;
const MAX_DEMOLITION_BYTES: usize = 1 << 20;
const MAX_ADJUSTMENT_BYTES: usize = 512 << 10;

/// The first items of a list, and the number of those that are left out.
pub struct Truncated<T> {
    pub listed: Vec<T>,
    pub omitted: u64,
}

impl<T: Message> Truncated<T> {
    fn new(items: impl ExactSizeIterator<Item = T>, max_bytes: usize) -> Self {
        let (total, mut bytes) = (items.len(), 0);
        let fits = |item: &T| {
            bytes += item.encoded_len();
            bytes <= max_bytes
        };
        let listed: Vec<T> = items.take_while(fits).collect();
        Self { omitted: (total - listed.len()) as u64, listed }
    }

    pub fn bytes(&self) -> usize {
        self.listed.iter().map(Message::encoded_len).sum()
    }
}

/// Lists the customised entities that were retired or reshaped, the most affected first.
pub fn customised_entities(difference: &Difference) -> Truncated<v1::EntityChange> {
    let mut changes: Vec<EntityChange> = difference.customised_entities().collect();
    changes.sort_by_key(|change| (change.dropped_keys.is_empty(), !change.is_retired));
    Truncated::new(changes.into_iter().map(output::entity_change), MAX_CUSTOMISED_ENTITY_BYTES)
}

pub fn demolitions(receipt: &Receipt) -> Truncated<v1::Demolition> {
    let ids = Vec::from_iter(receipt.adjustments.iter().filter(is_demolition).filter_map(|each| each.entity));
    let describe = |id| match receipt.difference.before().entity(id) {
        Some(Entity::Building(building)) => v1::Demolition {
            building: id.to_string(),
            source_id: building.source_id().unwrap_or_default().to_owned(),
            r#type: building.kind().to_owned(),
            area: building.footprint().area_m2(),
        },
        // The same edit added the building.
        _ => v1::Demolition { building: id.to_string(), ..Default::default() },
    };
    Truncated::new(ids.into_iter().map(describe), MAX_DEMOLITION_BYTES)
}

/// Lists the adjustments other than demolitions.
pub fn adjustments(receipt: &Receipt) -> Truncated<v1::Adjustment> {
    let others = Vec::from_iter(receipt.adjustments.iter().filter(|each| !is_demolition(each)));
    let describe = |adjustment: &Adjustment| v1::Adjustment {
        kind: adjustment.kind.to_wire(),
        id: adjustment.entity.map(|id| id.to_string()).unwrap_or_default(),
        reason: adjustment.reason.into(),
        detail: adjustment.detail.clone(),
    };
    Truncated::new(others.into_iter().map(describe), MAX_ADJUSTMENT_BYTES)
}

fn is_demolition(adjustment: &&Adjustment) -> bool {
    adjustment.reason == Adjustment::DEMOLISHED
}
