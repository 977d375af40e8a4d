//! The old blocks that an edit touched, and how the edit moved them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::blocks::{AffectedLand, Face};
use crate::city::{Block, City};
use crate::geometry::{Affine, Bounds, BoundsTree, Point};
use crate::id::Id;
use crate::roads::{Road, RoadGraph};

/// Junctions that miss a common motion by less have only been rounded or snapped.
const COMMON_MOTION_MM: f64 = 30.0;

/// A face or a run as it was before the edit.
pub(super) struct OldFace {
    /// The roads around it that still exist.
    roads: Vec<Id>,
    /// Where each of its junctions was, and where it is now.
    pub anchors: Vec<(Point, Point)>,
    /// Set if all the junctions were moved, turned or scaled together.
    pub motion: Option<Affine>,
}

pub(super) struct Ancestor {
    pub block: Arc<Block>,
    pub face: usize,
}

pub(super) struct Ancestry {
    pub faces: Vec<OldFace>,
    pub ancestors: Vec<Ancestor>,
    /// The ancestors, where the edit has taken them.
    tree: BoundsTree,
}

impl Ancestry {
    /// `city` has the new roads and still the old blocks.
    pub fn find(city: &City, before: &AffectedLand) -> Self {
        let of_face = |face: &Face| {
            let contains = face.locator();
            let mut blocks = city.block_index.intersecting(face.bounds());
            blocks.retain(|block| block.run.is_none() && contains(block.middle));
            (OldFace::new(&face.roads(), &city.graph), blocks)
        };
        let (mut faces, mut blocks): (Vec<OldFace>, Vec<_>) = before.faces.par_iter().map(of_face).unzip();
        let mut seen = FxHashSet::default();
        for run in before.runs() {
            let mut found = city.block_index.intersecting(run.bounds());
            found.retain(|block| block.run == Some(run.ends()) && seen.insert(block.id));
            // Without its roads, so that no face takes the run for its predecessor.
            faces.push(OldFace { roads: Vec::new(), ..OldFace::new(run.roads(), &city.graph) });
            blocks.push(found);
        }
        let ancestors: Vec<Ancestor> = blocks
            .into_iter()
            .enumerate()
            .flat_map(|(face, blocks)| blocks.into_iter().map(move |block| Ancestor { block: block.clone(), face }))
            .collect();
        let moved = |ancestor: &Ancestor| {
            let motion = faces[ancestor.face].motion.unwrap_or(Affine::IDENTITY);
            Bounds::around(ancestor.block.bounds().ring().map(|corner| motion.apply(corner).point()))
        };
        Self { tree: BoundsTree::new(ancestors.iter().map(moved)), faces, ancestors }
    }

    /// For each new face, the old one that had the same roads around it, if just one did.
    pub fn predecessors(&self, faces: &[Face], old_graph: &RoadGraph) -> Vec<Option<usize>> {
        if self.faces.is_empty() {
            return vec![None; faces.len()];
        }
        let lasting = |face: &Face| {
            face.roads().iter().map(|road| road.id).filter(|id| old_graph.roads().contains_key(id)).collect()
        };
        let signatures: Vec<Vec<Id>> = faces.iter().map(lasting).collect();
        let mut holders: BTreeMap<&[Id], (Vec<usize>, usize)> = BTreeMap::new();
        self.faces.iter().enumerate().for_each(|(old, face)| holders.entry(&face.roads).or_default().0.push(old));
        signatures.iter().for_each(|roads| holders.entry(roads).or_default().1 += 1);
        let only = |roads: &Vec<Id>| match &holders[roads.as_slice()] {
            (old, 1) if old.len() == 1 && !roads.is_empty() => Some(old[0]),
            _ => None,
        };
        signatures.iter().map(only).collect()
    }

    pub fn near(&self, bounds: Bounds) -> Vec<usize> {
        self.tree.intersecting(bounds)
    }

    pub fn of_face(&self, face: usize) -> Vec<usize> {
        let first = self.ancestors.partition_point(|ancestor| ancestor.face < face);
        (first..self.ancestors.len()).take_while(|&index| self.ancestors[index].face == face).collect()
    }

    pub fn motion(&self, ancestor: usize) -> Affine {
        self.faces[self.ancestors[ancestor].face].motion.unwrap_or(Affine::IDENTITY)
    }
}

impl OldFace {
    fn new(roads: &[&Road], graph: &RoadGraph) -> Self {
        let ends = roads.iter().flat_map(|road| [road.from, road.to].into_iter().zip(road.course.ends()));
        let junctions: BTreeMap<Id, Point> = ends.collect();
        let mut anchors: Vec<(Point, Point)> =
            junctions.into_iter().filter_map(|(id, was)| Some((was, *graph.nodes().get(&id)?))).collect();
        if anchors.len() < 3 {
            // Too few junctions to fix a position, so points along the roads stand in.
            for road in roads {
                let is_whole = |now: &&Arc<Road>| {
                    (now.from, now.to, now.course.points.len()) == (road.from, road.to, road.course.points.len())
                };
                let Some(now) = graph.roads().get(&road.id).filter(is_whole) else { continue };
                let third = |points: &[Point], n: usize| points[n * (points.len() - 1) / 3];
                anchors.extend([1, 2].map(|n| (third(&road.course.points, n), third(&now.course.points, n))));
            }
        }
        let has_moved = Affine::IDENTITY.misfit(&anchors) > 3.0 * COMMON_MOTION_MM;
        let motion =
            Affine::fit_similarity(&anchors).filter(|motion| has_moved && motion.misfit(&anchors) <= COMMON_MOTION_MM);
        let roads = roads.iter().map(|road| road.id).filter(|id| graph.roads().contains_key(id)).collect();
        Self { roads, anchors, motion }
    }
}
