//! The commands that grow a city and replay its growth.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use platbook_client::{Client, v1};
use platbook_engine::{Source, Timeline};
use serde_json::json;

use super::args::Target;
use super::console::{Console, count};
use super::{Outcome, args, files, serve};

pub async fn grow(target: &Target, args: args::Grow, console: &Console) -> Outcome {
    let (mut timeline, mut terrain) = (None, args.terrain);
    if let Some(path) = &args.timeline {
        let (name, data) = (files::name(path), files::read(path)?);
        let parsed = Timeline::parse(&data).map_err(|error| error.at(&name))?;
        let beside = |file: &str| -> PathBuf { path.parent().unwrap_or(Path::new("")).join(file.replace('\\', "/")) };
        terrain = terrain.or(parsed.terrain_file().map(beside));
        timeline = Some(v1::File { name, data });
    }
    let terrain = files::inline(terrain.map(Source::open).transpose()?.unwrap_or_default().files)?;
    let city = target.connect(timeline.is_some()).await?.city(&args.city).by(args.author.name());
    let mut interrupted = std::pin::pin!(serve::interruption()?);
    let mut steps = city
        .grow(v1::GrowRequest { timeline, terrain, seed: args.seed, until: args.until, ..Default::default() })
        .await?;

    let (mut commits, mut fallbacks, mut unbuilt) = (0, 0, BTreeMap::new());
    loop {
        let step = tokio::select! {
            step = steps.message() => step.map_err(platbook_client::Error::from)?,
            () = &mut interrupted => {
                return Err(format!("stopped after {}. Run the same command again to carry on", count(commits, "commit")).into());
            }
        };
        let Some(step) = step else { break };
        let year = step.commit.and_then(|commit| commit.year).unwrap_or(step.first_year);
        let [done, total] = [year, step.last_year].map(|end| u64::from(end.abs_diff(step.first_year)) + 1);
        console.progress(v1::Progress { stage: format!("growing {}", step.period), done, total });
        step.warnings.iter().for_each(|warning| console.warn(warning));
        *unbuilt.entry(step.period).or_insert(0) += step.unbuilt;
        (commits, fallbacks) = (commits + 1, fallbacks + step.fallbacks);
    }
    console.warn_of_fallbacks(fallbacks);
    for (period, &roads) in unbuilt.iter().filter(|entry| *entry.1 > 0) {
        console.warn(format!(
            "{period} found no room for {}. Check its extends and lengths, and max_slope",
            count(roads, "road")
        ));
    }

    let v1::Stats { revision, digest, year, roads, blocks, parcels, lots, buildings, .. } =
        city.stats(v1::At::default()).await?;
    if commits == 0 {
        console.warn("nothing grew, because the city is past those years. Add a period, or set a later start");
    }
    if console.is_json {
        return console.print(json!({
            "revision": revision, "digest": digest, "year": year, "commits": commits, "unbuilt": unbuilt.values().sum::<u64>(),
            "roads": roads, "blocks": blocks, "parcels": parcels, "lots": lots, "buildings": buildings,
        }));
    }
    let holdings =
        [(roads, "road"), (lots, "lot"), (buildings, "building")].map(|(number, noun)| count(number, noun)).join(", ");
    console.print(format!(
        "Revision {revision}: after {}, {} is in the year {} with {holdings}",
        count(commits, "commit"),
        args.city,
        year.unwrap_or_default()
    ))
}

pub async fn replay(client: &Client, args: args::Replay, console: &Console) -> Outcome {
    let request = v1::ReplayRequest {
        from_year: args.from,
        to_year: args.to,
        r#box: args.area.chosen(),
        crs: args.crs.to_string(),
        ..Default::default()
    };
    let mut responses = client.city(args.city).replay(request).await?;
    let (mut years, mut changes) = (Vec::new(), v1::Changes::default());
    while let Some(mut response) = responses.message().await.map_err(platbook_client::Error::from)? {
        let part = response.changes.take().unwrap_or_default();
        changes.entities.extend(part.entities);
        changes.removed.extend(part.removed);
        if response.complete {
            years.push(v1::ReplayResponse { changes: Some(std::mem::take(&mut changes)), ..response });
        }
    }
    console.list(&years, |v1::ReplayResponse { revision, year, period, changes, .. }| {
        let (year, (changed, removed)) = (
            year.map(|year| year.to_string()).unwrap_or_default(),
            changes.as_ref().map_or((0, 0), |changes| (changes.entities.len(), changes.removed.len())),
        );
        format!("{year:>6}  {period:<16} revision {revision:<6} {changed} new or changed, {removed} removed")
    })
}

pub async fn timeline(client: &Client, args: args::State, console: &Console) -> Outcome {
    let timeline = client.city(&args.city).timeline(args.at()).await?;
    if timeline.text.is_empty() && !console.is_json {
        return Err(format!("{} has not grown by a timeline. `grow` takes one", args.city).into());
    }
    console.show(&timeline, |timeline| timeline.text.trim_end().to_owned())
}
