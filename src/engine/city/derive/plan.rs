//! A plan: the shapes of one new block's parcels, before they have IDs or buildings.

use std::sync::Arc;

use super::site::Site;
use crate::city::{Block, Parcel};
use crate::geometry::{Plot, Polygon};
use crate::id::IdSource;
use crate::parcels::{Cover, Layout, ParcelShape, Role};

/// A site, and the layout that was chosen for it.
pub(super) struct Plan {
    pub site: Site,
    pub layout: PlannedLayout,
    /// The source of new IDs. Each plan has its own, so that blocks can be built in any order.
    pub ids: IdSource,
}

pub(super) enum PlannedLayout {
    /// The parcels of a current or past block are used as they are. Its land is the site's, apart from rounding.
    Reused(Arc<Block>),
    New(NewLayout),
}

/// Newly computed parcel shapes, and the old parcels that they were made from.
pub(super) struct NewLayout {
    pub layout: Layout,
    /// The old parcels that were given to `refit_layout`. Each piece's `former_index` is an index into this list.
    pub former_parcels: Vec<ParcelRef>,
    /// The past block that the layout brings back, if any. The new block takes its ID.
    pub revived_block: Option<Arc<Block>>,
    /// Whether the parcels stayed in place, so that overlap identifies them better than relative position does.
    pub is_in_place: bool,
    /// If only part of a block was laid out again, the block's other parcels. They keep their IDs without matching.
    pub untouched: Option<Vec<Parcel>>,
    /// The pieces that are parcels of the cadastre, in order, each with the version that it continues.
    pub registered: Vec<(usize, Parcel)>,
}

/// A parcel of a current or past block.
#[derive(Clone)]
pub(super) struct ParcelRef {
    pub block: Arc<Block>,
    /// An index into the block's parcels.
    pub position: usize,
}

/// A parcel of a new block, while its identity is being decided.
pub(super) struct PlannedParcel {
    /// The index of the plan that it belongs to.
    pub plan: usize,
    pub polygon: Polygon,
    pub is_open: bool,
    pub is_right_of_way: bool,
    /// The current or past parcel that it continues, and whose ID it takes. If there is none, it gets a new ID.
    pub previous: Option<Parcel>,
}

impl Plan {
    /// Returns the current or past block whose layout this plan keeps or brings back.
    pub fn restored_block(&self) -> Option<&Arc<Block>> {
        match &self.layout {
            PlannedLayout::Reused(block) => Some(block),
            PlannedLayout::New(new) => new.revived_block.as_ref(),
        }
    }

    /// Whether the plan is unrelated to any current or past block, so that it has no parcels to match.
    pub fn is_fresh(&self) -> bool {
        self.site.ancestors.is_empty()
            && self.site.tracts.is_empty()
            && self.site.context.predecessor.is_none()
            && self.restored_block().is_none()
    }

    /// Lists the parcels in layout order, each with the old parcel that the layout proposes for it. `plan` is this
    /// plan's index.
    pub fn parcels(&self, plan: usize) -> Vec<PlannedParcel> {
        match &self.layout {
            PlannedLayout::Reused(block) => {
                let planned = |parcel: &Parcel| PlannedParcel {
                    plan,
                    polygon: parcel.polygon.clone(),
                    is_open: parcel.role == Role::Open,
                    is_right_of_way: parcel.is_right_of_way(),
                    previous: Some(parcel.clone()),
                };
                block.parcels.iter().map(planned).collect()
            }
            PlannedLayout::New(new) => {
                let planned = |piece: &ParcelShape| PlannedParcel {
                    plan,
                    polygon: piece.plot.polygon(),
                    is_open: piece.role == Role::Open,
                    is_right_of_way: piece.cover == Some(Cover::RightOfWay),
                    previous: piece.former_index.map(|former| new.former_parcels[former].parcel().clone()),
                };
                let mut parcels = Vec::from_iter(new.layout.pieces.iter().map(planned));
                for (piece, parcel) in &new.registered {
                    parcels[*piece].previous = Some(parcel.clone());
                }
                parcels
            }
        }
    }
}

impl NewLayout {
    /// Wraps a layout that was made without any old parcels.
    pub fn from_scratch(layout: Layout) -> Self {
        Self::carried_over(layout, Vec::new(), false)
    }

    /// Wraps a layout that was made from the lot lines of old parcels.
    pub fn carried_over(layout: Layout, former_parcels: Vec<ParcelRef>, is_in_place: bool) -> Self {
        Self { layout, former_parcels, revived_block: None, is_in_place, untouched: None, registered: Vec::new() }
    }

    /// Returns the number of pieces that continue an old parcel.
    pub fn kept_count(&self) -> usize {
        self.layout.pieces.iter().filter(|piece| piece.former_index.is_some()).count()
    }
}

impl ParcelRef {
    pub fn new(block: &Arc<Block>, position: usize) -> Self {
        Self { block: block.clone(), position }
    }

    pub fn parcel(&self) -> &Parcel {
        &self.block.parcels[self.position]
    }
}

/// Whether every piece is a proper polygon, and their areas add up to that of the outline.
pub(super) fn is_valid_layout(layout: &Layout) -> bool {
    let is_proper = |plot: &Plot| plot.area() > 0.0 && plot.rings.iter().all(|ring| ring.len() >= 3);
    let total: f64 = layout.pieces.iter().map(|piece| piece.plot.area()).sum();
    layout.pieces.iter().all(|piece| is_proper(&piece.plot)) && (total / layout.outline.area() - 1.0).abs() < 1e-9
}
