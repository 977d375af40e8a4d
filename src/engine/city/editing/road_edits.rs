//! Applies the operations that change roads.

use crate::city::transaction::Transaction;
use crate::city::{Attributes, Motion, NewRoad, RecordTable, Reshape, RoadChange};
use crate::error::Result;
use crate::geometry::{Affine, Bounds, Point};
use crate::id::Id;
use crate::roads::{Course, Profile, RoadEditor, RoadSource};

impl Transaction<'_> {
    /// Changes the road graph. Each new road gets the attributes of the road it was split or copied from, or of its
    /// entry in `lines`.
    pub(super) fn edit_roads(
        &mut self,
        lines: &[NewRoad],
        change: impl FnOnce(&mut RoadEditor) -> Result<()>,
    ) -> Result<()> {
        let mut editor = RoadEditor::new(&mut self.city.graph, &mut self.ids);
        change(&mut editor)?;
        let edits = editor.edits;
        self.repairs.near_misses += edits.repairs.near_misses;
        self.repairs.duplicates += edits.repairs.duplicates;
        for &(road, origin) in &edits.origins {
            let mut attributes = Attributes::default();
            match origin {
                RoadSource::Road(parent) => attributes.clone_from(self.city.attributes(parent)),
                RoadSource::Line(number) => attributes.update(&lines[number].attributes)?,
            }
            self.put_attributes(road, attributes);
        }
        for &road in &edits.roads {
            if !self.city.graph.roads().contains_key(&road) {
                self.put_attributes(road, Attributes::default());
            }
        }
        self.touched.extend(edits.nodes.iter().map(|&id| RecordTable::Nodes.key(id)));
        self.touched.extend(edits.roads.iter().map(|&id| RecordTable::Roads.key(id)));
        self.pending.roads.extend(edits.roads);
        Ok(())
    }

    pub(super) fn reshape(&mut self, id: Id, shape: &Reshape) -> Result<()> {
        let road = self.city.graph.road(id)?.clone();
        let [start, end] = road.course.ends();
        let course = match shape {
            Reshape::Via(points) => Course::through([&[start], points.as_slice(), &[end]].concat()),
            Reshape::Arc(control) => Course::arc(start, *control, end),
            Reshape::Curve(controls) => Course::bezier(start, *controls, end),
        };
        self.edit_roads(&[], |editor| editor.redraw(id, course, road.profile.clone()))
    }

    pub(super) fn change_road(&mut self, id: Id, change: &RoadChange) -> Result<()> {
        let road = self.city.graph.road(id)?.clone();
        let old = road.profile.clone();
        let profile = Profile {
            width_mm: change.width.map_or(Ok(old.width_mm), Profile::width_from_metres)?,
            frontage: change.frontage.unwrap_or(old.frontage),
            name: change.name.clone().unwrap_or(old.name),
            ..old
        };
        self.edit_roads(&[], |editor| editor.redraw(id, road.course.clone(), profile))
    }

    pub(super) fn motion_of(&self, nodes: &[Id], motion: &Motion) -> Result<Affine> {
        let positions: Result<Vec<Point>> = nodes.iter().map(|&node| self.city.graph.node(node)).collect();
        motion.affine(Bounds::around(positions?))
    }
}
