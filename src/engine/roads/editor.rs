use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::laying::Stroke;
use super::{Course, Profile, Road, RoadGraph, RoadRepairs};
use crate::error::{Error, Result, require};
use crate::geometry::{Affine, Point};
use crate::id::{Id, IdSource};

/// Where a new road came from, so that it can be given the right attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RoadSource {
    /// A piece or a copy of this road.
    Road(Id),
    /// The drawn line with this number.
    Line(usize),
}

/// What an editor has done.
#[derive(Default)]
pub(crate) struct RoadEdits {
    pub nodes: BTreeSet<Id>,
    pub roads: BTreeSet<Id>,
    pub origins: Vec<(Id, RoadSource)>,
    pub mending: RoadRepairs,
}

/// Changes a graph and leaves it planar. After an error the graph must be thrown away.
pub(crate) struct RoadEditor<'a> {
    pub(super) graph: &'a mut RoadGraph,
    pub(super) ids: &'a mut IdSource,
    pub edits: RoadEdits,
}

impl<'a> RoadEditor<'a> {
    pub fn new(graph: &'a mut RoadGraph, ids: &'a mut IdSource) -> Self {
        Self { graph, ids, edits: RoadEdits::default() }
    }

    /// Adds a road whose ends snap to what is within `snap_mm`.
    pub fn add(&mut self, course: &Course, profile: &Profile, snap_mm: f64) -> Result<()> {
        course.check()?;
        let profile = profile.clone().checked()?;
        let snapped = self.snap_ends(course, &profile, snap_mm);
        snapped.check().map_err(|error| error.at("after snapping"))?;
        self.lay(vec![Stroke::new(snapped, profile, RoadSource::Line(0))])
    }

    /// Adds many lines as they are, then extends dead ends that stop within `snap_mm` of a road.
    pub fn import(&mut self, lines: Vec<(&Course, Profile)>, snap_mm: f64) -> Result<()> {
        let mut strokes = Vec::new();
        for (number, (course, profile)) in lines.into_iter().enumerate() {
            course.check()?;
            strokes.push(Stroke::new(course.clone(), profile.checked()?, RoadSource::Line(number)));
        }
        // Of lines that overlap, the first is kept.
        strokes.sort_by_key(|stroke| std::cmp::Reverse(stroke.profile.width_mm));
        self.lay(strokes)?;
        self.close_near_misses(snap_mm)
    }

    pub fn remove(&mut self, id: Id) -> Result<()> {
        let road = self.graph.road(id)?.clone();
        self.set_road(id, None);
        self.drop_unused_nodes([road.from, road.to]);
        Ok(())
    }

    pub fn move_node(&mut self, node: Id, to: Point, snap_mm: f64) -> Result<()> {
        self.graph.node(node)?;
        let own = self.graph.roads_at(node);
        let tier = own.iter().map(|road| road.profile.tier()).min().unwrap_or(0);
        let target = self.snap_target(to, tier, snap_mm, |road| own.iter().all(|own| own.id != road.id));
        self.move_nodes(&BTreeMap::from([(node, target.unwrap_or(to))]), None)
    }

    /// Roads with both ends selected move whole. Others stretch.
    pub fn transform(&mut self, nodes: &[Id], motion: &Affine) -> Result<()> {
        let mut targets = BTreeMap::new();
        for &node in nodes {
            targets.insert(node, motion.apply(self.graph.node(node)?).checked_point().ok_or_else(moved_too_far)?);
        }
        self.move_nodes(&targets, Some(motion))
    }

    /// Copies the roads that have both ends selected.
    pub fn copy(&mut self, nodes: &[Id], motion: &Affine) -> Result<()> {
        let selected: BTreeSet<Id> = nodes.iter().copied().collect();
        let mut strokes = Vec::new();
        for road in self.roads_at_any(selected.iter().copied())? {
            if selected.contains(&road.from) && selected.contains(&road.to) {
                let course = road.course.moved(|point| motion.apply(point)).ok_or_else(moved_too_far)?;
                strokes.push(Stroke::new(course, road.profile.clone(), RoadSource::Road(road.id)));
            }
        }
        require!(!strokes.is_empty(), "the selection holds no whole road. Select both ends of each road to copy");
        self.lay(strokes)
    }

    /// Gives a road a new course between its nodes, a new profile, or both.
    pub fn redraw(&mut self, id: Id, course: Course, profile: Profile) -> Result<()> {
        course.check()?;
        let road = self.graph.road(id)?.clone();
        let stroke = Stroke { course, profile: profile.checked()?, ..self.lift(&road) };
        self.lay(vec![stroke])
    }

    fn move_nodes(&mut self, targets: &BTreeMap<Id, Point>, motion: Option<&Affine>) -> Result<()> {
        let mut strokes = Vec::new();
        for road in self.roads_at_any(targets.keys().copied())? {
            let moved = [road.from, road.to].map(|node| targets.get(&node).copied());
            let course = match (moved, motion) {
                ([Some(_), Some(_)], Some(motion)) => {
                    road.course.moved(|p| motion.apply(p)).ok_or_else(moved_too_far)?
                }
                _ => road.course.with_ends([0, 1].map(|end| moved[end].unwrap_or(road.course.ends()[end]))),
            };
            strokes.push(Stroke { course, ..self.lift(&road) });
        }
        self.lay(strokes)
    }

    fn roads_at_any(&self, nodes: impl Iterator<Item = Id>) -> Result<Vec<Arc<Road>>> {
        let mut roads = BTreeMap::new();
        for node in nodes {
            self.graph.node(node)?;
            roads.extend(self.graph.roads_at(node).into_iter().map(|road| (road.id, road.clone())));
        }
        Ok(roads.into_values().collect())
    }

    /// Takes a road off the graph, to be laid again under the same ID.
    pub(super) fn lift(&mut self, road: &Road) -> Stroke {
        self.set_road(road.id, None);
        Stroke::of(road)
    }

    pub(super) fn drop_unused_nodes(&mut self, nodes: impl IntoIterator<Item = Id>) {
        for node in nodes {
            if self.graph.roads_at(node).is_empty() {
                self.set_node(node, None);
            }
        }
    }

    pub(super) fn set_node(&mut self, id: Id, position: Option<Point>) {
        self.edits.nodes.insert(id);
        self.graph.set_node(id, position);
    }

    pub(super) fn set_road(&mut self, id: Id, road: Option<Arc<Road>>) {
        self.edits.roads.insert(id);
        self.graph.set_road(id, road);
    }
}

fn moved_too_far() -> Error {
    Error::Invalid("the selection would land more than 500 km from the city's origin. Move or scale it less".into())
}
