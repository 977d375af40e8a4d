//! Bad input gets a clear error with the right code, and changes nothing.

use platbook_client::v1::{At, Kind};
use platbook_client::{Client, json, ops, v1};
use serde_json::json;
use tonic::Code::{self, *};

use crate::common::*;

#[tokio::test]
async fn bad_operations_are_named_and_fail_their_whole_batch() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.grid(2, 2).await;
    let (node, road) = (id_at(&city, Kind::Node, (0., 0.)).await, id_at(&city, Kind::Road, (50., 0.)).await);
    let parcel = id_at(&city, Kind::Parcel, (9., 9.)).await;
    let (unknown, origin) = ("00000000-0000-0000-0000-000000000001", json!({"x": 0, "y": 0}));
    let cases: [(_, Code, &str); 19] = [
        (json!({"addRoad": {"points": [origin, {"x": "NaN", "y": 0}]}}), InvalidArgument, "not finite"),
        (json!({"addRoad": {"points": [origin, {"x": 1e9, "y": 0}]}}), InvalidArgument, "500 km"),
        (json!({"addRoad": {"points": [origin, origin]}}), InvalidArgument, "zero length"),
        (json!({"addRoad": {"points": [origin]}}), InvalidArgument, "two points"),
        (json!({"addRoad": {"points": [origin, {"x": 5}]}}), InvalidArgument, "x and y"),
        (json!({"addRoad": {"points": [origin, {"x": 9, "y": 9}], "width": -1}}), InvalidArgument, "width of -1"),
        (json!({"addRoad": {"points": [origin, {"lon": 9, "lat": 9}]}}), FailedPrecondition, "not georeferenced"),
        (json!({"removeRoad": {"road": unknown}}), NotFound, unknown),
        (json!({"removeRoad": {"road": "main street"}}), InvalidArgument, "not an ID"),
        (json!({"moveNode": {"node": node}}), InvalidArgument, "\"to\" is missing"),
        (json!({"setRoadWidth": {"road": road}}), InvalidArgument, "width of 0"),
        (json!({"transform": {"nodes": [node], "scale": 0}}), InvalidArgument, "scale of 0"),
        (json!({"transform": {"nodes": []}}), InvalidArgument, "empty"),
        (json!({"setStyle": {"style": {"minArea": 900, "maxArea": 300}}}), InvalidArgument, "min_area is 900"),
        (json!({"setStyle": {"style": {"minArea": 0.01}}}), InvalidArgument, "min_area is 0.01"),
        (json!({"setAttributes": {"parcel": road, "attributes": {"a": 1}}}), NotFound, "no parcel"),
        (
            json!({"setAttributes": {"parcel": parcel, "attributes": {"a": "x".repeat(70_000)}}}),
            ResourceExhausted,
            "bytes",
        ),
        (json!({"setSeed": {"seed": 5}}), FailedPrecondition, "already has roads"),
        (json!({}), InvalidArgument, "empty"),
    ];
    for (op, code, words) in cases {
        let error =
            city.edit([ops::add_road([(300., 0.), (350., 0.)], 8.), json::read(op).unwrap()]).await.unwrap_err();
        let message = error.to_string();
        assert!(error.code() == code && message.starts_with("operation 2") && message.contains(words), "{error:?}");
    }
    assert_eq!(city.stats(At::default()).await.unwrap().revision, 1);
}

#[tokio::test]
async fn bad_reads_get_the_right_codes() {
    let shell = Shell::new();
    let server = shell.serve();
    let (city, client) = (server.grid(1, 1).await, Client::connect(&server.url).await.unwrap());
    assert_eq!(city.stats(ops::revision(2)).await.unwrap_err().code(), OutOfRange);
    assert_eq!(client.city("twon").stats(At::default()).await.unwrap_err().code(), NotFound);
    assert_eq!(client.city("../town").stats(At::default()).await.unwrap_err().code(), InvalidArgument);
    assert_eq!(client.city("twon").edit([ops::add_road([(0., 0.)], 8.)]).await.unwrap_err().code(), InvalidArgument);
    assert_eq!(client.cities().await.unwrap().len(), 1);

    let reversed = v1::Box { min: Some(ops::point((9., 9.))), max: Some(ops::point((0., 0.))) };
    let error =
        city.entities(At::default(), v1::Selection { r#box: Some(reversed), ..Default::default() }).await.unwrap_err();
    assert!(error.code() == InvalidArgument && error.to_string().contains("wrong way round"));
}
