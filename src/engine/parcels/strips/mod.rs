//! Subdivides a block into rows of lots along its streets. The skeleton and offset methods follow section 4.2 of
//! Vanegas et al., "Procedural Generation of Parcels in Urban Modeling". The roadside method is in [`rays`].
//!
//! [`streets`] groups the edges of the outline into logical streets, and [`arc_roles`] chooses the arcs of the straight
//! skeleton that separate them. [`rows`] finds the stretches of street that get lots, and [`slices`] divides those into
//! lots. The result is only a set of lines. The layout builder splits the land along them and merges the remnants.

mod arc_roles;
pub(super) mod rays;
mod rows;
mod slices;
mod streets;
mod widths;

use self::arc_roles::ArcRoles;
use self::streets::Streets;
use super::style::Style;
use crate::geometry::skeleton::Skeleton;
use crate::geometry::{MM_PER_M, Plot, Point, Polygon};

/// Returns the lot lines of the skeleton and offset methods, or `None` if no valid skeleton can be computed.
pub(super) fn lot_lines(land: &Plot, cores: &[Polygon], style: &Style, seed: u64) -> Option<Vec<Vec<Point>>> {
    let limits = style.limits();
    // The skeleton can stop here, because land further in is core, except for peaks that are too small to be one.
    let max_offset = (limits.reach + limits.max_area.sqrt()) / MM_PER_M;
    // Simplification can make a narrow outline cross itself, so each retry uses a smaller tolerance.
    let (streets, skeleton) = [1.0, 0.2, 0.0].into_iter().find_map(|share| {
        let streets = Streets::along(land, share * limits.straightening, style);
        Skeleton::up_to(&streets.outline, max_offset).ok().map(|skeleton| (streets, skeleton))
    })?;
    Some(slices::lot_lines(&streets, &skeleton, &ArcRoles::classify(&streets, &skeleton, &limits), cores, style, seed))
}
