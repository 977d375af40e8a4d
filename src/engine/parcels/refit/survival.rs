//! Decides whether a former parcel survives in the shape that an edit leaves it.

use super::FormerParcel;
use crate::geometry::{MM2_PER_M2, Plot};
use crate::parcels::layout::Role;
use crate::parcels::shape_metrics::ShapeMetrics;
use crate::parcels::slivers::{is_scrap, is_sliver};
use crate::parcels::style::{Method, Style};

/// A lot is subdivided again when it grows past this multiple of the maximum area.
const OVERSIZE_RATIO: f64 = 1.25;
/// A lot that was already larger is subdivided again if it grows to this multiple of its former area.
const OVERGROWN_RATIO: f64 = 1.15;
/// A park survives as long as it has more than this fraction of its former area.
const MIN_PARK_AREA_RATIO: f64 = 0.1;
/// Open land is subdivided again if it grows to more than this multiple of its former area.
const MAX_OPEN_AREA_RATIO: f64 = 2.0;
/// An existing lot survives with this fraction of the style's minimum area and width.
const RELAXED_MINIMUM: f64 = 0.5;
/// An existing lot must fill this fraction of its bounding box.
const MIN_FILL: f64 = 0.45;
/// A lot that grows to this multiple of its former area is no longer the same lot.
const MAX_LOT_AREA_RATIO: f64 = 2.5;
/// A handmade parcel survives in any shape while its area stays between these multiples of its former area.
const MIN_HANDMADE_AREA_RATIO: f64 = 0.7;
const MAX_HANDMADE_AREA_RATIO: f64 = 1.5;
/// A lot that is below the style's minimums may keep shrinking in small steps, but not past this area or mean width.
const MIN_LOT_AREA_MM2: f64 = 10.0 * MM2_PER_M2;
const MIN_LOT_WIDTH_MM: f64 = 1_500.0;
/// A smaller relative change of area is only rounding.
const ROUNDING_RATIO: f64 = 1e-3;
/// A smaller gain of frontage is only rounding.
const ROUNDING_FRONTAGE_MM: f64 = 100.0;

impl FormerParcel {
    /// Whether a face can continue as this parcel.
    pub(super) fn survives_as(&self, face: &Plot, style: &Style) -> bool {
        let now = ShapeMetrics::of(face);
        let has_shrunk = now.area < (1.0 - ROUNDING_RATIO) * self.area;
        match self.role {
            _ if has_shrunk && is_sliver(face) => false,
            _ if self.is_park && now.area > MIN_PARK_AREA_RATIO * self.area => true,
            Role::Open => self.stays_open(face, &now, style),
            _ if has_shrunk && (now.area < MIN_LOT_AREA_MM2 || now.mean_width() < MIN_LOT_WIDTH_MM) => false,
            _ => self.is_still_usable(&now, style) || (self.is_handmade && self.is_recognisable(&now)),
        }
    }

    /// Returns the area above which the lot is subdivided again.
    pub(super) fn max_area(&self, style: &Style) -> f64 {
        let oversize = OVERSIZE_RATIO * style.limits().max_area;
        match self.area {
            _ if self.is_handmade || self.is_park => f64::INFINITY,
            area if area <= oversize => oversize,
            area => OVERGROWN_RATIO * area,
        }
    }

    fn stays_open(&self, face: &Plot, now: &ShapeMetrics, style: &Style) -> bool {
        // Any gain counts once there is room for a lot, or a street could approach in many small steps unnoticed.
        let limits = style.limits();
        let has_room = if now.area <= OVERSIZE_RATIO * limits.max_area {
            now.has_access()
        } else {
            now.frontage > 2.0 * limits.min_width
        };
        let has_gained_street =
            style.method != Method::Park && has_room && now.frontage > self.frontage + ROUNDING_FRONTAGE_MM;
        let has_changed = (now.area - self.area).abs() > ROUNDING_RATIO * self.area;
        let is_worn_away = has_changed && !self.is_handmade && is_scrap(face, style);
        !has_gained_street && !is_worn_away && now.area <= MAX_OPEN_AREA_RATIO * self.area
    }

    fn is_recognisable(&self, now: &ShapeMetrics) -> bool {
        (MIN_HANDMADE_AREA_RATIO..MAX_HANDMADE_AREA_RATIO).contains(&(now.area / self.polygon.area()))
    }

    /// Whether a reshaped lot has kept its street access, and an acceptable size and shape.
    fn is_still_usable(&self, now: &ShapeMetrics, style: &Style) -> bool {
        let (limits, before) = (style.limits(), ShapeMetrics::of(&Plot::uniform(&self.polygon, 0)));
        // A parcel that was already below a minimum may stay there, as long as it gets no more than 2% worse.
        let meets = |value: f64, minimum: f64, old_value: f64| value >= minimum.min(0.98 * old_value);
        let is_unchanged = (now.area - self.area).abs() <= ROUNDING_RATIO * self.area;
        let has_good_shape = || {
            meets(now.area, RELAXED_MINIMUM * limits.min_area, self.area)
                && meets(now.mean_width(), RELAXED_MINIMUM * limits.min_width, before.mean_width())
                && meets(now.fill(), MIN_FILL, 0.9 * before.fill())
                && now.area < MAX_LOT_AREA_RATIO * before.area
        };
        (now.has_access() || self.role == Role::Interior) && (is_unchanged || has_good_shape())
    }

    /// Whether the lot is outside a limit that the change of style has tightened.
    pub(super) fn breaks_new_limits(&self, face: impl FnOnce() -> Plot, style: &Style) -> bool {
        let Some(old_style) = &self.restyled_from else { return false };
        let now = ShapeMetrics::of(&face());
        let (old, new) = (old_style.limits(), style.limits());
        let is_large_parcel = style.large_share > 0.0 && now.area > old.max_area;
        let exceeds = |value: f64, old_max: f64, max: f64| !is_large_parcel && max < old_max && value > max;
        let falls_short = |value: f64, old_min: f64, min: f64| min > old_min && value < min;
        exceeds(now.area, old.max_area, new.max_area)
            || exceeds(now.front_width, old.max_width, new.max_width)
            || falls_short(now.area, old.min_area, new.min_area)
            || falls_short(now.obb.width, old.min_width, new.min_width)
    }
}
