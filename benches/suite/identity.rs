//! Measures how well parcels keep their IDs and shapes through edits of real cities.

use std::collections::BTreeSet;
use std::path::Path;

use geo::{AffineOps, AffineTransform, Area, BooleanOps, Coord};
use platbook::*;
use rand::Rng;

use crate::Outcome;

const CITIES: [&str; 3] = ["portland-grid", "baltimore-nw-suburbs", "las-palmas-city"];
const MOVES: usize = 500;
const FIGURE_7_TRIALS: usize = 100;
/// An edit that changes this many roads is treated as affecting the whole city.
const MANY_ROADS: usize = 1_000;
/// The maximum number of parcels in a small block. Larger blocks inflate the results, because most of their parcels are
/// far from the edit.
const SMALL_BLOCK_PARCELS: usize = 60;
const MOVE_M: f64 = 2.0;
/// A parcel keeps its shape if the intersection over union of its old and new polygons is at least this.
const SAME_SHAPE_IOU: f64 = 0.7;
/// An ID has left its land if its old and new polygons share less than this fraction of the smaller one.
const MIN_SHARE_OF_LAND: f64 = 0.25;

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
        bench.lower_max_area()?;
    }
    Ok(())
}

struct Bench<'d> {
    database: &'d Database,
    name: &'static str,
    random: rand_pcg::Pcg64Mcg,
}

/// Counts of what happened to the parcels in the blocks that a series of edits affected.
#[derive(Default)]
struct Score {
    parcels: usize,
    /// The maximum number of IDs that could be kept, given that an edit can leave fewer parcels than there were before.
    keepable: usize,
    kept_id: usize,
    kept_shape: usize,
    left_land: usize,
    /// The number of parcels and buildings that changed in other blocks.
    elsewhere: usize,
    /// How many of those are in roadside blocks, which can lose land to the lots of a nearby road.
    elsewhere_roadside: usize,
}

impl Score {
    /// Adds the result of one edit. A block is affected if its bounding box meets that of a changed road.
    fn add(&mut self, difference: &Difference, motion: &AffineTransform, max_block_parcels: usize) {
        let (before, after) = (difference.before(), difference.after());
        self.left_land += count_left_land(difference, motion);
        let (mut affected, mut road_bounds) = (BTreeSet::new(), Vec::new());
        let (mut old_count, mut new_count) = (0, 0);
        for (old, new) in difference.entities() {
            road_bounds.extend(
                old.into_iter().chain(new).filter(|entity| entity.kind() == Kind::Road).map(|road| road.bounds()),
            );
            let is_beside_road = |block: &Block| {
                let near =
                    |&area: &Bounds| select(before, Kind::Block, Some(area)).iter().any(|near| near.id() == block.id());
                !(1..MANY_ROADS).contains(&road_bounds.len()) || road_bounds.iter().any(near)
            };
            if let Some(Entity::Block(block)) = old
                && is_beside_road(block)
            {
                old_count += block.parcels().len();
                affected.extend(block.parcels().iter().map(Parcel::id));
                for parcel in block.parcels().iter().filter(|_| block.parcels().len() <= max_block_parcels) {
                    self.parcels += 1;
                    if let Some(Entity::Parcel(now, _)) = after.entity(parcel.id()) {
                        self.kept_id += 1;
                        self.kept_shape +=
                            usize::from(intersection_over_union(parcel.polygon(), now.polygon()) >= SAME_SHAPE_IOU);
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
                parcel.filter(|id| !affected.contains(id)).and_then(|id| before.entity(id))
            {
                let is_roadside =
                    matches!(before.entity(block), Some(Entity::Block(block)) if block.method() == Method::Roadside);
                self.elsewhere += 1;
                self.elsewhere_roadside += usize::from(is_roadside);
            }
        }
        self.keepable += old_count.min(new_count);
    }
}

impl Bench<'_> {
    fn move_junctions(&mut self) -> Outcome {
        let (mut score, mut small_blocks) = (Score::default(), Score::default());
        let junctions = junctions(&self.database.city(self.name)?.head());
        for _ in 0..MOVES {
            let city = self.database.city(self.name)?.head();
            let Some(Entity::Node(node, from)) = city.entity(*self.choose(&junctions)) else { continue };
            let edit =
                Action::Edit(vec![Op::MoveNode { node, to: shifted(from, self.random_offset(MOVE_M)), snap: 0.0 }]);
            let difference = self.database.submit(self.name, &Request::new("bench", edit))?.difference;
            score.add(&difference, &AffineTransform::identity(), usize::MAX);
            small_blocks.add(&difference, &AffineTransform::identity(), SMALL_BLOCK_PARCELS);
        }
        let Score { parcels, kept_id, kept_shape, left_land, elsewhere, elsewhere_roadside, .. } = score;
        let (id, shape) = (percent(kept_id, parcels), percent(kept_shape, parcels));
        println!(
            "{}: {MOVES} moves affected {parcels} parcels. {id} kept their ID, {shape} with IoU of 0.7. {left_land} left their land. {elsewhere} changed elsewhere, {elsewhere_roadside} in roadside blocks",
            self.name
        );
        println!(
            "  in blocks of up to {SMALL_BLOCK_PARCELS} parcels: {}",
            percent(small_blocks.kept_shape, small_blocks.parcels)
        );
        Ok(())
    }

    /// Applies each edit in figure 7 of Vanegas et al., "Procedural Generation of Parcels in Urban Modeling", to random
    /// small blocks.
    fn figure_7(&mut self) -> Outcome {
        let city = self.database.city(self.name)?.head();
        let small_block = |entity| {
            if let Entity::Block(block) = entity {
                (6..=SMALL_BLOCK_PARCELS).contains(&block.parcels().len()).then_some(block)
            } else {
                None
            }
        };
        let blocks: Vec<&Block> = select(&city, Kind::Block, None).into_iter().filter_map(small_block).collect();
        let all_nodes: Vec<Id> = select(&city, Kind::Node, None).iter().map(Entity::id).collect();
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
                let block = *self.choose(&blocks);
                let around = roads(
                    &city,
                    Some(Bounds::around(
                        block.polygon().rings()[0]
                            .iter()
                            .flat_map(|&p| [-8.0, 8.0].map(|d| shifted(p, Coord { x: d, y: d }))),
                    )),
                );
                let (road, other, offset) = (*self.choose(&around), *self.choose(&around), self.random_offset(10.0));
                let (mut motion, mut transform) = (Motion::default(), AffineTransform::identity());
                let ops = match &edit[..1] {
                    "a" => enclose(road, other),
                    "b" => {
                        motion.translate = shifted(Point::default(), offset);
                        transform = AffineTransform::translate(offset.x, offset.y);
                        vec![Op::Transform { nodes: vec![road.from, road.to], motion }]
                    }
                    "c" => [road, other]
                        .map(|road| Op::ReshapeRoad {
                            road: road.id,
                            shape: Reshape::Arc(shifted(midpoint(road), offset)),
                        })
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
                        (motion.scale, motion.about) = (1.2, Some(Point::default()));
                        transform = AffineTransform::scale(1.2, 1.2, Coord::zero());
                        vec![Op::Transform { nodes: all_nodes.clone(), motion }]
                    }
                };
                let mut request = Request::new("bench", Action::Edit(ops));
                request.is_dry_run = true;
                match self.database.submit(self.name, &request) {
                    Ok(receipt) => score.add(&receipt.difference, &transform, usize::MAX),
                    // The random choice produced a road of zero length.
                    Err(Error::Invalid(_) | Error::NotFound(_)) => {}
                    Err(error) => return Err(error.into()),
                }
            }
            println!(
                "  {edit}: {} kept their ID, {} of those that could have. {} left their land",
                percent(score.kept_id, score.parcels),
                percent(score.kept_id, score.keepable),
                score.left_land
            );
        }
        Ok(())
    }

    /// Lowers the maximum area of the whole city's lots a little.
    fn lower_max_area(&self) -> Outcome {
        const MAX_AREA_M2: f64 = 700.0;
        let mut change = StyleChange::default();
        change.max_area = Some(MAX_AREA_M2);
        let restyle = Action::Edit(vec![Op::SetStyle { target: StyleTarget::City, change: Some(change) }]);
        let difference = self.database.submit(self.name, &Request::new("bench", restyle))?.difference;
        let changed: BTreeSet<Id> = difference.parcels().map(|change| change.id).collect();
        let parcels = || difference.before().blocks().flat_map(Block::parcels);
        let kept = parcels().filter(|parcel| difference.after().entity(parcel.id()).is_some()).count();
        let valid = || parcels().filter(|lot| lot.role() == Role::Lot && lot.polygon().area_m2() <= MAX_AREA_M2);
        println!(
            "  max_area {MAX_AREA_M2}: {} kept their ID, and {} left their land. {} of the lots within the limit are unchanged",
            percent(kept, parcels().count()),
            count_left_land(&difference, &AffineTransform::identity()),
            percent(valid().filter(|lot| !changed.contains(&lot.id())).count(), valid().count())
        );
        Ok(())
    }

    fn choose<'t, T>(&mut self, items: &'t [T]) -> &'t T {
        &items[self.random.next_u64() as usize % items.len()]
    }

    /// Returns an offset of the given length in a random direction.
    fn random_offset(&mut self, metres: f64) -> Coord {
        let (sin, cos) = f64::from(self.random.next_u32()).sin_cos();
        Coord { x: cos, y: sin } * metres
    }
}

/// Counts the parcels whose ID is now on other land, whether or not the old polygon follows the edit's `motion`.
fn count_left_land(difference: &Difference, motion: &AffineTransform) -> usize {
    let has_left = |pair: &(Option<Entity>, Option<Entity>)| {
        let (Some(Entity::Parcel(old, _)), Some(Entity::Parcel(new, _))) = pair else { return false };
        let [old, new] = [old, new].map(|parcel| geo::Polygon::from(parcel.polygon()));
        [old.affine_transform(motion), old].iter().all(|old| {
            old.intersection(&new).unsigned_area() < MIN_SHARE_OF_LAND * old.unsigned_area().min(new.unsigned_area())
        })
    };
    difference.entities().filter(has_left).count()
}

/// Adds a road from the start of one road to the end of another, which encloses a new block.
fn enclose(road: &Road, other: &Road) -> Vec<Op> {
    let course = Course::through(vec![road.course.points()[0], other.course.points()[other.course.points().len() - 1]]);
    vec![Op::AddRoad { road: NewRoad::along(course), snap: 0.0 }]
}

pub fn select(city: &City, kind: Kind, area: Option<Bounds>) -> Vec<Entity<'_>> {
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

/// Returns a road's middle vertex, or the midpoint of its middle segment.
/// Returns the nodes at which three or more roads meet, in order of ID.
pub fn junctions(city: &City) -> Vec<Id> {
    let mut ends: Vec<Id> = roads(city, None).iter().flat_map(|road| [road.from, road.to]).collect();
    ends.sort();
    ends.chunk_by(Id::eq).filter(|ends| ends.len() >= 3).map(|ends| ends[0]).collect()
}

fn midpoint(road: &Road) -> Point {
    let points = road.course.points();
    let [a, b] = [points[(points.len() - 1) / 2], points[points.len() / 2]].map(Coord::from);
    Point::try_from((a + b) / 2.0).unwrap_or_default()
}

pub fn shifted(point: Point, offset: Coord) -> Point {
    Point::try_from(Coord::from(point) + offset).unwrap_or(point)
}

pub fn intersection_over_union(a: &Polygon, b: &Polygon) -> f64 {
    if a == b {
        return 1.0;
    }
    let intersection = geo::Polygon::from(a).intersection(&geo::Polygon::from(b)).unsigned_area();
    intersection / (a.area_m2() + b.area_m2() - intersection)
}

fn percent(part: usize, whole: usize) -> String {
    format!("{:.2}%", 100.0 * part as f64 / whole as f64)
}
