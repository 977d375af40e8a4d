//! Lays lines into the graph: the one way in which roads are added or change course.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Course, Profile, Road, RoadEditor, RoadGraph, RoadSource};
use crate::error::{Error, Result};
use crate::geometry::noding::{Line, MERGE_MM, Tangle, node_lines};
use crate::geometry::{Bounds, Point, Segment, line_length, line_segments};
use crate::id::Id;

/// What laying had to put right.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RoadRepairs {
    pub near_misses: u64,
    pub duplicates: u64,
}

/// A line on its way into the graph.
pub(super) struct Stroke {
    pub course: Course,
    pub profile: Profile,
    pub origin: RoadSource,
    /// The road and the two nodes whose IDs it keeps, if it was in the graph before.
    pub identity: Option<(Id, [Id; 2])>,
}

impl Stroke {
    pub fn new(course: Course, profile: Profile, origin: RoadSource) -> Self {
        Self { course, profile, origin, identity: None }
    }

    pub fn of(road: &Road) -> Self {
        let identity = Some((road.id, [road.from, road.to]));
        Self { identity, ..Self::new(road.course.clone(), road.profile.clone(), RoadSource::Road(road.id)) }
    }
}

impl RoadEditor<'_> {
    pub(super) fn lay(&mut self, strokes: Vec<Stroke>) -> Result<()> {
        let (settled, lines) = node_with_surroundings(self.graph, &strokes)?;
        let pieces = cut_into_pieces(&lines, &mut self.edits.mending);
        check_density(&pieces)?;

        // Nodes that stay where they are come first, so that a node moved onto one is the one to go.
        let mut nodes: FxHashMap<Point, Id> = FxHashMap::default();
        for road in &settled {
            nodes.extend(road.course.ends().into_iter().zip([road.from, road.to]));
        }
        let mut wishes: Vec<(Point, Id)> = Vec::new();
        for (stroke, line) in strokes.iter().zip(&lines[settled.len()..]) {
            let ends = [line.points[0], line.points[line.points.len() - 1]];
            wishes.extend(stroke.identity.into_iter().flat_map(|(_, ids)| ends.into_iter().zip(ids)));
        }
        wishes.sort_by_key(|&(point, id)| self.graph.nodes().get(&id) != Some(&point));
        let mut placed: FxHashSet<Id> = nodes.values().copied().collect();
        for &(point, id) in &wishes {
            if !nodes.contains_key(&point) && placed.insert(id) {
                nodes.insert(point, id);
                self.set_node(id, Some(point));
            }
        }

        let mut pieces = pieces.into_iter();
        for (road, pieces) in settled.iter().zip(pieces.by_ref()) {
            if pieces.as_slice() != std::slice::from_ref(&road.course.points) {
                let stroke = self.lift(road);
                self.add_pieces(stroke, pieces, &mut nodes);
            }
        }
        for (stroke, pieces) in strokes.into_iter().zip(pieces) {
            self.add_pieces(stroke, pieces, &mut nodes);
        }
        self.drop_unused_nodes(wishes.into_iter().map(|(_, id)| id));
        Ok(())
    }

    fn add_pieces(&mut self, stroke: Stroke, pieces: Vec<Vec<Point>>, nodes: &mut FxHashMap<Point, Id>) {
        let longest = (0..pieces.len()).rev().max_by_key(|&i| line_length(&pieces[i]) as u64);
        for (i, points) in pieces.into_iter().enumerate() {
            let controls = stroke.course.controls.filter(|_| points == stroke.course.points);
            let course = Course { points, controls };
            let [from, to] = course.ends().map(|point| {
                *nodes.entry(point).or_insert_with(|| {
                    let id = self.ids.next();
                    self.set_node(id, Some(point));
                    id
                })
            });
            let id = match stroke.identity {
                Some((id, _)) if Some(i) == longest => id,
                _ => {
                    let id = self.ids.next();
                    self.edits.origins.push((id, stroke.origin));
                    id
                }
            };
            self.set_road(id, Some(Arc::new(Road { id, from, to, course, profile: stroke.profile.clone() })));
        }
    }
}

/// Returns the roads near the strokes, and the noded lines: those roads, the strokes, then stubs.
fn node_with_surroundings(graph: &RoadGraph, strokes: &[Stroke]) -> Result<(Vec<Arc<Road>>, Vec<Line>)> {
    let mut near: BTreeMap<Id, Arc<Road>> = BTreeMap::new();
    for stroke in strokes {
        gather(graph, &stroke.course.points, &mut near);
    }
    loop {
        let settled: Vec<Arc<Road>> = near.values().cloned().collect();
        let line = |course: &Course, profile: &Profile, is_settled| Line {
            points: course.points.clone(),
            tier: profile.tier(),
            is_settled,
        };
        let mut lines: Vec<Line> = settled.iter().map(|road| line(&road.course, &road.profile, true)).collect();
        lines.extend(strokes.iter().map(|stroke| line(&stroke.course, &stroke.profile, false)));
        // A bridge or tunnel that ends on a surface road joins it.
        let off_ground = strokes.iter().filter(|stroke| stroke.profile.tier() != 0);
        let stubs = off_ground.flat_map(|stroke| stroke.course.ends());
        lines.extend(stubs.map(|end| Line { points: vec![end], tier: 0, is_settled: false }));
        node_lines(&mut lines).map_err(|Tangle(point)| too_crowded(point))?;

        // A road that was bent may now reach one that was left out.
        for (road, line) in settled.iter().zip(&lines) {
            if line.points != road.course.points {
                gather(graph, &line.points, &mut near);
            }
        }
        if near.len() == settled.len() {
            return Ok((settled, lines));
        }
    }
}

/// Work on each road grows with the number around it, so a scribble would take hours.
fn check_density(pieces: &[Vec<Vec<Point>>]) -> Result<()> {
    const CELL_BITS: u32 = 17;
    /// In a cell of 1.7 ha. That is one for every 11 m², where a real junction takes several times as much.
    const MAX_ROADS: u32 = 1_500;
    let mut counts: FxHashMap<(i32, i32), u32> = FxHashMap::default();
    for start in pieces.iter().flatten().map(|points| points[0]) {
        let count = counts.entry((start.x >> CELL_BITS, start.y >> CELL_BITS)).or_default();
        *count += 1;
        if *count > MAX_ROADS {
            return Err(too_crowded(start));
        }
    }
    Ok(())
}

fn too_crowded(near: Point) -> Error {
    Error::TooLarge(format!(
        "too many roads cross near {near} to sort out. Remove some, and check the units of their coordinates"
    ))
}

fn gather(graph: &RoadGraph, points: &[Point], near: &mut BTreeMap<Id, Arc<Road>>) {
    for road in graph.roads_near(Bounds::around(points.iter().copied()).grown(MERGE_MM)) {
        let bounds = road.bounds();
        if bounds.contains(points[0]) || line_segments(points).any(|segment| segment.touches_bounds(bounds)) {
            near.insert(road.id, road.clone());
        }
    }
}

/// Cuts each line at its junctions, and drops the stretches that an earlier line already covers.
fn cut_into_pieces(lines: &[Line], mending: &mut RoadRepairs) -> Vec<Vec<Vec<Point>>> {
    let mut owners: FxHashMap<(i32, Segment), (usize, usize)> = FxHashMap::default();
    let mut degrees: FxHashMap<(i32, Point), u32> = FxHashMap::default();
    let mut joints: FxHashSet<Point> = FxHashSet::default();
    for (number, line) in lines.iter().enumerate() {
        for (index, segment) in line_segments(&line.points).enumerate().filter(|(_, s)| s.a != s.b) {
            owners.entry((line.tier, segment.undirected())).or_insert_with(|| {
                for end in [segment.a, segment.b] {
                    *degrees.entry((line.tier, end)).or_default() += 1;
                }
                (number, index)
            });
        }
        if !line.is_settled {
            joints.extend([line.points[0], line.points[line.points.len() - 1]]);
        }
    }

    let cut = |(number, line): (usize, &Line)| {
        let mut pieces: Vec<Vec<Point>> = Vec::new();
        let (mut continues, mut overlaps) = (false, false);
        for (index, segment) in line_segments(&line.points).enumerate().filter(|(_, s)| s.a != s.b) {
            if owners[&(line.tier, segment.undirected())] != (number, index) {
                (continues, overlaps) = (false, true);
                continue;
            }
            match pieces.last_mut() {
                Some(piece) if continues => piece.push(segment.b),
                _ => pieces.push(vec![segment.a, segment.b]),
            }
            continues = degrees[&(line.tier, segment.b)] == 2 && !joints.contains(&segment.b);
        }
        mending.duplicates += u64::from(overlaps);
        pieces
    };
    lines.iter().enumerate().map(cut).collect()
}

impl RoadGraph {
    /// A suspect road that this one touches anywhere but at a node of both.
    pub fn obstacle_to(&self, road: &Road, is_suspect: impl Fn(Id) -> bool) -> Option<&Arc<Road>> {
        let others = self.roads_near(road.bounds()).into_iter();
        others.filter(|other| is_suspect(other.id)).find(|other| {
            let ends = |road: &Road| road.course.ends().into_iter().zip([road.from, road.to]);
            if ends(road).any(|(p, a)| ends(other).any(|(q, b)| p == q && a != b)) {
                return true;
            }
            let is_shared = |p: Point| road.course.ends().contains(&p) && other.course.ends().contains(&p);
            let intrudes = |s: Segment, t: Segment| [t.a, t.b].into_iter().any(|p| s.contains(p) && !is_shared(p));
            let clashes = |s: Segment, t: Segment| {
                s.crosses(t) || intrudes(s, t) || intrudes(t, s) || s.undirected() == t.undirected()
            };
            other.profile.tier() == road.profile.tier()
                && road.segments().any(|s| other.segments().any(|t| clashes(s, t)))
        })
    }
}
