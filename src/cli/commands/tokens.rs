//! The `token` command, which manages access tokens.

use clap::Subcommand;
use platbook_client::v1;

use crate::cli::console::Console;
use crate::cli::error::CliResult;
use crate::cli::target::Target;
use crate::cli::text::{enum_word, time};

#[derive(Subcommand)]
pub enum TokenCommand {
    /// Create a token and print its secret. Once a database has a token, its server requires one
    Create {
        /// The token's owner, who is recorded as the author of its commits
        owner: String,
        /// A role in a city: reader, editor or admin. The name * stands for all cities
        #[arg(required = true, value_name = "CITY=ROLE", value_parser = grant)]
        grants: Vec<v1::Grant>,
    },
    /// List the tokens
    List,
    /// Revoke a token, so that it is no longer accepted
    Revoke {
        /// The token's ID, as `platbook token list` shows it
        id: String,
    },
}

fn grant(text: &str) -> Result<v1::Grant, String> {
    let (city, role) = text.split_once('=').ok_or("expected CITY=ROLE, such as town=editor or '*=reader'")?;
    let access = v1::Access::from_str_name(&format!("ACCESS_{}", role.to_uppercase()))
        .filter(|&access| access != v1::Access::Unspecified);
    Ok(v1::Grant { city: city.to_owned(), access: access.ok_or("the role must be reader, editor or admin")?.into() })
}

pub async fn token(target: &Target, command: TokenCommand, console: &Console) -> CliResult {
    let client = target.connect(matches!(command, TokenCommand::Create { .. })).await?;
    let line = |token: &v1::Token| {
        let role = |grant: &v1::Grant| format!("{}={}", grant.city, enum_word(grant.access().as_str_name()));
        let roles = Vec::from_iter(token.grants.iter().map(role)).join(" ");
        format!(
            "{}  {}  {}  {roles}{}",
            token.id,
            time(token.created),
            token.owner,
            if token.revoked { "  (revoked)" } else { "" }
        )
    };
    match command {
        TokenCommand::Create { owner, grants } => {
            console.show(&client.create_token(&owner, grants).await?, |token| token.secret.clone())
        }
        TokenCommand::List => console.list(&client.tokens().await?, line),
        TokenCommand::Revoke { id } => console.show(&client.revoke_token(&id).await?, line),
    }
}
