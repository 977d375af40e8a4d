//! The commands that grow a city and replay its growth: `grow`, `replay` and `timeline`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;
use platbook_client::{Client, v1};
use platbook_engine::{Crs, Source, Timeline};
use serde_json::json;

use crate::cli::args::{AreaArgs, AuthorArgs, CityAt};
use crate::cli::commit_report::warn_of_fallbacks;
use crate::cli::console::Console;
use crate::cli::error::CliResult;
use crate::cli::files;
use crate::cli::signals;
use crate::cli::target::Target;
use crate::cli::text::count;

#[derive(Args)]
pub struct GrowArgs {
    /// The name of the city
    city: String,
    /// A TOML file (see docs/growth.md), or - for standard input [default: the city's last timeline]
    timeline: Option<PathBuf>,
    /// The random seed [default: the timeline's seed, or else the city's]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Stop before the first commit that would go past this year
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true)]
    until: Option<i32>,
    /// A GeoTIFF, ASCII grid or PNG to use instead of the timeline's terrain
    #[arg(long, value_name = "FILE")]
    terrain: Option<PathBuf>,
    #[command(flatten)]
    author: AuthorArgs,
}

pub async fn grow(target: &Target, args: GrowArgs, console: &Console) -> CliResult {
    let (mut timeline, mut terrain) = (None, args.terrain);
    if let Some(path) = &args.timeline {
        let (name, data) = (files::name(path), files::read(path)?);
        let parsed = Timeline::parse(&data).map_err(|error| error.at(&name))?;
        let next_to_timeline =
            |file: &str| -> PathBuf { path.parent().unwrap_or(Path::new("")).join(file.replace('\\', "/")) };
        terrain = terrain.or(parsed.terrain_file().map(next_to_timeline));
        timeline = Some(v1::File { name, data });
    }
    let terrain = files::inline(terrain.map(Source::open).transpose()?.unwrap_or_default().files)?;
    let city = target.connect(timeline.is_some()).await?.city(&args.city).by(args.author.name());
    let mut interrupted = std::pin::pin!(signals::interruption()?);
    let mut steps = city
        .grow(v1::GrowRequest { timeline, terrain, seed: args.seed, until: args.until, ..Default::default() })
        .await?;

    let (mut commits, mut fallbacks, mut unbuilt) = (0, 0, BTreeMap::new());
    let mut listed_fallbacks = Vec::new();
    loop {
        let step = tokio::select! {
            step = steps.message() => step.map_err(platbook_client::Error::from)?,
            () = &mut interrupted => {
                let done = count(commits, "commit");
                return Err(format!("stopped after {done}. Run the same command again to continue").into());
            }
        };
        let Some(step) = step else { break };
        let commit = step.commit.unwrap_or_default();
        let year = commit.year.unwrap_or(step.first_year);
        listed_fallbacks.extend(commit.fallbacks);
        let [done, total] = [year, step.last_year].map(|end| u64::from(end.abs_diff(step.first_year)) + 1);
        console.progress(v1::Progress { stage: format!("growing {}", step.period), done, total });
        step.warnings.iter().for_each(|warning| console.warn(warning));
        *unbuilt.entry(step.period).or_insert(0) += step.unbuilt;
        (commits, fallbacks) = (commits + 1, fallbacks + step.fallbacks);
    }
    warn_of_fallbacks(&listed_fallbacks, fallbacks, console);
    for (period, &roads) in unbuilt.iter().filter(|&(_, &roads)| roads > 0) {
        console.warn(format!(
            "there was no room for {} in the period {period}. Check its extends, min_length and max_length, \
             and the terrain's max_slope",
            count(roads, "road")
        ));
    }

    let v1::Stats { revision, digest, year, roads, blocks, parcels, lots, buildings, .. } =
        city.stats(v1::At::default()).await?;
    if commits == 0 {
        console.warn(
            "nothing grew, because the city is already past the timeline's years. Add a period, or set a later start",
        );
    }
    if console.is_json {
        return console.print(json!({
            "revision": revision, "digest": digest, "year": year, "commits": commits,
            "unbuilt": unbuilt.values().sum::<u64>(),
            "roads": roads, "blocks": blocks, "parcels": parcels, "lots": lots, "buildings": buildings,
        }));
    }
    let totals =
        [(roads, "road"), (lots, "lot"), (buildings, "building")].map(|(number, noun)| count(number, noun)).join(", ");
    console.print(format!(
        "Revision {revision}: after {}, {} is in the year {} with {totals}",
        count(commits, "commit"),
        args.city,
        year.unwrap_or_default()
    ))
}

#[derive(Args)]
pub struct ReplayArgs {
    /// The name of the city
    city: String,
    /// Start from the city as it was in this year [default: the empty city]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true)]
    from: Option<i32>,
    /// End with this year [default: the latest]
    #[arg(long, value_name = "YEAR", allow_negative_numbers = true)]
    to: Option<i32>,
    #[command(flatten)]
    area: AreaArgs,
    /// The coordinate system of the positions in the output
    #[arg(long, value_name = "EPSG:N|local", default_value = "local")]
    crs: Crs,
}

pub async fn replay(client: &Client, args: ReplayArgs, console: &Console) -> CliResult {
    let request = v1::ReplayRequest {
        from_year: args.from,
        to_year: args.to,
        r#box: args.area.bbox(),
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

pub async fn timeline(client: &Client, args: CityAt, console: &Console) -> CliResult {
    let timeline = client.city(&args.city).timeline(args.at()).await?;
    if timeline.text.is_empty() && !console.is_json {
        return Err(format!("{} was not grown from a timeline. Use `platbook grow` to grow it", args.city).into());
    }
    console.show(&timeline, |timeline| timeline.text.trim_end().to_owned())
}
