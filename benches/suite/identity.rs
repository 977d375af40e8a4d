//! How well parcels keep their IDs and shapes through edits of real cities.

use std::collections::BTreeSet;
use std::path::Path;

use geo::{Area, BooleanOps};
use platbook::*;
use rand::Rng;

use crate::Outcome;

const CITIES: [&str; 3] = ["portland-grid", "baltimore-nw-suburbs", "las-palmas-city"];
const MOVES: usize = 500;
const FIGURE_7_TRIALS: usize = 100;
/// An edit of more roads is one of the whole city.
const MANY_ROADS: usize = 1_000;
/// Larger blocks flatter the figures, since most of their parcels lie far from the edit.
const ORDINARY_PARCELS: usize = 60;
const MOVE_M: f64 = 2.0;
const SAME_SHAPE_IOU: f64 = 0.7;

pub fn run(data: &Path) -> Outcome {
    let folder = tempfile::tempdir()?;
    let database = Database::open(&folder)?;
    for name in CITIES {
        let import = Import::read(
            &Source::open(data.join(format!("roads/{name}.osm.pbf")))?,
            &City::default(),
            &ImportOptions::default(),
        )?;
        database.submit(name, &Request::new("bench", Action::Edit(import.ops)))?;
        let mut bench = Bench { database: &database, name, random: rand_pcg::Pcg64Mcg::new(1) };
        bench.move_junctions()?;
        bench.figure_7()?;
    }
    Ok(())
}

struct Bench<'d> {
    database: &'d Database,
    name: &'static str,
    random: rand_pcg::Pcg64Mcg,
}

/// Of the parcels in the blocks that edits touched.
#[derive(Default)]
struct Score {
    parcels: usize,
    /// The most IDs that could last, since an edit may leave room for fewer parcels.
    room: usize,
    kept_id: usize,
    kept_shape: usize,
    /// Parcels and buildings that changed in other blocks.
    elsewhere: usize,
    /// Those of them in roadside blocks, whose land gives way to the lots of a road nearby.
    by_roadside: usize,
}

impl Score {
    /// A block is touched if a changed road's box comes up to its own.
    fn add(&mut self, difference: &Difference, largest_block: usize) {
        let (before, after) = (difference.before(), difference.after());
        let (mut touched, mut reach) = (BTreeSet::new(), Vec::new());
        let (mut old_count, mut new_count) = (0, 0);
        for (old, new) in difference.entities() {
            reach.extend(
                old.into_iter().chain(new).filter(|entity| entity.kind() == Kind::Road).map(|road| road.bounds()),
            );
            let is_beside_road = |block: &Block| {
                let near =
                    |&area: &Bounds| select(before, Kind::Block, Some(area)).iter().any(|near| near.id() == block.id());
                !(1..MANY_ROADS).contains(&reach.len()) || reach.iter().any(near)
            };
            if let Some(Entity::Block(block)) = old
                && is_beside_road(block)
            {
                old_count += block.parcels().len();
                touched.extend(block.parcels().iter().map(Parcel::id));
                for parcel in block.parcels().iter().filter(|_| block.parcels().len() <= largest_block) {
                    self.parcels += 1;
                    if let Some(Entity::Parcel(now, _)) = after.entity(parcel.id()) {
                        self.kept_id += 1;
                        self.kept_shape += usize::from(iou(parcel.polygon(), now.polygon()) >= SAME_SHAPE_IOU);
                    }
                }
            }
            new_count += if let Some(Entity::Block(block)) = new { block.parcels().len() } else { 0 };
            let parcel = match old {
                Some(Entity::Parcel(parcel, _)) => Some(parcel.id()),
                Some(Entity::Building(building)) => Some(building.parcel()),
                _ => None,
            };
            if let Some(Entity::Parcel(_, block)) =
                parcel.filter(|id| !touched.contains(id)).and_then(|id| before.entity(id))
            {
                let is_roadside =
                    matches!(before.entity(block), Some(Entity::Block(block)) if block.method() == Method::Roadside);
                self.elsewhere += 1;
                self.by_roadside += usize::from(is_roadside);
            }
        }
        self.room += old_count.min(new_count);
    }
}

impl Bench<'_> {
    fn move_junctions(&mut self) -> Outcome {
        let (mut score, mut ordinary) = (Score::default(), Score::default());
        let city = self.database.city(self.name)?.head();
        let mut ends: Vec<Id> = roads(&city, None).iter().flat_map(|road| [road.from, road.to]).collect();
        ends.sort();
        let junctions: Vec<Id> = ends.chunk_by(Id::eq).filter(|roads| roads.len() >= 3).map(|roads| roads[0]).collect();
        for _ in 0..MOVES {
            let city = self.database.city(self.name)?.head();
            let Some(Entity::Node(node, from)) = city.entity(*self.any(&junctions)) else { continue };
            let edit = Action::Edit(vec![Op::MoveNode { node, to: shifted(from, self.step(MOVE_M)), snap: 0.0 }]);
            let difference = self.database.submit(self.name, &Request::new("bench", edit))?.difference;
            score.add(&difference, usize::MAX);
            ordinary.add(&difference, ORDINARY_PARCELS);
        }
        let Score { parcels, kept_id, kept_shape, elsewhere, by_roadside, .. } = score;
        let (id, shape) = (percent(kept_id, parcels), percent(kept_shape, parcels));
        println!(
            "{}: {MOVES} moves touched {parcels} parcels. {id} kept their ID, {shape} with IoU of 0.7. {elsewhere} changed elsewhere, {by_roadside} in roadside blocks",
            self.name
        );
        println!("  in blocks of up to {ORDINARY_PARCELS} parcels: {}", percent(ordinary.kept_shape, ordinary.parcels));
        Ok(())
    }

    /// Each edit of the paper's figure, tried on ordinary blocks.
    fn figure_7(&mut self) -> Outcome {
        let city = self.database.city(self.name)?.head();
        let is_ordinary = |entity| {
            if let Entity::Block(block) = entity {
                (6..=ORDINARY_PARCELS).contains(&block.parcels().len()).then_some(block)
            } else {
                None
            }
        };
        let blocks: Vec<&Block> = select(&city, Kind::Block, None).into_iter().filter_map(is_ordinary).collect();
        let everything: Vec<Id> = select(&city, Kind::Node, None).iter().map(Entity::id).collect();
        for edit in [
            "a: enclose a block",
            "b: move an edge 10 m",
            "c: curve two edges",
            "d: widen by 6 m",
            "e: change the style",
            "f: scale by 1.2",
        ] {
            let mut score = Score::default();
            for _ in 0..if edit.starts_with('f') { 1 } else { FIGURE_7_TRIALS } {
                let block = *self.any(&blocks);
                let around = roads(
                    &city,
                    Some(Bounds::around(
                        block.polygon().rings()[0].iter().flat_map(|&p| [shifted(p, (-8., -8.)), shifted(p, (8., 8.))]),
                    )),
                );
                let (road, other, step) = (*self.any(&around), *self.any(&around), self.step(10.0));
                let mut motion = Motion::default();
                let ops = match &edit[..1] {
                    "a" => enclose(road, other),
                    "b" => {
                        motion.translate = shifted(Point::default(), step);
                        vec![Op::Transform { nodes: vec![road.from, road.to], motion }]
                    }
                    "c" => [road, other]
                        .map(|road| Op::ReshapeRoad { road: road.id, shape: Reshape::Arc(shifted(middle(road), step)) })
                        .into(),
                    "d" => {
                        let mut change = RoadChange::default();
                        change.width = Some(f64::from(road.profile.width_mm) / 1e3 + 6.0);
                        vec![Op::ChangeRoad { road: road.id, change }]
                    }
                    "e" => {
                        let mut change = StyleChange::default();
                        change.irregularity = Some(0.8);
                        vec![Op::SetStyle { target: StyleTarget::Blocks(vec![block.id()]), change: Some(change) }]
                    }
                    _ => {
                        motion.scale = 1.2;
                        vec![Op::Transform { nodes: everything.clone(), motion }]
                    }
                };
                let mut request = Request::new("bench", Action::Edit(ops));
                request.is_dry_run = true;
                match self.database.submit(self.name, &request) {
                    Ok(receipt) => score.add(&receipt.difference, usize::MAX),
                    // The choice gave a road of no length.
                    Err(Error::Invalid(_) | Error::NotFound(_)) => {}
                    Err(error) => return Err(error.into()),
                }
            }
            println!(
                "  {edit}: {} kept their ID, {} of those with room to",
                percent(score.kept_id, score.parcels),
                percent(score.kept_id, score.room)
            );
        }
        Ok(())
    }

    fn any<'t, T>(&mut self, items: &'t [T]) -> &'t T {
        &items[self.random.next_u64() as usize % items.len()]
    }

    fn step(&mut self, metres: f64) -> (f64, f64) {
        let (sin, cos) = f64::from(self.random.next_u32()).sin_cos();
        (metres * cos, metres * sin)
    }
}

/// A road from one junction to another, which closes a loop.
fn enclose(road: &Road, other: &Road) -> Vec<Op> {
    let course = Course::through(vec![road.course.points()[0], other.course.points()[other.course.points().len() - 1]]);
    vec![Op::AddRoad { road: NewRoad::along(course), snap: 0.0 }]
}

fn select(city: &City, kind: Kind, area: Option<Bounds>) -> Vec<Entity<'_>> {
    let mut query = Query::default();
    (query.kinds, query.area) = (vec![kind], area);
    city.query(&query)
}

fn roads(city: &City, area: Option<Bounds>) -> Vec<&Road> {
    select(city, Kind::Road, area)
        .into_iter()
        .filter_map(|entity| if let Entity::Road(road) = entity { Some(road) } else { None })
        .collect()
}

fn middle(road: &Road) -> Point {
    let points = road.course.points();
    let [(ax, ay), (bx, by)] = [points[(points.len() - 1) / 2].metres(), points[points.len() / 2].metres()];
    shifted(Point::default(), ((ax + bx) / 2.0, (ay + by) / 2.0))
}

fn shifted(point: Point, (dx, dy): (f64, f64)) -> Point {
    Point::from_metres(point.metres().0 + dx, point.metres().1 + dy).unwrap_or(point)
}

fn iou(a: &Polygon, b: &Polygon) -> f64 {
    let to_geo = |polygon: &Polygon| {
        let mut rings: Vec<geo::LineString> =
            polygon.rings().iter().map(|ring| ring.iter().map(|point| point.metres()).collect()).collect();
        geo::Polygon::new(rings.remove(0), rings)
    };
    let shared = if a == b { a.area_m2() } else { to_geo(a).intersection(&to_geo(b)).unsigned_area() };
    shared / (a.area_m2() + b.area_m2() - shared)
}

fn percent(part: usize, whole: usize) -> String {
    format!("{:.2}%", 100.0 * part as f64 / whole as f64)
}
