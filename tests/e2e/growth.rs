//! Timelines, and the histories that they grow.

use std::collections::{BTreeMap, BTreeSet};

use platbook::*;
use platbook_client::v1;
use serde_json::{Value, json};

use crate::common::*;
use crate::real_data::assert_passes_check;

fn of_kind<'f>(features: &'f [Value], kind: &'f str) -> impl Iterator<Item = &'f Value> {
    features.iter().map(|feature| &feature["properties"]).filter(move |properties| properties["kind"] == kind)
}

/// A lot's shape and frontage, and the period and shape of its buildings.
type Lot<'f> = ([&'f Value; 2], Vec<(&'f Value, &'f Value)>);

fn lots(features: &[Value]) -> BTreeMap<&str, Lot<'_>> {
    let mut lots = BTreeMap::new();
    for (properties, geometry) in features.iter().map(|feature| (&feature["properties"], &feature["geometry"])) {
        if properties["role"] == "lot" {
            lots.insert(properties["id"].as_str().unwrap(), ([geometry, &properties["frontage"]], Vec::new()));
        } else if properties["kind"] == "building" {
            lots.get_mut(properties["parcel"].as_str().unwrap()).unwrap().1.push((&properties["period"], geometry));
        }
    }
    lots
}

pub fn grow(town: &Town, timeline: &str) {
    let growth = Growth::new(Timeline::parse(timeline.as_bytes()).unwrap(), None, None, &town.city()).unwrap();
    while let Some(step) = growth.next_step(&town.city()) {
        town.submit("ada", Action::Edit(step.ops)).unwrap();
    }
}

#[test]
fn the_market_town_is_a_town_at_the_end_of_every_period() {
    let shell = Shell::with_timeline("market-town.toml");
    let grown = shell.json("grow town market-town.toml");
    assert_eq!((&grown["year"], &grown["unbuilt"]), (&json!(2019), &json!(0)));
    assert_eq!(shell.json("verify town")["digest"], grown["digest"]);

    let now = shell.features("town");
    assert!(of_kind(&now, "parcel").filter(|parcel| parcel["role"] == "lot").count() >= 2_000);
    assert!(of_kind(&now, "block").filter(|block| block["style"] != "roadside").count() >= 50);
    assert!(
        of_kind(&now, "object").all(|object| object["type"] == "tree" || object["region"].is_string())
            && of_kind(&now, "object").count() > 1_000
    );
    let types: BTreeSet<_> =
        of_kind(&now, "building").map(|b| (b["period"].as_str().unwrap(), b["type"].as_str().unwrap())).collect();
    let medieval = ["hall", "town house", "workshop"].map(|name| ("medieval", name));
    let later =
        [("industrial", "tenement"), ("industrial", "terraced house"), ("suburban", "bungalow"), ("suburban", "villa")];
    assert_eq!(types, medieval.into_iter().chain(later).collect());

    for (year, period) in [(1799, "medieval"), (1929, "industrial"), (2019, "suburban")] {
        assert_eq!(shell.json(&format!("stats town --year {year}"))["period"], period);
        let then = shell.features(&format!("town --year {year}"));
        for kind in ["road", "parcel", "building"] {
            assert!(of_kind(&then, kind).all(|entity| (1200..=year).contains(&entity["year"].as_i64().unwrap())));
        }
        // New roads demolish some buildings, but a lot that keeps its shape keeps them all.
        let (old, new) = (lots(&then), lots(&now));
        let lasting = old.iter().filter_map(|(id, old)| Some((old, new.get(id)?)));
        assert!(lasting.clone().count() * 100 > old.len() * 90);
        assert!(lasting.clone().all(|(old, new)| old.0 != new.0 || old.1 == new.1));
        assert!(
            lasting
                .flat_map(|(old, new)| new.1.iter().map(move |b| (old, b)))
                .all(|(old, b)| old.1.is_empty() || b.0 == old.1[0].0)
        );
        if real_data("").is_some() {
            assert_passes_check(&shell, "features.geojson", period);
        }
    }
}

#[test]
fn a_seed_gives_one_city_however_often_its_growth_is_stopped() {
    let shell = Shell::with_timeline("village.toml");
    let whole = shell.json("grow whole village.toml --seed 5");
    assert_eq!(shell.json("grow parts village.toml --seed 5 --until 1750")["year"], 1732);
    shell.json("grow parts village.toml --until 1930");
    assert_eq!(shell.json("grow parts")["digest"], whole["digest"]);
    assert_eq!(shell.json("grow parts")["commits"], 0);
    assert_ne!(shell.json("grow other village.toml --seed 6")["digest"], whole["digest"]);
    assert_eq!(shell.json("timeline parts")["text"], std::fs::read_to_string(shell.path("village.toml")).unwrap());
}

#[test]
fn grown_commits_can_be_undone_forked_and_restored() {
    let shell = Shell::with_timeline("village.toml");
    let revision = shell.json("grow town village.toml")["revision"].as_u64().unwrap();
    let digest = |state: &str| shell.json(&format!("stats {state}"))["digest"].clone();
    shell.json("undo town");
    assert_eq!(digest("town"), digest(&format!("town --at {}", revision - 1)));
    assert_eq!(digest("town --year 3000"), digest("town"));

    shell.json("fork town other --year 1899");
    let roads = |city: &str| -> BTreeSet<String> {
        shell.features(&format!("{city} --layer road")).iter().map(|road| road["geometry"].to_string()).collect()
    };
    shell.json("grow other");
    assert_eq!(roads("other"), roads(&format!("town --at {revision}")));

    shell.json("restore town year:1700");
    assert_eq!(shell.json("stats town")["year"], 1694);
    assert_eq!(shell.json("grow town --seed 9")["year"], 1999);
    let years: Vec<i64> =
        shell.json("replay town").as_array().unwrap().iter().map(|step| step["year"].as_i64().unwrap()).collect();
    assert!(years.len() as u64 == revision && years.is_sorted(), "{years:?}");
    shell.json("verify town");
}

#[test]
fn growth_resumes_with_its_seed_and_settlements_and_a_fork_has_the_same_roads() {
    let shell = Shell::new();
    let periods = "[[period]]\nname = 'a'\nyears = 100\nstep = 20\nroads = 120\nloops = 1\nparks = 0.2\nlinks = false\n\
        [[period]]\nname = 'b'\nyears = 100\nstep = 50\nroads = 40\nlinks = true";
    shell.write("towns.toml", format!("seed = 1\n[settlements]\ncount = 3\nspacing = 700\n{periods}"));
    let whole = shell.json("grow whole towns.toml --seed 7");
    shell.json("grow parts towns.toml --seed 7 --until 60");
    shell.json("fork parts fork");
    shell.json("grow parts --until 100");
    assert_eq!(shell.json("grow parts")["digest"], whole["digest"]);
    shell.json("grow fork");
    let lines = |city: &str| -> BTreeSet<String> {
        shell.features(&format!("{city} --layer road")).iter().map(|road| road["geometry"].to_string()).collect()
    };
    assert!(lines("fork") == lines("whole"));
    shell.json("verify parts");
}

#[test]
fn a_link_goes_around_pinned_parcels() {
    let shell = Shell::new();
    shell.edit("town", json!([{"addRoad": {"points": [{"x": 0, "y": -200}, {"x": 0, "y": 200}]}}]));
    let lots = shell.features("town --layer parcel");
    shell.edit("town", lots.iter().map(|lot| json!({"pinParcel": {"parcel": lot["properties"]["id"]}})).collect());
    let places = "places = [{ x = -1000, y = 0 }, { x = 1000, y = 0 }]";
    shell.write("two.toml", format!("[settlements]\n{places}\n[[period]]\nname = 'a'\nyears = 20\nstep = 10"));
    shell.json("grow town two.toml");
    for bbox in ["-1100,-100,-900,100", "900,-100,1100,100"] {
        assert!(!shell.features(&format!("town --layer road --bbox={bbox}")).is_empty(), "{bbox}");
    }
    assert!(of_kind(&shell.features("town --layer road"), "road").any(|road| road["class"] == "country"));
}

#[test]
fn a_restored_state_keeps_its_years() {
    let shell = Shell::with_timeline("village.toml");
    let grown = shell.json("grow town village.toml")["revision"].clone();
    let past = || {
        (shell.json("stats town --year 1800")["revision"].clone(), shell.json("replay town").as_array().unwrap().len())
    };
    let before = past();
    shell.json("restore town 1");
    shell.json("undo town");
    assert_eq!(past(), before);
    shell.json("restore town 1");
    shell.json("grow town --seed 9");
    assert_ne!(past(), before);
    shell.json(&format!("restore town {grown}"));
    assert_eq!(past(), before);
}

#[tokio::test]
async fn a_replay_brings_a_copy_from_one_year_to_another() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.city().await;
    let timeline =
        Some(v1::File { name: "village".into(), data: include_bytes!("../../examples/timelines/village.toml").into() });
    let mut steps = city.grow(v1::GrowRequest { timeline, ..Default::default() }).await.unwrap();
    let first = steps.message().await.unwrap().unwrap();
    assert_eq!((first.first_year, first.last_year, first.period.as_str()), (1600, 1999, "farming"));
    while steps.message().await.unwrap().is_some() {}

    let state = async |year| -> BTreeMap<String, v1::Entity> {
        let (_, entities) = city.entities(platbook_client::ops::year(year), v1::Selection::default()).await.unwrap();
        entities.into_iter().map(|entity| (entity.id.clone(), entity)).collect()
    };
    let mut copy = state(1750).await;
    let mut replay = city
        .replay(v1::ReplayRequest { from_year: Some(1750), to_year: Some(1960), ..Default::default() })
        .await
        .unwrap();
    while let Some(step) = replay.message().await.unwrap() {
        let changes = step.changes.unwrap();
        changes.removed.iter().for_each(|id| assert!(copy.remove(id).is_some()));
        copy.extend(changes.entities.into_iter().map(|entity| (entity.id.clone(), entity)));
        assert!(copy == state(step.year.unwrap()).await);
    }
    assert!(copy == state(1960).await && copy != state(1750).await);
}

#[tokio::test]
async fn a_cancelled_growth_stops_and_can_be_continued() {
    let shell = Shell::new();
    let server = shell.serve();
    let city = server.city().await;
    let text = "[[period]]\nname = 'slow'\nyears = 5000\nstep = 1\nroads = 1000";
    let request =
        v1::GrowRequest { timeline: Some(v1::File { name: String::new(), data: text.into() }), ..Default::default() };
    city.grow(request).await.unwrap().message().await.unwrap();
    let mut years = vec![];
    while years.len() < 2 || years[years.len() - 1] != years[years.len() - 2] {
        tokio::time::sleep(std::time::Duration::from_millis(500)).await;
        years.push(city.stats(v1::At::default()).await.unwrap().year.unwrap());
    }
    let stopped = years[years.len() - 1];
    assert!(stopped < 5000);
    assert_eq!(shell.json(&format!("grow town --until {} --server {}", stopped + 3, server.url))["year"], stopped + 3);
}

#[test]
fn growth_continues_from_a_drawn_city_and_keeps_its_lots() {
    let town = Town::with_roadside(grid_lines(2, 3).iter().map(|line| road(line)).collect());
    let (inner, pinned) = (town.find(Kind::Parcel, 70., 80.), town.find(Kind::Parcel, 150., -10.));
    town.edit(Op::PinParcel { parcel: pinned, is_pinned: true });
    let before = [inner, pinned].map(|id| town.parcel(id));
    grow(&town, "start = 1950\n[[period]]\nname = 'new'\nyears = 4\nroads = 40\nextends = ['existing', 'new']");
    assert!(town.city().stats().roads >= 17 + 40);
    assert_eq!(town.parcel(inner), before[0]);
    assert_eq!(town.parcel(pinned).polygon().area_m2().round(), before[1].polygon().area_m2().round());

    let road = town.edit(road(&[(5000., 0.), (5100., 0.)])).difference;
    assert!(
        road.entities().all(|(_, new)| new.is_some_and(|new| new.kind() == Kind::Node || new.year() == Some(1953)))
    );
}

#[test]
fn growth_works_around_many_pinned_parcels() {
    let shell = Shell::with_timeline("village.toml");
    for seed in 1..4 {
        shell.json(&format!("grow s{seed} village.toml --seed {seed} --until 1800"));
        let lots = shell.features(&format!("s{seed} --layer parcel"));
        let pins: Value =
            of_kind(&lots, "parcel").step_by(12).map(|lot| json!({"pinParcel": {"parcel": lot["id"]}})).collect();
        shell.edit(&format!("s{seed}"), pins);
        assert_eq!(shell.json(&format!("grow s{seed}"))["year"], 1999);
    }
}

#[test]
fn a_period_extends_only_the_periods_that_it_names() {
    let town = Town::with_roadside(vec![road(&[(0., 0.), (100., 0.)])]);
    let growth = Growth::new(
        Timeline::parse(b"[[period]]\nname = 'a'\nyears = 1\nroads = 5\nextends = ['a']").unwrap(),
        None,
        None,
        &town.city(),
    );
    let step = growth.unwrap().next_step(&town.city()).unwrap();
    assert_eq!((step.roads, step.unbuilt), (0, 5));
}

#[test]
fn without_jitter_the_papers_rule_makes_a_square_grid() {
    let town = Town::with_roadside(vec![road(&[(0., 0.), (80., 0.)])]);
    grow(
        &town,
        "[[period]]\nname = 'a'\nyears = 1\nroads = 60\nangle = 90\njitter = 0\nmin_length = 80\nmax_length = 80\nloops = 0\njoin_distance = 81",
    );
    let city = town.city();
    for id in town.ids(Kind::Node) {
        let Some(Entity::Node(_, at)) = city.entity(id) else { panic!() };
        assert_eq!((at.metres().0 % 80., at.metres().1 % 80.), (0., 0.));
    }
    // Only the joining of dead ends can have closed a loop.
    assert!(city.stats().roads == 61 && city.stats().roads >= city.stats().nodes);
}

#[test]
fn years_and_periods_can_be_set_by_hand() {
    let shell = Shell::new();
    let period = json!({"name": "old", "start": -50, "style": {"preset": "terrace"}, "buildings": [{"name": "domus", "width": [4, 6], "floors": [1]}]});
    shell.edit("town", json!([{"beginPeriod": period}, {"addRoad": {"points": [{"x": 0, "y": 0}, {"x": 90, "y": 0}]}}, {"setYear": {"year": 10}}]));
    let features = shell.features("town --layer building");
    assert!(
        features.len() > 10
            && of_kind(&features, "building").all(|b| b["type"] == "domus" && b["year"] == -50 && b["period"] == "old")
    );
    assert!(shell.failure(1, "edit town -", r#"[{"setYear": {"year": 9}}]"#).contains("cannot go back"));
}

#[test]
fn an_animation_has_a_frame_for_each_step() {
    let shell = Shell::with_timeline("village.toml");
    shell.json("grow town village.toml");
    let frames = |flags: &str| {
        shell.json(&format!("render town town.gif --size 320 {flags}"));
        let decoder =
            gif::DecodeOptions::new().read_info(std::fs::File::open(shell.path("town.gif")).unwrap()).unwrap();
        decoder.into_iter().map(Result::unwrap).count()
    };
    assert_eq!((frames(""), frames("--from 1899 --year 1920")), (31, 4));
}

#[test]
fn a_timeline_error_gives_its_line_and_a_remedy() {
    let period = "[[period]]\nname = 'a'\nyears = 10\n";
    let cases = [
        ("".to_owned(), "has no period. Add [[period]]"),
        ("[[period]]\nname = 'a'".into(), "line 1: period is missing years. Add a line such as years = 100"),
        (format!("{period}jiter = 5"), "line 4: period has no field jiter. Did you mean jitter?\n    jiter = 5"),
        (format!("{period}width = '8 m'"), "line 4: width must be a number"),
        (format!("{period}width = 7,5"), "line 4: this is not TOML"),
        (format!("{period}angle = nan"), "line 4: angle is NaN. Use a value from -180 to 180"),
        (
            format!("{period}min_length = 90\nmax_length = 50"),
            "line 4: min_length is 90, which is more than max_length",
        ),
        (format!("{period}extends = ['b']"), "line 4: extends cannot be \"b\". Use one of existing, a"),
        (format!("{period}style = 'suburbs'"), "line 4: style cannot be \"suburbs\". Did you mean suburb?"),
        (format!("{period}[period.style]\ntrees = 5\nmin_area = 9000"), "line 6: min_area is 9000"),
        (
            format!("{period}building = [{{name = 'x', width = [9, 3]}}]"),
            "line 4: width must be one number, or a minimum and a maximum",
        ),
        (format!("{period}{period}"), "line 5: the name a is taken"),
        (format!("[settlements]\nplaces = [{{x = 1}}]\n{period}"), "line 2: a place needs either x and y"),
    ];
    let shell = Shell::new();
    for (text, expected) in cases {
        let message = shell.failure(1, "grow town -", &text);
        assert!(message.contains(expected), "{message}");
    }
    assert!(!shell.path("platbook-data").exists());
}

#[test]
fn growth_says_when_it_retires_parcels_with_attributes() {
    let shell = Shell::with_timeline("market-town.toml");
    shell.json("grow town market-town.toml --until 1500");
    let owned =
        |lot: &Value| json!({"setAttributes": {"parcel": lot["properties"]["id"], "attributes": {"owner": "Lee"}}});
    shell.edit("town", shell.features("town --layer parcel").iter().map(owned).collect());
    let output = shell.run("grow town --until 1800", "");
    assert!(String::from_utf8(output.stderr).unwrap().contains("of the parcels with attributes"));
}
