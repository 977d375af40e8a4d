//! Subdivision into rows of lots along the streets. Section 4.2 of the paper parts them along the
//! straight skeleton, and `rays` lets each street take its land in turn.
//!
//! `streets` groups the outline's edges into logical streets, `rears` chooses the arcs that part
//! them, `rows` finds the stretches that keep their land, and `slices` cuts those into lots. The
//! result is only lines. Cutting the land along them, and mending the lots, is left to the draft.

pub(super) mod rays;
mod rears;
mod rows;
mod slices;
mod streets;
mod widths;

use self::rears::Rears;
use self::streets::Streets;
use super::style::Style;
use crate::geometry::skeleton::Skeleton;
use crate::geometry::{MM_PER_M, Plot, Point, Polygon};

/// `None` if the land has no sound skeleton.
pub(super) fn lot_lines(land: &Plot, cores: &[Polygon], style: &Style, seed: u64) -> Option<Vec<Vec<Point>>> {
    let limits = style.limits();
    // Land further in is core, but for peaks too small to be one.
    let furthest = (limits.reach + limits.max_area.sqrt()) / MM_PER_M;
    // Straightening can make a narrow outline cross itself, so less of it is tried next.
    let (streets, skeleton) = [1.0, 0.2, 0.0].into_iter().find_map(|share| {
        let streets = Streets::along(land, share * limits.straightening, style);
        Skeleton::up_to(&streets.outline, furthest).ok().map(|skeleton| (streets, skeleton))
    })?;
    Some(slices::cut(&streets, &skeleton, &Rears::choose(&streets, &skeleton, &limits), cores, style, seed))
}
