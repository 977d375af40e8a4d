//! Fits a block's existing parcels to its edited outline, in the way that a real cadastre survives the widening of a
//! street.
//!
//! The old lot lines stay in place, and are shortened or extended to meet the new outline. Only land whose parcel is no
//! longer usable is subdivided again.

use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::{Layout, Role, is_unbuildable};
use super::layout_builder::{FaceState, FaceUse, LayoutBuilder, closed_lines};
use super::reserves::{Cover, ReservedLand};
use super::shape_metrics::ShapeMetrics;
use super::style::Style;
use crate::geometry::noding::{MERGE_MM, TOUCH_MM};
use crate::geometry::partition::{FaceId, Partition};
use crate::geometry::{Bounds, BoundsTree, Locator, Plot, Point, Polygon, PolygonIndex, Segment, Vector};

/// The maximum distance by which a lot line is extended to reach a street that has moved away.
const MAX_EXTENSION_MM: f64 = 25_000.0;

/// A lot is subdivided again if it exceeds both this multiple of the maximum area and `OVERGROWN_RATIO` times its
/// former area.
const OVERSIZE_RATIO: f64 = 1.25;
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

/// A parcel of the previous layout, moved to the position that the edit gives it.
pub(crate) struct FormerParcel {
    pub polygon: Polygon,
    pub role: Role,
    pub cover: Option<Cover>,
    pub frontage: f64,
    /// The area before the parcel was moved.
    pub area: f64,
    pub is_pinned: bool,
    /// Whether a user split or merged it, which exempts it from the style's limits.
    pub is_handmade: bool,
    /// Whether a user made it a park, which is usable in any shape.
    pub is_park: bool,
    /// Whether it is a roadside or historic lot, which is kept when the town grows around it.
    pub is_established: bool,
}

/// Returns a layout that keeps as many of the former parcels as possible, or `None` if their lines cannot be fitted to
/// the land.
pub(crate) fn refit_layout(
    land: &Plot,
    reserved_land: &ReservedLand,
    style: &Style,
    seed: u64,
    formers: &[FormerParcel],
) -> Option<Layout> {
    if is_unbuildable(land) && !formers.iter().any(|former| former.is_pinned) {
        return None;
    }
    let pinned = formers.iter().filter(|former| former.is_pinned).map(|former| former.polygon.clone());
    let all_reserved_land = reserved_land;
    let reserved_land = reserved_land.excluding(&Vec::from_iter(pinned));
    let mut lines = fitted_lines(land, formers);
    lines.extend(reserved_land.lines());
    let preserves_lots = formers.iter().any(|former| former.is_established) || !reserved_land.is_empty();
    let mut builder =
        LayoutBuilder { preserves_lots, ..reserved_land.layout_builder(Partition::cut_along(land, lines)?) };
    let plots: FxHashMap<FaceId, Plot> =
        builder.partition.faces().map(|face| (face, builder.partition.plot(face))).collect();
    let (mut overgrown, mut reopened_cores) = (Vec::new(), Vec::new());
    for (index, face) in successor_faces(&builder, &plots, formers) {
        let (former, metrics) = (&formers[index], ShapeMetrics::of(&plots[&face]));
        let usage = match builder.usage(face) {
            FaceUse::Free if former.is_pinned => {
                let cover =
                    former.cover.filter(|&cover| all_reserved_land.largest_part(&former.polygon).0 == Some(cover));
                FaceUse::Pinned { is_open: former.role == Role::Open, cover }
            }
            FaceUse::Free => usage_of(former, &metrics, style),
            other => other,
        };
        builder.set_state(face, FaceState { usage, former_index: (usage != FaceUse::Free).then_some(index) });
        if usage == FaceUse::Free && former.role == Role::Open {
            reopened_cores.push(plots[&face].polygon().interior_point());
        }
        let has_outgrown = metrics.area > (OVERSIZE_RATIO * style.limits().max_area).max(OVERGROWN_RATIO * former.area);
        if usage == FaceUse::Finished && has_outgrown && !former.is_handmade && !former.is_park {
            overgrown.push(face);
        }
    }
    builder.merge_adjacent(FaceUse::Free);
    if !style.allows_interior_parcels() && !preserves_lots {
        free_lots_around_landlocked_land(&mut builder, style, &reopened_cores);
    }
    // Overgrown lots are freed last and not merged, so that each is subdivided within its own boundary.
    for face in overgrown {
        builder.set_state(face, FaceState::FREE);
    }
    Some(builder.finish(land, style, seed))
}

/// Decides whether a face continues as its former parcel. If it cannot, it is `Free` to be subdivided again.
fn usage_of(former: &FormerParcel, now: &ShapeMetrics, style: &Style) -> FaceUse {
    if former.is_park && now.area > MIN_PARK_AREA_RATIO * former.area {
        return if former.role == Role::Open { FaceUse::Open } else { FaceUse::Finished };
    }
    if former.role == Role::Open {
        let has_gained_street = now.frontage > former.frontage + 2.0 * style.limits().min_width;
        let has_grown = now.area > MAX_OPEN_AREA_RATIO * former.area;
        return if has_gained_street || has_grown { FaceUse::Free } else { FaceUse::Open };
    }
    let before = ShapeMetrics::of(&Plot::uniform(&former.polygon, 0));
    let is_recognisable = former.is_handmade
        && now.area > MIN_HANDMADE_AREA_RATIO * before.area
        && now.area < MAX_HANDMADE_AREA_RATIO * before.area;
    if is_still_usable(former, &before, now, style) || is_recognisable { FaceUse::Finished } else { FaceUse::Free }
}

/// Whether a reshaped lot has kept its street access, and an acceptable size and shape.
fn is_still_usable(former: &FormerParcel, before: &ShapeMetrics, now: &ShapeMetrics, style: &Style) -> bool {
    let limits = style.limits();
    // A parcel that was already below a minimum may stay there, as long as it gets no more than 2% worse.
    let meets = |value: f64, minimum: f64, old_value: f64| value >= minimum.min(0.98 * old_value);
    let old_width = before.mean_width().max(0.2 * limits.min_width);
    (now.has_access() || former.role == Role::Interior)
        && meets(now.area, RELAXED_MINIMUM * limits.min_area, former.area)
        && meets(now.mean_width(), RELAXED_MINIMUM * limits.min_width, old_width)
        && meets(now.fill(), MIN_FILL, 0.9 * before.fill())
        && now.area < MAX_LOT_AREA_RATIO * before.area
}

/// Pairs the index of each former parcel with the largest face that lies inside it and has the same cover.
fn successor_faces(
    builder: &LayoutBuilder,
    plots: &FxHashMap<FaceId, Plot>,
    formers: &[FormerParcel],
) -> Vec<(usize, FaceId)> {
    let finder = PolygonIndex::new(formers.iter().map(|former| &former.polygon));
    let mut largest: Vec<Option<(f64, FaceId)>> = vec![None; formers.len()];
    let is_compatible = |former: &FormerParcel, face: FaceId| match builder.usage(face) {
        FaceUse::Reserved(cover) => former.cover == Some(cover),
        FaceUse::Open => (former.role, former.cover) == (Role::Open, None),
        _ => former.cover.is_none() || former.is_pinned,
    };
    for (face, plot) in builder.partition.faces().map(|face| (face, &plots[&face])) {
        if let Some(index) = finder.containing(plot.polygon().interior_point())
            && is_compatible(&formers[index], face)
            && largest[index].is_none_or(|(area, _)| plot.area() > area)
        {
            largest[index] = Some((plot.area(), face));
        }
    }
    largest.into_iter().enumerate().filter_map(|(index, found)| Some((index, found?.1))).collect()
}

/// Frees the lots around free land that has too little frontage to be subdivided, as happens when a road is removed.
/// Land that is a core or borders one needs no more frontage, because the core absorbs what the lots cannot reach.
fn free_lots_around_landlocked_land(builder: &mut LayoutBuilder, style: &Style, cores: &[Point]) {
    let limits = style.limits();
    let mut has_freed = false;
    for face in builder.faces_with(FaceUse::Free) {
        let plot = builder.partition.plot(face);
        let neighbours = builder.partition.neighbours(face);
        let lacks_frontage = plot.area() > limits.max_area + 2.0 * limits.depth * plot.frontage();
        let is_core = cores.iter().any(|&inside| plot.polygon().contains(inside));
        if lacks_frontage && !is_core && !neighbours.iter().any(|&(other, _)| builder.usage(other) == FaceUse::Open) {
            for (other, _) in neighbours {
                if builder.usage(other) == FaceUse::Finished {
                    builder.set_state(other, FaceState::FREE);
                    has_freed = true;
                }
            }
        }
    }
    if has_freed {
        builder.merge_adjacent(FaceUse::Free);
    }
}

/// Returns the lines of the former parcels. Lines that ended at a street are extended to reach the new outline.
fn fitted_lines(land: &Plot, formers: &[FormerParcel]) -> Vec<Vec<Point>> {
    let edges = || formers.iter().flat_map(|former| former.polygon.edges());
    let all: FxHashSet<Segment> = edges().collect();
    let (inner, outer): (Vec<Segment>, Vec<Segment>) = edges().partition(|edge| all.contains(&edge.reversed()));
    let outlines = OutlineIndex::new(land, &outer, formers);

    let pinned = formers.iter().filter(|former| former.is_pinned);
    let mut lines: Vec<Vec<Point>> = pinned.flat_map(|former| closed_lines(&former.polygon)).collect();
    // Count the lot lines that end at each vertex of the old outline.
    let mut ends: FxHashMap<Point, usize> = outer.iter().map(|edge| (edge.a, 0)).collect();
    for edge in &inner {
        ends.entry(edge.a).and_modify(|count| *count += 1);
    }
    let is_fixed: FxHashSet<Point> = lines.iter().flatten().copied().collect();
    for edge in inner.into_iter().filter(|edge| edge.a < edge.b) {
        let mut line = Vec::new();
        for (end, other) in [(edge.a, edge.b), (edge.b, edge.a)] {
            let count = ends.get(&end).copied().unwrap_or(0);
            let extended = (count > 0).then(|| outlines.extend_to_outline(end, (end - other).unit())).flatten();
            let is_shared = count > 1 || is_fixed.contains(&end);
            let mut part: Vec<Point> =
                extended.into_iter().chain((extended.is_none() || is_shared).then_some(end)).collect();
            if !line.is_empty() {
                part.reverse();
            }
            line.extend(part);
        }
        lines.push(line);
    }
    lines.extend(outer.iter().filter(|edge| outlines.is_far_inside(**edge)).map(|edge| vec![edge.a, edge.b]));
    // Roadside blocks touch each other, so bending the outline to meet an old line would push it into a neighbour. The
    // line is moved instead.
    if formers.iter().any(|former| former.is_established) {
        lines.iter_mut().flatten().for_each(|point| *point = outlines.snap_to_outline(*point));
    }
    lines
}

#[derive(Clone, Copy)]
struct OutlineEdge {
    segment: Segment,
    /// Whether the edge is on the new outline, rather than an old one.
    is_new: bool,
}

/// A spatial index of the new and old outlines, which finds how far a lot line can be extended.
struct OutlineIndex<'f> {
    edges: Vec<OutlineEdge>,
    tree: BoundsTree,
    land: Locator,
    formers: PolygonIndex<'f>,
}

impl<'f> OutlineIndex<'f> {
    fn new(land: &Plot, old: &[Segment], formers: &'f [FormerParcel]) -> Self {
        let new = land.edges().map(|(edge, _)| edge);
        let old = old.iter().map(|&segment| OutlineEdge { segment, is_new: false });
        let edges: Vec<_> = new.clone().map(|segment| OutlineEdge { segment, is_new: true }).chain(old).collect();
        let tree = BoundsTree::new(edges.iter().map(|edge| edge.segment.bounds()));
        Self {
            edges,
            tree,
            land: Locator::new(new),
            formers: PolygonIndex::new(formers.iter().map(|former| &former.polygon)),
        }
    }

    fn edges_near(&self, bounds: Bounds) -> impl Iterator<Item = OutlineEdge> {
        self.tree.intersecting(bounds).into_iter().map(|index| self.edges[index])
    }

    /// Whether a point is inside the new outline, and does not touch it.
    fn is_well_inside(&self, point: Point) -> bool {
        let mut near = self.edges_near(Bounds::around([point]).grown(TOUCH_MM));
        !near.any(|edge| edge.is_new && edge.segment.distance_to(point) <= TOUCH_MM.into())
            && self.land.surrounds(point)
    }

    /// Moves a point onto the new outline if it is very close to it, and otherwise returns it unchanged.
    fn snap_to_outline(&self, point: Point) -> Point {
        const ROUNDING_MM: f64 = 1.5;
        let near = self.edges_near(Bounds::around([point]).grown(MERGE_MM));
        let feet = near
            .filter(|edge| edge.is_new)
            .map(|OutlineEdge { segment, .. }| segment.at(segment.nearest_fraction(point.vector())).point());
        let nearest = feet.min_by(|a, b| a.distance(point).total_cmp(&b.distance(point)));
        nearest.filter(|foot| (ROUNDING_MM..=MERGE_MM.into()).contains(&foot.distance(point))).unwrap_or(point)
    }

    /// Extends a line to a point just beyond the new outline. Returns `None` if `from` is not inside the outline, or if
    /// the outline is too far away or behind another parcel.
    fn extend_to_outline(&self, from: Point, direction: Vector) -> Option<Point> {
        // Where roadside blocks touch, another parcel blocks the line immediately.
        let ahead = (from.vector() + direction * f64::from(10 * TOUCH_MM)).point();
        if !self.is_well_inside(from) || self.formers.containing(ahead).is_some() {
            return None;
        }
        let start = from.vector() + direction * f64::from(TOUCH_MM / 2);
        let ray = Segment::new(start.point(), (start + direction * MAX_EXTENSION_MM).point());
        let hits = self.edges_near(ray.bounds()).filter_map(|OutlineEdge { segment: edge, is_new }| {
            // Only count edges where the ray leaves the new land or enters an old parcel.
            let faces_ray = (direction.cross(edge.vector()) > 0.0) == is_new;
            (faces_ray && (ray.crosses(edge) || ray.contains(edge.a) || ray.contains(edge.b)))
                .then(|| (edge.vector().cross(edge.a - from) / edge.vector().cross(direction), is_new))
        });
        let (distance, is_new) = hits.min_by(|(a, _), (b, _)| a.total_cmp(b))?;
        is_new.then(|| (from.vector() + direction * (distance + 100.0)).point())
    }

    /// Whether an edge of the old outline is now so far inside the land that its lot cannot be extended to the street.
    fn is_far_inside(&self, edge: Segment) -> bool {
        let midpoint = edge.at(0.5).point();
        self.is_well_inside(midpoint) && self.extend_to_outline(midpoint, -edge.vector().unit().left()).is_none()
    }
}
