//! The commands that make buildings match a real city, and measure them.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::PossibleValuesParser;
use platbook_client::{City, Client, ops, v1};
use platbook_engine::{Crs, Estimator};
use serde_json::json;

use super::args::{Picture, Source, State, Step, Target};
use super::console::{Console, count};
use super::files::Output;
use super::values::OutputFile;
use super::{Outcome, files, read, values};

#[derive(Args)]
pub struct Layer {
    #[command(flatten)]
    step: Step,
    /// Elevation includes the ground, and height does not
    #[arg(value_parser = PossibleValuesParser::new(platbook_engine::Layer::ALL.iter().map(|layer| layer.name())))]
    layer: String,
    /// A GeoTIFF, an ASCII grid, or a PNG with a world file
    file: PathBuf,
    /// The file's coordinate system [default: what the file says]
    #[arg(long, value_name = "EPSG:N|local")]
    crs: Option<Crs>,
    /// Multiply the values, as by 0.3048 for feet. For a PNG, the value of white
    #[arg(long, value_name = "FACTOR")]
    scale: Option<f64>,
    /// Population is in people on a square kilometre, rather than in a cell
    #[arg(long)]
    per_km2: bool,
}

#[derive(Args)]
pub struct Infer {
    #[command(flatten)]
    step: Step,
    #[command(flatten)]
    source: Source,
    /// Also write a page of maps and distributions
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// The real number of buildings [default: that of the footprints]
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// Their mean footprint [default: that of the footprints]
    #[arg(long, value_name = "M2")]
    mean_footprint: Option<f64>,
    /// Also calibrate each cell of this level of a quadtree: 2 gives 4 by 4
    #[arg(long, value_name = "N", default_value_t = 0)]
    level: u32,
    /// Weights that `train` wrote
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// First import this raster as the terrain
    #[arg(long, value_name = "FILE", help_heading = "Layers", conflicts_with = "dry_run")]
    terrain: Option<PathBuf>,
    /// Likewise, the height of the ground with its buildings
    #[arg(long, value_name = "FILE", help_heading = "Layers", conflicts_with = "dry_run")]
    elevation: Option<PathBuf>,
    /// Likewise, the height of buildings above the ground
    #[arg(long, value_name = "FILE", help_heading = "Layers", conflicts_with = "dry_run")]
    height: Option<PathBuf>,
    /// Likewise, the people in each cell
    #[arg(long, value_name = "FILE", help_heading = "Layers", conflicts_with = "dry_run")]
    population: Option<PathBuf>,
    /// Use only this share of the footprints, such as 0.05
    #[arg(long, value_name = "SHARE", help_heading = "Trials")]
    sample: Option<f64>,
    /// Mislabel this share of the pixels at buildings' edges
    #[arg(long, value_name = "SHARE", help_heading = "Trials", default_value_t = 0.0)]
    noise: f64,
    /// Leave this share of the blocks out of the calibration
    #[arg(long, value_name = "SHARE", help_heading = "Trials", default_value_t = 0.0)]
    holdout: f64,
    /// The source of those three
    #[arg(long, value_name = "N", help_heading = "Trials", default_value_t = 0)]
    seed: u64,
}

#[derive(Args)]
pub struct Morphology {
    #[command(flatten)]
    state: State,
    /// Measure each square of this size
    #[arg(long, value_name = "METRES")]
    grid: Option<f64>,
    /// Write a .geojson, .png or .svg file in place of the table
    #[arg(short, long, value_name = "FILE", value_parser = values::geojson_or_map_file)]
    out: Option<OutputFile>,
    /// What a map shows
    #[arg(long, default_value = "coverage", value_parser = PossibleValuesParser::new(platbook_engine::Morphology::MEASURES))]
    measure: String,
    /// The coordinate system of GeoJSON [default: WGS 84]
    #[arg(long, value_name = "EPSG:N|local")]
    crs: Option<Crs>,
    #[command(flatten)]
    picture: Picture,
}

#[derive(Args)]
pub struct Train {
    /// The file of weights to write
    out: PathBuf,
    /// How many blocks to generate
    #[arg(long, value_name = "N", default_value_t = 40_000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    blocks: u32,
    /// How often to show each
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u32).range(1..=1_000))]
    epochs: u32,
    /// The source of random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

fn layer_request(name: &str, file: &Path) -> Outcome<v1::ImportLayerRequest> {
    let layer = v1::Layer::from_str_name(&format!("LAYER_{}", name.to_uppercase())).unwrap_or_default().into();
    Ok(v1::ImportLayerRequest {
        layer,
        files: files::inline(platbook_engine::Source::open(file)?.files)?,
        ..Default::default()
    })
}

fn heading(step: &Step, revision: u64) -> String {
    if step.terms.dry_run { "Dry run, nothing committed".into() } else { format!("Revision {revision}") }
}

pub async fn layer(target: &Target, args: Layer, console: &Console) -> Outcome {
    let (crs, scale, per_km2) = (read::crs_name(args.crs), args.scale, args.per_km2);
    let request = v1::ImportLayerRequest { crs, scale, per_km2, ..layer_request(&args.layer, &args.file)? };
    let city = args.step.handle(&target.connect(true).await?);
    let response = console.waiting("importing", city.import_layer(request)).await?;
    console.show(&response, |v1::ImportLayerResponse { revision, result, least, most }| {
        let v1::Tally { added, changed, removed } =
            result.as_ref().and_then(|result| result.commit.as_ref()?.buildings).unwrap_or_default();
        let unit = match args.layer.as_str() {
            "population" => " people on a hectare",
            "built" => "",
            _ => " m",
        };
        let changed = count(added + changed + removed, "building");
        format!(
            "{}: the {} layer runs from {least:.1} to {most:.1}{unit}, and changed {changed}",
            heading(&args.step, *revision),
            args.layer
        )
    })
}

pub async fn infer(client: &Client, args: Infer, console: &Console) -> Outcome {
    let (source, contents) = args.source.read()?;
    let Infer { count, mean_footprint, sample, level, noise, holdout, seed, .. } = args;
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
    let (output, mut page) = (args.html.as_deref().map(Output::create).transpose()?, Vec::new());

    let plain: City = client.city(&args.step.city).by(args.step.terms.author.name());
    plain.stats(ops::revision(0)).await?;
    for (name, file) in [
        ("terrain", &args.terrain),
        ("elevation", &args.elevation),
        ("height", &args.height),
        ("population", &args.population),
    ] {
        if let Some(file) = file {
            console.waiting("importing layers", plain.import_layer(layer_request(name, file)?)).await?;
        }
    }
    let summary = args.step.handle(client).infer(request, &mut page, |progress| console.progress(progress)).await?;
    if let Some((mut output, path)) = output.zip(args.html.as_ref()) {
        output.write(path, &page)?;
        output.finish(path)?;
    }
    if summary.real.is_none() {
        console.warn("nothing was calibrated. Give --count or --mean-footprint for a much closer match");
    }
    console.show(&summary, |summary| format!("{}\n{}", heading(&args.step, summary.revision), findings(summary)))
}

fn findings(summary: &v1::InferSummary) -> String {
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
            .then(|| format!("Not counted, being far from every block: {}", count(summary.outside, "real building"))),
    ];
    let header = format!("{:<22}{:>9}{:>16}{:>8}", "", "buildings", "mean footprint", "error");
    [header].into_iter().chain(rows).chain(notes.into_iter().flatten()).collect::<Vec<_>>().join("\n")
}

pub async fn morphology(client: &Client, args: Morphology, console: &Console) -> Outcome {
    let city = client.city(&args.state.city);
    let request = v1::MorphologyRequest {
        at: Some(args.state.at()),
        r#box: args.picture.area.chosen(),
        grid: args.grid,
        ..Default::default()
    };
    if let Some(out) = args.out {
        let (crs, size) = (read::crs_name(args.crs), args.picture.size.unwrap_or_default());
        let export = v1::ExportMorphologyRequest {
            morphology: Some(request),
            format: out.format.into(),
            crs,
            size,
            measure: args.measure,
        };
        return read::save(city.export_morphology(export).await?, &out.path, console).await;
    }
    let response = console.waiting("measuring", city.morphology(request)).await?;
    console.show(&response, |response| {
        let row = |cell: &v1::Morphology| {
            let corner = cell.r#box.and_then(|area| area.min).unwrap_or_default();
            let v1::Morphology { buildings, mean_height, coverage, floor_area_ratio, surface_to_plan, sky_view, .. } = *cell;
            let sky = sky_view.map_or("-".into(), |share| format!("{share:.3}"));
            format!("\n{:>8.0}{:>8.0}{buildings:>11}{mean_height:>13.1}{coverage:>10.3}{floor_area_ratio:>18.3}{surface_to_plan:>17.3}{sky:>10}", corner.x(), corner.y())
        };
        "    west   south  buildings  mean_height  coverage  floor_area_ratio  surface_to_plan  sky_view".to_owned() + &response.cells.iter().map(row).collect::<String>()
    })
}

pub fn train(args: &Train, console: &Console) -> Outcome {
    const TEST_BLOCKS: usize = 2_000;
    let mut output = Output::create(&args.out)?;
    let progress = |done, total| console.progress(v1::Progress { stage: "training".into(), done, total });
    let estimator = Estimator::train(args.blocks as usize, args.epochs as usize, args.seed, progress);
    output.write(&args.out, &estimator.to_bytes())?;
    output.finish(&args.out)?;
    let accuracy = estimator.accuracy(TEST_BLOCKS.min(args.blocks as usize), 0.0);
    if console.is_json {
        return console.print(json!({ "file": files::name(&args.out), "error": accuracy.networks, "components_error": accuracy.components }));
    }
    console.print(format!(
        "Wrote {}. On new blocks its parcel areas are off by {:.1}%, and those from connected components by {:.1}%",
        args.out.display(),
        100.0 * accuracy.networks,
        100.0 * accuracy.components
    ))
}
