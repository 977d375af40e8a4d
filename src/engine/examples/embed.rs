//! Builds a small city with the engine alone, and edits it without losing a parcel's data.
//!
//! Run it with `cargo run -p platbook-engine --example embed`.

use std::error::Error;

use platbook_engine::{Action, Course, Database, Entity, Id, Kind, NewRoad, Op, Point, Query, Request};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let database = Database::open(&folder)?;
    let edit = |ops: Vec<Op>| database.submit("town", &Request::new("ada", Action::Edit(ops)));

    // A ring road and a cross street enclose two blocks. The engine derives their parcels and buildings.
    let ring = road(&[(0.0, 0.0), (300.0, 0.0), (300.0, 70.0), (0.0, 70.0), (0.0, 0.0)])?;
    edit(vec![ring, road(&[(150.0, 0.0), (150.0, 70.0)])?])?;
    let history = database.city("town")?;
    let stats = history.head().stats();
    println!("{} blocks, {} lots and {} buildings", stats.blocks, stats.lots, stats.buildings);

    let find = |kind: Kind, x: f64, y: f64| -> Result<Id> {
        let mut query = Query::default();
        (query.kinds, query.point) = (vec![kind], Some(point(x, y)?));
        Ok(history.head().query(&query).first().ok_or("nothing is there")?.id())
    };
    let (lot, junction) = (find(Kind::Parcel, 140.0, 60.0)?, find(Kind::Node, 150.0, 70.0)?);
    edit(vec![Op::SetAttributes {
        kind: Kind::Parcel,
        id: lot,
        values: [("owner".into(), "the bakery".into())].into(),
    }])?;

    // Moving the junction reshapes the corner lot, which keeps its ID and its owner.
    let receipt = edit(vec![Op::MoveNode { node: junction, to: point(154.0, 70.0)?, snap: 0.0 }])?;
    for city in [receipt.difference.before(), receipt.difference.after()] {
        let Some(Entity::Parcel(parcel, _)) = city.entity(lot) else { return Err("the lot is gone".into()) };
        let (area, owner) = (parcel.polygon().area_m2(), city.attributes(lot).get("owner").ok_or("no owner")?);
        println!("revision {}: lot {lot} covers {area:.0} m² and belongs to {owner}", city.revision());
    }
    Ok(())
}

/// A position in metres from the city's origin.
fn point(x: f64, y: f64) -> Result<Point> {
    Ok(Point::from_metres(x, y).ok_or("the position is too far from the origin")?)
}

fn road(positions: &[(f64, f64)]) -> Result<Op> {
    let points = positions.iter().map(|&(x, y)| point(x, y)).collect::<Result<_>>()?;
    Ok(Op::AddRoad { road: NewRoad::along(Course::through(points)), snap: Op::DEFAULT_SNAP })
}
