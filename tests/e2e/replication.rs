//! Several servers on one log in NATS.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use platbook_client::{Client, ops, v1};
use platbook_storage::{Log, NatsLog, NatsOptions};
use serde_json::json;
use tonic::Code;
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient};

use crate::common::*;
use crate::nats::{Cluster, eventually};

fn serve(shell: &Shell, cluster: &Cluster, folder: &str) -> RunningServer {
    shell.start(&format!(
        "serve --listen 127.0.0.1:0 --db {folder} --log {} --log-replicas {}",
        cluster.url(),
        cluster.url().split(',').count()
    ))
}

/// Edits, and reads each edit back, until it is told to stop. Returns the request IDs that were acknowledged.
async fn edit(
    addresses: String,
    job: usize,
    lot: String,
    made: Arc<AtomicUsize>,
    is_over: Arc<AtomicBool>,
) -> Vec<String> {
    let (city, mut ids) = (Client::connect(&addresses).await.unwrap().city("town"), Vec::new());
    while !is_over.load(Relaxed) {
        let (key, request_id) = (format!("job{job}"), format!("{job}-{}", ids.len()));
        let terms = v1::CommitOptions { request_id: request_id.clone(), ..Default::default() };
        match city.with(terms).edit([ops::set_attributes(&lot, [(key.as_str(), ids.len().into())])]).await {
            Ok(response) => assert!(city.stats(v1::At::default()).await.unwrap().revision >= response.revision),
            Err(error) if error.code() == Code::Unavailable => continue,
            Err(error) => panic!("{request_id}: {error:?}"),
        }
        ids.push(request_id);
        made.fetch_add(1, Relaxed);
    }
    ids
}

#[tokio::test(flavor = "multi_thread")]
async fn every_edit_lands_once_through_the_loss_of_the_leader_and_of_a_server() {
    let Some(mut cluster) = Cluster::start(3, &[]) else { return };
    let shell = Shell::new();
    let [first, second] = ["a", "b"].map(|folder| serve(&shell, &cluster, folder));
    // Too large for one message.
    let lot = id_at(&first.grid(22, 22).await, v1::Kind::Parcel, (9., 9.)).await;
    let both = [format!("{},{}", first.url, second.url), format!("{},{}", second.url, first.url)];
    let mut watcher =
        Client::connect(&both[0]).await.unwrap().city("town").watch(v1::WatchRequest::default()).await.unwrap();
    let (made, is_over) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
    let jobs = Vec::from_iter(
        (0..4).map(|job| tokio::spawn(edit(both[job % 2].clone(), job, lot.clone(), made.clone(), is_over.clone()))),
    );
    let more_edits = || {
        let wanted = made.load(Relaxed) + 40;
        eventually("more edits are made", || (made.load(Relaxed) >= wanted).then_some(()));
    };
    more_edits();
    assert_eq!(watcher.next().await.unwrap().0.revision, 2);
    let dead = cluster.leader();
    cluster.kill(dead);
    more_edits();
    drop(first);
    more_edits();
    is_over.store(true, Relaxed);
    let mut acknowledged = Vec::new();
    for job in jobs {
        acknowledged.extend(job.await.unwrap());
    }

    let city = second.city().await;
    let log = city.log(v1::LogRequest::default()).await.unwrap();
    let stored = BTreeSet::from_iter(log.iter().map(|commit| &commit.request_id));
    assert!(stored.len() == log.len() && acknowledged.iter().all(|id| stored.contains(id)));
    for commit in log.iter().rev().skip(2) {
        assert_eq!(&watcher.next().await.unwrap().0, commit);
    }
    for server in ["a", "empty"].map(|folder| serve(&shell, &cluster, folder)) {
        assert_eq!(server.city().await.verify(|_| {}).await.unwrap().digest, log[0].digest);
    }

    cluster.kill(cluster.leader());
    let city = Client::connect(&second.url).await.unwrap().without_retries().city("town");
    assert_eq!(
        city.edit([ops::set_attributes(&lot, [("late", 1.into())])]).await.unwrap_err().code(),
        Code::Unavailable
    );
    assert_eq!(city.stats(v1::At::default()).await.unwrap().digest, log[0].digest);
    assert_eq!(city.stats(ops::revision(5)).await.unwrap().revision, 5);
    eventually("the server says that it is unwell", || (second.status("/health", "") == 503).then_some(()));
    cluster.revive(dead);
    eventually("it is well again", || (second.status("/health", "") == 200).then_some(()));
}

#[test]
fn cities_tags_tokens_and_backups_are_shared_over_tls_with_a_password() {
    let shell = Shell::new();
    let [cert, key] = ["cert.pem", "key.pem"].map(|name| shell.path(name).display().to_string());
    let flags = ["--user", "platbook", "--pass", "sesame", "--tls", "--tlscert", &cert, "--tlskey", &key];
    let Some(cluster) = shell.make_certificates().then(|| Cluster::start(1, &flags)).flatten() else { return };
    let log = |password: &str| {
        format!(
            "--log {} --log-ca ca.pem --log-replicas 1",
            cluster.url().replace("nats://", &format!("tls://platbook:{password}@"))
        )
    };
    let refusal = shell.failure(1, &format!("cities --db a {}", log("wrong")), "");
    assert!(refusal.contains("credentials") && !refusal.contains("wrong"), "{refusal}");

    let street = |y: i32| json!([{"addRoad": {"points": [{"x": 0, "y": y}, {"x": 90, "y": y}]}}]);
    shell.edit("town", street(0));
    shell.json("backup alone.backup");
    assert!(shell.failure(1, &format!("cities {}", log("sesame")), "").contains("a standalone database"));
    let [a, b] =
        ["a", "b"].map(|folder| shell.start(&format!("serve --listen 127.0.0.1:0 --db {folder} {}", log("sesame"))));
    shell.json(&format!("restore-backup alone.backup --server {}", a.url));
    let secret = shell.json(&format!("token create root *=admin --server {}", a.url))["secret"].take();
    eventually("the token is shared", || (b.status("/metrics", "") == 401).then_some(()));
    let [on_a, on_b] = [&a, &b].map(|server| format!("--server {} --token {}", server.url, secret.as_str().unwrap()));
    shell.edit(&format!("town {on_b}"), street(200));
    assert_eq!(shell.json(&format!("undo town {on_a}"))["revision"], 3);
    shell.json(&format!("tag town undone {on_a}"));
    shell.json(&format!("fork town plan --at undone {on_b}"));
    assert_eq!(shell.json(&format!("stats plan {on_a}"))["digest"], shell.json("stats town")["digest"]);
    shell.json(&format!("fork town other {on_a}"));
    assert_eq!(shell.edit(&format!("other {on_b}"), street(400))["revision"], 5);
    shell.json(&format!("backup shared.backup {on_b}"));
    let restored = shell.json("restore-backup shared.backup --db alone");
    eventually("all have the same cities", || (shell.json(&format!("cities {on_a}")) == restored).then_some(()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_disagrees_stops_serving_that_city_and_says_so() {
    let Some(cluster) = Cluster::start(1, &[]) else { return };
    let shell = Shell::new();
    let server = serve(&shell, &cluster, "a");
    let (town, other) = (server.grid(1, 1).await, Client::connect(&server.url).await.unwrap().city("other"));
    for y in [500., 600.] {
        other.edit([ops::add_road([(0., y), (90., y)], 8.)]).await.unwrap();
    }
    let mut watcher = town.watch(v1::WatchRequest::default()).await.unwrap();
    // A commit that is well formed, but gives another digest here than where it was made.
    let log = NatsLog::open(&shell.path("b"), &NatsOptions::new(cluster.url())).unwrap();
    log.append("town", 2, &[log.entry("other", 2).unwrap()]).unwrap();
    for error in [watcher.next().await.unwrap_err(), town.stats(v1::At::default()).await.unwrap_err()] {
        assert!(
            error.code() == Code::DataLoss && error.to_string().contains("revision 2 of town has the digest"),
            "{error:?}"
        );
    }
    assert!(server.text("/health").contains("disagrees"));
    assert_eq!(other.undo().await.unwrap().revision, 3);

    let server = serve(&shell, &cluster, "empty");
    assert_eq!(server.city().await.stats(v1::At::default()).await.unwrap_err().code(), Code::DataLoss);
    assert!(server.text("/health").contains("disagrees"));
    let channel = tonic::transport::Endpoint::new(server.url.clone()).unwrap().connect().await.unwrap();
    let mut statuses = HealthClient::new(channel).watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    let unwell = async { while statuses.message().await.unwrap().unwrap().status() == ServingStatus::Serving {} };
    tokio::time::timeout(std::time::Duration::from_secs(60), unwell).await.unwrap();
}
