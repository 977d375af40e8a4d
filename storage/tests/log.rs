use platbook_storage::{Entry, Error, Log, SledLog};

fn parts(sizes: &[usize]) -> Entry {
    sizes.iter().map(|&size| (0..size).map(|i| (i * 31 + size) as u8).collect()).collect()
}

#[test]
fn entries_of_every_size_survive_reopening() {
    let folder = tempfile::tempdir().unwrap();
    let entries = [parts(&[10, 0, 3]), parts(&[2024, 2048, 50_000]), parts(&[5, 3_000_000, 0, 7])];
    {
        let log = SledLog::open(folder.path()).unwrap();
        log.append("a", 1, &entries).unwrap();
        log.append("ab", 7, &entries[..1]).unwrap();
        log.set_label("tag/a/one", Some(b"1")).unwrap();
        log.set_label("tag/a/two", Some(b"2")).unwrap();
        log.set_label("tag/a/one", None).unwrap();
    }
    let log = SledLog::open(folder.path()).unwrap();
    assert_eq!(log.names().unwrap(), ["a", "ab"]);
    assert_eq!(["a", "ab", "b"].map(|name| log.span(name).unwrap()), [Some((1, 3)), Some((7, 7)), None]);
    assert_eq!(log.labels("tag/a/").unwrap(), [("tag/a/two".to_owned(), b"2".to_vec())]);
    for (revision, entry) in (1..).zip(&entries) {
        assert_eq!(&log.entry("a", revision).unwrap(), entry);
        for (index, part) in entry.iter().enumerate() {
            assert_eq!(&log.part("a", revision, index).unwrap(), part);
        }
    }
}

#[test]
fn revisions_must_follow_each_other() {
    let folder = tempfile::tempdir().unwrap();
    let log = SledLog::open(folder.path()).unwrap();
    log.append("a", 1, &[parts(&[100_000])]).unwrap();
    for revision in [1, 3] {
        assert!(matches!(log.append("a", revision, &[parts(&[200_000])]), Err(Error::OutOfOrder { .. })));
    }
    assert_eq!(log.part("a", 1, 0).unwrap().len(), 100_000);
    log.append("a", 2, &[parts(&[1])]).unwrap();
}

#[test]
fn damage_is_found_and_named() {
    let folder = tempfile::tempdir().unwrap();
    let log = SledLog::open(folder.path()).unwrap();
    log.append("town", 1, &[parts(&[10, 100_000])]).unwrap();
    let path = std::fs::read_dir(folder.path().join("bulk")).unwrap().next().unwrap().unwrap().path();
    let mut bytes = std::fs::read(&path).unwrap();
    bytes[50_000] ^= 1;
    for damaged in [&bytes[..], &bytes[..60_000]] {
        std::fs::write(&path, damaged).unwrap();
        assert!(log.part("town", 1, 0).is_ok());
        assert!(log.part("town", 1, 1).unwrap_err().to_string().starts_with("revision 1 of town is damaged"));
    }
}

#[test]
fn a_second_opener_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let _first = SledLog::open(folder.path()).unwrap();
    assert!(matches!(SledLog::open(folder.path()), Err(Error::Locked(_))));
}
