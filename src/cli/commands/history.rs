//! The commands that browse, name and fork a city's history: `log`, `diff`, `lineage`, `watch`, `fork` and `tag`.

use clap::Args;
use platbook_client::{Client, json, ops, v1};
use platbook_engine::Crs;
use serde_json::json;

use crate::cli::args::{AreaArgs, AuthorArgs, CityAt, ImageArgs, crs_name};
use crate::cli::commit_report::{entity_changes, indented};
use crate::cli::console::Console;
use crate::cli::error::CliResult;
use crate::cli::files;
use crate::cli::text::{attributes, change_counts, change_details, enum_word, fallback_line, table, time};
use crate::cli::values::{self, OutputFile};

#[derive(Args)]
pub struct LogArgs {
    #[command(flatten)]
    state: CityAt,
    /// Show only the commits by this author
    #[arg(long, value_name = "NAME")]
    author: Option<String>,
    /// Show only the commits that changed this entity or its attributes
    #[arg(long, value_name = "ID")]
    entity: Option<String>,
    #[command(flatten)]
    area: AreaArgs,
    /// Show at most this many commits
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
}

pub async fn log(client: &Client, args: LogArgs, console: &Console) -> CliResult {
    let request = v1::LogRequest {
        at: Some(args.state.at()),
        author: args.author.unwrap_or_default(),
        r#box: args.area.bbox(),
        entity: args.entity.unwrap_or_default(),
        limit: args.limit.unwrap_or_default(),
        ..Default::default()
    };
    console.list(&client.city(&args.state.city).log(request).await?, commit_line)
}

fn commit_line(commit: &v1::Commit) -> String {
    let v1::Commit { revision, author, summary, message, .. } = commit;
    let note = if message.is_empty() { String::new() } else { format!("  {message:?}") };
    let fallbacks = indented(commit.fallbacks.iter().map(fallback_line), commit.fallback_count);
    let counts = change_counts(commit);
    format!("{revision:>6}  {}  {author:<12} {summary} ({counts}){note}{fallbacks}", time(commit.time))
}

#[derive(Args)]
pub struct DiffArgs {
    /// The name of the city
    city: String,
    /// The old revision: a number, a tag or a time [default: the one before the latest, or the latest if --with is
    /// given]
    #[arg(value_parser = values::at)]
    from: Option<v1::At>,
    /// The new revision: a number, a tag or a time [default: the latest]
    #[arg(value_parser = values::at)]
    to: Option<v1::At>,
    /// Read the new revision from another city, such as a fork
    #[arg(long, value_name = "CITY")]
    with: Option<String>,
    /// Also write the parcels that differ to a .geojson, .png or .svg file
    #[arg(short, long, value_name = "FILE", value_parser = values::geojson_or_map_file)]
    out: Option<OutputFile>,
    /// The coordinate system of GeoJSON output [default: WGS 84]
    #[arg(long, value_name = "EPSG:N|local")]
    crs: Option<Crs>,
    #[command(flatten)]
    image: ImageArgs,
}

pub async fn diff(client: &Client, args: DiffArgs, console: &Console) -> CliResult {
    let city = client.city(args.city);
    let from = match (args.from, &args.with) {
        (None, None) => Some(ops::revision(city.stats(v1::At::default()).await?.revision - 1)),
        (from, _) => from,
    };
    let request = v1::DiffRequest {
        from,
        to: args.to,
        to_city: args.with.unwrap_or_default(),
        r#box: args.image.area.bbox(),
        ..Default::default()
    };
    let diff = console.waiting("comparing", city.diff(request.clone())).await?;
    if let Some(out) = args.out {
        // Export the revisions that were just compared, even if there have been new commits since.
        let request = v1::DiffRequest {
            from: Some(ops::revision(diff.from_revision)),
            to: Some(ops::revision(diff.to_revision)),
            ..request
        };
        let export = v1::ExportDiffRequest {
            diff: Some(request),
            format: out.format.into(),
            crs: crs_name(args.crs),
            size: args.image.size.unwrap_or_default(),
        };
        files::download(city.export_diff(export).await?, &out.path, console).await?;
        if files::is_standard_stream(&out.path) {
            return Ok(());
        }
    }

    print_diff(&diff, console)
}

/// The name of a way in which an entity can differ, and the test for it.
type ChangeType = (&'static str, fn(&v1::EntityChange) -> bool);

const CHANGE_TYPES: [ChangeType; 4] = [
    ("born", |change| change.born),
    ("retired", |change| change.retired),
    ("reshaped", |change| change.reshaped),
    ("reattributed", |change| change.reattributed),
];

fn print_diff(diff: &v1::DiffResponse, console: &Console) -> CliResult {
    let changes = entity_changes(&diff.changes, &diff.parcels);
    let of_kind = |kind: v1::Kind| changes.iter().filter(move |change| change.kind() == kind);
    let kinds = [v1::Kind::Road, v1::Kind::Block, v1::Kind::Parcel, v1::Kind::Building, v1::Kind::Reserve];
    let [roads, blocks, parcels, buildings, reserves] = kinds.map(|kind| {
        let added = of_kind(kind).filter(|change| change.born).count() as u64;
        let removed = of_kind(kind).filter(|change| change.retired).count() as u64;
        v1::Tally { added, removed, changed: of_kind(kind).count() as u64 - added - removed }
    });
    let groups = CHANGE_TYPES
        .map(|(name, test)| (name, of_kind(v1::Kind::Parcel).filter(|change| test(change)).collect::<Vec<_>>()));

    if console.is_json {
        let mut result = json!({
            "from": diff.from_revision, "to": diff.to_revision,
            "roads": json::write(&roads)?, "blocks": json::write(&blocks)?, "parcels": json::write(&parcels)?,
            "realBuildings": json::write(&buildings)?, "reserves": json::write(&reserves)?,
            "changes": changes.iter().map(json::write).collect::<Result<Vec<_>, _>>()?,
        });
        for (name, group) in &groups {
            result[name] = group.iter().map(|change| change.id.as_str()).collect();
        }
        return console.print(result);
    }
    for change in [v1::Kind::Road, v1::Kind::Block, v1::Kind::Building, v1::Kind::Reserve].into_iter().flat_map(of_kind)
    {
        let name = CHANGE_TYPES.iter().find(|(_, test)| test(change)).map_or("changed", |(name, _)| name);
        let label = format!("{} {name}", enum_word(change.kind().as_str_name()));
        console.print(format!("{label:<18} {}  {}", change.id, change_details(change)))?;
    }
    for (name, group) in &groups {
        group
            .iter()
            .try_for_each(|change| console.print(format!("{name:<19}{}  {}", change.id, change_details(change))))?;
    }
    let counts = v1::Commit {
        roads: Some(roads),
        blocks: Some(blocks),
        parcels: Some(parcels),
        buildings: Some(buildings),
        reserves: Some(reserves),
        ..Default::default()
    };
    console.print(format!("In total: {}", change_counts(&counts)))?;
    let totals = groups.map(|(name, group)| format!("{} {name}", group.len())).join(", ");
    console.print(format!("Parcels from revision {} to {}: {totals}", diff.from_revision, diff.to_revision))
}

#[derive(Args)]
pub struct LineageArgs {
    #[command(flatten)]
    state: CityAt,
    /// The ID of a current or retired parcel, block, road or real building
    id: String,
}

pub async fn lineage(client: &Client, args: LineageArgs, console: &Console) -> CliResult {
    let lineage = client.city(&args.state.city).lineage(args.state.at(), &args.id).await?;
    let mut events: Vec<(u64, &str)> = vec![(lineage.born, "born")];
    events.extend(lineage.retirements.iter().map(|&revision| (revision, "retired")));
    events.extend(lineage.revivals.iter().map(|&revision| (revision, "revived")));
    events.sort_unstable();
    let mut rows: Vec<(&str, String)> =
        events.into_iter().map(|(revision, event)| (event, format!("in revision {revision}"))).collect();
    rows.extend(
        lineage
            .parents
            .iter()
            .map(|id| ("parent", id.clone()))
            .chain(lineage.children.iter().map(|id| ("child", id.clone()))),
    );
    rows.extend(
        Some(("attributes", attributes(&lineage.attributes, &lineage.attributes_json)?))
            .filter(|(_, text)| !text.is_empty()),
    );
    console.show(&lineage, |_| table(&rows))
}

#[derive(Args)]
pub struct WatchArgs {
    /// The name of the city
    city: String,
    /// Start with the commit after this revision [default: the latest]
    #[arg(long, value_name = "REV", value_parser = values::at)]
    after: Option<v1::At>,
    /// Exit after this many commits
    #[arg(short = 'n', long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    area: AreaArgs,
    /// The coordinate system of the positions in the output
    #[arg(long, value_name = "EPSG:N|local", default_value = "local")]
    crs: Crs,
}

pub async fn watch(client: &Client, args: WatchArgs, console: &Console) -> CliResult {
    let request = v1::WatchRequest {
        after: args.after,
        r#box: args.area.bbox(),
        crs: args.crs.to_string(),
        reserves: true,
        ..Default::default()
    };
    let mut watcher = client.city(args.city).watch(request).await?;
    for _ in 0..args.limit.unwrap_or(u64::MAX) {
        let (commit, changes) = watcher.next().await?;
        let line = commit_line(&commit);
        console.show(
            &v1::WatchResponse { commit: Some(commit), changes: Some(changes), complete: true, regions: Vec::new() },
            |_| line,
        )?;
    }
    Ok(())
}

#[derive(Args)]
pub struct ForkArgs {
    #[command(flatten)]
    state: CityAt,
    /// The name of the new city
    name: String,
    #[command(flatten)]
    author: AuthorArgs,
}

pub async fn fork(client: &Client, args: ForkArgs, console: &Console) -> CliResult {
    let city = client.city(&args.state.city).by(args.author.name());
    let response = city.fork(args.state.at(), &args.name).await?;
    console.show(&response, |response| {
        format!("{} is a fork of {} at revision {}", args.name, args.state.city, response.revision - 1)
    })
}

#[derive(Args)]
pub struct TagArgs {
    #[command(flatten)]
    state: CityAt,
    /// The tag to set. If it is omitted, all tags are listed
    name: Option<String>,
    /// Delete the tag instead of setting it
    #[arg(long, requires = "name", conflicts_with_all = ["at", "year"])]
    delete: bool,
}

pub async fn tag(client: &Client, args: TagArgs, console: &Console) -> CliResult {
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
