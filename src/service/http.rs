//! The plain HTTP routes: the map editor, tiles, example timelines, health and metrics.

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
use tonic::Status;

use super::caller::Caller;
use super::guard::Guard;
use super::status::{HttpError, http_error};
use super::streaming::blocking;
use crate::timelines::EXAMPLES;

/// The editor may not load anything from another site, and no other page may embed it in a frame.
const CONTENT_POLICY: &str =
    "default-src 'self'; img-src 'self' data: blob:; worker-src 'self' blob:; frame-ancestors 'none'";

pub fn routes(guard: Arc<Guard>) -> Router {
    Router::new()
        .route("/cities/{city}/tiles.json", get(tile_json))
        .route("/cities/{city}/tiles/{at}/{z}/{x}/{file}", get(tile))
        .route("/examples/{file}", get(example))
        .route("/health", get(health))
        .route("/metrics", get(metrics))
        .fallback(editor)
        .with_state(guard)
}

async fn health(State(guard): State<Arc<Guard>>) -> Result<&'static str, HttpError> {
    guard.database.trouble().map_or(Ok("ok\n"), |problem| Err(http_error(Error::Unavailable(problem).into())))
}

async fn metrics(State(guard): State<Arc<Guard>>, Extension(caller): Extension<Caller>) -> Result<Response, HttpError> {
    let text = caller
        .require(Token::EVERY_CITY, Access::Reader)
        .and_then(|()| guard.metrics.text(&guard.database))
        .map_err(|error| http_error(error.into()))?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text).into_response())
}

/// Serves the editor's files. As the fallback route, it also receives gRPC calls to unknown services.
async fn editor(uri: Uri, headers: HeaderMap) -> Response {
    if headers.get(header::CONTENT_TYPE).is_some_and(|value| value.as_bytes().starts_with(b"application/grpc")) {
        return Status::unimplemented("there is no such call. The server may be older than the client").into_http();
    }
    match platbook_web::file(if uri.path() == "/" { "index.html" } else { uri.path().trim_start_matches('/') }) {
        Some((content_type, contents)) => {
            let version = xxhash_rust::xxh3::xxh3_64(contents).to_string();
            let response = cacheable(&headers, content_type, version, move || Ok(contents.to_vec())).await;
            ([(header::CONTENT_SECURITY_POLICY, CONTENT_POLICY)], response.map_err(http_error)).into_response()
        }
        None => http_error(Error::NotFound("there is no such page. The editor is at /".into()).into()).into_response(),
    }
}

async fn example(Path(file): Path<String>) -> Result<&'static str, HttpError> {
    let found = EXAMPLES.iter().find(|example| example.file_name == file).map(|example| example.text);
    found.ok_or_else(|| http_error(Error::NotFound("there is no such example".into()).into()))
}

#[derive(Deserialize)]
struct TileJsonQuery {
    at: Option<String>,
    token: Option<String>,
}

/// Serves the TileJSON document that describes a city's tiles.
async fn tile_json(
    State(guard): State<Arc<Guard>>,
    Extension(caller): Extension<Caller>,
    Path(name): Path<String>,
    Query(TileJsonQuery { at, token }): Query<TileJsonQuery>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, HttpError> {
    let header_value = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
    let host = header_value("host").or(uri.authority().map(|authority| authority.as_str())).unwrap_or("localhost");
    let at = at.unwrap_or_else(|| LATEST.into());
    let folder = uri.path().trim_end_matches(".json");
    let scheme =
        header_value("x-forwarded-proto").unwrap_or(if guard.options.tls.is_some() { "https" } else { "http" });
    let query = token.map(|token| format!("?token={token}")).unwrap_or_default();
    let template = format!("{scheme}://{host}{folder}/{at}/{{z}}/{{x}}/{{y}}.mvt{query}");
    let description =
        blocking(move || tiles::describe(&city_at(&guard.database, &caller, &name, &at)?, &name, &template))
            .await
            .map_err(http_error)?;
    Ok(([(header::CONTENT_TYPE, "application/json")], description.to_string()).into_response())
}

async fn tile(
    State(guard): State<Arc<Guard>>,
    Extension(caller): Extension<Caller>,
    Path((name, at, z, x, file)): Path<(String, String, u8, u32, String)>,
    headers: HeaderMap,
) -> Result<Response, HttpError> {
    type Draw = fn(&City, Tile) -> Result<Vec<u8>>;
    let unknown =
        || http_error(Error::NotFound("a tile is named Z/X/Y.mvt, or Z/X/Y.png for the terrain".into()).into());
    let (y, content_type, draw): (_, _, Draw) = match file.split_once('.') {
        Some((y, "mvt" | "pbf")) => (y, "application/vnd.mapbox-vector-tile", City::vector_tile),
        Some((y, "png")) => (y, "image/png", tiles::terrain),
        _ => return Err(unknown()),
    };
    let tile = Tile::new(z, x, y.parse().map_err(|_| unknown())?).map_err(|error| http_error(error.into()))?;
    let city = blocking(move || city_at(&guard.database, &caller, &name, &at)).await.map_err(http_error)?;
    let version = format!("{}-{}", city.digest(), env!("CARGO_PKG_VERSION"));
    cacheable(&headers, content_type, version, move || draw(&city, tile)).await.map_err(http_error)
}

const LATEST: &str = "latest";

/// Returns a city if the caller may read it. `at` is `latest`, a revision number, `year:N` or a tag.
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

/// Responds with `version` as the ETag. The contents are generated and compressed only if the client does not have that
/// version already.
async fn cacheable(
    request: &HeaderMap,
    content_type: &'static str,
    version: String,
    contents: impl FnOnce() -> Result<Vec<u8>> + Send + 'static,
) -> Result<Response, Status> {
    let tag = format!("W/\"{version}\"");
    let mentions = |name, word: &str| {
        request.get(name).and_then(|value| value.to_str().ok()).is_some_and(|value| value.contains(word))
    };
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::ETAG, &tag),
        (header::CACHE_CONTROL, "private, no-cache"),
        (header::VARY, "accept-encoding"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    if mentions(header::IF_NONE_MATCH, &tag) {
        return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
    }
    if content_type == "image/png" || !mentions(header::ACCEPT_ENCODING, "gzip") {
        return Ok((headers, blocking(contents).await?).into_response());
    }
    let compressed = blocking(|| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        let written = encoder.write_all(&contents()?).and_then(|()| encoder.finish());
        written.map_err(|error| Error::Internal(format!("the response cannot be compressed: {error}")))
    });
    Ok((headers, [(header::CONTENT_ENCODING, "gzip")], compressed.await?).into_response())
}
