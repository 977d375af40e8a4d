//! Measures edits that have many operations, each at two sizes, to show how their cost grows.

use std::time::Instant;

use platbook::{
    Action, Course, Database, Id, Kind, Layer, NewRoad, Op, Point, Query, Request, Stroke, StyleChange, StyleTarget,
};

use super::{elapsed_ms, print_row};
use crate::Outcome;

/// The batches are applied to a grid that has this many blocks on each side.
const GRID: u32 = 12;
const BLOCK_M: f64 = 80.0;
const GRID_M: f64 = GRID as f64 * BLOCK_M;
/// The larger batch has this many times the steps of the smaller.
const GROWTH: u32 = 5;

/// Returns the operations of one step of a batch, given the step's number and a parcel in the centre of the grid.
type Step = fn(u32, Id) -> Outcome<Vec<Op>>;

pub fn run() -> Outcome {
    let batches: [(&str, u32, Step); 6] = [
        ("style areas", 1_000, |step, _| Ok(vec![style_area(step)?])),
        ("overlapping brush strokes", 4_000, |step, _| Ok(vec![stroke(step)?])),
        ("roads, each followed by an attribute", 200, |step, lot| Ok(vec![extension(step)?, attribute(step, lot)])),
        ("strokes, each followed by an attribute", 1_000, |step, lot| Ok(vec![stroke(step)?, attribute(step, lot)])),
        ("crossing roads 1 m apart", 20, |step, _| Ok(vec![crowded_road(step)?])),
        ("roads from one junction", 40, |step, _| Ok(vec![spoke(step)?])),
    ];
    for (name, steps, step) in batches {
        let (small, large) = (measure(steps, step)?, measure(GROWTH * steps, step)?);
        print_row(
            &format!("One edit of {steps} and of {} {name}", GROWTH * steps),
            "",
            &format!("{small:.0} and {large:.0} ms, {:.1} times", large / small),
            "",
        );
    }
    Ok(())
}

/// Returns the time of one batch in milliseconds.
fn measure(steps: u32, step: Step) -> Outcome<f64> {
    let folder = tempfile::tempdir()?;
    let database = Database::open(&folder)?;
    let edit = |ops: Vec<Op>| database.submit("grid", &Request::new("bench", Action::Edit(ops)));
    let offsets = (0..=GRID).map(|i| BLOCK_M * f64::from(i));
    let streets = offsets.flat_map(|at| [road(&[(at, 0.0), (at, GRID_M)]), road(&[(0.0, at), (GRID_M, at)])]);
    edit(streets.collect::<Outcome<_>>()?)?;

    let mut query = Query::default();
    (query.kinds, query.point) = (vec![Kind::Parcel], Point::from_metres(GRID_M / 2.0 + 10.0, GRID_M / 2.0 + 10.0));
    let lot = database.city("grid")?.head().query(&query).first().ok_or("the grid lacks a parcel")?.id();
    let ops = (0..steps).map(|number| step(number, lot)).collect::<Outcome<Vec<_>>>()?.concat();
    let started = Instant::now();
    edit(ops)?;
    Ok(elapsed_ms(started))
}

fn points(pairs: &[(f64, f64)]) -> Outcome<Vec<Point>> {
    Ok(pairs.iter().map(|&(x, y)| Point::from_metres(x, y)).collect::<Option<_>>().ok_or("a point is out of range")?)
}

fn road(pairs: &[(f64, f64)]) -> Outcome<Op> {
    Ok(Op::AddRoad { road: NewRoad::along(Course::through(points(pairs)?)), snap: 0.0 })
}

/// Scatters the steps evenly over the grid.
fn position(step: u32) -> (f64, f64) {
    (f64::from(step) * 37.7 % GRID_M, f64::from(step) * 91.3 % GRID_M)
}

fn style_area(step: u32) -> Outcome<Op> {
    let ((x, y), mut change) = (position(step), StyleChange::default());
    change.max_area = Some(f64::from(700 + step % 50));
    let ring = points(&[(x, y), (x + BLOCK_M, y), (x + BLOCK_M, y + BLOCK_M), (x, y + BLOCK_M)])?;
    Ok(Op::SetStyle { target: StyleTarget::Area(ring), change: Some(change) })
}

fn stroke(step: u32) -> Outcome<Op> {
    let path = points(&[position(step), position(step + 1)])?;
    Ok(Op::PaintLayer(Stroke::new(Layer::Height, path, 200.0, Some(f64::from(6 + step % 30)))))
}

fn attribute(step: u32, parcel: Id) -> Op {
    Op::SetAttributes { kind: Kind::Parcel, id: parcel, values: [("step".into(), step.into())].into() }
}

/// Extends the grid's south side eastwards, and adds a dead end to it.
fn extension(step: u32) -> Outcome<Op> {
    let x = GRID_M + BLOCK_M * f64::from(step);
    road(&[(x, 0.0), (x + BLOCK_M, 0.0), (x + BLOCK_M, BLOCK_M)])
}

/// The roads run east and north alternately, well away from the grid.
fn crowded_road(step: u32) -> Outcome<Op> {
    let (offset, tilt) = (f64::from(step / 2), 0.3 * f64::from(step / 2 % 3));
    let line = [(-50.0, offset), (120.0, offset + tilt)];
    road(&line.map(|(a, b)| if step.is_multiple_of(2) { (a - GRID_M, b - GRID_M) } else { (b - GRID_M, a - GRID_M) }))
}

/// Turning by the golden angle spreads any number of roads evenly.
fn spoke(step: u32) -> Outcome<Op> {
    let (sin, cos) = (f64::from(step) * 137.508).to_radians().sin_cos();
    road(&[(-GRID_M, -GRID_M), (300.0 * cos - GRID_M, 300.0 * sin - GRID_M)])
}
