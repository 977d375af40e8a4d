//! Measures how closely generated parcels resemble those of three real cadastres.

use std::path::Path;
use std::time::Instant;

use platbook::{City, Comparison, Metric, Outlines, Source};

use crate::Outcome;

pub fn run(data: &Path) -> Outcome {
    for name in ["cambridge-parcels.gpkg", "burlington-suburb-parcels.shp", "paris-18e-parcels.geojson"] {
        let started = Instant::now();
        let comparison =
            Comparison::new(&Outlines::read(&Source::open(data.join("parcels").join(name))?, &City::default())?, 6, 0)?;
        let (observed, generated) = (comparison.observed.len(), comparison.generated.len());
        let distances = [Metric::Area, Metric::Width, Metric::Aspect, Metric::Neighbours]
            .map(|metric| format!("{metric:?} {:.3}", comparison.distance(metric)));
        println!(
            "{name}: {observed} observed, {generated} generated. KS: {}. {:.1?}",
            distances.join(", "),
            started.elapsed()
        );
    }
    Ok(())
}
