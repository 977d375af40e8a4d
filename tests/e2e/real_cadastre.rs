//! A real cadastre, and random road edits in it. `PLATBOOK_SEEDS=0..150` makes that many edits of each sort.

use std::collections::BTreeMap;
use std::path::Path;

use geo::{Area, BooleanOps, Euclidean, Length};
use platbook::*;

use crate::common::*;
use crate::land_taking::set_width;
use crate::real_data::assert_passes_check;

/// The position of each parcel in the file is stored in this attribute.
const NUMBER: &str = "number";

fn read(file: &Path, city: &City, content: Content) -> Vec<Op> {
    let mut options = ImportOptions::default();
    options.content = content;
    Import::read(&Source::open(file).unwrap(), city, &options).unwrap().ops
}

fn to_geo(polygon: &Polygon) -> geo::Polygon {
    polygon.clone().into()
}

#[test]
fn cambridge_keeps_its_survey_through_road_edits() {
    let Some((roads, parcels)) =
        real_data("roads/cambridge-roads.geojson").zip(real_data("parcels/cambridge-parcels.gpkg"))
    else {
        return;
    };
    let town = Town::with_roadside(read(&roads, &City::default(), Content::Roads));
    let (mut ops, mut sources) = (read(&parcels, &town.city(), Content::Parcels), Vec::new());
    for op in &mut ops {
        let Op::ImportParcels { parcels, .. } = op else { continue };
        for parcel in parcels {
            parcel.attributes.insert(NUMBER.into(), sources.len().into());
            sources.push(to_geo(&parcel.polygon));
        }
    }
    assert_eq!(town.submit("founder", Action::Edit(ops)).unwrap().commit.fallbacks, []);
    assert_survey_is_kept(&town.city(), &sources);

    for seed in seeds(0..6) {
        let receipt = edit_and_undo(&town, vec![giving_back(&town.city(), seed)], seed);
        assert_only_rounding(surveyed_changes(&receipt), &receipt, seed);
        assert_schedule_is_complete(&edit_and_undo(&town, vec![taking(&town.city(), seed), Op::TakeLand], seed), seed);
    }

    let shell = Shell::new();
    drop(town.database);
    shell.json(&format!("--db {} export town city.geojson --crs local", town.folder.path().display()));
    assert_passes_check(&shell, "city.geojson", "Cambridge");
}

fn assert_survey_is_kept(city: &City, sources: &[geo::Polygon]) {
    let mut parts: BTreeMap<u64, Vec<geo::Polygon>> = BTreeMap::new();
    for parcel in city.blocks().flat_map(Block::parcels).filter(|parcel| parcel.is_surveyed()) {
        let number = city.attributes(parcel.id()).get(NUMBER).unwrap().as_u64().unwrap();
        parts.entry(number).or_default().push(to_geo(parcel.polygon()));
    }
    let is_faithful = |(&number, parts): (&u64, &Vec<geo::Polygon>)| {
        let (source, parts) = (&sources[number as usize], geo::MultiPolygon(parts.clone()));
        let shared = parts.intersection(source).unsigned_area();
        shared >= 0.95 * (source.unsigned_area() + parts.unsigned_area() - shared)
    };
    let counts = [parts.len(), parts.iter().filter(|&pair| is_faithful(pair)).count()];
    let [present, faithful] = counts.map(|count| count as f64 / sources.len() as f64);
    assert!(present >= 0.995 && faithful >= 0.95, "{present} are present, and {faithful} reach an IoU of 0.95");
}

/// Makes an edit, checks that undoing it is exact, and redoes it.
fn edit_and_undo(town: &Town, ops: Vec<Op>, seed: u64) -> Receipt {
    let receipt =
        town.submit("ada", Action::Edit(ops.clone())).unwrap_or_else(|error| panic!("seed {seed}, {ops:?}: {error}"));
    for (action, state) in [(Action::Undo, receipt.difference.before()), (Action::Redo, receipt.difference.after())] {
        assert_eq!(town.submit("ada", action).unwrap().commit.digest, state.digest(), "seed {seed}, {ops:?}");
    }
    receipt
}

fn any_road(city: &City, seed: u64, number: usize) -> Road {
    let mut query = Query::default();
    query.kinds = vec![Kind::Road];
    let roads = city.query(&query);
    let Entity::Road(road) = roads[draw(seed, number) % roads.len()] else { unreachable!() };
    road.clone()
}

fn giving_back(city: &City, seed: u64) -> Op {
    let road = any_road(city, seed, 0);
    match seed % 2 {
        0 => Op::RemoveRoad(road.id),
        _ => set_width(road.id, road.profile.width_m() - [0.5, 1.0, 2.0][draw(seed, 1) % 3]),
    }
}

fn taking(city: &City, seed: u64) -> Op {
    let road = any_road(city, seed, 2);
    let ((x, y), (sin, cos)) = (road.course.points()[0].metres(), (draw(seed, 3) as f64).sin_cos());
    match seed % 3 {
        0 => {
            let distance = [2.0, 5.0, 12.0][draw(seed, 4) % 3];
            Op::MoveNode { node: road.from, to: at(x + distance * cos, y + distance * sin), snap: 0.0 }
        }
        1 => set_width(road.id, road.profile.width_m() + [2.0, 6.0, 12.0][draw(seed, 4) % 3]),
        _ => crate::common::road(&[(x, y), (x + 150.0 * cos, y + 150.0 * sin)]),
    }
}

/// Returns the area that each surveyed parcel has lost, less that of its new children.
fn surveyed_changes(receipt: &Receipt) -> BTreeMap<Id, f64> {
    let (before, after) = (receipt.difference.before(), receipt.difference.after());
    let mut lost = BTreeMap::new();
    for (city, sign) in [(before, 1.0), (after, -1.0)] {
        for parcel in city.blocks().flat_map(Block::parcels).filter(|parcel| parcel.is_surveyed()) {
            let is_new = before.entity(parcel.id()).is_none();
            let owner = if is_new { after.lineage(parcel.id()).unwrap().0.parents[0] } else { parcel.id() };
            *lost.entry(owner).or_default() += sign * parcel.polygon().area_m2();
        }
    }
    lost
}

fn assert_schedule_is_complete(receipt: &Receipt, seed: u64) {
    let mut unlisted = surveyed_changes(receipt);
    for row in receipt.difference.after().takings_since(receipt.difference.before()) {
        *unlisted.get_mut(&row.parcel.unwrap()).unwrap() -= row.area_taken_m2();
    }
    assert_only_rounding(unlisted, receipt, seed);
}

/// A vertex that a neighbour adds to a parcel's side is rounded to the millimetre.
fn assert_only_rounding(changes_m2: BTreeMap<Id, f64>, receipt: &Receipt, seed: u64) {
    for (id, change_m2) in changes_m2 {
        let Some(Entity::Parcel(parcel, _)) = receipt.difference.before().entity(id) else { unreachable!() };
        let perimeter_m = Euclidean.length(to_geo(parcel.polygon()).exterior());
        assert!(change_m2.abs() <= 0.001 * perimeter_m, "seed {seed}: {change_m2} m² of {parcel:?}");
    }
}
