//! The calls that commit.

use platbook_engine::internal::{Progress, Projection};
use platbook_engine::{
    Action, City, Content, Cover, Database, Entity, Error, Fit, History, Import, ImportOptions, Kind, Op, Origin,
    Outlines, Receipt, Result, Source, StyleTarget, Tally,
};
use platbook_proto::v1::{self, import_response};
use prost::Message;
use tonic::Status;

use super::fields::with_fields;
use super::input::Frame;
use super::rpc::Admitted;
use super::streaming::{Outlet, blocking};
use super::terms::Terms;
use super::{input, ops, output, style};

/// Together these keep a response under the 4 MiB that clients accept by default.
const MAX_CHANGE_BYTES: usize = 2 << 20;
const MAX_CUSTOMISED: usize = 20_000;

/// An edit with a short request and reply waits in its city's queue without a thread. Waking one for
/// each would take longer than the edit.
pub(super) async fn edit_promptly(mut admitted: Admitted<v1::EditRequest>) -> Result<v1::CommitResponse, Status> {
    const SHORT_BYTES: usize = 4 << 10;
    const FEW_PARCELS: u64 = 1_000;
    let (database, request) = (&admitted.database, &admitted.request);
    let is_short = request.encoded_len() <= SHORT_BYTES
        && request.options.as_ref().is_none_or(|options| !options.dry_run && !options.return_changes);
    let Some(history) =
        database.loaded(&request.city).filter(|history| is_short && history.revision() >= admitted.at_least)
    else {
        return blocking(move || admitted.handle(edit)).await;
    };
    let terms = Terms::new(admitted.request.options.take(), "edit", &admitted.request);
    let mut frame = Frame::for_editing(&history.head());
    let action = Action::Edit(ops::ops(&admitted.request.ops, &mut frame)?);
    input::projection(&terms.options.crs, frame.origin())?;
    let (sender, answer) = tokio::sync::oneshot::channel();
    // This fails only if the caller has gone.
    database.enqueue(&history, terms.request(action), Box::new(move |outcome| _ = sender.send(outcome)));
    let receipt = answer.await.map_err(|_| Error::unanswered())??;
    let Tally { added, changed, removed } = receipt.commit.tally(Kind::Parcel);
    if added + changed + removed <= FEW_PARCELS {
        Ok(reply(&receipt, None))
    } else {
        blocking(move || Ok(reply(&receipt, None))).await
    }
}

fn edit(database: &Database, mut request: v1::EditRequest) -> Result<v1::CommitResponse> {
    let terms = Terms::new(request.options.take(), "edit", &request);
    let mut frame = Frame::for_editing(&head(database, &request.city)?);
    let action = Action::Edit(ops::ops(&request.ops, &mut frame)?);
    Ok(commit(database, &request.city, action, &terms, frame.origin(), None)?.0)
}

/// Carries out an action that works on what the city's history holds.
pub(super) fn step(
    database: &Database,
    city: &str,
    terms: &Terms,
    action: impl FnOnce(&History) -> Result<Action>,
) -> Result<v1::CommitResponse> {
    let history = database.city(city)?;
    Ok(commit(database, city, action(&history)?, terms, history.head().origin(), None)?.0)
}

pub(super) fn fork(database: &Database, request: v1::ForkRequest) -> Result<v1::CommitResponse> {
    let commit =
        database.fork(&request.city, &input::moment(request.at), &request.name, input::author(&request.author))?;
    Ok(v1::CommitResponse { revision: commit.revision.0, commit: Some(output::commit(&commit)), ..Default::default() })
}

pub(super) fn fit(database: &Database, (mut header, source): (v1::FitHeader, Source)) -> Result<v1::FitResponse> {
    let terms = Terms::new(header.options.take(), "fit", &header).with_upload(&source);
    let city = database.city(&header.city)?.head();
    let min_parcels = input::min_parcels(header.min_parcels);
    let Fit { ops, observed, .. } = Fit::new(&city, &Outlines::read(&source, &city)?, min_parcels)?;
    let blocks = ops.len() as u64;
    let (result, _) = commit(database, &header.city, Action::Edit(ops), &terms, city.origin(), None)?;
    Ok(v1::FitResponse { revision: result.revision, result: Some(result), blocks, observed })
}

pub(super) fn import(
    database: &Database,
    (mut header, source): (v1::ImportHeader, Source),
    outlet: &Outlet<v1::ImportResponse>,
) -> Result<()> {
    let response = |part| v1::ImportResponse { part: Some(part) };
    let progress =
        |stage: &str, done, total| outlet.report(stage, done, total, |p| response(import_response::Part::Progress(p)));
    let terms = Terms::new(header.options.take(), "import", &header).with_upload(&source);
    let city = head(database, &header.city)?;
    let usual = ImportOptions::default();
    let options = with_fields!(usual.clone(), {
        content: match input::known(header.content, "content")? {
            v1::Content::Water => Content::Reserves(Cover::Water),
            v1::Content::Railway => Content::Reserves(Cover::Railway),
            v1::Content::Park => Content::Reserves(Cover::Park),
            v1::Content::Parcels => Content::Parcels,
            v1::Content::Attributes => Content::Attributes,
            _ => Content::Roads,
        },
        roads: header.roads,
        snap: header.snap.unwrap_or(usual.snap),
        columns: header.columns,
        roads_only: header.roads_only,
        reach: header.reach.unwrap_or(usual.reach),
        skips_unknown: header.skip_unknown,
    });
    let style = header.style.as_ref().map(style::read).transpose()?;

    progress("reading", 0, 0);
    let mut import = Import::read(&source, &city, &options)?;
    drop(source);
    let origin = import
        .ops
        .iter()
        .find_map(|op| if let Op::SetOrigin(origin) = op { Some(*origin) } else { None })
        .or(city.origin());
    let style = style.map(|change| Op::SetStyle { target: StyleTarget::City, change: Some(change) });
    let ops = header.seed.map(Op::SetSeed).into_iter().chain(style).chain(import.ops).collect();
    outlet.confirm()?;
    let (result, receipt) = commit(database, &header.city, Action::Edit(ops), &terms, origin, Some(&progress))?;
    if options.content == Content::Parcels {
        let is_placed = |pair: &(Option<Entity>, Option<Entity>)| matches!(pair, (None, Some(Entity::Parcel(parcel, _))) if parcel.is_pinned());
        let placed = receipt.difference.entities().filter(is_placed).count() as u64;
        let lost = std::mem::replace(&mut import.parcels, placed).saturating_sub(placed);
        import.skipped.extend((lost > 0).then(|| ("outside the blocks or under another parcel".into(), lost)));
    }
    outlet.send(response(import_response::Part::Summary(v1::ImportSummary {
        revision: result.revision,
        result: Some(result),
        lines: import.lines,
        skipped: import.skipped,
        incomplete_ways: import.incomplete_ways,
        near_misses: receipt.commit.repairs.near_misses,
        duplicates: receipt.commit.repairs.duplicates,
        bad_widths: import.bad_widths,
        reserves: import.reserves,
        parcels: import.parcels,
    })))
}

/// The empty city if there is none of that name.
pub(super) fn head(database: &Database, name: &str) -> Result<City> {
    Ok(database.find(name)?.map(|history| history.head()).unwrap_or_default())
}

pub(super) fn commit(
    database: &Database,
    city: &str,
    action: Action,
    terms: &Terms,
    origin: Option<Origin>,
    progress: Option<Progress>,
) -> Result<(v1::CommitResponse, Receipt)> {
    let options = &terms.options;
    // Set up first, because nothing may fail once the commit is made.
    let projection = input::projection(&options.crs, origin)?;
    let request = terms.request(action);
    let receipt = progress
        .map_or_else(|| database.submit(city, &request), |progress| database.submit_with(city, &request, progress))?;
    Ok((reply(&receipt, (options.dry_run || options.return_changes).then_some(&projection)), receipt))
}

/// With a projection, it holds the changes.
fn reply(receipt: &Receipt, projection: Option<&Projection>) -> v1::CommitResponse {
    let difference = &receipt.difference;
    let mut customised = difference.customised_parcels().map(output::parcel_change);
    let mut response = v1::CommitResponse {
        revision: receipt.commit.revision.0,
        commit: Some(output::commit(&receipt.commit)),
        repeated: receipt.is_repeat,
        customised: customised.by_ref().take(MAX_CUSTOMISED).collect(),
        truncated: customised.next().is_some(),
        changes: None,
        fallbacks: receipt.commit.repairs.fallbacks,
    };
    if let Some(projection) = projection {
        let mut pairs = difference.entities();
        response.changes = output::changes(difference.after(), &mut pairs, projection, MAX_CHANGE_BYTES).ok();
        response.truncated |= response.changes.is_none() || pairs.next().is_some();
    }
    response
}
