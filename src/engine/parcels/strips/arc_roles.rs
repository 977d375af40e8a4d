//! Classifies the arcs of the straight skeleton by their role in the rows of lots.
//!
//! An arc between two edges of the same street guides the side lines of that street's lots. An arc between two streets
//! is the rear line of both rows, unless one street takes the land on both sides of it. This exception removes the
//! diagonals at corners, gives a shallow block a single row, and lets lots extend to edges without frontage.
//!
//! The skeleton is pictured as a roof: a node with a greater offset from the outline is *higher*.

use super::streets::Streets;
use crate::geometry::skeleton::{Arc, Skeleton};
use crate::parcels::style::LotLimits;

/// Two edges face each other, and meet in a ridge, if the cosine between their directions is below this.
const FACING_COSINE: f64 = -0.5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ArcRole {
    /// A side line that reaches this arc follows it upwards.
    Guide,
    /// A rear line. Below the offset `yields_below` it is omitted, and the edge `winner` takes the land on both sides.
    Rear { yields_below: f64, winner: usize },
}

/// How the classified arcs meet at one node of the skeleton.
#[derive(Clone, Copy, Default)]
pub(super) struct NodeRole {
    /// Whether a rear line ends here.
    pub is_on_rear: bool,
    /// The upper node of the guide that continues upwards from here.
    pub guide: Option<usize>,
    /// Whether a diagonal from a corner of the outline starts or arrives here.
    pub is_on_diagonal: bool,
}

pub(super) struct ArcRoles {
    /// For each edge of the outline, the roles of the arcs around its face, in order.
    pub by_edge: Vec<Vec<ArcRole>>,
    /// Indexed by skeleton node.
    pub nodes: Vec<NodeRole>,
}

impl ArcRoles {
    pub fn classify(streets: &Streets, skeleton: &Skeleton, limits: &LotLimits) -> Self {
        let edges = 0..skeleton.edge_count();
        let mut roles = Self {
            by_edge: edges.clone().map(|edge| vec![ArcRole::Guide; skeleton.arcs_of(edge).len()]).collect(),
            nodes: vec![NodeRole::default(); skeleton.nodes.len()],
        };
        edges.clone().for_each(|corner| roles.nodes[corner].is_on_diagonal = true);

        // Nodes are numbered in the order of their events, so this visits the arcs from the streets upwards.
        let mut arcs: Vec<(usize, usize, Arc)> = edges
            .flat_map(|edge| skeleton.arcs_of(edge).iter().enumerate().map(move |(index, &arc)| (edge, index, arc)))
            .collect();
        arcs.sort_unstable_by_key(|&(edge, _, arc)| (arc.from.min(arc.to), edge));
        for (edge, index, arc) in arcs {
            roles.by_edge[edge][index] = roles.classify_arc(edge, arc, streets, skeleton, limits);
        }
        roles
    }

    /// Returns the role of one arc of an edge's face, and records it in the arc's nodes.
    fn classify_arc(
        &mut self,
        edge: usize,
        arc: Arc,
        streets: &Streets,
        skeleton: &Skeleton,
        limits: &LotLimits,
    ) -> ArcRole {
        let offset = |node: usize| skeleton.nodes[node].offset;
        let (low, high) = (arc.from.min(arc.to), arc.from.max(arc.to));
        let Some(other) = arc.beyond else {
            self.nodes[arc.from].is_on_rear = true;
            return ArcRole::Rear { yields_below: 0.0, winner: edge };
        };
        let (strip, other_strip) = (streets.strip_of(edge), streets.strip_of(other));
        let is_ridge = streets.edges[edge].direction.dot(streets.edges[other].direction) < FACING_COSINE;
        let is_one_street = streets.edges[edge].strip == streets.edges[other].strip;
        if (is_one_street && !is_ridge) || !(strip.fronts_street || other_strip.fronts_street) {
            self.nodes[low].guide = Some(high);
            return ArcRole::Guide;
        }

        let yields_below = if !(strip.fronts_street && other_strip.fronts_street) {
            f64::INFINITY
        } else if is_ridge {
            min_row_depth(limits)
        } else if self.nodes[low].is_on_diagonal && !self.nodes[low].is_on_rear {
            if offset(high) <= limits.reach { f64::INFINITY } else { limits.depth }
        } else {
            0.0
        };
        self.nodes[high].is_on_diagonal |= offset(high) < yields_below;
        for node in [low, high] {
            self.nodes[node].is_on_rear |= offset(node) >= yields_below;
        }
        let winner = if (strip.rank, edge) > (other_strip.rank, other) { edge } else { other };
        ArcRole::Rear { yields_below, winner }
    }
}

/// The depth below which two back-to-back rows become one, because lots of the usual width would be too small or too
/// shallow to build on.
fn min_row_depth(limits: &LotLimits) -> f64 {
    let depth_for_min_area = 2.0 * limits.min_area / (limits.min_width + limits.max_width);
    depth_for_min_area.max(1.5 * limits.min_width).min(0.6 * limits.depth)
}
