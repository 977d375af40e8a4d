//! Parses the name of a rule and its arguments.

use super::parser::Parser;
use super::tokens::Token;
use super::{Action, BoundaryLocations, BoundaryRange, Expression, Locations, SpacingArgument};
use crate::error::Result;

/// The name of each rule, and the usage that an error message shows for it.
const USAGES: [(&str, &str); 8] = [
    ("grid", "grid(columns, rows), and then S(symmetry) if wanted"),
    ("cells", "cells(count) or cells(Rradius), and then M(smoothing) and S(symmetry) if wanted"),
    ("rays", "rays(entrances, count) or rays(entrances, Rradius), and then an offset and S(symmetry) if wanted"),
    ("peel", "peel(selection, depth)"),
    ("insert", "insert(locations) or insert(selection, locations)"),
    ("place", "place(CENTRE) or place(selection, offset, locations)"),
    (
        "scatter",
        "scatter(CENTRE), scatter(count, offset), scatter(Rradius, offset) or scatter(selection, offset, locations)",
    ),
    ("select", "select, with no arguments"),
];

#[derive(Clone)]
enum Argument {
    Centre,
    Value(Expression),
    Radius(Expression),
    Smoothing(Expression),
    Symmetry(Expression),
    /// A list in square brackets. It gives locations or, if it has two items, possibly a range.
    List(Vec<Expression>),
    Ranges(Vec<BoundaryRange>),
    Locations(Locations),
}

impl Argument {
    fn sites(&self) -> Option<SpacingArgument> {
        match self {
            Self::Value(count) => Some(SpacingArgument::Count(count.clone())),
            Self::Radius(radius) => Some(SpacingArgument::Radius(radius.clone())),
            _ => None,
        }
    }

    fn ranges(&self) -> Option<Vec<BoundaryRange>> {
        match self {
            Self::List(ends) => Some(vec![BoundaryRange::Logical(ends.clone().try_into().ok()?)]),
            Self::Ranges(ranges) => Some(ranges.clone()),
            _ => None,
        }
    }

    /// Interprets the argument as locations along a selection, or along the whole boundary if there is no selection.
    fn along(&self, selection: Option<&Self>) -> Option<BoundaryLocations> {
        let locations = match self {
            Self::List(shares) => Locations::Listed(shares.clone()),
            Self::Locations(locations) => locations.clone(),
            _ => return None,
        };
        Some(BoundaryLocations { ranges: selection.map_or(Some(vec![BoundaryRange::All]), Self::ranges)?, locations })
    }
}

impl Parser<'_> {
    pub fn action(&mut self) -> Result<Action> {
        let at = self.tokens.position();
        let Some((name, usage)) = USAGES.into_iter().find(|(name, _)| self.tokens.take(name)) else {
            return Err(self.tokens.expected(format!("one of the rules {}", USAGES.map(|(name, _)| name).join(", "))));
        };
        let mut arguments = Vec::new();
        if self.tokens.take("(") && !self.tokens.take(")") {
            arguments = self.separated(")", Self::argument)?;
        }
        action(name, &arguments).ok_or_else(|| self.tokens.error_at(at, format!("expected {usage}")))
    }

    fn separated<T>(&mut self, closing: &str, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.tokens.take(",") {
            items.push(item(self)?);
        }
        if self.tokens.take(closing) { Ok(items) } else { Err(self.tokens.expected(format!("`,` or `{closing}`"))) }
    }

    fn argument(&mut self) -> Result<Argument> {
        if self.tokens.take("CENTRE") || self.tokens.take("CENTER") {
            return Ok(Argument::Centre);
        }
        type Wrap = fn(Expression) -> Argument;
        let prefixes: [(&str, Wrap); 4] = [
            ("R", Argument::Radius),
            ("M", Argument::Smoothing),
            ("S", Argument::Symmetry),
            ("every", |spacing| Argument::Locations(Locations::Every(spacing))),
        ];
        for (prefix, wrap) in prefixes {
            if let Some(value) = self.prefixed_value(prefix)? {
                return Ok(wrap(value));
            }
        }
        if self.opens_list("v") {
            return Ok(Argument::Locations(Locations::Vertices(self.separated("]", Self::expression)?)));
        }
        if let Some(selection) = self.selection()? {
            return Ok(selection);
        }
        let start = self.expression()?;
        if !self.tokens.take(":") {
            return Ok(Argument::Value(start));
        }
        let sites = match self.prefixed_value("n")? {
            Some(count) => SpacingArgument::Count(count),
            None => SpacingArgument::Radius(self.prefixed_value("d")?.map_or_else(|| self.expression(), Ok)?),
        };
        let end = self.tokens.take(":").then(|| self.expression()).transpose()?;
        Ok(Argument::Locations(Locations::Repeated { start, sites, end }))
    }

    /// Parses a value that has a prefix, as in `R30`, `R%5` or `R(2 * gap)`.
    fn prefixed_value(&mut self, prefix: &str) -> Result<Option<Expression>> {
        let Token::Word(word) = self.tokens.peek() else { return Ok(None) };
        match word.strip_prefix(prefix) {
            Some("")
                if matches!(self.tokens.ahead(1), Token::Symbol("(" | "%") | Token::Number(_) | Token::Word(_)) =>
            {
                self.tokens.skip();
                self.expression().map(Some)
            }
            Some(digits) if digits.starts_with(|first: char| first.is_ascii_digit()) => {
                Ok(digits.parse().ok().inspect(|_| self.tokens.skip()).map(Expression::Number))
            }
            _ => Ok(None),
        }
    }

    fn opens_list(&mut self, prefix: &str) -> bool {
        self.tokens.ahead(1) == Token::Symbol("[") && self.tokens.take(prefix) && self.tokens.take("[")
    }

    /// Parses one list, or any number of consecutive ranges.
    fn selection(&mut self) -> Result<Option<Argument>> {
        let named = [
            ("all", BoundaryRange::All),
            ("inner", BoundaryRange::Inner),
            ("boundary", BoundaryRange::Boundary),
            ("street", BoundaryRange::Street),
            ("back", BoundaryRange::Back),
        ];
        let mut found: Option<Argument> = None;
        loop {
            let at = self.tokens.position();
            let not_a_pair =
                |parser: &Self| parser.tokens.error_at(at, "expected a range of two values, such as [0, 1]");
            let next = if self.opens_list("ea") {
                let angles = self.separated("]", Self::expression)?;
                Argument::Ranges(vec![BoundaryRange::Facing(angles.try_into().map_err(|_| not_a_pair(self))?)])
            } else if self.tokens.take("[") {
                Argument::List(self.separated("]", Self::expression)?)
            } else if let Some((_, range)) = named.iter().find(|(name, _)| self.tokens.take(name)) {
                Argument::Ranges(vec![range.clone()])
            } else {
                return Ok(found);
            };
            found = Some(match found {
                None => next,
                Some(Argument::Ranges(ranges)) if ranges.len() >= 32 => {
                    return Err(self.tokens.expected("at most 32 ranges"));
                }
                Some(earlier) => {
                    let (earlier, later) = earlier.ranges().zip(next.ranges()).ok_or_else(|| not_a_pair(self))?;
                    Argument::Ranges([earlier, later].concat())
                }
            });
        }
    }
}

/// Matches the arguments against the forms that a rule accepts. Returns `None` if no form matches.
fn action(name: &str, arguments: &[Argument]) -> Option<Action> {
    use Argument::{Centre, Smoothing, Symmetry, Value};
    let (symmetry, arguments) = match arguments {
        [others @ .., Symmetry(symmetry)] if matches!(name, "grid" | "cells" | "rays") => {
            (Some(symmetry.clone()), others)
        }
        _ => (None, arguments),
    };
    let spacing_and_offset = |arguments: &[Argument]| match arguments {
        [sites] => Some((sites.sites()?, None)),
        [sites, Value(offset)] => Some((sites.sites()?, Some(offset.clone()))),
        _ => None,
    };
    Some(match (name, arguments) {
        ("grid", [Value(columns), Value(rows)]) => Action::Grid { counts: [columns.clone(), rows.clone()], symmetry },
        ("cells", [sites]) => Action::Cells { sites: sites.sites()?, smoothing: None, symmetry },
        ("cells", [sites, Smoothing(smoothing)]) => {
            Action::Cells { sites: sites.sites()?, smoothing: Some(smoothing.clone()), symmetry }
        }
        ("rays", _) => {
            let (entrances, others) = arguments.split_at(arguments.iter().position(|each| each.sites().is_some())?);
            let entrances = match entrances {
                [] => None,
                [locations] => Some(locations.along(None)?),
                [selection, locations] => Some(locations.along(Some(selection))?),
                _ => return None,
            };
            let (sites, offset) = spacing_and_offset(others)?;
            Action::Rays { entrances, sites, offset, symmetry }
        }
        ("peel", [selection, Value(depth)]) => Action::Peel { ranges: selection.ranges()?, depth: depth.clone() },
        ("insert", [locations]) => Action::Insert(locations.along(None)?),
        ("insert", [selection, locations]) => Action::Insert(locations.along(Some(selection))?),
        ("place", [Centre]) => Action::PlaceCentre,
        ("place", [selection, Value(offset), locations]) => {
            Action::Place { along: locations.along(Some(selection))?, offset: offset.clone() }
        }
        ("scatter", [Centre]) => Action::ScatterCentre,
        ("scatter", [selection, Value(offset), locations]) => {
            Action::ScatterAlong { along: locations.along(Some(selection))?, offset: offset.clone() }
        }
        ("scatter", _) => spacing_and_offset(arguments).map(|(sites, offset)| Action::Scatter { sites, offset })?,
        ("select", []) => Action::Select,
        _ => return None,
    })
}
