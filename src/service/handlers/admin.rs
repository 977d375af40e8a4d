//! The RPCs that manage tokens, make and restore backups, and rebuild or delete a city.

use std::io::{Seek, Write};

use platbook_engine::internal::in_own_pool;
use platbook_engine::{Access, Database, Deletion, Error, Result, Revision, Token};
use platbook_proto::v1::{self, rebuild_response::Part};
use tonic::{Request, Status, Streaming};

use super::reads;
use crate::service::caller::Caller;
use crate::service::convert::enums::WireEnum;
use crate::service::streaming::{FileSender, Responder, blocking};
use crate::service::upload;

/// Converts a token to protobuf, without its secret.
pub fn token(token: &Token) -> v1::Token {
    let grant = |(city, &access): (&String, &Access)| v1::Grant { city: city.clone(), access: access.to_wire() };
    v1::Token {
        id: token.id.clone(),
        owner: token.owner.clone(),
        grants: token.roles.iter().map(grant).collect(),
        created: Some(token.created.into()),
        revoked: token.is_revoked,
        secret: String::new(),
    }
}

/// Checks that the caller is an admin of all the cities. It always fails on a server that does not require tokens,
/// because a token that anyone created there would grant access once tokens are required.
fn require_admin<'c>(caller: &Caller, mut cities: impl Iterator<Item = &'c String>) -> Result<()> {
    if matches!(caller, Caller::Anyone) {
        return Err(Error::Forbidden(
            "a server that does not require tokens cannot manage them or restore a backup. \
             Stop it, and open the database's folder directly"
                .into(),
        ));
    }
    cities.try_for_each(|city| caller.require(city, Access::Admin))
}

/// Checks that the caller is an admin of all the cities in which a token has a role. If those cities have all been
/// deleted, the caller must be an admin of every city.
fn require_control(caller: &Caller, token: &Token) -> Result<()> {
    let every_city = token.roles.is_empty().then(|| Token::EVERY_CITY.to_owned());
    require_admin(caller, token.roles.keys().chain(&every_city))
}

pub fn create_token(database: &Database, caller: &Caller, request: v1::CreateTokenRequest) -> Result<v1::Token> {
    // Pin the cities before the check, so that a deleted city's admin cannot grant a role in a new city of that name.
    let database = &request.grants.iter().fold(database.clone(), |database, grant| database.pinned_to(&grant.city));
    let caller = &caller.refreshed(database)?;
    require_admin(caller, request.grants.iter().map(|grant| &grant.city))?;
    // Commits and undo identify their author by name. To prevent impersonation, an admin may not use the name of
    // someone who has a token for cities that the admin does not control.
    let is_uncontrolled =
        |token: &Token| token.owner == request.owner && require_admin(caller, token.roles.keys()).is_err();
    if caller.token().is_some_and(|own| own.owner != request.owner) && database.tokens()?.iter().any(is_uncontrolled) {
        return Err(Error::Forbidden(format!(
            "{} has a token for other cities. Ask an admin of those cities",
            request.owner
        )));
    }
    let role = |grant: v1::Grant| {
        let access = Access::from_wire(grant.access, "role")?;
        Ok((
            grant.city,
            access.ok_or_else(|| Error::Invalid("a grant has no role. Use reader, editor or admin".into()))?,
        ))
    };
    let (created, secret) =
        database.create_token(&request.owner, request.grants.into_iter().map(role).collect::<Result<_>>()?)?;
    tracing::info!(
        token = created.id,
        owner = created.owner,
        by = caller.token().map(|token| &token.id),
        "a token was made"
    );
    Ok(v1::Token { secret, ..token(&created) })
}

pub fn list_tokens(database: &Database, caller: &Caller) -> Result<v1::ListTokensResponse> {
    require_admin(caller, std::iter::empty())?;
    let tokens = database.tokens()?.into_iter().filter(|token| require_control(caller, token).is_ok());
    Ok(v1::ListTokensResponse { tokens: tokens.map(|each| token(&each)).collect() })
}

pub fn revoke_token(database: &Database, caller: &Caller, request: v1::RevokeTokenRequest) -> Result<v1::Token> {
    // Anyone may revoke their own token.
    if caller.token().is_none_or(|own| own.id != request.id) {
        require_admin(caller, std::iter::empty())?;
        require_control(caller, &database.token(&request.id)?).map_err(|_| Token::unknown())?;
    }
    let revoked = database.revoke_token(&request.id)?;
    tracing::info!(token = revoked.id, by = caller.token().map(|token| &token.id), "a token was revoked");
    Ok(token(&revoked))
}

/// Deletes a city. `by` is the ID of the caller's token, which is logged.
pub fn delete(database: &Database, request: v1::DeleteRequest, by: Option<&str>) -> Result<v1::Deletion> {
    let Deletion { forks, tokens, warning, .. } = database.delete(&request.city)?;
    tracing::info!(city = request.city, by, warning, "a city was deleted");
    Ok(v1::Deletion { city: request.city, forks, tokens, warning: warning.unwrap_or_default() })
}

pub fn backup(database: &Database, responder: &Responder<v1::FileChunk>) -> Result<()> {
    database.backup(FileSender { send: &|chunk| responder.send(chunk), revision: Revision(0) })
}

/// Restores an uploaded backup. It is written to a temporary file first, because it may be larger than memory and is
/// read twice.
pub async fn restore_backup(
    database: Database,
    request: Request<Streaming<v1::RestoreBackupRequest>>,
) -> Result<v1::ListCitiesResponse, Status> {
    let caller = Caller::of(request.extensions())?.clone();
    require_admin(&caller, [&Token::EVERY_CITY.to_owned()].into_iter())?;
    let unwritable = |error: std::io::Error| {
        Error::Unavailable(format!("the backup cannot be written to a temporary file: {error}"))
    };
    let (mut upload, mut file) = (request.into_inner(), tempfile::tempfile().map_err(unwritable)?);
    while let Some(message) = upload::next(&mut upload).await? {
        file = blocking(move || file.write_all(&message.data).map(|()| file).map_err(unwritable)).await?;
    }
    blocking(move || {
        caller.check_allowed(&database)?;
        file.rewind().map_err(unwritable)?;
        in_own_pool(|| database.restore_backup(file))?;
        reads::list_cities(&database, &caller)
    })
    .await
}

pub fn rebuild(
    database: &Database,
    request: v1::RebuildRequest,
    responder: &Responder<v1::RebuildResponse>,
) -> Result<()> {
    let response = |part| v1::RebuildResponse { part: Some(part) };
    let progress = |stage: &str, done, total| responder.report(stage, done, total, |p| response(Part::Progress(p)));
    let repaired = database.rebuild_with(&request.city, &progress)?.iter().map(|revision| revision.0).collect();
    responder.send(response(Part::Rebuilt(v1::Rebuilt { mended: repaired })))
}
