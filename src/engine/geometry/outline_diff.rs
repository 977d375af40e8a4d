//! A local change to the outline of a plot that is divided among polygons.
//!
//! The polygons that the change reaches are taken out, with the new outline where they had the old.
//! Once that part has been divided anew, the vertices that it gained are put into its neighbours.

use rustc_hash::{FxHashMap, FxHashSet};

use super::partition::CLEARANCE_MM;
use super::{Bounds, Corner, Plot, Point, Polygon, Segment, doubled_area, line_segments, ring_edges, ring_pairs};

/// With more, the change is not local, and finding what it reaches would take long.
const MAX_CHANGED_EDGES: usize = 400;

/// An edge, and the width of the street along it.
type Side = (Segment, u32);

pub(crate) struct OutlineDiff {
    /// The new outline, with the old one's vertices wherever the two agree.
    outline: Plot,
    added: Vec<Side>,
    dropped: Vec<Segment>,
    /// A point of each ring that is wholly new.
    islands: Vec<Point>,
}

/// The land of some polygons after the change.
pub(crate) struct Part {
    pub lands: Vec<Plot>,
    /// The edges that it shares with the other polygons.
    seams: FxHashSet<Segment>,
}

/// Follows the edges of a plot that lie along an edge of another.
struct Follower<'p> {
    plot: &'p Plot,
    /// The ring and position of each vertex.
    places: FxHashMap<Point, (u32, u32)>,
}

impl<'p> Follower<'p> {
    fn new(plot: &'p Plot) -> Self {
        let mut places = FxHashMap::default();
        places.reserve(plot.rings.iter().map(Vec::len).sum());
        for (ring, corners) in (0..).zip(&plot.rings) {
            places.extend(corners.iter().zip(0..).map(|(corner, position)| (corner.point, (ring, position))));
        }
        Self { plot, places }
    }

    /// Adds the corners from the side's start up to its end, and gives the place of the first. `None` if they leave it.
    fn follow(&self, (edge, width): Side, corners: &mut Vec<Corner>) -> Option<(usize, usize)> {
        let (ring, first) = self.places.get(&edge.a).map(|&(ring, position)| (ring as usize, position as usize))?;
        let (all, known) = (&self.plot.rings[ring], corners.len());
        for &corner in all[first..].iter().chain(&all[..first]) {
            if corner.point == edge.b {
                return Some((ring, first));
            }
            if corner.street_width_mm != width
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
    ring_pairs(ring).map(|(from, to)| (Segment::new(from.point, to.point), from.street_width_mm))
}

impl OutlineDiff {
    /// `old` has the polygons' vertices along its edges, and `new` need not.
    pub fn between(old: &Plot, new: &Plot) -> Option<Self> {
        let (follower, mut added, mut islands, mut rings) = (Follower::new(old), Vec::new(), Vec::new(), Vec::new());
        let mut is_kept: Vec<Vec<bool>> = old.rings.iter().map(|ring| vec![false; ring.len()]).collect();
        for ring in &new.rings {
            let (mut corners, added_before) = (Vec::with_capacity(2 * ring.len()), added.len());
            for side in sides(ring) {
                let known = corners.len();
                if let Some((ring, first)) = follower.follow(side, &mut corners) {
                    let count = is_kept[ring].len();
                    (first..first + corners.len() - known).for_each(|position| is_kept[ring][position % count] = true);
                } else {
                    corners.push(Corner { point: side.0.a, street_width_mm: side.1 });
                    added.push(side);
                }
            }
            islands.extend((added.len() - added_before == ring.len()).then_some(ring[0].point));
            rings.push(corners);
        }
        let edges = old.edges().zip(is_kept.into_iter().flatten());
        let dropped: Vec<Segment> = edges.filter(|edge| !edge.1).map(|((edge, _), _)| edge).collect();
        (added.len() + dropped.len() <= MAX_CHANGED_EDGES).then_some(Self {
            outline: Plot { rings },
            added,
            dropped,
            islands,
        })
    }

    /// The positions of the polygons that come within a distance of the change.
    pub fn reached(&self, polygons: &[&Polygon], reach: f64) -> Vec<usize> {
        let changed = self.added.iter().map(|side| side.0).chain(self.dropped.iter().copied());
        let changed: Vec<(Bounds, Segment)> =
            changed.map(|edge| (edge.bounds().grown(reach as i32 + 1), edge)).collect();
        let area = changed.iter().fold(Bounds::EMPTY, |area, change| area.union(change.0));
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

    /// `None` if it touches itself, or if the change has swallowed a polygon that it does not reach.
    pub fn part(&self, polygons: &[&Polygon], reached: &[usize]) -> Option<Part> {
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
                .filter(|side| area.contains(side.0.a) && seams.remove(&side.0)),
        );
        around.extend(seams.iter().map(|&edge| (edge, 0)));
        around.sort_unstable();

        let mut onwards: FxHashMap<Point, Side> = around.iter().map(|&side| (side.0.a, side)).collect();
        (onwards.len() == around.len()).then_some(())?;
        let (mut lands, mut holes): (Vec<Plot>, Vec<Vec<Corner>>) = Default::default();
        for (first, _) in around {
            let (mut ring, mut at) = (Vec::new(), first.a);
            while let Some((edge, street_width_mm)) = onwards.remove(&at) {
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
        shells.sort_by_key(|shell| shell.1.doubled_area());
        for hole in holes {
            lands[shells.iter().find(|shell| shell.1.contains(hole[0].point))?.0].rings.push(hole);
        }
        Some(Part { lands: lands.into_iter().map(Plot::normalised).collect(), seams })
    }

    /// Takes the outlines of the part's lands with the vertices that they have gained. Gives the whole outline, and
    /// the other polygons that gain any. `None` if a vertex was lost, or would bend a polygon across itself.
    pub fn rejoin<'o>(
        &self,
        part: &Part,
        outlines: impl Iterator<Item = &'o Plot>,
        polygons: &[&Polygon],
    ) -> Option<(Plot, Vec<(usize, Polygon)>)> {
        let (mut on_outline, mut on_seams): (FxHashMap<Segment, Vec<Corner>>, FxHashMap<Segment, Vec<Point>>) =
            Default::default();
        for (land, outline) in part.lands.iter().zip(outlines) {
            let (follower, mut corners, mut count) = (Follower::new(outline), Vec::new(), 0);
            for side in land.rings.iter().flat_map(|ring| sides(ring)) {
                follower.follow(side, &mut corners)?;
                count += corners.len();
                match corners.len() {
                    1 => {}
                    _ if part.seams.contains(&side.0) => {
                        _ = on_seams
                            .insert(side.0.reversed(), corners[1..].iter().rev().map(|corner| corner.point).collect())
                    }
                    _ => _ = on_outline.insert(side.0, corners.clone()),
                }
                corners.clear();
            }
            (count == outline.rings.iter().map(Vec::len).sum::<usize>()).then_some(())?;
        }
        let refined = |ring: &Vec<Corner>| {
            let mut corners = Vec::with_capacity(ring.len() + on_outline.len());
            for (&corner, (edge, _)) in ring.iter().zip(sides(ring)) {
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

fn with_vertices(polygon: &Polygon, gains: &FxHashMap<Segment, Vec<Point>>) -> Option<Polygon> {
    let along = |edge: Segment| [edge.a].into_iter().chain(gains.get(&edge).into_iter().flatten().copied());
    let rings = polygon.rings.iter().map(|ring| ring_edges(ring).flat_map(along).collect());
    let result = Polygon { rings: rings.collect() };
    let is_clear = |edge: Segment| {
        let line: Vec<Point> = along(edge).chain([edge.b]).collect();
        let strays = |piece: Segment, point: Point| point != piece.a && point != piece.b && piece.contains(point);
        line_segments(&line).all(|piece| {
            !result.edges().any(|other| piece.crosses(other) || strays(piece, other.a) || strays(other, piece.a))
        })
    };
    polygon
        .edges()
        .filter(|edge| gains.contains_key(edge))
        .all(is_clear)
        .then(|| Plot::uniform(&result, 0).normalised().polygon())
}
