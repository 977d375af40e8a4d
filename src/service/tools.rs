//! The calls that work on files alone.

use platbook_proto::v1::{self, compare_response, subdivide_response, tools_server};
use tonic::{Request, Streaming};

use super::rpc::Reply;
use super::streaming::{File, Outlet, Stream, stream};
use super::upload::receive;
use super::{input, style};
use crate::formats::{Projection, geojson_out, map};
use crate::{City, Comparison, Metric, Outlines, Query, Result, Revision, Source, Stats, Style};

pub(super) struct Tools;

#[tonic::async_trait]
impl tools_server::Tools for Tools {
    type SubdivideStream = Stream<v1::SubdivideResponse>;
    type CompareStream = Stream<v1::CompareResponse>;

    async fn subdivide(&self, request: Request<Streaming<v1::SubdivideRequest>>) -> Reply<Self::SubdivideStream> {
        let (header, source) = receive(request).await?.into_inner();
        Ok(stream(move |outlet| subdivide(header, &source, outlet)))
    }

    async fn compare(&self, request: Request<Streaming<v1::CompareRequest>>) -> Reply<Self::CompareStream> {
        let (header, source) = receive(request).await?.into_inner();
        Ok(stream(move |outlet| compare(header, &source, outlet)))
    }
}

fn subdivide(header: v1::SubdivideHeader, source: &Source, outlet: &Outlet<v1::SubdivideResponse>) -> Result<()> {
    let send = |part| outlet.send(v1::SubdivideResponse { part: Some(part) });
    let file = File { send: &|chunk| send(subdivide_response::Part::Chunk(chunk)), revision: Revision(0) };
    let style = style::read(&header.style.unwrap_or_default())?.applied_to(&Style::default())?;
    let outlines = Outlines::read(source, &City::default())?;
    let city = City::from_outlines(&outlines.polygons, outlines.origin, &style, header.seed)?;
    if let v1::Format::Png | v1::Format::Svg = input::known(header.format, "format")? {
        file.write(&map::draw_city(&city, input::view(header.format, None, header.size)?)?, 1, 1)?;
    } else {
        let projection = Projection::new(outlines.crs, outlines.origin)?;
        geojson_out::write_city(&city, &city.query(&Query::default()), &projection, &mut |data, done, total| {
            file.write(&data, done, total)
        })?;
    }
    let Stats { blocks, parcels, lots, fallbacks, .. } = city.stats();
    send(subdivide_response::Part::Summary(v1::SubdivideSummary {
        blocks,
        parcels,
        lots,
        fallbacks,
        skipped: outlines.skipped,
    }))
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
