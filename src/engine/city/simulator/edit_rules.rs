//! The rules that relate a city after an edit to the city before it. They use `geo` for their measurements, so that
//! they are independent of the code that they check.

use std::collections::BTreeMap;
use std::sync::Arc;

use geo::{Area, BooleanOps};

use super::invariants::{CheckResult, ensure, to_geo};
use crate::geometry::{Affine, BoundsTree, MM2_PER_M2, Segment, Vector};
use crate::*;

pub fn check(action: &Action, receipt: &Receipt) -> CheckResult {
    let (before, after) = (receipt.difference.before(), receipt.difference.after());
    counts_agree_with_a_diff(receipt)?;
    // The other actions return to an earlier state, and so may bring back anything that it had.
    let Action::Edit(ops) = action else { return Ok(()) };
    lost_attributes_are_reported(&receipt.difference)?;
    no_slivers_are_made(before, after)?;
    // A batch may derive several times, and so does an operation that adds annexes or redraws surveyed parcels. The
    // rules below hold for each derivation.
    let ([op] | [op, Op::TakeLand]) = ops.as_slice() else { return Ok(()) };
    let moves_tracts = matches!(op, Op::MoveBoundary { .. } | Op::ImportParcels { .. }) && after.has_cadastre();
    if moves_tracts || (op.may_add_annexes() && after.has_zones()) {
        return Ok(());
    }
    let motions = possible_motions(op, before, after);
    ids_stay_with_their_land(before, after, &motions)?;
    if !ops.contains(&Op::TakeLand) && !matches!(op, Op::MoveBoundary { .. } | Op::Develop(_)) {
        pinned_parcels_keep_their_area(before, after)?;
    }
    let changes_roads = matches!(
        op,
        Op::AddRoad { .. } | Op::RemoveRoad(_) | Op::MoveNode { .. } | Op::ReshapeRoad { .. } | Op::ChangeRoad { .. }
    );
    if changes_roads { distant_lots_are_unchanged(before, after, &motions) } else { Ok(()) }
}

fn counts_agree_with_a_diff(receipt: &Receipt) -> CheckResult {
    let diff = Difference::between(receipt.difference.before(), receipt.difference.after());
    let Tally { added, changed, removed } = receipt.commit.tally(Kind::Parcel);
    ensure!(added + changed + removed == diff.parcels().count() as u64, "the log and the diff count different parcels");
    Ok(())
}

fn lost_attributes_are_reported(difference: &Difference) -> CheckResult {
    let reported: BTreeMap<Id, EntityChange> =
        difference.customised_entities().map(|change| (change.id, change)).collect();
    let after = difference.after();
    for (&id, attributes) in difference.before().attributes.iter() {
        for (key, _) in attributes.iter().filter(|(key, _)| after.attributes(id).get(key).is_none()) {
            let is_accounted_for =
                |change: &EntityChange| change.is_retired || change.dropped_keys.iter().any(|dropped| dropped == key);
            ensure!(reported.get(&id).is_some_and(is_accounted_for), "{id} lost its {key} in silence");
        }
    }
    Ok(())
}

/// The land around a pinned parcel or a tract may be as thin as that leaves it.
fn no_slivers_are_made(before: &City, after: &City) -> CheckResult {
    for block in changed_blocks(after, before)
        .filter(|block| !block.has_pinned_parcels() && after.cadastre.near(block.bounds()).is_empty())
    {
        for parcel in block.parcels.iter().filter(|parcel| !parcel.is_handmade) {
            let area = parcel.polygon.area_m2();
            let width = 2e3 * area / parcel.polygon.edges().map(Segment::length).sum::<f64>();
            // A median, a park or a strip along a reserve may be narrow.
            let min_width = if parcel.role == Role::Open && (block.reserves != 0 || block.parcels.len() == 1)
                || parcel.park.is_some()
            {
                0.45
            } else {
                1.0
            };
            let is_old = || {
                let old = before.find_parcel(parcel.id).map(|(_, old)| old.polygon.area_m2());
                old.map_or(parcel.born <= before.revision(), |old| area >= 0.998 * old)
            };
            ensure!(
                (area >= 3.9 && width >= min_width) || is_old(),
                "a sliver of {area} m², {width} m wide: {parcel:?}"
            );
        }
    }
    Ok(())
}

/// Returns the identity, the motion of a transformation, and that of each street that was moved or turned as a whole.
fn possible_motions(op: &Op, before: &City, after: &City) -> Vec<Affine> {
    let moved = |id: &Id| Some((*before.graph.nodes().get(id)?, *after.graph.nodes().get(id)?));
    let mut motions = vec![Affine::IDENTITY];
    if let Op::Transform { nodes, motion } = op {
        motions.extend(motion.affine(Bounds::around(nodes.iter().map(|id| before.graph.nodes()[id]))));
    }
    // The ends of a roadside block's street need not be the ends of one road.
    let ends = before.blocks.values().filter_map(|block| block.run);
    let node_at = |point: Point| before.graph.nodes().iter().find(|(_, at)| **at == point).map(|(id, _)| *id);
    let pairs = ends.filter_map(|ends| Some([node_at(ends[0])?, node_at(ends[1])?]));
    for nodes in pairs.chain(before.graph.roads().values().map(|road| [road.from, road.to])) {
        let anchors = Vec::from_iter(nodes.iter().filter_map(moved));
        match anchors[..] {
            [(a, new_a), (b, new_b)] if (a == new_a) != (b == new_b) => {
                let (pivot, old, new) = if a == new_a { (a, b - a, new_b - a) } else { (b, a - b, new_a - b) };
                let degrees = old.cross(new).atan2(old.dot(new)).to_degrees();
                motions.push(Affine::similarity(pivot.vector(), 1.0, degrees, Vector::default()));
            }
            [(a, new_a), _] if a != new_a => motions.extend(Affine::fit_similarity(&anchors).filter(Affine::is_rigid)),
            _ => {}
        }
    }
    motions
}

fn ids_stay_with_their_land(before: &City, after: &City, motions: &[Affine]) -> CheckResult {
    for new in changed_blocks(after, before).flat_map(|block| &block.parcels) {
        let Some((_, old)) = before.find_parcel(new.id).filter(|(_, old)| old.polygon != new.polygon) else { continue };
        let share = |motion: &Affine| {
            let [old, new] = [&old.polygon.map(|point| motion.apply(point).point()), &new.polygon].map(to_geo);
            old.intersection(&new).unsigned_area() / old.unsigned_area().min(new.unsigned_area())
        };
        ensure!(motions.iter().any(|motion| share(motion) >= 0.249), "{old:?} has left its land for {new:?}");
    }
    Ok(())
}

fn pinned_parcels_keep_their_area(before: &City, after: &City) -> CheckResult {
    for old in changed_blocks(before, after).flat_map(|block| &block.parcels).filter(|parcel| parcel.is_only_pinned()) {
        let area = after.find_parcel(old.id).map_or(0.0, |(_, new)| new.polygon.area());
        let rounding: f64 = old.polygon.edges().map(|edge| 2.0 * edge.length()).sum();
        let change = area - old.polygon.area();
        ensure!(change.abs() <= rounding, "the pinned {old:?} changed by {} m²", change / MM2_PER_M2);
    }
    Ok(())
}

/// A lot is distant if several lots would fit between it and every edge of a block that the edit has changed.
fn distant_lots_are_unchanged(before: &City, after: &City, motions: &[Affine]) -> CheckResult {
    let changed_edges = [edges_missing_from(before, after), edges_missing_from(after, before)].concat();
    for block in changed_blocks(before, after).filter(|block| block.run.is_none() || motions.len() == 1) {
        let limits = block.style.limits();
        let reach = 2.0 * limits.reach.max(limits.max_area / limits.min_width / 2.0);
        let is_near = |lot: &Parcel| {
            changed_edges.iter().any(|&edge| lot.polygon.edges().any(|side| side.distance_to_segment(edge) <= reach))
        };
        let lots = || block.parcels.iter().filter(|parcel| parcel.role == Role::Lot);
        // The right of way may gain land that lies well inside a block.
        for lot in lots().filter(|lot| lot.is_registered() || after.cadastre.near(lot.polygon.bounds()).is_empty()) {
            // A long lot that the edit retires may be shared among its neighbours, even at its far end.
            let adjoins_retired_lot = || {
                let adjoins =
                    |other: &&Parcel| other.polygon.points().any(|point| lot.polygon.points().any(|own| own == point));
                lots().filter(adjoins).any(|other| after.find_parcel(other.id).is_none() && is_near(other))
            };
            let is_unchanged =
                after.find_parcel(lot.id).is_some_and(|(_, now)| now.polygon.coincides_with(&lot.polygon, 50.0));
            // Land that joins another block takes on its style, and an earlier layout returns as a whole.
            let is_laid_out_anew = || {
                let inside = lot.polygon.interior_point();
                let mut now = after.block_index.intersecting(Bounds::around([inside]));
                now.retain(|now| now.polygon().contains(inside));
                now.iter().all(|now| now.style != block.style || now.parcels.len() == 1 || has_returned(now, before))
            };
            ensure!(
                is_unchanged || is_near(lot) || adjoins_retired_lot() || is_laid_out_anew(),
                "the distant {lot:?} changed"
            );
        }
    }
    Ok(())
}

fn has_returned(block: &Block, before: &City) -> bool {
    let mut earlier = before.past_layout_index.intersecting(block.bounds()).into_iter();
    earlier.any(|past| past.block == block.id && (past.area / block.outline.area() - 1.0).abs() < 0.01)
}

/// Returns the edges of the blocks in `city` that have no counterpart with the same frontage in `other`.
fn edges_missing_from(city: &City, other: &City) -> Vec<Segment> {
    let others: Vec<(Segment, bool)> = changed_blocks(other, city).flat_map(|block| block.outline.edges()).collect();
    let tree = BoundsTree::new(others.iter().map(|(edge, _)| edge.bounds()));
    let is_missing = |&(edge, is_street): &(Segment, bool)| {
        [0.0, 0.5, 1.0].map(|fraction| edge.at(fraction).point()).into_iter().any(|point| {
            let mut near = tree.intersecting(Bounds::around([point]).grown(3)).into_iter().map(|index| others[index]);
            !near.any(|(other, fronts)| fronts == is_street && other.distance_to(point) <= 3.0)
        })
    };
    changed_blocks(city, other)
        .flat_map(|block| block.outline.edges())
        .filter(is_missing)
        .map(|(edge, _)| edge)
        .collect()
}

/// Returns the blocks of `city` that differ in `other`, or are missing from it.
fn changed_blocks<'c>(city: &'c City, other: &'c City) -> impl Iterator<Item = &'c Arc<Block>> {
    city.blocks.values().filter(|block| other.blocks.get(&block.id) != Some(block))
}
