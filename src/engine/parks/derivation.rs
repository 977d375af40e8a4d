//! Applies rules until no shape has one.

use std::sync::Arc;

use super::budget::{Budget, STEP, VERTEX};
use super::grammar::{Action, Choice, Grammar, Name, Rule};
use super::land::Land;
use super::rules::Role;
use super::scope::{Scope, Shape, Value};
use super::{ParkObject, QUARTER, Surface, rules};
use crate::error::{Error, Result};
use crate::geometry::{MM_PER_M, Polygon};
use crate::random::mixed;

/// Of rules within rules.
const DEEPEST: usize = 500;
/// The keys of a shape's random streams.
const CHOOSING: u64 = 1;
const CUTTING: u64 = 2;
const FINISHING: u64 = 3;

#[derive(Default)]
pub(super) struct Derivation {
    pub leaves: Vec<(Polygon, Surface)>,
    pub fixtures: Vec<ParkObject>,
    /// Whether a shape defeated its rule, and was left whole.
    pub fell_back: bool,
    pub connects_paths: bool,
}

/// A shape, and its label if it has one.
type Labelled = (Shape, Option<Name>);

struct Deriver<'d> {
    grammar: &'d Grammar,
    budget: &'d Budget,
    result: Derivation,
}

pub(super) fn derive(grammar: &Grammar, land: Land, seed: u64, budget: &Budget) -> Result<Derivation> {
    let axiom = Shape { land, kind: QUARTER.into(), attributes: Arc::default(), cell: None, depth: 0, seed };
    let connects_paths = Scope::new(grammar, budget, &axiom, FINISHING).setting_number("connect_paths")? != 0.0;
    let mut deriver = Deriver { grammar, budget, result: Derivation { connects_paths, ..Derivation::default() } };
    let mut pending: Vec<Labelled> = vec![(axiom, Some(grammar.start.clone()))];
    while let Some((shape, label)) = pending.pop() {
        let Some((label, rule)) = label.as_ref().and_then(|label| grammar.rules.get_key_value(label)) else {
            deriver.finish(shape, label)?;
            continue;
        };
        let children =
            deriver.apply(rule, &shape).map_err(|error| error.at(format!("line {}, in {label}", rule.line)))?;
        match children {
            Some(children) => pending.extend(children.into_iter().rev()),
            None => {
                deriver.result.fell_back = true;
                deriver.finish(shape, Some(label.clone()))?;
            }
        }
    }
    Ok(deriver.result)
}

impl Deriver<'_> {
    fn scope<'s>(&'s self, shape: &'s Shape, key: u64) -> Scope<'s> {
        Scope::new(self.grammar, self.budget, shape, key)
    }

    fn apply(&mut self, rule: &Rule, parent: &Shape) -> Result<Option<Vec<Labelled>>> {
        if parent.depth >= DEEPEST {
            return Err(Error::TooLarge(format!(
                "the rules go over {DEEPEST} deep, so the recursion seems endless. End it with a condition, such as `area > 100:`"
            )));
        }
        self.budget.spend(VERTEX + parent.land.sides.len() as f64 * STEP)?;
        let Some(pieces) = rules::cut(&self.scope(parent, CUTTING), rule)? else { return Ok(None) };
        let is_scatter =
            matches!(rule.action, Action::Scatter { .. } | Action::ScatterAlong { .. } | Action::ScatterCentre);
        let mut children = Vec::new();
        for (land, Role { selector, key, choice, kind, cell }) in pieces {
            let mut child = Shape {
                land,
                kind: kind.map_or_else(|| parent.kind.clone(), Name::from),
                attributes: parent.attributes.clone(),
                cell: if kind.is_some() { cell } else { parent.cell },
                depth: parent.depth + 1,
                seed: mixed(mixed(parent.seed, selector as u64), key),
            };
            let selector = &rule.selectors[selector];
            // A scatter without labels ends the shape, and chooses for each object instead.
            let choice = match choice {
                _ if is_scatter && selector.iter().all(|choice| choice.label.is_none()) => None,
                Some(choice) => choice,
                None => self.scope(&child, CHOOSING).choose(selector)?,
            };
            if is_scatter && (choice.is_some() || selector.iter().all(|choice| choice.label.is_none())) {
                let fixtures = rules::scatter(&self.scope(parent, CUTTING), rule, choice)?;
                self.result.fixtures.extend(fixtures);
            }
            if let Some(choice) = choice {
                self.assign(&mut child, choice)?;
            }
            children.push((child, choice.and_then(|choice| choice.label.clone())));
        }
        Ok(Some(children))
    }

    fn assign(&self, shape: &mut Shape, choice: &Choice) -> Result<()> {
        let is_for_objects = |name: &str| choice.object.is_some() && matches!(name, "radius" | "height" | "turn");
        for ((name, expression), key) in
            choice.settings.iter().zip(FINISHING + 1..).filter(|entry| !is_for_objects(&entry.0.0))
        {
            self.budget.spend_on(shape.attributes.len() + 1, 4.0 * STEP)?;
            match (&**name, self.scope(shape, key).new_value(name, expression)?) {
                ("type", Value::Text(kind)) => shape.kind = kind,
                ("type", _) => return Err(Error::Invalid("a type is a number. Give text in quotes".into())),
                (_, value) => _ = Arc::make_mut(&mut shape.attributes).insert(name.clone(), value),
            }
        }
        Ok(())
    }

    fn finish(&mut self, shape: Shape, label: Option<Name>) -> Result<()> {
        self.budget.spend_on(shape.land.sides.len() + shape.attributes.len(), VERTEX)?;
        let elevation = self.scope(&shape, FINISHING).setting_number("elevation")?;
        let tags = shape.attributes.iter().filter(|(name, _)| &***name != "elevation");
        let surface = Surface {
            kind: shape.kind,
            label: label.unwrap_or_default(),
            elevation_mm: (elevation * MM_PER_M).round() as i32,
            tags: tags.map(|(name, value)| (name.clone(), value.clone())).collect(),
        };
        self.result.leaves.push((shape.land.polygon, surface));
        Ok(())
    }
}
