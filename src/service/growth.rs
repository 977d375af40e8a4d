//! Growing a city, and replaying its growth.

use platbook_engine::{
    Action, BuildingType, Database, Difference, Error, Growth, Moment, Period, Receipt, Request, Result, Revision,
    Style, Timeline,
};
use platbook_proto::v1;

use super::fields::with_fields;
use super::input::Frame;
use super::streaming::{CHUNK_BYTES, Outlet};
use super::{input, output, style, upload, writes};

/// Keeps about 9 km from pinned parcels.
const MAX_CAUTION: u32 = 8;

pub(super) fn grow(database: &Database, request: v1::GrowRequest, outlet: &Outlet<v1::GrowResponse>) -> Result<()> {
    let mut city = writes::head(database, &request.city)?;
    let timeline = match (&request.timeline, city.timeline()) {
        (Some(file), _) => Timeline::parse(&file.data)
            .map_err(|error| error.at(if file.name.is_empty() { "the timeline" } else { &file.name }))?,
        (None, Some(text)) => Timeline::parse(text.as_bytes())?,
        (None, None) => return Err(Error::Refused(format!("{} has not grown before. Give a timeline", request.city))),
    };
    let terrain = (!request.terrain.is_empty()).then(|| upload::whole(None, request.terrain)).transpose()?;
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
        // A call that was cut off may still be making this very step.
        edit.base = Some(city.revision());
        let outcome = database.submit(&request.city, &edit);
        city = writes::head(database, &request.city)?;
        let Receipt { commit, difference, .. } = match outcome {
            Err(Error::Conflict(_)) => {
                caution = 0;
                outlet.confirm()?;
                continue;
            }
            Err(Error::Refused(_)) if caution < MAX_CAUTION => {
                caution += 1;
                continue;
            }
            outcome => outcome?,
        };
        caution = 0;
        // This fails once the call is cancelled, which ends the growth.
        outlet.send(v1::GrowResponse {
            commit: Some(output::commit(&commit)),
            period: step.period,
            first_year,
            last_year,
            roads: step.roads,
            unbuilt: step.unbuilt,
            warnings: step.warnings.into_iter().chain(losses(&difference, step.year)).collect(),
            fallbacks: commit.repairs.fallbacks,
        })?;
    }
    Ok(())
}

fn losses(difference: &Difference, year: i32) -> Option<String> {
    const MAX_NAMED: usize = 5;
    let retired = difference.customised_parcels().filter(|change| change.is_retired).map(|change| change.id);
    let ids: Vec<String> =
        retired.filter(|&id| !difference.before().attributes(id).is_empty()).map(|id| id.to_string()).collect();
    let named = ids[..ids.len().min(MAX_NAMED)].join(", ");
    (!ids.is_empty()).then(|| {
        format!("growth to {year} retires {} of the parcels with attributes (see `lineage`): {named}", ids.len())
    })
}

pub(super) fn replay(
    database: &Database,
    request: v1::ReplayRequest,
    outlet: &Outlet<v1::ReplayResponse>,
) -> Result<()> {
    let history = database.city(&request.city)?;
    if let Some((from, to)) = request.from_year.zip(request.to_year).filter(|(from, to)| from > to) {
        return Err(Error::Invalid(format!("a replay runs forwards, and {from} is after {to}. Swap them")));
    }
    let last = history.at(&request.to_year.map_or(Moment::Head, Moment::Year))?;
    let mut before = history.at(&request.from_year.map_or(Moment::Revision(Revision(0)), Moment::Year))?;
    let (area, projection) =
        (Frame::of(&history.head()).area(request.r#box)?, input::projection(&request.crs, history.head().origin())?);
    for revision in history.milestones(before.revision(), last.revision())? {
        let commit = history.commit(revision)?;
        let city = history.city_at(commit.revision)?;
        let difference = Difference::between(&before, &city);
        let mut pairs = output::visible(&difference, area).peekable();
        let mut complete = false;
        while !complete {
            let changes = Some(output::changes(&city, &mut pairs, &projection, CHUNK_BYTES)?);
            complete = pairs.peek().is_none();
            let period = output::period_name(&city, commit.year);
            outlet.send(v1::ReplayResponse {
                revision: commit.revision.0,
                year: commit.year,
                period,
                changes,
                complete,
            })?;
        }
        drop(pairs);
        before = city;
    }
    Ok(())
}

pub(super) fn timeline(database: &Database, request: v1::GetTimelineRequest) -> Result<v1::Timeline> {
    let city = database.city(&request.city)?.at(&input::moment(request.at))?;
    let building = |kind: &BuildingType| v1::BuildingType {
        name: kind.name.to_string(),
        width: kind.width.into(),
        depth: kind.depth.into(),
        floors: kind.floors.into(),
        weight: Some(kind.weight),
        alone: kind.is_alone,
    };
    let period = |period: &Period| v1::Period {
        name: period.name.clone(),
        start: period.start,
        style: Some(style::write(&period.style)),
        buildings: period.buildings.iter().map(building).collect(),
    };
    let (text, periods) = (city.timeline().unwrap_or_default().to_owned(), city.periods().iter().map(period).collect());
    Ok(v1::Timeline { revision: city.revision().0, text, periods })
}

pub(super) fn read_period(wire: &v1::Period) -> Result<Period> {
    fn bounds<T: Copy>(given: &[T], usual: [T; 2]) -> Result<[T; 2]> {
        match *given {
            [] => Ok(usual),
            [both] => Ok([both; 2]),
            [least, most] => Ok([least, most]),
            _ => Err(Error::Invalid("a building type's size has over two values. Give the least and the most".into())),
        }
    }
    let building = |wire: &v1::BuildingType| {
        let usual = BuildingType::named(&wire.name);
        Ok(with_fields!(usual.clone(), {
            width: bounds(&wire.width, usual.width)?,
            depth: bounds(&wire.depth, usual.depth)?,
            floors: bounds(&wire.floors, usual.floors)?,
            weight: wire.weight.unwrap_or(usual.weight),
            is_alone: wire.alone,
        }))
    };
    let style = style::read(&wire.style.clone().unwrap_or_default())?.applied_to(&Style::default())?;
    let buildings = wire.buildings.iter().map(building).collect::<Result<_>>()?;
    Ok(with_fields!(Period::new(&wire.name, wire.start, style), { buildings }))
}
