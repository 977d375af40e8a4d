//! Decides what each arc of the skeleton is to the rows of lots.
//!
//! An arc within one street guides its slices. An arc between two streets is their common rear,
//! unless one street takes the land on both sides of it. That is how diagonals at corners go, how a
//! shallow block gets one row, and how lots reach the edges that have no street.

use super::streets::Streets;
use crate::geometry::skeleton::{Arc, Skeleton};
use crate::parcels::style::Limits;

/// Edges whose directions have a smaller cosine face each other, and meet in a ridge.
const FACING_COSINE: f64 = -0.5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Guide,
    /// A rear line, except that below this offset the land on both sides is the winning edge's.
    Rear {
        yields_below: f64,
        winner: usize,
    },
}

#[derive(Clone, Copy, Default)]
pub(super) struct Junction {
    /// A rear line ends here.
    pub is_on_rear: bool,
    /// The guide that goes on upwards from here.
    pub guide: Option<usize>,
    /// A diagonal from a corner arrives here, or starts here.
    pub is_on_diagonal: bool,
}

pub(super) struct Rears {
    /// For each edge, in the order of its arcs.
    pub uses: Vec<Vec<Use>>,
    /// By node.
    pub junctions: Vec<Junction>,
}

impl Rears {
    pub fn choose(streets: &Streets, skeleton: &Skeleton, limits: &Limits) -> Self {
        let offset = |node: usize| skeleton.nodes[node].offset;
        let edges = 0..skeleton.edge_count();
        let mut uses: Vec<Vec<Use>> =
            edges.clone().map(|edge| vec![Use::Guide; skeleton.arcs_of(edge).len()]).collect();
        let mut junctions = vec![Junction::default(); skeleton.nodes.len()];
        edges.clone().for_each(|corner| junctions[corner].is_on_diagonal = true);
        // Two rows of the usual width would be too small, or too shallow to build on.
        let shallow = (2.0 * limits.min_area / (limits.min_width + limits.max_width))
            .max(1.5 * limits.min_width)
            .min(0.6 * limits.depth);

        // Nodes are numbered in the order of their events, so this goes from the streets upwards.
        let mut arcs: Vec<(usize, usize, Arc)> = edges
            .flat_map(|edge| skeleton.arcs_of(edge).iter().enumerate().map(move |(index, &arc)| (edge, index, arc)))
            .collect();
        arcs.sort_unstable_by_key(|&(edge, _, arc)| (arc.from.min(arc.to), edge));
        for (edge, index, arc) in arcs {
            let (low, high) = (arc.from.min(arc.to), arc.from.max(arc.to));
            let Some(other) = arc.beyond else {
                uses[edge][index] = Use::Rear { yields_below: 0.0, winner: edge };
                junctions[arc.from].is_on_rear = true;
                continue;
            };
            let (mine, theirs) = (streets.strip_of(edge), streets.strip_of(other));
            let is_ridge = streets.edges[edge].direction.dot(streets.edges[other].direction) < FACING_COSINE;
            let is_one_street = streets.edges[edge].strip == streets.edges[other].strip;
            if (is_one_street && !is_ridge) || !(mine.fronts_street || theirs.fronts_street) {
                junctions[low].guide = Some(high);
                continue;
            }

            let is_diagonal = !is_ridge && junctions[low].is_on_diagonal && !junctions[low].is_on_rear;
            let yields_below = match is_diagonal {
                _ if !(mine.fronts_street && theirs.fronts_street) => f64::INFINITY,
                true if offset(high) <= limits.reach => f64::INFINITY,
                true => limits.depth,
                false if is_ridge => shallow,
                false => 0.0,
            };
            uses[edge][index] =
                Use::Rear { yields_below, winner: if (mine.rank, edge) > (theirs.rank, other) { edge } else { other } };
            junctions[high].is_on_diagonal |= offset(high) < yields_below;
            for node in [low, high] {
                junctions[node].is_on_rear |= offset(node) >= yields_below;
            }
        }
        Self { uses, junctions }
    }
}
