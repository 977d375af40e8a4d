//! The commands that read.

use std::path::Path;

use platbook_client::{Client, json, ops, v1};
use platbook_engine::Crs;
use serde_json::json;
use tonic::Streaming;

use super::console::{Console, count, tallies, time};
use super::{Outcome, args, files, values};

pub async fn cities(client: &Client, console: &Console) -> Outcome {
    console.list(&client.cities().await?, city_line)
}

pub fn city_line(city: &v1::CitySummary) -> String {
    match city.damage.is_empty() {
        true => format!("{:<24} revision {:<8} {}  {}", city.name, city.revision, time(city.time), city.digest),
        false => format!("{:<24} {}", city.name, city.damage),
    }
}

pub async fn stats(client: &Client, args: args::State, console: &Console) -> Outcome {
    let stats = console.waiting("reading", client.city(&args.city).stats(args.at())).await?;
    console.show(&stats, |stats| {
        let counts = [
            ("revision", stats.revision),
            ("nodes", stats.nodes),
            ("roads", stats.roads),
            ("blocks", stats.blocks),
            ("parcels", stats.parcels),
            ("lots", stats.lots),
            ("buildings", stats.buildings),
            ("parks", stats.parks),
            ("objects", stats.objects),
            ("fallbacks", stats.fallbacks),
            ("seed", stats.seed),
        ];
        let mut rows: Vec<(&str, String)> = counts.map(|(name, number)| (name, number.to_string())).into();
        rows.extend(stats.year.map(|year| ("year", format!("{year} {}", stats.period))));
        let layers: Vec<String> =
            stats.layers().map(|layer| layer.as_str_name().replace("LAYER_", "").to_lowercase()).collect();
        rows.extend((!layers.is_empty()).then(|| ("layers", layers.join(", "))));
        let frame =
            stats.origin.map(|origin| format!("metres from longitude {}, latitude {}", origin.lon(), origin.lat()));
        rows.push(("frame", frame.unwrap_or("metres on a plain plane".into())));
        let corners = stats.bounds.and_then(|bounds| bounds.min.zip(bounds.max));
        rows.extend(
            corners.map(|(min, max)| ("bbox", format!("{:.0},{:.0},{:.0},{:.0}", min.x(), min.y(), max.x(), max.y()))),
        );
        rows.extend((!stats.parent.is_empty()).then(|| {
            (
                "fork of",
                format!(
                    "{}{} at revision {}",
                    stats.parent,
                    if stats.parent_deleted { " (deleted)" } else { "" },
                    stats.parent_revision
                ),
            )
        }));
        rows.extend(stats.credits.iter().map(|credit| ("credit", credit.clone())));
        rows.push(("digest", stats.digest.clone()));
        table(&rows)
    })
}

fn table(rows: &[(&str, String)]) -> String {
    rows.iter().map(|(name, value)| format!("{name:<11}{value}")).collect::<Vec<_>>().join("\n")
}

impl args::Selection {
    fn message(self) -> v1::Selection {
        v1::Selection {
            kinds: self.layer.into_iter().map(Into::into).collect(),
            ids: self.id,
            r#box: self.area.chosen(),
            point: self.point.or(self.lonlat),
            attributes: Some(json::to_struct(self.conditions.iter().map(|(key, value)| (key.as_str(), value)))),
        }
    }
}

pub async fn query(client: &Client, args: args::Query, console: &Console) -> Outcome {
    let city = client.city(&args.state.city);
    let mut responses = city
        .query(v1::QueryRequest {
            at: Some(args.state.at()),
            selection: Some(args.selection.message()),
            crs: args.crs.to_string(),
            surveys: true,
            ..Default::default()
        })
        .await?;
    let mut whole = v1::QueryResponse::default();
    while let Some(response) = responses.message().await.map_err(platbook_client::Error::from)? {
        whole.revision = response.revision;
        match console.is_json {
            true => whole.entities.extend(response.entities),
            false => response.entities.iter().try_for_each(|entity| console.print(describe(entity)?))?,
        }
    }
    if console.is_json { console.print(json::write(&whole)?) } else { Ok(()) }
}

fn describe(entity: &v1::Entity) -> Outcome<String> {
    use v1::entity::Kind;

    let word = |name: &str| name.split_once('_').unwrap_or_default().1.to_lowercase();
    let unknown = "the server sent a kind of entity that this release does not know";
    let (kind, facts) = match entity.kind.as_ref().ok_or(unknown)? {
        Kind::Node(node) => ("node", format!("at {},{}", node.x, node.y)),
        Kind::Road(road) => {
            ("road", format!("{} m wide, {} {}", road.width, word(road.level().as_str_name()), road.name))
        }
        Kind::Block(block) => ("block", word(block.method().as_str_name())),
        Kind::Parcel(parcel) => ("parcel", {
            let street =
                parcel.survey.as_ref().map(|survey| survey.street_name.as_str()).filter(|name| !name.is_empty());
            let facts = [
                Some(word(parcel.role().as_str_name())),
                Some(format!("{:.0} m²", parcel.area)),
                street.map(|name| format!("on {name}")),
                parcel.park.as_ref().map(|park| format!("by the rules {}", park.rules)),
                (parcel.cover != 0).then(|| word(parcel.cover().as_str_name())),
                parcel.pinned.then(|| "pinned".into()),
            ];
            facts.into_iter().flatten().collect::<Vec<_>>().join(", ")
        }),
        Kind::Building(building) => ("building", format!("{}, {} m high", building.r#type, building.height)),
        Kind::Object(object) => ("object", format!("{} at {},{}", object.r#type, object.x, object.y)),
        Kind::ParkRegion(region) => ("park_region", format!("{} {}", region.r#type, region.label)),
        _ => return Err(unknown.into()),
    };
    let facts =
        entity.year.map_or(facts.clone(), |year| format!("{}, from {year} {}", facts.trim_end(), entity.period));
    Ok(format!("{kind:<12}{}  {} {}", entity.id, facts.trim_end(), attributes(&entity.attributes)?)
        .trim_end()
        .to_owned())
}

fn attributes(attributes: &Option<prost_types::Struct>) -> Outcome<String> {
    Ok(attributes
        .as_ref()
        .map(json::from_struct)
        .transpose()?
        .map(|fields| json!(fields).to_string())
        .unwrap_or_default())
}

pub fn crs_name(crs: Option<Crs>) -> String {
    crs.map(|crs| crs.to_string()).unwrap_or_default()
}

pub async fn export(client: &Client, args: args::Export, console: &Console) -> Outcome {
    let (at, selection) = (Some(args.state.at()), Some(args.selection.message()));
    let format =
        args.format.map_or_else(|| values::data_file(&args.out.to_string_lossy()).map(|file| file.format), Ok)?.into();
    let request = v1::ExportRequest { at, selection, crs: crs_name(args.crs), format, ..Default::default() };
    save(client.city(&args.state.city).export(request).await?, &args.out, console).await
}

pub async fn render(client: &Client, args: args::Render, console: &Console) -> Outcome {
    let view = v1::View { r#box: args.picture.area.chosen(), size: args.picture.size.unwrap_or_default() };
    if args.from.is_some() && args.out.format != v1::Format::Gif {
        return Err("--from starts an animation. Name a .gif file, or use --year for one picture".into());
    }
    let (at, from) = (Some(args.state.at()), args.from.map(ops::year));
    let request =
        v1::RenderRequest { at, from, format: args.out.format.into(), view: Some(view), ..Default::default() };
    let chunks = client.city(&args.state.city).render(request).await?;
    save(chunks, &args.out.path, console).await
}

pub async fn save(chunks: Streaming<v1::FileChunk>, path: &Path, console: &Console) -> Outcome {
    let (revision, bytes) = files::download(chunks, path, console).await?;
    match (files::is_standard_stream(path), console.is_json) {
        (true, _) => Ok(()),
        (_, true) => console.print(json!({ "revision": revision, "file": files::name(path), "bytes": bytes })),
        _ => console.print(format!("Wrote revision {revision} to {}", path.display())),
    }
}

pub async fn log(client: &Client, args: args::Log, console: &Console) -> Outcome {
    let request = v1::LogRequest {
        at: Some(args.state.at()),
        author: args.author.unwrap_or_default(),
        r#box: args.area.chosen(),
        entity: args.entity.unwrap_or_default(),
        limit: args.limit.unwrap_or_default(),
        ..Default::default()
    };
    console.list(&client.city(&args.state.city).log(request).await?, commit_line)
}

fn commit_line(commit: &v1::Commit) -> String {
    let v1::Commit { revision, author, summary, message, .. } = commit;
    let note = if message.is_empty() { String::new() } else { format!("  {message:?}") };
    format!("{revision:>6}  {}  {author:<12} {summary} ({}){note}", time(commit.time), tallies(commit))
}

pub async fn diff(client: &Client, args: args::Diff, console: &Console) -> Outcome {
    let city = client.city(args.city);
    let from = match (args.from, &args.with) {
        (None, None) => Some(ops::revision(city.stats(v1::At::default()).await?.revision - 1)),
        (from, _) => from,
    };
    let request = v1::DiffRequest {
        from,
        to: args.to,
        to_city: args.with.unwrap_or_default(),
        r#box: args.picture.area.chosen(),
        ..Default::default()
    };
    let diff = console.waiting("comparing", city.diff(request.clone())).await?;
    if let Some(out) = args.out {
        // The same revisions again, even if commits have come since.
        let request = v1::DiffRequest {
            from: Some(ops::revision(diff.from_revision)),
            to: Some(ops::revision(diff.to_revision)),
            ..request
        };
        let export = v1::ExportDiffRequest {
            diff: Some(request),
            format: out.format.into(),
            crs: crs_name(args.crs),
            size: args.picture.size.unwrap_or_default(),
        };
        files::download(city.export_diff(export).await?, &out.path, console).await?;
        if files::is_standard_stream(&out.path) {
            return Ok(());
        }
    }

    let with = |test: fn(&&v1::ParcelChange) -> bool| {
        diff.parcels.iter().filter(test).map(|change| change.parcel.as_str()).collect::<Vec<_>>()
    };
    let groups = [
        ("born", with(|change| change.born)),
        ("retired", with(|change| change.retired)),
        ("reshaped", with(|change| change.reshaped)),
        ("reattributed", with(|change| change.reattributed)),
    ];
    if console.is_json {
        let revisions = [("from", json!(diff.from_revision)), ("to", json!(diff.to_revision))];
        return console.print(
            revisions.into_iter().chain(groups.map(|(name, ids)| (name, json!(ids)))).collect::<serde_json::Value>(),
        );
    }
    for (name, ids) in &groups {
        ids.iter().try_for_each(|id| console.print(format!("{name:<13}{id}")))?;
    }
    let totals = groups.map(|(name, ids)| format!("{} {name}", ids.len())).join(", ");
    console.print(format!("Parcels from revision {} to {}: {totals}", diff.from_revision, diff.to_revision))
}

pub async fn lineage(client: &Client, args: args::Lineage, console: &Console) -> Outcome {
    let lineage = client.city(&args.state.city).lineage(args.state.at(), &args.parcel).await?;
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
    rows.extend(Some(("attributes", attributes(&lineage.attributes)?)).filter(|row| !row.1.is_empty()));
    console.show(&lineage, |_| table(&rows))
}

pub async fn watch(client: &Client, args: args::Watch, console: &Console) -> Outcome {
    let request = v1::WatchRequest {
        after: args.after,
        r#box: args.area.chosen(),
        crs: args.crs.to_string(),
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

pub async fn verify(client: &Client, city: &str, console: &Console) -> Outcome {
    let verified = client.city(city).verify(|progress| console.progress(progress)).await?;
    console.show(&verified, |verified| {
        // A server of release 1 gives neither count.
        let replayed = count(verified.revision - verified.taken_as_stored, "commit");
        let stored = match verified.taken_as_stored {
            0 => "none".to_owned(),
            number => format!("{number} from another generator version"),
        };
        format!("Replayed {replayed}, and took {stored} as stored. The digest matches: {}", verified.digest)
    })
}
