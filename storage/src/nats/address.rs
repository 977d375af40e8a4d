//! Parses a comma-separated list of NATS URLs into server addresses and a login.

use async_nats::ServerAddr;
use percent_encoding::percent_decode_str;

use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub enum Login {
    Anonymous,
    Token(String),
    Password { user: String, password: String },
}

/// Returns the servers, and the logins to try in order. Errors never quote a URL, because it may contain a password.
///
/// The login comes from the first URL. It is tried percent-decoded and then as written, because text such as `%41` can
/// be meant either way.
pub fn parse(urls: &str) -> Result<(Vec<ServerAddr>, Vec<Login>)> {
    let (servers, userinfo): (Vec<String>, Vec<Option<&str>>) = urls.split(',').map(split_userinfo).unzip();
    let servers = servers.iter().map(|server| server.parse()).collect::<std::io::Result<_>>().map_err(|_| {
        Error::Refused(
            "the shared log's URL is not valid. Write it as nats://HOST:PORT, separate several URLs with commas, \
             and write a comma in a password as %2C"
                .into(),
        )
    })?;
    let login = |decode: fn(&str) -> String| match userinfo[0].map(|text| (text, text.split_once(':'))) {
        None => Login::Anonymous,
        Some((token, None)) => Login::Token(decode(token)),
        Some((token, Some((_, "")))) => Login::Token(decode(token.trim_end_matches(':'))),
        Some((_, Some((user, password)))) => Login::Password { user: decode(user), password: decode(password) },
    };
    let mut logins = vec![login(|text| percent_decode_str(text).decode_utf8_lossy().into()), login(str::to_owned)];
    logins.dedup();
    Ok((servers, logins))
}

/// Separates a URL from its login, which ends at the last `@`.
fn split_userinfo(url: &str) -> (String, Option<&str>) {
    let (scheme, rest) = url.trim().split_once("://").unwrap_or(("nats", url.trim()));
    let (userinfo, server) = rest.rsplit_once('@').unwrap_or(("", rest));
    (format!("{scheme}://{server}"), Some(userinfo).filter(|text| !text.is_empty()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn password(password: &str) -> Login {
        Login::Password { user: "ada".into(), password: password.into() }
    }

    #[test]
    fn a_password_may_be_raw_or_percent_encoded() {
        for raw in ["a=b@c", "a/b#c?d:e", "50%off", "pässword"] {
            let (servers, logins) = parse(&format!("tls://ada:{raw}@one:4222, two")).unwrap();
            assert_eq!(Vec::from_iter(servers.iter().map(ServerAddr::host)), ["one", "two"]);
            assert!(servers[0].tls_required());
            assert_eq!(logins, [password(raw)]);
        }
        assert_eq!(parse("nats://ada:a%3Db%40c%2C@one").unwrap().1, ["a=b@c,", "a%3Db%40c%2C"].map(password));
    }

    #[test]
    fn a_login_without_a_password_is_a_token() {
        assert_eq!(parse("nats://c2VjcmV0==@one").unwrap().1, [Login::Token("c2VjcmV0==".into())]);
        assert_eq!(parse("one:4222").unwrap().1, [Login::Anonymous]);
    }
}
