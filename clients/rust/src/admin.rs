//! The calls that manage access tokens and backups.

use tokio_stream::{Stream, StreamExt};
use tonic::Streaming;

use crate::retry::{is_passing, retried};
use crate::{Client, Result, v1};

impl Client {
    /// Creates an access token with the given roles. Save the secret in the response, because it cannot be retrieved
    /// later. The call is not retried.
    pub async fn create_token(&self, owner: &str, grants: Vec<v1::Grant>) -> Result<v1::Token> {
        let request = v1::CreateTokenRequest { owner: owner.into(), grants };
        retried!(self, retries: 0, { self.rpc().create_token(request.clone()).await?.into_inner() })
    }

    /// Lists the tokens that the caller would have permission to create.
    pub async fn tokens(&self) -> Result<Vec<v1::Token>> {
        retried!(self, { self.rpc().list_tokens(v1::ListTokensRequest {}).await?.into_inner().tokens })
    }

    /// Revokes the token with the given ID, and returns it.
    pub async fn revoke_token(&self, id: &str) -> Result<v1::Token> {
        retried!(self, { self.rpc().revoke_token(v1::RevokeTokenRequest { id: id.into() }).await?.into_inner() })
    }

    /// Streams a backup of the whole database as one file.
    pub async fn backup(&self) -> Result<Streaming<v1::FileChunk>> {
        retried!(self, { self.rpc().backup(v1::BackupRequest {}).await?.into_inner() })
    }

    /// Restores a backup into a database that has no cities, and returns the restored cities.
    ///
    /// `pieces` yields the backup file in chunks, each of at most a few MiB.
    pub async fn restore_backup(
        &self,
        pieces: impl Stream<Item = Vec<u8>> + Send + 'static,
    ) -> Result<Vec<v1::CitySummary>> {
        let (turn, requests) = (self.turn(), pieces.map(|data| v1::RestoreBackupRequest { data }));
        let response = self.rpc().restore_backup(requests).await;
        Ok(response.inspect_err(|status| _ = is_passing(status).then(|| self.fail_over(turn)))?.into_inner().cities)
    }
}
