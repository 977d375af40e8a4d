use std::sync::Arc;

use platbook_proto::v1::platbook_client::PlatbookClient;
use platbook_proto::v1::{self, At, CommitOptions, CommitResponse, import_response, infer_response, verify_response};
use tokio_stream::StreamExt;
use tonic::{Status, Streaming};

use crate::retry::retried;
use crate::{Client, Files, Result, Transport, Watcher, ops, upload};

/// A handle on one city, with the terms on which it commits.
///
/// Each commit gets a request ID unless one is set, and is retried if the connection breaks.
#[derive(Clone)]
pub struct City {
    client: Client,
    name: String,
    options: CommitOptions,
}

/// Makes a call, and makes it again while the connection fails. Reading a stream to its end can be a part of each try.
macro_rules! call {
    ($city:ident.$method:ident($request:expr)) => {
        call!($city.$method($request), |response| response)
    };
    ($city:ident.$method:ident($request:expr), |$responses:pat_param| $read:expr) => {{
        let request = $request;
        retried!($city.client, {
            let $responses = $city.rpc().$method(request.clone()).await?.into_inner();
            $read
        })
    }};
}

impl City {
    pub(crate) fn new(client: Client, name: String) -> Self {
        Self { client, name, options: CommitOptions::default() }
    }

    /// A handle that commits on these terms.
    pub fn with(&self, options: CommitOptions) -> Self {
        Self { options, ..self.clone() }
    }

    /// A handle that commits as this author.
    pub fn by(&self, author: impl Into<String>) -> Self {
        self.with(CommitOptions { author: author.into(), ..self.options.clone() })
    }

    /// A handle whose commits are refused if they touch what has changed since this revision.
    pub fn based_on(&self, revision: u64) -> Self {
        self.with(CommitOptions { base: Some(revision), ..self.options.clone() })
    }

    /// A handle that returns the changes that it would make, and commits nothing.
    pub fn dry_run(&self) -> Self {
        self.with(CommitOptions { dry_run: true, ..self.options.clone() })
    }

    /// Has all later calls of this client see at least a revision, on any server. Its own commits need no such call,
    /// but for those of `grow`.
    pub fn read_at_least(&self, revision: u64) {
        self.client.saw(&self.name, revision);
    }

    /// Applies operations, all or none.
    pub async fn edit(&self, ops: impl IntoIterator<Item = v1::Op>) -> Result<CommitResponse> {
        call!(self.edit(v1::EditRequest { city: self.name(), ops: ops.into_iter().collect(), options: self.terms() }))
            .inspect(|response| self.made(response.revision))
    }

    /// Takes back the author's last commit.
    pub async fn undo(&self) -> Result<CommitResponse> {
        call!(self.undo(v1::UndoRequest { city: self.name(), options: self.terms() }))
            .inspect(|response| self.made(response.revision))
    }

    /// Takes back the author's last undo.
    pub async fn redo(&self) -> Result<CommitResponse> {
        call!(self.redo(v1::RedoRequest { city: self.name(), options: self.terms() }))
            .inspect(|response| self.made(response.revision))
    }

    /// Takes back any one commit.
    pub async fn revert(&self, commit: At) -> Result<CommitResponse> {
        call!(self.revert(v1::RevertRequest { city: self.name(), commit: Some(commit), options: self.terms() }))
            .inspect(|response| self.made(response.revision))
    }

    /// Makes the city as it was.
    pub async fn restore(&self, to: At) -> Result<CommitResponse> {
        call!(self.restore(v1::RestoreRequest { city: self.name(), to: Some(to), options: self.terms() }))
            .inspect(|response| self.made(response.revision))
    }

    /// Makes a city that shares this one's history up to a revision.
    pub async fn fork(&self, at: At, name: &str) -> Result<CommitResponse> {
        let request =
            v1::ForkRequest { city: self.name(), at: Some(at), name: name.into(), author: self.options.author.clone() };
        let response = retried!(self.client, retries: 0, { self.rpc().fork(request.clone()).await?.into_inner() })?;
        self.client.saw(name, response.revision);
        Ok(response)
    }

    /// Gives blocks the styles that match a file of observed parcels. The header's city, files and options are filled in.
    pub async fn fit(&self, header: v1::FitHeader, files: Files) -> Result<v1::FitResponse> {
        let header = v1::FitHeader { city: self.name(), options: self.terms(), ..header };
        let files = Arc::new(files);
        let messages = || upload::messages::<v1::FitRequest>(header.clone(), files.clone());
        retried!(self.client, { self.rpc().fit(messages()).await?.into_inner() })
            .inspect(|response| self.made(response.revision))
    }

    /// Adds what a file holds. The header's city, files and options are filled in.
    pub async fn import(
        &self,
        header: v1::ImportHeader,
        files: Files,
        mut on_progress: impl FnMut(v1::Progress),
    ) -> Result<v1::ImportSummary> {
        let header = v1::ImportHeader { city: self.name(), options: self.terms(), ..header };
        let files = Arc::new(files);
        let summary = retried!(self.client, {
            let messages = upload::messages::<v1::ImportRequest>(header.clone(), files.clone());
            let mut responses = self.rpc().import(messages).await?.into_inner();
            loop {
                match responses.message().await?.ok_or_else(cut_short)?.part {
                    Some(import_response::Part::Summary(summary)) => break summary,
                    Some(import_response::Part::Progress(progress)) => on_progress(progress),
                    _ => {}
                }
            }
        });
        summary.inspect(|summary| self.made(summary.revision))
    }

    /// The city's park rules and the presets, in order of name.
    pub async fn park_rules(&self, at: At) -> Result<Vec<v1::ParkRules>> {
        let request = v1::ListParkRulesRequest { city: self.name(), at: Some(at) };
        call!(self.list_park_rules(request), |rules| all(rules).await?)
    }

    /// Gives a layer the values of a raster. The request's city and options are filled in.
    pub async fn import_layer(&self, request: v1::ImportLayerRequest) -> Result<v1::ImportLayerResponse> {
        call!(self.import_layer(v1::ImportLayerRequest { city: self.name(), options: self.terms(), ..request }))
            .inspect(|response| self.made(response.revision))
    }

    /// Makes the buildings match real ones, and adds any report to `page`. The request's city and options are filled in.
    pub async fn infer(
        &self,
        request: v1::InferRequest,
        page: &mut Vec<u8>,
        mut on_progress: impl FnMut(v1::Progress),
    ) -> Result<v1::InferSummary> {
        let (request, start) = (v1::InferRequest { city: self.name(), options: self.terms(), ..request }, page.len());
        let summary = call!(self.infer(request), |mut responses| {
            page.truncate(start);
            loop {
                match responses.message().await?.ok_or_else(cut_short)?.part {
                    Some(infer_response::Part::Summary(summary)) => break summary,
                    Some(infer_response::Part::Progress(progress)) => on_progress(progress),
                    Some(infer_response::Part::Chunk(chunk)) => page.extend(chunk.data),
                    _ => {}
                }
            }
        });
        summary.inspect(|summary| self.made(summary.revision))
    }

    /// Measures of urban form. The request's city is filled in.
    pub async fn morphology(&self, request: v1::MorphologyRequest) -> Result<v1::MorphologyResponse> {
        let request = v1::MorphologyRequest { city: self.name(), ..request };
        call!(self.get_morphology(request), |parts| joined(parts, |whole, part| whole.cells.extend(part.cells)).await?)
    }

    /// Streams those as GeoJSON or a map. The request's city is filled in.
    pub async fn export_morphology(
        &self,
        mut request: v1::ExportMorphologyRequest,
    ) -> Result<Streaming<v1::FileChunk>> {
        request.morphology.get_or_insert_default().city = self.name();
        call!(self.export_morphology(request))
    }

    /// Grows the city, and streams a response for each commit. Dropping the stream stops the growth.
    /// The request's city and author are filled in.
    pub async fn grow(&self, request: v1::GrowRequest) -> Result<Streaming<v1::GrowResponse>> {
        call!(self.grow(v1::GrowRequest { city: self.name(), author: self.options.author.clone(), ..request }))
    }

    /// Streams the changes from each year to the next. The request's city is filled in.
    pub async fn replay(&self, request: v1::ReplayRequest) -> Result<Streaming<v1::ReplayResponse>> {
        call!(self.replay(v1::ReplayRequest { city: self.name(), ..request }))
    }

    /// The periods so far, and the timeline that the city last grew by.
    pub async fn timeline(&self, at: At) -> Result<v1::Timeline> {
        call!(self.get_timeline(v1::GetTimelineRequest { city: self.name(), at: Some(at) }))
    }

    /// Counts, digest and settings.
    pub async fn stats(&self, at: At) -> Result<v1::Stats> {
        call!(self.get_stats(v1::GetStatsRequest { city: self.name(), at: Some(at) }))
    }

    /// Streams entities. The request's city is filled in.
    pub async fn query(&self, request: v1::QueryRequest) -> Result<Streaming<v1::QueryResponse>> {
        call!(self.query(v1::QueryRequest { city: self.name(), ..request }))
    }

    /// The revision that was read, and its selected entities in local metres.
    pub async fn entities(&self, at: At, selection: v1::Selection) -> Result<(u64, Vec<v1::Entity>)> {
        let request =
            v1::QueryRequest { city: self.name(), at: Some(at), selection: Some(selection), ..Default::default() };
        call!(self.query(request), |parts| joined(parts, |whole, part| whole.entities.extend(part.entities)).await?)
            .map(|whole| (whole.revision, whole.entities))
    }

    /// Streams a file for GIS or 3D tools. The request's city is filled in.
    pub async fn export(&self, request: v1::ExportRequest) -> Result<Streaming<v1::FileChunk>> {
        call!(self.export(v1::ExportRequest { city: self.name(), ..request }))
    }

    /// Streams a map or an animation. The request's city is filled in.
    pub async fn render(&self, request: v1::RenderRequest) -> Result<Streaming<v1::FileChunk>> {
        call!(self.render(v1::RenderRequest { city: self.name(), ..request }))
    }

    /// The commits that a request selects, newest first. Its city is filled in.
    pub async fn log(&self, request: v1::LogRequest) -> Result<Vec<v1::Commit>> {
        call!(self.log(v1::LogRequest { city: self.name(), ..request }), |commits| all(commits).await?)
    }

    /// Follows the commits after `request.after`. The request's city is filled in.
    pub async fn watch(&self, request: v1::WatchRequest) -> Result<Watcher> {
        let stats = self.stats(request.after.clone().unwrap_or_default()).await?;
        let (after, incarnation) =
            (Some(ops::revision(stats.revision)), request.incarnation.or(Some(stats.incarnation)));
        Ok(Watcher::new(self.client.clone(), v1::WatchRequest { city: self.name(), after, incarnation, ..request }))
    }

    /// The parcels that differ between two states. The request's city is filled in.
    pub async fn diff(&self, request: v1::DiffRequest) -> Result<v1::DiffResponse> {
        let request = v1::DiffRequest { city: self.name(), ..request };
        call!(self.diff(request), |parts| joined(parts, |whole, part| whole.parcels.extend(part.parcels)).await?)
    }

    /// Streams a difference as GeoJSON or a map. The request's city is filled in.
    pub async fn export_diff(&self, mut request: v1::ExportDiffRequest) -> Result<Streaming<v1::FileChunk>> {
        request.diff.get_or_insert_default().city = self.name();
        call!(self.export_diff(request))
    }

    /// The life of a live or retired parcel.
    pub async fn lineage(&self, at: At, parcel: &str) -> Result<v1::Lineage> {
        call!(self.get_lineage(v1::GetLineageRequest { city: self.name(), at: Some(at), parcel: parcel.into() }))
    }

    /// Replays the whole history, and fails unless it gives what is stored.
    pub async fn verify(&self, mut on_progress: impl FnMut(v1::Progress)) -> Result<v1::Verified> {
        call!(self.verify(v1::VerifyRequest { city: self.name() }), |mut responses| loop {
            match responses.message().await?.ok_or_else(cut_short)?.part {
                Some(verify_response::Part::Verified(verified)) => break verified,
                Some(verify_response::Part::Progress(progress)) => on_progress(progress),
                _ => {}
            }
        })
    }

    /// Reads the whole log, and derives again what is damaged.
    pub async fn rebuild(&self, mut on_progress: impl FnMut(v1::Progress)) -> Result<v1::Rebuilt> {
        let mut responses = call!(self.rebuild(v1::RebuildRequest { city: self.name() }))?;
        loop {
            match responses.message().await?.ok_or_else(cut_short)?.part {
                Some(v1::rebuild_response::Part::Rebuilt(rebuilt)) => return Ok(rebuilt),
                Some(v1::rebuild_response::Part::Progress(progress)) => on_progress(progress),
                _ => {}
            }
        }
    }

    /// Deletes the city with its history and tags, for good. Its forks stay whole.
    ///
    /// It is not retried, because a second try could delete a new city of the same name.
    pub async fn delete(&self) -> Result<v1::Deletion> {
        let request = v1::DeleteRequest { city: self.name() };
        retried!(self.client, retries: 0, { self.rpc().delete(request.clone()).await?.into_inner() })
            .inspect(|_| self.client.forget(&self.name))
    }

    /// Gives a revision a name.
    pub async fn set_tag(&self, name: &str, at: At) -> Result<v1::Tag> {
        call!(self.set_tag(v1::SetTagRequest { city: self.name(), name: name.into(), at: Some(at) }))
    }

    /// Removes a tag.
    pub async fn delete_tag(&self, name: &str) -> Result<v1::Tag> {
        let request = v1::DeleteTagRequest { city: self.name(), name: name.into() };
        retried!(self.client, retries: 0, { self.rpc().delete_tag(request.clone()).await?.into_inner() })
    }

    /// The tags, in order of name.
    pub async fn tags(&self) -> Result<Vec<v1::Tag>> {
        Ok(call!(self.list_tags(v1::ListTagsRequest { city: self.name() }))?.tags)
    }

    fn rpc(&self) -> PlatbookClient<Transport> {
        self.client.rpc_for(&self.name)
    }

    fn made(&self, revision: u64) {
        if !self.options.dry_run {
            self.read_at_least(revision);
        }
    }

    fn name(&self) -> String {
        self.name.clone()
    }

    fn terms(&self) -> Option<CommitOptions> {
        let mut options = self.options.clone();
        if options.request_id.is_empty() {
            options.request_id = uuid::Uuid::new_v4().to_string();
        }
        Some(options)
    }
}

async fn all<T>(responses: Streaming<T>) -> Result<Vec<T>, Status> {
    responses.collect().await
}

/// The first response, with the others added to it.
async fn joined<T>(mut parts: Streaming<T>, add: fn(&mut T, T)) -> Result<T, Status> {
    let mut whole = parts.message().await?.ok_or_else(cut_short)?;
    while let Some(part) = parts.message().await? {
        add(&mut whole, part);
    }
    Ok(whole)
}

pub(crate) fn cut_short() -> Status {
    Status::unavailable("the server ended its answer early")
}
