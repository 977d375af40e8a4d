//! What can be said of a parcel only from what lies around it.

use std::collections::BTreeSet;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::blocks::{ChangedRegion, affected_land, land_of};
use crate::city::{Block, City, Entity};
use crate::geometry::{Bounds, MM_PER_M, OrientedBox, Plot, Polygon, Segment};
use crate::id::Id;
use crate::roads::{Road, RoadGraph};

/// Parcels that share less only touch at a corner.
const MIN_SHARED_MM: f64 = 1_000.0;

/// A parcel's width, street and neighbours.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Survey<'c> {
    /// The shorter side of the smallest rectangle around it.
    pub width_m: f64,
    /// The road along the longest edge of its frontage.
    pub street: Option<&'c Road>,
    /// The parcels that share at least a metre of its boundary, in order of ID.
    pub neighbours: Vec<Id>,
}

impl City {
    /// Surveys a block's parcels, in their order.
    pub fn survey(&self, block: &Block) -> Vec<Survey<'_>> {
        let mut owners: FxHashMap<Segment, Option<Id>> =
            block.outline.street_edges().map(|edge| (edge.reversed(), None)).collect();
        owners
            .extend(block.parcels.iter().flat_map(|parcel| parcel.polygon.edges().map(|edge| (edge, Some(parcel.id)))));
        let survey = |polygon: &Polygon| {
            let mut beside: Vec<(Option<Id>, Segment)> =
                polygon.edges().filter_map(|edge| Some((*owners.get(&edge.reversed())?, edge))).collect();
            beside.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.length().total_cmp(&a.1.length())));
            let is_long = |edges: &&[(Option<Id>, Segment)]| {
                edges.iter().map(|edge| edge.1.length()).sum::<f64>() >= MIN_SHARED_MM
            };
            Survey {
                width_m: OrientedBox::smallest(polygon).width / MM_PER_M,
                street: beside.first().filter(|edge| edge.0.is_none()).and_then(|edge| self.road_along(edge.1)),
                neighbours: beside.chunk_by(|a, b| a.0 == b.0).filter(is_long).filter_map(|edges| edges[0].0).collect(),
            }
        };
        block.parcels.iter().map(|parcel| survey(&parcel.polygon)).collect()
    }

    /// Surveys the parcels among some entities.
    #[doc(hidden)]
    pub fn survey_all(&self, entities: &[Entity]) -> FxHashMap<Id, Survey<'_>> {
        let block = |entity: &Entity| if let Entity::Parcel(_, block) = entity { Some(*block) } else { None };
        let blocks: BTreeSet<Id> = entities.iter().filter_map(block).collect();
        let blocks = blocks.into_par_iter().filter_map(|id| self.blocks.get(&id));
        blocks.flat_map_iter(|block| block.parcels.iter().map(|parcel| parcel.id).zip(self.survey(block))).collect()
    }

    /// Each block's land as the roads leave it, which unlike its outline does not depend on its parcels.
    pub(crate) fn lands_of(&self, blocks: &[&Block]) -> Vec<Plot> {
        let mut zone = ChangedRegion::default();
        blocks.iter().for_each(|block| zone.add_point(block.middle));
        let nothing = RoadGraph::default();
        let [_, reach] = affected_land(&zone, [(&nothing, &*self.settings), (&self.graph, &*self.settings)]);
        let lands = reach.faces.into_par_iter().flat_map_iter(|face| land_of(&face));
        let mut lands: FxHashMap<u128, Plot> = lands.map(|land| (Block::fingerprint_of(&land), land)).collect();
        // A roadside block matches none, nor may one from an earlier generator.
        blocks.iter().map(|block| lands.remove(&block.land).unwrap_or_else(|| block.outline.clone())).collect()
    }

    fn road_along(&self, kerb: Segment) -> Option<&Road> {
        let middle = kerb.at(0.5).point();
        let gap = |road: &Road| {
            road.segments().map(|segment| segment.distance_to(middle)).fold(f64::MAX, f64::min)
                - road.profile.half_width()
        };
        let streets = self.graph.roads_near(Bounds::around([middle])).into_iter().filter(|road| road.profile.frontage);
        streets.map(|road| (gap(road), road.as_ref())).min_by(|a, b| a.0.total_cmp(&b.0)).map(|nearest| nearest.1)
    }
}
