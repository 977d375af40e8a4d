//! Importing existing parcels.

use platbook::*;

use crate::common::*;
use crate::park_layouts::outline;
use crate::real_data::assert_passes_check;

/// Lots of 20 by 25 m that stop 2 m short of the kerb.
fn surveyed(reach: f64) -> Op {
    let lot = |number: u8| {
        let west = 30.0 + 20.0 * f64::from(number);
        let mut lot = NewParcel::new(outline(&[(west, 6.), (west + 20., 6.), (west + 20., 31.), (west, 31.)]));
        lot.attributes.insert("number".into(), number.into());
        lot
    };
    Op::ImportParcels { parcels: (0..3).map(lot).collect(), reach }
}

#[test]
fn surveyed_parcels_are_pinned_and_extended_to_the_street() {
    let town = Town::grid(2, 1);
    let (before, opposite) = (town.city(), town.find(Kind::Parcel, 130., 60.));
    town.edit(surveyed(8.0));
    let lot = town.parcel(town.find(Kind::Parcel, 60., 20.));
    assert_eq!(
        (lot.is_pinned(), lot.role(), lot.polygon().area_m2(), lot.frontage_m()),
        (true, Role::Lot, 540.0, 20.0)
    );
    assert_eq!((town.attribute(lot.id(), "number"), town.find(Kind::Parcel, 130., 60.)), (Some(1.into()), opposite));
    town.edit(surveyed(8.0));
    assert_eq!(
        (town.find(Kind::Parcel, 60., 20.), town.parcels().iter().filter(|parcel| parcel.is_pinned()).count()),
        (lot.id(), 3)
    );
    let town = town.reopened();
    (0..2).for_each(|_| drop(town.submit("ada", Action::Undo).unwrap()));
    assert_eq!(town.city().digest(), before.digest());
    town.history().verify().unwrap();
}

#[test]
fn without_reach_they_keep_their_shapes() {
    let town = Town::grid(1, 1);
    town.edit(surveyed(0.0));
    assert_eq!(town.parcel(town.find(Kind::Parcel, 60., 20.)).polygon().area_m2(), 500.0);
}

#[test]
fn the_cadastre_of_cambridge_fits_its_roads() {
    let (Some(roads), Some(parcels)) =
        (real_data("roads/cambridge-roads.geojson"), real_data("parcels/cambridge-parcels.gpkg"))
    else {
        return;
    };
    let shell = Shell::new();
    shell.json(&format!("import town {}", roads.display()));
    let summary = shell.json(&format!("import town {} --as parcels", parcels.display()));
    assert!(summary["parcels"].as_u64().unwrap() > 12_600 && summary["result"]["fallbacks"] == 0, "{summary}");
    shell.json("export town city.geojson --crs local");
    assert_passes_check(&shell, "city.geojson", "Cambridge");
}
