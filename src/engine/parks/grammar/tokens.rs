//! Cuts a rule file into words, numbers, texts and signs, and steps through them.

use std::fmt::Display;

use crate::error::{Error, Result};

/// A longer sign stands before any that it starts with.
const SIGNS: [&str; 26] = [
    "-->", "..", "<=", ">=", "==", "!=", "&&", "||", "(", ")", "[", "]", "{", "}", ",", ":", "|", "=", "%", "+", "-",
    "*", "/", "<", ">", "!",
];
const LONGEST_WORD: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'t> {
    Word(&'t str),
    Number(f64),
    Text(&'t str),
    Sign(&'static str),
    End,
}

/// A token's line, and its first byte in the file.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub line: usize,
    offset: usize,
}

pub(super) struct Tokens<'t> {
    text: &'t str,
    /// The last is `End`.
    tokens: Vec<(Token<'t>, Position)>,
    next: usize,
}

impl<'t> Tokens<'t> {
    pub fn new(text: &'t str) -> Result<Self> {
        let mut cut = Self { text, tokens: Vec::new(), next: 0 };
        let mut at = Position { line: 1, offset: 0 };
        while at.offset < text.len() {
            let rest = &text[at.offset..];
            let (token, length) = first_token(rest).map_err(|message| cut.error_at(at, message))?;
            if token.is_some() && length > LONGEST_WORD {
                return Err(cut.error_at(at, format!("expected a name or text of at most {LONGEST_WORD} bytes")));
            }
            cut.tokens.extend(token.map(|token| (token, at)));
            let passed = &rest[..length];
            let breaks = passed.matches(['\n', '\r']).count() - passed.matches("\r\n").count();
            at = Position { line: at.line + breaks, offset: at.offset + length };
        }
        cut.tokens.push((Token::End, at));
        Ok(cut)
    }

    pub fn peek(&self) -> Token<'t> {
        self.ahead(0)
    }

    pub fn ahead(&self, steps: usize) -> Token<'t> {
        self.tokens.get(self.next + steps).map_or(Token::End, |token| token.0)
    }

    pub fn position(&self) -> Position {
        self.tokens[self.next].1
    }

    pub fn skip(&mut self) {
        self.next = (self.next + 1).min(self.tokens.len() - 1);
    }

    /// Steps past a sign or a keyword, if that is next.
    pub fn take(&mut self, wanted: &str) -> bool {
        let is_next = matches!(self.peek(), Token::Sign(text) | Token::Word(text) if text == wanted);
        if is_next {
            self.skip();
        }
        is_next
    }

    pub fn expect(&mut self, sign: &str) -> Result<()> {
        if self.take(sign) { Ok(()) } else { Err(self.expected(format!("`{sign}`"))) }
    }

    pub fn word(&mut self, what: &str) -> Result<&'t str> {
        let Token::Word(word) = self.peek() else { return Err(self.expected(what)) };
        self.skip();
        Ok(word)
    }

    pub fn expected(&self, what: impl Display) -> Error {
        let found = match self.peek() {
            Token::Word(text) | Token::Sign(text) => format!("`{text}`"),
            Token::Number(number) => format!("`{number}`"),
            Token::Text(text) => format!("\"{text}\""),
            Token::End => "the end of the file".into(),
        };
        self.error_at(self.position(), format!("expected {what}, but found {found}"))
    }

    /// Quotes the line, and points at the column.
    pub fn error_at(&self, at: Position, message: impl Display) -> Error {
        const CONTEXT: usize = 60;
        let (before, after) = self.text.split_at(at.offset);
        let before = before.rsplit(['\n', '\r']).next().unwrap_or_default();
        let (column, after) = (before.chars().count() + 1, after.split(['\n', '\r']).next().unwrap_or_default());
        let shown = before.chars().skip(column.saturating_sub(CONTEXT)).chain(after.chars().take(CONTEXT));
        let quote: String = shown.map(|letter| if letter.is_control() { ' ' } else { letter }).collect();
        let indent = " ".repeat(column.min(CONTEXT) - 1);
        Error::Invalid(format!("line {}, column {column}: {message}\n    {quote}\n    {indent}^", at.line))
    }
}

/// The token that the text starts with, or none for blanks and comments, and its length in bytes.
fn first_token(text: &str) -> Result<(Option<Token<'_>>, usize), String> {
    let run = |from: usize, holds: fn(char) -> bool| text[from..].find(|c| !holds(c)).map_or(text.len(), |n| from + n);
    let digits = |from: usize| run(from, |c| c.is_ascii_digit());
    let with_fraction =
        |end: usize| if text[end..].starts_with('.') && digits(end + 1) > end + 1 { digits(end + 1) } else { end };
    let first = text.chars().next().unwrap_or_default();
    Ok(match first {
        _ if first.is_whitespace() => (None, run(0, char::is_whitespace)),
        _ if text.starts_with("//") => (None, run(0, |c| !matches!(c, '\n' | '\r'))),
        _ if text.starts_with("/*") => (None, 4 + text[2..].find("*/").ok_or("expected `*/` to close this comment")?),
        '"' => {
            let end = run(1, |c| c != '"' && !c.is_control());
            text[end..].strip_prefix('"').ok_or("expected a `\"` to close this text on its line")?;
            (Some(Token::Text(&text[1..end])), end + 1)
        }
        _ if with_fraction(digits(0)) > 0 => {
            let end = with_fraction(digits(0));
            (text[..end].parse().ok().map(Token::Number), end)
        }
        _ if first.is_alphabetic() || first == '_' => {
            let end = run(0, |c| c.is_alphanumeric() || c == '_');
            // As in R7.5.
            let end = if matches!(first, 'R' | 'd') && digits(1) == end { with_fraction(end) } else { end };
            (Some(Token::Word(&text[..end])), end)
        }
        _ => match SIGNS.into_iter().find(|sign| text.starts_with(sign)) {
            Some(sign) => (Some(Token::Sign(sign)), sign.len()),
            None if matches!(first, '“' | '”' | '„' | '\'' | '‘' | '’') => {
                return Err(format!("expected a plain `\"`, but found `{first}`"));
            }
            None => return Err(format!("expected a name, a number or a sign, but found {first:?}")),
        },
    })
}
