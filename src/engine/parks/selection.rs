//! Parts of a boundary, and points along them: the thesis's section 5.3.
//!
//! A boundary is read clockwise, or anticlockwise where it is mirrored.

use super::budget::{SAMPLE, STEP};
use super::grammar::{Locations, Range, Sites, Spots};
use super::land::{Land, Limit, Side, first_of};
use super::scope::Scope;
use crate::error::Result;
use crate::geometry::partition::CLEARANCE_MM;
use crate::geometry::{Segment, Vector, ring_edges};

/// A stretch of one edge.
#[derive(Clone, Copy)]
pub(super) struct Span {
    /// Counts through the edges of all rings.
    pub number: usize,
    /// As it is in the polygon, with the land to its left.
    pub edge: Segment,
    pub side: Side,
    /// Shares of the edge, in the order of reading.
    pub from: f64,
    pub to: f64,
}

/// A place on or near a boundary.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub at: Vector,
    pub inwards: Vector,
}

impl Span {
    pub fn length(&self) -> f64 {
        (self.to - self.from).abs() * self.edge.length()
    }

    pub fn spot(&self, share: f64) -> Spot {
        Spot { at: self.edge.at(self.from + (self.to - self.from) * share), inwards: self.edge.vector().unit().left() }
    }

    fn leads_to(&self, next: &Self) -> bool {
        (self.spot(1.0).at - next.spot(0.0).at).length() < 1.0
    }
}

impl Land {
    /// Each ring in the order of reading, from the start of its longest run of its lowest logical edge.
    fn readings(&self) -> Vec<Vec<Span>> {
        let (from, to) = if self.frame.is_mirrored() { (0.0, 1.0) } else { (1.0, 0.0) };
        let mut sides = self.sides.iter().copied().enumerate();
        let read = |ring: &Vec<_>| {
            let span = |(edge, (number, side))| Span { number, edge, side, from, to };
            let mut spans: Vec<Span> = ring_edges(ring).zip(&mut sides).map(span).collect();
            if from > to {
                spans.reverse();
            }
            let changes = spans.iter().position(|span| span.side.index != spans[0].side.index);
            let corner = || first_of(&self.frame, spans.iter().map(|span| span.spot(0.0).at.point()));
            let start = changes.unwrap_or_else(corner);
            spans.rotate_left(start);
            let runs = spans.chunk_by(|a, b| a.side.index == b.side.index);
            let runs = runs.scan(0, |start, run| Some((run, std::mem::replace(start, *start + run.len()))));
            let first = runs.min_by_key(|(run, _)| (run[0].side.index, -length_of(run) as i64)).map_or(0, |run| run.1);
            spans.rotate_left(first);
            spans
        };
        self.polygon.rings.iter().map(read).collect()
    }

    /// The edges that meet a test. A run of them stays in one piece even where a ring starts in it.
    pub fn spans_where(&self, holds: impl Fn(&Span) -> bool) -> Vec<Span> {
        let of_ring = |mut ring: Vec<Span>| {
            let trailing = ring.iter().rev().take_while(|span| holds(span)).count();
            if holds(&ring[0]) {
                ring.rotate_right(trailing);
            }
            ring.into_iter().filter(|span| holds(span))
        };
        self.readings().into_iter().flat_map(of_ring).collect()
    }

    fn logical_range(&self, [mut low, mut high]: [f64; 2]) -> Vec<Span> {
        let mut all = self.readings().concat();
        all.sort_by_key(|span| span.side.index);
        // A shape that touches no outline has only the inner edge, which answers to both numbers.
        if all[0].side.index == 1 && high <= 1.0 {
            (low, high) = (low + 1.0, high + 1.0);
        }
        let within = |edge: &[Span]| {
            let (index, length) = (edge[0].side.index as f64, length_of(edge));
            stretch(edge, (low - index) * length, (high - index) * length)
        };
        all.chunk_by(|a, b| a.side.index == b.side.index).flat_map(within).collect()
    }

    /// All of the outer ring but the longest run of edges that face elsewhere.
    fn facing(&self, [low, high]: [f64; 2]) -> Vec<Span> {
        let faces = |span: &Span| {
            let outwards = -span.spot(0.0).inwards;
            let degrees = libm::atan2(outwards.dot(self.frame.y), outwards.dot(self.frame.x)).to_degrees();
            (degrees - low + 1e-6).rem_euclid(360.0) <= high - low + 2e-6
        };
        let mut ring = self.readings().swap_remove(0);
        let Some(first) = ring.iter().position(faces) else { return Vec::new() };
        ring.rotate_left(first);
        let runs: Vec<&[Span]> = ring.chunk_by(|a, b| faces(a) == faces(b)).collect();
        let gap = (0..runs.len()).filter(|&run| !faces(&runs[run][0])).max_by_key(|&run| length_of(runs[run]) as i64);
        gap.map_or_else(|| ring.clone(), |gap| [&runs[gap + 1..], &runs[..gap]].concat().concat())
    }
}

fn length_of(spans: &[Span]) -> f64 {
    spans.iter().map(Span::length).sum()
}

/// What lies between two distances along the spans.
fn stretch(spans: &[Span], from: f64, to: f64) -> Vec<Span> {
    let mut start = 0.0;
    let cut = |span: &Span| {
        let (begins, length) = (start, span.length());
        start += length;
        let [from, to] = [from, to].map(|distance| ((distance - begins) / length).clamp(0.0, 1.0));
        let share = |of_span: f64| span.from + (span.to - span.from) * of_span;
        ((to - from) * length >= 1.0).then(|| Span { from: share(from), to: share(to), ..*span })
    };
    spans.iter().filter_map(cut).collect()
}

/// A line through spots, each with its distance from the start.
struct Track(Vec<(f64, Spot)>);

impl Track {
    /// The line that keeps `offset` inside a connected run of spans.
    fn beside(run: &[Span], offset: f64) -> Self {
        const MAX_STATIONS: f64 = 400.0;
        let step = if offset > 0.0 { (offset / 4.0).max(length_of(run) / MAX_STATIONS) } else { f64::MAX };
        let stations = run.iter().flat_map(|span| {
            let count = (span.length() / step).ceil().max(1.0);
            (0..=count as usize).map(move |station| span.spot(station as f64 / count))
        });
        let segments: Vec<Segment> =
            run.iter().map(|span| Segment::new(span.spot(0.0).at.point(), span.spot(1.0).at.point())).collect();
        let is_clear =
            |spot: &Spot| segments.iter().all(|segment| segment.distance_to(spot.at.point()) >= 0.95 * offset - 2.0);
        let moved = stations.map(|spot| Spot { at: spot.at + spot.inwards * offset, ..spot });
        let mut track: Vec<(f64, Spot)> = Vec::new();
        for spot in moved.filter(|spot| offset == 0.0 || is_clear(spot)) {
            track.push((track.last().map_or(0.0, |(distance, last)| distance + (spot.at - last.at).length()), spot));
        }
        Self(track)
    }

    fn length(&self) -> f64 {
        self.0.last().map_or(0.0, |last| last.0)
    }

    fn at(&self, distance: f64) -> Spot {
        let next = self.0.partition_point(|station| station.0 <= distance).min(self.0.len() - 1);
        let ((start, from), (end, to)) = (self.0[next.saturating_sub(1)], self.0[next]);
        let share = if end > start { ((distance - start) / (end - start)).clamp(0.0, 1.0) } else { 0.0 };
        Spot {
            at: from.at + (to.at - from.at) * share,
            inwards: (from.inwards + (to.inwards - from.inwards) * share).unit(),
        }
    }
}

impl Scope<'_> {
    pub fn select(&self, ranges: &[Range]) -> Result<Vec<Span>> {
        let (land, mut spans) = (self.land(), Vec::new());
        for range in ranges {
            self.budget.spend_on(land.sides.len(), 10.0 * STEP)?;
            spans.extend(match range {
                Range::Logical([low, high]) => land.logical_range([self.number(low)?, self.number(high)?]),
                Range::Facing([low, high]) => land.facing([self.number(low)?, self.number(high)?]),
                Range::All => land.readings().concat(),
                Range::Inner => land.spans_where(|span| span.side.index == 1),
                Range::Boundary => land.spans_where(|span| span.side.limit >= Limit::Boundary),
                Range::Back => land.spans_where(|span| span.side.limit == Limit::Boundary),
                Range::Street => land.spans_where(|span| span.side.limit == Limit::Street),
            });
        }
        Ok(spans)
    }

    pub fn spots(&self, spots: &Spots) -> Result<Vec<Spot>> {
        self.locate(&self.select(&spots.ranges)?, &spots.locations, 0.0)
    }

    /// Points on the line that runs `offset` inside the spans.
    pub fn locate(&self, spans: &[Span], locations: &Locations, offset: f64) -> Result<Vec<Spot>> {
        let tracks = self.tracks(spans, offset)?;
        let whole: f64 = tracks.iter().map(Track::length).sum();
        let shares: Vec<f64> = match locations {
            Locations::Every(spacing) => return self.every(&tracks, self.length(spacing)?),
            Locations::Vertices(numbers) => {
                let spot = |number: f64| {
                    let (span, share) = (spans.get(number.max(0.0) as usize)?, number.max(0.0).fract());
                    let before = spans.iter().find(|before| share == 0.0 && before.leads_to(span));
                    let spot = span.spot(share);
                    // At a corner, it keeps its distance from both edges.
                    let other = before.map_or(spot.inwards, |before| before.spot(1.0).inwards);
                    let mitre = (spot.inwards + other) * (1.0 / (1.0 + spot.inwards.dot(other)).max(0.1));
                    Some(Spot { at: spot.at + mitre * offset, ..spot })
                };
                return numbers.iter().filter_map(|number| self.number(number).map(spot).transpose()).collect();
            }
            Locations::Listed(shares) => shares.iter().map(|share| self.number(share)).collect::<Result<_>>()?,
            Locations::Repeated { start, sites, end } => {
                let first = self.number(start)?;
                let room = 1.0 - first - end.as_ref().map_or(Ok(first), |end| self.number(end))?;
                let count = match sites {
                    Sites::Count(count) => self.count(count)?,
                    Sites::Radius(distance) => ((room / self.number(distance)?.max(1e-9)).round() + 1.0) as usize,
                };
                self.budget.spend_on(count, SAMPLE)?;
                let share = |number: usize| if count > 1 { number as f64 / (count - 1) as f64 } else { 0.5 };
                (0..count).map(|number| first + room * share(number)).collect()
            }
        };
        self.budget.spend_on(shares.len(), SAMPLE + tracks.len() as f64 * STEP)?;
        let spot = |share: f64| {
            let mut distance = share.clamp(0.0, 1.0) * whole;
            for track in &tracks {
                if distance <= track.length() + 1.0 {
                    return Some(track.at(distance));
                }
                distance -= track.length();
            }
            None
        };
        Ok(shares.into_iter().filter_map(spot).collect())
    }

    /// Points about `spacing` apart along the spans themselves.
    pub fn spaced_along(&self, spans: &[Span], spacing: f64) -> Result<Vec<Spot>> {
        self.every(&self.tracks(spans, 0.0)?, spacing)
    }

    fn tracks(&self, spans: &[Span], offset: f64) -> Result<Vec<Track>> {
        let mut tracks = Vec::new();
        for run in spans.chunk_by(Span::leads_to) {
            let stations =
                if offset > 0.0 { (4.0 * length_of(run) / offset).min(400.0) + 2.0 * run.len() as f64 } else { 2.0 };
            self.budget.spend_on(run.len(), stations * STEP / 2.0)?;
            tracks.extend(Some(Track::beside(run, offset)).filter(|track| !track.0.is_empty()));
        }
        Ok(tracks)
    }

    /// Each track gets its own points, half a gap from its ends.
    fn every(&self, tracks: &[Track], spacing: f64) -> Result<Vec<Spot>> {
        let mut spots = Vec::new();
        for track in tracks {
            let count = (track.length() / spacing.max(CLEARANCE_MM)).round();
            self.budget.spend(count * SAMPLE)?;
            spots.extend((0..count as usize).map(|number| track.at((number as f64 + 0.5) / count * track.length())));
        }
        Ok(spots)
    }
}
