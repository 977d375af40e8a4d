//! Polygons whose edges are labelled with street frontage.

use super::{Point, Polygon, Segment, doubled_area, ring_pairs};
use crate::fingerprint::hash_fields;
use crate::sorting::StableSort;

/// A vertex of a plot, with the label of the edge that starts there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Corner {
    pub point: Point,
    /// The width of the street along the edge, or zero if the edge has no frontage.
    pub street_width_mm: u32,
}

impl Corner {
    pub fn fronts_street(self) -> bool {
        self.street_width_mm > 0
    }
}

/// A polygon that records which of its edges lie along a street. Its rings are ordered and oriented like those of a
/// [`Polygon`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Plot {
    pub rings: Vec<Vec<Corner>>,
}

hash_fields!(Corner: point, street_width_mm);
hash_fields!(Plot: rings);

impl Plot {
    /// Labels every edge of a polygon with the same street width, which may be zero.
    pub fn uniform(polygon: &Polygon, street_width_mm: u32) -> Self {
        let corners = |ring: &Vec<Point>| ring.iter().map(|&point| Corner { point, street_width_mm }).collect();
        Self { rings: polygon.rings.iter().map(corners).collect() }
    }

    pub fn polygon(&self) -> Polygon {
        let points = |ring: &Vec<Corner>| ring.iter().map(|corner| corner.point).collect();
        Polygon { rings: self.rings.iter().map(points).collect() }
    }

    pub fn area(&self) -> f64 {
        let doubled = self.rings.iter().map(|ring| doubled_area(ring.iter().map(|c| c.point)));
        doubled.sum::<i64>() as f64 / 2.0
    }

    /// Returns each edge, and whether it has frontage.
    pub fn edges(&self) -> impl Iterator<Item = (Segment, bool)> + Clone + '_ {
        let pairs = self.rings.iter().flat_map(|ring| ring_pairs(ring));
        pairs.map(|(from, to)| (Segment::new(from.point, to.point), from.fronts_street()))
    }

    pub fn street_edges(&self) -> impl Iterator<Item = Segment> + Clone + '_ {
        self.edges().filter_map(|(edge, street)| street.then_some(edge))
    }

    /// Labels the edges without frontage that `fronts` accepts with a street width.
    pub fn add_frontage(&mut self, street_width_mm: u32, fronts: impl Fn(Segment) -> bool) {
        for ring in &mut self.rings {
            for index in 0..ring.len() {
                if !ring[index].fronts_street()
                    && fronts(Segment::new(ring[index].point, ring[(index + 1) % ring.len()].point))
                {
                    ring[index].street_width_mm = street_width_mm;
                }
            }
        }
    }

    pub fn frontage(&self) -> f64 {
        self.street_edges().map(Segment::length).sum()
    }

    pub fn perimeter(&self) -> f64 {
        self.edges().map(|(edge, _)| edge.length()).sum()
    }

    /// Returns the canonical form, in which each ring starts at its minimum point and the holes are sorted, so that
    /// plots of the same shape compare equal.
    pub fn normalised(mut self) -> Self {
        for ring in &mut self.rings {
            let start = (0..ring.len()).min_by_key(|&i| ring[i].point).unwrap_or(0);
            ring.rotate_left(start);
        }
        if let Some(holes) = self.rings.get_mut(1..) {
            holes.stable_sort_by_key(|ring| ring.first().map(|corner| corner.point));
        }
        self
    }
}
