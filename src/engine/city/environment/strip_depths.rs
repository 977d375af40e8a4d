//! The depth of the roadside strips, which comes from the style unless the road is on existing land.

use super::zones::Zones;
use crate::blocks::RoadsideDepths;
use crate::city::{City, Settings};
use crate::geometry::{MM_PER_M, Segment};
use crate::roads::Road;

/// Existing land has strips of this depth, so that a change of style cannot reshape its parcels.
const EXISTING_DEPTH_M: f64 = 30.0;

#[derive(Clone, Copy)]
pub(crate) struct StripDepths<'c> {
    pub(in crate::city) settings: &'c Settings,
    pub(in crate::city) zones: &'c Zones,
}

impl RoadsideDepths for StripDepths<'_> {
    fn depth_beside(&self, road: &Road) -> f64 {
        let [start, end] = road.course.ends();
        let middle = Segment::new(start, end).at(0.5).point();
        MM_PER_M
            * match self.zones.is_existing_at(middle) {
                true => EXISTING_DEPTH_M,
                false => self.settings.style_at(middle, road.profile.year).roadside_depth,
            }
    }

    fn max_depth(&self) -> f64 {
        let least = if self.zones.by_id.is_empty() { 0.0 } else { EXISTING_DEPTH_M };
        self.settings.roadside_depths().fold(least, f64::max) * MM_PER_M
    }
}

impl City {
    pub(crate) fn strip_depths(&self) -> StripDepths<'_> {
        StripDepths { settings: &self.settings, zones: &self.zones }
    }
}
