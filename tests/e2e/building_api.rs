//! Real buildings and development, through the command and over gRPC.

use platbook_client::{ops, v1};
use serde_json::{Value, json};
use tonic::Code;

use crate::common::*;

const HALL: [(f64, f64); 4] = [(40.0, 15.0), (80.0, 15.0), (80.0, 50.0), (40.0, 50.0)];

fn points(corners: &[(f64, f64)]) -> Value {
    corners.iter().map(|(x, y)| json!({"x": x, "y": y})).collect()
}

fn rectangle(west: f64, south: f64, east: f64, north: f64) -> Value {
    points(&[(west, south), (east, south), (east, north), (west, north)])
}

/// Creates one block of existing land with a hall that has a courtyard and a tower. Returns the hall's ID.
fn with_hall() -> (Shell, String) {
    let shell = Shell::new();
    let roads = grid_lines(1, 1).into_iter().map(|line| json!({"addRoad": {"points": points(&line)}}));
    let hall = json!({"addBuilding": {
        "footprint": points(&HALL), "holes": [rectangle(50.0, 25.0, 70.0, 40.0)], "floors": 3, "type": "hall",
        "parts": [{"footprint": rectangle(40.0, 15.0, 48.0, 23.0), "height": 30, "minHeight": 2, "roof": "onion"}],
        "roof": "mansard", "attributes": {"name": "Town hall"}
    }});
    shell.edit("town", roads.chain([hall, json!({"keepExisting": {}})]).collect());
    let id = shell.json("query town --layer building")["entities"][0]["id"].as_str().unwrap().to_owned();
    (shell, id)
}

/// Returns what a command prints on standard output and standard error.
fn printed(shell: &Shell, line: &str, input: &str) -> String {
    let output = shell.run(line, input);
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{line}: {text}");
    text
}

#[test]
fn a_building_is_edited_and_has_a_history() {
    let (shell, id) = with_hall();
    let entity_at = |revision: u64| shell.json(&format!("query town --id {id} --at {revision}"))["entities"][0].take();
    let added = entity_at(1)["building"].take();
    assert_eq!(
        [&added["origin"], &added["roof"], &added["parts"][0]["roof"]],
        ["ORIGIN_DRAWN", "ROOF_MANSARD", "ROOF_ONION"]
    );
    assert_eq!([&added["floors"], &added["parts"][0]["height"], &added["parts"][0]["minHeight"]], [3, 30, 2]);
    assert_eq!(added["footprint"]["rings"].as_array().unwrap().len(), 2);
    assert_eq!(added["parcel"], shell.json("query town --layer parcel --point 45,30")["entities"][0]["id"]);

    let ops = json!([
        {"changeBuilding": {"building": id, "height": 32, "type": "museum"}},
        {"reshapeBuilding": {"building": id, "footprint": rectangle(40.0, 15.0, 90.0, 50.0)}},
        {"setAttributes": {"building": id, "attributes": {"listed": true}}},
        {"removeAttributes": {"building": id, "keys": ["name"]}}
    ]);
    shell.edit("town", ops);
    assert_eq!(entity_at(2)["attributes"], json!({"listed": true}));
    assert!(printed(&shell, &format!("query town --id {id}"), "").contains("museum, 32 m high, drawn"));
    assert!(printed(&shell, "diff town", "").contains(&format!("building reshaped  {id}  1100.0 → 1750.0 m²")));

    let removal = printed(&shell, "edit town -", &json!([{"removeBuilding": {"building": id}}]).to_string());
    assert!(removal.contains("removeBuilding (buildings -1)") && !removal.contains("demolishes"), "{removal}");
    assert_eq!(shell.json(&format!("lineage town {id}"))["retired"], 3);
    assert_eq!(shell.json(&format!("log town --entity {id}")).as_array().unwrap().len(), 3);
    assert_eq!(entity_at(1)["building"], added);
}

#[test]
fn a_road_through_a_building_is_refused_unless_it_may_take_land() {
    let (shell, id) = with_hall();
    let road = json!([{"addRoad": {"points": points(&[(45.0, 0.0), (45.0, 70.0)])}}]).to_string();
    assert!(shell.failure(1, "edit town -", &road).contains(&id));
    let listed = printed(&shell, "edit town - --take-land --dry-run", &road);
    assert!(listed.contains("1 building demolished") && listed.contains(&format!("{id}  1100.0 m², hall")));
    assert_eq!(listed.matches(&id).count(), 1, "{listed}");

    // The second call is a retry, which gets the same list.
    for _ in 0..2 {
        assert_eq!(shell.json_with("edit town - --take-land --request-id r", &road)["demolished"][0]["building"], id);
    }
    assert_eq!(shell.json("stats town")["realBuildings"], 0);
    shell.json("undo town");
    assert_eq!(shell.json("stats town")["digest"], shell.json("stats town --at 1")["digest"]);
}

#[test]
fn invalid_rings_and_targets_are_explained() {
    let (shell, _) = with_hall();
    let add = |footprint: Value, holes: Value| json!({"addBuilding": {"footprint": footprint, "holes": holes}});
    let bow_tie = points(&[(100.0, 10.0), (130.0, 40.0), (130.0, 10.0), (100.0, 20.0)]);
    let shed = || rectangle(100.0, 10.0, 110.0, 20.0);
    let cases = [
        (add(points(&HALL[..2]), json!([])), "the footprint encloses nothing"),
        (add(shed(), json!([{"points": points(&HALL[..1])}])), "hole 1 encloses nothing"),
        (add(bow_tie.clone(), json!([])), "crosses itself"),
        (add(shed(), json!([rectangle(120.0, 10.0, 122.0, 12.0)])), "courtyards inside it"),
        (
            json!({"addBuilding": {"footprint": shed(), "parts": [{"footprint": shed()}]}}),
            "part 1: the height is missing",
        ),
        (json!({"develop": {"area": bow_tie}}), "crosses itself"),
        (json!({"develop": {"clear": true}}), "either an area or parcels"),
        (json!({"setStyle": {"style": {"method": "existing"}}}), "existing"),
    ];
    for (op, expected) in cases {
        let message = shell.failure(1, "edit town -", &json!([op]).to_string());
        assert!(message.contains(expected), "{op}: {message}");
    }
}

/// A street without a width, and a house without a height.
const HAMLET: &str = r#"<osm version="0.6">
    <node id="1" lon="8" lat="50"/><node id="2" lon="8.002" lat="50"/>
    <node id="3" lon="8.0005" lat="50.0002"/><node id="4" lon="8.0007" lat="50.0002"/><node id="5" lon="8.0007" lat="50.0003"/>
    <way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>
    <way id="2"><nd ref="3"/><nd ref="4"/><nd ref="5"/><nd ref="3"/><tag k="building" v="house"/></way>
</osm>"#;

#[test]
fn an_import_reports_its_buildings_and_an_edit_reports_a_narrowed_road() {
    let shell = Shell::new();
    shell.write("hamlet.osm", HAMLET);
    assert!(printed(&shell, "import plain hamlet.osm", "").contains("use --as city"));
    let summary = printed(&shell, "import town hamlet.osm --as city", "");
    assert!(summary.contains("imported 1 building") && summary.contains("estimated 1 height"), "{summary}");
    assert!(printed(&shell, "query town --layer building", "").contains("(estimated), imported, way/2"));

    let road = || shell.json("query town --layer road")["entities"][0].take();
    assert_eq!(road()["road"]["sourceId"], "way/1");
    // The shed is 2.2 m from the street's centre line.
    let corners = [(8.001, 50.00002), (8.0011, 50.00002), (8.0011, 50.0001)];
    let shed = json!([{"addBuilding": {"footprint": corners.map(|(lon, lat)| json!({"lon": lon, "lat": lat}))}}]);
    let warning = printed(&shell, "edit town -", &shed.to_string());
    let (id, width) = (road()["id"].take(), road()["road"]["width"].take());
    assert!(warning.contains("narrowed to clear a building (1 road)"), "{warning}");
    assert!(warning.contains(id.as_str().unwrap()) && warning.contains(&format!("to {width} m")), "{warning}");
}

#[tokio::test]
async fn a_watcher_follows_a_building_and_the_development_around_it() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.grid(1, 1).await;
    city.edit([platbook_client::json::read(json!({"keepExisting": {}})).unwrap()]).await.unwrap();
    let mut watcher = city.watch(Default::default()).await.unwrap();

    city.edit([ops::add_building(HALL, 12.0)]).await.unwrap();
    let hall = watcher.next().await.unwrap().1.entities.remove(0);
    assert!(matches!(hall.kind, Some(v1::entity::Kind::Building(built)) if built.origin() == v1::Origin::Drawn));
    city.edit([ops::remove_building(&hall.id)]).await.unwrap();
    assert_eq!(watcher.next().await.unwrap().1.removed, [hall.id.as_str()]);
    city.undo().await.unwrap();

    let block = [(0.0, 0.0), (150.0, 0.0), (150.0, 70.0), (0.0, 70.0)];
    assert!(city.edit([ops::develop(block, v1::Preset::Terrace)]).await.unwrap().demolished.is_empty());
    let road = || [ops::add_road([(45.0, 0.0), (45.0, 70.0)], 8.0)];
    assert_eq!(city.edit(road()).await.unwrap_err().code(), Code::FailedPrecondition);
    assert_eq!(city.take_land().edit(road()).await.unwrap().demolished[0].building, hall.id);
}
