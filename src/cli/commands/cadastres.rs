//! The commands that work on polygons from a file, such as a real cadastre: `subdivide`, `compare` and `fit`.

use std::path::PathBuf;

use clap::Args;
use platbook_client::{Client, v1};

use crate::cli::args::{CommitTarget, SourceArgs, StyleArgs};
use crate::cli::commit_report::{heading, warn_of_fallbacks, warn_of_side_effects};
use crate::cli::console::Console;
use crate::cli::error::CliResult;
use crate::cli::files::{self, OutputWriter};
use crate::cli::text::{change_counts, count};
use crate::cli::values::{self, OutputFile};

#[derive(Args)]
pub struct SubdivideArgs {
    #[command(flatten)]
    source: SourceArgs,
    /// A file in any format that `export` writes, or a .png or .svg map. It uses the input's coordinate system
    #[arg(value_name = "OUT", value_parser = values::any_file)]
    out: OutputFile,
    /// The random seed, which determines IDs and random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The length of an image's longer side
    #[arg(long, value_name = "PIXELS", default_value_t = 2000)]
    size: u32,
    #[command(flatten)]
    style: StyleArgs,
}

pub async fn subdivide(client: &Client, args: SubdivideArgs, console: &Console) -> CliResult {
    let (source, contents) = args.source.read()?;
    let header = v1::SubdivideHeader {
        source,
        style: args.style.to_wire()?,
        seed: args.seed,
        format: args.out.format.into(),
        size: args.size,
    };
    let (output, mut file) = (OutputWriter::create(&args.out.path)?, Vec::new());
    let call = client.subdivide_with_warnings(header, contents, &mut file, |warning| console.warn(warning));
    let summary = console.waiting("subdividing", call).await?;
    output.write_complete(&file)?;
    warn_of_fallbacks(&[], summary.fallbacks, console);
    if summary.skipped > 0 {
        console.warn(format!("skipped {} with no area", count(summary.skipped, "feature")));
    }
    if files::is_standard_stream(&args.out.path) {
        return Ok(());
    }
    console.show(&summary, |summary| {
        format!(
            "Subdivided {} into {}, in {}",
            count(summary.blocks, "block"),
            count(summary.parcels, "parcel"),
            args.out.path.display()
        )
    })
}

#[derive(Args)]
pub struct CompareArgs {
    #[command(flatten)]
    source: SourceArgs,
    /// Also write an HTML report with maps and histograms
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Skip blocks that have fewer parcels than this
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u32).range(1..))]
    min_parcels: u32,
    /// The random seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

pub async fn compare(client: &Client, args: CompareArgs, console: &Console) -> CliResult {
    let (source, contents) = args.source.read()?;
    let header =
        v1::CompareHeader { source, min_parcels: args.min_parcels, seed: args.seed, report: args.html.is_some() };
    let (output, mut page) = (args.html.as_deref().map(OutputWriter::create).transpose()?, Vec::new());
    let comparison = console.waiting("fitting styles", client.compare(header, contents, &mut page)).await?;
    if let Some(output) = output {
        output.write_complete(&page)?;
    }
    console.show(&comparison, |v1::Comparison { blocks, observed, generated, ks, methods }| {
        let v1::Distances { area, width, aspect, neighbours } = ks.unwrap_or_default();
        let methods: Vec<String> = methods.iter().map(|(method, blocks)| format!("{blocks} {method}")).collect();
        let surplus = 100.0 * (*generated as f64 / *observed as f64 - 1.0);
        format!(
            "{} ({})\n{} observed, {generated} generated ({surplus:+.1}%)\n\
             Kolmogorov-Smirnov distance: area {area:.3}, width {width:.3}, \
             aspect {aspect:.3}, neighbours {neighbours:.3}",
            count(*blocks, "block"),
            methods.join(", "),
            count(*observed, "parcel")
        )
    })
}

#[derive(Args)]
pub struct FitArgs {
    #[command(flatten)]
    commit: CommitTarget,
    #[command(flatten)]
    source: SourceArgs,
    /// Do not change the style of blocks that have fewer observed parcels than this
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u32).range(1..))]
    min_parcels: u32,
}

pub async fn fit(client: &Client, args: FitArgs, console: &Console) -> CliResult {
    let (source, contents) = args.source.read()?;
    let header = v1::FitHeader { source, min_parcels: args.min_parcels, ..Default::default() };
    let fit = console.waiting("fitting styles", args.commit.city_handle(client).fit(header, contents)).await?;
    let result = fit.result.clone().unwrap_or_default();
    warn_of_side_effects(&result, console);
    console.warn_all(&fit.warnings);
    let (heading, changes) = (heading(&result, &args.commit.params), change_counts(&result.commit.unwrap_or_default()));
    console.show(&fit, |fit| {
        format!("{heading}: fitted {} to {} ({changes})", count(fit.blocks, "block"), count(fit.observed, "parcel"))
    })
}
