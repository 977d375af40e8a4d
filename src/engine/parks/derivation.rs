//! Runs the grammar: applies rules to shapes, depth first, until no shape has a label with a rule.

use std::sync::Arc;

use super::budget::{Budget, STEP, VERTEX};
use super::evaluation::{Scope, Shape, Value};
use super::grammar::{Action, Choice, Grammar, Name, Rule};
use super::rules::PieceSpec;
use super::shape_geometry::ShapeGeometry;
use super::{ParkObject, QUARTER, RegionProperties, rules};
use crate::error::{Error, Result};
use crate::geometry::{MM_PER_M, Polygon};
use crate::random::derive_seed;

/// The maximum number of nested rules.
const MAX_DEPTH: usize = 500;
/// The keys of a shape's random streams. Each `set` operator uses a further key after these.
const SELECTOR_STREAM: u64 = 1;
const RULE_STREAM: u64 = 2;
const ATTRIBUTE_STREAM: u64 = 3;

/// The result of running a grammar.
#[derive(Default)]
pub(super) struct Derivation {
    /// The finished shapes.
    pub leaves: Vec<(Polygon, RegionProperties)>,
    pub objects: Vec<ParkObject>,
    /// Whether a rule failed on the geometry of a shape, which was then left undivided.
    pub fell_back: bool,
    /// The value of the attribute `connect_paths`.
    pub connects_paths: bool,
}

/// A shape, and its label if it has one.
type LabelledShape = (Shape, Option<Name>);

struct Deriver<'d> {
    grammar: &'d Grammar,
    budget: &'d Budget,
    result: Derivation,
}

pub(super) fn derive(grammar: &Grammar, land: ShapeGeometry, seed: u64, budget: &Budget) -> Result<Derivation> {
    let root = Shape { land, kind: QUARTER.into(), attributes: Arc::default(), cell: None, depth: 0, seed };
    let connects_paths = Scope::new(grammar, budget, &root, ATTRIBUTE_STREAM).setting_number("connect_paths")? != 0.0;
    let mut deriver = Deriver { grammar, budget, result: Derivation { connects_paths, ..Derivation::default() } };
    let mut pending: Vec<LabelledShape> = vec![(root, Some(grammar.start.clone()))];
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

    /// Applies one rule, and returns the resulting shapes. Returns `None` if the rule fails on the shape's geometry.
    fn apply(&mut self, rule: &Rule, parent: &Shape) -> Result<Option<Vec<LabelledShape>>> {
        if parent.depth >= MAX_DEPTH {
            return Err(Error::TooLarge(format!(
                "the rules are nested more than {MAX_DEPTH} deep, so the recursion is probably infinite. \
                 Stop it with a condition, such as `area > 100:`"
            )));
        }
        self.budget.spend(VERTEX + parent.land.edge_tags.len() as f64 * STEP)?;
        let Some(pieces) = rules::split(&self.scope(parent, RULE_STREAM), rule)? else { return Ok(None) };
        let is_scatter =
            matches!(rule.action, Action::Scatter { .. } | Action::ScatterAlong { .. } | Action::ScatterCentre);
        let mut children = Vec::new();
        for (land, PieceSpec { selector, key, choice, kind, cell }) in pieces {
            let mut child = Shape {
                land,
                kind: kind.map_or_else(|| parent.kind.clone(), Name::from),
                attributes: parent.attributes.clone(),
                cell: if kind.is_some() { cell } else { parent.cell },
                depth: parent.depth + 1,
                seed: derive_seed(derive_seed(parent.seed, selector as u64), key),
            };
            let selector = &rule.selectors[selector];
            // A scatter without labels finishes the shape, and evaluates its selector for each object instead.
            let chooses_per_object = is_scatter && selector.iter().all(|choice| choice.label.is_none());
            let choice = match choice {
                _ if chooses_per_object => None,
                Some(choice) => choice,
                None => self.scope(&child, SELECTOR_STREAM).choose(selector)?,
            };
            if chooses_per_object || (is_scatter && choice.is_some()) {
                let objects = rules::scatter(&self.scope(parent, RULE_STREAM), rule, choice)?;
                self.result.objects.extend(objects);
            }
            if let Some(choice) = choice {
                self.assign(&mut child, choice)?;
            }
            children.push((child, choice.and_then(|choice| choice.label.clone())));
        }
        Ok(Some(children))
    }

    /// Applies the `set` operators of a choice to a shape, except for those that describe its objects.
    fn assign(&self, shape: &mut Shape, choice: &Choice) -> Result<()> {
        let is_for_objects = |name: &str| choice.object.is_some() && matches!(name, "radius" | "height" | "turn");
        for ((name, expression), key) in
            choice.settings.iter().zip(ATTRIBUTE_STREAM + 1..).filter(|((name, _), _)| !is_for_objects(name))
        {
            self.budget.spend_on(shape.attributes.len() + 1, 4.0 * STEP)?;
            match (&**name, self.scope(shape, key).new_value(name, expression)?) {
                ("type", Value::Text(kind)) => shape.kind = kind,
                ("type", _) => {
                    return Err(Error::Invalid(
                        "the attribute type is set to a number. Set it to text in quotes".into(),
                    ));
                }
                (_, value) => _ = Arc::make_mut(&mut shape.attributes).insert(name.clone(), value),
            }
        }
        Ok(())
    }

    /// Records a shape as a finished region.
    fn finish(&mut self, shape: Shape, label: Option<Name>) -> Result<()> {
        self.budget.spend_on(shape.land.edge_tags.len() + shape.attributes.len(), VERTEX)?;
        let elevation = self.scope(&shape, ATTRIBUTE_STREAM).setting_number("elevation")?;
        let tags = shape.attributes.iter().filter(|(name, _)| &***name != "elevation");
        let surface = RegionProperties {
            kind: shape.kind,
            label: label.unwrap_or_default(),
            elevation_mm: (elevation * MM_PER_M).round() as i32,
            tags: tags.map(|(name, value)| (name.clone(), value.clone())).collect(),
        };
        self.result.leaves.push((shape.land.polygon, surface));
        Ok(())
    }
}
