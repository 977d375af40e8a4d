//! Our straight skeleton beside CGAL's, on Porto's blocks and one thread.

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use platbook::{Point, Polygon, Skeleton};

use crate::Outcome;

pub fn run(data: &Path) -> Outcome {
    let (tools, folder) = (data.join("../tools"), tempfile::tempdir()?);
    let (outlines, peer) = (folder.path().join("blocks.wkt"), folder.path().join("cgal"));
    let succeeds = |command: &mut Command| command.output().is_ok_and(|output| output.status.success());
    if !succeeds(
        Command::new("python3")
            .arg(tools.join("shapely_blocks.py"))
            .arg(data.join("roads/porto-metro.osm.pbf"))
            .stdout(File::create(&outlines)?),
    ) {
        println!("skipped, since the outlines need `pip install shapely pyproj osmium`");
        return Ok(());
    }
    let polygons: Vec<Option<Polygon>> = std::fs::read_to_string(&outlines)?.lines().map(polygon).collect();
    let started = Instant::now();
    let skeletons: Vec<Option<Skeleton>> =
        polygons.iter().map(|polygon| Skeleton::of(polygon.as_ref()?).ok()).collect();
    let seconds = started.elapsed().as_secs_f64();
    println!("Platbook: {} of {} skeletons in {seconds:.2} s", skeletons.iter().flatten().count(), polygons.len());

    if !succeeds(
        Command::new("g++")
            .args(["-O2", "-DNDEBUG", "-std=c++17"])
            .arg(tools.join("cgal_skeleton.cpp"))
            .arg("-o")
            .arg(&peer)
            .args(["-lgmp", "-lmpfr"]),
    ) {
        println!("CGAL:     skipped, since it needs g++ and libcgal-dev");
        return Ok(());
    }
    let (mut peer_seconds, mut differing) = (0.0, 0);
    let output = String::from_utf8(Command::new(peer).stdin(File::open(&outlines)?).output()?.stdout)?;
    for (line, skeleton) in output.lines().zip(&skeletons) {
        let fields: Vec<f64> = line.split(' ').map(str::parse).collect::<Result<_, _>>()?;
        let agrees = |skeleton: &Skeleton| {
            skeleton.faces().len() as f64 == fields[1] && (skeleton.greatest_offset_m() - fields[2]).abs() <= 0.01
        };
        differing += usize::from(!skeleton.as_ref().is_some_and(agrees));
        peer_seconds += fields[3] / 1e6;
    }
    println!(
        "CGAL:     {peer_seconds:.2} s, {:.0} times as long. {differing} differ in faces or greatest offset",
        peer_seconds / seconds
    );
    Ok(())
}

fn polygon(wkt: &str) -> Option<Polygon> {
    let point =
        |text: &str| text.split_once(' ').and_then(|(x, y)| Point::from_metres(x.parse().ok()?, y.parse().ok()?));
    let rings = wkt.strip_prefix("POLYGON ((")?.strip_suffix("))")?.split("), (");
    Polygon::from_rings(rings.map(|ring| ring.split(", ").map(point).collect()).collect::<Option<_>>()?)
}
