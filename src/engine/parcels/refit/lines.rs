//! Extends the lines of the former parcels to meet a new outline.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::FormerParcel;
use crate::geometry::noding::{MERGE_MM, TOUCH_MM};
use crate::geometry::{Bounds, BoundsTree, Locator, Plot, Point, PolygonIndex, Segment, Vector};
use crate::parcels::layout_builder::closed_lines;

/// The maximum distance by which a lot line is extended to reach a street that has moved away.
const MAX_EXTENSION_MM: f64 = 25_000.0;

/// Returns the lines that separate the former parcels from each other, and from land that they cannot extend over.
pub(super) fn fitted_lines(land: &Plot, formers: &[FormerParcel]) -> Vec<Vec<Point>> {
    let edges = || formers.iter().flat_map(|former| former.polygon.edges());
    let all: FxHashSet<Segment> = edges().collect();
    let (inner, outer): (Vec<Segment>, Vec<Segment>) = edges().partition(|edge| all.contains(&edge.reversed()));
    let outlines = OutlineIndex::new(land, &outer, formers);
    let LineEnds { extensions, kept_outer } = LineEnds::close(&inner, &outer, &outlines);

    let fixed = formers.iter().filter(|former| former.keeps_shape);
    let mut lines: Vec<Vec<Point>> = fixed.flat_map(|former| closed_lines(&former.polygon)).collect();
    let drawn: Vec<Segment> = inner.into_iter().filter(|edge| edge.a < edge.b).chain(kept_outer).collect();
    let mut uses: FxHashMap<Point, usize> = extensions.keys().map(|edge| (edge.b, 0)).collect();
    for point in drawn.iter().flat_map(|edge| [edge.a, edge.b]).chain(lines.iter().flatten().copied()) {
        uses.entry(point).and_modify(|count| *count += 1);
    }
    // An extended line keeps its old end as a vertex only if another line meets it there.
    let end_of = |edge: Segment| {
        let extension = extensions.get(&edge).copied();
        (extension.is_none() || uses[&edge.b] > 1).then_some(edge.b).into_iter().chain(extension)
    };
    lines.extend(drawn.into_iter().map(|edge| end_of(edge.reversed()).rev().chain(end_of(edge)).collect()));
    // Roadside blocks touch each other, so bending the outline to meet an old line would push it into a neighbour. The
    // line is moved instead.
    if formers.iter().any(|former| former.is_established) {
        lines.iter_mut().flatten().for_each(|point| *point = outlines.snap_to_outline(*point));
    }
    lines
}

/// How the lines are closed where the old outline now lies inside the land. A line that was left dangling would let
/// the parcels on its two sides merge.
#[derive(Default)]
struct LineEnds {
    /// The point to which an edge is extended, beyond its end.
    extensions: FxHashMap<Segment, Point>,
    /// The edges of the old outline that become lot lines, because their parcels cannot be extended to the new one.
    kept_outer: Vec<Segment>,
}

impl LineEnds {
    /// `inner` has the edges between former parcels in both directions, and `outer` has their other edges.
    fn close(inner: &[Segment], outer: &[Segment], outlines: &OutlineIndex) -> Self {
        let mut ends = Self::default();
        let mut outer_at: FxHashMap<Point, SmallVec<[Segment; 2]>> = FxHashMap::default();
        for &edge in outer {
            if outlines.is_far_inside(edge) {
                ends.kept_outer.push(edge);
            } else {
                [edge.a, edge.b].into_iter().for_each(|point| outer_at.entry(point).or_default().push(edge));
            }
        }
        let extend = |edge: Segment| Some((edge, outlines.extend_to_outline(edge.b, edge.vector().unit())?));
        let mut pending: Vec<Segment> = inner.iter().copied().filter(|edge| outer_at.contains_key(&edge.b)).collect();
        ends.extensions.extend(pending.iter().copied().filter_map(extend));

        let mut closed: FxHashSet<Point> = ends.extensions.keys().map(|edge| edge.b).collect();
        let mut kept = FxHashSet::default();
        pending.extend(ends.kept_outer.iter().flat_map(|&edge| [edge, edge.reversed()]));
        while let Some(edge) = pending.pop() {
            let Some(outer) = outer_at.get(&edge.b) else { continue };
            if !closed.insert(edge.b) || !outlines.is_well_inside(edge.b) {
                continue;
            }
            if let Some((edge, end)) = extend(edge) {
                ends.extensions.insert(edge, end);
                continue;
            }
            for &edge in outer.iter().filter(|&&edge| kept.insert(edge)) {
                ends.kept_outer.push(edge);
                pending.extend([edge, edge.reversed()]);
            }
        }
        ends
    }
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
