//! Measures speed, memory and disk use on metropolitan Porto, using the real command and a server on loopback.
//!
//! To run only some parts, list them in `PLATBOOK_BENCH`. The full list is `import,cutting,skeleton,batches,serving`.

mod batches;
mod editing;
mod history;
mod memory;
mod server;
mod skeleton;
mod subdivision;

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use platbook::Database;

use self::server::folder_bytes;
pub use self::server::{Server, run_command};
use crate::Outcome;

const CITY: &str = "porto";

/// Prints one row of the Markdown table of results. `peer` is the result of another tool, if there is one.
pub fn print_row(what: &str, target: &str, measured: &str, peer: &str) {
    println!("| {what} | {target} | {measured} | {peer} |");
}

/// Returns a quantile by the nearest-rank method, or NaN if there are no values.
pub fn quantile(values: &[f64], fraction: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(((sorted.len() as f64 * fraction).ceil() as usize).saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

pub fn elapsed_ms(started: Instant) -> f64 {
    started.elapsed().as_secs_f64() * 1e3
}

pub fn run(data: &Path) -> Outcome {
    let chosen = std::env::var("PLATBOOK_BENCH").ok();
    let is_chosen = |part: &str| chosen.as_ref().is_none_or(|chosen| chosen.split(',').any(|name| name == part));
    let (file, scratch) = (data.join("roads/porto-metro.osm.pbf"), tempfile::tempdir()?);
    let (folder, outlines) = (scratch.path().join("db"), scratch.path().join("blocks.wkt"));
    println!("| What | Target | Measured | Peer |\n|---|---|---|---|");

    let started = Instant::now();
    let summary: serde_json::Value =
        serde_json::from_slice(&run_command(&folder, &["import", CITY, &file.to_string_lossy()])?)?;
    let seconds = started.elapsed().as_secs_f64();
    let parcels =
        summary["result"]["commit"]["parcels"]["added"].as_f64().ok_or("the import did not report a parcel count")?;
    let peak_bytes = memory::peak_of_children();
    let (started, mut shapely) = (Instant::now(), Command::new("python3"));
    shapely.arg(data.join("../tools/shapely_blocks.py")).arg(&file).stdout(File::create(&outlines)?);
    let peer = match is_chosen("import") && shapely.output().is_ok_and(|output| output.status.success()) {
        true => format!(
            "Shapely: {:.1} s, {:.1} times as long",
            started.elapsed().as_secs_f64(),
            started.elapsed().as_secs_f64() / seconds
        ),
        false => "Shapely: skipped, since it needs `pip install shapely pyproj osmium`".into(),
    };
    print_row(
        "Whole import",
        "4 times as fast as Shapely's blocks",
        &format!("{parcels} parcels in {seconds:.1} s"),
        &peer,
    );
    print_row("Peak memory of the import", "1 KB per parcel", &memory::per_parcel(peak_bytes, parcels), "");
    print_row("Disk for the import", "200 B per parcel", &format!("{:.0} B", folder_bytes(&folder)? / parcels), "");

    let city = Database::open(&folder)?.city(CITY)?.head();
    if is_chosen("cutting") {
        subdivision::run(&city)?;
    }
    if is_chosen("skeleton") {
        skeleton::run(data, &outlines)?;
    }
    if is_chosen("batches") {
        batches::run()?;
    }
    if is_chosen("serving") {
        let targets = editing::EditTargets::of(&city);
        drop(city);
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?
            .block_on(history::run(&folder, &file, targets, parcels))?;
    }
    Ok(())
}
