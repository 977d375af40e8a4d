//! The RPCs that import raster layers, infer buildings and measure urban morphology.

use platbook_engine::internal::suggestion;
use platbook_engine::{
    Action, Census, City, Database, Error, Estimator, Evidence, InferOptions, Inference, LayerImport, LayerOptions,
    Morphology, Result,
};
use platbook_proto::v1::{self, infer_response::Part};

use super::{reads, writes};
use crate::service::convert::commit_params::CommitParams;
use crate::service::convert::fields::with_fields;
use crate::service::convert::input::PositionReader;
use crate::service::convert::{enums, input, output};
use crate::service::streaming::{FileSender, Responder};
use crate::service::upload;

pub fn import_layer(database: &Database, mut request: v1::ImportLayerRequest) -> Result<v1::ImportLayerResponse> {
    let params = CommitParams::new(request.options.take(), "layer", &request);
    let source = upload::inline_source(Some(v1::Source { crs: request.crs, ..Default::default() }), request.files)?;
    let options = with_fields!(LayerOptions::default(), { scale: request.scale, is_per_km2: request.per_km2 });
    let city = writes::head(database, &request.city)?;
    let LayerImport { ops, range: [min, max], warnings, .. } =
        LayerImport::read(&source, enums::layer(request.layer)?, &city, &options)?;
    let (result, _) = writes::commit(database, &request.city, Action::Edit(ops), &params, city.origin(), None)?;
    Ok(v1::ImportLayerResponse { revision: result.revision, result: Some(result), least: min, most: max, warnings })
}

pub fn infer(
    database: &Database,
    mut request: v1::InferRequest,
    responder: &Responder<v1::InferResponse>,
) -> Result<()> {
    let mut params = CommitParams::new(request.options.take(), "infer", &request);
    let response = |part| v1::InferResponse { part: Some(part) };
    let progress =
        |stage: &str, done, total| responder.report(stage, done, total, |progress| response(Part::Progress(progress)));
    let v1::InferRequest { count, mean_footprint, sample, level, noise, holdout, seed, .. } = request;
    let options = with_fields!(InferOptions::default(), { count, mean_footprint, sample, level, noise, holdout, seed });
    let estimator =
        if request.weights.is_empty() { Estimator::bundled()? } else { Estimator::from_bytes(&request.weights)? };
    let city = database.city(&request.city)?.head();

    progress("reading", 0, 0);
    let evidence = Evidence::read(&upload::inline_source(request.source, request.files)?, &city)?;
    let mut inference = Inference::with_progress(&city, &evidence, &estimator, &options, &progress)?;
    // This fails if the call was cancelled in the meantime, so that nothing is committed.
    responder.send(response(Part::Progress(v1::Progress { stage: "committing".into(), done: 0, total: 0 })))?;
    let edit = Action::Edit(std::mem::take(&mut inference.ops));
    params.options.base.get_or_insert(city.revision().0);
    let (result, receipt) = writes::commit(database, &request.city, edit, &params, city.origin(), Some(&progress))?;

    let after = receipt.difference.after();
    if request.report {
        let file =
            FileSender { send: &|chunk| responder.send(response(Part::Chunk(chunk))), revision: after.revision() };
        file.write_complete(inference.to_html(after)?.as_bytes())?;
    }
    let (assessment, calibration) = (inference.assess(after), inference.calibration);
    let census = |census: Census| v1::Census {
        count: census.count,
        mean_footprint: census.mean_area(),
        error: assessment.error_of(census),
    };
    responder.send(response(Part::Summary(v1::InferSummary {
        revision: after.revision().0,
        result: Some(result),
        real: assessment.real.map(|real| v1::Census { error: None, ..census(real) }),
        generated: Some(census(assessment.generated)),
        uncalibrated: Some(census(assessment.uncalibrated)),
        components: Some(census(assessment.components)),
        outside: assessment.outside,
        warnings: evidence.warnings.clone(),
        tile_error: assessment.tile_error,
        holdout_error: assessment.holdout_error,
        ks_area: assessment.distances().map(|distances| distances[0]),
        ks_count: assessment.distances().map(|distances| distances[1]),
        subdivision: calibration.map(|calibration| calibration.subdivision.name().to_owned()).unwrap_or_default(),
        area_bins: calibration.into_iter().flat_map(|calibration| calibration.bounds).collect(),
        setback_scale: calibration.map_or(1.0, |calibration| calibration.setback_scale),
    })))
}

fn measure(database: &Database, request: v1::MorphologyRequest) -> Result<(City, Vec<Morphology>)> {
    let city = database.city(&request.city)?.at(&input::moment(request.at))?;
    let area = PositionReader::for_reading(&city).area(request.r#box)?;
    let cells = request
        .grid
        .map_or_else(|| Ok(vec![Morphology::of(&city, area)]), |cell| Morphology::on_grid(&city, area, cell))?;
    Ok((city, cells))
}

pub fn morphology(
    database: &Database,
    request: v1::MorphologyRequest,
    responder: &Responder<v1::MorphologyResponse>,
) -> Result<()> {
    let (city, cells) = measure(database, request)?;
    let wire = |cell: Morphology| {
        Ok(v1::Morphology {
            r#box: output::bounds(cell.bounds),
            plan_area: cell.plan_area_m2,
            buildings: cell.buildings,
            mean_height: cell.mean_height_m,
            surface_to_plan: cell.surface_to_plan,
            coverage: cell.coverage,
            floor_area_ratio: cell.floor_area_ratio,
            sky_view: cell.sky_view,
        })
    };
    responder.send_in_chunks(cells.into_iter().map(wire), |cells| v1::MorphologyResponse {
        revision: city.revision().0,
        cells,
    })
}

pub fn export_morphology(
    database: &Database,
    request: v1::ExportMorphologyRequest,
    responder: &Responder<v1::FileChunk>,
) -> Result<()> {
    let name = &request.measure;
    let measure_index = Morphology::MEASURES.iter().position(|measure| name.is_empty() || measure == name);
    let measure_index = measure_index.ok_or_else(|| {
        Error::Invalid(format!("there is no measure {name:?}. {}", suggestion(name, &Morphology::MEASURES)))
    })?;
    let (city, cells) = measure(database, request.morphology.unwrap_or_default())?;
    let file = FileSender { send: &|chunk| responder.send(chunk), revision: city.revision() };
    if request.format != i32::from(v1::Format::Geojson) {
        return file.write_complete(&Morphology::draw(
            &city,
            &cells,
            measure_index,
            input::view(request.format, None, request.size)?,
        )?);
    }
    let projection = reads::file_projection(&file, &request.crs, &city)?;
    Morphology::write_geojson(&city, &cells, &projection, &mut |data, done, total| file.write(&data, done, total))
}
