//! What must hold for every park, on hard and real land.

use std::collections::{BTreeMap, BTreeSet};

use geo::Validation;
use platbook::*;

use crate::common::*;

pub fn of_kind(city: &City, kind: Kind) -> Vec<Entity<'_>> {
    let mut query = Query::default();
    query.kinds = vec![kind];
    city.query(&query)
}

pub fn regions(city: &City) -> Vec<ParkRegion<'_>> {
    let region = |entity| if let Entity::ParkRegion(region) = entity { region } else { unreachable!() };
    of_kind(city, Kind::ParkRegion).into_iter().map(region).collect()
}

pub fn objects(city: &City) -> Vec<Object<'_>> {
    let object = |entity| if let Entity::Object(object) = entity { object } else { unreachable!() };
    of_kind(city, Kind::Object).into_iter().map(object).collect()
}

pub fn outline(corners: &[(f64, f64)]) -> Polygon {
    Polygon::from_rings(vec![corners.iter().map(|&(x, y)| at(x, y)).collect()]).unwrap()
}

pub fn lay_out(rules: &str, land: &Polygon, seed: u64) -> Result<City> {
    City::from_parks(&[(land.clone(), BTreeMap::new())], None, &ParkRules::parse(rules)?, seed)
}

pub fn distance(a: Point, b: Point) -> f64 {
    (a.metres().0 - b.metres().0).hypot(a.metres().1 - b.metres().1)
}

fn edges(polygon: &Polygon) -> impl Iterator<Item = (Point, Point)> + '_ {
    polygon.rings().iter().flat_map(|ring| ring.iter().copied().zip(ring.iter().copied().cycle().skip(1)))
}

pub fn distance_to_outline(polygon: &Polygon, point: Point) -> f64 {
    let line = |(a, b): (Point, Point)| geo::Line::new(a.metres(), b.metres());
    let to = |edge| geo::Distance::distance(&geo::Euclidean, &geo::Point::from(point.metres()), &line(edge));
    edges(polygon).map(to).fold(f64::MAX, f64::min)
}

/// Returns whether a point is at most 21 mm from a polygon's outline. It skips distant edges, which is far faster than
/// `distance_to_outline` in an unoptimised test.
fn is_on_outline(edges: &[geo::Line], point: Point) -> bool {
    const TOLERANCE_M: f64 = 0.021;
    let (x, y) = point.metres();
    edges.iter().any(|edge| {
        let is_distant = (edge.start.x < x - TOLERANCE_M && edge.end.x < x - TOLERANCE_M)
            || (edge.start.x > x + TOLERANCE_M && edge.end.x > x + TOLERANCE_M);
        !is_distant && geo::Distance::distance(&geo::Euclidean, &geo::Point::new(x, y), edge) <= TOLERANCE_M
    })
}

/// Regions partition each park, paths lead to entrances, and objects stand in their regions.
pub fn assert_valid(city: &City, what: &str) {
    let mut parks: BTreeMap<Id, Vec<ParkRegion>> = BTreeMap::new();
    regions(city).into_iter().for_each(|region| parks.entry(region.parcel()).or_default().push(region));
    assert_eq!(parks.len() as u64, city.stats().parks, "{what}");
    for (id, regions) in parks {
        let Some(Entity::Parcel(parcel, _)) = city.entity(id) else { unreachable!() };
        let (land, what) = (parcel.polygon(), format!("{what}, at {:?}", parcel.polygon().rings()[0][0]));
        let outline = Vec::from_iter(edges(land).map(|(a, b)| geo::Line::new(a.metres(), b.metres())));
        let mut owners = BTreeMap::new();
        for (index, region) in regions.iter().enumerate() {
            let mut rings = region.polygon().rings().iter().map(|ring| {
                ring.iter().map(|p| p.metres()).map(|(x, y)| ((x * 1e3).round(), (y * 1e3).round())).collect()
            });
            let shape = geo::Polygon::new(rings.next().unwrap(), rings.collect());
            assert!(region.polygon().area_m2() > 0.0 && shape.is_valid(), "{what}: {:?}", shape.validation_errors());
            assert!(edges(region.polygon()).all(|edge| owners.insert(edge, index).is_none()), "{what}: an overlap");
        }
        // Vertices on the outline are rounded, and every other edge has a region on both sides.
        for &(a, b) in owners.keys().filter(|&&(a, b)| !owners.contains_key(&(b, a))) {
            assert!(is_on_outline(&outline, a) && is_on_outline(&outline, b), "{what}: a gap at {a}");
        }
        let (area, perimeter): (f64, f64) = (
            regions.iter().map(|region| region.polygon().area_m2()).sum(),
            edges(land).map(|(a, b)| distance(a, b)).sum(),
        );
        assert!((area - land.area_m2()).abs() <= 0.002 * perimeter, "{what}: {area} of {}", land.area_m2());

        let entrances = parcel.park().unwrap().entrances();
        let paths: BTreeSet<usize> = (0..regions.len()).filter(|&index| regions[index].kind() == "path").collect();
        let has_gate =
            |&index: &usize| entrances.iter().any(|&gate| distance_to_outline(regions[index].polygon(), gate) < 0.002);
        let mut pending: Vec<usize> = paths.iter().copied().filter(has_gate).collect();
        let mut reached: BTreeSet<usize> = pending.iter().copied().collect();
        while let Some(index) = pending.pop() {
            let beside = edges(regions[index].polygon()).filter_map(|(a, b)| owners.get(&(b, a)).copied());
            pending.extend(beside.filter(|other| paths.contains(other) && reached.insert(*other)));
        }
        assert_eq!(reached, paths, "{what}: a path has no way in");
        assert!(entrances.iter().all(|&gate| is_on_outline(&outline, gate)), "{what}");
    }
    for object in objects(city) {
        let Some(region) = object.region() else { continue };
        let Some(Entity::ParkRegion(region)) = city.entity(region) else { panic!("{what}: no region") };
        assert!(region.polygon().contains(object.position()), "{what}: {object:?} is outside its region");
    }
}

#[test]
fn every_preset_suits_hard_blocks() {
    let Some(file) = real_data("hard-blocks.geojson") else { return };
    let mut source = Source::open(file).unwrap();
    source.crs = Some(Crs::Local);
    let outlines = Outlines::read(&source, &City::default()).unwrap();
    for (name, text) in ParkRules::presets() {
        let city = City::from_parks(&outlines.polygons, None, &ParkRules::parse(text).unwrap(), 1).unwrap();
        assert_eq!((city.stats().parks, city.stats().fallbacks), (outlines.polygons.len() as u64, 0), "{name}");
        assert_valid(&city, name);
    }
}

/// Makes every block of a real city a park, with each preset in turn.
fn check_presets_on(name: &str, min_parks: u64) {
    let Some(file) = real_data(name) else { return };
    let import = Import::read(&Source::open(file).unwrap(), &City::default(), &ImportOptions::default()).unwrap();
    for (preset, _) in ParkRules::presets() {
        let style = restyle(StyleTarget::City, |style| {
            (style.method, style.park) = (Some(Method::Park), Some((*preset).into()))
        });
        let city = Town::with_roadside([vec![style], import.ops.clone()].concat()).city();
        assert_eq!(city.stats().fallbacks, 0, "{preset}");
        assert!(city.stats().parks >= min_parks, "{preset}: {}", city.stats().parks);
        assert_valid(&city, preset);
    }
}

#[test]
fn every_preset_suits_the_blocks_of_monaco() {
    check_presets_on("roads/monaco-tunnels.osm", 100);
}

#[test]
#[ignore = "it takes minutes, so .ci/release runs it"]
fn every_preset_suits_the_blocks_of_a_large_suburb() {
    check_presets_on("roads/baltimore-nw-suburbs.osm.pbf", 900);
}

#[test]
fn the_thesis_files_run_as_they_are() {
    for name in ["grid-1", "grid-2", "cells-1", "cells-2", "rays"] {
        let Some(file) = real_data(&format!("parks/{name}.park")) else { return };
        let mut text = std::fs::read_to_string(file).unwrap();
        if name == "cells-1" {
            assert!(
                ParkRules::parse(&text)
                    .unwrap_err()
                    .to_string()
                    .contains("QuarterRegion is defined twice, on line 16 and line 24")
            );
            text = text.replace("QuarterRegion --> select", "GrassRegion --> select");
        }
        for side in [500.0, 2000.0] {
            let city = lay_out(&text, &Polygon::square(side).unwrap(), 0).unwrap();
            assert_valid(&city, name);
            let count = |kind: &str| objects(&city).iter().filter(|object| object.kind() == kind).count();
            let labelled = |label: &str| regions(&city).iter().filter(|region| region.label() == label).count();
            match name {
                "grid-1" => {
                    assert_eq!((count("3dast_banana_tree"), labelled("PathInner"), labelled("PathOuter")), (16, 16, 4))
                }
                "grid-2" => assert_eq!(
                    [
                        count("Fountain1Marble"),
                        count("3dast_banana_tree"),
                        count("nettle_bush"),
                        labelled("BushRegion")
                    ],
                    [1, 4, 16, 4]
                ),
                "cells-2" => assert_eq!(labelled("QBorder"), 18),
                "cells-1" => assert!(labelled("PathOuter") == 2 && labelled("BorderRegion") > 18),
                _ => assert!(labelled("Path1") >= 4 && count("nettle_bush") > 0),
            }
        }
    }
}

#[test]
fn a_small_change_to_the_outline_changes_little() {
    for (name, text) in ParkRules::presets() {
        let (mut alike, mut samples, mut near, mut count) = (0, 0, 0, 0);
        for seed in 0..12 {
            let width = 70.0 + 9.0 * seed as f64;
            let [before, after] = [0.0, 1.0].map(|shift| {
                lay_out(text, &outline(&[(0., 0.), (width, 0.), (width - 8.0 + shift, 75. + shift), (5., 66.)]), seed)
                    .unwrap()
            });
            let [old, new] = [&before, &after].map(regions);
            for point in
                (0..400).map(|i| at(6.0 + f64::from(i % 20) * (width - 16.0) / 20.0, 1.0 + f64::from(i / 20) * 3.2))
            {
                let [was, is] =
                    [&old, &new].map(|all| all.iter().find(|region| region.polygon().contains(point)).unwrap().kind());
                (alike, samples) = (alike + usize::from(was == is), samples + 1);
            }
            let moved = objects(&after);
            let stays = |old: &&Object| {
                moved.iter().any(|new| new.kind() == old.kind() && distance(new.position(), old.position()) < 2.0)
            };
            (near, count) = (near + objects(&before).iter().filter(stays).count(), count + objects(&before).len());
        }
        assert!(
            100 * alike > 88 * samples && 100 * near > 80 * count,
            "{name}: {alike} of {samples}, {near} of {count}"
        );
    }
}
