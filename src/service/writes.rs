//! The calls that commit.

use platbook_proto::v1::{self, import_response};

use super::input::{self, Frame};
use super::streaming::Outlet;
use super::{ops, output, style};
use crate::city::Progress;
use crate::{
    Action, City, Content, Cover, Database, Entity, Fit, History, Import, ImportOptions, Op, Origin, Outlines, Receipt,
    Result, Source, StyleTarget,
};

/// Together these keep a response under the 4 MiB that clients accept by default.
const MOST_CHANGE_BYTES: usize = 2 << 20;
const MOST_CUSTOMISED: usize = 20_000;

pub(super) fn edit(database: &Database, request: v1::EditRequest) -> Result<v1::CommitResponse> {
    let mut frame = Frame::for_editing(&head(database, &request.city)?);
    let action = Action::Edit(ops::ops(&request.ops, &mut frame)?);
    Ok(commit(database, &request.city, action, request.options, frame.origin(), None)?.0)
}

/// Carries out an action that works on what the city's history holds.
pub(super) fn step(
    database: &Database,
    city: &str,
    options: Option<v1::CommitOptions>,
    action: impl FnOnce(&History) -> Result<Action>,
) -> Result<v1::CommitResponse> {
    let history = database.city(city)?;
    Ok(commit(database, city, action(&history)?, options, history.head().origin(), None)?.0)
}

pub(super) fn fork(database: &Database, request: v1::ForkRequest) -> Result<v1::CommitResponse> {
    let commit =
        database.fork(&request.city, &input::moment(request.at), &request.name, input::author(&request.author))?;
    Ok(v1::CommitResponse { revision: commit.revision.0, commit: Some(output::commit(&commit)), ..Default::default() })
}

pub(super) fn fit(database: &Database, (header, source): (v1::FitHeader, Source)) -> Result<v1::FitResponse> {
    let city = database.city(&header.city)?.head();
    let min_parcels = input::min_parcels(header.min_parcels);
    let Fit { ops, observed } = Fit::new(&city, &Outlines::read(&source, &city)?, min_parcels)?;
    let blocks = ops.len() as u64;
    let (result, _) = commit(database, &header.city, Action::Edit(ops), header.options, city.origin(), None)?;
    Ok(v1::FitResponse { revision: result.revision, result: Some(result), blocks, observed })
}

pub(super) fn import(
    database: &Database,
    (header, source): (v1::ImportHeader, Source),
    outlet: &Outlet<v1::ImportResponse>,
) -> Result<()> {
    let response = |part| v1::ImportResponse { part: Some(part) };
    let progress =
        |stage: &str, done, total| outlet.report(stage, done, total, |p| response(import_response::Part::Progress(p)));
    let city = head(database, &header.city)?;
    let usual = ImportOptions::default();
    let options = ImportOptions {
        content: match input::known(header.content, "content")? {
            v1::Content::Unspecified | v1::Content::Roads => Content::Roads,
            v1::Content::Water => Content::Reserves(Cover::Water),
            v1::Content::Railway => Content::Reserves(Cover::Railway),
            v1::Content::Park => Content::Reserves(Cover::Park),
            v1::Content::Parcels => Content::Parcels,
            v1::Content::Attributes => Content::Attributes,
        },
        roads: header.roads,
        snap: header.snap.unwrap_or(usual.snap),
        columns: header.columns,
        roads_only: header.roads_only,
        reach: header.reach.unwrap_or(usual.reach),
        skips_unknown: header.skip_unknown,
    };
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
    let (result, receipt) = commit(database, &header.city, Action::Edit(ops), header.options, origin, Some(&progress))?;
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

fn commit(
    database: &Database,
    city: &str,
    action: Action,
    options: Option<v1::CommitOptions>,
    origin: Option<Origin>,
    progress: Option<Progress>,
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
