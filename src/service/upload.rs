//! Receives the files that a client sends, either as a stream or inside one request.

use std::sync::{Arc, LazyLock};

use platbook_engine::{Clip, Database, Error, Result, Source};
use platbook_proto::{Upload, v1};
use tonic::{Request, Status, Streaming};

use super::caller::{Caller, Scoped};
use super::convert::fields::with_fields;
use super::convert::input;
use super::limits::Quota;
use super::streaming::STALL_LIMIT;

/// Uploads are limited because the files are held in memory, and take several times as much once parsed.
const MAX_UPLOAD_BYTES: u64 = 1 << 30;
static UPLOADED_MIB: LazyLock<Arc<Quota>> =
    LazyLock::new(|| Quota::new(4 << 10, "MiB of uploads at once. Try again later"));

/// Receives a streamed upload, which is a header followed by the contents of its files.
///
/// Two values are added to the request's extensions: its permit for upload memory, and the database as it was pinned
/// when the upload began (see [`Scoped::pin`]).
pub async fn receive<U: Upload>(
    database: Option<&Database>,
    request: Request<Streaming<U>>,
) -> Result<Request<(U::Header, Source)>, Status>
where
    U::Header: Scoped,
{
    let (metadata, mut extensions, mut upload) = request.into_parts();
    let invalid = |text: &str| Status::from(Error::Invalid(text.into()));
    let mut header = upload
        .message()
        .await?
        .and_then(U::into_header)
        .ok_or_else(|| invalid("an upload must start with its header"))?;
    Caller::of(&extensions)?.admit(&mut header)?;
    database.map(|database| extensions.insert(header.pin(database)));
    let description = U::source(&mut header).take().unwrap_or_default();
    let size = description.files.iter().fold(0, |sum: u64, file| sum.saturating_add(file.size));
    if size > MAX_UPLOAD_BYTES {
        return Err(Error::TooLarge(format!(
            "the file is over {} MiB. Clip it to the city first",
            MAX_UPLOAD_BYTES >> 20
        ))
        .into());
    }
    extensions.insert(Arc::new(UPLOADED_MIB.take(size >> 20)?));
    let mut bytes = Vec::new();
    while let Some(message) = next(&mut upload).await? {
        let data = message.into_data().filter(|data| (bytes.len() + data.len()) as u64 <= size);
        bytes.extend(data.ok_or_else(|| invalid("the upload is longer than the file sizes in its header"))?);
    }
    if bytes.len() as u64 != size {
        return Err(invalid(&format!("the upload stopped after {} of {size} bytes. Send it again", bytes.len())));
    }
    let mut files: Vec<_> = description
        .files
        .iter()
        .rev()
        .map(|file| (file.name.clone(), bytes.split_off(bytes.len() - file.size as usize)))
        .collect();
    files.reverse();
    Ok(Request::from_parts(metadata, extensions, (header, source(description, files)?)))
}

/// Waits for the next message of an upload, and fails if the client stalls.
pub async fn next<T>(upload: &mut Streaming<T>) -> Result<Option<T>, Status> {
    let stalled =
        |_| Status::deadline_exceeded(format!("the upload stalled: no data arrived for {} s", STALL_LIMIT.as_secs()));
    tokio::time::timeout(STALL_LIMIT, upload.message()).await.map_err(stalled)?
}

/// Builds a source from files that were sent inside one request.
pub fn inline_source(description: Option<v1::Source>, files: Vec<v1::File>) -> Result<Source> {
    source(description.unwrap_or_default(), files.into_iter().map(|file| (file.name, file.data)).collect())
}

fn source(v1::Source { crs, layer, encoding, clip, .. }: v1::Source, files: Vec<(String, Vec<u8>)>) -> Result<Source> {
    let [layer, encoding] = [layer, encoding].map(|text| Some(text).filter(|text| !text.is_empty()));
    let clip = clip.map(|v1::Box { min, max }| {
        let (min, max) = (min.unwrap_or_default(), max.unwrap_or_default());
        let all = |[west, south, east, north]: [Option<f64>; 4]| Some([west?, south?, east?, north?]);
        let clip = all([min.x, min.y, max.x, max.y])
            .map(Clip::Own)
            .or(all([min.lon, min.lat, max.lon, max.lat]).map(Clip::Degrees));
        clip.ok_or_else(|| Error::Invalid("a box needs two corners, both in x and y or both in lon and lat".into()))
    });
    Ok(with_fields!(Source::default(), { files, crs: input::crs(&crs)?, layer, encoding, clip: clip.transpose()? }))
}
