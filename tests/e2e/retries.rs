//! Calls that are sent again, or to another server.

use platbook_client::{Client, ops, v1};
use serde_json::json;
use tonic::Code;

use crate::common::*;

#[tokio::test]
async fn a_request_id_applies_once_across_a_crash() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.grid(1, 1).await.with(v1::CommitOptions { request_id: "r1".into(), ..Default::default() });
    let spur = || [ops::add_road([(0., 0.), (-40., 0.)], 8.)];
    let first = city.edit(spur()).await.unwrap();
    let _server = shell.crash(server);
    assert_eq!(city.edit(spur()).await.unwrap(), v1::CommitResponse { repeated: true, ..first });
    assert_eq!(city.undo().await.unwrap_err().code(), Code::AlreadyExists);
    assert_eq!(city.stats(v1::At::default()).await.unwrap().revision, 2);
}

#[test]
fn a_retry_is_recognised_even_if_the_first_attempt_changed_its_meaning() {
    let shell = Shell::with_timeline("village.toml");
    shell.json("grow grown village.toml");
    shell.write("a.geojson", json!({"type": "LineString", "coordinates": [[8, 50], [8.003, 50.001]]}).to_string());
    shell.write("b.geojson", json!({"type": "LineString", "coordinates": [[8, 50], [8.003, 50.002]]}).to_string());
    let points = json!([{"lon": 8, "lat": 50}, {"lon": 8.001, "lat": 50}]);
    shell.write("edit.json", json!({"ops": [{"addRoad": {"points": points}}]}).to_string());
    for line in ["restore grown year:1800", "import town a.geojson", "edit drawn edit.json"] {
        let [first, again] = [(); 2].map(|()| shell.json(&format!("{line} --request-id once"))["revision"].take());
        assert!(first.is_number() && first == again, "{line}");
    }
    assert!(shell.failure(1, "import town b.geojson --request-id once", "").contains("something else"));
    assert_eq!(shell.json("undo town --dry-run --request-id once")["revision"], 2);
}

#[tokio::test]
async fn an_import_goes_to_the_next_server_and_so_do_calls_after_one_that_is_not_repeated() {
    let shell = Shell::new();
    let [gone, next] = ["a", "b"].map(|folder| shell.start(&format!("serve --listen 127.0.0.1:0 --db {folder}")));
    let addresses = format!("{},{}", gone.url, next.url);
    let [importer, forker] = [Client::connect(&addresses).await, Client::connect(&addresses).await]
        .map(|client| client.unwrap().city("town"));
    drop(gone);
    let file = json!({"type": "LineString", "coordinates": [[8, 50], [8.003, 50.001]]}).to_string();
    let files = vec![("roads.geojson".to_owned(), file.into_bytes())];
    assert_eq!(importer.import(v1::ImportHeader::default(), files, drop).await.unwrap().revision, 1);
    assert!(forker.fork(v1::At::default(), "plan").await.is_err());
    assert_eq!(forker.fork(v1::At::default(), "plan").await.unwrap().revision, 2);
}

#[tokio::test]
async fn two_calls_to_grow_make_each_step_once() {
    let shell = Shell::with_timeline("village.toml");
    shell.json("grow town village.toml --db alone");
    let server = shell.serve();
    let timeline = v1::File { name: String::new(), data: std::fs::read(shell.path("village.toml")).unwrap() };
    let grow = async |author: &str| {
        let request = v1::GrowRequest { timeline: Some(timeline.clone()), ..Default::default() };
        let mut steps = server.city().await.by(author).grow(request).await.unwrap();
        while steps.message().await.unwrap().is_some() {}
    };
    tokio::join!(grow("ada"), grow("ada"), grow("ben"));
    assert_eq!(shell.json(&format!("stats town --server {}", server.url)), shell.json("stats town --db alone"));
}
