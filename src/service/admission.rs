//! Checks that a caller may make a request, before its handler runs.

use platbook_engine::{Database, Error, Result, Revision};
use tonic::Request;

use super::caller::{Caller, Scoped};

/// A request whose caller has the required roles.
pub struct Admitted<R> {
    /// The database, pinned to the request's cities.
    pub database: Database,
    pub request: R,
    /// The latest revision of the city that the caller has seen. With a shared log, this server may be behind it.
    pub at_least: Revision,
    /// These hold the caller and any quota permit.
    pub extensions: tonic::Extensions,
}

impl<R: Scoped> Admitted<R> {
    /// Fails if the caller may not make the request.
    pub fn new(database: &Database, request: Request<R>) -> Result<Self> {
        let (metadata, extensions, mut request) = request.into_parts();
        // Pinning comes first, so that the role is checked for the same city that the request will reach.
        let database = request.pin(extensions.get().unwrap_or(database));
        Caller::of(&extensions)?.refreshed(&database)?.admit(&mut request)?;
        let at_least =
            metadata.get(platbook_proto::AT_LEAST).map_or(Some(0), |value| value.to_str().ok()?.parse().ok());
        let at_least = at_least
            .ok_or_else(|| Error::Invalid(format!("{} must be the number of a revision", platbook_proto::AT_LEAST)))?;
        Ok(Self { database, request, at_least: Revision(at_least), extensions })
    }

    /// Runs the request's handler. This may block.
    pub fn handle<T>(self, handler: impl FnOnce(&Database, R) -> Result<T>) -> Result<T> {
        self.wait_for_revision()?;
        // The token may have been revoked during an upload.
        Caller::of(&self.extensions)?.check_allowed(&self.database)?;
        handler(&self.database, self.request)
    }

    /// Blocks until this server has caught up with `at_least`.
    pub fn wait_for_revision(&self) -> Result<()> {
        self.request.required_roles()[0]
            .map_or(Ok(()), |(city, _)| self.database.wait_for_revision(city, self.at_least))
    }
}
