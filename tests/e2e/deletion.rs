//! Deleting cities.

use std::path::Path;
use std::time::Duration;

use platbook::*;
use platbook_client::{Client, ops, v1};
use serde_json::{Value, json};
use tonic::Code;

use crate::common::*;
use crate::nats::{Cluster, eventually};

fn street(y: u32) -> Value {
    json!([{"addRoad": {"points": [{"x": 0, "y": y}, {"x": 90, "y": y}]}}])
}

/// Streets whose commit is large enough to get a file of its own.
fn district(east: f64) -> Action {
    Action::Edit(grid_lines(7, 7).iter().map(|line| road(&line.map(|(x, y)| (x + east, y)))).collect())
}

/// The files that hold large commits.
fn large_commits(database: &Path) -> usize {
    let files = std::fs::read_dir(database.join("bulk")).unwrap().map(|file| file.unwrap().file_name());
    files.filter(|name| name.to_string_lossy().ends_with(|letter: char| letter.is_ascii_digit())).count()
}

#[test]
fn forks_stay_whole_and_space_is_freed_once_none_needs_it() {
    let town = Town::grid(1, 1);
    for east in [2_000., 4_000., 6_000.] {
        town.submit("ada", district(east)).unwrap();
    }
    let fork = |parent: &str, revision: u64, name: &str| {
        town.database.fork(parent, &Moment::Revision(Revision(revision)), name, "ada").unwrap().digest
    };
    fork("town", 3, "plan");
    let (early, _) = (fork("plan", 2, "early"), fork("town", 0, "blank"));
    town.database.submit("plan", &Request::new("ada", district(8_000.))).unwrap();
    let (plan, stale) = (town.database.city("plan").unwrap().head().digest(), town.history());
    assert_eq!(large_commits(town.folder.path()), 4);

    assert_eq!(town.database.delete("town").unwrap().forks, ["early", "plan"]);
    assert_eq!(large_commits(town.folder.path()), 3);
    assert!(matches!(stale.verify(), Err(Error::NotFound(text)) if text.contains("deleted")));
    assert!(matches!(town.database.delete("town"), Err(Error::NotFound(_))));
    drop(stale);
    town.submit("ada", Action::Edit(vec![road(&[(0., 0.), (0., 90.)])])).unwrap();
    let town = town.reopened();
    let history = town.database.city("plan").unwrap();
    assert_eq!((history.verify().unwrap().1, history.is_parent_deleted()), (plan, true));
    drop(history);

    assert_eq!(town.database.delete("plan").unwrap().forks, ["early"]);
    assert_eq!(large_commits(town.folder.path()), 1);
    let (mut backup, folder) = (Vec::new(), tempfile::tempdir().unwrap());
    town.database.backup(&mut backup).unwrap();
    let copy = Database::open(&folder).unwrap();
    copy.restore_backup(std::io::Cursor::new(backup)).unwrap();
    assert_eq!(copy.cities().unwrap(), ["blank", "early", "town"]);
    assert_eq!(copy.city("early").unwrap().verify().unwrap().1, early);
    assert_eq!(copy.city("town").unwrap().revision(), Revision(1));

    town.database.delete("early").unwrap();
    assert_eq!(large_commits(town.folder.path()), 0);
    assert_eq!(town.reopened().database.city("blank").unwrap().verify().unwrap().0, Revision(1));
}

#[test]
fn a_new_city_of_the_same_name_inherits_nothing() {
    let shell = Shell::new();
    shell.edit("town --request-id first", street(0));
    shell.edit("town", street(200));
    shell.edit("other", street(0));
    shell.json("tag town adopted");
    shell.json("fork town plan");
    shell.json("backup before.backup");
    let [root, editor, both, only] = ["root *=admin", "ed town=editor", "bo town=admin other=reader", "on town=reader"]
        .map(|rest| shell.json(&format!("token create {rest}")));
    let server = shell.serve();
    let by = |token: &Value| format!("--server {} --token {}", server.url, token["secret"].as_str().unwrap());

    assert!(shell.failure(1, &format!("delete town {}", by(&root)), "").contains("--yes"));
    assert!(shell.failure(1, &format!("delete town --yes {}", by(&editor)), "").contains("role admin"));
    let deletion = shell.json(&format!("delete town --yes {}", by(&both)));
    assert_eq!((&deletion["forks"], deletion["tokens"].as_array().unwrap().len()), (&json!(["plan"]), 3));
    assert!(shell.failure(1, &format!("stats town {}", by(&root)), "").contains("no city named town"));

    let first = shell.edit(&format!("town --request-id first {}", by(&root)), street(500));
    assert_eq!((&first["revision"], &first["repeated"]), (&json!(1), &json!(false)));
    assert_eq!(shell.json(&format!("tag town {}", by(&root))), json!([]));
    assert!(shell.failure(1, &format!("stats town {}", by(&both)), "").contains("role reader"));
    assert!(shell.failure(1, &format!("stats town {}", by(&only)), "").contains("revoked"));
    shell.json(&format!("stats other {}", by(&both)));
    let reader = shell.json(&format!("token create on town=reader {}", by(&root)));
    assert_eq!(shell.json(&format!("stats town {}", by(&reader)))["incarnation"], 1);
    let admin = shell.json(&format!("token create new town=admin {}", by(&root)));
    assert_eq!(shell.json(&format!("token list {}", by(&admin))).as_array().unwrap().len(), 2);
    shell.json(&format!("fork town second {}", by(&root)));
    drop(server);

    let [plan, second] = ["plan", "second"].map(|name| shell.json(&format!("stats {name}")));
    assert_eq!((&plan["roads"], &plan["parentDeleted"]), (&json!(2), &json!(true)));
    assert_eq!(
        (&second["roads"], &second["parent"], &second["parentDeleted"]),
        (&json!(1), &json!("town"), &json!(false))
    );
    ["town", "other", "plan", "second"].into_iter().for_each(|name| _ = shell.json(&format!("delete {name} --yes")));
    assert!(shell.failure(1, "restore-backup before.backup", "").contains("into a new one"));
}

#[test]
fn the_space_of_many_small_commits_is_given_back_while_another_city_is_edited() {
    let town = Town::grid(1, 1);
    let lot = town.find(Kind::Parcel, 9., 9.);
    town.database.fork("town", &Moment::Head, "busy", "ada").unwrap();
    let note = |text: String| Request::new("ada", Action::Edit(vec![set(lot, "note", text)]));
    (0..200).for_each(|number| _ = town.database.submit("busy", &note(format!("{number:>9000}"))).unwrap());
    let size = || std::fs::metadata(town.folder.path().join("db")).unwrap().len();
    let before = size();
    std::thread::scope(|scope| {
        scope
            .spawn(|| (0..100).for_each(|number| _ = town.database.submit("town", &note(number.to_string())).unwrap()));
        town.database.delete("busy").unwrap();
    });
    assert!(size() < before / 5, "{} of {before}", size());
    assert!(Database::open(&town.folder).is_err(), "the folder is still locked");
    assert_eq!(town.reopened().history().verify().unwrap().0, Revision(101));
}

#[test]
fn a_damaged_city_can_be_deleted() {
    let town = Town::grid(1, 1);
    town.database.submit("broken", &Request::new("ada", district(0.))).unwrap();
    for file in std::fs::read_dir(town.folder.path().join("bulk")).unwrap().map(|file| file.unwrap().path()) {
        if file.to_string_lossy().ends_with("-1") {
            std::fs::write(file, "damage").unwrap();
        }
    }
    let town = town.reopened();
    assert!(matches!(town.database.city("broken"), Err(Error::Damaged(_))));
    // The damaged city might be a fork of this one.
    assert!(town.database.delete("town").unwrap().warning.unwrap().contains("broken"));
    assert_eq!(town.database.delete("broken").unwrap().warning, None);
    assert_eq!(std::fs::read_dir(town.folder.path().join("bulk")).unwrap().count(), 1, "only the labels' witness");
}

#[tokio::test(flavor = "multi_thread")]
async fn watches_and_growth_end_on_every_server_of_a_shared_log() {
    let Some(cluster) = Cluster::start(1, &[]) else { return };
    let shell = Shell::new();
    let serve = |folder: &str| {
        shell.start(&format!("serve --listen 127.0.0.1:0 --db {folder} --log {} --log-replicas 1", cluster.url()))
    };
    let (a, b, away) = (serve("a"), serve("b"), serve("away"));
    let (on_a, on_b) = (a.grid(1, 1).await, b.city().await);
    on_b.fork(v1::At::default(), "plan").await.unwrap();
    on_b.edit(grid_lines(7, 7).into_iter().map(|line| ops::add_road(line.map(|(x, y)| (x, y + 900.)), 8.)))
        .await
        .unwrap();
    eventually("every server has the commit", || {
        ["a", "away"].iter().all(|db| large_commits(&shell.path(db)) == 1).then_some(())
    });
    drop(away);
    // A server writes the commit's file before it serves that revision.
    on_a.read_at_least(2);
    let watch = async |city: &platbook_client::City| city.watch(v1::WatchRequest::default()).await.unwrap();
    let (mut watchers, mut resumed) = ([watch(&on_a).await, watch(&on_b).await], watch(&on_b).await);
    for watcher in &mut watchers {
        assert!(tokio::time::timeout(Duration::from_millis(200), watcher.next()).await.is_err());
    }
    let timeline =
        Some(v1::File { name: String::new(), data: b"[[period]]\nname = 'long'\nyears = 5000\nstep = 1".into() });
    let mut growth = on_b.grow(v1::GrowRequest { timeline, ..Default::default() }).await.unwrap();
    growth.message().await.unwrap();

    assert_eq!(on_a.delete().await.unwrap().forks, ["plan"]);
    for watcher in &mut watchers {
        let error = loop {
            if let Err(error) = watcher.next().await {
                break error;
            }
        };
        assert!(error.code() == Code::NotFound && error.to_string().contains("deleted"), "{error:?}");
    }
    let status = loop {
        if let Err(status) = growth.message().await.map(Option::unwrap) {
            break status;
        }
    };
    assert_eq!(status.code(), Code::NotFound, "{status:?}");

    // This client still asks for at least the revision that it saw in the old city.
    for (revision, y) in [(1, 0.), (2, 100.), (3, 200.)] {
        assert_eq!(on_b.edit([ops::add_road([(0., y), (90., y)], 8.)]).await.unwrap().revision, revision);
    }
    assert_eq!(resumed.next().await.unwrap_err().code(), Code::NotFound);
    let digest = on_b.stats(v1::At::default()).await.unwrap().digest;
    for (server, folder) in [(a, "a"), (b, "b"), (serve("away"), "away"), (serve("new"), "new")] {
        let client = Client::connect(&server.url).await.unwrap();
        client.city("town").read_at_least(3);
        assert_eq!(client.city("town").verify(|_| {}).await.unwrap().digest, digest);
        assert_eq!(client.city("plan").verify(|_| {}).await.unwrap().revision, 2);
        eventually("the space is freed", || (large_commits(&shell.path(folder)) == 0).then_some(()));
        assert_eq!(server.status("/health", ""), 200);
    }
}

/// Kills the command at each of its syncs and file removals in turn.
#[test]
fn a_crash_leaves_a_city_whole_or_gone() {
    if !is_installed("strace") {
        return;
    }
    let town = Town::grid(1, 1);
    town.database.fork("town", &Moment::Head, "plan", "ada").unwrap();
    town.submit("ada", district(2_000.)).unwrap();
    // Enough to have sled's file compacted.
    (0..4)
        .for_each(|note| _ = town.edit(set(town.find(Kind::Parcel, 9., 9.), "note", note.to_string().repeat(25_000))));
    town.history().tag("adopted", &Moment::Head).unwrap();
    let (Town { database, folder }, mut outcomes) = (town.reopened(), [0; 2]);
    drop(database);
    for call in ["fdatasync", "pwrite64", "fsync", "unlink,unlinkat", "rename,renameat,renameat2"] {
        for number in 1.. {
            let shell = Shell::new();
            copy_folder(folder.path(), &shell.path("platbook-data"));
            let prefix =
                format!("exec strace -f -qq -o /dev/null -e trace={call} -e inject={call}:signal=KILL:when={number}");
            let has_finished = shell.command_under(&prefix, "delete town --yes").output().unwrap().status.success();
            let database = Database::open(shell.path("platbook-data")).unwrap();
            let is_gone = database.cities().unwrap() == ["plan"];
            if !is_gone {
                let history = database.city("town").unwrap();
                assert_eq!((history.verify().unwrap().0, history.tags().unwrap().len()), (Revision(6), 1));
            }
            assert_eq!(large_commits(&shell.path("platbook-data")), usize::from(!is_gone), "{call} {number}");
            database.city("plan").unwrap().verify().unwrap();
            if has_finished {
                assert!(is_gone);
                break;
            }
            outcomes[usize::from(is_gone)] += 1;
        }
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0, "{outcomes:?}");
}

#[tokio::test]
async fn an_upload_that_began_before_a_deletion_does_not_create_the_city_again() {
    let shell = Shell::new();
    let server = shell.serve();
    let (city, client) = (server.grid(1, 1).await, Client::connect(&server.url).await.unwrap());
    // Too large for the connection's buffers, so the server has read the header by the time that it is all sent.
    let file =
        (" ".repeat(20_000_000) + r#"{"type": "LineString", "coordinates": [[0, 500], [400, 500]]}"#).into_bytes();
    let files = vec![v1::FileInfo { name: String::new(), size: file.len() as u64 }];
    let source = Some(v1::Source { files, crs: "local".into(), ..Default::default() });
    let header = v1::ImportHeader { city: "town".into(), source, ..Default::default() };
    let (sender, parts) = tokio::sync::mpsc::channel(1);
    let mut rpc = client.rpc();
    let import = tokio::spawn(async move {
        let mut responses = rpc.import(tokio_stream::wrappers::ReceiverStream::new(parts)).await?.into_inner();
        while responses.message().await?.is_some() {}
        Ok::<_, tonic::Status>(())
    });
    let data = file.chunks(100_000).map(|chunk| v1::import_request::Part::Data(chunk.to_vec()));
    for part in std::iter::once(v1::import_request::Part::Header(header)).chain(data) {
        sender.send(v1::ImportRequest { part: Some(part) }).await.unwrap();
    }
    city.delete().await.unwrap();
    drop(sender);
    assert_eq!(import.await.unwrap().unwrap_err().code(), Code::NotFound);
    assert!(client.cities().await.unwrap().is_empty());
}
