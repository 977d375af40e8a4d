//! Measures how closely inferred buildings match those in OpenStreetMap, for four cities.

use std::path::Path;
use std::time::Instant;

use platbook::{
    Action, Assessment, City, Database, Estimator, Evidence, Import, ImportOptions, InferOptions, Inference, Request,
    Source,
};

use crate::Outcome;

const CITIES: [&str; 4] =
    ["las-palmas-city.osm.pbf", "helsinki-centre.osm.pbf", "monaco-tunnels.osm", "bayreuth-villages.osm.pbf"];

fn percent(error: Option<f64>) -> String {
    error.map_or("-".into(), |error| format!("{:.1}%", 100.0 * error))
}

pub fn run(data: &Path) -> Outcome {
    let estimator = Estimator::bundled()?;
    for noise in [0.0, 0.1, 0.2, 0.4] {
        let accuracy = estimator.accuracy(2_000, noise);
        let (networks, components) = (percent(Some(accuracy.networks)), percent(Some(accuracy.components)));
        println!("Generated blocks, noise {noise}: networks {networks}, components {components}");
    }
    CITIES.iter().try_for_each(|name| run_city(&data.join("roads").join(name), &estimator))
}

fn run_city(file: &Path, estimator: &Estimator) -> Outcome {
    let (source, folder) = (Source::open(file)?, tempfile::tempdir()?);
    let database = Database::open(&folder)?;
    let submit = |action: Action| database.submit("city", &Request::new("bench", action));
    let import = Import::read(&source, &City::default(), &ImportOptions::default())?;
    let city = submit(Action::Edit(import.ops))?.difference.after().clone();
    let evidence = Evidence::read(&source, &city)?;

    println!("\n{}\n| Trial | Real | Components | Before | After | Tiles | Held out | KS | Time |", file.display());
    let trial = |name: &str, change: &dyn Fn(&mut InferOptions)| -> Outcome {
        let (mut options, started) = (InferOptions::default(), Instant::now());
        change(&mut options);
        let inference = Inference::new(&city, &evidence, estimator, &options)?;
        let assessment: Assessment = inference.assess(submit(Action::Edit(inference.ops.clone()))?.difference.after());
        let errors = [assessment.components, assessment.uncalibrated, assessment.generated]
            .map(|census| percent(assessment.error_of(census)));
        println!(
            "| {name} | {} | {} | {} | {} | {:.2?} | {:.1?} |",
            assessment.real.unwrap_or_default().count,
            errors.join(" | "),
            percent(assessment.tile_error),
            percent(assessment.holdout_error),
            assessment.distances().unwrap_or_default(),
            started.elapsed()
        );
        submit(Action::Undo)?;
        Ok(())
    };
    trial("whole city", &|_| {})?;
    trial("each tile", &|options| options.level = 2)?;
    trial("5% sample", &|options| options.sample = Some(0.05))?;
    trial("half held out", &|options| options.holdout = 0.5)?;
    [0.1, 0.2, 0.4].into_iter().try_for_each(|noise| trial(&format!("noise {noise}"), &|options| options.noise = noise))
}
