//! The lexer, which splits a rule file into words, numbers, strings and symbols, and a cursor over those tokens.

use std::fmt::Display;

use crate::error::{Error, Result};

/// A symbol must be listed before any shorter symbol that it starts with.
const SYMBOLS: [&str; 26] = [
    "-->", "..", "<=", ">=", "==", "!=", "&&", "||", "(", ")", "[", "]", "{", "}", ",", ":", "|", "=", "%", "+", "-",
    "*", "/", "<", ">", "!",
];
const MAX_TOKEN_BYTES: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'t> {
    Word(&'t str),
    Number(f64),
    Text(&'t str),
    Symbol(&'static str),
    End,
}

/// A token's line number, and its byte offset in the file.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub line: usize,
    offset: usize,
}

pub(super) struct Tokens<'t> {
    text: &'t str,
    /// The last token is always `End`.
    tokens: Vec<(Token<'t>, Position)>,
    next: usize,
}

impl<'t> Tokens<'t> {
    pub fn new(text: &'t str) -> Result<Self> {
        let mut tokens = Self { text, tokens: Vec::new(), next: 0 };
        let mut at = Position { line: 1, offset: 0 };
        while at.offset < text.len() {
            let rest = &text[at.offset..];
            let (token, length) = first_token(rest).map_err(|message| tokens.error_at(at, message))?;
            if token.is_some() && length > MAX_TOKEN_BYTES {
                return Err(
                    tokens.error_at(at, format!("expected a name or string of at most {MAX_TOKEN_BYTES} bytes"))
                );
            }
            tokens.tokens.extend(token.map(|token| (token, at)));
            let consumed = &rest[..length];
            let breaks = consumed.matches(['\n', '\r']).count() - consumed.matches("\r\n").count();
            at = Position { line: at.line + breaks, offset: at.offset + length };
        }
        tokens.tokens.push((Token::End, at));
        Ok(tokens)
    }

    pub fn peek(&self) -> Token<'t> {
        self.ahead(0)
    }

    pub fn ahead(&self, steps: usize) -> Token<'t> {
        self.tokens.get(self.next + steps).map_or(Token::End, |&(token, _)| token)
    }

    pub fn position(&self) -> Position {
        let (_, position) = self.tokens[self.next];
        position
    }

    pub fn skip(&mut self) {
        self.next = (self.next + 1).min(self.tokens.len() - 1);
    }

    /// Consumes the next token if it is the given symbol or keyword, and returns whether it was.
    pub fn take(&mut self, wanted: &str) -> bool {
        let is_next = matches!(self.peek(), Token::Symbol(text) | Token::Word(text) if text == wanted);
        if is_next {
            self.skip();
        }
        is_next
    }

    pub fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.take(symbol) { Ok(()) } else { Err(self.expected(format!("`{symbol}`"))) }
    }

    pub fn word(&mut self, what: &str) -> Result<&'t str> {
        let Token::Word(word) = self.peek() else { return Err(self.expected(what)) };
        self.skip();
        Ok(word)
    }

    /// Returns an error at the next token, which says what was expected and what was found.
    pub fn expected(&self, what: impl Display) -> Error {
        let found = match self.peek() {
            Token::Word(text) | Token::Symbol(text) => format!("`{text}`"),
            Token::Number(number) => format!("`{number}`"),
            Token::Text(text) => format!("\"{text}\""),
            Token::End => "the end of the file".into(),
        };
        self.error_at(self.position(), format!("expected {what}, but found {found}"))
    }

    /// Returns an error that quotes the line and points at the column.
    pub fn error_at(&self, at: Position, message: impl Display) -> Error {
        const CONTEXT: usize = 60;
        let (before, after) = self.text.split_at(at.offset);
        let before = before.rsplit(['\n', '\r']).next().unwrap_or_default();
        let (column, after) = (before.chars().count() + 1, after.split(['\n', '\r']).next().unwrap_or_default());
        let shown = before.chars().skip(column.saturating_sub(CONTEXT)).chain(after.chars().take(CONTEXT));
        let quote: String = shown.map(|character| if character.is_control() { ' ' } else { character }).collect();
        let indent = " ".repeat(column.min(CONTEXT) - 1);
        Error::Invalid(format!("line {}, column {column}: {message}\n    {quote}\n    {indent}^", at.line))
    }
}

/// Returns the first token of the text and its length in bytes. The token is `None` for whitespace or a comment.
fn first_token(text: &str) -> Result<(Option<Token<'_>>, usize), String> {
    let run =
        |from: usize, accepts: fn(char) -> bool| text[from..].find(|c| !accepts(c)).map_or(text.len(), |n| from + n);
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
            text[end..].strip_prefix('"').ok_or("expected a `\"` to close this string on the same line")?;
            (Some(Token::Text(&text[1..end])), end + 1)
        }
        _ if with_fraction(digits(0)) > 0 => {
            let end = with_fraction(digits(0));
            (text[..end].parse().ok().map(Token::Number), end)
        }
        _ if first.is_alphabetic() || first == '_' => {
            let end = run(0, |c| c.is_alphanumeric() || c == '_');
            // A prefixed number such as `R7.5` or `d0.25` is one word, including its decimal point.
            let end = if matches!(first, 'R' | 'd') && digits(1) == end { with_fraction(end) } else { end };
            (Some(Token::Word(&text[..end])), end)
        }
        _ => match SYMBOLS.into_iter().find(|symbol| text.starts_with(symbol)) {
            Some(symbol) => (Some(Token::Symbol(symbol)), symbol.len()),
            None if matches!(first, '“' | '”' | '„' | '\'' | '‘' | '’') => {
                return Err(format!("expected a plain `\"`, but found `{first}`"));
            }
            None => return Err(format!("expected a name, a number or a symbol, but found {first:?}")),
        },
    })
}
