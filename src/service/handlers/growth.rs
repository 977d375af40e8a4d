//! The RPCs that grow a city from a timeline, and replay its growth.

use std::collections::BTreeMap;

use platbook_engine::{
    Action, Database, Difference, Error, Growth, Kind, Moment, Receipt, Request, Result, Revision, Timeline,
};
use platbook_proto::v1;

use super::writes;
use crate::service::convert::input::PositionReader;
use crate::service::convert::{input, output, style};
use crate::service::streaming::{CHUNK_BYTES, Responder};
use crate::service::upload;

/// A step that is rejected is retried with more caution, and each level doubles the distance that new roads keep from
/// pinned parcels. At this level, the distance is about 9 km.
const MAX_CAUTION: u32 = 8;

/// Grows a city, and sends a response after each commit.
pub fn grow(database: &Database, request: v1::GrowRequest, responder: &Responder<v1::GrowResponse>) -> Result<()> {
    let mut city = writes::head(database, &request.city)?;
    let timeline = match (&request.timeline, city.timeline()) {
        (Some(file), _) => Timeline::parse(&file.data)
            .map_err(|error| error.at(if file.name.is_empty() { "the timeline" } else { &file.name }))?,
        (None, Some(text)) => Timeline::parse(text.as_bytes())?,
        (None, None) => {
            return Err(Error::Refused(format!(
                "{} has no timeline from an earlier growth. Provide one",
                request.city
            )));
        }
    };
    let terrain = (!request.terrain.is_empty()).then(|| upload::inline_source(None, request.terrain)).transpose()?;
    let growth = Growth::new(timeline, terrain.as_ref(), request.seed, &city)?;
    let [start, end] = growth.years();
    let (first_year, last_year) =
        (city.year().map_or(start, |year| start.max(year + 1)), end.min(request.until.unwrap_or(end)));
    if let Some(step) = request
        .until
        .and_then(|_| growth.next_step(&city))
        .filter(|step| step.year > last_year && first_year <= last_year.max(start))
    {
        return Err(Error::Invalid(format!(
            "the next commit reaches the year {}. Grow at least until then, or lower the period's step",
            step.year
        )));
    }

    let mut caution = 0;
    while let Some(step) = growth.cautious_step(&city, caution).filter(|step| step.year <= last_year) {
        let mut edit = Request::new(input::author(&request.author), Action::Edit(step.ops));
        edit.message.clone_from(&step.period);
        // An earlier call that was interrupted may still be committing this same step.
        edit.base = Some(city.revision());
        let outcome = database.submit(&request.city, &edit);
        city = writes::head(database, &request.city)?;
        let Receipt { commit, difference, .. } = match outcome {
            Err(Error::Conflict(_)) => {
                caution = 0;
                responder.check_allowed()?;
                continue;
            }
            Err(Error::Refused(_)) if caution < MAX_CAUTION => {
                caution += 1;
                continue;
            }
            outcome => outcome?,
        };
        caution = 0;
        // If the call has been cancelled, this fails and so stops the growth.
        responder.send(v1::GrowResponse {
            commit: Some(output::commit(&commit)),
            period: step.period,
            first_year,
            last_year,
            roads: step.roads,
            unbuilt: step.unbuilt,
            warnings: step.warnings.into_iter().chain(retirement_warnings(&difference, step.year)).collect(),
            fallbacks: commit.repairs.fallbacks,
        })?;
    }
    Ok(())
}

/// Returns a warning for each kind of entity of which a step retired some that have attributes.
fn retirement_warnings(difference: &Difference, year: i32) -> Vec<String> {
    const MAX_NAMED: usize = 5;
    let mut retired: BTreeMap<Kind, Vec<String>> = BTreeMap::new();
    for change in difference.customised_entities() {
        if change.is_retired && !difference.before().attributes(change.id).is_empty() {
            retired.entry(change.kind).or_default().push(change.id.to_string());
        }
    }
    let warning = |(kind, ids): (Kind, Vec<String>)| {
        let named = ids[..ids.len().min(MAX_NAMED)].join(", ");
        format!(
            "growth to {year} retires {} of the {kind}s with attributes: {named}. \
             Their lineage shows what replaced them",
            ids.len()
        )
    };
    retired.into_iter().map(warning).collect()
}

pub fn replay(
    database: &Database,
    request: v1::ReplayRequest,
    responder: &Responder<v1::ReplayResponse>,
) -> Result<()> {
    let history = database.city(&request.city)?;
    if let Some((from, to)) = request.from_year.zip(request.to_year).filter(|(from, to)| from > to) {
        return Err(Error::Invalid(format!("a replay runs forwards, but {from} is after {to}. Swap them")));
    }
    let last = history.at(&request.to_year.map_or(Moment::Head, Moment::Year))?;
    let mut before = history.at(&request.from_year.map_or(Moment::Revision(Revision(0)), Moment::Year))?;
    let (area, projection) = (
        PositionReader::for_reading(&history.head()).area(request.r#box)?,
        input::projection(&request.crs, history.head().origin())?,
    );
    for revision in history.milestones(before.revision(), last.revision())? {
        let commit = history.commit(revision)?;
        let city = history.city_at(commit.revision)?;
        let difference = Difference::between(&before, &city);
        let mut entity_changes = output::changes_in_area(&difference, area, false).peekable();
        let mut complete = false;
        while !complete {
            let changes = Some(output::changes(&city, &mut entity_changes, &projection, CHUNK_BYTES)?);
            complete = entity_changes.peek().is_none();
            let period = output::period_name(&city, commit.year);
            responder.send(v1::ReplayResponse {
                revision: commit.revision.0,
                year: commit.year,
                period,
                changes,
                complete,
            })?;
        }
        drop(entity_changes);
        before = city;
    }
    Ok(())
}

pub fn timeline(database: &Database, request: v1::GetTimelineRequest) -> Result<v1::Timeline> {
    let city = database.city(&request.city)?.at(&input::moment(request.at))?;
    let (text, periods) =
        (city.timeline().unwrap_or_default().to_owned(), city.periods().iter().map(style::write_period).collect());
    Ok(v1::Timeline { revision: city.revision().0, text, periods })
}
