//! No acknowledged commit is lost, and no half commit appears.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use platbook_client::{Client, ops, v1};
use serde_json::json;
use tonic::Code;

use crate::common::*;
use crate::nats::eventually;

/// A grid whose commit is too large for sled, and so goes to a file.
fn large_import(east: f64) -> String {
    let line = |line: [(f64, f64); 2]| json!({"type": "Feature", "geometry": {"type": "LineString", "coordinates": line.map(|(x, y)| [x + east, y])}});
    json!({"type": "FeatureCollection", "features": Vec::from_iter(grid_lines(7, 7).into_iter().map(line))}).to_string()
}

/// Sends edits until the server dies, and returns the commits that it acknowledged.
async fn work(url: String, job: usize, round: u64, lot: String) -> Vec<(String, v1::Commit)> {
    let (Ok(client), mut made) = (Client::connect(&url).await, Vec::new()) else { return Vec::new() };
    let name = match job {
        0 => format!("grown{round}"),
        1 => format!("imported{round}"),
        _ => "town".into(),
    };
    let city = client.without_retries().city(&name);
    if job == 0 {
        let timeline = Some(v1::File {
            name: String::new(),
            data: include_bytes!("../../examples/timelines/market-town.toml").into(),
        });
        let Ok(mut steps) = city.grow(v1::GrowRequest { timeline, ..Default::default() }).await else { return made };
        while let Ok(Some(step)) = steps.message().await {
            made.extend(step.commit.map(|commit| (name.clone(), commit)));
        }
        return made;
    }
    loop {
        let (count, east) = (made.len(), 2000. * made.len() as f64);
        let header = v1::ImportHeader {
            source: Some(v1::Source { crs: "local".into(), ..Default::default() }),
            ..Default::default()
        };
        let response = match job {
            1 => city
                .import(header, vec![(String::new(), large_import(east).into())], |_| {})
                .await
                .map(|summary| summary.result.unwrap()),
            2 => {
                city.edit([ops::add_road(
                    [(400. + 20. * round as f64, 0.), (400. + 20. * round as f64, 9. + count as f64)],
                    8.,
                )])
                .await
            }
            _ => city.edit([ops::set_attributes(&lot, [(format!("job{job}").as_str(), count.into())])]).await,
        };
        match response {
            Ok(response) => made.push((name.clone(), response.commit.unwrap())),
            Err(error)
                if matches!(error.code(), Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal) =>
            {
                return made;
            }
            Err(error) => panic!("job {job}: {error:?}"),
        }
    }
}

/// `PLATBOOK_SEEDS=0..40` makes it 200 rounds.
#[tokio::test]
async fn kill_9_under_edits_imports_and_growth_loses_nothing() {
    const ROUNDS: u64 = 5;
    for seed in seeds(0..1) {
        let (shell, mut acknowledged) = (Shell::new(), Vec::new());
        let mut server = shell.serve();
        let lot = id_at(&server.grid(2, 2).await, v1::Kind::Parcel, (9., 9.)).await;
        for round in 0..ROUNDS {
            let jobs =
                Vec::from_iter((0..7).map(|job| tokio::spawn(work(server.url.clone(), job, round, lot.clone()))));
            tokio::time::sleep(Duration::from_millis(30 + draw(seed, round as usize) as u64 % 700)).await;
            drop(server);
            for job in jobs {
                acknowledged.extend(job.await.unwrap());
            }
            server = shell.serve();
        }
        let (client, mut stored) = (Client::connect(&server.url).await.unwrap(), BTreeMap::new());
        for summary in client.cities().await.unwrap() {
            let city = client.city(&summary.name);
            assert_eq!(city.verify(|_| {}).await.unwrap().digest, summary.digest, "seed {seed}");
            stored.extend(
                city.log(v1::LogRequest::default())
                    .await
                    .unwrap()
                    .into_iter()
                    .map(|commit| ((summary.name.clone(), commit.revision), commit)),
            );
        }
        assert!(!acknowledged.is_empty());
        for (name, commit) in acknowledged {
            assert_eq!(stored.get(&(name, commit.revision)), Some(&commit), "seed {seed}");
        }
    }
}

fn with_one_road() -> Shell {
    let shell = Shell::new();
    shell.edit("town", json!([{"addRoad": {"points": [{"x": 0, "y": 0}, {"x": 90, "y": 0}]}}]));
    shell
}

/// Edits until a write fails, and checks that the service stops writing, says so, and still serves the latest revision.
/// Returns the last revision, and the number of roads that a read of the first one found.
async fn halts(shell: &Shell, prefix: &str, cause: &str) -> (u64, Result<usize, platbook_client::Error>) {
    let server = shell.start_under(prefix, "serve --listen 127.0.0.1:0");
    let city = Client::connect(&server.url).await.unwrap().without_retries().city("town");
    let (lot, mut last) = (id_at(&city, v1::Kind::Parcel, (40., 9.)).await, 1);
    let note = |count: u64| [ops::set_attributes(&lot, [("note", format!("{count:>9000}").into())])];
    let failure = loop {
        assert!(last < 500, "no write failed");
        match city.edit(note(last)).await {
            Ok(response) => last = response.revision,
            Err(error) => break error,
        }
    };
    for error in [failure, city.edit(note(0)).await.unwrap_err()] {
        assert!(error.code() == Code::Unavailable && error.to_string().contains(cause), "{error:?}");
    }
    assert_eq!(city.stats(v1::At::default()).await.unwrap().revision, last);
    assert_eq!(city.entities(v1::At::default(), kinds(v1::Kind::Road)).await.unwrap().1.len(), 1);
    assert!(server.status("/health", "") == 503 && server.text("/health").contains(cause));
    assert!(server.text("/metrics").contains("platbook_healthy 0"));
    (last, city.entities(ops::revision(1), kinds(v1::Kind::Road)).await.map(|found| found.1.len()))
}

/// Does the same as `halts`, and checks that a restart recovers. Returns whether the past could be read meanwhile.
async fn halts_and_recovers(prefix: &str, cause: &str) -> bool {
    let shell = with_one_road();
    let (last, past) = halts(&shell, prefix, cause).await;
    match &past {
        Ok(roads) => assert_eq!(*roads, 1),
        Err(error) => assert!(error.code() == Code::Unavailable && error.to_string().contains(cause), "{error:?}"),
    }
    // The commit that failed may be there, but only whole.
    assert!((last..=last + 1).contains(&shell.json("verify town")["revision"].as_u64().unwrap()));
    shell.edit("town", json!([{"addRoad": {"points": [{"x": 0, "y": 0}, {"x": 0, "y": 90}]}}]));
    past.is_ok()
}

/// With -D the server stays the child, and so can be killed.
fn strace(flags: &str) -> String {
    format!("exec strace -D -f -qq {flags}")
}

#[tokio::test]
async fn a_failed_sync_stops_writes_but_not_reads() {
    if is_installed("strace") {
        let flags = "-o /dev/null -e trace=fdatasync -e inject=fdatasync:error=EIO:when=5";
        assert!(halts_and_recovers(&strace(flags), "Input/output error").await);
    }
}

#[tokio::test]
async fn a_full_disk_stops_writes_but_not_reads() {
    // The disk is mounted for the server alone.
    let prefix = r#"exec unshare -rm sh -c 'mount -t tmpfs -o size=3m tmpfs disk && cp -R platbook-data disk && cd disk && exec "$0" "$@"'"#;
    let shell = with_one_road();
    std::fs::create_dir(shell.path("disk")).unwrap();
    if !shell.command_under(prefix, "cities").output().unwrap().status.success() {
        return skip("the right to mount a small disk with `unshare`");
    }
    let (last, past) = halts(&shell, prefix, "the disk is full").await;
    assert!(last > 10 && past.unwrap() == 1);
}

#[tokio::test]
async fn a_write_that_fails_without_warning_loses_nothing() {
    if !cfg!(target_os = "linux") {
        return skip("Linux, to limit the size of a file");
    }
    // A write that passes the limit is cut short, and the next one fails.
    halts_and_recovers("trap '' XFSZ; ulimit -f 1500; exec", "too large").await;
    if is_installed("strace") {
        // Some of these leave sled with a full page, and some come as it starts a segment.
        for write in 12..24 {
            let flags = format!("-o /dev/null -e trace=pwrite64 -e inject=pwrite64:error=ENOSPC:when={write}+");
            halts_and_recovers(&strace(&flags), "No space").await;
        }
    }
}

#[test]
fn every_file_and_folder_that_a_commit_needs_is_synced_before_the_reply() {
    if !is_installed("strace") {
        return;
    }
    let shell = Shell::new();
    shell.write("roads.geojson", large_import(0.));
    shell.write(
        "edit.json",
        json!({"ops": [{"addRoad": {"points": [{"x": 0, "y": 0}, {"x": -90, "y": 0}]}}]}).to_string(),
    );
    let root = shell.0.path().canonicalize().unwrap();
    for (line, min_files) in [("import town roads.geojson --crs local", 4), ("edit town edit.json", 1)] {
        // With -z it shows the calls that succeeded, each on one line.
        let trace = "exec strace -f -qq -y -z -o trace -e trace=openat,mkdir,mkdirat,rename,renameat,renameat2,write,pwrite64,fsync,fdatasync";
        assert!(
            shell
                .command_under(trace, &format!("--json --db {}/deep/db {line}", root.display()))
                .output()
                .unwrap()
                .status
                .success()
        );
        let (mut unsynced, mut written) = (BTreeSet::new(), BTreeSet::new());
        let trace = std::fs::read_to_string(shell.path("trace")).unwrap();
        let calls = trace.lines().filter_map(|line| line.split_once(' ')?.1.trim_start().split_once('('));
        for (call, rest) in calls.take_while(|(call, rest)| !(*call == "write" && rest.starts_with("1<"))) {
            let open_file = || rest.split(['<', '>']).nth(1).unwrap().to_owned();
            let named = rest.rsplit('"').nth(1).unwrap_or_default();
            let (changed, cause) = match call {
                "fsync" | "fdatasync" => {
                    unsynced.remove(&open_file());
                    continue;
                }
                "write" | "pwrite64" => (open_file(), open_file()),
                "openat" if !rest.contains("O_CREAT") => continue,
                _ => (named.rsplit_once('/').map_or("", |(folder, _)| folder).to_owned(), named.to_owned()),
            };
            // These are hints, which a commit can do without.
            if changed.starts_with(root.to_str().unwrap())
                && !["/holder", "-last"].iter().any(|ending| cause.ends_with(ending))
            {
                written.insert(changed.clone());
                unsynced.insert(changed);
            }
        }
        assert!(unsynced.is_empty() && written.len() >= min_files, "{line}: {unsynced:?} of {written:?}");
    }
}

#[test]
fn damage_is_reported_and_never_served_and_rebuild_repairs_it() {
    let shell = Shell::new();
    shell.write("roads.geojson", large_import(0.));
    shell.json("import town roads.geojson --crs local");
    shell.edit("town", json!([{"addRoad": {"points": [{"x": 75, "y": 0}, {"x": 75, "y": 70}]}}]));
    let digest = shell.json("stats town")["digest"].take();
    let mut bulk = std::fs::read_dir(shell.path("platbook-data/bulk")).unwrap().map(|file| file.unwrap().path());
    let path = bulk.find(|path| path.to_string_lossy().ends_with("-1")).unwrap();
    let flip = |at: fn(usize) -> usize| {
        let mut bytes = std::fs::read(&path).unwrap();
        let at = at(bytes.len());
        bytes[at] ^= 1;
        std::fs::write(&path, bytes).unwrap();
    };
    flip(|length| length / 2);
    for line in ["stats town", "export town out.geojson", "verify town", "backup out.backup"] {
        assert!(shell.failure(1, line, "").contains("revision 1 of town is damaged"), "{line}");
    }
    assert_eq!(shell.json("rebuild town")["mended"], json!([1]));
    assert_eq!(shell.json("verify town")["digest"], digest);
    // In the checksum of the header, which cannot be rebuilt.
    flip(|_| 20);
    assert!(shell.failure(1, "rebuild town", "").contains("revision 1 of town"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_while_serving_restores_with_the_same_digests() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.grid(2, 2).await;
    let lot = id_at(&city, v1::Kind::Parcel, (9., 9.)).await;
    city.fork(v1::At::default(), "plan").await.unwrap();
    city.set_tag("start", ops::revision(1)).await.unwrap();
    let editing = tokio::spawn(work(server.url.clone(), 3, 0, lot));
    eventually("edits are under way", || {
        (shell.json(&format!("--server {} stats town", server.url))["revision"].as_u64() > Some(9)).then_some(())
    });
    assert!(shell.failure(1, "stats town", "").contains(&format!("--server {}", server.url)));
    shell.json(&format!("--server {} backup all.backup", server.url));
    drop(server);
    editing.await.unwrap();

    let restored = shell.json("restore-backup all.backup --db copy");
    assert!(restored[1]["revision"].as_u64() > Some(9));
    for city in restored.as_array().unwrap() {
        let (name, revision) = (city["name"].as_str().unwrap(), &city["revision"]);
        assert_eq!(
            shell.json(&format!("verify {name} --db copy"))["digest"],
            shell.json(&format!("stats {name} --at {revision}"))["digest"]
        );
    }
    assert_eq!(shell.json("stats town --at start --db copy")["revision"], 1);
    assert!(shell.failure(1, "restore-backup all.backup", "").contains("already has cities"));
}
