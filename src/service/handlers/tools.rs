//! The `Tools` gRPC service, whose RPCs work on uploaded files and need no database.

use platbook_engine::internal::{Projection, export, map};
use platbook_engine::{
    City, Comparison, Crs, Metric, Outlines, Parcel, ParkRules, Polygon, Query, Result, Revision, Source, Stats, Style,
};
use platbook_proto::v1::{self, compare_response, lay_out_parks_response, subdivide_response, tools_server};
use tonic::{Request, Streaming};

use crate::service::convert::{enums, input, style};
use crate::service::limits::MAX_REQUEST_BYTES;
use crate::service::streaming::{FileSender, Reply, Responder, Stream, stream};
use crate::service::upload::{self, receive};

pub struct Tools;

impl Tools {
    pub fn into_server(self) -> tools_server::ToolsServer<Self> {
        tools_server::ToolsServer::new(self).max_decoding_message_size(MAX_REQUEST_BYTES)
    }
}

#[tonic::async_trait]
impl tools_server::Tools for Tools {
    type SubdivideStream = Stream<v1::SubdivideResponse>;
    type LayOutParksStream = Stream<v1::LayOutParksResponse>;
    type CompareStream = Stream<v1::CompareResponse>;

    async fn subdivide(&self, request: Request<Streaming<v1::SubdivideRequest>>) -> Reply<Self::SubdivideStream> {
        // The extensions hold the permit for the upload, so they are kept until the work is done.
        let (_, extensions, (header, source)) = receive(None, request).await?.into_parts();
        Ok(stream(|| Ok(()), move |responder| subdivide(header, &source, responder).map(|()| drop(extensions))))
    }

    async fn lay_out_parks(&self, request: Request<v1::LayOutParksRequest>) -> Reply<Self::LayOutParksStream> {
        Ok(stream(|| Ok(()), move |responder| lay_out_parks(request.into_inner(), responder)))
    }

    async fn compare(&self, request: Request<Streaming<v1::CompareRequest>>) -> Reply<Self::CompareStream> {
        let (_, extensions, (header, source)) = receive(None, request).await?.into_parts();
        Ok(stream(|| Ok(()), move |responder| compare(header, &source, responder).map(|()| drop(extensions))))
    }
}

fn subdivide(header: v1::SubdivideHeader, source: &Source, responder: &Responder<v1::SubdivideResponse>) -> Result<()> {
    let send = |part| responder.send(v1::SubdivideResponse { part: Some(part) });
    let file = FileSender { send: &|chunk| send(subdivide_response::Part::Chunk(chunk)), revision: Revision(0) };
    let style = style::read(&header.style.unwrap_or_default())?.applied_to(&Style::default())?;
    let outlines = Outlines::read(source, &City::default())?;
    outlines.warnings.iter().try_for_each(|warning| file.warn(warning))?;
    let city = City::from_outlines(&outlines.polygons, outlines.origin, &style, header.seed)?;
    send_city(&city, outlines.crs, header.format, header.size, &file)?;
    let Stats { blocks, parcels, lots, fallbacks, .. } = city.stats();
    send(subdivide_response::Part::Summary(v1::SubdivideSummary {
        blocks,
        parcels,
        lots,
        fallbacks,
        skipped: outlines.skipped,
    }))
}

fn lay_out_parks(request: v1::LayOutParksRequest, responder: &Responder<v1::LayOutParksResponse>) -> Result<()> {
    let send = |part| responder.send(v1::LayOutParksResponse { part: Some(part) });
    let file = FileSender { send: &|chunk| send(lay_out_parks_response::Part::Chunk(chunk)), revision: Revision(0) };
    let rules = ParkRules::parse_with(&request.rules, &Vec::from_iter(request.attributes))?;
    let (polygons, origin, crs) = if request.files.is_empty() {
        (vec![(Polygon::square(request.square)?, Default::default())], None, Crs::Local)
    } else {
        let outlines = Outlines::read(&upload::inline_source(request.source, request.files)?, &City::default())?;
        outlines.warnings.iter().try_for_each(|warning| file.warn(warning))?;
        (outlines.polygons, outlines.origin, outlines.crs)
    };
    let city = City::from_parks(&polygons, origin, &rules, request.seed)?;
    send_city(&city, crs, request.format, request.size, &file)?;
    let Stats { parks, objects, fallbacks, .. } = city.stats();
    let laid_out = || city.blocks().flat_map(|block| block.parcels()).filter_map(Parcel::park);
    let regions = laid_out().map(|park| park.region_count() as u64).sum();
    let entrances = laid_out().map(|park| park.entrances().len() as u64).sum();
    send(lay_out_parks_response::Part::Summary(v1::ParksSummary { parks, regions, objects, entrances, fallbacks }))
}

/// Sends a city as a map or as an export, depending on the format.
fn send_city(city: &City, crs: Crs, format: i32, size: u32, file: &FileSender) -> Result<()> {
    if let v1::Format::Png | v1::Format::Svg = enums::known_enum(format, "format")? {
        return file.write_complete(&map::draw_city(city, input::view(format, None, size)?)?);
    }
    let (format, mut projection) = (input::export_format(format)?, Projection::new(crs, city.origin())?);
    if projection.is_in_degrees() && !format.accepts_degrees() {
        projection = Projection::new(format.default_crs(city), city.origin())?;
    }
    let sink = &mut |data: Vec<u8>, done: u64, total: u64| file.write(&data, done, total);
    export::write(city, &Query::default(), format, &projection, sink)?
        .warnings
        .iter()
        .try_for_each(|warning| file.warn(warning))
}

fn compare(header: v1::CompareHeader, source: &Source, responder: &Responder<v1::CompareResponse>) -> Result<()> {
    let send = |part| responder.send(v1::CompareResponse { part: Some(part) });
    let min_parcels = input::min_parcels(header.min_parcels);
    let comparison = Comparison::new(&Outlines::read(source, &City::default())?, min_parcels, header.seed)?;
    if header.report {
        FileSender { send: &|chunk| send(compare_response::Part::Chunk(chunk)), revision: Revision(0) }
            .write_complete(comparison.to_html()?.as_bytes())?;
    }
    let [area, width, aspect, neighbours] = Metric::ALL.map(|metric| comparison.distance(metric));
    send(compare_response::Part::Summary(v1::Comparison {
        blocks: comparison.blocks,
        observed: comparison.observed.len() as u64,
        generated: comparison.generated.len() as u64,
        ks: Some(v1::Distances { area, width, aspect, neighbours }),
        methods: comparison.methods.iter().map(|(method, &count)| (method.name().to_owned(), count)).collect(),
    }))
}
