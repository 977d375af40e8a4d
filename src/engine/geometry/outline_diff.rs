//! Applies a local change of outline to a plot that is subdivided into polygons, without touching the distant ones.
//!
//! [`OutlineDiff::between`] compares the outlines, and [`OutlineDiff::reached`] selects the polygons near the change.
//! [`OutlineDiff::part`] merges those polygons and gives them the new outline. After the caller has subdivided that
//! land again, [`OutlineDiff::rejoin`] inserts the new boundary vertices into the neighbouring polygons.

use rustc_hash::{FxHashMap, FxHashSet};

use super::partition::CLEARANCE_MM;
use super::{Bounds, Corner, Plot, Point, Polygon, Segment, doubled_area, line_segments, ring_edges, ring_pairs};
use crate::sorting::StableSort;

/// A change to more edges than this is not local, and finding the polygons near it would be slow.
const MAX_CHANGED_EDGES: usize = 400;

/// An edge, and the width of the street along it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Side {
    edge: Segment,
    street_width_mm: u32,
}

/// The edges that differ between the old and new outlines of a plot.
pub(crate) struct OutlineDiff {
    /// The new outline, including the old outline's vertices wherever the two coincide.
    outline: Plot,
    added: Vec<Side>,
    dropped: Vec<Segment>,
    /// One point from each ring that is entirely new.
    islands: Vec<Point>,
}

/// The land that the affected polygons occupy after the change.
pub(crate) struct AffectedPart {
    pub lands: Vec<Plot>,
    /// The edges that this land shares with the unaffected polygons.
    seams: FxHashSet<Segment>,
}

/// Matches an edge of another plot to the chain of this plot's edges that lies along it.
struct EdgeMatcher<'p> {
    plot: &'p Plot,
    /// The ring number of each vertex, and its index in that ring.
    vertex_indices: FxHashMap<Point, (u32, u32)>,
}

impl<'p> EdgeMatcher<'p> {
    fn new(plot: &'p Plot) -> Self {
        let mut vertex_indices = FxHashMap::default();
        vertex_indices.reserve(plot.rings.iter().map(Vec::len).sum());
        for (ring, corners) in (0..).zip(&plot.rings) {
            vertex_indices.extend(corners.iter().zip(0..).map(|(corner, position)| (corner.point, (ring, position))));
        }
        Self { plot, vertex_indices }
    }

    /// Appends this plot's corners from the start of the side up to, but not including, its end. Returns the ring
    /// number and index of the first one, or `None` if the chain leaves the side or has a different street width.
    fn match_side(&self, Side { edge, street_width_mm }: Side, corners: &mut Vec<Corner>) -> Option<(usize, usize)> {
        let (ring, first) =
            self.vertex_indices.get(&edge.a).map(|&(ring, position)| (ring as usize, position as usize))?;
        let (all, known) = (&self.plot.rings[ring], corners.len());
        for &corner in all[first..].iter().chain(&all[..first]) {
            if corner.point == edge.b {
                return Some((ring, first));
            }
            if corner.street_width_mm != street_width_mm
                || corner.point != edge.a && edge.distance_to(corner.point) > CLEARANCE_MM / 2.0
            {
                break;
            }
            corners.push(corner);
        }
        corners.truncate(known);
        None
    }
}

fn sides(ring: &[Corner]) -> impl Iterator<Item = Side> + '_ {
    ring_pairs(ring)
        .map(|(from, to)| Side { edge: Segment::new(from.point, to.point), street_width_mm: from.street_width_mm })
}

impl OutlineDiff {
    /// Compares two outlines, or returns `None` if too many edges differ. `old` includes the vertices that the
    /// subdivision added along its edges, and `new` does not need to.
    pub fn between(old: &Plot, new: &Plot) -> Option<Self> {
        let (matcher, mut added, mut islands, mut rings) = (EdgeMatcher::new(old), Vec::new(), Vec::new(), Vec::new());
        let mut is_kept: Vec<Vec<bool>> = old.rings.iter().map(|ring| vec![false; ring.len()]).collect();
        for ring in &new.rings {
            let (mut corners, added_before) = (Vec::with_capacity(2 * ring.len()), added.len());
            for side in sides(ring) {
                let known = corners.len();
                if let Some((ring, first)) = matcher.match_side(side, &mut corners) {
                    let count = is_kept[ring].len();
                    (first..first + corners.len() - known).for_each(|position| is_kept[ring][position % count] = true);
                } else {
                    corners.push(Corner { point: side.edge.a, street_width_mm: side.street_width_mm });
                    added.push(side);
                }
            }
            islands.extend((added.len() - added_before == ring.len()).then_some(ring[0].point));
            rings.push(corners);
        }
        let edges = old.edges().zip(is_kept.into_iter().flatten());
        let dropped: Vec<Segment> = edges.filter(|(_, is_kept)| !is_kept).map(|((edge, _), _)| edge).collect();
        (added.len() + dropped.len() <= MAX_CHANGED_EDGES).then_some(Self {
            outline: Plot { rings },
            added,
            dropped,
            islands,
        })
    }

    /// Returns the indices of the polygons that are within `reach` of a changed edge, or that contain a new ring.
    pub fn polygons_near(&self, polygons: &[&Polygon], reach: f64) -> Vec<usize> {
        let changed = self.added.iter().map(|side| side.edge).chain(self.dropped.iter().copied());
        let changed: Vec<(Bounds, Segment)> =
            changed.map(|edge| (edge.bounds().grown(reach as i32 + 1), edge)).collect();
        let area = changed.iter().fold(Bounds::EMPTY, |area, &(near, _)| area.union(near));
        let is_near = |edge: Segment| {
            let bounds = edge.bounds();
            area.intersects(bounds)
                && changed
                    .iter()
                    .any(|(near, change)| near.intersects(bounds) && change.distance_to_segment(edge) <= reach)
        };
        let is_reached = |polygon: &Polygon| {
            area.intersects(polygon.bounds())
                && (polygon.edges().any(is_near) || self.islands.iter().any(|&point| polygon.contains(point)))
        };
        (0..polygons.len()).filter(|&position| is_reached(polygons[position])).collect()
    }

    /// Merges the `reached` polygons and applies the change to them. Returns `None` if the resulting boundary touches
    /// itself, or if the change removes an edge of a polygon that is not in `reached`.
    pub fn affected_part(&self, polygons: &[&Polygon], reached: &[usize]) -> Option<AffectedPart> {
        let mut seams: FxHashSet<Segment> = FxHashSet::default();
        for edge in reached.iter().flat_map(|&position| polygons[position].edges()) {
            if !seams.remove(&edge.reversed()) {
                seams.insert(edge);
            }
        }
        self.dropped.iter().all(|edge| seams.remove(edge)).then_some(())?;
        let area = Bounds::around(seams.iter().map(|edge| edge.a));
        let mut around: Vec<Side> = self.added.clone();
        around.extend(
            self.outline
                .rings
                .iter()
                .flat_map(|ring| sides(ring))
                .filter(|side| area.contains(side.edge.a) && seams.remove(&side.edge)),
        );
        around.extend(seams.iter().map(|&edge| Side { edge, street_width_mm: 0 }));
        around.sort_unstable();

        let mut side_by_start: FxHashMap<Point, Side> = around.iter().map(|&side| (side.edge.a, side)).collect();
        (side_by_start.len() == around.len()).then_some(())?;
        let (mut lands, mut holes): (Vec<Plot>, Vec<Vec<Corner>>) = Default::default();
        for Side { edge: first, .. } in around {
            let (mut ring, mut at) = (Vec::new(), first.a);
            while let Some(Side { edge, street_width_mm }) = side_by_start.remove(&at) {
                ring.push(Corner { point: at, street_width_mm });
                at = edge.b;
            }
            match doubled_area(ring.iter().map(|corner| corner.point)) {
                _ if ring.is_empty() => {}
                area if area == 0 || at != first.a => return None,
                1.. => lands.push(Plot { rings: vec![ring] }),
                _ => holes.push(ring),
            }
        }
        let mut shells: Vec<(usize, Polygon)> = lands.iter().map(Plot::polygon).enumerate().collect();
        shells.stable_sort_by_key(|(_, shell)| shell.doubled_area());
        for hole in holes {
            let &(land, _) = shells.iter().find(|(_, shell)| shell.contains(hole[0].point))?;
            lands[land].rings.push(hole);
        }
        Some(AffectedPart { lands: lands.into_iter().map(Plot::normalised).collect(), seams })
    }

    /// Fits a newly subdivided part back into the plot. `outlines` are the outlines of the part's lands, including the
    /// vertices that the subdivision added.
    ///
    /// Returns the outline of the whole plot, and each neighbouring polygon that gains vertices, with its index.
    /// Returns `None` if a vertex was lost, or if inserting one would make a polygon intersect itself.
    pub fn rejoin<'o>(
        &self,
        part: &AffectedPart,
        outlines: impl Iterator<Item = &'o Plot>,
        polygons: &[&Polygon],
    ) -> Option<(Plot, Vec<(usize, Polygon)>)> {
        let (mut on_outline, mut on_seams): (FxHashMap<Segment, Vec<Corner>>, FxHashMap<Segment, Vec<Point>>) =
            Default::default();
        for (land, outline) in part.lands.iter().zip(outlines) {
            let (matcher, mut corners, mut count) = (EdgeMatcher::new(outline), Vec::new(), 0);
            for side in land.rings.iter().flat_map(|ring| sides(ring)) {
                matcher.match_side(side, &mut corners)?;
                count += corners.len();
                match corners.len() {
                    1 => {}
                    _ if part.seams.contains(&side.edge) => {
                        _ = on_seams.insert(
                            side.edge.reversed(),
                            corners[1..].iter().rev().map(|corner| corner.point).collect(),
                        )
                    }
                    _ => _ = on_outline.insert(side.edge, corners.clone()),
                }
                corners.clear();
            }
            (count == outline.rings.iter().map(Vec::len).sum::<usize>()).then_some(())?;
        }
        let refined = |ring: &Vec<Corner>| {
            let mut corners = Vec::with_capacity(ring.len() + on_outline.len());
            for (&corner, Side { edge, .. }) in ring.iter().zip(sides(ring)) {
                corners.extend(on_outline.get(&edge).map_or(&[corner][..], Vec::as_slice));
            }
            corners
        };
        let outline = Plot { rings: self.outline.rings.iter().map(refined).collect() }.normalised();

        let (area, mut neighbours) = (Bounds::around(on_seams.keys().map(|edge| edge.a)), Vec::new());
        for (position, polygon) in polygons.iter().enumerate().take_while(|_| !on_seams.is_empty()) {
            if area.intersects(polygon.bounds()) && polygon.edges().any(|edge| on_seams.contains_key(&edge)) {
                neighbours.push((position, with_vertices(polygon, &on_seams)?));
            }
        }
        Some((outline, neighbours))
    }
}

/// Inserts vertices into the edges of a polygon. Returns `None` if the result would intersect itself.
fn with_vertices(polygon: &Polygon, insertions: &FxHashMap<Segment, Vec<Point>>) -> Option<Polygon> {
    let along = |edge: Segment| [edge.a].into_iter().chain(insertions.get(&edge).into_iter().flatten().copied());
    let rings = polygon.rings.iter().map(|ring| ring_edges(ring).flat_map(along).collect());
    let result = Polygon { rings: rings.collect() };
    let is_clear = |edge: Segment| {
        let line: Vec<Point> = along(edge).chain([edge.b]).collect();
        let touches_interior =
            |piece: Segment, point: Point| point != piece.a && point != piece.b && piece.contains(point);
        line_segments(&line).all(|piece| {
            !result.edges().any(|other| {
                piece.crosses(other) || touches_interior(piece, other.a) || touches_interior(other, piece.a)
            })
        })
    };
    polygon
        .edges()
        .filter(|edge| insertions.contains_key(edge))
        .all(is_clear)
        .then(|| Plot::uniform(&result, 0).normalised().polygon())
}
