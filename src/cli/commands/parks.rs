//! The commands for park rule files: `park` and `rules`.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use platbook_client::{Client, v1};
use platbook_engine::internal::{suggestion, text};
use platbook_engine::{Crs, ParkRules};

use crate::cli::args::{CommitTarget, SourceArgs};
use crate::cli::commit_report::report;
use crate::cli::console::Console;
use crate::cli::error::CliResult;
use crate::cli::files::{self, OutputWriter};
use crate::cli::target::Target;
use crate::cli::text::count;
use crate::cli::values::{self, OutputFile};

#[derive(Args)]
#[command(group(ArgGroup::new("land").required(true).args(["square", "outlines"])))]
pub struct ParkArgs {
    /// A rule file, - for standard input, or a preset: formal, landscape, square or woodland
    rules: PathBuf,
    /// A file in any format that `export` writes, or a .png or .svg map
    #[arg(value_name = "OUT", value_parser = values::any_file)]
    out: OutputFile,
    /// Lay out the park on a square with this side length, in metres
    #[arg(long, value_name = "SIDE")]
    square: Option<f64>,
    /// Lay out a park on each polygon in this file
    #[arg(long, value_name = "FILE")]
    outlines: Option<PathBuf>,
    /// The coordinate system of --outlines [default: the one that the file declares, or WGS 84]
    #[arg(long, value_name = "EPSG:N|local")]
    crs: Option<Crs>,
    /// The random seed, which determines IDs and random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Override a global attribute of the rule file, such as path_width=3. Can be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = values::pair)]
    attributes: Vec<(String, String)>,
    /// The length of an image's longer side
    #[arg(long, value_name = "PIXELS", default_value_t = 2000)]
    size: u32,
}

#[derive(Args)]
pub struct RulesArgs {
    #[command(flatten)]
    commit: CommitTarget,
    /// The name of the rule file to print, store or delete. If it is omitted, all rule files are listed
    name: Option<String>,
    /// A rule file to store under that name, or - for standard input
    file: Option<PathBuf>,
    /// Delete the rule file from the city
    #[arg(long, requires = "name", conflicts_with = "file")]
    delete: bool,
    /// The revision to read: a number, a tag or a time [default: the latest]
    #[arg(long, value_name = "REV", value_parser = values::at, conflicts_with_all = ["file", "delete"])]
    at: Option<v1::At>,
}

/// Reads a rule file or a preset. The service validates it too, but validating it here lets an error name the file.
fn read_rules(path: &Path, console: &Console) -> CliResult<String> {
    let (name, presets) = (files::name(path), ParkRules::presets());
    let bytes = match presets.iter().find(|&&(preset, _)| preset == name && !path.is_file()) {
        Some(&(_, text)) => text.into(),
        None if !path.exists() && !files::is_standard_stream(path) && path.extension().is_none() => {
            let names: Vec<&str> = presets.iter().map(|&(preset, _)| preset).collect();
            return Err(format!("{name} is neither a file nor a preset. {}", suggestion(&name, &names)).into());
        }
        None => files::read(path)?,
    };
    let text = text::decode(&bytes).map_err(|error| error.at(&name))?;
    let rules = ParkRules::parse(&text).map_err(|error| error.at(&name))?;
    rules.warnings().iter().for_each(|warning| console.warn(format!("{name}: {warning}")));
    Ok(text.into_owned())
}

pub async fn park(client: &Client, args: ParkArgs, console: &Console) -> CliResult {
    let outlines = args.outlines.map(|file| SourceArgs { file, crs: args.crs, ..Default::default() }.read());
    let (source, contents) = outlines.transpose()?.unwrap_or_default();
    let request = v1::LayOutParksRequest {
        rules: read_rules(&args.rules, console)?,
        attributes: args.attributes.into_iter().collect(),
        square: args.square.unwrap_or_default(),
        source,
        files: files::inline(contents)?,
        seed: args.seed,
        format: args.out.format.into(),
        size: args.size,
    };
    let (path, mut file) = (&args.out.path, Vec::new());
    let output = OutputWriter::create(path)?;
    let call = client.lay_out_parks_with_warnings(request, &mut file, |warning| console.warn(warning));
    let summary = console.waiting("laying out", call).await?;
    output.write_complete(&file)?;
    if summary.fallbacks > 0 {
        console.warn(format!(
            "in {}, a rule failed on some land, which was left undivided",
            count(summary.fallbacks, "park")
        ));
    }
    if files::is_standard_stream(path) {
        return Ok(());
    }
    console.show(&summary, |summary| {
        let counts = [
            (summary.parks, "park"),
            (summary.regions, "region"),
            (summary.objects, "object"),
            (summary.entrances, "entrance"),
        ];
        let [parks, regions, objects, entrances] = counts.map(|(number, noun)| count(number, noun));
        format!("Laid out {parks} with {regions}, {objects} and {entrances}, in {}", path.display())
    })
}

pub async fn rules(target: &Target, args: RulesArgs, console: &Console) -> CliResult {
    let text = args.file.as_deref().map(|file| read_rules(file, console)).transpose()?;
    let city = args.commit.city_handle(&target.connect(text.is_some()).await?);
    let op = match (args.name, text) {
        (Some(name), Some(text)) => v1::op::Op::SetParkRules(v1::SetParkRules { name, text }),
        (Some(name), None) if args.delete => v1::op::Op::RemoveParkRules(v1::RemoveParkRules { name }),
        (name, _) => return show(city.park_rules(args.at.unwrap_or_default()).await?, name, console),
    };
    report(console.waiting("laying out", city.edit([v1::Op { op: Some(op) }])).await?, &args.commit.params, console)
}

/// Prints the named rule file, or lists them all if there is no name.
fn show(all: Vec<v1::ParkRules>, name: Option<String>, console: &Console) -> CliResult {
    let Some(name) = name else {
        return console.list(&all, |rules| format!("{}{}", rules.name, if rules.preset { " (preset)" } else { "" }));
    };
    let Some(rules) = all.iter().find(|rules| rules.name == name) else {
        let names: Vec<&str> = all.iter().map(|rules| rules.name.as_str()).collect();
        return Err(format!("the city has no park rules named {name}. {}", suggestion(&name, &names)).into());
    };
    console.show(rules, |rules| rules.text.trim_end().to_owned())
}
