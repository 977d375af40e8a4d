//! The calls that commit.

use platbook_proto::v1::{self, import_request, import_response};
use tonic::{Status, Streaming};

use super::input::{self, Frame};
use super::streaming::Outlet;
use super::{ops, output};
use crate::city::Progress;
use crate::error::require;
use crate::{Action, City, Database, Error, History, Import, ImportOptions, Op, Origin, Receipt, Result, StyleTarget};

/// The file is held in memory, and its parsed form takes several times as much.
const MAX_UPLOAD_BYTES: u64 = 1 << 30;
/// Together these keep a response under the 4 MiB that clients accept by default.
const MOST_CHANGE_BYTES: usize = 2 << 20;
const MOST_CUSTOMISED: usize = 20_000;

pub(super) fn edit(database: &Database, request: v1::EditRequest) -> Result<v1::CommitResponse> {
    let mut frame = Frame::for_editing(&head(database, &request.city)?);
    let action = Action::Edit(ops::ops(&request.ops, &mut frame)?);
    Ok(commit(database, &request.city, action, request.options, frame.origin(), &|_, _, _| {})?.0)
}

/// Carries out an action that works on what the city's history holds.
pub(super) fn step(
    database: &Database,
    city: &str,
    options: Option<v1::CommitOptions>,
    action: impl FnOnce(&History) -> Result<Action>,
) -> Result<v1::CommitResponse> {
    let history = database.city(city)?;
    Ok(commit(database, city, action(&history)?, options, history.head().origin(), &|_, _, _| {})?.0)
}

pub(super) fn fork(database: &Database, request: v1::ForkRequest) -> Result<v1::CommitResponse> {
    let commit =
        database.fork(&request.city, &input::moment(request.at), &request.name, input::author(&request.author))?;
    Ok(v1::CommitResponse { revision: commit.revision.0, commit: Some(output::commit(&commit)), ..Default::default() })
}

pub(super) async fn receive(mut upload: Streaming<v1::ImportRequest>) -> Result<(v1::ImportHeader, Vec<u8>), Status> {
    let Some(import_request::Part::Header(header)) = upload.message().await?.and_then(|message| message.part) else {
        return Err(Error::Invalid("an import must start with its header".into()).into());
    };
    if header.size > MAX_UPLOAD_BYTES {
        return Err(Error::TooLarge(format!(
            "the file is over {} MiB. Clip it to the city first",
            MAX_UPLOAD_BYTES >> 20
        ))
        .into());
    }
    let mut file = Vec::new();
    while let Some(message) = upload.message().await? {
        match message.part {
            Some(import_request::Part::Data(data)) if (file.len() + data.len()) as u64 <= header.size => {
                file.extend(data)
            }
            _ => {
                return Err(Error::Invalid(format!(
                    "the upload goes on past the header's size of {} bytes",
                    header.size
                ))
                .into());
            }
        }
    }
    Ok((header, file))
}

pub(super) fn import(
    database: &Database,
    header: v1::ImportHeader,
    file: Vec<u8>,
    outlet: &Outlet<v1::ImportResponse>,
) -> Result<()> {
    require!(
        file.len() as u64 == header.size,
        "the upload stopped after {} of {} bytes. Send it again",
        file.len(),
        header.size
    );
    let response = |part| v1::ImportResponse { part: Some(part) };
    let progress =
        |stage: &str, done, total| outlet.report(stage, done, total, |p| response(import_response::Part::Progress(p)));
    let city = head(database, &header.city)?;
    let options = ImportOptions {
        crs: input::crs(&header.crs)?,
        roads: header.roads,
        snap: header.snap.unwrap_or(Op::DEFAULT_SNAP),
    };
    let style = header.style.as_ref().map(ops::style_change).transpose()?;

    progress("reading", 0, 0);
    let name = if header.file_name.is_empty() { "the file" } else { &header.file_name };
    let import = Import::read(&file, &city, &options).map_err(|error| error.at(name))?;
    drop(file);
    let origin = import.ops.iter().find_map(|op| if let Op::SetOrigin(origin) = op { Some(*origin) } else { None });
    let style = style.map(|change| Op::SetStyle { target: StyleTarget::City, change: Some(change) });
    let ops = header.seed.map(Op::SetSeed).into_iter().chain(style).chain(import.ops).collect();
    let (result, receipt) = commit(database, &header.city, Action::Edit(ops), header.options, origin, &progress)?;
    outlet.send(response(import_response::Part::Summary(v1::ImportSummary {
        revision: result.revision,
        result: Some(result),
        lines: import.lines,
        skipped: import.skipped,
        incomplete_ways: import.incomplete_ways,
        near_misses: receipt.commit.repairs.near_misses,
        duplicates: receipt.commit.repairs.duplicates,
        bad_widths: import.bad_widths,
    })))
}

/// The empty city if there is none of that name.
fn head(database: &Database, name: &str) -> Result<City> {
    Ok(database.find(name)?.map(|history| history.head()).unwrap_or_default())
}

fn commit(
    database: &Database,
    city: &str,
    action: Action,
    options: Option<v1::CommitOptions>,
    origin: Option<Origin>,
    progress: Progress,
) -> Result<(v1::CommitResponse, Receipt)> {
    let options = options.unwrap_or_default();
    // Set up first, because nothing may fail once the commit is made.
    let projection = input::projection(&options.crs, origin)?;
    let receipt = database.submit_with(city, &input::request(&options, action), progress)?;

    let difference = &receipt.difference;
    let mut customised = difference.customised_parcels().map(output::parcel_change);
    let mut response = v1::CommitResponse {
        revision: receipt.commit.revision.0,
        commit: Some(output::commit(&receipt.commit)),
        repeated: receipt.is_repeat,
        customised: customised.by_ref().take(MOST_CUSTOMISED).collect(),
        truncated: customised.next().is_some(),
        changes: None,
        fallbacks: receipt.commit.repairs.fallbacks,
    };
    if options.dry_run || options.return_changes {
        let mut pairs = difference.entities();
        response.changes = output::changes(difference.after(), &mut pairs, &projection, MOST_CHANGE_BYTES).ok();
        response.truncated |= response.changes.is_none() || pairs.next().is_some();
    }
    drop(customised);
    Ok((response, receipt))
}
