//! Compares Platbook's straight skeleton with CGAL's on the blocks of Porto, using one thread.

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use platbook::{Point, Polygon, Skeleton};

use super::print_row;
use crate::Outcome;

/// `outlines` is a file of the blocks that Shapely computed, as WKT. It is empty if Shapely is not installed.
pub fn run(data: &Path, outlines: &Path) -> Outcome {
    let (tools, peer) = (data.join("../tools"), outlines.with_file_name("cgal"));
    let succeeds = |command: &mut Command| command.output().is_ok_and(|output| output.status.success());
    let show = |measured: &str, peer: &str| print_row("Straight skeleton", "10 times CGAL", measured, peer);
    let polygons: Vec<Option<Polygon>> = std::fs::read_to_string(outlines)?.lines().map(parse_wkt_polygon).collect();
    if polygons.is_empty() {
        show("", "CGAL: skipped, since the outlines need Shapely");
        return Ok(());
    }
    let started = Instant::now();
    let skeletons: Vec<Option<Skeleton>> =
        polygons.iter().map(|polygon| Skeleton::of(polygon.as_ref()?).ok()).collect();
    let seconds = started.elapsed().as_secs_f64();
    let measured = format!("{} of {} in {seconds:.2} s", skeletons.iter().flatten().count(), polygons.len());

    if !succeeds(
        Command::new("g++")
            .args(["-O2", "-DNDEBUG", "-std=c++17"])
            .arg(tools.join("cgal_skeleton.cpp"))
            .arg("-o")
            .arg(&peer)
            .args(["-lgmp", "-lmpfr"]),
    ) {
        show(&measured, "CGAL: skipped, since it needs g++ and libcgal-dev");
        return Ok(());
    }
    let (mut cgal_seconds, mut differing) = (0.0, 0);
    let output = String::from_utf8(Command::new(peer).stdin(File::open(outlines)?).output()?.stdout)?;
    for (line, skeleton) in output.lines().zip(&skeletons) {
        let fields: Vec<f64> = line.split(' ').map(str::parse).collect::<Result<_, _>>()?;
        let agrees = |skeleton: &Skeleton| {
            skeleton.faces().len() as f64 == fields[1] && (skeleton.greatest_offset_m() - fields[2]).abs() <= 0.01
        };
        differing += usize::from(!skeleton.as_ref().is_some_and(agrees));
        cgal_seconds += fields[3] / 1e6;
    }
    show(
        &format!("{measured}, {:.0} times as fast", cgal_seconds / seconds),
        &format!("CGAL: {cgal_seconds:.2} s. {differing} differ in faces or maximum offset"),
    );
    Ok(())
}

fn parse_wkt_polygon(wkt: &str) -> Option<Polygon> {
    let point =
        |text: &str| text.split_once(' ').and_then(|(x, y)| Point::from_metres(x.parse().ok()?, y.parse().ok()?));
    let rings = wkt.strip_prefix("POLYGON ((")?.strip_suffix("))")?.split("), (");
    Polygon::from_rings(rings.map(|ring| ring.split(", ").map(point).collect()).collect::<Option<_>>()?)
}
