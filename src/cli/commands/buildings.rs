//! The commands that match buildings to a real city and measure them: `layer`, `infer`, `morphology` and `train`.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::PossibleValuesParser;
use platbook_client::{Client, ops, v1};
use platbook_engine::{Crs, Estimator};
use serde_json::json;

use crate::cli::args::{CityAt, CommitTarget, ImageArgs, SourceArgs, crs_name};
use crate::cli::console::Console;
use crate::cli::error::CliResult;
use crate::cli::files::{self, OutputWriter};
use crate::cli::target::Target;
use crate::cli::text::count;
use crate::cli::values::{self, OutputFile};

#[derive(Args)]
pub struct LayerArgs {
    #[command(flatten)]
    commit: CommitTarget,
    /// The layer to import. elevation includes the terrain, and height is measured from the ground
    #[arg(value_parser = PossibleValuesParser::new(platbook_engine::Layer::ALL.iter().map(|layer| layer.name())))]
    layer: String,
    /// A GeoTIFF, an ASCII grid, or a PNG with a world file
    file: PathBuf,
    /// The file's coordinate system [default: the one that the file declares]
    #[arg(long, value_name = "EPSG:N|local")]
    crs: Option<Crs>,
    /// Multiply the values by this factor, such as 0.3048 for feet. For a PNG, this is the value of white
    #[arg(long, value_name = "FACTOR")]
    scale: Option<f64>,
    /// Read population as people per square kilometre, instead of people per cell
    #[arg(long)]
    per_km2: bool,
}

#[derive(Args)]
pub struct InferArgs {
    #[command(flatten)]
    commit: CommitTarget,
    #[command(flatten)]
    source: SourceArgs,
    /// Also write an HTML report with maps and distributions
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// The real number of buildings [default: counted from the footprints]
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// The real mean footprint area, in square metres [default: measured from the footprints]
    #[arg(long, value_name = "M2")]
    mean_footprint: Option<f64>,
    /// Also calibrate each cell at this level of a quadtree. Level 2 is a 4 by 4 grid
    #[arg(long, value_name = "N", default_value_t = 0)]
    level: u32,
    /// Use the network weights in this file, which `platbook train` writes
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// First import this raster of the height of the bare ground
    #[arg(long, value_name = "FILE", help_heading = "LayerSampler", conflicts_with = "dry_run")]
    terrain: Option<PathBuf>,
    /// First import this raster of the height of the surface, including buildings
    #[arg(long, value_name = "FILE", help_heading = "LayerSampler", conflicts_with = "dry_run")]
    elevation: Option<PathBuf>,
    /// First import this raster of the height of buildings above the ground
    #[arg(long, value_name = "FILE", help_heading = "LayerSampler", conflicts_with = "dry_run")]
    height: Option<PathBuf>,
    /// First import this raster of the number of people in each cell
    #[arg(long, value_name = "FILE", help_heading = "LayerSampler", conflicts_with = "dry_run")]
    population: Option<PathBuf>,
    /// Use only this fraction of the footprints, such as 0.05
    #[arg(long, value_name = "SHARE", help_heading = "Evaluation")]
    sample: Option<f64>,
    /// Mislabel this fraction of the pixels at the edges of buildings
    #[arg(long, value_name = "SHARE", help_heading = "Evaluation", default_value_t = 0.0)]
    noise: f64,
    /// Exclude this fraction of the blocks from calibration
    #[arg(long, value_name = "SHARE", help_heading = "Evaluation", default_value_t = 0.0)]
    holdout: f64,
    /// The random seed for --sample, --noise and --holdout
    #[arg(long, value_name = "N", help_heading = "Evaluation", default_value_t = 0)]
    seed: u64,
}

#[derive(Args)]
pub struct MorphologyArgs {
    #[command(flatten)]
    state: CityAt,
    /// Measure each cell of a grid with this cell size
    #[arg(long, value_name = "METRES")]
    grid: Option<f64>,
    /// Write a .geojson, .png or .svg file instead of printing a table
    #[arg(short, long, value_name = "FILE", value_parser = values::geojson_or_map_file)]
    out: Option<OutputFile>,
    /// The measure to show on a map
    #[arg(
        long,
        default_value = "coverage",
        value_parser = PossibleValuesParser::new(platbook_engine::Morphology::MEASURES)
    )]
    measure: String,
    /// The coordinate system of GeoJSON output [default: WGS 84]
    #[arg(long, value_name = "EPSG:N|local")]
    crs: Option<Crs>,
    #[command(flatten)]
    image: ImageArgs,
}

#[derive(Args)]
pub struct TrainArgs {
    /// The file to write the network weights to
    out: PathBuf,
    /// The number of blocks to generate as training data
    #[arg(
        long,
        value_name = "N",
        default_value_t = 40_000,
        value_parser = clap::value_parser!(u32).range(1..=1_000_000)
    )]
    blocks: u32,
    /// The number of training epochs
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u32).range(1..=1_000))]
    epochs: u32,
    /// The random seed
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

fn layer_request(name: &str, file: &Path) -> CliResult<v1::ImportLayerRequest> {
    let layer = v1::Layer::from_str_name(&format!("LAYER_{}", name.to_uppercase())).unwrap_or_default().into();
    Ok(v1::ImportLayerRequest {
        layer,
        files: files::inline(platbook_engine::Source::open(file)?.files)?,
        ..Default::default()
    })
}

fn revision_heading(commit: &CommitTarget, revision: u64) -> String {
    if commit.params.dry_run { "Dry run, nothing committed".into() } else { format!("Revision {revision}") }
}

pub async fn layer(target: &Target, args: LayerArgs, console: &Console) -> CliResult {
    let (crs, scale, per_km2) = (crs_name(args.crs), args.scale, args.per_km2);
    let request = v1::ImportLayerRequest { crs, scale, per_km2, ..layer_request(&args.layer, &args.file)? };
    let city = args.commit.city_handle(&target.connect(true).await?);
    let response = console.waiting("importing", city.import_layer(request)).await?;
    console.warn_all(&response.warnings);
    console.show(&response, |v1::ImportLayerResponse { revision, result, least: min, most: max, .. }| {
        let v1::Tally { added, changed, removed } =
            result.as_ref().and_then(|result| result.commit.as_ref()?.buildings).unwrap_or_default();
        let unit = match args.layer.as_str() {
            "population" => " people per hectare",
            "built" => "",
            _ => " m",
        };
        let changed = count(added + changed + removed, "building");
        format!(
            "{}: the {} layer runs from {min:.1} to {max:.1}{unit}, and changed {changed}",
            revision_heading(&args.commit, *revision),
            args.layer
        )
    })
}

pub async fn infer(client: &Client, args: InferArgs, console: &Console) -> CliResult {
    let (source, contents) = args.source.read()?;
    let InferArgs { count, mean_footprint, sample, level, noise, holdout, seed, .. } = args;
    let (files, weights) =
        (files::inline(contents)?, args.weights.as_deref().map(files::read).transpose()?.unwrap_or_default());
    let request = v1::InferRequest {
        files,
        source,
        weights,
        count,
        mean_footprint,
        sample,
        level,
        noise,
        holdout,
        seed,
        report: args.html.is_some(),
        ..Default::default()
    };
    let (output, mut page) = (args.html.as_deref().map(OutputWriter::create).transpose()?, Vec::new());

    // Each layer is a commit of its own, so only the author is taken from the commit options.
    let city = client.city(&args.commit.city).by(args.commit.params.author.name());
    // Check that the city exists, because importing a layer would create it.
    city.stats(ops::revision(0)).await?;
    for (name, file) in [
        ("terrain", &args.terrain),
        ("elevation", &args.elevation),
        ("height", &args.height),
        ("population", &args.population),
    ] {
        if let Some(file) = file {
            let response = console.waiting("importing layers", city.import_layer(layer_request(name, file)?)).await?;
            console.warn_all(&response.warnings);
        }
    }
    let summary =
        args.commit.city_handle(client).infer(request, &mut page, |progress| console.progress(progress)).await?;
    if let Some(output) = output {
        output.write_complete(&page)?;
    }
    console.warn_all(&summary.warnings);
    if summary.real.is_none() {
        console.warn("nothing was calibrated. Use --count or --mean-footprint for a much closer match");
    }
    console.show(&summary, |summary| {
        format!("{}\n{}", revision_heading(&args.commit, summary.revision), accuracy_table(summary))
    })
}

fn accuracy_table(summary: &v1::InferSummary) -> String {
    let percent = |error: f64| format!("{:.1}%", 100.0 * error);
    let censuses = [
        ("real", summary.real),
        ("connected components", summary.components),
        ("before calibration", summary.uncalibrated),
        ("generated", summary.generated),
    ];
    let rows = censuses.into_iter().filter_map(|(name, census)| {
        let v1::Census { count, mean_footprint, error } = census?;
        Some(format!("{name:<22}{count:>9.0}{mean_footprint:>13.0} m²{:>8}", error.map(percent).unwrap_or_default()))
    });
    let notes = [
        summary.tile_error.map(|error| format!("On 4 by 4 tiles, the mean error is {}", percent(error))),
        summary.holdout_error.map(|error| format!("On the blocks left out, the error is {}", percent(error))),
        summary.ks_area.zip(summary.ks_count).map(|(area, count)| {
            format!("Kolmogorov-Smirnov distance: footprint {area:.3}, buildings in a block {count:.3}")
        }),
        (summary.outside > 0)
            .then(|| format!("Too far from any block to be counted: {}", count(summary.outside, "real building"))),
    ];
    let header = format!("{:<22}{:>9}{:>16}{:>8}", "", "buildings", "mean footprint", "error");
    [header].into_iter().chain(rows).chain(notes.into_iter().flatten()).collect::<Vec<_>>().join("\n")
}

pub async fn morphology(client: &Client, args: MorphologyArgs, console: &Console) -> CliResult {
    let city = client.city(&args.state.city);
    let request = v1::MorphologyRequest {
        at: Some(args.state.at()),
        r#box: args.image.area.bbox(),
        grid: args.grid,
        ..Default::default()
    };
    if let Some(out) = args.out {
        let (crs, size) = (crs_name(args.crs), args.image.size.unwrap_or_default());
        let export = v1::ExportMorphologyRequest {
            morphology: Some(request),
            format: out.format.into(),
            crs,
            size,
            measure: args.measure,
        };
        return files::save(city.export_morphology(export).await?, &out.path, console).await;
    }
    let response = console.waiting("measuring", city.morphology(request)).await?;
    console.show(&response, |response| morphology_table(&response.cells))
}

fn morphology_table(cells: &[v1::Morphology]) -> String {
    let row = |cell: &v1::Morphology| {
        let corner = cell.r#box.and_then(|area| area.min).unwrap_or_default();
        let v1::Morphology { buildings, mean_height, coverage, floor_area_ratio, surface_to_plan, sky_view, .. } =
            *cell;
        let sky = sky_view.map_or("-".into(), |share| format!("{share:.3}"));
        format!(
            "\n{:>8.0}{:>8.0}{buildings:>11}{mean_height:>13.1}{coverage:>10.3}\
             {floor_area_ratio:>18.3}{surface_to_plan:>17.3}{sky:>10}",
            corner.x(),
            corner.y()
        )
    };
    let header = "    west   south  buildings  mean_height  coverage  floor_area_ratio  surface_to_plan  sky_view";
    header.to_owned() + &cells.iter().map(row).collect::<String>()
}

pub fn train(args: &TrainArgs, console: &Console) -> CliResult {
    const TEST_BLOCKS: usize = 2_000;
    let output = OutputWriter::create(&args.out)?;
    let progress = |done, total| console.progress(v1::Progress { stage: "training".into(), done, total });
    let estimator = Estimator::train(args.blocks as usize, args.epochs as usize, args.seed, progress);
    output.write_complete(&estimator.to_bytes())?;
    let accuracy = estimator.accuracy(TEST_BLOCKS.min(args.blocks as usize), 0.0);
    if console.is_json {
        return console.print(json!({
            "file": files::name(&args.out),
            "error": accuracy.networks,
            "components_error": accuracy.components,
        }));
    }
    console.print(format!(
        "Wrote {}. On new blocks its parcel areas are off by {:.1}%, and those from connected components by {:.1}%",
        args.out.display(),
        100.0 * accuracy.networks,
        100.0 * accuracy.components
    ))
}
