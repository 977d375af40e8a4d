//! Casts rays across a run's strip, from its street to the first road in the way, to find the land that it can reach.

use super::frontage::KERB_MM;
use super::runs::Run;
use super::stretches::RoadStretch;
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{difference, rings_of};
use crate::geometry::{Bounds, BoundsTree, MM2_PER_M2, Point, Polygon, Vector};

/// The maximum distance between rays. The shortest frontage that a block can have is crossed by two of them.
const SPACING_MM: f64 = 2_000.0;
/// A strip may wrap around a short dead end, because the land behind it is of little use to any other run. Hidden land
/// is removed if its bounding box has a longer diagonal than this.
const MAX_HIDDEN_MM: f64 = 50_000.0;
/// A smaller piece of hidden land is only a sliver from rounding.
const MIN_HIDDEN_M2: f64 = 10.0;
/// Hidden land is removed with this margin, so that rounding leaves no sliver along its edges.
const HIDDEN_MARGIN_MM: f64 = 10.0;
/// A ray that meets no road ends this far behind the strip, for the same reason.
const OVERSHOOT_MM: f64 = 100.0;

/// The rays of one run, in order along its street.
pub(super) struct Rays(Vec<Ray>);

struct Ray {
    start: Point,
    /// The point at which the ray meets another centre line, or a point just behind the strip.
    end: Point,
    is_blocked: bool,
    /// Whether the road that blocks the ray covers the run's own kerb.
    is_buried: bool,
}

impl Rays {
    pub fn cast(run: &Run, stretches: &[RoadStretch]) -> Self {
        let lines = Vec::from_iter(stretches.iter().flat_map(RoadStretch::segments));
        let tree = BoundsTree::new(lines.iter().map(|(segment, _)| segment.bounds()));
        let kerb = f64::from(run.width_mm()) / 2.0;

        let cast = |(start, rear_offset): (Vector, Vector)| {
            let (direction, depth) = (rear_offset.unit(), rear_offset.length());
            let (mut length, mut is_buried) = (depth + OVERSHOOT_MM, false);
            for index in tree.intersecting(Bounds::around([start.point(), (start + rear_offset).point()])) {
                let (line, half_width) = (lines[index].0, lines[index].1.profile.half_width());
                // A road that stays within the run's own surface is not in the way. Nor is the run's own street.
                let is_in_the_way =
                    |&distance: &f64| (0.0..=depth).contains(&distance) && distance + half_width > kerb + KERB_MM;
                if let Some(distance) = line.distance_along(start, direction).filter(is_in_the_way) {
                    length = length.min(distance);
                    is_buried |= distance > KERB_MM && distance - half_width < kerb;
                }
            }
            Ray {
                start: start.point(),
                end: (start + direction * length).point(),
                is_blocked: length <= depth,
                is_buried,
            }
        };
        Self(run.cross_sections(SPACING_MM).map(cast).collect())
    }

    /// Whether other roads cover so much of the run's kerb that it can have no frontage.
    pub fn is_kerb_buried(&self) -> bool {
        self.0.windows(2).all(|pair| pair[0].is_buried || pair[1].is_buried)
    }

    /// Returns the parts of `pieces` that lie far along the other side of a road, with a small margin. They are joined
    /// to the rest only around the end of that road.
    pub fn hidden_land(&self, pieces: &[Polygon]) -> Vec<Polygon> {
        if !self.0.windows(3).any(|rays| rays.iter().all(|ray| ray.is_blocked)) {
            return Vec::new();
        }
        let (starts, ends) = (self.0.iter().map(|ray| ray.start), self.0.iter().rev().map(|ray| ray.end));
        let mut hidden = difference(&rings_of(pieces), &[starts.chain(ends).collect()]);
        hidden
            .retain(|part| part.bounds().size().length() > MAX_HIDDEN_MM && part.area() >= MIN_HIDDEN_M2 * MM2_PER_M2);
        buffer(&hidden, HIDDEN_MARGIN_MM, Join::Mitre)
    }
}
