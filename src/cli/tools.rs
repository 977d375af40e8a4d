//! The commands that need no database.

use platbook_client::{Client, v1};

use super::console::{Console, count};
use super::files::Output;
use super::{Outcome, args, files};

pub async fn subdivide(client: &Client, args: args::Subdivide, console: &Console) -> Outcome {
    let (source, contents) = args.source.read()?;
    let header = v1::SubdivideHeader {
        source,
        style: args.style.message()?,
        seed: args.seed,
        format: args.out.format.into(),
        size: args.size,
    };
    let (mut output, mut file) = (Output::create(&args.out.path)?, Vec::new());
    let summary = console.waiting("subdividing", client.subdivide(header, contents, &mut file)).await?;
    output.write(&args.out.path, &file)?;
    output.finish(&args.out.path)?;
    console.warn_of_fallbacks(summary.fallbacks);
    if summary.skipped > 0 {
        console.warn(format!("{} had no area, and gave no block", count(summary.skipped, "feature")));
    }
    if files::is_standard_stream(&args.out.path) {
        return Ok(());
    }
    console.show(&summary, |summary| {
        format!(
            "Cut {} into {}, in {}",
            count(summary.blocks, "block"),
            count(summary.parcels, "parcel"),
            args.out.path.display()
        )
    })
}

pub async fn compare(client: &Client, args: args::Compare, console: &Console) -> Outcome {
    let (source, contents) = args.source.read()?;
    let header =
        v1::CompareHeader { source, min_parcels: args.min_parcels, seed: args.seed, report: args.html.is_some() };
    let (output, mut page) = (args.html.as_deref().map(Output::create).transpose()?, Vec::new());
    let comparison = console.waiting("fitting styles", client.compare(header, contents, &mut page)).await?;
    if let Some((mut output, path)) = output.zip(args.html) {
        output.write(&path, &page)?;
        output.finish(&path)?;
    }
    console.show(&comparison, |v1::Comparison { blocks, observed, generated, ks, methods }| {
        let v1::Distances { area, width, aspect, neighbours } = ks.unwrap_or_default();
        let methods: Vec<String> = methods.iter().map(|(method, blocks)| format!("{blocks} {method}")).collect();
        let surplus = 100.0 * (*generated as f64 / *observed as f64 - 1.0);
        format!(
            "{} ({})\n{} observed, {generated} generated ({surplus:+.1}%)\n\
             Kolmogorov-Smirnov distance: area {area:.3}, width {width:.3}, aspect {aspect:.3}, neighbours {neighbours:.3}",
            count(*blocks, "block"),
            methods.join(", "),
            count(*observed, "parcel")
        )
    })
}
