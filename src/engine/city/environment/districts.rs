//! Districts: the areas of a city that have a style of their own.

use std::fmt;
use std::sync::Arc;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use crate::fingerprint::Hashable;
use crate::geometry::overlay::shared_area;
use crate::geometry::{Bounds, GridIndex, Point, Polygon, Segment, Vector};
use crate::parcels::Style;

/// An existing district is removed if a new one covers this share of it.
const COVERED_SHARE: f64 = 0.999;

type District = (Polygon, Arc<Style>);

/// A city's districts in the order in which they were set, with a spatial index. Cloning takes constant time.
///
/// The keys give that order, and are not stored. No result may depend on their values.
#[derive(Clone, Default)]
pub(crate) struct Districts {
    by_order: OrdMap<u64, Arc<District>>,
    index: GridIndex<u64, (u64, Arc<District>)>,
    /// The number of districts that have each roadside depth, by the bits of that depth.
    depth_counts: OrdMap<u64, usize>,
}

impl Districts {
    pub fn iter(&self) -> impl Iterator<Item = &District> {
        self.by_order.values().map(Arc::as_ref)
    }

    /// Returns the style of the last district that contains a point.
    pub fn style_at(&self, point: Point) -> Option<&Arc<Style>> {
        let last = self.index.last_at(point, |(_, district)| district.0.contains(point));
        last.map(|(_, district)| &district.1)
    }

    /// Returns the style of the district that has exactly this outline.
    pub fn style_of(&self, area: &Polygon) -> Option<&Arc<Style>> {
        let near = self.index.intersecting(Bounds::around(area.points().take(1)));
        near.into_iter().find(|(_, district)| district.0 == *area).map(|(_, district)| &district.1)
    }

    pub fn overlaps(&self, area: &Polygon) -> bool {
        self.index.intersecting(area.bounds()).into_iter().any(|(_, district)| shared_area(&district.0, area) > 0.0)
    }

    /// Returns the distinct roadside depths of the districts, in metres.
    pub fn roadside_depths(&self) -> impl Iterator<Item = f64> {
        self.depth_counts.keys().map(|&bits| f64::from_bits(bits))
    }

    /// Returns boxes outside of which `other` gives every point the same style.
    pub fn areas_that_differ(&self, other: &Self) -> Vec<Bounds> {
        let area = |change: DiffItem<u64, Arc<District>>| match change {
            DiffItem::Add(_, district) | DiffItem::Remove(_, district) => district.0.bounds(),
            DiffItem::Update { old: (_, old), new: (_, new) } => old.0.bounds().union(new.0.bounds()),
        };
        self.by_order.diff(&other.by_order).map(area).collect()
    }

    /// Adds a district that takes precedence over all the others.
    pub fn push(&mut self, area: Polygon, style: Arc<Style>) {
        let order = self.by_order.get_max().map_or(0, |(last, _)| last + 1);
        *self.depth_counts.entry(style.roadside_depth.to_bits()).or_default() += 1;
        let district = Arc::new((area, style));
        self.index.insert(order, district.0.bounds(), (order, district.clone()));
        self.by_order.insert(order, district);
    }

    /// Removes the districts that an area covers.
    pub fn remove_covered_by(&mut self, area: &Polygon) {
        let (bounds, size) = (area.bounds(), area.area());
        let is_covered = |district: &Polygon| {
            // The overlay is slow, so two necessary conditions are tested first.
            let needed = COVERED_SHARE * district.area();
            size >= needed && may_have_area_within(district, bounds, needed) && shared_area(district, area) >= needed
        };
        let covered = self.index.intersecting(bounds).into_iter().filter(|(_, district)| is_covered(&district.0));
        for (order, district) in Vec::from_iter(covered.cloned()) {
            self.by_order.remove(&order);
            self.index.remove(order, district.0.bounds());
            let depth = district.1.roadside_depth.to_bits();
            if let Some(count) = self.depth_counts.remove(&depth).filter(|&count| count > 1) {
                self.depth_counts.insert(depth, count - 1);
            }
        }
    }
}

/// Whether a polygon keeps the `needed` area when it is clipped by any one side of a box.
fn may_have_area_within(polygon: &Polygon, Bounds { min, max }: Bounds, needed: f64) -> bool {
    // By Green's theorem, the area where `u` is positive is the integral of `max(u, 0) dv` around the boundary.
    let area_where_positive = |coordinates: &dyn Fn(Vector) -> (f64, f64)| -> f64 {
        let integral = |edge: Segment| {
            let ((u0, v0), (u1, v1)) = (coordinates(edge.a.vector()), coordinates(edge.b.vector()));
            let (low, high) = (u0.min(u1), u0.max(u1));
            let mean = match (low >= 0.0, high > 0.0) {
                (true, _) => (low + high) / 2.0,
                (false, true) => high * high / (2.0 * (high - low)),
                (false, false) => 0.0,
            };
            mean * (v1 - v0)
        };
        polygon.edges().map(integral).sum::<f64>().abs()
    };
    let own = polygon.bounds();
    let (low, high) = (min.vector(), max.vector());
    (own.min.x >= min.x || area_where_positive(&|p| (p.x - low.x, p.y)) >= needed)
        && (own.max.x <= max.x || area_where_positive(&|p| (high.x - p.x, p.y)) >= needed)
        && (own.min.y >= min.y || area_where_positive(&|p| (p.y - low.y, p.x)) >= needed)
        && (own.max.y <= max.y || area_where_positive(&|p| (high.y - p.y, p.x)) >= needed)
}

impl FromIterator<District> for Districts {
    fn from_iter<I: IntoIterator<Item = District>>(list: I) -> Self {
        let mut districts = Self::default();
        list.into_iter().for_each(|(area, style)| districts.push(area, style));
        districts
    }
}

impl PartialEq for Districts {
    fn eq(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&District, &District)| std::ptr::eq(a, b) || a == b;
        self.by_order.ptr_eq(&other.by_order)
            || (self.by_order.len() == other.by_order.len() && self.iter().zip(other.iter()).all(is_same))
    }
}

impl fmt::Debug for Districts {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_list().entries(self.iter()).finish()
    }
}

/// The hash is that of a list, because it is part of the digest of stored cities.
impl Hashable for Districts {
    fn hash_into(&self, bytes: &mut Vec<u8>) {
        (self.by_order.len() as u32).hash_into(bytes);
        self.iter().for_each(|district| district.hash_into(bytes));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fingerprint::Fingerprint;
    use crate::random::RandomStream;

    fn random_point(random: &mut RandomStream) -> Point {
        Point::new(random.below(12) as i32 * 50_000, random.below(12) as i32 * 50_000)
    }

    #[test]
    fn districts_behave_as_a_list_in_which_the_last_one_applies() {
        let mut random = RandomStream::new(1);
        let (mut districts, mut list) = (Districts::default(), Vec::<District>::new());
        for depth in (0..150).map(|i| f64::from(i % 40)) {
            let corners = Vec::from([(); 3].map(|()| random_point(&mut random)));
            let Some(area) = Polygon::enclosed_by(&[corners]).pop() else { continue };
            let (before, style) = (districts.clone(), Arc::new(Style { roadside_depth: depth, ..Style::baseline() }));
            districts.remove_covered_by(&area);
            districts.push(area.clone(), style.clone());
            list.retain(|(old, _)| shared_area(old, &area) < COVERED_SHARE * old.area());
            list.push((area.clone(), style.clone()));

            assert_eq!(districts, Districts::from_iter(list.clone()));
            assert_eq!(districts.style_of(&area), Some(&style));
            let mut depths = Vec::from_iter(list.iter().map(|(_, style)| style.roadside_depth));
            depths.sort_by(f64::total_cmp);
            depths.dedup();
            assert_eq!(Vec::from_iter(districts.roadside_depths()), depths);

            let changed = before.areas_that_differ(&districts);
            for point in [(); 20].map(|()| random_point(&mut random)) {
                let expected = list.iter().rev().find(|(area, _)| area.contains(point)).map(|(_, style)| style);
                assert_eq!(districts.style_at(point), expected);
                assert!(before.style_at(point) == expected || changed.iter().any(|area| area.contains(point)));
            }
        }
        assert_eq!(Fingerprint::new("").with(&districts).finish(), Fingerprint::new("").with(&list).finish());
    }
}
