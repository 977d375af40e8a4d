//! Measures the time to grow and store a town, at two sizes.

use std::time::Instant;

use platbook::{Action, City, Database, Growth, Request, Timeline};

use crate::Outcome;

const MARKET_TOWN: &str = include_str!("../../examples/timelines/market-town.toml");

pub fn run() -> Outcome {
    let [small, large] = [grow(10_000)?, grow(100_000)?];
    println!("Ten times the roads take {:.1} times as long", large / small);
    Ok(())
}

/// Grows the market town with its periods scaled to a total of `roads` roads, and returns the time in seconds.
fn grow(roads: u64) -> Outcome<f64> {
    let road_count = |line: &str| line.strip_prefix("roads = ")?.parse::<u64>().ok();
    let total: u64 = MARKET_TOWN.lines().filter_map(road_count).sum();
    let scale = |line: &str| {
        road_count(line).map_or(line.to_owned(), |count| format!("roads = {}", (count * roads).div_ceil(total)))
    };
    let timeline = MARKET_TOWN.lines().map(scale).collect::<Vec<_>>().join("\n");

    let (folder, started, mut city) = (tempfile::tempdir()?, Instant::now(), City::default());
    let database = Database::open(&folder)?;
    let growth = Growth::new(Timeline::parse(timeline.as_bytes())?, None, None, &city)?;
    while let Some(step) = growth.next_step(&city) {
        city = database.submit("town", &Request::new("bench", Action::Edit(step.ops)))?.difference.after().clone();
    }
    let (seconds, stats) = (started.elapsed().as_secs_f64(), city.stats());
    println!(
        "{} roads, {} lots and {} buildings in {} commits: {seconds:.1} s",
        stats.roads,
        stats.lots,
        stats.buildings,
        city.revision()
    );
    Ok(seconds)
}
