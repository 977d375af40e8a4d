//! Why a request was refused or failed.

use std::fmt;

use crate::id::{Id, Kind, Revision};

/// The result of anything that Platbook can refuse.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each message names the thing at fault and, where there is one, the remedy.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request is wrong whatever the city holds.
    #[error("{0}")]
    Invalid(String),
    /// A city, entity or tag does not exist.
    #[error("{0}")]
    NotFound(String),
    /// A name or request ID is taken.
    #[error("{0}")]
    Exists(String),
    /// A revision lies in the future.
    #[error("{0}")]
    OutOfRange(String),
    /// The request does not suit the city as it stands.
    #[error("{0}")]
    Refused(String),
    /// The token is missing, unknown or revoked.
    #[error("{0}")]
    Unauthenticated(String),
    /// The caller may not do that.
    #[error("{0}")]
    Forbidden(String),
    /// The request is past a stated limit.
    #[error("{0}")]
    TooLarge(String),
    /// Later commits changed what the request touches.
    #[error("{}", describe(.0))]
    Conflict(Vec<Conflict>),
    /// Stored data fails its checksum, or does not replay.
    #[error("{0}")]
    Damaged(String),
    /// The database cannot be read or written now.
    #[error("{0}")]
    Unavailable(String),
    /// A fault in Platbook itself.
    #[error("{0}")]
    Internal(String),
}

impl Error {
    pub(crate) fn unknown(kind: Kind, id: Id) -> Self {
        Self::NotFound(format!("the city has no {kind} {id}. `query` and `export` list the current IDs"))
    }

    #[doc(hidden)]
    pub fn deleted(city: &str) -> Self {
        Self::NotFound(format!("the city {city} has been deleted"))
    }

    #[doc(hidden)]
    pub fn unanswered() -> Self {
        Self::Internal("Platbook failed on this edit or one beside it. Send it again with the same request ID".into())
    }

    /// Says where in a request or file the fault lies.
    #[doc(hidden)]
    pub fn at(self, place: impl fmt::Display) -> Self {
        self.reworded(|text| format!("{place}: {text}"))
    }

    /// Adds to the remedy.
    pub(crate) fn and(self, more: &str) -> Self {
        self.reworded(|text| format!("{text}, {more}"))
    }

    fn reworded(mut self, reword: impl FnOnce(&str) -> String) -> Self {
        use Error::*;
        if let Invalid(text) | NotFound(text) | Refused(text) | TooLarge(text) | Damaged(text) = &mut self {
            *text = reword(text);
        }
        self
    }
}

/// Returns `Error::Invalid` with the message unless the condition holds.
#[doc(hidden)]
#[macro_export]
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Invalid(format!($($message)*)));
        }
    };
}
pub(crate) use require;

/// Suggests the likeliest of the choices, or else lists them.
pub fn suggestion(given: &str, choices: &[&str]) -> String {
    let given: String = given.to_lowercase().chars().take(64).collect();
    let likeness = choices.iter().map(|choice| (strsim::normalized_damerau_levenshtein(&given, choice), choice));
    match likeness.filter(|entry| entry.0 >= 0.6).max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((_, choice)) => format!("Did you mean {choice}?"),
        None => format!("Use one of {}", choices.join(", ")),
    }
}

/// One thing that a later commit changed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The entity, or `None` for the city's own settings.
    pub entity: Option<(Kind, Id)>,
    /// The attribute, where only that clashes.
    pub attribute: Option<String>,
    /// The commit that changed it.
    pub revision: Revision,
    /// That commit's author.
    pub author: String,
}

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} changed ", self.author)?;
        if let Some(attribute) = &self.attribute {
            write!(f, "attribute {attribute:?} of ")?;
        }
        match self.entity {
            Some((kind, id)) => write!(f, "{kind} {id}")?,
            None => f.write_str("the city's style, year, layers or park rules")?,
        }
        write!(f, " in revision {}", self.revision)
    }
}

fn describe(conflicts: &[Conflict]) -> String {
    const NAMED: usize = 3;
    let mut parts: Vec<String> = conflicts.iter().take(NAMED).map(Conflict::to_string).collect();
    if conflicts.len() > NAMED {
        parts.push(format!("and {} more", conflicts.len() - NAMED));
    }
    format!("conflict: {}. Edit the city as it is now, or `revert` that revision first", parts.join("; "))
}

impl From<fmt::Error> for Error {
    fn from(_: fmt::Error) -> Self {
        Self::Internal("text could not be formatted".into())
    }
}
