//! Porto from file to synced commit, beside Shapely making its blocks alone.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::Outcome;

pub fn run(data: &Path) -> Outcome {
    let (file, folder) = (data.join("roads/porto-metro.osm.pbf"), tempfile::tempdir()?);
    let platbook = env!("CARGO_BIN_EXE_platbook");
    let started = Instant::now();
    let output = Command::new(platbook)
        .arg("--db")
        .arg(folder.path())
        .args(["--json", "import", "porto"])
        .arg(&file)
        .output()?;
    let seconds = started.elapsed().as_secs_f64();
    let summary: serde_json::Value =
        serde_json::from_slice(&output.stdout).map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())?;
    let added = |kind: &str| &summary["result"]["commit"][kind]["added"];
    let peak_mb = nix::sys::resource::getrusage(nix::sys::resource::UsageWho::RUSAGE_CHILDREN)?.max_rss() / 1024;
    println!(
        "Platbook: {} blocks and {} parcels stored in {seconds:.1} s, at most {peak_mb} MB",
        added("blocks"),
        added("parcels")
    );

    let peer =
        Command::new("python3").arg(data.join("../tools/shapely_blocks.py")).arg(&file).stdout(Stdio::null()).output();
    match peer.ok().filter(|peer| peer.status.success()) {
        Some(peer) => print!("Shapely:  {}", String::from_utf8_lossy(&peer.stderr)),
        None => println!("Shapely:  skipped, since it needs `pip install shapely pyproj osmium`"),
    }
    Ok(())
}
