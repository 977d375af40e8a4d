//! Tokens, and what each may do. Only a hash of each secret is stored.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use ring::digest::{SHA256, digest};
use ring::rand::{SecureRandom, SystemRandom};

use super::database::check_name;
use super::{Action, Database, Request, log_name, stored};
use crate::error::{Error, Result, require};

const LABEL: &str = "token/";
/// Lets people and scanners know a secret when they see one.
const PREFIX: &str = "platbook";
const MAX_STORED_BYTES: usize = 2_000;

/// A role in a city. Each may do all that the ones before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Reads, exports and watches.
    Reader,
    /// Commits, and sets tags.
    Editor,
    /// Restores, rebuilds and deletes the city, deletes tags, and gives out roles.
    Admin,
}

impl Access {
    #[doc(hidden)]
    pub const ALL: &[Self] = &[Self::Reader, Self::Editor, Self::Admin];

    /// The word for it on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Reader => "reader",
            Self::Editor => "editor",
            Self::Admin => "admin",
        }
    }
}

/// All that is known of a token but its secret.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Token {
    /// Names it in lists and logs.
    pub id: String,
    /// The author of its commits.
    pub owner: String,
    /// By city. `Token::EVERY_CITY` stands for all, present and future. A role in one city ends when that is deleted.
    pub roles: BTreeMap<String, Access>,
    /// To the second.
    pub created: SystemTime,
    /// A revoked token is kept, so that revoking the last does not open the database.
    pub is_revoked: bool,
    pub(super) hash: Vec<u8>,
}

impl Token {
    /// In place of a city's name.
    pub const EVERY_CITY: &str = "*";

    #[doc(hidden)]
    pub fn unknown() -> Error {
        Error::NotFound("there is no such token. `token list` gives their IDs".into())
    }

    /// Whether it has at least this role in a city.
    pub fn allows(&self, city: &str, access: Access) -> bool {
        !self.is_revoked && [city, Self::EVERY_CITY].iter().any(|name| self.roles.get(*name) >= Some(&access))
    }
}

impl Database {
    /// Returns the token and its secret, which cannot be had again. A server asks for tokens once there is one.
    pub fn create_token(&self, owner: &str, roles: BTreeMap<String, Access>) -> Result<(Token, String)> {
        Request::new(owner, Action::Undo).check()?;
        require!(!roles.is_empty(), "the token has no role. Give it one in a city, or in * for all");
        roles.keys().filter(|city| *city != Token::EVERY_CITY).try_for_each(|city| check_name("city", city))?;
        let mut random = [0; 38];
        SystemRandom::new()
            .fill(&mut random)
            .map_err(|_| Error::Unavailable("the system gives no random numbers".into()))?;
        let id: String = random[..6].iter().map(|byte| format!("{byte:02x}")).collect();
        let secret = format!("{PREFIX}_{id}_{}", URL_SAFE_NO_PAD.encode(&random[6..]));
        let created =
            UNIX_EPOCH + Duration::from_secs((self.clock)().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs());
        let token = Token { id, owner: owner.to_owned(), roles, created, is_revoked: false, hash: hash(&secret) };
        // Stored by log, so that a city which takes the name of a deleted one does not inherit its roles.
        self.log.refresh()?;
        let log_of = |city: &str| if city == Token::EVERY_CITY { Ok(city.to_owned()) } else { self.log_name(city) };
        let roles = token.roles.iter().map(|(city, &access)| Ok((log_of(city)?, access))).collect::<Result<_>>()?;
        self.store_token(&Token { roles, ..token.clone() })?;
        Ok((token, secret))
    }

    /// In order of ID, revoked ones too.
    pub fn tokens(&self) -> Result<Vec<Token>> {
        let token =
            |(key, value): &(String, Vec<u8>)| Ok(self.in_effect(stored::decode_token(&key[LABEL.len()..], value)?));
        self.log.labels(LABEL).iter().map(token).collect()
    }

    /// The token with an ID.
    pub fn token(&self, id: &str) -> Result<Token> {
        self.stored_token(id).map(|token| self.in_effect(token))
    }

    /// It is refused from then on, and its streams end before their next message.
    pub fn revoke_token(&self, id: &str) -> Result<Token> {
        let token = Token { is_revoked: true, ..self.stored_token(id)? };
        self.store_token(&token).map(|()| self.in_effect(token))
    }

    /// The token that has this secret, unless it is revoked.
    pub fn authenticate(&self, secret: &str) -> Result<Token> {
        match self.token(secret.split('_').nth(1).unwrap_or_default()) {
            // How long a comparison of hashes takes says nothing of the secret.
            Ok(token) if token.hash == hash(secret) && !token.is_revoked => Ok(token),
            Ok(_) | Err(Error::NotFound(_)) => {
                Err(Error::Unauthenticated("the token is unknown or revoked. Ask an admin for another".into()))
            }
            Err(error) => Err(error),
        }
    }

    #[doc(hidden)]
    pub fn has_tokens(&self) -> bool {
        let known = &self.shared.has_tokens;
        known.get().is_some() || !self.log.labels(LABEL).is_empty() && *known.get_or_init(|| true)
    }

    fn stored_token(&self, id: &str) -> Result<Token> {
        stored::decode_token(id, &self.log.label(&format!("{LABEL}{id}")).ok_or_else(Token::unknown)?)
    }

    /// Names a stored token's roles by city, and drops those in deleted cities. With none left, it counts as revoked.
    fn in_effect(&self, token: Token) -> Token {
        let live = token.roles.into_iter().filter(|(log, _)| !self.log.is_deleted(log));
        let roles = BTreeMap::from_iter(live.map(|(log, access)| (log_name::city(&log).to_owned(), access)));
        Token { is_revoked: token.is_revoked || roles.is_empty(), roles, ..token }
    }

    fn store_token(&self, token: &Token) -> Result<()> {
        let bytes = stored::encode_token(token)?;
        if bytes.len() > MAX_STORED_BYTES {
            return Err(Error::TooLarge(format!(
                "a token's owner and cities take at most {MAX_STORED_BYTES} bytes. Use * or several tokens"
            )));
        }
        Ok(self.log.set_label(&format!("{LABEL}{}", token.id), Some(&bytes))?)
    }
}

fn hash(secret: &str) -> Vec<u8> {
    digest(&SHA256, secret.as_bytes()).as_ref().to_vec()
}
