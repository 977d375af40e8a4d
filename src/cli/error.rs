//! The result type of commands.

/// A command can fail with any error. Only its message is shown to the user.
pub type CliResult<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
