//! A recursive-descent parser for attributes, rules and selectors.

use std::collections::{BTreeMap, BTreeSet};

use super::tokens::{Position, Token, Tokens};
use super::{
    Action, Choice, Condition, DEFAULTS, Expression, Grammar, InsertedShape, Name, PROPERTIES, Primitive, Rule,
    Selector,
};
use crate::error::{Error, Result, suggestion};

const PRIMITIVE_NAMES: [(&str, Primitive); 5] = [
    ("builtin:circle", Primitive::Circle),
    ("builtin:square", Primitive::Square),
    ("builtin:rhombus", Primitive::Rhombus),
    ("iregion:shrink", Primitive::Shrunk),
    ("iregion:smoothen", Primitive::Smoothed),
];

pub(super) struct Parser<'t> {
    pub tokens: Tokens<'t>,
    /// The attributes that expressions refer to. They are checked after the whole file has been parsed.
    pub references: Vec<(&'t str, Position)>,
    /// The number of terms in the current expression so far.
    pub terms: usize,
    /// The attributes that `set` operators assign.
    set_names: BTreeSet<&'t str>,
}

/// The attributes and rules that one file defines.
struct Definitions {
    globals: BTreeMap<Name, Expression>,
    rules: BTreeMap<Name, Rule>,
}

/// What the choices of a selector must contain: only labels, shapes to insert, or types of object.
#[derive(Clone, Copy, PartialEq)]
enum SelectorKind {
    Labels,
    Shapes,
    Objects,
}

/// Parses a rule file. `overrides` are pairs of a name and an expression, which replace global attributes.
pub(in crate::parks) fn parse(text: &str, overrides: &[(String, String)]) -> Result<Grammar> {
    let mut globals = Parser::new(DEFAULTS)?.file()?.globals;
    let mut parser = Parser::new(text)?;
    let Definitions { globals: own_globals, rules } = parser.file()?;
    globals.extend(own_globals);
    let first = rules.iter().min_by_key(|(label, rule)| (&***label != "Park", rule.line));
    let Some(start) = first.map(|(label, _)| label.clone()) else {
        return Err(parser.tokens.expected("a rule, such as `Park --> select { Lawn }`"));
    };

    let known: BTreeSet<&str> =
        globals.keys().map(|name| &**name).chain(PROPERTIES).chain(parser.set_names.clone()).collect();
    parser.check_references(&known)?;
    let mut replacements = Vec::new();
    for (name, value) in overrides {
        if !globals.contains_key(name.as_str()) {
            let names: Vec<&str> = globals.keys().map(|name| &**name).collect();
            return Err(Error::Invalid(format!("the rules have no attribute {name}. {}", suggestion(name, &names))));
        }
        let read = || {
            let mut parser = Parser::new(value)?;
            let expression = parser.expression()?;
            parser.check_references(&known)?;
            if parser.tokens.peek() == Token::End {
                Ok(expression)
            } else {
                Err(parser.tokens.expected("the end of the expression"))
            }
        };
        replacements.push((name.as_str().into(), read().map_err(|error| error.at(format!("the value of {name}")))?));
    }
    globals.extend(replacements);
    Ok(Grammar { globals, rules, start })
}

impl<'t> Parser<'t> {
    fn new(text: &'t str) -> Result<Self> {
        Ok(Self { tokens: Tokens::new(text)?, references: Vec::new(), terms: 0, set_names: BTreeSet::new() })
    }

    fn file(&mut self) -> Result<Definitions> {
        let (mut globals, mut rules, mut lines) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
        while self.tokens.peek() != Token::End {
            let at = self.tokens.position();
            let name = self.tokens.word("a label or the name of an attribute")?;
            let what = if self.tokens.take("=") {
                globals.insert(name.into(), self.expression()?);
                "attribute"
            } else if self.tokens.take("-->") {
                rules.insert(name.into(), self.rule(at.line)?);
                "label"
            } else {
                return Err(self.tokens.expected("`-->` for a rule or `=` for an attribute"));
            };
            if let Some(first) = lines.insert((what, name), at.line) {
                let message =
                    format!("the {what} {name} is defined twice, on line {first} and line {}. Rename one", at.line);
                return Err(self.tokens.error_at(at, message));
            }
        }
        Ok(Definitions { globals, rules })
    }

    fn check_references(&self, known: &BTreeSet<&str>) -> Result<()> {
        let Some(&(name, at)) = self.references.iter().find(|(name, _)| !known.contains(name)) else { return Ok(()) };
        let remedy = suggestion(name, &Vec::from_iter(known.iter().copied().take(200)));
        Err(self
            .tokens
            .error_at(at, format!("expected an attribute or text in quotes, but {name} is not defined. {remedy}")))
    }

    fn rule(&mut self, line: usize) -> Result<Rule> {
        use SelectorKind::{Labels, Objects, Shapes};
        let action = self.action()?;
        let wanted: &[(&str, SelectorKind)] = match action {
            Action::Grid { .. } | Action::Cells { .. } | Action::Rays { .. } => {
                &[("quarters", Labels), ("path sections", Labels), ("junctions", Labels)]
            }
            Action::Peel { .. } => &[("strip", Labels), ("rest", Labels)],
            Action::Insert(_) => &[("new shapes", Shapes), ("rest", Labels)],
            Action::Place { .. } => &[("strip", Labels), ("new shapes", Shapes), ("rest", Labels)],
            Action::PlaceCentre => &[("surroundings", Labels), ("new shape", Shapes)],
            Action::Scatter { .. } | Action::ScatterAlong { .. } | Action::ScatterCentre => &[("objects", Objects)],
            Action::Select => &[("shape", Labels)],
        };
        let mut selectors = Vec::new();
        for &(what, kind) in wanted {
            if !self.tokens.take("{") {
                return Err(self.tokens.expected(format!("`{{` and a selector for the {what}")));
            }
            selectors.push(self.selector(kind)?);
        }
        if matches!(action, Action::PlaceCentre) && self.tokens.take("{") {
            selectors.push(self.selector(Labels)?);
        }
        Ok(Rule { line, action, selectors })
    }

    fn selector(&mut self, kind: SelectorKind) -> Result<Selector> {
        let mut choices = vec![self.choice(kind)?];
        while self.tokens.take("|") {
            choices.push(self.choice(kind)?);
        }
        if kind == SelectorKind::Objects && choices.iter().all(|choice| choice.object.is_none()) {
            return Err(self.tokens.expected("something to scatter: its type in quotes, such as \"tree\""));
        }
        if self.tokens.take("}") { Ok(choices) } else { Err(self.tokens.expected("`|` or `}`")) }
    }

    fn choice(&mut self, kind: SelectorKind) -> Result<Choice> {
        let condition = if self.has_condition() { self.condition()? } else { Condition::Always };
        let mut choice = Choice { condition, inserted: None, settings: Vec::new(), label: None, object: None };
        while self.tokens.ahead(1) == Token::Symbol("(") {
            if self.tokens.take("i") {
                choice.inserted = Some(self.inserted()?);
            } else if self.tokens.take("set") {
                choice.settings.push(self.setting()?);
            } else {
                return Err(self.tokens.expected("the operator `i` or `set`"));
            }
        }
        if kind == SelectorKind::Shapes && choice.inserted.is_none() {
            return Err(self.tokens.expected("the shape to insert, such as `i(\"circle\", 5)`"));
        }
        if let Token::Word(label) = self.tokens.peek() {
            self.tokens.skip();
            choice.label = Some(label.into());
        }
        if kind == SelectorKind::Objects && (choice.label.is_none() || self.tokens.take(":")) {
            match self.tokens.peek() {
                Token::Text(object) if !object.is_empty() => choice.object = Some(object.into()),
                _ => return Err(self.tokens.expected("the type of object in quotes, such as \"tree\"")),
            }
            self.tokens.skip();
        }
        Ok(choice)
    }

    /// Whether the next choice starts with a condition. A colon can also separate a label from a type of object.
    fn has_condition(&self) -> bool {
        match [0, 1, 2].map(|steps| self.tokens.ahead(steps)) {
            [Token::Word("else" | "border"), Token::Symbol(":"), _] => true,
            [Token::Word("i" | "set"), Token::Symbol("("), _]
            | [Token::Word(_), Token::Symbol(":"), Token::Text(_)] => false,
            _ => {
                let is_last = |token: &Token| matches!(token, Token::Symbol(":" | "|" | "}" | "{") | Token::End);
                (0..).map(|steps| self.tokens.ahead(steps)).find(is_last) == Some(Token::Symbol(":"))
            }
        }
    }

    fn condition(&mut self) -> Result<Condition> {
        let condition = if self.tokens.take("else") {
            Condition::Always
        } else {
            let expression = self.expression()?;
            if self.tokens.take("%") { Condition::Percent(expression) } else { Condition::Expression(expression) }
        };
        self.tokens.expect(":")?;
        Ok(condition)
    }

    fn inserted(&mut self) -> Result<InsertedShape> {
        self.tokens.expect("(")?;
        // The prefix of a name, such as `builtin:`, is optional.
        let is_named = |(name, _): &&(&str, Primitive)| match self.tokens.peek() {
            Token::Text(text) => *name == text || name.split(':').nth(1) == Some(text),
            _ => false,
        };
        let Some(&(_, primitive)) = PRIMITIVE_NAMES.iter().find(is_named) else {
            return Err(self.tokens.expected(r#""circle", "square", "rhombus", "shrink" or "smoothen""#));
        };
        self.tokens.skip();
        let mut sizes = Vec::new();
        while sizes.len() < 2 && self.tokens.take(",") {
            sizes.push(self.expression()?);
        }
        self.tokens.expect(")")?;
        Ok(InsertedShape { primitive, sizes })
    }

    fn setting(&mut self) -> Result<(Name, Expression)> {
        self.tokens.expect("(")?;
        let name = self.tokens.word("the name of an attribute")?;
        self.set_names.insert(name);
        self.tokens.expect(",")?;
        let value = self.expression()?;
        self.tokens.expect(")")?;
        Ok((name.into(), value))
    }
}
