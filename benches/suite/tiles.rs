//! Measures the time to generate each vector tile of Porto, and its size, at every zoom up to street level.

use std::path::Path;
use std::time::Instant;

use platbook::{Action, City, Database, Import, ImportOptions, Request, Source, Tile};

use crate::Outcome;

const STREET_LEVEL: u8 = 16;

pub fn run(data: &Path) -> Outcome {
    let folder = tempfile::tempdir()?;
    let import = Import::read(
        &Source::open(data.join("roads/porto-metro.osm.pbf"))?,
        &City::default(),
        &ImportOptions::default(),
    )?;
    let receipt = Database::open(&folder)?.submit("porto", &Request::new("bench", Action::Edit(import.ops)))?;
    let city = receipt.difference.after();

    println!("| Zoom | Tiles | Median | Slowest | Largest |\n|---|---|---|---|---|");
    let mut tiles = vec![(0, 0)];
    for zoom in 0..=STREET_LEVEL {
        let (mut times, mut largest, mut non_empty) = (Vec::new(), 0, Vec::new());
        for &(x, y) in &tiles {
            let started = Instant::now();
            let size = city.vector_tile(Tile::new(zoom, x, y)?)?.len();
            if size > 0 {
                times.push(started.elapsed().as_secs_f64() * 1e3);
                largest = largest.max(size);
                non_empty.push((x, y));
            }
        }
        times.sort_by(f64::total_cmp);
        let (median, slowest) = times.get(times.len() / 2).zip(times.last()).ok_or("a zoom has no tile")?;
        println!("| {zoom} | {} | {median:.1} ms | {slowest:.1} ms | {} kB |", times.len(), largest.div_ceil(1000));
        tiles = non_empty
            .into_iter()
            .flat_map(|(x, y)| [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| (2 * x + i, 2 * y + j)))
            .collect();
    }
    Ok(())
}
