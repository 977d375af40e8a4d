//! Parses arithmetic expressions and conditions, by precedence climbing.

use super::parser::Parser;
use super::tokens::Token;
use super::{Expression, Function, IndexTest};
use crate::error::Result;

/// Keeps an expression shallow enough to be parsed, evaluated and dropped recursively.
const MAX_TERMS: usize = 100;

/// The binary operators, from the lowest precedence to the highest.
const OPERATORS: [&[(&str, Function)]; 5] = [
    &[("or", Function::Or), ("||", Function::Or)],
    &[("and", Function::And), ("&&", Function::And)],
    &[
        ("<", Function::Less),
        ("<=", Function::AtMost),
        (">", Function::Greater),
        (">=", Function::AtLeast),
        ("==", Function::Equal),
        ("!=", Function::Unequal),
    ],
    &[("+", Function::Add), ("-", Function::Subtract)],
    &[("*", Function::Multiply), ("/", Function::Divide)],
];
/// The precedence level of the comparison operators.
const COMPARISONS: usize = 2;

/// The name of each function, and the symbol that must follow each of its arguments.
const FUNCTIONS: [(&str, Function, &[&str]); 11] = [
    ("ru", Function::RandomReal, &["..", ")"]),
    ("ri", Function::RandomInteger, &["..", ")"]),
    ("if", Function::If, &[",", ",", ")"]),
    ("min", Function::Min, &[",", ")"]),
    ("max", Function::Max, &[",", ")"]),
    ("clamp", Function::Clamp, &[",", ",", ")"]),
    ("abs", Function::Abs, &[")"]),
    ("sqrt", Function::Sqrt, &[")"]),
    ("floor", Function::Floor, &[")"]),
    ("round", Function::Round, &[")"]),
    ("mod", Function::Mod, &[",", ")"]),
];

impl Parser<'_> {
    pub fn expression(&mut self) -> Result<Expression> {
        self.terms = 0;
        self.operation(0)
    }

    /// Parses an expression whose operators have at least the given precedence level.
    fn operation(&mut self, level: usize) -> Result<Expression> {
        let mut left = self.term()?;
        loop {
            let mut operators =
                (level..OPERATORS.len()).flat_map(|level| OPERATORS[level].iter().map(move |o| (level, o)));
            let Some((level, &(_, function))) = operators.find(|(_, (symbol, _))| self.tokens.take(symbol)) else {
                return Ok(left);
            };
            left = Expression::Apply(function, vec![left, self.operation(level + 1)?]);
        }
    }

    fn term(&mut self) -> Result<Expression> {
        self.terms += 1;
        if self.terms > MAX_TERMS {
            return Err(self.tokens.expected(format!("at most {MAX_TERMS} terms in one expression")));
        }
        let (token, at) = (self.tokens.peek(), self.tokens.position());
        if matches!(token, Token::End)
            || matches!(token, Token::Symbol(symbol) if !["%", "-", "!", "("].contains(&symbol))
        {
            return Err(self.tokens.expected("a number, an attribute or text in quotes"));
        }
        self.tokens.skip();
        Ok(match token {
            Token::Number(number) => Expression::Number(number),
            Token::Text(text) => Expression::Text(text.into()),
            Token::Symbol("%") => Expression::Relative(Box::new(self.term()?)),
            Token::Symbol("-") => Expression::Apply(Function::Subtract, vec![Expression::Number(0.0), self.term()?]),
            Token::Symbol("!") => Expression::Apply(Function::Not, vec![self.term()?]),
            Token::Word("not") => Expression::Apply(Function::Not, vec![self.operation(COMPARISONS)?]),
            Token::Word("idx") if self.tokens.take("(") => {
                Expression::Index(Box::new([self.index_test(",")?, self.index_test(")")?]))
            }
            Token::Word(name) if self.tokens.take("(") => {
                let Some(&(_, function, symbols)) = FUNCTIONS.iter().find(|&&(known, ..)| known == name) else {
                    let names = FUNCTIONS.map(|(name, ..)| name).join(", ");
                    return Err(self
                        .tokens
                        .error_at(at, format!("expected one of the functions {names}, but found `{name}`")));
                };
                Expression::Apply(function, symbols.iter().map(|symbol| self.closed_by(symbol)).collect::<Result<_>>()?)
            }
            Token::Word(name) => {
                self.references.push((name, at));
                Expression::Attribute(name.into())
            }
            Token::Symbol(_) | Token::End => self.closed_by(")")?,
        })
    }

    fn closed_by(&mut self, symbol: &str) -> Result<Expression> {
        let inner = self.operation(0)?;
        self.tokens.expect(symbol)?;
        Ok(inner)
    }

    fn index_test(&mut self, closing: &str) -> Result<IndexTest> {
        let is_negated = self.tokens.take("!");
        let is_even = self.tokens.take("even");
        if is_even || self.tokens.take("odd") {
            self.tokens.expect(closing)?;
            return Ok(IndexTest { wanted: None, is_negated: is_negated != is_even });
        }
        Ok(IndexTest { wanted: Some(self.closed_by(closing)?), is_negated })
    }
}
