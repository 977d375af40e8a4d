//! Tokens, backups, rebuilding and deleting.

use std::io::{Seek, Write};

use platbook_engine::internal::in_own_pool;
use platbook_engine::{Access, Database, Deletion, Error, Result, Revision, Token};
use platbook_proto::v1::{self, rebuild_response::Part};
use tonic::{Request, Status, Streaming};

use super::caller::Caller;
use super::streaming::{File, Outlet, blocking};
use super::{reads, style, upload};

pub(super) fn token(token: &Token) -> v1::Token {
    let grant = |(city, &access): (&String, &Access)| v1::Grant {
        city: city.clone(),
        access: style::number(Access::ALL, access),
    };
    v1::Token {
        id: token.id.clone(),
        owner: token.owner.clone(),
        grants: token.roles.iter().map(grant).collect(),
        created: Some(token.created.into()),
        revoked: token.is_revoked,
        secret: String::new(),
    }
}

/// Tokens that were made while the server was open to all would count once it is not.
fn require_admin<'c>(caller: &Caller, mut cities: impl Iterator<Item = &'c String>) -> Result<()> {
    if matches!(caller, Caller::Anyone) {
        return Err(Error::Forbidden("a server with --no-tokens does not handle tokens. Stop it, and use --db".into()));
    }
    cities.try_for_each(|city| caller.require(city, Access::Admin))
}

/// A token whose cities have all been deleted concerns only the admins of every city.
fn require_control(caller: &Caller, token: &Token) -> Result<()> {
    let every_city = token.roles.is_empty().then(|| Token::EVERY_CITY.to_owned());
    require_admin(caller, token.roles.keys().chain(&every_city))
}

pub(super) fn create_token(database: &Database, caller: &Caller, request: v1::CreateTokenRequest) -> Result<v1::Token> {
    // Pinned before the check, so that the admin of a deleted city cannot grant a role in its successor.
    let database = &request.grants.iter().fold(database.clone(), |database, grant| database.pinned_to(&grant.city));
    let caller = &caller.refreshed(database)?;
    require_admin(caller, request.grants.iter().map(|grant| &grant.city))?;
    // Commits and undo go by name, so an admin of one city may not borrow that of someone beyond it.
    let is_beyond = |token: &Token| token.owner == request.owner && require_admin(caller, token.roles.keys()).is_err();
    if caller.token().is_some_and(|own| own.owner != request.owner) && database.tokens()?.iter().any(is_beyond) {
        return Err(Error::Forbidden(format!("{} has a token for other cities. Ask an admin of those", request.owner)));
    }
    let role = |grant: v1::Grant| {
        let access = style::variant(Access::ALL, Some(grant.access), "role")?;
        Ok((
            grant.city,
            access.ok_or_else(|| Error::Invalid("a grant has no role. Use reader, editor or admin".into()))?,
        ))
    };
    let (made, secret) =
        database.create_token(&request.owner, request.grants.into_iter().map(role).collect::<Result<_>>()?)?;
    tracing::info!(token = made.id, owner = made.owner, by = caller.token().map(|token| &token.id), "a token was made");
    Ok(v1::Token { secret, ..token(&made) })
}

pub(super) fn list_tokens(database: &Database, caller: &Caller) -> Result<v1::ListTokensResponse> {
    require_admin(caller, std::iter::empty())?;
    let tokens = database.tokens()?.into_iter().filter(|token| require_control(caller, token).is_ok());
    Ok(v1::ListTokensResponse { tokens: tokens.map(|each| token(&each)).collect() })
}

pub(super) fn revoke_token(database: &Database, caller: &Caller, request: v1::RevokeTokenRequest) -> Result<v1::Token> {
    // Anyone may give up their own.
    if caller.token().is_none_or(|own| own.id != request.id) {
        require_admin(caller, std::iter::empty())?;
        require_control(caller, &database.token(&request.id)?).map_err(|_| Token::unknown())?;
    }
    let revoked = database.revoke_token(&request.id)?;
    tracing::info!(token = revoked.id, by = caller.token().map(|token| &token.id), "a token was revoked");
    Ok(token(&revoked))
}

/// `by` is the ID of the caller's token, for the server's log.
pub(super) fn delete(database: &Database, request: v1::DeleteRequest, by: Option<&str>) -> Result<v1::Deletion> {
    let Deletion { forks, tokens, warning, .. } = database.delete(&request.city)?;
    tracing::info!(city = request.city, by, warning, "a city was deleted");
    Ok(v1::Deletion { city: request.city, forks, tokens, warning: warning.unwrap_or_default() })
}

pub(super) fn backup(database: &Database, outlet: &Outlet<v1::FileChunk>) -> Result<()> {
    database.backup(File { send: &|chunk| outlet.send(chunk), revision: Revision(0) })
}

/// The file may be larger than memory, and is read twice, so it is put on disk first.
pub(super) async fn restore_backup(
    database: Database,
    request: Request<Streaming<v1::RestoreBackupRequest>>,
) -> Result<v1::ListCitiesResponse, Status> {
    let caller = Caller::of(request.extensions())?.clone();
    require_admin(&caller, [&Token::EVERY_CITY.to_owned()].into_iter())?;
    let unwritable =
        |error: std::io::Error| Error::Unavailable(format!("the backup cannot be put in a temporary file: {error}"));
    let (mut upload, mut file) = (request.into_inner(), tempfile::tempfile().map_err(unwritable)?);
    while let Some(message) = upload::next(&mut upload).await? {
        file = blocking(move || file.write_all(&message.data).map(|()| file).map_err(unwritable)).await?;
    }
    blocking(move || {
        caller.confirm(&database)?;
        file.rewind().map_err(unwritable)?;
        in_own_pool(|| database.restore_backup(file))?;
        reads::list_cities(&database, &caller)
    })
    .await
}

pub(super) fn rebuild(
    database: &Database,
    request: v1::RebuildRequest,
    outlet: &Outlet<v1::RebuildResponse>,
) -> Result<()> {
    let response = |part| v1::RebuildResponse { part: Some(part) };
    let progress = |stage: &str, done, total| outlet.report(stage, done, total, |p| response(Part::Progress(p)));
    let mended = database.rebuild_with(&request.city, &progress)?.iter().map(|revision| revision.0).collect();
    outlet.send(response(Part::Rebuilt(v1::Rebuilt { mended })))
}
