//! Objects on a shape: the thesis's chapter 6.

use crate::error::Result;
use crate::geometry::Vector;
use crate::geometry::partition::CLEARANCE_MM;
use crate::parks::ParkObject;
use crate::parks::budget::STEP;
use crate::parks::grammar::{Action, Choice, Rule};
use crate::parks::land::centre;
use crate::parks::sampling::{Spacing, Spread};
use crate::parks::scope::{Scope, Value, millimetres};

/// By a word in an object's type, its usual radius and height in metres. The first that matches counts.
const USUAL_SIZES: [(&str, f64, f64); 7] = [
    ("tree", 3.0, 8.0),
    ("bush", 0.9, 1.2),
    ("shrub", 0.9, 1.2),
    ("fountain", 2.0, 1.5),
    ("bench", 0.9, 0.8),
    ("lamp", 0.25, 4.0),
    ("grass", 0.3, 0.3),
];

/// A place, the way that its object faces if that is fixed, and a key.
type Stand = (Vector, Option<Vector>, u64);

/// The objects of a rule, if it is a scatter. Without a `choice` for the whole shape, each has its own.
pub(in crate::parks) fn scatter(scope: &Scope, rule: &Rule, choice: Option<&Choice>) -> Result<Vec<ParkObject>> {
    if choice.is_some_and(|choice| choice.object.is_none()) {
        return Ok(Vec::new());
    }
    let mut fixtures = Vec::new();
    for (at, facing, key) in stands(scope, &rule.action)? {
        let scope = scope.branch(key);
        let choice = if choice.is_some() { choice } else { scope.choose(&rule.selectors[0])? };
        let Some((choice, kind)) = choice.and_then(|choice| Some((choice, choice.object.clone()?))) else { continue };
        let given = |name: &str| -> Result<Option<Value>> {
            let own = choice.settings.iter().rev().find(|setting| &*setting.0 == name);
            own.map_or_else(|| scope.optional(name), |(_, value)| scope.new_value(name, value).map(Some))
        };
        let number = |name: &str, usual: f64| given(name)?.map_or(Ok(usual), |value| value.number());
        let has_word =
            |word: &str| kind.as_bytes().windows(word.len()).any(|part| part.eq_ignore_ascii_case(word.as_bytes()));
        let (_, radius, height) = USUAL_SIZES.into_iter().find(|usual| has_word(usual.0)).unwrap_or(("", 0.5, 1.0));
        let radius_m = number("radius", radius)?;
        let heading = facing.map_or_else(|| scope.between(0.0, 360.0), |way| libm::atan2(way.y, way.x).to_degrees());
        fixtures.push(ParkObject {
            position: at.point(),
            radius_mm: millimetres(radius_m)?.round() as u32,
            height_mm: millimetres(number("height", height * radius_m / radius)?)?.round() as u32,
            heading_degrees: (heading + number("turn", 0.0)?).round().rem_euclid(360.0) as u32,
            kind,
            region: 0,
        });
    }
    Ok(fixtures)
}

fn stands(scope: &Scope, action: &Action) -> Result<Vec<Stand>> {
    let land = scope.land();
    let fits = |stand: &Stand, room: f64| land.polygon.clearance(stand.0.point()) >= room.max(CLEARANCE_MM);
    Ok(match action {
        Action::ScatterCentre => Vec::from_iter(
            Some((centre(&land.polygon).vector(), Some(-land.frame.y), 0)).filter(|stand| fits(stand, 0.0)),
        ),
        Action::ScatterAlong { spots, offset } => {
            let offset = scope.length(offset)?.max(2.0 * CLEARANCE_MM);
            let spots = scope.locate(&scope.select(&spots.ranges)?, &spots.locations, offset)?;
            scope.budget.spend_on(spots.len(), land.sides.len() as f64 * STEP)?;
            let stands = spots.into_iter().zip(0..).map(|(spot, key)| (spot.at, Some(spot.inwards), key));
            stands.filter(|stand| fits(stand, 0.5 * offset)).collect()
        }
        Action::Scatter { sites, offset } => {
            let spacing = scope.spacing(sites)?;
            let usual = if let Spacing::Radius(radius) = spacing { radius } else { spacing.margin(land, 0.4) };
            let margin = offset.as_ref().map_or(Ok(usual), |offset| scope.length(offset))?;
            let samples = scope.sample(&Spread { spacing, margin, mirrors: [false; 2] })?;
            samples.into_iter().map(|sample| (sample.at, None, sample.key)).collect()
        }
        _ => Vec::new(),
    })
}
