//! Times the park layouts of table 8.1 in Vasiljevs, "Procedural Modelling of Park Layouts".

use std::path::Path;
use std::time::Instant;

use platbook::{City, ParkRules, Polygon};

use crate::Outcome;

const SEEDS: u64 = 101;
const GRASS: &str = r#"scatter(R30) { TreeQuarter : "3dast_grass00" }"#;
/// Each case's name, its rule file, and the thesis's times in milliseconds for squares with sides of 500 and 2000 m.
const CASES: [(&str, &str, [f64; 2]); 5] = [
    ("Grid 1", "grid-1", [12.98, 72.29]),
    ("Grid 1, no grass", "grid-1", [10.73, 10.52]),
    ("Grid 2", "grid-2", [14.10, 14.15]),
    ("Cells 2", "cells-2", [19.06, 32.07]),
    ("Rays", "rays", [10.31, 182.09]),
];

pub fn run(data: &Path) -> Outcome {
    println!(
        "| Rules | Parsing | 500 m | Relative to the thesis | 2000 m | Relative to the thesis |\n|---|---|---|---|---|---|"
    );
    for (name, file, thesis_ms) in CASES {
        let mut text = std::fs::read_to_string(data.join(format!("parks/{file}.park")))?;
        if name.ends_with("no grass") {
            text = text.replace(GRASS, "select { TreeQuarter }");
        }
        let (rules, parsing) = (ParkRules::parse(&text)?, median_ms(|_| ParkRules::parse(&text))?);
        print!("| {name} | {parsing:.2} ms |");
        for (side, thesis_ms) in [500.0, 2000.0].into_iter().zip(thesis_ms) {
            let land = [(Polygon::square(side)?, Default::default())];
            let measured_ms = median_ms(|seed| City::from_parks(&land, None, &rules, seed))?;
            print!(" {measured_ms:.2} ms | {:.0}% |", 100.0 * measured_ms / thesis_ms);
        }
        println!();
    }
    Ok(())
}

fn median_ms<T>(work: impl Fn(u64) -> platbook::Result<T>) -> Outcome<f64> {
    let mut times = Vec::new();
    for seed in 0..SEEDS {
        let started = Instant::now();
        std::hint::black_box(work(seed)?);
        times.push(started.elapsed().as_secs_f64() * 1e3);
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}
