//! Measures commit latency and failover time with a shared log on three local nats-server processes.

#[path = "../../storage/tests/nats/mod.rs"]
mod nats;

use std::time::Instant;

use platbook_client::{Client, ops, v1};

use self::nats::Cluster;
use crate::Outcome;
use crate::scale::{Server, elapsed_ms, quantile};

const COMMITS: usize = 1_000;
const FAILOVERS: usize = 5;

pub fn run() -> Outcome {
    let Some(mut cluster) = Cluster::start(3, &[]) else { return Ok(()) };
    let (folder, log) = (tempfile::tempdir()?, cluster.url());
    let start = |name: &str| Server::start_with(&folder.path().join(name), &["--log", &log]);
    let (first, second) = (start("a")?, start("b")?);
    tokio::runtime::Runtime::new()?.block_on(async {
        let city = Client::connect(&format!("{},{}", first.url, second.url)).await?.city("town");
        city.edit([ops::add_road([(0., 0.), (90., 0.)], 8.)]).await?;
        let parcels = v1::Selection { kinds: vec![v1::Kind::Parcel.into()], ..Default::default() };
        let lot = city.entities(v1::At::default(), parcels).await?.1.pop().ok_or("the street has no lot")?.id;
        let commit = async |count: usize| -> Outcome<f64> {
            let started = Instant::now();
            city.edit([ops::set_attributes(&lot, [("count", count.into())])]).await?;
            Ok(elapsed_ms(started))
        };
        let (mut times, mut failover_times) = (Vec::new(), Vec::new());
        for count in 0..COMMITS {
            times.push(commit(count).await?);
        }
        println!("A commit: p50 {:.1} ms, p99 {:.1} ms", quantile(&times, 0.5), quantile(&times, 0.99));
        for count in 0..FAILOVERS {
            let leader = cluster.leader();
            cluster.kill(leader);
            failover_times.push(commit(count).await? / 1e3);
            cluster.revive(leader);
            // Wait for the node to rejoin the cluster.
            tokio::time::sleep(std::time::Duration::from_secs(5)).await;
        }
        println!("From killing the stream's leader to the next commit: {failover_times:.1?} s");
        let city = Client::connect(&format!("{},{}", first.url, second.url)).await?.city("town");
        drop(first);
        let started = Instant::now();
        city.undo().await?;
        println!("From killing a Platbook server to the next commit: {:.0} ms", elapsed_ms(started));
        Ok(())
    })
}
