//! Evaluates expressions and selectors for one shape.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::budget::{Budget, STEP};
use super::grammar::{Choice, Condition, Expression, Function, Grammar, IndexTest, Name, Selector};
use super::shape_geometry::{EdgeLocation, ShapeGeometry};
use crate::error::{Error, Result, require};
use crate::geometry::{MM_PER_M, MM2_PER_M2, OrientedBox};
use crate::random::{RandomStream, derive_seed};

/// The maximum nesting of expressions, including those of the attributes that they refer to.
const MAX_DEPTH: usize = 200;

/// The value of an expression or an attribute.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Number(f64),
    Text(Name),
}

pub(super) type Attributes = Arc<BTreeMap<Name, Value>>;

/// A piece of the park during the derivation.
#[derive(Clone)]
pub(super) struct Shape {
    pub land: ShapeGeometry,
    /// The value of the attribute `type`.
    pub kind: Name,
    /// The attributes that `set` has assigned to the shape or its ancestors.
    pub attributes: Attributes,
    /// The shape's column and row in the most recent grid.
    pub cell: Option<[usize; 2]>,
    /// The number of rules that were applied to produce the shape.
    pub depth: usize,
    pub seed: u64,
}

/// The context in which expressions are evaluated: one shape, and one of its random streams.
pub(super) struct Scope<'d> {
    pub grammar: &'d Grammar,
    pub budget: &'d Budget,
    pub shape: &'d Shape,
    random: RefCell<RandomStream>,
}

impl<'d> Scope<'d> {
    /// Scopes with different keys draw different random numbers.
    pub fn new(grammar: &'d Grammar, budget: &'d Budget, shape: &'d Shape, key: u64) -> Self {
        Self { grammar, budget, shape, random: RefCell::new(RandomStream::new(derive_seed(shape.seed, key))) }
    }

    /// Returns a scope for the same shape with an independent random stream, such as for one of many objects.
    pub fn branch(&self, key: u64) -> Self {
        Self::new(self.grammar, self.budget, self.shape, derive_seed(key, u64::MAX))
    }

    pub fn land(&self) -> &'d ShapeGeometry {
        &self.shape.land
    }

    pub fn between(&self, low: f64, high: f64) -> f64 {
        self.random.borrow_mut().between(low, high)
    }

    /// Returns the first choice that matches. All percentages are tested against one random number, so they are
    /// cumulative.
    pub fn choose<'s>(&self, selector: &'s Selector) -> Result<Option<&'s Choice>> {
        let mut roll = self.between(0.0, 100.0);
        for choice in selector {
            let matches = match &choice.condition {
                Condition::Always => true,
                Condition::Expression(condition) => self.number(condition)? != 0.0,
                Condition::Percent(chance) => {
                    roll -= self.number(chance)?;
                    roll < 0.0
                }
            };
            if matches {
                return Ok(Some(choice));
            }
        }
        Ok(None)
    }

    /// Returns the value that `set` assigns. A bare percentage is relative to the attribute's current value, if that is
    /// a number.
    pub fn new_value(&self, name: &str, expression: &Expression) -> Result<Value> {
        if let Expression::Relative(percent) = expression
            && let Some(Value::Number(old)) = self.look_up(name, 0)?
        {
            return finite(old * self.number(percent)? / 100.0);
        }
        self.evaluate(expression, 0)
    }

    pub fn number(&self, expression: &Expression) -> Result<f64> {
        self.evaluate(expression, 0)?.number()
    }

    /// Evaluates a length in metres, which must not be negative, and converts it to millimetres.
    pub fn length(&self, expression: &Expression) -> Result<f64> {
        millimetres(self.number(expression)?)
    }

    pub fn count(&self, expression: &Expression) -> Result<usize> {
        let count = self.number(expression)?;
        require!(count >= 0.0, "a count is {count}. Use a value of 0 or more");
        Ok(count.round() as usize)
    }

    /// Evaluates a built-in attribute, which always has at least its default value.
    pub fn setting(&self, name: &str) -> Result<Value> {
        self.attribute(name, 0)
    }

    /// Evaluates an attribute, or returns `None` if it is not defined.
    pub fn optional(&self, name: &str) -> Result<Option<Value>> {
        self.look_up(name, 0)
    }

    pub fn setting_number(&self, name: &str) -> Result<f64> {
        self.setting(name)?.number().map_err(|error| error.at(name))
    }

    pub fn setting_length(&self, name: &str) -> Result<f64> {
        millimetres(self.setting_number(name)?).map_err(|error| error.at(name))
    }

    fn attribute(&self, name: &str, depth: usize) -> Result<Value> {
        self.look_up(name, depth)?.ok_or_else(|| {
            Error::Invalid(format!(
                "{name} is not set yet for this shape. Give it a default value at the top of the file"
            ))
        })
    }

    fn look_up(&self, name: &str, depth: usize) -> Result<Option<Value>> {
        if name == "type" {
            return Ok(Some(Value::Text(self.shape.kind.clone())));
        }
        if let Some(value) = self.shape.attributes.get(name) {
            return Ok(Some(value.clone()));
        }
        match self.grammar.globals.get(name) {
            Some(_) if depth > MAX_DEPTH => {
                Err(Error::Invalid(format!("{name} is defined in terms of itself. Remove the circular reference")))
            }
            Some(expression) => self.evaluate(expression, depth).map(Some),
            None => Ok(self.property(name)?.map(Value::Number)),
        }
    }

    /// Returns a built-in property of the shape, such as its area.
    fn property(&self, name: &str) -> Result<Option<f64>> {
        let land = self.land();
        self.budget
            .spend_on(land.edge_tags.len(), if matches!(name, "length" | "width") { 30.0 * STEP } else { STEP })?;
        let length_on = |location: EdgeLocation| {
            land.edges().filter(|(_, tag)| tag.location >= location).map(|(edge, _)| edge.length()).sum::<f64>()
                / MM_PER_M
        };
        let extent = || {
            let [low, high] = land.frame.extent(land.polygon.points());
            (high - low) * (1.0 / MM_PER_M)
        };
        Ok(Some(match name {
            "area" => land.polygon.area() / MM2_PER_M2,
            "perimeter" => land.perimeter() / MM_PER_M,
            "size" => land.size() / MM_PER_M,
            "length" => OrientedBox::smallest(&land.polygon).length / MM_PER_M,
            "width" => OrientedBox::smallest(&land.polygon).width / MM_PER_M,
            "size_x" => extent().x,
            "size_y" => extent().y,
            "frontage" => length_on(EdgeLocation::Street),
            "outline" => length_on(EdgeLocation::Boundary),
            "depth" => self.shape.depth as f64,
            "border" => land.is_border.into(),
            _ => return Ok(None),
        }))
    }

    fn evaluate(&self, expression: &Expression, depth: usize) -> Result<Value> {
        self.budget.spend(2.0 * STEP)?;
        match expression {
            Expression::Number(number) => finite(*number),
            Expression::Text(text) => Ok(Value::Text(text.clone())),
            Expression::Attribute(name) => self.attribute(name, depth + 1),
            Expression::Relative(percent) => {
                finite(self.evaluate(percent, depth + 1)?.number()? / 100.0 * self.property("size")?.unwrap_or(0.0))
            }
            Expression::Index(tests) => {
                let Some([column, row]) = self.shape.cell else { return finite(0.0) };
                finite(
                    (self.index_matches(&tests[0], column, depth)? && self.index_matches(&tests[1], row, depth)?)
                        .into(),
                )
            }
            Expression::Apply(function, arguments) => self.apply(*function, arguments, depth + 1),
        }
    }

    fn index_matches(&self, test: &IndexTest, index: usize, depth: usize) -> Result<bool> {
        let matches = match &test.wanted {
            Some(wanted) => self.evaluate(wanted, depth + 1)?.number()? == index as f64,
            None => index % 2 == 1,
        };
        Ok(matches != test.is_negated)
    }

    fn apply(&self, function: Function, arguments: &[Expression], depth: usize) -> Result<Value> {
        let value = |position: usize| self.evaluate(&arguments[position], depth);
        let number = |position: usize| value(position)?.number();
        finite(match function {
            Function::If => return value(if number(0)? != 0.0 { 1 } else { 2 }),
            Function::Equal => (value(0)? == value(1)?).into(),
            Function::Unequal => (value(0)? != value(1)?).into(),
            Function::And => (number(0)? != 0.0 && number(1)? != 0.0).into(),
            Function::Or => (number(0)? != 0.0 || number(1)? != 0.0).into(),
            _ => {
                let mut numbers = [0.0; 3];
                for (position, slot) in numbers.iter_mut().enumerate().take(arguments.len()) {
                    *slot = number(position)?;
                }
                self.calculate(function, numbers)
            }
        })
    }

    fn calculate(&self, function: Function, [a, b, c]: [f64; 3]) -> f64 {
        match function {
            Function::Add => a + b,
            Function::Subtract => a - b,
            Function::Multiply => a * b,
            Function::Divide => a / b,
            Function::Less => (a < b).into(),
            Function::AtMost => (a <= b).into(),
            Function::Greater => (a > b).into(),
            Function::AtLeast => (a >= b).into(),
            Function::Min => a.min(b),
            Function::Max => a.max(b),
            Function::Clamp => a.max(b).min(c),
            Function::Abs => a.abs(),
            Function::Sqrt => a.sqrt(),
            Function::Floor => a.floor(),
            Function::Round => a.round(),
            Function::Mod => a.rem_euclid(b),
            Function::RandomReal => self.between(a, b),
            Function::RandomInteger => self.between(a.min(b).round(), a.max(b).round() + 1.0).floor(),
            // This is `Not`. The other functions are handled by `apply`.
            _ => (a == 0.0).into(),
        }
    }
}

impl Value {
    pub(super) fn number(&self) -> Result<f64> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Text(text) => Err(Error::Invalid(format!("\"{text}\" is text, but a number is needed here"))),
        }
    }
}

fn finite(number: f64) -> Result<Value> {
    require!(
        number.is_finite(),
        "a calculation has no result, for example because it divides by 0. Guard it with `if` or `max`"
    );
    // Adding 0 turns -0 into 0.
    Ok(Value::Number(number + 0.0))
}

pub(super) fn millimetres(metres: f64) -> Result<f64> {
    require!((0.0..=1e6).contains(&metres), "a length is {metres} m. Use a value from 0 to 1000000");
    Ok(metres * MM_PER_M)
}
