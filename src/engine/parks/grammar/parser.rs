//! Reads attributes, rules and selectors.

use std::collections::{BTreeMap, BTreeSet};

use super::tokens::{Position, Token, Tokens};
use super::{Action, Choice, Condition, DEFAULTS, Expression, FACTS, Figure, Form, Grammar, Name, Rule, Selector};
use crate::error::{Error, Result, suggestion};

const FORMS: [(&str, Form); 5] = [
    ("builtin:circle", Form::Circle),
    ("builtin:square", Form::Square),
    ("builtin:rhombus", Form::Rhombus),
    ("iregion:shrink", Form::Shrunk),
    ("iregion:smoothen", Form::Smoothed),
];

pub(super) struct Parser<'t> {
    pub tokens: Tokens<'t>,
    /// The attributes that expressions name, to be checked once all are known.
    pub references: Vec<(&'t str, Position)>,
    /// The parts that the present expression has so far.
    pub terms: usize,
    set_names: BTreeSet<&'t str>,
}

/// What a selector must or may hold besides labels.
#[derive(Clone, Copy, PartialEq)]
enum Duty {
    Labels,
    Figures,
    Objects,
}

/// `overrides` are names and expressions, which replace the file's own.
pub(in crate::parks) fn parse(text: &str, overrides: &[(String, String)]) -> Result<Grammar> {
    let mut globals = Parser::new(DEFAULTS)?.file()?.0;
    let mut parser = Parser::new(text)?;
    let (own, rules) = parser.file()?;
    globals.extend(own);
    let first = rules.iter().min_by_key(|(label, rule)| (&***label != "Park", rule.line));
    let start = first.ok_or_else(|| parser.tokens.expected("a rule, such as `Park --> select { Lawn }`"))?.0.clone();

    let known: BTreeSet<&str> =
        globals.keys().map(|name| &**name).chain(FACTS).chain(parser.set_names.clone()).collect();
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
            if parser.tokens.peek() == Token::End { Ok(expression) } else { Err(parser.tokens.expected("no more")) }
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

    fn file(&mut self) -> Result<(BTreeMap<Name, Expression>, BTreeMap<Name, Rule>)> {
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
        Ok((globals, rules))
    }

    fn check_references(&self, known: &BTreeSet<&str>) -> Result<()> {
        let Some(&(name, at)) = self.references.iter().find(|(name, _)| !known.contains(name)) else { return Ok(()) };
        let remedy = suggestion(name, &Vec::from_iter(known.iter().copied().take(200)));
        Err(self
            .tokens
            .error_at(at, format!("expected an attribute or text in quotes, but {name} is not defined. {remedy}")))
    }

    fn rule(&mut self, line: usize) -> Result<Rule> {
        use Duty::{Figures, Labels, Objects};
        let action = self.action()?;
        let wanted: &[(&str, Duty)] = match action {
            Action::Grid { .. } | Action::Cells { .. } | Action::Rays { .. } => {
                &[("quarters", Labels), ("path sections", Labels), ("junctions", Labels)]
            }
            Action::Peel { .. } => &[("strip", Labels), ("rest", Labels)],
            Action::Insert(_) => &[("new shapes", Figures), ("rest", Labels)],
            Action::Place { .. } => &[("strip", Labels), ("new shapes", Figures), ("rest", Labels)],
            Action::PlaceCentre => &[("surroundings", Labels), ("new shape", Figures)],
            Action::Scatter { .. } | Action::ScatterAlong { .. } | Action::ScatterCentre => &[("objects", Objects)],
            Action::Select => &[("shape", Labels)],
        };
        let mut selectors = Vec::new();
        for &(what, duty) in wanted {
            if !self.tokens.take("{") {
                return Err(self.tokens.expected(format!("`{{` and a selector for the {what}")));
            }
            selectors.push(self.selector(duty)?);
        }
        if matches!(action, Action::PlaceCentre) && self.tokens.take("{") {
            selectors.push(self.selector(Labels)?);
        }
        Ok(Rule { line, action, selectors })
    }

    fn selector(&mut self, duty: Duty) -> Result<Selector> {
        let mut choices = vec![self.choice(duty)?];
        while self.tokens.take("|") {
            choices.push(self.choice(duty)?);
        }
        if duty == Duty::Objects && choices.iter().all(|choice| choice.object.is_none()) {
            return Err(self.tokens.expected("something to scatter: its type in quotes, such as \"tree\""));
        }
        if self.tokens.take("}") { Ok(choices) } else { Err(self.tokens.expected("`|` or `}`")) }
    }

    fn choice(&mut self, duty: Duty) -> Result<Choice> {
        let condition = if self.has_condition() { self.condition()? } else { Condition::Always };
        let mut choice = Choice { condition, figure: None, settings: Vec::new(), label: None, object: None };
        while self.tokens.ahead(1) == Token::Sign("(") {
            if self.tokens.take("i") {
                choice.figure = Some(self.figure()?);
            } else if self.tokens.take("set") {
                choice.settings.push(self.setting()?);
            } else {
                return Err(self.tokens.expected("the operator `i` or `set`"));
            }
        }
        if duty == Duty::Figures && choice.figure.is_none() {
            return Err(self.tokens.expected("the shape to insert, such as `i(\"circle\", 5)`"));
        }
        if let Token::Word(label) = self.tokens.peek() {
            self.tokens.skip();
            choice.label = Some(label.into());
        }
        if duty == Duty::Objects && (choice.label.is_none() || self.tokens.take(":")) {
            match self.tokens.peek() {
                Token::Text(object) if !object.is_empty() => choice.object = Some(object.into()),
                _ => return Err(self.tokens.expected("the type of object in quotes, such as \"tree\"")),
            }
            self.tokens.skip();
        }
        Ok(choice)
    }

    /// Whether the next colon ends a condition, rather than joins a label to an object.
    fn has_condition(&self) -> bool {
        match [0, 1, 2].map(|steps| self.tokens.ahead(steps)) {
            [Token::Word("else" | "border"), Token::Sign(":"), _] => true,
            [Token::Word("i" | "set"), Token::Sign("("), _] | [Token::Word(_), Token::Sign(":"), Token::Text(_)] => {
                false
            }
            _ => {
                let is_last = |token: &Token| matches!(token, Token::Sign(":" | "|" | "}" | "{") | Token::End);
                (0..).map(|steps| self.tokens.ahead(steps)).find(is_last) == Some(Token::Sign(":"))
            }
        }
    }

    fn condition(&mut self) -> Result<Condition> {
        let condition = if self.tokens.take("else") {
            Condition::Always
        } else {
            let expression = self.expression()?;
            if self.tokens.take("%") { Condition::Percent(expression) } else { Condition::Holds(expression) }
        };
        self.tokens.expect(":")?;
        Ok(condition)
    }

    fn figure(&mut self) -> Result<Figure> {
        self.tokens.expect("(")?;
        let is_named = |(name, _): &&(&str, Form)| matches!(self.tokens.peek(), Token::Text(text) if *name == text || name.split(':').nth(1) == Some(text));
        let Some(&(_, form)) = FORMS.iter().find(is_named) else {
            return Err(self.tokens.expected(r#""circle", "square", "rhombus", "shrink" or "smoothen""#));
        };
        self.tokens.skip();
        let mut sizes = Vec::new();
        while sizes.len() < 2 && self.tokens.take(",") {
            sizes.push(self.expression()?);
        }
        self.tokens.expect(")")?;
        Ok(Figure { form, sizes })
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
