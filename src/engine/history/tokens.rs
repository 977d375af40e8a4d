//! Access tokens and their roles. Only the SHA-256 hash of each secret is stored.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::digest::{SHA256, digest};
use ring::rand::{SecureRandom, SystemRandom};

use super::database::check_name;
use super::{Action, Database, Request, log_name, stored};
use crate::error::{Error, Result, require};

const LABEL_PREFIX: &str = "token/";
/// Every secret starts with this, so that people and secret scanners can recognise it.
const SECRET_PREFIX: &str = "platbook";
const MAX_STORED_BYTES: usize = 2_000;

/// A token's role in a city. Each role includes the permissions of the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Access {
    /// May read, export and watch.
    Reader,
    /// May also commit, and create tags.
    Editor,
    /// May also restore, rebuild and delete the city, delete tags, and grant roles.
    Admin,
}

impl Access {
    #[doc(hidden)]
    pub const ALL: &[Self] = &[Self::Reader, Self::Editor, Self::Admin];

    /// Returns the role's name in lower case, such as `editor`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Reader => "reader",
            Self::Editor => "editor",
            Self::Admin => "admin",
        }
    }
}

/// An access token, without its secret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Token {
    /// The public identifier, which appears in lists and logs.
    pub id: String,
    /// The author that is recorded for commits made with this token.
    pub owner: String,
    /// The token's role in each city. The key [`Token::EVERY_CITY`] covers all cities, including future ones. A role in
    /// a particular city ends when that city is deleted.
    pub roles: BTreeMap<String, Access>,
    /// When the token was created, in whole seconds.
    pub created: SystemTime,
    /// Whether the token has been revoked. Revoked tokens are kept, so that revoking the last one does not open the
    /// database to everyone.
    pub is_revoked: bool,
    pub(super) hash: Vec<u8>,
}

impl Token {
    /// The key in `roles` that stands for all cities.
    pub const EVERY_CITY: &str = "*";

    #[doc(hidden)]
    pub fn unknown() -> Error {
        Error::NotFound("there is no such token. List the tokens to see their IDs".into())
    }

    /// Returns whether the token has at least this role in a city, and has not been revoked.
    pub fn allows(&self, city: &str, access: Access) -> bool {
        !self.is_revoked && [city, Self::EVERY_CITY].iter().any(|name| self.roles.get(*name) >= Some(&access))
    }
}

impl Database {
    /// Creates a token, and returns it with its secret, which cannot be retrieved later. Once a database has a token,
    /// its servers require one for access.
    pub fn create_token(&self, owner: &str, roles: BTreeMap<String, Access>) -> Result<(Token, String)> {
        Request::new(owner, Action::Undo).check()?;
        require!(!roles.is_empty(), "the token has no role. Give it a role in a city, or in * for all cities");
        roles.keys().filter(|city| *city != Token::EVERY_CITY).try_for_each(|city| check_name("city", city))?;
        let mut random = [0; 38];
        SystemRandom::new()
            .fill(&mut random)
            .map_err(|_| Error::Unavailable("the operating system could not provide random numbers".into()))?;
        let id: String = random[..6].iter().map(|byte| format!("{byte:02x}")).collect();
        let secret = format!("{SECRET_PREFIX}_{id}_{}", URL_SAFE_NO_PAD.encode(&random[6..]));
        let created =
            UNIX_EPOCH + Duration::from_secs((self.clock)().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs());
        let token = Token { id, owner: owner.to_owned(), roles, created, is_revoked: false, hash: hash(&secret) };
        // Roles are stored by log name, so that a new city does not inherit the roles of a deleted one with the same
        // name.
        self.log.refresh()?;
        let log_of = |city: &str| if city == Token::EVERY_CITY { Ok(city.to_owned()) } else { self.log_name(city) };
        let roles = token.roles.iter().map(|(city, &access)| Ok((log_of(city)?, access))).collect::<Result<_>>()?;
        self.store_token(&Token { roles, ..token.clone() })?;
        Ok((token, secret))
    }

    /// Returns all tokens, including revoked ones, sorted by ID.
    pub fn tokens(&self) -> Result<Vec<Token>> {
        let token = |(key, value): &(String, Vec<u8>)| {
            Ok(self.resolve_roles(stored::decode_token(&key[LABEL_PREFIX.len()..], value)?))
        };
        self.log.labels(LABEL_PREFIX).iter().map(token).collect()
    }

    /// Returns the token with this ID.
    pub fn token(&self, id: &str) -> Result<Token> {
        self.stored_token(id).map(|token| self.resolve_roles(token))
    }

    /// Revokes a token. It is rejected from then on, and its open streams end before their next message.
    pub fn revoke_token(&self, id: &str) -> Result<Token> {
        let token = Token { is_revoked: true, ..self.stored_token(id)? };
        self.store_token(&token).map(|()| self.resolve_roles(token))
    }

    /// Returns the token that has this secret. It fails if the secret is unknown or the token has been revoked.
    pub fn authenticate(&self, secret: &str) -> Result<Token> {
        match self.token(secret.split('_').nth(1).unwrap_or_default()) {
            // The comparison need not take constant time, because timing a comparison of hashes reveals nothing about
            // the secret.
            Ok(token) if token.hash == hash(secret) && !token.is_revoked => Ok(token),
            Ok(_) | Err(Error::NotFound(_)) => {
                Err(Error::Unauthenticated("the token is unknown or revoked. Ask an admin for a new one".into()))
            }
            Err(error) => Err(error),
        }
    }

    #[doc(hidden)]
    pub fn has_tokens(&self) -> bool {
        let known = &self.shared.has_tokens;
        known.get().is_some() || !self.log.labels(LABEL_PREFIX).is_empty() && *known.get_or_init(|| true)
    }

    fn stored_token(&self, id: &str) -> Result<Token> {
        stored::decode_token(id, &self.log.label(&format!("{LABEL_PREFIX}{id}")).ok_or_else(Token::unknown)?)
    }

    /// Converts a stored token's roles from log names to city names, and drops those in deleted cities. A token with no
    /// roles left counts as revoked.
    fn resolve_roles(&self, token: Token) -> Token {
        let live = token.roles.into_iter().filter(|(log, _)| !self.log.is_deleted(log));
        let roles = BTreeMap::from_iter(live.map(|(log, access)| (log_name::city(&log).to_owned(), access)));
        Token { is_revoked: token.is_revoked || roles.is_empty(), roles, ..token }
    }

    fn store_token(&self, token: &Token) -> Result<()> {
        let bytes = stored::encode_token(token)?;
        if bytes.len() > MAX_STORED_BYTES {
            return Err(Error::TooLarge(format!(
                "a token's owner and cities must fit in {MAX_STORED_BYTES} bytes. Use * for all cities, or \
                 several tokens"
            )));
        }
        Ok(self.log.set_label(&format!("{LABEL_PREFIX}{}", token.id), Some(&bytes))?)
    }
}

fn hash(secret: &str) -> Vec<u8> {
    digest(&SHA256, secret.as_bytes()).as_ref().to_vec()
}
