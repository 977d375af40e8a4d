//! The commands that commit.

use platbook_client::{City, Client, json, v1};
use platbook_engine::internal::text;
use serde_json::{Value, json};

use super::args::{Step, Target, Terms};
use super::console::{Console, count, tallies};
use super::{Outcome, args, files};

/// More would bury the result.
const MAX_PARCELS_NAMED: usize = 10;

impl Step {
    pub fn handle(&self, client: &Client) -> City {
        let terms = &self.terms;
        client.city(&self.city).with(v1::CommitOptions {
            author: terms.author.name(),
            message: terms.message.clone().unwrap_or_default(),
            request_id: terms.request_id.clone().unwrap_or_default(),
            base: terms.base,
            dry_run: terms.dry_run,
            ..Default::default()
        })
    }
}

impl args::Style {
    /// `None` if no flag was given.
    pub fn message(&self) -> Outcome<Option<v1::Style>> {
        let named = [("method", &self.method), ("preset", &self.preset)]
            .map(|(field, name)| Some((field.to_owned(), json!(name.as_ref()?))));
        let fields: Value = self.fields.iter().cloned().chain(named.into_iter().flatten()).collect();
        let style: v1::Style = json::read(fields).map_err(|error| format!("--set: {error}"))?;
        Ok(Some(style).filter(|style| *style != v1::Style::default()))
    }
}

pub async fn import(target: &Target, args: args::Import, console: &Console) -> Outcome {
    let (source, contents) = args.source.read()?;
    let header = v1::ImportHeader {
        source,
        roads: args.roads,
        snap: args.snap,
        style: args.style.message()?,
        seed: args.seed,
        content: args.content.into(),
        columns: args.columns.into_iter().collect(),
        roads_only: args.roads_only,
        reach: args.reach,
        skip_unknown: args.skip_unknown,
        ..Default::default()
    };
    let city = args
        .step
        .handle(&target.connect(!matches!(args.content, v1::Content::Parcels | v1::Content::Attributes)).await?);
    let summary = city.import(header, contents, |progress| console.progress(progress)).await?;
    let result = summary.result.clone().unwrap_or_default();
    warn_of_side_effects(&result, console);
    console.show(&summary, |summary| {
        let commit = result.commit.clone().unwrap_or_default();
        let added = [
            (commit.roads, "road"),
            (commit.blocks, "block"),
            (commit.parcels, "parcel"),
            (commit.buildings, "building"),
        ];
        let added = added.map(|(tally, noun)| count(tally.unwrap_or_default().added, noun)).join(", ");
        let done = match args.content {
            v1::Content::Roads => format!("{} gave {added}", count(summary.lines, "line")),
            v1::Content::Parcels => format!("pinned {} ({})", count(summary.parcels, "parcel"), tallies(&commit)),
            v1::Content::Attributes => format!("gave attributes to {}", count(summary.parcels, "parcel")),
            _ => tallies(&commit),
        };
        let mut lines = vec![format!("{}: {done}", heading(&result, &args.step.terms))];
        let repairs = [
            (summary.reserves, "area", "of water, railway or park kept free of lots"),
            (summary.near_misses, "dead end", "extended to a road close by"),
            (summary.duplicates, "line", "lay on another, wholly or in part"),
            (summary.incomplete_ways, "way", "lacked nodes, and the known stretches were taken"),
            (summary.bad_widths, "width", "made no sense, and the class gave one"),
        ];
        lines.extend(
            repairs
                .iter()
                .filter(|repair| repair.0 > 0)
                .map(|(number, noun, what)| format!("  {} {what}", count(*number, noun))),
        );
        let mut skipped: Vec<(&String, &u64)> = summary.skipped.iter().collect();
        skipped.sort_by_key(|entry| std::cmp::Reverse(entry.1));
        let skipped: Vec<String> = skipped.iter().map(|(reason, number)| format!("{number} {reason}")).collect();
        lines.extend((!skipped.is_empty()).then(|| {
            format!("  left out{}: {}", if summary.lines > 0 { " (see --roads)" } else { "" }, skipped.join(", "))
        }));
        lines.join("\n")
    })
}

pub async fn fit(client: &Client, args: args::Fit, console: &Console) -> Outcome {
    let (source, contents) = args.source.read()?;
    let header = v1::FitHeader { source, min_parcels: args.min_parcels, ..Default::default() };
    let fit = console.waiting("fitting styles", args.step.handle(client).fit(header, contents)).await?;
    let result = fit.result.clone().unwrap_or_default();
    warn_of_side_effects(&result, console);
    let (heading, changes) = (heading(&result, &args.step.terms), tallies(&result.commit.unwrap_or_default()));
    console.show(&fit, |fit| {
        format!("{heading}: fitted {} to {} ({changes})", count(fit.blocks, "block"), count(fit.observed, "parcel"))
    })
}

pub async fn edit(target: &Target, args: args::Edit, console: &Console) -> Outcome {
    let ops = read_ops(&files::read(&args.file)?).map_err(|error| format!("{}: {error}", files::name(&args.file)))?;
    let city = args.step.handle(&target.connect(true).await?);
    report(console.waiting("editing", city.edit(ops)).await?, &args.step.terms, console)
}

fn read_ops(bytes: &[u8]) -> Outcome<Vec<v1::Op>> {
    let list = match serde_json::from_str(&text::decode(bytes)?).map_err(|error| text::json_error(&error))? {
        Value::Array(ops) => json!({ "ops": ops }),
        list => list,
    };
    Ok(json::read::<v1::OpList>(list)?.ops)
}

pub fn report(response: v1::CommitResponse, terms: &Terms, console: &Console) -> Outcome {
    warn_of_side_effects(&response, console);
    let commit = response.commit.clone().unwrap_or_default();
    console
        .show(&response, |response| format!("{}: {} ({})", heading(response, terms), commit.summary, tallies(&commit)))
}

fn heading(response: &v1::CommitResponse, terms: &Terms) -> String {
    match (response.repeated, terms.dry_run) {
        (true, _) => format!("Already applied as revision {}", response.revision),
        (_, true) => "Dry run, nothing committed".into(),
        _ => format!("Revision {}", response.revision),
    }
}

fn warn_of_side_effects(response: &v1::CommitResponse, console: &Console) {
    console.warn_of_fallbacks(response.fallbacks);
    let reshaped = response.customised.iter().filter(|change| change.reshaped).count() as u64;
    if reshaped > 0 {
        console.warn(format!("this changes the shape or frontage of {}", count(reshaped, "customised parcel")));
    }
    let retired: Vec<&str> =
        response.customised.iter().filter(|change| change.retired).map(|change| change.parcel.as_str()).collect();
    if !retired.is_empty() {
        let named = retired[..retired.len().min(MAX_PARCELS_NAMED)].join(", ");
        console.warn(format!(
            "this retires {} (see `lineage`): {named}",
            count(retired.len() as u64, "customised parcel")
        ));
    }
}

pub async fn fork(client: &Client, args: args::Fork, console: &Console) -> Outcome {
    let city = client.city(&args.state.city).by(args.author.name());
    let response = city.fork(args.state.at(), &args.name).await?;
    console.show(&response, |response| {
        format!("{} is a fork of {} at revision {}", args.name, args.state.city, response.revision - 1)
    })
}

pub async fn tag(client: &Client, args: args::Tag, console: &Console) -> Outcome {
    let city = client.city(&args.state.city);
    match args.name {
        None => console.list(&city.tags().await?, |tag| format!("{:>8}  {}", tag.revision, tag.name)),
        Some(name) if args.delete => console
            .show(&city.delete_tag(&name).await?, |tag| format!("{name} no longer names revision {}", tag.revision)),
        Some(name) => console.show(&city.set_tag(&name, args.state.at()).await?, |tag| {
            format!("{name} names revision {}", tag.revision)
        }),
    }
}
