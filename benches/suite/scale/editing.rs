//! Measures edits over gRPC, from sending the request to receiving the reply that the commit is durable.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use platbook::{Bounds, Entity, Id, Kind, Point, Query};
use platbook_client::{City, ops, v1};
use rand::Rng;
use tokio::task::JoinSet;

use super::server::Server;
use super::{CITY, elapsed_ms, print_row, quantile};
use crate::Outcome;

const JUNCTIONS: usize = 3_000;
const CLIENTS: usize = 32;
const WATCHERS: usize = 200;
const MOVE_M: f64 = 2.0;

pub struct Junction {
    id: String,
    pub at: (f64, f64),
    /// The number of vertices of the largest adjacent block.
    pub vertices: usize,
}

/// The junctions and parcels that the benchmark edits. IDs are hashes, so the first ones by ID are a random sample.
pub struct EditTargets {
    pub junctions: Vec<Junction>,
    parcels: Vec<String>,
}

impl EditTargets {
    pub fn of(city: &platbook::City) -> Self {
        let select = |kind: Kind, area: Option<Bounds>| {
            let mut query = Query::default();
            (query.kinds, query.area) = (vec![kind], area);
            city.query(&query)
        };
        let mut degrees: BTreeMap<Id, (usize, Point)> = BTreeMap::new();
        for entity in select(Kind::Road, None) {
            let Entity::Road(road) = entity else { continue };
            let points = road.course.points();
            for (node, end) in [(road.from, points[0]), (road.to, points[points.len() - 1])] {
                let (degree, _) = degrees.entry(node).or_insert((0, end));
                *degree += 1;
            }
        }
        let junction = |(id, (_, point)): (Id, (usize, Point))| {
            let (x, y) = point.metres();
            let near =
                Bounds::around([-12.0, 12.0].into_iter().filter_map(|step| Point::from_metres(x + step, y + step)));
            let vertices = |entity: &Entity| {
                if let Entity::Block(block) = entity { block.polygon().rings().concat().len() } else { 0 }
            };
            Junction {
                id: id.to_string(),
                at: (x, y),
                vertices: select(Kind::Block, Some(near)).iter().map(vertices).max().unwrap_or(0),
            }
        };
        let junctions =
            degrees.into_iter().filter(|&(_, (degree, _))| degree >= 3).take(JUNCTIONS).map(junction).collect();
        Self {
            junctions,
            parcels: select(Kind::Parcel, None).iter().take(200_000).map(|parcel| parcel.id().to_string()).collect(),
        }
    }
}

/// Returns a uniform random number from 0 to 1, excluding 1.
pub fn random_fraction(random: &mut impl Rng) -> f64 {
    f64::from(random.next_u32()) / (f64::from(u32::MAX) + 1.0)
}

/// Moves a junction to a random point 2 m from its original position, and returns the latency in milliseconds.
pub async fn move_junction(city: &City, junction: &Junction, random: &mut impl Rng) -> Outcome<f64> {
    let ((sin, cos), (x, y)) = ((random_fraction(random) * std::f64::consts::TAU).sin_cos(), junction.at);
    let started = Instant::now();
    city.edit([ops::move_node(&junction.id, (x + MOVE_M * cos, y + MOVE_M * sin))]).await?;
    Ok(elapsed_ms(started))
}

pub async fn move_junctions(city: &City, junctions: &[Junction], random: &mut impl Rng) -> Outcome<Vec<f64>> {
    let mut times = Vec::new();
    for junction in junctions {
        times.push(move_junction(city, junction, random).await?);
    }
    Ok(times)
}

/// A number of commits, and the time that they took.
#[derive(Default)]
pub struct Throughput {
    pub commits: u32,
    pub seconds: f64,
}

/// Divides a range of the parcels among concurrent clients, which set an attribute on one parcel per commit.
pub async fn set_attributes(
    server: &Server,
    targets: &EditTargets,
    range: std::ops::Range<usize>,
) -> Outcome<Throughput> {
    let (parcels, mut clients, mut tasks) = (&targets.parcels[range], Vec::new(), JoinSet::new());
    for chunk in parcels.chunks(parcels.len().div_ceil(CLIENTS)) {
        clients.push((server.city(CITY).await?, chunk.to_vec()));
    }
    let started = Instant::now();
    for (city, chunk) in clients {
        tasks.spawn(async move {
            let mut commits = 0;
            for parcel in chunk {
                match city.edit([ops::set_attributes(&parcel, [("owner", "city".into())])]).await {
                    Ok(_) => commits += 1,
                    // An earlier junction move retired this parcel.
                    Err(error) if error.code() == tonic::Code::NotFound => {}
                    Err(error) => return Err(error),
                }
            }
            Ok(commits)
        });
    }
    let commits: u32 = tasks.join_all().await.into_iter().sum::<Result<_, _>>()?;
    Ok(Throughput { commits, seconds: started.elapsed().as_secs_f64() })
}

/// Measures the delay until the last watcher receives a commit. It starts at the commit's timestamp, which is taken
/// before the commit is synced to disk.
pub async fn measure_watchers(server: &Server, junctions: &[Junction], random: &mut impl Rng) -> Outcome {
    let (city, (sender, mut arrivals), mut tasks) =
        (server.city(CITY).await?, tokio::sync::mpsc::unbounded_channel(), JoinSet::new());
    let after = Some(ops::revision(city.stats(v1::At::default()).await?.revision));
    for _ in 0..WATCHERS {
        let (mut watcher, sender) = (
            server.city(CITY).await?.watch(v1::WatchRequest { after: after.clone(), ..Default::default() }).await?,
            sender.clone(),
        );
        tasks.spawn(async move {
            while sender.send(watcher.next().await.map(|(commit, _)| (commit.time, SystemTime::now()))).is_ok() {}
        });
    }
    let mut delays = Vec::new();
    for junction in junctions {
        move_junction(&city, junction, random).await?;
        let (mut committed, mut last) = (SystemTime::now(), UNIX_EPOCH);
        for _ in 0..WATCHERS {
            let (time, arrived): (Option<prost_types::Timestamp>, SystemTime) =
                arrivals.recv().await.ok_or("the watchers disconnected")??;
            (committed, last) = (time.ok_or("a commit has no time")?.try_into()?, last.max(arrived));
        }
        delays.push(last.duration_since(committed)?.as_secs_f64() * 1e3);
    }
    // The first delay is excluded, because it includes the time for the watchers to connect.
    let measured = format!("p50 {:.0} ms, p99 {:.0} ms", quantile(&delays[1..], 0.5), quantile(&delays[1..], 0.99));
    print_row("Junction move to the last of 200 watchers", "p99 50 ms", &measured, "");
    Ok(())
}

/// Compares the same junction moves in two grid cities, one of which has ten times as many blocks.
pub async fn measure_city_sizes(server: &Server, random: &mut impl Rng) -> Outcome {
    const MOVED: u32 = 20;
    let mut grids = Vec::new();
    for (name, side) in [("small", 55), ("large", 174)] {
        let (city, blocks_per_side) = (server.city(name).await?, f64::from(side));
        let lines = (0..=side).map(f64::from).flat_map(|i| {
            [
                [(150.0 * i, 0.0), (150.0 * i, 70.0 * blocks_per_side)],
                [(0.0, 70.0 * i), (150.0 * blocks_per_side, 70.0 * i)],
            ]
        });
        city.edit(lines.map(|line| ops::add_road(line, 8.0))).await?;
        grids.push((city, Vec::new()));
    }
    for at in (0..MOVED * MOVED).map(|i| (300.0 * f64::from(1 + i % MOVED), 140.0 * f64::from(1 + i / MOVED))) {
        for (city, times) in &mut grids {
            let selection =
                v1::Selection { kinds: vec![v1::Kind::Node.into()], point: Some(ops::point(at)), ..Default::default() };
            let id = city.entities(v1::At::default(), selection).await?.1.pop().ok_or("the grid lacks a node")?.id;
            times.push(move_junction(city, &Junction { id, at, vertices: 0 }, random).await?);
        }
    }
    let [small, large] = [0, 1].map(|grid| quantile(&grids[grid].1, 0.5));
    print_row(
        "The same move in a grid ten times as large",
        "1.3 times as long",
        &format!("{small:.2} and {large:.2} ms, {:.2} times", large / small),
        "",
    );
    Ok(())
}

/// While Porto is imported into one city, measures reads of that city and edits of another.
pub async fn measure_during_import(
    server: &Server,
    file: &Path,
    junctions: &[Junction],
    random: &mut impl Rng,
) -> Outcome {
    let (edited, busy, read) = (server.city(CITY).await?, server.city("busy").await?, server.city("busy").await?);
    busy.edit([
        ops::add_road([(40_000.0, 0.0), (40_100.0, 0.0)], 8.0),
        platbook_client::json::read(serde_json::json!({"setOrigin": {"lon": -8.6, "lat": 41.15}}))?,
    ])
    .await?;
    let files = vec![("porto.osm.pbf".to_owned(), std::fs::read(file)?)];
    let import = tokio::spawn(async move { busy.import(v1::ImportHeader::default(), files, |_| {}).await });
    let (mut edits, mut reads) = (Vec::new(), Vec::new());
    for junction in junctions.iter().cycle().take_while(|_| !import.is_finished()) {
        edits.push(move_junction(&edited, junction, random).await?);
        let started = Instant::now();
        read.stats(ops::revision(1)).await?;
        reads.push(elapsed_ms(started));
    }
    import.await??;
    let measured = format!(
        "Moves in another city p50 {:.1} ms, p99 {:.0} ms. Reads of it p99 {:.0} ms",
        quantile(&edits, 0.5),
        quantile(&edits, 0.99),
        quantile(&reads, 0.99)
    );
    print_row("During an import", "No stall", &measured, "");
    Ok(())
}
