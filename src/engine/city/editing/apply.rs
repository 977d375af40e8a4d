//! Applies the operations of an edit to a transaction.

use std::sync::Arc;

use super::op::snap_mm;
use crate::city::transaction::Transaction;
use crate::city::{
    Attributes, Block, Digest, Key, Motion, NewRoad, Op, Record, RecordTable, Reshape, RoadChange, Settings,
    StyleTarget,
};
use crate::error::{Error, Result, require};
use crate::geometry::overlay::{positive_region, shared_area};
use crate::geometry::{Affine, Bounds, Point, Polygon, doubled_area};
use crate::id::{Id, Kind};
use crate::parcels::{Style, StyleChange};
use crate::roads::{Course, Profile, RoadEditor, RoadSource};

/// The limit is high because importing a table of attributes makes one operation for each parcel.
const MAX_OPS: usize = 1_000_000;

impl Transaction<'_> {
    pub fn edit(&mut self, ops: &[Op]) -> Result<()> {
        require!(!ops.is_empty(), "the edit has no operations. List at least one under \"ops\"");
        if ops.len() > MAX_OPS {
            return Err(Error::TooLarge(format!(
                "an edit can have at most {MAX_OPS} operations. Split it into several edits"
            )));
        }
        // An empty city stores the current default style, so that a later change to the default cannot restyle it.
        if self.city.digest() == Digest::default() {
            let style = self.context.default_style.clone();
            self.change_settings(|settings| settings.style = style);
        }
        // The operations of an import were not written by the user, so their numbers would not help.
        let is_from_file = ops.iter().any(|op| matches!(op, Op::ImportRoads { .. } | Op::ImportParcels { .. }));
        // `SetOrigin` is implied by a request's coordinates, and not written by the user, so it is not counted.
        let mut number = 0;
        for op in ops {
            number += usize::from(!matches!(op, Op::SetOrigin(_)));
            let with_position = |error: Error| {
                if is_from_file { error } else { error.at(format!("operation {number} ({})", op.name())) }
            };
            self.apply_op(op).map_err(with_position)?;
        }
        self.derive()?;
        self.lay_out_parks()
    }

    fn apply_op(&mut self, op: &Op) -> Result<()> {
        let now = self.city.year();
        let dated_profile = |road: &NewRoad| {
            let year = road.profile.year.or(now);
            require!(
                year <= now,
                "the road's year is later than the city's. Advance the city's year first, with the setYear operation"
            );
            Ok(Profile { year, ..road.profile.clone() })
        };
        match op {
            Op::AddRoad { road, snap } => self.edit_roads(std::slice::from_ref(road), |editor| {
                editor.add(&road.course, &dated_profile(road)?, snap_mm(*snap)?)
            }),
            Op::ImportRoads { roads, snap } => {
                (self.context.progress)("joining roads", 0, roads.len() as u64);
                let lines = roads.iter().map(|road| Ok((&road.course, dated_profile(road)?))).collect::<Result<_>>()?;
                self.edit_roads(roads, |editor| editor.import(lines, snap_mm(*snap)?))
            }
            Op::RemoveRoad(road) => self.edit_roads(&[], |editor| editor.remove(*road)),
            Op::MoveNode { node, to, snap } => {
                self.edit_roads(&[], |editor| editor.move_node(*node, *to, snap_mm(*snap)?))
            }
            Op::ReshapeRoad { road, shape } => self.reshape(*road, shape),
            Op::ChangeRoad { road, change } => self.change_road(*road, change),
            Op::Transform { nodes, motion } => {
                let motion = self.motion_of(nodes, motion)?;
                self.edit_roads(&[], |editor| editor.transform(nodes, &motion))
            }
            Op::Copy { nodes, motion } => {
                let motion = self.motion_of(nodes, motion)?;
                self.edit_roads(&[], |editor| editor.copy(nodes, &motion))
            }
            Op::SetStyle { target, change } => self.set_style(target, change.as_ref()),
            Op::SetAttributes { kind, id, values } => {
                self.check_owner(*kind, *id)?;
                let mut attributes = self.city.attributes(*id).clone();
                attributes.update(values)?;
                self.put_attributes(*id, attributes);
                Ok(())
            }
            Op::PinParcel { parcel, is_pinned } => self.pin_parcel(*parcel, *is_pinned),
            Op::SplitParcel { parcel, line } => self.split_parcel(*parcel, *line),
            Op::MergeParcels(parcels) => self.merge_parcels(parcels),
            Op::SetSeed(seed) => self.set_seed(*seed),
            Op::SetOrigin(origin) => {
                if let Some((lon, lat)) =
                    self.city.origin().filter(|known| known != origin).map(|known| known.degrees())
                {
                    return Err(Error::Refused(format!(
                        "the city is already centred on longitude {lon}, latitude {lat}. Its origin cannot change"
                    )));
                }
                self.change_settings(|settings| settings.origin = Some(*origin));
                Ok(())
            }
            Op::SetYear(year) => self.set_year(*year),
            Op::BeginPeriod(period) => self.begin_period(period),
            Op::SetTerrain(terrain) => {
                self.set_terrain(terrain);
                Ok(())
            }
            Op::SetLayer { layer, values } => {
                self.set_layer(*layer, values.as_ref());
                Ok(())
            }
            Op::PaintLayer(stroke) => self.paint(stroke),
            Op::SetPark { parcel, rules } => self.set_park(*parcel, rules.as_deref()),
            Op::ClearBlockPark(block) => self.clear_block_park(*block),
            Op::SetParkRules { name, text } => self.set_park_rules(name, text.as_deref()),
            Op::AddReserves(reserves) => {
                self.add_reserves(reserves);
                Ok(())
            }
            Op::ClearReserves(cover) => {
                self.clear_reserves(*cover);
                Ok(())
            }
            Op::ImportParcels { parcels, reach } => self.import_parcels(parcels, *reach),
            Op::SetTimeline(text) => self.set_timeline(text),
            Op::SetGrowthSeed(seed) => {
                self.set_growth_seed(*seed);
                Ok(())
            }
            Op::AddCredit(credit) => {
                if !self.city.credits().contains(credit) {
                    self.change_settings(|settings| settings.credits.push(credit.clone()));
                }
                Ok(())
            }
        }
    }

    /// Changes the road graph. Each new road gets the attributes of the road it was split or copied from, or of its
    /// entry in `lines`.
    fn edit_roads(&mut self, lines: &[NewRoad], change: impl FnOnce(&mut RoadEditor) -> Result<()>) -> Result<()> {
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

    fn reshape(&mut self, id: Id, shape: &Reshape) -> Result<()> {
        let road = self.city.graph.road(id)?.clone();
        let [start, end] = road.course.ends();
        let course = match shape {
            Reshape::Via(points) => Course::through([&[start], points.as_slice(), &[end]].concat()),
            Reshape::Arc(control) => Course::arc(start, *control, end),
            Reshape::Curve(controls) => Course::bezier(start, *controls, end),
        };
        self.edit_roads(&[], |editor| editor.redraw(id, course, road.profile.clone()))
    }

    fn change_road(&mut self, id: Id, change: &RoadChange) -> Result<()> {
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

    fn motion_of(&self, nodes: &[Id], motion: &Motion) -> Result<Affine> {
        let positions: Result<Vec<Point>> = nodes.iter().map(|&node| self.city.graph.node(node)).collect();
        motion.affine(Bounds::around(positions?))
    }

    /// Checks that an entity exists and can have attributes.
    fn check_owner(&mut self, kind: Kind, id: Id) -> Result<()> {
        self.derive()?;
        require!(Attributes::OWNERS.contains(&kind), "a {kind} has no attributes. Set them on a parcel, block or road");
        match RecordTable::of_kind(kind) {
            Some(table) => self.city.entity_in_table(table, id).map(drop).ok_or_else(|| Error::unknown(kind, id)),
            None => self.city.parcel(id).map(drop),
        }
    }

    fn set_seed(&mut self, seed: u64) -> Result<()> {
        if seed == self.city.seed() {
            return Ok(());
        }
        if !self.city.graph.roads().is_empty() {
            let current = self.city.seed();
            return Err(Error::Refused(format!(
                "the city already has roads, so its seed of {current} cannot be changed. Omit the seed"
            )));
        }
        self.change_settings(|settings| settings.seed = seed);
        self.reseed();
        Ok(())
    }

    pub fn change_settings(&mut self, change: impl FnOnce(&mut Settings)) {
        let mut settings = Settings::clone(&self.city.settings);
        change(&mut settings);
        self.put(Key::SETTINGS, Some(Record::Settings(Arc::new(settings))));
    }

    fn set_style(&mut self, target: &StyleTarget, change: Option<&StyleChange>) -> Result<()> {
        match target {
            StyleTarget::City => {
                let style =
                    changed_style(self.city.style(), change)?.unwrap_or_else(|| self.context.default_style.clone());
                self.change_settings(|settings| settings.style = style);
                Ok(())
            }
            StyleTarget::Area(ring) => self.set_district_style(ring, change),
            StyleTarget::Blocks(blocks) => self.set_block_styles(blocks, change),
        }
    }

    fn set_district_style(&mut self, ring: &[Point], change: Option<&StyleChange>) -> Result<()> {
        /// An existing district is removed if the new one covers this share of it.
        const COVERED_SHARE: f64 = 0.999;
        self.derive()?;
        let area = simple_polygon(ring)?;
        let settings = &self.city.settings;
        let existing = settings.districts.iter().find(|(district, _)| *district == area);
        let style = changed_style(existing.map_or(&settings.style, |(_, style)| style), change)?;

        // Blocks in the district lose their own styles.
        let is_overridden = |block: &&Arc<Block>| block.has_own_style && area.contains(block.interior_point);
        let overridden = self.city.block_index.intersecting(area.bounds()).into_iter().filter(is_overridden);
        self.pending.own_styles.extend(overridden.map(|block| (block.id, None)));

        self.change_settings(|settings| {
            let is_covered = |district: &Polygon| shared_area(district, &area) >= COVERED_SHARE * district.area();
            settings.districts.retain(|(district, _)| !is_covered(district));
            // Clearing part of another district takes a new district that has the city's style.
            let overlaps_another = || settings.districts.iter().any(|(district, _)| shared_area(district, &area) > 0.0);
            let style = style.or_else(|| overlaps_another().then(|| settings.style.clone()));
            settings.districts.extend(style.map(|style| (area.clone(), style)));
        });
        Ok(())
    }

    fn set_block_styles(&mut self, blocks: &[Id], change: Option<&StyleChange>) -> Result<()> {
        require!(!blocks.is_empty(), "no blocks are listed. Name at least one, or set the style of the city");
        // Deriving is put off unless these blocks may be out of date, so that many can be subdivided in parallel.
        if self.pending.may_affect_any_block(&self.city)
            || blocks.iter().any(|id| self.pending.own_styles.contains_key(id))
        {
            self.derive()?;
        }
        for &id in blocks {
            let style = changed_style(&self.city.block(id)?.style, change)?;
            self.pending.own_styles.insert(id, style);
        }
        Ok(())
    }
}

/// Applies a change to a style. Returns `None` if there is no change, which means that the style is to be cleared.
fn changed_style(style: &Style, change: Option<&StyleChange>) -> Result<Option<Arc<Style>>> {
    change.map(|change| change.applied_to(style).map(Arc::new)).transpose()
}

/// Converts a ring of either orientation to a polygon, unless it is empty or crosses itself.
fn simple_polygon(ring: &[Point]) -> Result<Polygon> {
    let mut ring = ring.to_vec();
    if doubled_area(ring.iter().copied()) < 0 {
        ring.reverse();
    }
    let area = doubled_area(ring.iter().copied());
    match positive_region(&[ring]).as_slice() {
        [polygon] if polygon.doubled_area() == area => Ok(polygon.clone()),
        _ => Err(Error::Invalid("the area is empty or its boundary crosses itself. List its corners in order".into())),
    }
}
