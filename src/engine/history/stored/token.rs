//! The stored form of an access token.

use std::time::{Duration, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use super::values::{Stored, load};
use super::{decode, encode};
use crate::error::Result;
use crate::history::Token;

#[derive(Serialize, Deserialize)]
enum StoredToken {
    V1 { owner: String, roles: Vec<(String, u8)>, unix_seconds: u32, is_revoked: bool, sha256: Vec<u8> },
}

pub fn encode_token(token: &Token) -> Result<Vec<u8>> {
    encode(&StoredToken::V1 {
        owner: token.owner.clone(),
        roles: token.roles.iter().map(|(city, access)| (city.clone(), access.store())).collect(),
        unix_seconds: token.created.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() as u32,
        is_revoked: token.is_revoked,
        sha256: token.hash.clone(),
    })
}

pub fn decode_token(id: &str, bytes: &[u8]) -> Result<Token> {
    let StoredToken::V1 { owner, roles, unix_seconds, is_revoked, sha256: hash } = decode(bytes)?;
    let roles = roles.into_iter().map(|(city, access)| Ok((city, load(access)?))).collect::<Result<_>>()?;
    Ok(Token {
        id: id.to_owned(),
        owner,
        roles,
        created: UNIX_EPOCH + Duration::from_secs(unix_seconds.into()),
        is_revoked,
        hash,
    })
}
