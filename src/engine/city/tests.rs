//! Tests of the state machine that need no history.

use std::sync::Arc;

use super::{Change, City, ConflictKey, Context, Event, Key, NewRoad, Op, Past, Record, StyleTarget};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::id::Revision;
use crate::parcels::Style;
use crate::roads::Course;

struct NoPast;

impl Past for NoPast {
    fn record(&self, _: Key, _: Revision) -> Result<Record> {
        unreachable!("these edits do not read the history")
    }

    fn changes(&self, _: Revision) -> Result<Arc<Vec<Change>>> {
        unreachable!("these edits do not read the history")
    }

    fn city_at(&self, _: Revision) -> Result<City> {
        unreachable!("these edits do not read the history")
    }

    fn is_earlier_cadastre(&self, _: Revision) -> Result<bool> {
        unreachable!("these edits do not read the history")
    }

    fn conflict_error(&self, _: &[ConflictKey], _: Revision) -> Error {
        unreachable!("these edits do not read the history")
    }
}

fn edited(city: &City, default_style: &Style, op: Op) -> City {
    let default_style = Arc::new(default_style.clone());
    let context = Context { fork: "", default_style, past: &NoPast, progress: &|_, _, _| {} };
    city.apply(&Event::Edit(vec![op]), &context).unwrap().city
}

fn street(y: i32) -> Op {
    Op::AddRoad { road: NewRoad::along(Course::through(vec![Point::new(0, y), Point::new(90_000, y)])), snap: 0.0 }
}

#[test]
fn a_changed_default_style_applies_to_new_cities_only() {
    let (earlier, later) = (Style::baseline(), Style { max_area: 500.0, ..Style::baseline() });
    let old = edited(&City::default(), &earlier, street(0));
    assert_eq!(old.record(Key::SETTINGS), None);
    let extended = edited(&old, &later, street(500_000));
    assert!(extended.style() == &earlier && extended.blocks().all(|block| block.style() == &earlier));

    let new = edited(&City::default(), &later, street(0));
    assert!(new.record(Key::SETTINGS).is_some() && new.blocks().all(|block| block.style() == &later));
    assert_eq!(edited(&new, &earlier, street(500_000)).style(), &later);
    assert_eq!(edited(&old, &later, Op::SetStyle { target: StyleTarget::City, change: None }).style(), &later);
}
