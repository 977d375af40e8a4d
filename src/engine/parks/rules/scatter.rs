//! The `scatter` rule, which places objects on a shape (chapter 6).

use crate::error::Result;
use crate::geometry::Vector;
use crate::geometry::partition::CLEARANCE_MM;
use crate::parks::ParkObject;
use crate::parks::budget::STEP;
use crate::parks::evaluation::{Scope, Value, millimetres};
use crate::parks::grammar::{Action, Choice, Rule};
use crate::parks::sampling::{SampleOptions, Spacing};
use crate::parks::shape_geometry::centre;

/// The default radius and height, in metres, of an object whose type contains a word. The first match is used.
const DEFAULT_SIZES: [(&str, f64, f64); 7] = [
    ("tree", 3.0, 8.0),
    ("bush", 0.9, 1.2),
    ("shrub", 0.9, 1.2),
    ("fountain", 2.0, 1.5),
    ("bench", 0.9, 0.8),
    ("lamp", 0.25, 4.0),
    ("grass", 0.3, 0.3),
];

/// The position of one object.
struct Placement {
    at: Vector,
    /// The direction that the object faces, or `None` for a random one.
    facing: Option<Vector>,
    /// Identifies the object's random stream.
    key: u64,
}

/// Returns the objects that a scatter rule places. If there is no `choice` for the whole shape, the selector is
/// evaluated separately for each object.
pub(in crate::parks) fn scatter(scope: &Scope, rule: &Rule, choice: Option<&Choice>) -> Result<Vec<ParkObject>> {
    if choice.is_some_and(|choice| choice.object.is_none()) {
        return Ok(Vec::new());
    }
    let mut objects = Vec::new();
    for Placement { at, facing, key } in placements(scope, &rule.action)? {
        let scope = scope.branch(key);
        let choice = if choice.is_some() { choice } else { scope.choose(&rule.selectors[0])? };
        let Some((choice, kind)) = choice.and_then(|choice| Some((choice, choice.object.clone()?))) else { continue };
        let given = |name: &str| -> Result<Option<Value>> {
            let own = choice.settings.iter().rev().find(|(setting, _)| &**setting == name);
            own.map_or_else(|| scope.optional(name), |(_, value)| scope.new_value(name, value).map(Some))
        };
        let number = |name: &str, default: f64| given(name)?.map_or(Ok(default), |value| value.number());
        let has_word =
            |word: &str| kind.as_bytes().windows(word.len()).any(|part| part.eq_ignore_ascii_case(word.as_bytes()));
        let (_, radius, height) = DEFAULT_SIZES.into_iter().find(|(word, ..)| has_word(word)).unwrap_or(("", 0.5, 1.0));
        let radius_m = number("radius", radius)?;
        let heading = facing
            .map_or_else(|| scope.between(0.0, 360.0), |direction| libm::atan2(direction.y, direction.x).to_degrees());
        objects.push(ParkObject {
            position: at.point(),
            radius_mm: millimetres(radius_m)?.round() as u32,
            height_mm: millimetres(number("height", height * radius_m / radius)?)?.round() as u32,
            heading_degrees: (heading + number("turn", 0.0)?).round().rem_euclid(360.0) as u32,
            kind,
            region: 0,
        });
    }
    Ok(objects)
}

fn placements(scope: &Scope, action: &Action) -> Result<Vec<Placement>> {
    let land = scope.land();
    let fits = |placement: &Placement, clearance: f64| {
        land.polygon.clearance(placement.at.point()) >= clearance.max(CLEARANCE_MM)
    };
    Ok(match action {
        Action::ScatterCentre => Vec::from_iter(
            Some(Placement { at: centre(&land.polygon).vector(), facing: Some(-land.frame.y), key: 0 })
                .filter(|placement| fits(placement, 0.0)),
        ),
        Action::ScatterAlong { along, offset } => {
            let offset = scope.length(offset)?.max(2.0 * CLEARANCE_MM);
            let points = scope.locate(&scope.select(&along.ranges)?, &along.locations, offset)?;
            scope.budget.spend_on(points.len(), land.edge_tags.len() as f64 * STEP)?;
            let placements = points.into_iter().zip(0..).map(|(point, key)| Placement {
                at: point.at,
                facing: Some(point.inwards),
                key,
            });
            placements.filter(|placement| fits(placement, 0.5 * offset)).collect()
        }
        Action::Scatter { sites, offset } => {
            let spacing = scope.spacing(sites)?;
            let default_margin = if let Spacing::Radius(radius) = spacing { radius } else { spacing.margin(land, 0.4) };
            let margin = offset.as_ref().map_or(Ok(default_margin), |offset| scope.length(offset))?;
            let samples = scope.sample(&SampleOptions { spacing, margin, mirrors: [false; 2] })?;
            samples.into_iter().map(|sample| Placement { at: sample.at, facing: None, key: sample.key }).collect()
        }
        _ => Vec::new(),
    })
}
