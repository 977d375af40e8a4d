//! Gives Porto a history of over 100,000 commits, and measures along the way.

use std::path::Path;
use std::time::Instant;

use platbook_client::{City, ops, v1};
use platbook_storage::{Log, SledLog};
use rand::{Rng, SeedableRng};

use super::editing::{self, Junction, Sample, nudge_all, set_attributes, share};
use super::server::{Server, command, folder_bytes};
use super::{CITY, milliseconds, quantile, row};
use crate::Outcome;

const ROUNDS: usize = 10;
const ATTRIBUTES_PER_ROUND: usize = 10_000;
const MOVES_PER_ROUND: usize = 200;
const FIRST_MOVES: usize = 1_000;
const MANY_VERTICES: usize = 2_000;

pub async fn run(folder: &Path, file: &Path, sample: Sample, parcels: f64) -> Outcome {
    let (random, bytes) = (&mut rand_pcg::Pcg32::seed_from_u64(1), folder_bytes(folder)?);
    let first_opening = opening(folder, &sample)?;
    let server = Server::start(folder)?;
    let city = server.city(CITY).await?;
    let (moved, others) = sample.junctions.split_at(FIRST_MOVES);
    city.stats(v1::At::default()).await?;
    let times = nudge_all(&city, moved, random).await?;
    let spread = |times: &[f64]| format!("p50 {:.1} ms, p99 {:.0} ms", quantile(times, 0.5), quantile(times, 0.99));
    let by_large: Vec<f64> =
        times.iter().zip(moved).filter(|pair| pair.1.vertices >= MANY_VERTICES).map(|pair| *pair.0).collect();
    row("Move a junction", "p50 2 ms, p99 20 ms", &spread(&times), "");
    row(
        &format!(
            "The {:.0}% of those beside a block of over 2,000 vertices",
            100.0 * by_large.len() as f64 / times.len() as f64
        ),
        "The same",
        &spread(&by_large),
        "",
    );
    let memory = server.resident_bytes().map_or("not known".into(), |bytes| format!("{:.0} B", bytes / parcels));
    row("Memory of the server after those", "1 KB a parcel", &memory, "");
    let mean_bytes = (folder_bytes(folder)? - bytes) / FIRST_MOVES as f64;

    let (mut commits, mut seconds, mut medians) = (0.0, 0.0, Vec::new());
    for round in 0..ROUNDS {
        let (made, took) =
            set_attributes(&server, &sample, round * ATTRIBUTES_PER_ROUND..(round + 1) * ATTRIBUTES_PER_ROUND).await?;
        (commits, seconds) = (commits + made, seconds + took);
        // The first and the last round move the same junctions.
        let junctions = &others[round % (ROUNDS - 1) * MOVES_PER_ROUND..][..MOVES_PER_ROUND];
        medians.push(quantile(&nudge_all(&city, junctions, random).await?, 0.5));
    }
    row("32 clients setting attributes", "10,000 commits/s", &format!("{:.0}/s", commits / seconds), "");
    let (early, late) = (medians[0], medians[ROUNDS - 1]);
    row(
        "The same moves after 100,000 commits as after 10,000",
        "1.3 times as long",
        &format!("{early:.2} and {late:.2} ms, {:.2} times", late / early),
        "",
    );
    queries(&city, &moved[..200], random).await?;
    editing::watchers(&server, &moved[..201], random).await?;

    server.stop()?;
    let measured = format!(
        "{first_opening:.2} s after 1 commit. After 100,000, {:.2} s and then {:.2} s",
        opening(folder, &sample)?,
        opening(folder, &sample)?
    );
    row("Open and answer a first query", "1 s", &measured, "");
    let log = SledLog::open(folder)?;
    let size = |revision: u64| Ok(log.entry(CITY, revision)?.iter().map(|part| part.len()).sum::<usize>() as f64);
    let sizes: Vec<f64> = (2..2 + FIRST_MOVES as u64).map(size).collect::<Outcome<_>>()?;
    row(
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
    editing::sizes(&server, random).await?;
    editing::beside_an_import(&server, file, moved, random).await
}

/// The seconds that a whole command takes.
fn opening(folder: &Path, sample: &Sample) -> Outcome<f64> {
    let ((x, y), started) = (sample.junctions[0].at, Instant::now());
    command(folder, &["query", CITY, &format!("--point={x},{y}")])?;
    Ok(started.elapsed().as_secs_f64())
}

/// Each place is read once at the head and once in the past, so nothing of it is cached.
async fn queries(city: &City, places: &[Junction], random: &mut impl Rng) -> Outcome {
    let last = city.stats(v1::At::default()).await?.revision;
    let timed = async |revision: u64, (x, y): (f64, f64)| -> Outcome<f64> {
        let r#box = Some(v1::Box {
            min: Some(ops::point((x - 500.0, y - 500.0))),
            max: Some(ops::point((x + 500.0, y + 500.0))),
        });
        let started = Instant::now();
        city.entities(ops::revision(revision), v1::Selection { r#box, ..Default::default() }).await?;
        Ok(milliseconds(started))
    };
    let (first, mut now, mut then) = (timed(1, (0.0, 0.0)).await?, Vec::new(), Vec::new());
    for (number, place) in places.iter().enumerate() {
        // Whichever comes second finds the processor's caches warm, so they take turns.
        for is_past in [number % 2 == 0, number % 2 == 1] {
            let revision = if is_past { 1 + (share(random) * last as f64) as u64 } else { last };
            (if is_past { &mut then } else { &mut now }).push(timed(revision, place.at).await?);
        }
    }
    let [now, then] = [now, then].map(|times| times.iter().sum::<f64>() / times.len() as f64);
    let measured = format!("{then:.1} ms against {now:.1} ms, {:.2} times. The first takes {first:.0} ms", then / now);
    row("1 km² at a random one of 100,000 revisions", "1.5 times the head", &measured, "");
    Ok(())
}
