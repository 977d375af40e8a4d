//! A test suite that both implementations of `Log` must pass, followed by tests that are specific to each.

mod nats;

use std::io::Cursor;
use std::path::Path;
use std::time::Duration;

use async_nats::jetstream::stream::{Config, DiscardPolicy};
use platbook_storage::{Entry, Error, FORMAT_VERSION, Log, NatsLog, NatsOptions, SledLog, Span, backup};

use self::nats::{Cluster, eventually};

fn parts(sizes: &[usize]) -> Entry {
    sizes.iter().map(|&size| (0..size).map(|i| (i * 31 + size) as u8).collect()).collect()
}

fn span(first: u64, last: u64) -> Option<Span> {
    Some(Span { first, last })
}

#[derive(Debug, Default, PartialEq)]
struct Contents {
    entries: Vec<(String, u64, Entry)>,
    labels: Vec<(String, Vec<u8>)>,
}

fn contents(log: &dyn Log) -> Result<Contents, Error> {
    let mut entries = Vec::new();
    for name in log.names()? {
        for revision in log.span(&name)?.into_iter().flat_map(|span| span.first..=span.last) {
            entries.push((name.clone(), revision, log.entry(&name, revision)?));
        }
    }
    Ok(Contents { entries, labels: log.labels("") })
}

fn backup_of(log: &dyn Log) -> Vec<u8> {
    let mut bytes = Vec::new();
    backup::write(log, &mut bytes).unwrap();
    bytes
}

/// `open` must open the same database each time, and that database must start empty.
fn suite(open: &dyn Fn() -> Box<dyn Log>) {
    let entries = [parts(&[10, 0, 3]), parts(&[2024, 2048, 50_000]), parts(&[5, 3_000_000, 0, 7])];
    let (folder, log) = (tempfile::tempdir().unwrap(), open());
    let source = SledLog::open(folder.path()).unwrap();
    source.append("ab", 7, &entries[..1]).unwrap();
    source.set_label("tag/a/two", Some(b"2")).unwrap();
    backup::restore(&*log, Cursor::new(backup_of(&source))).unwrap();
    assert!(matches!(backup::restore(&*log, Cursor::new(backup_of(&source))), Err(Error::Refused(_))));

    log.fork("ab", "a", 1, &entries).unwrap();
    log.set_label("tag/a/one", Some(b"1")).unwrap();
    log.set_label("tag/a/one", None).unwrap();
    for revision in [3, 5] {
        assert!(matches!(log.append("a", revision, &[parts(&[200_000])]), Err(Error::OutOfOrder { .. })));
    }
    assert!(matches!(log.fork("ab", "a", 4, &entries), Err(Error::OutOfOrder { .. })));
    assert_eq!(log.claim_label("tag/a/two", b"3").unwrap(), b"2");
    log.set_checkpoint("a", &entries[1]).unwrap();
    drop(log);

    let log = open();
    assert_eq!(log.names().unwrap(), ["a", "ab"]);
    assert_eq!(["a", "ab", "b"].map(|name| log.span(name).unwrap()), [span(1, 3), span(7, 7), None]);
    assert_eq!(log.labels(""), [("tag/a/two".to_owned(), b"2".to_vec())]);
    assert_eq!(["a", "ab"].map(|name| log.checkpoint(name).unwrap()), [Some(entries[1].clone()), None]);
    for (revision, entry) in (1..).zip(&entries) {
        assert_eq!(&log.entry("a", revision).unwrap(), entry);
        (0..).zip(entry).for_each(|(index, part)| assert_eq!(&log.part("a", revision, index).unwrap(), part));
    }
    assert!(matches!(log.entry("a", 4), Err(Error::Damaged(_))));
    log.append("a", 4, &entries[..1]).unwrap();
    assert_backup_is_a_copy(&*log, 1);

    log.append("gone", 1, &entries).unwrap();
    log.set_checkpoint("gone", &entries[0]).unwrap();
    log.set_label("tag/gone/one", Some(b"1")).unwrap();
    assert!(matches!(log.discard("gone", 0, "tag/gone/"), Err(Error::Refused(_))));
    log.delete("gone").unwrap();
    log.discard("gone", 2, "tag/gone/").unwrap();
    assert_eq!((log.span("gone").unwrap(), log.entry("gone", 2).unwrap()), (span(1, 2), entries[1].clone()));
    assert_eq!((log.checkpoint("gone").unwrap(), log.label("tag/gone/one")), (None, None));
    assert_backup_is_a_copy(&*log, 2);
    log.discard("gone", 0, "tag/gone/").unwrap();
    drop(log);

    let log = open();
    assert_eq!((log.names().unwrap(), log.format()), (vec!["a".to_owned(), "ab".to_owned()], 2));
    assert!(matches!(log.append("gone", 1, &entries), Err(Error::Deleted(_))));
    assert!(matches!(log.fork("gone", "b", 2, &entries), Err(Error::Deleted(_))));
}

fn assert_backup_is_a_copy(log: &dyn Log, format: u32) {
    let (folder, bytes) = (tempfile::tempdir().unwrap(), backup_of(log));
    let copy = SledLog::open(folder.path()).unwrap();
    assert_eq!(bytes[16..20], format.to_le_bytes());
    backup::restore(&copy, Cursor::new(bytes)).unwrap();
    assert!(contents(&copy).unwrap() == contents(log).unwrap());
    assert_eq!([log.format(), copy.format()], [format; 2]);
}

#[test]
fn sled_passes_the_suite() {
    let folder = tempfile::tempdir().unwrap();
    suite(&|| Box::new(SledLog::open(folder.path()).unwrap()));
}

#[test]
fn nats_passes_the_suite_and_settles_races() {
    let Some(mut cluster) = Cluster::start(3, &[]) else { return };
    let (folders, options) = ([(); 3].map(|()| tempfile::tempdir().unwrap()), NatsOptions::new(cluster.url()));
    let open = |cache: usize| NatsLog::open(folders[cache].path(), &options).unwrap();
    suite(&|| Box::new(open(0)));

    // In each round, both logs try to append the same revision.
    let logs = [open(0), open(1)];
    for revision in 1..=20 {
        let size = if revision % 5 == 0 { 900_000 } else { 10 };
        let won = std::thread::scope(|scope| {
            let append = |side: usize| {
                let log = &logs[side];
                scope.spawn(move || log.append("race", revision, &[parts(&[size + side])]))
            };
            [0, 1].map(append).map(|thread| thread.join().unwrap())
        });
        let winner = match won {
            [Ok(()), Err(Error::OutOfOrder { .. })] => 0,
            [Err(Error::OutOfOrder { .. }), Ok(())] => 1,
            other => panic!("{other:?}"),
        };
        logs.iter().for_each(|log| assert_eq!(log.part("race", revision, 0).unwrap().len(), size + winner));
    }
    for key in ["a", "b", "c", "d", "e"] {
        let held = std::thread::scope(|scope| {
            let claim = |side: usize| {
                let log = &logs[side];
                scope.spawn(move || log.claim_label(key, &[side as u8]).unwrap())
            };
            [0, 1].map(claim).map(|thread| thread.join().unwrap())
        });
        assert_eq!(held[0], held[1]);
    }

    let leader = cluster.leader();
    cluster.kill(leader);
    eventually("an append succeeds", || {
        matches!(logs[0].append("race", 21, &[parts(&[1])]), Ok(()) | Err(Error::OutOfOrder { .. })).then_some(())
    });
    cluster.revive(leader);
    open(2).discard("gone", 0, "tag/gone/").unwrap();
    assert!(contents(&open(2)).unwrap() == contents(&logs[0]).unwrap());
    drop(logs);
    let cache = eventually("the cache is closed", || SledLog::open(folders[0].path()).ok());
    assert!(contents(&cache).unwrap() == contents(&open(2)).unwrap());
    assert!(matches!(cache.set_label("a", None), Err(Error::Refused(_))));
}

/// Copies a message to another cluster's stream, without an expected sequence.
fn copy_message(from: &Cluster, sequence: u64, to: &Cluster) {
    let context =
        async |cluster: &Cluster| async_nats::jetstream::new(async_nats::connect(cluster.url()).await.unwrap());
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let message =
            context(from).await.get_stream("PLATBOOK").await.unwrap().get_raw_message(sequence).await.unwrap();
        context(to).await.publish(message.subject, message.payload).await.unwrap().await.unwrap();
    });
}

#[test]
fn losers_that_nats_lets_through_are_passed_over_also_after_a_restart() {
    let (Some(cluster), Some(elsewhere)) = (Cluster::start(1, &[]), Cluster::start(1, &[])) else { return };
    let folders = [(); 3].map(|()| tempfile::tempdir().unwrap());
    let open = |cluster: &Cluster, cache: usize| open_unreplicated(cluster, folders[cache].path()).unwrap();
    let (log, rival) = (open(&cluster, 0), open(&elsewhere, 1));
    let append = |log: &NatsLog, entries: [(&str, u64, usize); 3]| {
        for (name, revision, size) in entries {
            log.append(name, revision, &[parts(&[size])]).unwrap();
        }
    };
    append(&log, [("town", 1, 1), ("town", 2, 2), ("village", 1, 3)]);
    // The rival has a different second revision, and a fork that has lost the race for its name.
    append(&rival, [("town", 1, 1), ("town", 2, 4), ("village", 2, 5)]);
    copy_message(&elsewhere, 2, &cluster);
    log.append("town", 3, &[parts(&[6])]).unwrap();

    // A restart resumes reading from the last change to a label.
    log.set_label("a", Some(b"1")).unwrap();
    let before = contents(&log).unwrap();
    drop(log);
    [2, 3].into_iter().for_each(|sequence| copy_message(&elsewhere, sequence, &cluster));
    for cache in [0, 2] {
        assert_eq!(contents(&open(&cluster, cache)).unwrap(), before);
    }
}

fn open_unreplicated(cluster: &Cluster, cache: &Path) -> Result<NatsLog, Error> {
    let mut options = NatsOptions::new(cluster.url());
    options.replicas = 1;
    NatsLog::open(cache, &options)
}

#[test]
fn messages_that_come_after_a_deletion_or_a_newer_format_are_skipped() {
    let (Some(cluster), Some(elsewhere)) = (Cluster::start(1, &[]), Cluster::start(1, &[])) else { return };
    let folders = [(); 3].map(|()| tempfile::tempdir().unwrap());
    let (log, rival) = (
        open_unreplicated(&cluster, folders[0].path()).unwrap(),
        open_unreplicated(&elsewhere, folders[1].path()).unwrap(),
    );
    log.append("town", 1, &[parts(&[1])]).unwrap();
    log.delete("town").unwrap();
    log.discard("town", 0, "tag/town/").unwrap();
    // Two messages in the old format, and two in the new one from a server that has not seen the deletion.
    rival.append("town", 1, &[parts(&[1])]).unwrap();
    rival.append("village", 1, &[parts(&[2])]).unwrap();
    rival.raise_format(2).unwrap();
    rival.append("town", 2, &[parts(&[3])]).unwrap();
    rival.fork("town", "plan", 2, &[parts(&[4])]).unwrap();
    [1, 2, 4, 5].into_iter().for_each(|sequence| copy_message(&elsewhere, sequence, &cluster));
    log.refresh().unwrap();
    assert!(log.names().unwrap().is_empty());

    // The skipped messages leave their names free.
    ["plan", "village"].into_iter().for_each(|name| log.append(name, 1, &[parts(&[5])]).unwrap());
    let fresh = open_unreplicated(&cluster, folders[2].path()).unwrap();
    fresh.discard("town", 0, "tag/town/").unwrap();
    assert_eq!(contents(&fresh).unwrap(), contents(&log).unwrap());
    assert!(!log.status().has_diverged && !fresh.status().has_diverged);
}

fn reconfigure(cluster: &Cluster, stream: &str, change: impl FnOnce(&mut Config)) {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let context = async_nats::jetstream::new(async_nats::connect(cluster.url()).await.unwrap());
        let mut config = context.get_stream(stream).await.unwrap().cached_info().config.clone();
        (config.max_messages, config.max_bytes, config.max_messages_per_subject) = (-1, -1, -1);
        (config.max_age, config.discard) = Default::default();
        change(&mut config);
        context.update_stream(config).await.unwrap();
    });
}

#[test]
fn a_stream_that_drops_messages_is_refused() {
    let Some(cluster) = Cluster::start(1, &[]) else { return };
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (running, open) =
        (open_unreplicated(&cluster, folders[0].path()).unwrap(), || open_unreplicated(&cluster, folders[1].path()));
    (1..=4).for_each(|revision| running.append("town", revision, &[parts(&[1])]).unwrap());
    let assert_refused = |words: &str| {
        let error = open().err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    };

    reconfigure(&cluster, "PLATBOOK_CHUNKS", |config| config.max_age = Duration::from_secs(3600));
    assert_refused("PLATBOOK_CHUNKS would drop messages, because it has max_age set");
    reconfigure(&cluster, "PLATBOOK_CHUNKS", |_| {});
    reconfigure(&cluster, "PLATBOOK", |config| (config.max_bytes, config.max_messages_per_subject) = (1 << 20, 9));
    assert_refused("max_bytes and max_msgs_per_subject");
    reconfigure(&cluster, "PLATBOOK", |config| (config.max_bytes, config.discard) = (1 << 20, DiscardPolicy::New));
    assert_eq!(open().unwrap().span("town").unwrap(), span(1, 4));

    reconfigure(&cluster, "PLATBOOK", |config| config.max_messages = 3);
    reconfigure(&cluster, "PLATBOOK", |_| {});
    std::fs::remove_dir_all(folders[1].path()).unwrap();
    assert_refused("has dropped 1 of its 4 messages");
    eventually("the running server notices", || running.status().failure.filter(|failure| failure.contains("dropped")));
    assert!(matches!(running.append("town", 5, &[parts(&[1])]), Err(Error::Refused(_))));
}

#[test]
fn passwords_log_in_raw_or_percent_encoded() {
    for (password, spellings) in [("a=b@c/d", ["a=b@c/d", "a%3Db%40c%2Fd"]), ("100%41", ["100%41", "100%2541"])] {
        let Some(cluster) = Cluster::start(1, &["--user", "ada", "--pass", password]) else { return };
        for spelling in spellings {
            let mut options = NatsOptions::new(cluster.url().replace("://", &format!("://ada:{spelling}@")));
            options.replicas = 1;
            NatsLog::open(tempfile::tempdir().unwrap().path(), &options).unwrap();
        }
    }
}

fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &target);
        } else {
            std::fs::copy(entry.path(), target).unwrap();
        }
    }
}

#[test]
fn a_stream_that_has_lost_its_end_is_noticed() {
    let Some(mut cluster) = Cluster::start(1, &[]) else { return };
    let (folders, mut options) = ([(); 3].map(|()| tempfile::tempdir().unwrap()), NatsOptions::new(cluster.url()));
    options.replicas = 1;
    let open = |cache: usize| NatsLog::open(folders[cache].path(), &options);
    let (log, saved) = (open(0).unwrap(), folders[2].path().join("store"));
    log.append("town", 1, &[parts(&[1])]).unwrap();
    copy_folder(&cluster.store(0), &saved);
    log.append("town", 2, &[parts(&[2])]).unwrap();
    cluster.kill(0);
    eventually("the loss of NATS is noticed", || log.status().failure);
    std::fs::remove_dir_all(cluster.store(0)).unwrap();
    std::fs::rename(saved, cluster.store(0)).unwrap();
    cluster.revive(0);

    let is_noticed = |error: Option<Error>| error.is_some_and(|error| error.to_string().contains("lost message 2"));
    eventually("the loss is noticed", || is_noticed(log.set_label("a", None).err()).then_some(()));
    // The loss is still detected after the sequence has been reused for another message.
    open(1).unwrap().append("town", 2, &[parts(&[3])]).unwrap();
    assert!(is_noticed(log.append("town", 3, &[parts(&[4])]).err()));
    drop(log);
    assert!(is_noticed(open(0).err()));
}

#[test]
#[cfg_attr(windows, ignore = "reads sled's file while it is locked, which Windows forbids")]
fn the_loss_of_a_change_to_a_label_is_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let log = SledLog::open(folder.path()).unwrap();
    log.set_label("token/a", Some(b"valid")).unwrap();
    let before = std::fs::read(folder.path().join("db")).unwrap();
    log.set_label("token/a", Some(b"revoked")).unwrap();
    let damaged = folder_of(&files(folder.path()));
    std::fs::write(damaged.path().join("db"), before).unwrap();
    assert!(matches!(SledLog::open(damaged.path()), Err(Error::Lost { .. })));
}

fn files(folder: &Path) -> Vec<(std::path::PathBuf, Vec<u8>)> {
    let paths =
        [folder.to_owned(), folder.join("bulk")].into_iter().flat_map(|folder| std::fs::read_dir(folder).unwrap());
    let paths = paths.map(|entry| entry.unwrap().path()).filter(|path| path.is_file());
    paths.map(|path| (path.strip_prefix(folder).unwrap().to_owned(), std::fs::read(path).unwrap())).collect()
}

fn folder_of(files: &[(std::path::PathBuf, Vec<u8>)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("bulk")).unwrap();
    files.iter().for_each(|(path, bytes)| std::fs::write(folder.path().join(path), bytes).unwrap());
    folder
}

fn random(seed: u64, draw: usize) -> usize {
    xxhash_rust::xxh3::xxh3_64_with_seed(&draw.to_le_bytes(), seed) as usize
}

/// Simulates power cuts, each of which keeps a random subset of the sectors that were written since the last sync.
#[test]
#[cfg_attr(windows, ignore = "reads sled's file while it is locked, which Windows forbids")]
fn torn_and_unsynced_writes_lose_nothing_acknowledged_and_show_no_half_entry() {
    const SECTOR: usize = 512;
    let folder = tempfile::tempdir().unwrap();
    let (log, mut kept) = (SledLog::open(folder.path()).unwrap(), [0; 2]);
    for seed in 0..40 {
        let (before, old) = (files(folder.path()), contents(&log).unwrap());
        let batch = Vec::from_iter(
            (0..1 + seed % 3).map(|entry| parts(&[9, [300, 9_000, 60_000, 90_000][random(seed, entry as usize) % 4]])),
        );
        log.append("town", old.entries.len() as u64 + 1, &batch).unwrap();
        let mut torn = files(folder.path());
        for (path, bytes) in &mut torn {
            let earlier = before.iter().find(|file| file.0 == *path).map_or(&[][..], |file| &file.1);
            if path.to_string_lossy().ends_with("last") {
                *bytes = earlier.to_vec();
            } else if path == Path::new("db") {
                for (number, sector) in bytes
                    .chunks_mut(SECTOR)
                    .enumerate()
                    .filter(|(number, _)| random(seed, *number) % 8 < seed as usize % 5)
                {
                    sector
                        .iter_mut()
                        .zip(number * SECTOR..)
                        .for_each(|(byte, at)| *byte = earlier.get(at).copied().unwrap_or(0));
                }
            }
        }
        let crashed = folder_of(&torn);
        let reopened = SledLog::open(crashed.path()).unwrap();
        let found = contents(&reopened).unwrap();
        assert!(found == old || found == contents(&log).unwrap(), "seed {seed}");
        kept[usize::from(found != old)] += 1;
        reopened.append("town", found.entries.len() as u64 + 1, &batch).unwrap();
    }
    assert!(kept[0] > 5 && kept[1] > 5, "{kept:?}");
}

/// In one large write, sled frees the segments of pages that it rewrites. If it reused them before the sync, a power
/// cut could keep the write that overwrites such a page, and lose the one that replaces it.
#[test]
#[cfg_attr(windows, ignore = "reads sled's file while it is locked, which Windows forbids")]
fn a_power_cut_in_a_write_of_many_segments_loses_nothing_acknowledged() {
    // When sled frees a segment depends on the timing of its threads.
    (0..8).for_each(|_| cut_power_in_large_writes());
}

fn cut_power_in_large_writes() {
    let folder = tempfile::tempdir().unwrap();
    let log = SledLog::open(folder.path()).unwrap();
    for round in 0..6 {
        let (before, old) = (files(folder.path()), contents(&log).unwrap());
        log.append("town", old.entries.len() as u64 + 1, &vec![parts(&[30_000 + round]); 100]).unwrap();
        // The writes that overwrite existing bytes reach the disk, and those that extend the file do not.
        let mut torn = before;
        let file = &mut torn.iter_mut().find(|file| file.0 == Path::new("db")).unwrap().1;
        let after = std::fs::read(folder.path().join("db")).unwrap();
        file.iter_mut().zip(after).for_each(|(byte, written)| *byte = written);
        let crashed = folder_of(&torn);
        let found = SledLog::open(crashed.path()).and_then(|log| contents(&log));
        assert!(
            found.as_ref().is_ok_and(|found| found.entries.starts_with(&old.entries)),
            "round {round}: {:?}",
            found.err()
        );
    }
}

#[test]
#[cfg_attr(windows, ignore = "reads sled's file while it is locked, which Windows forbids")]
fn a_flipped_bit_is_reported_or_harmless() {
    let folder = tempfile::tempdir().unwrap();
    let log = SledLog::open(folder.path()).unwrap();
    (1..=40).for_each(|revision| {
        log.append("town", revision, &[parts(&[20, if revision == 9 { 70_000 } else { 700 + revision as usize }])])
            .unwrap()
    });
    let (original, mut reported) = (contents(&log).unwrap(), 0);
    let unread = files(folder.path());
    drop(log);
    // Reopening makes sled write a snapshot, after which it detects damage in a different way.
    drop(SledLog::open(folder.path()).unwrap());
    for (seed, mut files) in (0..60).zip([unread, files(folder.path())].into_iter().cycle()) {
        let ending = if seed % 10 == 0 { "-9" } else { "db" };
        let bytes = &mut files.iter_mut().find(|file| file.0.to_string_lossy().ends_with(ending)).unwrap().1;
        let used = bytes.iter().rposition(|&byte| byte != 0).unwrap();
        bytes[random(seed, 0) % used] ^= 4;
        let damaged = folder_of(&files);
        match SledLog::open(damaged.path()).and_then(|log| contents(&log)) {
            Ok(found) => assert!(found == original, "seed {seed}"),
            Err(error @ (Error::Damaged(_) | Error::Lost { .. })) => {
                reported += usize::from(error.to_string().contains("of town"))
            }
            Err(other) => panic!("seed {seed}: {other}"),
        }
    }
    assert!(reported > 20, "{reported}");
}

#[test]
fn a_damaged_backup_restores_nothing() {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let [log, empty] = folders.each_ref().map(|folder| SledLog::open(folder.path()).unwrap());
    log.append("town", 1, &[parts(&[10, 20]), parts(&[30])]).unwrap();
    log.set_label("tag/town/first", Some(b"1")).unwrap();
    let original = backup_of(&log);
    for at in 0..original.len() {
        let mut flipped = original.clone();
        flipped[at] ^= 0x81;
        for bytes in [&flipped[..], &original[..at]] {
            assert!(backup::restore(&empty, Cursor::new(bytes)).is_err(), "byte {at}");
        }
    }
    assert_eq!(contents(&empty).unwrap(), Contents::default());
    let newer = [&original[..16], &[FORMAT_VERSION as u8 + 1], &original[17..]].concat();
    assert!(matches!(backup::restore(&empty, Cursor::new(newer)), Err(Error::NewerFormat { .. })));
}

#[test]
fn a_newer_format_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    drop(SledLog::open(folder.path()).unwrap());
    let db = eventually("sled releases its lock", || sled::open(folder.path()).ok());
    db.insert("format", &(FORMAT_VERSION + 1).to_be_bytes()).unwrap();
    db.flush().unwrap();
    drop(db);
    assert!(SledLog::open(folder.path()).err().unwrap().to_string().ends_with("Upgrade Platbook"));
}
