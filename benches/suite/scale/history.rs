//! Builds a history of over 100,000 commits in Porto, and measures edits, queries and disk use as it grows.

use std::path::Path;
use std::time::Instant;

use platbook_client::{City, ops, v1};
use platbook_storage::{Log, SledLog};
use rand::{Rng, SeedableRng};

use super::editing::{self, EditTargets, Junction, Throughput, move_junctions, random_fraction, set_attributes};
use super::server::{Server, folder_bytes, run_command};
use super::{CITY, elapsed_ms, memory, print_row, quantile};
use crate::Outcome;

const ROUNDS: usize = 10;
const ATTRIBUTES_PER_ROUND: usize = 10_000;
const MOVES_PER_ROUND: usize = 200;
const FIRST_MOVES: usize = 1_000;
const MANY_VERTICES: usize = 2_000;

pub async fn run(folder: &Path, file: &Path, targets: EditTargets, parcels: f64) -> Outcome {
    let (random, bytes) = (&mut rand_pcg::Pcg32::seed_from_u64(1), folder_bytes(folder)?);
    let initial_open_time = time_first_query(folder, &targets)?;
    let server = Server::start(folder)?;
    let city = server.city(CITY).await?;
    let (moved, others) = targets.junctions.split_at(FIRST_MOVES);
    city.stats(v1::At::default()).await?;
    let times = move_junctions(&city, moved, random).await?;
    let percentiles =
        |times: &[f64]| format!("p50 {:.1} ms, p99 {:.0} ms", quantile(times, 0.5), quantile(times, 0.99));
    let near_large_blocks: Vec<f64> = times
        .iter()
        .zip(moved)
        .filter(|(_, junction)| junction.vertices >= MANY_VERTICES)
        .map(|(&time, _)| time)
        .collect();
    print_row("Move a junction", "p50 2 ms, p99 20 ms", &percentiles(&times), "");
    print_row(
        &format!(
            "The {:.0}% of those beside a block of over 2,000 vertices",
            100.0 * near_large_blocks.len() as f64 / times.len() as f64
        ),
        "The same",
        &percentiles(&near_large_blocks),
        "",
    );
    let resident = memory::per_parcel(server.resident_bytes(), parcels);
    print_row("Memory of the server after those moves", "1 KB per parcel", &resident, "");
    let mean_bytes = (folder_bytes(folder)? - bytes) / FIRST_MOVES as f64;

    let (mut total, mut medians) = (Throughput::default(), Vec::new());
    for round in 0..ROUNDS {
        let Throughput { commits, seconds } =
            set_attributes(&server, &targets, round * ATTRIBUTES_PER_ROUND..(round + 1) * ATTRIBUTES_PER_ROUND).await?;
        total.commits += commits;
        total.seconds += seconds;
        // The first and the last round move the same junctions.
        let junctions = &others[round % (ROUNDS - 1) * MOVES_PER_ROUND..][..MOVES_PER_ROUND];
        medians.push(quantile(&move_junctions(&city, junctions, random).await?, 0.5));
    }
    print_row(
        "32 clients setting attributes",
        "10,000 commits/s",
        &format!("{:.0}/s", f64::from(total.commits) / total.seconds),
        "",
    );
    let (early, late) = (medians[0], medians[ROUNDS - 1]);
    print_row(
        "The same moves after 100,000 commits as after 10,000",
        "1.3 times as long",
        &format!("{early:.2} and {late:.2} ms, {:.2} times", late / early),
        "",
    );
    measure_queries(&city, &moved[..200], random).await?;
    editing::measure_watchers(&server, &moved[..201], random).await?;

    server.stop()?;
    let measured = format!(
        "{initial_open_time:.2} s after 1 commit. After 100,000, {:.2} s and then {:.2} s",
        time_first_query(folder, &targets)?,
        time_first_query(folder, &targets)?
    );
    print_row("Open and answer a first query", "1 s", &measured, "");
    let log = SledLog::open(folder)?;
    let size = |revision: u64| Ok(log.entry(CITY, revision)?.iter().map(|part| part.len()).sum::<usize>() as f64);
    let sizes: Vec<f64> = (2..2 + FIRST_MOVES as u64).map(size).collect::<Outcome<_>>()?;
    print_row(
        "Disk for a junction move",
        "10 KB",
        &format!(
            "Median commit {:.1} KB. The folder grows by {:.0} KB on average",
            quantile(&sizes, 0.5) / 1e3,
            mean_bytes / 1e3
        ),
        "",
    );
    drop(log);

    let server = Server::start(folder)?;
    editing::measure_city_sizes(&server, random).await?;
    editing::measure_during_import(&server, file, moved, random).await
}

/// Returns the time in seconds for a command to start, open the database and answer one query.
fn time_first_query(folder: &Path, targets: &EditTargets) -> Outcome<f64> {
    let ((x, y), started) = (targets.junctions[0].at, Instant::now());
    run_command(folder, &["query", CITY, &format!("--point={x},{y}")])?;
    Ok(started.elapsed().as_secs_f64())
}

/// Compares queries at the latest revision with queries at random past revisions. Each place is queried only once in
/// each way, so that its results are not cached.
async fn measure_queries(city: &City, places: &[Junction], random: &mut impl Rng) -> Outcome {
    let last = city.stats(v1::At::default()).await?.revision;
    let timed = async |revision: u64, (x, y): (f64, f64)| -> Outcome<f64> {
        let r#box = Some(v1::Box {
            min: Some(ops::point((x - 500.0, y - 500.0))),
            max: Some(ops::point((x + 500.0, y + 500.0))),
        });
        let started = Instant::now();
        city.entities(ops::revision(revision), v1::Selection { r#box, ..Default::default() }).await?;
        Ok(elapsed_ms(started))
    };
    let (first, mut now, mut then) = (timed(1, (0.0, 0.0)).await?, Vec::new(), Vec::new());
    for (number, place) in places.iter().enumerate() {
        // The second query benefits from warm CPU caches, so the order alternates.
        for is_past in [number % 2 == 0, number % 2 == 1] {
            let revision = if is_past { 1 + (random_fraction(random) * last as f64) as u64 } else { last };
            (if is_past { &mut then } else { &mut now }).push(timed(revision, place.at).await?);
        }
    }
    let [now, then] = [now, then].map(|times| times.iter().sum::<f64>() / times.len() as f64);
    let measured = format!("{then:.1} ms against {now:.1} ms, {:.2} times. The first takes {first:.0} ms", then / now);
    print_row("1 km² at a random one of 100,000 revisions", "1.5 times the head", &measured, "");
    Ok(())
}
