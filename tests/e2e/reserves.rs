//! Reserves, which lots keep off.

use geo::{Area, BooleanOps};
use platbook::*;

use crate::common::*;
use crate::growth::grow;
use crate::park_layouts::outline;
use crate::real_data::assert_passes_check;

fn to_geo(polygon: &Polygon) -> geo::Polygon {
    let mut rings = polygon.rings().iter().map(|ring| ring.iter().map(|point| point.metres()).collect());
    geo::Polygon::new(rings.next().unwrap(), rings.collect())
}

/// The most that one lot has of any reserve, in square metres.
fn max_overlap_m2(town: &Town) -> f64 {
    let reserves: Vec<_> = town.city().reserves().map(|reserve| to_geo(&reserve.polygon)).collect();
    let lots = town.parcels().into_iter().filter(|parcel| parcel.role() == Role::Lot).map(|lot| to_geo(lot.polygon()));
    let near = |a: &geo::Polygon, b: &geo::Polygon| {
        geo::Intersects::intersects(
            &geo::BoundingRect::bounding_rect(a).unwrap(),
            &geo::BoundingRect::bounding_rect(b).unwrap(),
        )
    };
    lots.map(|lot| {
        reserves
            .iter()
            .filter(|reserve| near(reserve, &lot))
            .map(|reserve| reserve.intersection(&lot).unsigned_area())
            .sum()
    })
    .fold(0.0, f64::max)
}

fn lake() -> Op {
    Op::AddReserves(vec![Reserve::new(Cover::Water, outline(&[(110., 20.), (190., 25.), (185., 60.), (115., 50.)]))])
}

#[test]
fn lots_keep_off_a_lake_through_edits_and_undo() {
    let town = Town::grid(2, 2);
    let (before, far) = (town.city(), town.find(Kind::Parcel, 10., 10.));
    town.edit(lake());
    let water = town.find(Kind::Parcel, 130., 35.);
    assert_eq!(
        (town.parcel(water).role(), town.parcel(water).cover(), town.find(Kind::Parcel, 10., 10.)),
        (Role::Open, Some(Cover::Water), far)
    );
    town.edit(town.move_node((150., 70.), (160., 80.)));
    assert!(max_overlap_m2(&town) < 0.1 && town.find(Kind::Parcel, 130., 35.) == water);
    town.edit(Op::ClearReserves(Cover::Water));
    assert!(
        town.parcels().iter().all(|parcel| parcel.cover().is_none())
            && town.parcel(town.find(Kind::Parcel, 145., 30.)).role() == Role::Lot
    );
    let town = town.reopened();
    (0..3).for_each(|_| drop(town.submit("ada", Action::Undo).unwrap()));
    assert_eq!(town.city().digest(), before.digest());
    town.history().verify().unwrap();
}

#[test]
fn a_pinned_parcel_outranks_a_reserve() {
    let town = Town::grid(2, 1);
    let pinned = town.parcel(town.find(Kind::Parcel, 115., 25.));
    town.edit(Op::PinParcel { parcel: pinned.id(), is_pinned: true });
    town.edit(lake());
    assert!((town.parcel(pinned.id()).polygon().area_m2() - pinned.polygon().area_m2()).abs() < 0.1);
}

/// A street along a coast that the extract has cut off, with a park and a railway inland.
const SEASIDE: &str = r#"<osm>
<node id="1" lon="0" lat="0"/><node id="2" lon="0.004" lat="0"/>
<node id="3" lon="-0.001" lat="-0.0001"/><node id="4" lon="0.005" lat="-0.0001"/>
<node id="5" lon="0.001" lat="0.00005"/><node id="6" lon="0.002" lat="0.00005"/><node id="7" lon="0.002" lat="0.001"/><node id="8" lon="0.001" lat="0.001"/>
<node id="9" lon="0.003" lat="0.001"/><node id="10" lon="0.003" lat="0.00001"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>
<way id="2"><nd ref="98"/><nd ref="3"/><nd ref="4"/><nd ref="99"/><tag k="natural" v="coastline"/></way>
<way id="3"><nd ref="5"/><nd ref="6"/><nd ref="7"/></way><way id="4"><nd ref="5"/><nd ref="8"/><nd ref="7"/></way>
<way id="5"><nd ref="9"/><nd ref="10"/><tag k="railway" v="rail"/></way>
<way id="6"><nd ref="1"/><nd ref="8"/><tag k="railway" v="subway"/><tag k="tunnel" v="yes"/></way>
<relation id="1"><member type="way" ref="3" role="outer"/><member type="way" ref="4" role="outer"/><tag k="leisure" v="park"/></relation>
</osm>"#;

#[test]
fn osm_gives_the_sea_railways_and_parks() {
    let shell = Shell::new();
    shell.write("sea.osm", SEASIDE);
    assert_eq!(shell.json("import town sea.osm")["reserves"], 3);
    let has_lot =
        |city: &str, place: &str| !shell.features(&format!("{city} --layer parcel --lonlat {place}")).is_empty();
    // Beside the road: on plain land, at sea, in the park and on the track.
    let places = ["0.0005,0.0001", "0.0005,-0.0002", "0.0015,0.0001", "0.003,0.0001"];
    assert_eq!(places.map(|place| has_lot("town", place)), [true, false, false, false]);
    shell.json("import plain sea.osm --roads-only");
    shell.json("import plain sea.osm --as railway");
    assert_eq!(places.map(|place| has_lot("plain", place)), [true, true, true, false]);
    shell.edit("plain", serde_json::json!([{"clearReserves": {"cover": "COVER_RAILWAY"}}]));
    assert_eq!(places.map(|place| has_lot("plain", place)), [true; 4]);
    for ending in ["gpkg", "fgb", "csv", "glb", "obj", "city.json"] {
        shell.json(&format!("export town out.{ending}"));
        assert!(
            String::from_utf8_lossy(&std::fs::read(shell.path(&format!("out.{ending}"))).unwrap())
                .contains("© OpenStreetMap"),
            "{ending}"
        );
    }
}

#[test]
fn no_lot_lies_on_water_in_helsinki() {
    let Some(file) = real_data("roads/helsinki-centre.osm.pbf") else { return };
    let import = Import::read(&Source::open(&file).unwrap(), &City::default(), &ImportOptions::default()).unwrap();
    let town = Town::with_roadside(import.ops);
    assert!(max_overlap_m2(&town) < 0.5);
    // The bay is known only from the coastline.
    let is_bay = |reserve: &Reserve| reserve.cover == Cover::Water && reserve.polygon.area_m2() > 50_000.0;
    assert!(town.city().reserves().any(is_bay));
}

#[test]
fn liege_passes_the_independent_check() {
    let Some(file) = real_data("roads/liege-utm31n.gpkg") else { return };
    let shell = Shell::new();
    shell.json(&format!("import town {} --bbox-lonlat 5.55,50.62,5.59,50.65", file.display()));
    shell.json("export town city.geojson --crs local");
    assert_passes_check(&shell, "city.geojson", "Liège");
}

#[test]
fn growth_keeps_off_reserves() {
    let areas = [
        (Cover::Water, [(-40., -40.), (-40., 60.), (-900., 900.), (-900., -900.)]),
        (Cover::Railway, [(-10., -62.), (900., -62.), (900., -60.), (-10., -60.)]),
        (Cover::Park, [(200., 0.), (400., 0.), (400., 200.), (200., 200.)]),
    ];
    let town = Town::grid(1, 1);
    town.edit(Op::AddReserves(areas.iter().map(|(cover, ring)| Reserve::new(*cover, outline(ring))).collect()));
    grow(&town, "[[period]]\nname = 'new'\nyears = 20\nroads = 150");
    let city = town.city();
    assert!(city.stats().roads > 140);
    let entities = city.query(&Query::default());
    let roads = entities.iter().filter_map(|entity| if let Entity::Road(road) = entity { Some(road) } else { None });
    for (road, reserve) in roads.flat_map(|road| city.reserves().map(move |reserve| (road, reserve))) {
        let line: geo::LineString = road.course.points().iter().map(|point| point.metres()).collect();
        let gap = geo::Distance::distance(&geo::Euclidean, &line, &to_geo(&reserve.polygon));
        assert!(gap > 3.0, "a road passes {gap} m from {:?}", reserve.cover);
    }
}

#[test]
fn a_lake_stays_water_through_splits_merges_and_pins() {
    let town = Town::grid(1, 1);
    town.edit(Op::AddReserves(vec![Reserve::new(
        Cover::Water,
        outline(&[(50., 0.), (100., 0.), (100., 70.), (50., 70.)]),
    )]));
    let parcel_at = |x: f64| town.parcel(town.find(Kind::Parcel, x, 20.));
    town.edit(Op::SplitParcel { parcel: parcel_at(60.).id(), line: [at(70., 0.), at(70., 70.)] });
    assert!(parcel_at(60.).id() != parcel_at(90.).id());
    let merge = Op::MergeParcels(vec![parcel_at(48.).id(), parcel_at(60.).id()]);
    assert!(matches!(town.submit("ada", Action::Edit(vec![merge])), Err(Error::Refused(_))));
    town.edit(Op::PinParcel { parcel: parcel_at(60.).id(), is_pinned: true });
    town.edit(restyle(StyleTarget::City, |style| style.method = Some(Method::Obb)));
    assert_eq!([60., 90.].map(|x| (parcel_at(x).role(), parcel_at(x).cover())), [(Role::Open, Some(Cover::Water)); 2]);
    town.edit(Op::ClearReserves(Cover::Water));
    assert_eq!(parcel_at(60.).cover(), None);
}

#[test]
fn a_surveyed_parcel_has_the_cover_of_most_of_its_land() {
    let town = Town::grid(2, 2);
    town.edit(lake());
    let surveyed =
        |west: f64, east: f64| NewParcel::new(outline(&[(west, 15.), (east, 15.), (east, 55.), (west, 55.)]));
    town.edit(Op::ImportParcels { parcels: vec![surveyed(70., 120.), surveyed(120., 146.)], reach: 0.0 });
    let [shore, pond] = [80., 130.].map(|x| town.parcel(town.find(Kind::Parcel, x, 35.)));
    assert!(shore.is_pinned() && pond.is_pinned());
    assert_eq!((shore.cover(), pond.cover()), (None, Some(Cover::Water)));
    assert_eq!(town.find(Kind::Parcel, 118., 35.), shore.id());
    let mut on_shore = Query::default();
    (on_shore.kinds, on_shore.area) = (vec![Kind::Building], Some(shore.polygon().bounds()));
    assert_eq!(town.city().query(&on_shore), []);
}

#[test]
fn roadside_land_separates_where_reserves_almost_meet() {
    let bays = [[(80., 0.), (120., 0.), (100., 20.)], [(100., 20.006), (120., 40.), (80., 40.)]];
    let water = Op::AddReserves(bays.iter().map(|bay| Reserve::new(Cover::Water, outline(bay))).collect());
    let stats = Town::with_roadside(vec![road(&[(0., 0.), (200., 0.)]), water]).city().stats();
    assert_eq!((stats.blocks, stats.fallbacks), (3, 0));
}
