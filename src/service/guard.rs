//! What every request over the network passes first: the checks of Host, Origin, token and rate.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderName, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use platbook_engine::{Database, Error, Result};
use tonic::transport::server::{TcpConnectInfo, TlsConnectInfo};
use tonic::{Code, Status};

use super::ServeOptions;
use super::caller::Caller;
use super::http::refusal;
use super::metrics::Metrics;
use super::quota::Rates;

pub(super) struct Guard {
    pub database: Database,
    pub options: ServeOptions,
    pub metrics: Metrics,
    pub rates: Rates,
}

pub(super) async fn guard(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    let (started, uri) = (Instant::now(), request.uri().clone());
    let is_call = given(&request, header::CONTENT_TYPE).is_some_and(|kind| kind.starts_with("application/grpc"));
    let mut token = None;
    let response = match guard.check(&request) {
        Ok(caller) => {
            token = caller.as_ref().and_then(Caller::token).map(|token| token.id.clone());
            caller.map(|caller| request.extensions_mut().insert(caller));
            next.run(request).await
        }
        Err(error) if is_call => Status::from(error).into_http(),
        Err(error) => refusal(error.into()).into_response(),
    };

    let code = response.headers().get("grpc-status").map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()));
    // Only known paths are named, so that the metrics stay few.
    let (call, outcome) = match (is_call, uri.path()) {
        (true, path) => (guard.metrics.call_named(path), format!("{code:?}")),
        (false, path) => {
            (if path.starts_with("/cities/") { "tiles" } else { "page" }, response.status().as_str().to_owned())
        }
    };
    let seconds = started.elapsed().as_secs_f64();
    match code {
        Code::Unauthenticated | Code::PermissionDenied | Code::ResourceExhausted => {
            tracing::info!(call, outcome, token, "refused")
        }
        _ => tracing::debug!(call, outcome, token, seconds, "answered"),
    }
    guard.metrics.count(call, outcome, seconds);
    response
}

impl Guard {
    /// `None` for what is open to all.
    fn check(&self, request: &Request) -> Result<Option<Caller>> {
        let asks_for_token = !self.options.no_tokens && self.database.has_tokens();
        self.check_site(request, asks_for_token)?;
        let is_private =
            ["/platbook.", "/cities/", "/metrics"].iter().any(|start| request.uri().path().starts_with(start));
        let caller = match secret(request) {
            _ if !is_private => Ok(None),
            _ if self.options.no_tokens => Ok(Some(Caller::Anyone)),
            _ if !asks_for_token => Ok(Some(Caller::Local)),
            Some(secret) => self.database.authenticate(secret).map(|token| Some(Caller::Bearer(token))),
            None => Err(Error::Unauthenticated(
                "this server asks for a token. Give one with --token or PLATBOOK_TOKEN".into(),
            )),
        };
        let token = caller.as_ref().ok().and_then(|caller| caller.as_ref()?.token());
        self.rates.count(
            token.map_or_else(|| peer(request).map(|ip| ip.to_string()).unwrap_or_default(), |token| token.id.clone()),
        )?;
        caller
    }

    /// Another site's page can reach this server through the user's browser, even under that site's own name.
    fn check_site(&self, request: &Request, asks_for_token: bool) -> Result<()> {
        let host =
            given(request, header::HOST).or(request.uri().authority().map(Authority::as_str)).unwrap_or("localhost");
        let name_in =
            |authority: &str| authority.parse::<Authority>().map(|it| it.host().to_lowercase()).unwrap_or_default();
        let is_listed = |name: &str| self.options.hosts.iter().any(|listed| listed.eq_ignore_ascii_case(name));
        let name = name_in(host);
        // No other site can have an address or localhost for its name, and none has the token.
        if !(asks_for_token
            || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || name == "localhost"
            || is_listed(&name))
        {
            return Err(Error::Forbidden(format!(
                "this server does not answer to the name {name:?}. Start it with --host for that name"
            )));
        }
        let is_own = |origin: &str| {
            origin.split_once("://").is_some_and(|(_, from)| from.eq_ignore_ascii_case(host) || is_listed(from))
        };
        let is_embedded = given(request, HeaderName::from_static("sec-fetch-site")) == Some("cross-site")
            && given(request, HeaderName::from_static("sec-fetch-mode")) != Some("navigate");
        if is_embedded
            || request.headers().contains_key(header::ORIGIN) && !given(request, header::ORIGIN).is_some_and(is_own)
        {
            return Err(Error::Forbidden("pages of other sites may not use this server".into()));
        }
        Ok(())
    }
}

fn given(request: &Request, name: HeaderName) -> Option<&str> {
    request.headers().get(name)?.to_str().ok()
}

/// Tiles may have it in their URL, since not every map client can set a header.
fn secret(request: &Request) -> Option<&str> {
    let in_header = given(request, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
    let in_header =
        in_header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, secret)| secret.trim());
    let query = request.uri().query().filter(|_| request.uri().path().starts_with("/cities/"));
    in_header.or_else(|| query?.split('&').find_map(|pair| pair.strip_prefix("token=")))
}

fn peer(request: &Request) -> Option<IpAddr> {
    let secure = || request.extensions().get::<TlsConnectInfo<TcpConnectInfo>>().map(TlsConnectInfo::get_ref);
    Some(request.extensions().get::<TcpConnectInfo>().or_else(secure)?.remote_addr()?.ip())
}
