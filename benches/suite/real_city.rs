//! Measures what real buildings and surveyed parcels cost in time, and how closely inferred parcels match a cadastre.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use geo::Coord;
use platbook::{Action, City, Database, Entity, Kind, NewBuilding, Op, Polygon, Request};

use crate::Outcome;
use crate::identity::{intersection_over_union, junctions, select, shifted};
use crate::scale::{elapsed_ms, print_row, quantile, run_command};

const CITY: &str = "city";
const IMPORTS: usize = 3;
const MOVES: usize = 500;
const MOVE_M: f64 = 2.0;

pub fn run(data: &Path) -> Outcome {
    println!("| What | Target | Measured | Peer |\n|---|---|---|---|");
    measure_speed(&data.join("roads/las-palmas-city.osm.pbf"))?;
    measure_cadastre(data)?;
    for (name, style) in [("the default style", &[][..]), ("the terrace preset", &["--preset", "terrace"])] {
        let scores = cambridge_scores(data, style)?;
        let measured = format!("{:.3}, over {} parcels", quantile(&scores, 0.5), scores.len());
        print_row(&format!("Median IoU with Cambridge's parcels, with {name}"), "0.55", &measured, "");
    }
    Ok(())
}

fn measure_speed(file: &Path) -> Outcome {
    let scratch = tempfile::tempdir()?;
    let [plain, real] = ["plain", "real"].map(|name| scratch.path().join(name));
    let (plain_ms, real_ms) = (median_import_ms(&plain, file, &[])?, median_import_ms(&real, file, &["--as", "city"])?);
    let peer = match momepy_seconds(&real, &scratch.path().join("city.geojson"))? {
        Ok(seconds) => format!("momepy: {seconds:.1} s, {:.1} times as long", seconds * 1e3 / real_ms),
        Err(reason) => format!("momepy: skipped ({reason})"),
    };
    let target = "3 times a plain import, and 10 times as fast as momepy";
    print_row("Import with `--as city`", target, &compared(real_ms, plain_ms), &peer);

    let (plain_ms, real_ms) = (move_times_ms(&plain)?, move_times_ms(&real)?);
    for (name, target, fraction) in [("p50", "2 times that in a plain import", 0.5), ("p99", "", 0.99)] {
        let measured = compared(quantile(&real_ms, fraction), quantile(&plain_ms, fraction));
        print_row(&format!("Moving a junction, {name} of {}", real_ms.len()), target, &measured, "");
    }
    Ok(())
}

fn measure_cadastre(data: &Path) -> Outcome {
    let folder = tempfile::tempdir()?;
    import(folder.path(), CITY, &data.join("roads/cambridge-roads.geojson"), &[])?;
    let started = Instant::now();
    import(folder.path(), CITY, &data.join("parcels/cambridge-parcels.gpkg"), &["--as", "parcels"])?;
    print_row("Import of Cambridge's cadastre", "", &format!("{:.0} ms", elapsed_ms(started)), "");
    let times = move_times_ms(folder.path())?;
    let measured = format!("{:.1} ms, and {:.1} ms at p99", quantile(&times, 0.5), quantile(&times, 0.99));
    print_row("Moving a junction in that cadastre, p50", "", &measured, "");
    Ok(())
}

fn compared(real_ms: f64, plain_ms: f64) -> String {
    format!("{real_ms:.1} ms against {plain_ms:.1} ms, or {:.2} times", real_ms / plain_ms)
}

fn import(folder: &Path, city: &str, file: &Path, flags: &[&str]) -> Outcome {
    run_command(folder, &[&["import", city, &file.to_string_lossy()], flags].concat()).map(drop)
}

/// Imports a file into a new database several times. The last one is left in `folder`.
fn median_import_ms(folder: &Path, file: &Path, flags: &[&str]) -> Outcome<f64> {
    let mut times = Vec::new();
    for _ in 0..IMPORTS {
        if folder.exists() {
            std::fs::remove_dir_all(folder)?;
        }
        let started = Instant::now();
        import(folder, CITY, file, flags)?;
        times.push(elapsed_ms(started));
    }
    Ok(quantile(&times, 0.5))
}

/// Returns momepy's time for the blocks and buildings in a database, or the reason why it did not run.
fn momepy_seconds(folder: &Path, export: &Path) -> Outcome<Result<f64, String>> {
    let path = export.to_string_lossy();
    run_command(folder, &["export", CITY, &path, "--crs", "local", "--layer", "block", "--layer", "building"])?;
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("momepy_tessellation.py");
    Ok(match Command::new("python3").arg(script).arg(export).output() {
        Ok(output) if output.status.success() => Ok(String::from_utf8(output.stdout)?.trim().parse()?),
        Ok(output) => Err(String::from_utf8_lossy(&output.stderr).lines().last().unwrap_or_default().to_owned()),
        Err(error) => Err(format!("python3: {error}")),
    })
}

/// Moves junctions, each in another direction. IDs are hashes, so the first junctions are a random sample.
fn move_times_ms(folder: &Path) -> Outcome<Vec<f64>> {
    let database = Database::open(folder)?;
    let city = database.city(CITY)?.head();
    let mut times = Vec::new();
    for (number, junction) in junctions(&city).into_iter().take(MOVES).enumerate() {
        let Some(Entity::Node(node, from)) = city.entity(junction) else { continue };
        let (sin, cos) = (number as f64).sin_cos();
        let to = shifted(from, Coord { x: cos, y: sin } * MOVE_M);
        let request = Request::new("bench", Action::Edit(vec![Op::MoveNode { node, to, snap: 0.0 }, Op::TakeLand]));
        let started = Instant::now();
        database.submit(CITY, &request)?;
        times.push(elapsed_ms(started));
    }
    Ok(times)
}

/// Generates buildings on Cambridge's real parcels, and infers parcels from those buildings in a second city. Returns
/// the IoU of each real parcel that has a building with its best match.
fn cambridge_scores(data: &Path, style: &[&str]) -> Outcome<Vec<f64>> {
    let (folder, roads) = (tempfile::tempdir()?, data.join("roads/cambridge-roads.geojson"));
    import(folder.path(), "surveyed", &roads, style)?;
    import(
        folder.path(),
        "surveyed",
        &data.join("parcels/cambridge-parcels.gpkg"),
        &["--as", "parcels", "--reach", "8"],
    )?;
    // The same roads give both cities the same local coordinates.
    import(folder.path(), "inferred", &roads, &[])?;

    let database = Database::open(&folder)?;
    let surveyed = database.city("surveyed")?.head();
    let (mut buildings, mut built_parcels) = (Vec::new(), BTreeSet::new());
    for entity in select(&surveyed, Kind::Building, None) {
        if let Entity::Building(building) = entity
            && let Some(Entity::Parcel(parcel, _)) = surveyed.entity(building.parcel())
            && parcel.is_pinned()
        {
            buildings.push(NewBuilding::new(building.footprint().clone()));
            built_parcels.insert(parcel.id());
        }
    }
    let edit = Action::Edit(vec![Op::KeepExisting(None), Op::ImportBuildings(buildings)]);
    let inferred = database.submit("inferred", &Request::new("bench", edit))?.difference.after().clone();
    let score = |id| match surveyed.entity(id) {
        Some(Entity::Parcel(parcel, _)) => Some(best_match(parcel.polygon(), &inferred)),
        _ => None,
    };
    Ok(built_parcels.into_iter().filter_map(score).collect())
}

/// Returns the highest IoU of a polygon with any parcel of a city.
fn best_match(polygon: &Polygon, city: &City) -> f64 {
    let score = |entity| match entity {
        Entity::Parcel(parcel, _) => intersection_over_union(polygon, parcel.polygon()),
        _ => 0.0,
    };
    select(city, Kind::Parcel, Some(polygon.bounds())).into_iter().map(score).fold(0.0, f64::max)
}
