//! Carries a layout over to changed land, as a real cadastre outlives a widened street.
//!
//! The old lot lines stay where they are, shortened or lengthened to meet the new outline. Only
//! land whose parcel no longer works is cut afresh.

use rustc_hash::{FxHashMap, FxHashSet};

use super::draft::{Draft, Fate, Layout, Role, Usage, closed_lines, is_waste};
use super::measure::Measure;
use super::reserves::{Cover, ReservedLand};
use super::style::Style;
use crate::geometry::noding::{MERGE_MM, TOUCH_MM};
use crate::geometry::partition::{FaceId, Partition};
use crate::geometry::{Bounds, BoundsTree, Finder, Locator, Plot, Point, Polygon, Segment, Vector};

/// Lots grow by at most this much to follow a street that has moved away.
const LONGEST_REACH_MM: f64 = 25_000.0;

/// A parcel of the layout before, moved to where the edit has taken it.
pub(crate) struct FormerParcel {
    pub polygon: Polygon,
    pub role: Role,
    pub cover: Option<Cover>,
    pub frontage: f64,
    /// Before it was moved.
    pub area: f64,
    pub is_pinned: bool,
    /// Split or merged by a user, and so not held to the style's bounds.
    pub is_handmade: bool,
    /// Made a park by a user, and so of use in any shape.
    pub is_park: bool,
    /// A roadside or historic lot, which stays when the town grows around it.
    pub is_established: bool,
}

/// `None` if the old lines cannot be fitted to the land.
pub(crate) fn carry_over(
    land: &Plot,
    reserved_land: &ReservedLand,
    style: &Style,
    seed: u64,
    formers: &[FormerParcel],
) -> Option<Layout> {
    if is_waste(land) && !formers.iter().any(|former| former.is_pinned) {
        return None;
    }
    let pinned = formers.iter().filter(|former| former.is_pinned).map(|former| former.polygon.clone());
    let (reserved, reserved_land) = (reserved_land, reserved_land.sparing(&Vec::from_iter(pinned)));
    let mut lines = fitted_lines(land, formers);
    lines.extend(reserved_land.lines());
    let spares_lots = formers.iter().any(|former| former.is_established) || !reserved_land.is_empty();
    let mut draft = Draft { spares_lots, ..reserved_land.draft(Partition::cut_along(land, lines)?) };
    let plots: FxHashMap<FaceId, Plot> =
        draft.partition.faces().map(|face| (face, draft.partition.plot(face))).collect();
    let (mut overgrown, mut reopened_cores) = (Vec::new(), Vec::new());
    for (index, face) in heirs(&draft, &plots, formers) {
        let (former, measure) = (&formers[index], Measure::of(&plots[&face]));
        let usage = match draft.usage(face) {
            Usage::Free if former.is_pinned => {
                let cover = former.cover.filter(|&cover| reserved.largest_part(&former.polygon).0 == Some(cover));
                Usage::Pinned { is_open: former.role == Role::Open, cover }
            }
            Usage::Free => usage_of(former, &measure, style),
            other => other,
        };
        draft.set_fate(face, Fate { usage, heir_of: (usage != Usage::Free).then_some(index) });
        if usage == Usage::Free && former.role == Role::Open {
            reopened_cores.push(plots[&face].polygon().interior_point());
        }
        let has_outgrown = measure.area > (1.25 * style.limits().max_area).max(1.15 * former.area);
        if usage == Usage::Settled && has_outgrown && !former.is_handmade && !former.is_park {
            overgrown.push(face);
        }
    }
    draft.join_neighbours(Usage::Free);
    if !style.allows_interior_parcels() && !spares_lots {
        free_the_way_to_streets(&mut draft, style, &reopened_cores);
    }
    // Freed last and not joined, so that each is cut within its own lines.
    for face in overgrown {
        draft.set_fate(face, Fate::FREE);
    }
    Some(draft.finish(land, style, seed))
}

/// Whether a face can go on as the parcel that it was.
fn usage_of(former: &FormerParcel, now: &Measure, style: &Style) -> Usage {
    let limits = style.limits();
    if former.is_park && now.area > 0.1 * former.area {
        return if former.role == Role::Open { Usage::Open } else { Usage::Settled };
    }
    if former.role == Role::Open {
        let has_gained_street = now.frontage > former.frontage + 2.0 * limits.min_width;
        return if has_gained_street || now.area > 2.0 * former.area { Usage::Free } else { Usage::Open };
    }
    let before = Measure::of(&Plot::uniform(&former.polygon, 0));
    // A parcel that was already outside a bound may stay so, as long as it gets no worse.
    let holds = |value: f64, least: f64, old: f64| value >= least.min(0.98 * old);
    let is_valid = (now.has_access() || former.role == Role::Interior)
        && holds(now.area, 0.5 * limits.min_area, former.area)
        && holds(now.mean_width(), 0.5 * limits.min_width, before.mean_width().max(0.2 * limits.min_width))
        && holds(now.fill(), 0.45, 0.9 * before.fill())
        && now.area < 2.5 * before.area;
    let is_recognisable = former.is_handmade && now.area > 0.7 * before.area && now.area < 1.5 * before.area;
    if is_valid || is_recognisable { Usage::Settled } else { Usage::Free }
}

/// For each former parcel, the largest face that lies in it and has its cover.
fn heirs(draft: &Draft, plots: &FxHashMap<FaceId, Plot>, formers: &[FormerParcel]) -> Vec<(usize, FaceId)> {
    let finder = Finder::new(formers.iter().map(|former| &former.polygon));
    let mut largest: Vec<Option<(f64, FaceId)>> = vec![None; formers.len()];
    let suits = |former: &FormerParcel, face: FaceId| match draft.usage(face) {
        Usage::Reserved(cover) => former.cover == Some(cover),
        Usage::Open => (former.role, former.cover) == (Role::Open, None),
        _ => former.cover.is_none() || former.is_pinned,
    };
    for (face, plot) in draft.partition.faces().map(|face| (face, &plots[&face])) {
        if let Some(index) = finder.around(plot.polygon().interior_point())
            && suits(&formers[index], face)
            && largest[index].is_none_or(|(area, _)| plot.area() > area)
        {
            largest[index] = Some((plot.area(), face));
        }
    }
    largest.into_iter().enumerate().filter_map(|(index, found)| Some((index, found?.1))).collect()
}

/// Frees the lots around free land that has too little street to be cut, as when a road is removed.
/// Land that is or borders a core needs no more street, since the core takes what lots cannot.
fn free_the_way_to_streets(draft: &mut Draft, style: &Style, cores: &[Point]) {
    let limits = style.limits();
    let mut has_freed = false;
    for face in draft.faces_with(Usage::Free) {
        let plot = draft.partition.plot(face);
        let neighbours = draft.partition.neighbours(face);
        let is_starved = plot.area() > limits.max_area + 2.0 * limits.depth * plot.frontage();
        let is_core = cores.iter().any(|&inside| plot.polygon().contains(inside));
        if is_starved && !is_core && !neighbours.iter().any(|&(other, _)| draft.usage(other) == Usage::Open) {
            for (other, _) in neighbours {
                if draft.usage(other) == Usage::Settled {
                    draft.set_fate(other, Fate::FREE);
                    has_freed = true;
                }
            }
        }
    }
    if has_freed {
        draft.join_neighbours(Usage::Free);
    }
}

/// The former parcels' lines, with those that ended at a street lengthened to end at it again.
fn fitted_lines(land: &Plot, formers: &[FormerParcel]) -> Vec<Vec<Point>> {
    let edges = || formers.iter().flat_map(|former| former.polygon.edges());
    let all: FxHashSet<Segment> = edges().collect();
    let (inner, outer): (Vec<Segment>, Vec<Segment>) = edges().partition(|edge| all.contains(&edge.reversed()));
    let surroundings = Surroundings::new(land, &outer, formers);

    let pinned = formers.iter().filter(|former| former.is_pinned);
    let mut lines: Vec<Vec<Point>> = pinned.flat_map(|former| closed_lines(&former.polygon)).collect();
    // Lines that end on the old outline, by how many of them end at each point.
    let mut ends: FxHashMap<Point, usize> = outer.iter().map(|edge| (edge.a, 0)).collect();
    for edge in &inner {
        ends.entry(edge.a).and_modify(|count| *count += 1);
    }
    let is_fixed: FxHashSet<Point> = lines.iter().flatten().copied().collect();
    for edge in inner.into_iter().filter(|edge| edge.a < edge.b) {
        let mut line = Vec::new();
        for (end, other) in [(edge.a, edge.b), (edge.b, edge.a)] {
            let count = ends.get(&end).copied().unwrap_or(0);
            let further = (count > 0).then(|| surroundings.reach(end, (end - other).unit())).flatten();
            let is_shared = count > 1 || is_fixed.contains(&end);
            let mut part: Vec<Point> =
                further.into_iter().chain((further.is_none() || is_shared).then_some(end)).collect();
            if !line.is_empty() {
                part.reverse();
            }
            line.extend(part);
        }
        lines.push(line);
    }
    lines.extend(outer.iter().filter(|edge| surroundings.strands(**edge)).map(|edge| vec![edge.a, edge.b]));
    // Roadside blocks touch. Bending the outline to meet old lines would take it into the neighbour.
    if formers.iter().any(|former| former.is_established) {
        lines.iter_mut().flatten().for_each(|point| *point = surroundings.onto_outline(*point));
    }
    lines
}

/// The new outline and the old ones, for finding where a line can be lengthened to.
struct Surroundings<'f> {
    /// Each edge, and whether it is on the new outline.
    edges: Vec<(Segment, bool)>,
    tree: BoundsTree,
    land: Locator,
    formers: Finder<'f>,
}

impl<'f> Surroundings<'f> {
    fn new(land: &Plot, old: &[Segment], formers: &'f [FormerParcel]) -> Self {
        let new = land.edges().map(|(edge, _)| edge);
        let edges: Vec<(Segment, bool)> =
            new.clone().map(|e| (e, true)).chain(old.iter().map(|&e| (e, false))).collect();
        let tree = BoundsTree::new(edges.iter().map(|(edge, _)| edge.bounds()));
        Self {
            edges,
            tree,
            land: Locator::new(new),
            formers: Finder::new(formers.iter().map(|former| &former.polygon)),
        }
    }

    fn is_well_inside(&self, point: Point) -> bool {
        let mut near =
            self.tree.intersecting(Bounds::around([point]).grown(TOUCH_MM)).into_iter().map(|i| self.edges[i]);
        !near.any(|(edge, is_new)| is_new && edge.distance_to(point) <= TOUCH_MM.into()) && self.land.surrounds(point)
    }

    /// The point, or if it only just misses the new outline, the nearest one there.
    fn onto_outline(&self, point: Point) -> Point {
        const ROUNDING_MM: f64 = 1.5;
        let near = self.tree.intersecting(Bounds::around([point]).grown(MERGE_MM)).into_iter().map(|i| self.edges[i]);
        let feet = near.filter(|edge| edge.1).map(|(edge, _)| edge.at(edge.nearest_fraction(point.vector())).point());
        let nearest = feet.min_by(|a, b| a.distance(point).total_cmp(&b.distance(point)));
        nearest.filter(|foot| (ROUNDING_MM..=MERGE_MM.into()).contains(&foot.distance(point))).unwrap_or(point)
    }

    /// Just past the new outline, if `from` is inside it and the way there is short and clear.
    fn reach(&self, from: Point, direction: Vector) -> Option<Point> {
        // Roadside blocks may touch, and then the way is barred at once.
        let ahead = (from.vector() + direction * f64::from(10 * TOUCH_MM)).point();
        if !self.is_well_inside(from) || self.formers.around(ahead).is_some() {
            return None;
        }
        let start = from.vector() + direction * f64::from(TOUCH_MM / 2);
        let ray = Segment::new(start.point(), (start + direction * LONGEST_REACH_MM).point());
        let hits =
            self.tree.intersecting(ray.bounds()).into_iter().map(|i| self.edges[i]).filter_map(|(edge, is_new)| {
                // The ray leaves the new land, and would enter an old parcel.
                let faces_ray = (direction.cross(edge.vector()) > 0.0) == is_new;
                (faces_ray && (ray.crosses(edge) || ray.contains(edge.a) || ray.contains(edge.b)))
                    .then(|| (edge.vector().cross(edge.a - from) / edge.vector().cross(direction), is_new))
            });
        let (distance, is_new) = hits.min_by(|a, b| a.0.total_cmp(&b.0))?;
        is_new.then(|| (from.vector() + direction * (distance + 100.0)).point())
    }

    /// Whether an edge of the old outline is now far inside the land.
    fn strands(&self, edge: Segment) -> bool {
        let middle = edge.at(0.5).point();
        self.is_well_inside(middle) && self.reach(middle, -edge.vector().unit().left()).is_none()
    }
}
