//! Finds the ancestors, which are the old blocks that an edit affects, and works out how the edit moved them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::blocks::{AffectedLand, Face};
use crate::city::{Block, City};
use crate::geometry::{Affine, Bounds, BoundsTree, Point};
use crate::id::Id;
use crate::parallel;
use crate::roads::{Road, RoadGraph};

/// Junctions count as moving together if each is this close to a common motion. The rest is rounding or snapping.
const COMMON_MOTION_TOLERANCE_MM: f64 = 30.0;
/// Rounding to the grid moves a junction by less than this.
const ROUNDING_MM: f64 = 1.5;
/// Lots turn with their street if its end swings further sideways than this, because it would leave most of them
/// behind. Otherwise their lines stay in place.
const MIN_SWING_MM: f64 = 40_000.0;

/// A face of the road network, or a roadside run, as it was before the edit.
pub(super) struct OldFace {
    /// The roads around it that still exist.
    roads: Vec<Id>,
    /// The position of each of its junctions before and after the edit.
    pub anchors: Vec<(Point, Point)>,
    /// The transformation, if all the junctions were moved, rotated or scaled together.
    motion: Option<Affine>,
    /// Whether the motion is only the [`swing`] of a street about one of its ends.
    is_swing: bool,
}

/// An old block that the edit may replace.
pub(super) struct Ancestor {
    block: Arc<Block>,
    /// An index into [`Ancestry::faces`].
    pub face: usize,
}

/// The old faces and blocks in the changed region. The rest of the pipeline refers to them by index.
pub(super) struct Ancestry {
    pub faces: Vec<OldFace>,
    /// They are in order of face.
    pub ancestors: Vec<Ancestor>,
    /// A spatial index of the ancestors, each moved with its face.
    tree: BoundsTree,
}

/// The faces that are bounded by one set of roads.
#[derive(Default)]
struct FacesWithSameRoads {
    old: Vec<usize>,
    new_count: usize,
}

impl Ancestry {
    /// `city` must have the new roads and still the old blocks. `detached` has the affected detached blocks.
    pub fn find(city: &City, old_graph: &RoadGraph, before: &AffectedLand, detached: &[Arc<Block>]) -> Self {
        let graphs = [old_graph, &city.graph];
        let of_face = |face: &Face| {
            let contains = face.locator();
            let mut blocks = city.block_index.intersecting(face.bounds());
            blocks.retain(|block| block.run.is_none() && contains(block.interior_point));
            (OldFace::new(&face.roads(), graphs), blocks)
        };
        let (mut faces, mut blocks): (Vec<OldFace>, Vec<_>) =
            parallel::map(&before.faces, 1, of_face).into_iter().unzip();
        let mut seen = FxHashSet::default();
        for run in before.runs() {
            let mut found = city.block_index.intersecting(run.bounds());
            found.retain(|block| block.run == Some(run.ends()) && seen.insert(block.id));
            // The roads are left out, so that a run cannot be the predecessor of a face.
            faces.push(OldFace { roads: Vec::new(), ..OldFace::new(run.roads(), graphs) });
            blocks.push(found);
        }
        faces.push(OldFace::new(&[], graphs));
        blocks.push(detached.iter().collect());
        let ancestors: Vec<Ancestor> = blocks
            .into_iter()
            .enumerate()
            .flat_map(|(face, blocks)| blocks.into_iter().map(move |block| Ancestor { block: block.clone(), face }))
            .collect();
        let moved = |ancestor: &Ancestor| {
            let motion = ancestor.motion(&faces);
            Bounds::around(ancestor.block.bounds().ring().map(|corner| motion.apply(corner).point()))
        };
        Self { tree: BoundsTree::new(ancestors.iter().map(moved)), faces, ancestors }
    }

    /// Returns the predecessor of each new face: the old face with the same roads around it, ignoring roads that were
    /// added or removed. There is none if several old faces, or several new ones, have those roads.
    pub fn predecessors(&self, faces: &[Face], old_graph: &RoadGraph) -> Vec<Option<usize>> {
        if self.faces.iter().all(|face| face.roads.is_empty()) {
            return vec![None; faces.len()];
        }
        let existing_roads = |face: &Face| {
            face.roads().iter().map(|road| road.id).filter(|id| old_graph.roads().contains_key(id)).collect()
        };
        let road_sets: Vec<Vec<Id>> = faces.iter().map(existing_roads).collect();
        let mut by_roads: BTreeMap<&[Id], FacesWithSameRoads> = BTreeMap::new();
        for (index, face) in self.faces.iter().enumerate() {
            by_roads.entry(&face.roads).or_default().old.push(index);
        }
        for roads in &road_sets {
            by_roads.entry(roads).or_default().new_count += 1;
        }
        let predecessor = |roads: &Vec<Id>| {
            let FacesWithSameRoads { old, new_count } = &by_roads[roads.as_slice()];
            (old.len() == 1 && *new_count == 1 && !roads.is_empty()).then(|| old[0])
        };
        road_sets.iter().map(predecessor).collect()
    }

    /// Returns the ancestors whose moved bounding boxes intersect `bounds`.
    pub fn near(&self, bounds: Bounds) -> Vec<usize> {
        self.tree.intersecting(bounds)
    }

    /// Returns the ancestors in an old face.
    pub fn in_face(&self, face: usize) -> Vec<usize> {
        let first = self.ancestors.partition_point(|ancestor| ancestor.face < face);
        (first..self.ancestors.len()).take_while(|&index| self.ancestors[index].face == face).collect()
    }

    pub fn block(&self, ancestor: usize) -> &Arc<Block> {
        &self.ancestors[ancestor].block
    }

    /// Returns the common motion of an ancestor's junctions, or the identity if they have none.
    pub fn motion(&self, ancestor: usize) -> Affine {
        self.ancestors[ancestor].motion(&self.faces)
    }

    /// Returns the motion that carries an ancestor's parcels along. Pinned parcels follow only a block that is
    /// moved or rotated without being deformed.
    pub fn parcel_motion(&self, ancestor: usize) -> Affine {
        match self.motion(ancestor) {
            motion if !self.block(ancestor).has_pinned_parcels() => motion,
            motion if motion.is_rigid() && !self.faces[self.ancestors[ancestor].face].is_swing => {
                motion.without_scale()
            }
            _ => Affine::IDENTITY,
        }
    }

    /// Whether an ancestor was moved as a whole. Moving only some of its junctions does not count.
    pub fn has_moved(&self, ancestor: usize) -> bool {
        self.motion(ancestor) != Affine::IDENTITY
    }
}

impl Ancestor {
    /// Existing and surveyed land stays where it is.
    fn motion(&self, faces: &[OldFace]) -> Affine {
        let is_fixed =
            || self.block.is_existing() || self.block.parcels.iter().any(|parcel| parcel.registration.is_some());
        faces[self.face].motion.filter(|_| !is_fixed()).unwrap_or(Affine::IDENTITY)
    }
}

impl OldFace {
    fn new(roads: &[&Road], [old_graph, graph]: [&RoadGraph; 2]) -> Self {
        let ends = roads.iter().flat_map(|road| [road.from, road.to].into_iter().zip(road.course.ends()));
        let junctions: BTreeMap<Id, Point> = ends.collect();
        let mut anchors: Vec<(Point, Point)> =
            junctions.iter().filter_map(|(&id, &was)| Some((was, *graph.nodes().get(&id)?))).collect();
        if anchors.len() < 3 {
            // There are too few junctions to determine a position, so points along the roads are used too.
            for road in roads {
                let has_same_structure = |now: &&Arc<Road>| {
                    (now.from, now.to, now.course.points.len()) == (road.from, road.to, road.course.points.len())
                };
                let Some(now) = graph.roads().get(&road.id).filter(has_same_structure) else { continue };
                let third = |points: &[Point], n: usize| points[n * (points.len() - 1) / 3];
                anchors.extend([1, 2].map(|n| (third(&road.course.points, n), third(&now.course.points, n))));
            }
        }
        let fits = |motion: &Affine, pairs: &[(Point, Point)]| motion.max_residual(pairs) <= COMMON_MOTION_TOLERANCE_MM;
        // A small motion counts only if it explains the junctions' positions much better than standing still does.
        let has_moved = |motion: &Affine| {
            Affine::IDENTITY.max_residual(&anchors) > 3.0 * motion.max_residual(&anchors).max(ROUNDING_MM)
        };
        // Any move of two points is a similarity, so a third must confirm a change of scale. Otherwise, dragging one
        // end of a straight road would slide every lot along it.
        let is_confirmed = |motion: &Affine| {
            let adjacent = junctions.keys().flat_map(|&id| old_graph.roads_at(id));
            let ends = adjacent.flat_map(|road| [road.from, road.to].into_iter().zip(road.course.ends()));
            let moved = ends.filter_map(|(id, was)| Some((was, *graph.nodes().get(&id)?)));
            let witnesses = anchors.iter().copied().chain(moved.filter(|&pair| fits(motion, &[pair])));
            motion.without_scale().max_residual(&anchors) <= ROUNDING_MM || has_three_apart(witnesses)
        };
        let motion = Affine::fit_similarity(&anchors)
            .filter(|motion| has_moved(motion) && fits(motion, &anchors) && is_confirmed(motion));
        let swing = motion.is_none().then(|| swing(&anchors)).flatten();
        let roads = roads.iter().map(|road| road.id).filter(|id| graph.roads().contains_key(id)).collect();
        Self { roads, anchors, motion: motion.or(swing), is_swing: swing.is_some() }
    }
}

/// Whether three of some moved points are well apart, before or after the move. Two that nearly coincide move alike
/// under any transformation, and so confirm nothing.
fn has_three_apart(mut moved: impl Iterator<Item = (Point, Point)>) -> bool {
    const MIN_DISTANCE_MM: f64 = 5_000.0;
    let mut apart: Vec<(Point, Point)> = Vec::new();
    moved.any(|(was, now)| {
        if apart.iter().all(|other| was.distance(other.0).max(now.distance(other.1)) >= MIN_DISTANCE_MM) {
            apart.push((was, now));
        }
        apart.len() == 3
    })
}

/// Returns the rotation that follows a straight street, if one of its ends stays in place and the other is dragged far
/// enough sideways.
fn swing(anchors: &[(Point, Point)]) -> Option<Affine> {
    let distinct = Vec::from_iter(BTreeSet::from_iter(anchors.iter().copied()));
    let [a, b] = distinct[..] else { return None };
    let ((pivot, _), (was, now)) = [(a, b), (b, a)].into_iter().find(|((was, now), _)| was == now)?;
    let turned = (pivot.vector() + (now - pivot).unit() * was.distance(pivot)).point();
    Affine::fit_similarity(&[(pivot, pivot), (was, turned)]).filter(|_| turned.distance(was) > MIN_SWING_MM)
}
