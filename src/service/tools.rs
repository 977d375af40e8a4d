//! The calls that work on files alone.

use platbook_engine::internal::{Projection, export, map};
use platbook_engine::{
    City, Comparison, Crs, Metric, Outlines, Parcel, ParkRules, Polygon, Query, Result, Revision, Source, Stats, Style,
};
use platbook_proto::v1::{self, compare_response, lay_out_parks_response, subdivide_response, tools_server};
use tonic::{Request, Streaming};

use super::rpc::Reply;
use super::streaming::{File, Outlet, Stream, stream};
use super::upload::receive;
use super::{input, style, upload};

pub(super) struct Tools;

impl Tools {
    pub fn into_server(self) -> tools_server::ToolsServer<Self> {
        tools_server::ToolsServer::new(self).max_decoding_message_size(super::MAX_REQUEST_BYTES)
    }
}

#[tonic::async_trait]
impl tools_server::Tools for Tools {
    type SubdivideStream = Stream<v1::SubdivideResponse>;
    type LayOutParksStream = Stream<v1::LayOutParksResponse>;
    type CompareStream = Stream<v1::CompareResponse>;

    async fn subdivide(&self, request: Request<Streaming<v1::SubdivideRequest>>) -> Reply<Self::SubdivideStream> {
        let (_, share, (header, source)) = receive(None, request).await?.into_parts();
        Ok(stream(|| Ok(()), move |outlet| subdivide(header, &source, outlet).map(|()| drop(share))))
    }

    async fn lay_out_parks(&self, request: Request<v1::LayOutParksRequest>) -> Reply<Self::LayOutParksStream> {
        Ok(stream(|| Ok(()), move |outlet| lay_out_parks(request.into_inner(), outlet)))
    }

    async fn compare(&self, request: Request<Streaming<v1::CompareRequest>>) -> Reply<Self::CompareStream> {
        let (_, share, (header, source)) = receive(None, request).await?.into_parts();
        Ok(stream(|| Ok(()), move |outlet| compare(header, &source, outlet).map(|()| drop(share))))
    }
}

fn subdivide(header: v1::SubdivideHeader, source: &Source, outlet: &Outlet<v1::SubdivideResponse>) -> Result<()> {
    let send = |part| outlet.send(v1::SubdivideResponse { part: Some(part) });
    let file = File { send: &|chunk| send(subdivide_response::Part::Chunk(chunk)), revision: Revision(0) };
    let style = style::read(&header.style.unwrap_or_default())?.applied_to(&Style::default())?;
    let outlines = Outlines::read(source, &City::default())?;
    let city = City::from_outlines(&outlines.polygons, outlines.origin, &style, header.seed)?;
    write(&city, outlines.crs, header.format, header.size, &file)?;
    let Stats { blocks, parcels, lots, fallbacks, .. } = city.stats();
    send(subdivide_response::Part::Summary(v1::SubdivideSummary {
        blocks,
        parcels,
        lots,
        fallbacks,
        skipped: outlines.skipped,
    }))
}

fn lay_out_parks(request: v1::LayOutParksRequest, outlet: &Outlet<v1::LayOutParksResponse>) -> Result<()> {
    let send = |part| outlet.send(v1::LayOutParksResponse { part: Some(part) });
    let file = File { send: &|chunk| send(lay_out_parks_response::Part::Chunk(chunk)), revision: Revision(0) };
    let rules = ParkRules::parse_with(&request.rules, &Vec::from_iter(request.attributes))?;
    let (polygons, origin, crs) = if request.files.is_empty() {
        (vec![(Polygon::square(request.square)?, Default::default())], None, Crs::Local)
    } else {
        let outlines = Outlines::read(&upload::whole(request.source, request.files)?, &City::default())?;
        (outlines.polygons, outlines.origin, outlines.crs)
    };
    let city = City::from_parks(&polygons, origin, &rules, request.seed)?;
    write(&city, crs, request.format, request.size, &file)?;
    let Stats { parks, objects, fallbacks, .. } = city.stats();
    let each = city.blocks().flat_map(|block| block.parcels()).filter_map(Parcel::park);
    let (regions, entrances) =
        each.fold((0, 0), |sums, park| (sums.0 + park.region_count() as u64, sums.1 + park.entrances().len() as u64));
    send(lay_out_parks_response::Part::Summary(v1::ParksSummary { parks, regions, objects, entrances, fallbacks }))
}

/// As a map, or as data.
fn write(city: &City, crs: Crs, format: i32, size: u32, file: &File) -> Result<()> {
    if let v1::Format::Png | v1::Format::Svg = input::known(format, "format")? {
        return file.write(&map::draw_city(city, input::view(format, None, size)?)?, 1, 1);
    }
    let projection = Projection::new(crs, city.origin())?;
    let sink = &mut |data: Vec<u8>, done: u64, total: u64| file.write(&data, done, total);
    export::write(city, &Query::default(), input::export_format(format)?, &projection, sink).map(drop)
}

fn compare(header: v1::CompareHeader, source: &Source, outlet: &Outlet<v1::CompareResponse>) -> Result<()> {
    let send = |part| outlet.send(v1::CompareResponse { part: Some(part) });
    let min_parcels = input::min_parcels(header.min_parcels);
    let comparison = Comparison::new(&Outlines::read(source, &City::default())?, min_parcels, header.seed)?;
    if header.report {
        File { send: &|chunk| send(compare_response::Part::Chunk(chunk)), revision: Revision(0) }.write(
            comparison.to_html()?.as_bytes(),
            1,
            1,
        )?;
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
