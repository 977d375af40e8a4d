//! What is served over plain HTTP: the editor, tiles, example timelines, health and metrics.

use std::io::Write;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Extension, Path, Query, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use flate2::Compression;
use flate2::write::GzEncoder;
use platbook_engine::internal::tiles;
use platbook_engine::internal::tiles::Tile;
use platbook_engine::{Access, City, Database, Error, Moment, Result, Revision, Token};
use serde::Deserialize;
use tonic::{Code, Status};

use super::caller::Caller;
use super::guard::Guard;
use super::streaming::blocking;
use crate::timelines::EXAMPLES;

/// The page may load nothing from anywhere else, and no other page may frame it.
const CONTENT_POLICY: &str =
    "default-src 'self'; img-src 'self' data: blob:; worker-src 'self' blob:; frame-ancestors 'none'";

pub(super) fn routes(guard: Arc<Guard>) -> Router {
    Router::new()
        .route("/cities/{city}/tiles.json", get(tile_json))
        .route("/cities/{city}/tiles/{at}/{z}/{x}/{file}", get(tile))
        .route("/examples/{file}", get(example))
        .route("/health", get(health))
        .route("/metrics", get(metrics))
        .fallback(editor)
        .with_state(guard)
}

async fn health(State(guard): State<Arc<Guard>>) -> Result<&'static str, Refusal> {
    guard.database.trouble().map_or(Ok("ok\n"), |trouble| Err(refusal(Error::Unavailable(trouble).into())))
}

async fn metrics(State(guard): State<Arc<Guard>>, Extension(caller): Extension<Caller>) -> Result<Response, Refusal> {
    let text = caller
        .require(Token::EVERY_CITY, Access::Reader)
        .and_then(|()| guard.metrics.text(&guard.database))
        .map_err(|error| refusal(error.into()))?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text).into_response())
}

async fn editor(uri: Uri, headers: HeaderMap) -> Response {
    if headers.get(header::CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc")) {
        return Status::unimplemented("there is no such call. The server may be older than the client").into_http();
    }
    match platbook_web::file(if uri.path() == "/" { "index.html" } else { uri.path().trim_start_matches('/') }) {
        Some((kind, contents)) => {
            let version = xxhash_rust::xxh3::xxh3_64(contents).to_string();
            let response = fresh(&headers, kind, version, move || Ok(contents.to_vec())).await;
            ([(header::CONTENT_SECURITY_POLICY, CONTENT_POLICY)], response.map_err(refusal)).into_response()
        }
        None => refusal(Error::NotFound("there is no such page. The editor is at /".into()).into()).into_response(),
    }
}

async fn example(Path(file): Path<String>) -> Result<&'static str, Refusal> {
    let found = EXAMPLES.iter().find(|example| example.0 == file).map(|example| example.1);
    found.ok_or_else(|| refusal(Error::NotFound("there is no such example".into()).into()))
}

#[derive(Deserialize)]
struct TileJsonQuery {
    at: Option<String>,
    token: Option<String>,
}

async fn tile_json(
    State(guard): State<Arc<Guard>>,
    Extension(caller): Extension<Caller>,
    Path(name): Path<String>,
    Query(TileJsonQuery { at, token }): Query<TileJsonQuery>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    let given = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
    let host = given("host").or(uri.authority().map(|authority| authority.as_str())).unwrap_or("localhost");
    let at = at.unwrap_or_else(|| LATEST.into());
    let folder = uri.path().trim_end_matches(".json");
    let scheme = given("x-forwarded-proto").unwrap_or(if guard.options.tls.is_some() { "https" } else { "http" });
    let query = token.map(|token| format!("?token={token}")).unwrap_or_default();
    let template = format!("{scheme}://{host}{folder}/{at}/{{z}}/{{x}}/{{y}}.mvt{query}");
    let description =
        blocking(move || tiles::describe(&city_at(&guard.database, &caller, &name, &at)?, &name, &template))
            .await
            .map_err(refusal)?;
    Ok(([(header::CONTENT_TYPE, "application/json")], description.to_string()).into_response())
}

async fn tile(
    State(guard): State<Arc<Guard>>,
    Extension(caller): Extension<Caller>,
    Path((name, at, z, x, file)): Path<(String, String, u8, u32, String)>,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    type Draw = fn(&City, Tile) -> Result<Vec<u8>>;
    let unknown = || refusal(Error::NotFound("a tile is named Z/X/Y.mvt, or Z/X/Y.png for the terrain".into()).into());
    let (y, kind, draw): (_, _, Draw) = match file.split_once('.') {
        Some((y, "mvt" | "pbf")) => (y, "application/vnd.mapbox-vector-tile", City::vector_tile),
        Some((y, "png")) => (y, "image/png", tiles::terrain),
        _ => return Err(unknown()),
    };
    let tile = Tile::new(z, x, y.parse().map_err(|_| unknown())?).map_err(|error| refusal(error.into()))?;
    let city = blocking(move || city_at(&guard.database, &caller, &name, &at)).await.map_err(refusal)?;
    let version = format!("{}-{}", city.digest(), env!("CARGO_PKG_VERSION"));
    fresh(&headers, kind, version, move || draw(&city, tile)).await.map_err(refusal)
}

const LATEST: &str = "latest";

/// `at` is `latest`, a revision, `year:N` or a tag.
fn city_at(database: &Database, caller: &Caller, name: &str, at: &str) -> Result<City> {
    caller.require(name, Access::Reader)?;
    let moment = match (at.parse(), at.strip_prefix("year:").map(str::parse)) {
        _ if at == LATEST => Moment::Head,
        (Ok(revision), _) => Moment::Revision(Revision(revision)),
        (_, Some(Ok(year))) => Moment::Year(year),
        _ => Moment::Tag(at.to_owned()),
    };
    database.city(name)?.at(&moment)
}

/// Makes and compresses the contents only if the client does not have this version already.
async fn fresh(
    request: &HeaderMap,
    kind: &'static str,
    version: String,
    contents: impl FnOnce() -> Result<Vec<u8>> + Send + 'static,
) -> Result<Response, Status> {
    let tag = format!("W/\"{version}\"");
    let mentions = |name, word: &str| {
        request.get(name).and_then(|value| value.to_str().ok()).is_some_and(|value| value.contains(word))
    };
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::ETAG, &tag),
        (header::CACHE_CONTROL, "private, no-cache"),
        (header::VARY, "accept-encoding"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    if mentions(header::IF_NONE_MATCH, &tag) {
        return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
    }
    if kind == "image/png" || !mentions(header::ACCEPT_ENCODING, "gzip") {
        return Ok((headers, blocking(contents).await?).into_response());
    }
    let compressed = blocking(|| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        let written = encoder.write_all(&contents()?).and_then(|()| encoder.finish());
        written.map_err(|error| Error::Internal(format!("the response cannot be compressed: {error}")))
    });
    Ok((headers, [(header::CONTENT_ENCODING, "gzip")], compressed.await?).into_response())
}

type Refusal = (StatusCode, String);

pub(super) fn refusal(status: Status) -> Refusal {
    let code = match status.code() {
        Code::NotFound | Code::OutOfRange => StatusCode::NOT_FOUND,
        Code::InvalidArgument | Code::FailedPrecondition => StatusCode::BAD_REQUEST,
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::PermissionDenied => StatusCode::FORBIDDEN,
        Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
        Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    (code, format!("{}\n", status.message()))
}
