//! The middleware that every request from the network passes through first. It checks the `Host` and `Origin` headers,
//! the token and the request rate, and then logs the request and records its metrics.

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

use super::caller::Caller;
use super::limits::RateLimiter;
use super::metrics::Metrics;
use super::options::ServeOptions;
use super::status::http_error;

/// The state that the middleware and the HTTP routes share.
pub struct Guard {
    pub database: Database,
    pub options: ServeOptions,
    pub metrics: Metrics,
    pub rate_limiter: RateLimiter,
}

pub async fn guard(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    let (started, uri) = (Instant::now(), request.uri().clone());
    let is_grpc =
        header_value(&request, header::CONTENT_TYPE).is_some_and(|value| value.starts_with("application/grpc"));
    let mut token = None;
    let response = match guard.check(&request) {
        Ok(caller) => {
            token = caller.as_ref().and_then(Caller::token).map(|token| token.id.clone());
            caller.map(|caller| request.extensions_mut().insert(caller));
            next.run(request).await
        }
        Err(error) if is_grpc => Status::from(error).into_http(),
        Err(error) => http_error(error.into()).into_response(),
    };

    let code = response.headers().get("grpc-status").map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()));
    // Only known paths become labels, so that the number of time series is bounded.
    let (call, outcome) = match (is_grpc, uri.path()) {
        (true, path) => (guard.metrics.method_label(path), format!("{code:?}")),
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
    /// Authenticates a request. Returns `None` for a path that is public.
    fn check(&self, request: &Request) -> Result<Option<Caller>> {
        let requires_token = !self.options.no_tokens && self.database.has_tokens();
        self.check_site(request, requires_token)?;
        let is_private =
            ["/platbook.", "/cities/", "/metrics"].iter().any(|start| request.uri().path().starts_with(start));
        let caller = match secret(request) {
            _ if !is_private => Ok(None),
            _ if self.options.no_tokens => Ok(Some(Caller::Anyone)),
            _ if !requires_token => Ok(Some(Caller::Local)),
            Some(secret) => self.database.authenticate(secret).map(|token| Some(Caller::Bearer(token))),
            None => Err(Error::Unauthenticated(
                "this server asks for a token, but the request has none. Ask an admin for one".into(),
            )),
        };
        let token = caller.as_ref().ok().and_then(|caller| caller.as_ref()?.token());
        self.rate_limiter.count(
            token.map_or_else(|| peer(request).map(|ip| ip.to_string()).unwrap_or_default(), |token| token.id.clone()),
        )?;
        caller
    }

    /// Rejects requests that another site's page makes through the user's browser. The `Host` check stops DNS
    /// rebinding, in which the other site's own name resolves to this server.
    fn check_site(&self, request: &Request, requires_token: bool) -> Result<()> {
        let host = header_value(request, header::HOST)
            .or(request.uri().authority().map(Authority::as_str))
            .unwrap_or("localhost");
        let host_name =
            |authority: &str| authority.parse::<Authority>().map(|it| it.host().to_lowercase()).unwrap_or_default();
        let is_listed = |name: &str| self.options.hosts.iter().any(|listed| listed.eq_ignore_ascii_case(name));
        let name = host_name(host);
        // Another site's name cannot be an IP address or localhost, and another site cannot know a token.
        if !(requires_token
            || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || name == "localhost"
            || is_listed(&name))
        {
            return Err(Error::Forbidden(format!(
                "this server does not accept the host name {name:?}. Add it to the server's list of host names"
            )));
        }
        let is_same_site = |origin: &str| {
            origin.split_once("://").is_some_and(|(_, from)| from.eq_ignore_ascii_case(host) || is_listed(from))
        };
        let is_embedded = header_value(request, HeaderName::from_static("sec-fetch-site")) == Some("cross-site")
            && header_value(request, HeaderName::from_static("sec-fetch-mode")) != Some("navigate");
        if is_embedded
            || request.headers().contains_key(header::ORIGIN)
                && !header_value(request, header::ORIGIN).is_some_and(is_same_site)
        {
            return Err(Error::Forbidden("pages from other sites may not use this server".into()));
        }
        Ok(())
    }
}

fn header_value(request: &Request, name: HeaderName) -> Option<&str> {
    request.headers().get(name)?.to_str().ok()
}

/// Returns the secret of the request's token. A tile request may have it in the URL, because some map clients cannot
/// set a header.
fn secret(request: &Request) -> Option<&str> {
    let in_header = header_value(request, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
    let in_header =
        in_header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, secret)| secret.trim());
    let query = request.uri().query().filter(|_| request.uri().path().starts_with("/cities/"));
    in_header.or_else(|| query?.split('&').find_map(|pair| pair.strip_prefix("token=")))
}

fn peer(request: &Request) -> Option<IpAddr> {
    let secure = || request.extensions().get::<TlsConnectInfo<TcpConnectInfo>>().map(TlsConnectInfo::get_ref);
    Some(request.extensions().get::<TcpConnectInfo>().or_else(secure)?.remote_addr()?.ip())
}
