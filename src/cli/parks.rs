//! The commands for parks and their rule files.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use platbook_client::{Client, v1};
use platbook_engine::internal::suggestion;
use platbook_engine::internal::text;
use platbook_engine::{Crs, ParkRules};

use super::args::Target;
use super::console::{Console, count};
use super::files::Output;
use super::values::OutputFile;
use super::{Outcome, args, files, values, write};

#[derive(Args)]
#[command(group(ArgGroup::new("land").required(true).args(["square", "outlines"])))]
pub struct Park {
    /// A rule file, - for stdin, or a preset: formal, landscape, square or woodland
    rules: PathBuf,
    /// A file as for `export`, or a .png or .svg file
    #[arg(value_name = "OUT", value_parser = values::any_file)]
    out: OutputFile,
    /// Lay the park out on a square with this side, in metres
    #[arg(long, value_name = "SIDE")]
    square: Option<f64>,
    /// Make each polygon of this file a park
    #[arg(long, value_name = "FILE")]
    outlines: Option<PathBuf>,
    /// That file's coordinate system [default: what the file says, or WGS 84]
    #[arg(long, value_name = "EPSG:N|local")]
    crs: Option<Crs>,
    /// The source of IDs and random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Give a global attribute another value, such as path_width=3. May be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = values::pair)]
    attributes: Vec<(String, String)>,
    /// A picture's longer side
    #[arg(long, value_name = "PIXELS", default_value_t = 2000)]
    size: u32,
}

#[derive(Args)]
pub struct Rules {
    #[command(flatten)]
    step: args::Step,
    /// The rules to print, store or delete. Without it, they are listed
    name: Option<String>,
    /// A rule file to store under that name, or - for stdin
    file: Option<PathBuf>,
    /// Delete the rules instead
    #[arg(long, requires = "name", conflicts_with = "file")]
    delete: bool,
    /// Read them as they were at a revision number, a tag or a time
    #[arg(long, value_name = "REV", value_parser = values::at, conflicts_with_all = ["file", "delete"])]
    at: Option<v1::At>,
}

/// Checked here too, so that an error names the file.
fn read_rules(path: &Path, console: &Console) -> Outcome<String> {
    let (name, presets) = (files::name(path), ParkRules::presets());
    let bytes = match presets.iter().find(|preset| preset.0 == name && !path.is_file()) {
        Some(preset) => preset.1.into(),
        None if !path.exists() && !files::is_standard_stream(path) && path.extension().is_none() => {
            let names: Vec<&str> = presets.iter().map(|preset| preset.0).collect();
            return Err(format!("{name} is neither a file nor a preset. {}", suggestion(&name, &names)).into());
        }
        None => files::read(path)?,
    };
    let text = text::decode(&bytes).map_err(|error| error.at(&name))?;
    let rules = ParkRules::parse(&text).map_err(|error| error.at(&name))?;
    rules.warnings().iter().for_each(|warning| console.warn(format!("{name}: {warning}")));
    Ok(text.into_owned())
}

pub async fn park(client: &Client, args: Park, console: &Console) -> Outcome {
    let outlines = args.outlines.map(|file| args::Source { file, crs: args.crs, ..Default::default() }.read());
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
    let mut output = Output::create(path)?;
    let summary = console.waiting("laying out", client.lay_out_parks(request, &mut file)).await?;
    output.write(path, &file)?;
    output.finish(path)?;
    if summary.fallbacks > 0 {
        console
            .warn(format!("in {}, some land defeated its rule and was left whole", count(summary.fallbacks, "park")));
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

pub async fn rules(target: &Target, args: Rules, console: &Console) -> Outcome {
    let text = args.file.as_deref().map(|file| read_rules(file, console)).transpose()?;
    let city = args.step.handle(&target.connect(text.is_some()).await?);
    let op = match (args.name, text) {
        (Some(name), Some(text)) => v1::op::Op::SetParkRules(v1::SetParkRules { name, text }),
        (Some(name), None) if args.delete => v1::op::Op::RemoveParkRules(v1::RemoveParkRules { name }),
        (name, _) => return show(city.park_rules(args.at.unwrap_or_default()).await?, name, console),
    };
    write::report(console.waiting("laying out", city.edit([v1::Op { op: Some(op) }])).await?, &args.step.terms, console)
}

fn show(all: Vec<v1::ParkRules>, name: Option<String>, console: &Console) -> Outcome {
    let Some(name) = name else {
        return console.list(&all, |rules| format!("{}{}", rules.name, if rules.preset { " (preset)" } else { "" }));
    };
    let Some(rules) = all.iter().find(|rules| rules.name == name) else {
        let names: Vec<&str> = all.iter().map(|rules| rules.name.as_str()).collect();
        return Err(format!("the city has no park rules named {name}. {}", suggestion(&name, &names)).into());
    };
    console.show(rules, |rules| rules.text.trim_end().to_owned())
}
