//! Tokens and backups.

use tokio_stream::{Stream, StreamExt};
use tonic::Streaming;

use crate::{Client, Result, v1};

impl Client {
    /// The answer holds the secret, which cannot be had again.
    pub async fn create_token(&self, owner: &str, grants: Vec<v1::Grant>) -> Result<v1::Token> {
        Ok(self.rpc().create_token(v1::CreateTokenRequest { owner: owner.into(), grants }).await?.into_inner())
    }

    /// The tokens that this caller could have made.
    pub async fn tokens(&self) -> Result<Vec<v1::Token>> {
        Ok(self.rpc().list_tokens(v1::ListTokensRequest {}).await?.into_inner().tokens)
    }

    /// Revokes the token with an ID.
    pub async fn revoke_token(&self, id: &str) -> Result<v1::Token> {
        Ok(self.rpc().revoke_token(v1::RevokeTokenRequest { id: id.into() }).await?.into_inner())
    }

    /// Streams the whole database as one file.
    pub async fn backup(&self) -> Result<Streaming<v1::FileChunk>> {
        Ok(self.rpc().backup(v1::BackupRequest {}).await?.into_inner())
    }

    /// Fills a database that has no cities from such a file, given in pieces of a few MiB at most.
    pub async fn restore_backup(
        &self,
        pieces: impl Stream<Item = Vec<u8>> + Send + 'static,
    ) -> Result<Vec<v1::CitySummary>> {
        Ok(self.rpc().restore_backup(pieces.map(|data| v1::RestoreBackupRequest { data })).await?.into_inner().cities)
    }
}
