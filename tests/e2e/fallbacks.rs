//! How a fallback is returned, stored and logged.

use platbook_client::v1;
use platbook_storage::{Log, SledLog};
use serde_json::{Value, json};

use crate::common::*;

fn create_town(shell: &Shell, flags: &str) -> Value {
    let points = [(0, 0), (150, 0), (150, 70), (0, 70), (0, 0)].map(|(x, y)| json!({"x": x, "y": y}));
    let ops = json!([
        {"setOrigin": {"lon": 8, "lat": 50}},
        {"setStyle": {"style": {"roadsideDepth": 0}}},
        {"addRoad": {"points": points}},
        {"setParkRules": {"name": "crowded", "text": include_str!("crowded.park")}},
    ]);
    shell.edit(&format!("town {flags}"), ops);
    let parcel = shell.json(&format!("query town --layer parcel --point 75,10 {flags}"))["entities"][0]["id"].take();
    json!({"setPark": {"parcel": parcel, "rules": "crowded"}})
}

#[test]
fn a_fallback_is_stored_with_its_commit() {
    let shell = Shell::new();
    let op = create_town(&shell, "");
    let format = || SledLog::open(&shell.path("platbook-data")).unwrap().format();
    let preview = shell.edit("town --dry-run", json!([op]));
    assert_eq!(format(), 1);

    let output = shell.run("edit town - --request-id park", &json!([op]).to_string());
    let [fallback] = &preview["commit"]["fallbacks"].as_array().unwrap()[..] else { panic!("{preview}") };
    let point = format!("{},{}", fallback["x"], fallback["y"]);
    for text in [output.stderr, shell.run("log town", "").stdout].map(|text| String::from_utf8(text).unwrap()) {
        assert_eq!(text.matches(&format!("fallback at {point}: the park rules crowded")).count(), 1, "{text}");
    }
    assert_eq!(format(), 2);
    let retry = shell.edit("town --request-id park", json!([op]));
    assert_eq!((&retry["repeated"], &retry["commit"]["fallbacks"]), (&json!(true), &json!([fallback])));
    let found = shell.json(&format!("query town --layer parcel --point {point}"));
    assert_eq!(found["entities"][0]["id"], op["setPark"]["parcel"]);
}

#[tokio::test]
async fn a_server_logs_a_fallback_and_returns_it_in_the_requested_coordinates() {
    let shell = Shell::new();
    let server =
        shell.start_under("exec 2>messages; exec", "serve --listen 127.0.0.1:0 --message-format json --verbosity warn");
    let op = platbook_client::json::read(create_town(&shell, &format!("--server {}", server.url))).unwrap();
    let options = v1::CommitOptions { crs: "EPSG:4326".into(), ..Default::default() };
    let response = server.city().await.with(options).edit([op]).await.unwrap();
    let fallback = &response.commit.unwrap().fallbacks[0];
    assert!((8.0..8.003).contains(&fallback.x()) && (50.0..50.001).contains(&fallback.y()), "{fallback:?}");

    if cfg!(target_os = "linux") {
        let logged = shell.read_json("messages");
        let fields = ["level", "city", "revision", "cause"].map(|name| logged[name].clone());
        assert_eq!(fields, [json!("WARN"), json!("town"), json!(2), json!(fallback.cause)]);
        assert!((0.0..150.0).contains(&logged["x"].as_f64().unwrap()));
    }
}
