//! The service, over a real socket.

use platbook_client::v1::{At, Kind};
use platbook_client::{Client, json, ops, v1};
use serde_json::json;
use tokio_stream::StreamExt;
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient};
use tonic_reflection::pb::v1 as reflection;

use crate::common::*;

#[tokio::test]
async fn a_city_is_imported_edited_undone_and_restarted() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.city().await;
    let file = json!({ "type": "MultiLineString", "coordinates": grid_lines(3, 3) }).to_string();
    city.import(
        v1::ImportHeader {
            source: Some(v1::Source { crs: "local".into(), ..Default::default() }),
            ..Default::default()
        },
        vec![("grid".into(), file.into())],
        drop,
    )
    .await
    .unwrap();

    let parcel = id_at(&city, Kind::Parcel, (140., 60.)).await;
    city.edit([ops::set_attributes(&parcel, [("owner", "city".into())])]).await.unwrap();
    let moved = city.edit([ops::move_node(&id_at(&city, Kind::Node, (150., 70.)).await, (152., 71.))]).await.unwrap();
    assert_eq!(moved.customised, [v1::ParcelChange { parcel: parcel.clone(), reshaped: true, ..Default::default() }]);

    let owned = async |at| {
        let selection =
            v1::Selection { attributes: Some(json::to_struct([("owner", &json!("city"))])), ..Default::default() };
        city.entities(at, selection).await.unwrap().1
    };
    let after = owned(At::default()).await;
    assert_eq!(after.iter().map(|entity| &entity.id).collect::<Vec<_>>(), [&parcel]);
    city.undo().await.unwrap();
    assert_eq!(owned(At::default()).await, owned(ops::revision(2)).await);
    assert_ne!(owned(At::default()).await, after);
    assert_eq!((owned(ops::revision(1)).await, owned(ops::revision(3)).await), (Vec::new(), after));

    let digests = async |city: &platbook_client::City| {
        let mut digests = Vec::new();
        for revision in 0..=4 {
            digests.push(city.stats(ops::revision(revision)).await.unwrap().digest);
        }
        digests
    };
    let before = digests(&city).await;
    assert!(before[4] == before[2] && before[3] != before[2]);
    let mut watcher = Client::connect(&server.url)
        .await
        .unwrap()
        .without_retries()
        .city("town")
        .watch(Default::default())
        .await
        .unwrap();
    let watching = tokio::spawn(async move { watcher.next().await.is_err() });
    assert!(server.stop().await && watching.await.unwrap());

    let server = shell.serve();
    assert_eq!(digests(&server.city().await).await, before);
    assert_eq!(server.city().await.verify(drop).await.unwrap().digest, before[4]);
}

#[tokio::test]
async fn a_large_query_comes_in_order_and_in_chunks() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.grid(20, 20).await;
    let responses: Vec<_> = city
        .query(v1::QueryRequest { selection: Some(kinds(Kind::Parcel)), ..Default::default() })
        .await
        .unwrap()
        .map(Result::unwrap)
        .collect()
        .await;
    let ids: Vec<&String> = responses.iter().flat_map(|response| &response.entities).map(|entity| &entity.id).collect();
    assert!(responses.len() > 1 && ids.is_sorted());
    assert_eq!(ids.len() as u64, city.stats(At::default()).await.unwrap().parcels);

    let count = async |selection| city.entities(At::default(), selection).await.unwrap().1.len();
    let area = v1::Box { min: Some(ops::point((140., 60.))), max: Some(ops::point((160., 80.))) };
    assert_eq!(count(v1::Selection { r#box: Some(area), ..kinds(Kind::Block) }).await, 4);
    assert_eq!(count(v1::Selection { ids: vec![ids[7].clone()], ..Default::default() }).await, 1);
}

#[tokio::test]
async fn health_and_reflection_are_served() {
    let shell = Shell::new();
    let server = shell.serve();
    let channel = tonic::transport::Endpoint::new(server.url.clone()).unwrap().connect().await.unwrap();
    let health =
        HealthClient::new(channel.clone()).check(HealthCheckRequest { service: "platbook.v1.Platbook".into() }).await;
    assert_eq!(health.unwrap().into_inner().status(), ServingStatus::Serving);

    let message_request = Some(reflection::server_reflection_request::MessageRequest::ListServices(String::new()));
    let request = tokio_stream::once(reflection::ServerReflectionRequest { message_request, ..Default::default() });
    let answers = reflection::server_reflection_client::ServerReflectionClient::new(channel)
        .server_reflection_info(request)
        .await;
    assert!(format!("{:?}", answers.unwrap().into_inner().message().await).contains("platbook.v1.Platbook"));
}
