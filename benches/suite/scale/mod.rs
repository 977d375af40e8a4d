//! Metropolitan Porto against the targets for speed and size, with the real command and server on loopback.
//!
//! `PLATBOOK_BENCH=import,cutting,skeleton,serving` chooses among the parts.

mod cutting;
mod editing;
mod history;
mod server;
mod skeleton;

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use platbook::Database;

pub use self::server::Server;
use self::server::{command, folder_bytes};
use crate::Outcome;

const CITY: &str = "porto";

fn row(what: &str, target: &str, measured: &str, peer: &str) {
    println!("| {what} | {target} | {measured} | {peer} |");
}

/// The value below which a share of them lie.
pub fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(((sorted.len() as f64 * share).ceil() as usize).saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

pub fn milliseconds(started: Instant) -> f64 {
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
        serde_json::from_slice(&command(&folder, &["import", CITY, &file.to_string_lossy()])?)?;
    let seconds = started.elapsed().as_secs_f64();
    let parcels = summary["result"]["commit"]["parcels"]["added"].as_f64().ok_or("the import gave no count")?;
    let peak = nix::sys::resource::getrusage(nix::sys::resource::UsageWho::RUSAGE_CHILDREN)?.max_rss() as f64 * 1024.0;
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
    row("Whole import", "4 times as fast as Shapely's blocks", &format!("{parcels} parcels in {seconds:.1} s"), &peer);
    row("Peak memory of the import", "1 KB a parcel", &format!("{:.0} B", peak / parcels), "");
    row("Disk for the import", "200 B a parcel", &format!("{:.0} B", folder_bytes(&folder)? / parcels), "");

    let city = Database::open(&folder)?.city(CITY)?.head();
    if is_chosen("cutting") {
        cutting::run(&city)?;
    }
    if is_chosen("skeleton") {
        skeleton::run(data, &outlines)?;
    }
    if is_chosen("serving") {
        let sample = editing::Sample::of(&city);
        drop(city);
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?
            .block_on(history::run(&folder, &file, sample, parcels))?;
    }
    Ok(())
}
