//! Selects parts of a shape's boundary, and locates points along them (section 5.3).
//!
//! A boundary is traversed clockwise, or anticlockwise if the shape is mirrored.

use super::budget::{SAMPLE, STEP};
use super::evaluation::Scope;
use super::grammar::{BoundaryLocations, BoundaryRange, Locations, SpacingArgument};
use super::shape_geometry::{EdgeLocation, EdgeTag, ShapeGeometry, south_west_index};
use crate::error::Result;
use crate::geometry::partition::CLEARANCE_MM;
use crate::geometry::{Segment, Vector, ring_edges};
use crate::sorting::StableSort;

/// An offset curve has about this many stations at most, in addition to those at the ends of its edges.
const MAX_STATIONS: f64 = 400.0;

/// A selected part of one polygon edge.
#[derive(Clone, Copy)]
pub(super) struct EdgeSpan {
    /// The index of the edge, counting through all the rings.
    pub number: usize,
    /// The whole edge as it is in the polygon, with the land on its left.
    pub edge: Segment,
    pub tag: EdgeTag,
    /// Where the span starts and ends in the direction of traversal, as fractions of the edge.
    pub from: f64,
    pub to: f64,
}

/// A point on or near a boundary, and the unit normal that points into the shape there.
#[derive(Clone, Copy)]
pub(super) struct BoundaryPoint {
    pub at: Vector,
    pub inwards: Vector,
}

impl EdgeSpan {
    pub fn length(&self) -> f64 {
        (self.to - self.from).abs() * self.edge.length()
    }

    pub fn point_at(&self, share: f64) -> BoundaryPoint {
        BoundaryPoint {
            at: self.edge.at(self.from + (self.to - self.from) * share),
            inwards: self.edge.vector().unit().left(),
        }
    }

    fn is_followed_by(&self, next: &Self) -> bool {
        (self.point_at(1.0).at - next.point_at(0.0).at).length() < 1.0
    }
}

impl ShapeGeometry {
    /// Returns the edges of each ring in the direction of traversal. A ring starts at the longest run of its
    /// lowest-numbered logical edge.
    fn traversal(&self) -> Vec<Vec<EdgeSpan>> {
        let (from, to) = if self.frame.is_mirrored() { (0.0, 1.0) } else { (1.0, 0.0) };
        let mut edge_tags = self.edge_tags.iter().copied().enumerate();
        let traverse = |ring: &Vec<_>| {
            let span = |(edge, (number, tag))| EdgeSpan { number, edge, tag, from, to };
            let mut spans: Vec<EdgeSpan> = ring_edges(ring).zip(&mut edge_tags).map(span).collect();
            if from > to {
                spans.reverse();
            }
            let changes = spans.iter().position(|span| span.tag.index != spans[0].tag.index);
            let corner = || south_west_index(&self.frame, spans.iter().map(|span| span.point_at(0.0).at.point()));
            let start = changes.unwrap_or_else(corner);
            spans.rotate_left(start);
            let runs = spans.chunk_by(|a, b| a.tag.index == b.tag.index);
            let runs = runs.scan(0, |start, run| Some((run, std::mem::replace(start, *start + run.len()))));
            let first =
                runs.min_by_key(|(run, _)| (run[0].tag.index, -length_of(run) as i64)).map_or(0, |(_, start)| start);
            spans.rotate_left(first);
            spans
        };
        self.polygon.rings.iter().map(traverse).collect()
    }

    /// Returns the edges that pass a test. A run of such edges stays contiguous, even if its ring starts in the middle
    /// of it.
    pub fn spans_where(&self, accepts: impl Fn(&EdgeSpan) -> bool) -> Vec<EdgeSpan> {
        let of_ring = |mut ring: Vec<EdgeSpan>| {
            let trailing = ring.iter().rev().take_while(|span| accepts(span)).count();
            if accepts(&ring[0]) {
                ring.rotate_right(trailing);
            }
            ring.into_iter().filter(|span| accepts(span))
        };
        self.traversal().into_iter().flat_map(of_ring).collect()
    }

    fn logical_range(&self, [mut low, mut high]: [f64; 2]) -> Vec<EdgeSpan> {
        let mut all = self.traversal().concat();
        all.stable_sort_by_key(|span| span.tag.index);
        // A shape that does not touch its parent's outline has only edge 1, which can also be selected as edge 0.
        if all[0].tag.index == 1 && high <= 1.0 {
            (low, high) = (low + 1.0, high + 1.0);
        }
        let within = |edge: &[EdgeSpan]| {
            let (index, length) = (edge[0].tag.index as f64, length_of(edge));
            between_distances(edge, (low - index) * length, (high - index) * length)
        };
        all.chunk_by(|a, b| a.tag.index == b.tag.index).flat_map(within).collect()
    }

    /// Selects the edges of the outer ring that face between two angles. The selection is one contiguous run: the whole
    /// ring, except for the longest run of edges that face in other directions.
    fn facing(&self, [low, high]: [f64; 2]) -> Vec<EdgeSpan> {
        let faces = |span: &EdgeSpan| {
            let outwards = -span.point_at(0.0).inwards;
            let degrees = libm::atan2(outwards.dot(self.frame.y), outwards.dot(self.frame.x)).to_degrees();
            (degrees - low + 1e-6).rem_euclid(360.0) <= high - low + 2e-6
        };
        let mut ring = self.traversal().swap_remove(0);
        let Some(first) = ring.iter().position(faces) else { return Vec::new() };
        ring.rotate_left(first);
        let runs: Vec<&[EdgeSpan]> = ring.chunk_by(|a, b| faces(a) == faces(b)).collect();
        let gap = (0..runs.len()).filter(|&run| !faces(&runs[run][0])).max_by_key(|&run| length_of(runs[run]) as i64);
        gap.map_or_else(|| ring.clone(), |gap| [&runs[gap + 1..], &runs[..gap]].concat().concat())
    }
}

fn length_of(spans: &[EdgeSpan]) -> f64 {
    spans.iter().map(EdgeSpan::length).sum()
}

/// Returns the parts of the spans that lie between two distances along them.
fn between_distances(spans: &[EdgeSpan], from: f64, to: f64) -> Vec<EdgeSpan> {
    let mut start = 0.0;
    let cut = |span: &EdgeSpan| {
        let (begins, length) = (start, span.length());
        start += length;
        let [from, to] = [from, to].map(|distance| ((distance - begins) / length).clamp(0.0, 1.0));
        let share = |of_span: f64| span.from + (span.to - span.from) * of_span;
        ((to - from) * length >= 1.0).then(|| EdgeSpan { from: share(from), to: share(to), ..*span })
    };
    spans.iter().filter_map(cut).collect()
}

/// Returns the point that is `offset` inside a vertex of the spans. A fractional `number` lies between two vertices.
fn point_at_vertex(spans: &[EdgeSpan], number: f64, offset: f64) -> Option<BoundaryPoint> {
    let (span, share) = (spans.get(number as usize)?, number.fract());
    let before = spans.iter().find(|before| share == 0.0 && before.is_followed_by(span));
    let point = span.point_at(share);
    // At a corner, the point moves along the mitre, so that it keeps its distance from both edges.
    let other = before.map_or(point.inwards, |before| before.point_at(1.0).inwards);
    let mitre = (point.inwards + other) * (1.0 / (1.0 + point.inwards.dot(other)).max(0.1));
    Some(BoundaryPoint { at: point.at + mitre * offset, ..point })
}

/// A polyline that runs parallel to a part of the boundary.
struct OffsetCurve {
    stations: Vec<Station>,
}

/// A point of an offset curve, and its distance from the start of the curve.
#[derive(Clone, Copy)]
struct Station {
    distance: f64,
    point: BoundaryPoint,
}

impl OffsetCurve {
    /// Builds the curve that is `offset` inside a connected run of spans.
    fn new(run: &[EdgeSpan], offset: f64) -> Self {
        let step = if offset > 0.0 { (offset / 4.0).max(length_of(run) / MAX_STATIONS) } else { f64::MAX };
        let stations = run.iter().flat_map(|span| {
            let count = (span.length() / step).ceil().max(1.0);
            (0..=count as usize).map(move |station| span.point_at(station as f64 / count))
        });
        let segments: Vec<Segment> =
            run.iter().map(|span| Segment::new(span.point_at(0.0).at.point(), span.point_at(1.0).at.point())).collect();
        let is_clear = |point: &BoundaryPoint| {
            segments.iter().all(|segment| segment.distance_to(point.at.point()) >= 0.95 * offset - 2.0)
        };
        let moved = stations.map(|point| BoundaryPoint { at: point.at + point.inwards * offset, ..point });
        let mut stations: Vec<Station> = Vec::new();
        for point in moved.filter(|point| offset == 0.0 || is_clear(point)) {
            let distance = stations.last().map_or(0.0, |last| last.distance + (point.at - last.point.at).length());
            stations.push(Station { distance, point });
        }
        Self { stations }
    }

    fn length(&self) -> f64 {
        self.stations.last().map_or(0.0, |last| last.distance)
    }

    fn at(&self, distance: f64) -> BoundaryPoint {
        let next = self.stations.partition_point(|station| station.distance <= distance).min(self.stations.len() - 1);
        let Station { distance: start, point: from } = self.stations[next.saturating_sub(1)];
        let Station { distance: end, point: to } = self.stations[next];
        let share = if end > start { ((distance - start) / (end - start)).clamp(0.0, 1.0) } else { 0.0 };
        BoundaryPoint {
            at: from.at + (to.at - from.at) * share,
            inwards: (from.inwards + (to.inwards - from.inwards) * share).unit(),
        }
    }
}

impl Scope<'_> {
    /// Returns the spans of each range in turn.
    pub fn select(&self, ranges: &[BoundaryRange]) -> Result<Vec<EdgeSpan>> {
        let (land, mut spans) = (self.land(), Vec::new());
        for range in ranges {
            self.budget.spend_on(land.edge_tags.len(), 10.0 * STEP)?;
            spans.extend(match range {
                BoundaryRange::Logical([low, high]) => land.logical_range([self.number(low)?, self.number(high)?]),
                BoundaryRange::Facing([low, high]) => land.facing([self.number(low)?, self.number(high)?]),
                BoundaryRange::All => land.traversal().concat(),
                BoundaryRange::Inner => land.spans_where(|span| span.tag.index == 1),
                BoundaryRange::Boundary => land.spans_where(|span| span.tag.location >= EdgeLocation::Boundary),
                BoundaryRange::Back => land.spans_where(|span| span.tag.location == EdgeLocation::Boundary),
                BoundaryRange::Street => land.spans_where(|span| span.tag.location == EdgeLocation::Street),
            });
        }
        Ok(spans)
    }

    pub fn boundary_points(&self, along: &BoundaryLocations) -> Result<Vec<BoundaryPoint>> {
        self.locate(&self.select(&along.ranges)?, &along.locations, 0.0)
    }

    /// Returns the points at the given locations, on the curve that is `offset` inside the spans.
    pub fn locate(&self, spans: &[EdgeSpan], locations: &Locations, offset: f64) -> Result<Vec<BoundaryPoint>> {
        let curves = self.curves(spans, offset)?;
        let total_length: f64 = curves.iter().map(OffsetCurve::length).sum();
        let shares: Vec<f64> = match locations {
            Locations::Every(spacing) => return self.evenly_spaced(&curves, self.length(spacing)?),
            Locations::Vertices(numbers) => {
                let point = |number: f64| point_at_vertex(spans, number.max(0.0), offset);
                return numbers.iter().filter_map(|number| self.number(number).map(point).transpose()).collect();
            }
            Locations::Listed(shares) => shares.iter().map(|share| self.number(share)).collect::<Result<_>>()?,
            Locations::Repeated { start, sites, end } => {
                let first = self.number(start)?;
                let room = 1.0 - first - end.as_ref().map_or(Ok(first), |end| self.number(end))?;
                let count = match sites {
                    SpacingArgument::Count(count) => self.count(count)?,
                    SpacingArgument::Radius(distance) => {
                        ((room / self.number(distance)?.max(1e-9)).round() + 1.0) as usize
                    }
                };
                self.budget.spend_on(count, SAMPLE)?;
                let share = |number: usize| if count > 1 { number as f64 / (count - 1) as f64 } else { 0.5 };
                (0..count).map(|number| first + room * share(number)).collect()
            }
        };
        self.budget.spend_on(shares.len(), SAMPLE + curves.len() as f64 * STEP)?;
        let point = |share: f64| {
            let mut distance = share.clamp(0.0, 1.0) * total_length;
            for curve in &curves {
                if distance <= curve.length() + 1.0 {
                    return Some(curve.at(distance));
                }
                distance -= curve.length();
            }
            None
        };
        Ok(shares.into_iter().filter_map(point).collect())
    }

    /// Returns points on the spans themselves, about `spacing` apart.
    pub fn spaced_along(&self, spans: &[EdgeSpan], spacing: f64) -> Result<Vec<BoundaryPoint>> {
        self.evenly_spaced(&self.curves(spans, 0.0)?, spacing)
    }

    fn curves(&self, spans: &[EdgeSpan], offset: f64) -> Result<Vec<OffsetCurve>> {
        let mut curves = Vec::new();
        for run in spans.chunk_by(EdgeSpan::is_followed_by) {
            let stations = if offset > 0.0 {
                (4.0 * length_of(run) / offset).min(MAX_STATIONS) + 2.0 * run.len() as f64
            } else {
                2.0
            };
            self.budget.spend_on(run.len(), stations * STEP / 2.0)?;
            curves.extend(Some(OffsetCurve::new(run, offset)).filter(|curve| !curve.stations.is_empty()));
        }
        Ok(curves)
    }

    /// Spaces points evenly along each curve separately, leaving half an interval at each end.
    fn evenly_spaced(&self, curves: &[OffsetCurve], spacing: f64) -> Result<Vec<BoundaryPoint>> {
        let mut points = Vec::new();
        for curve in curves {
            let count = (curve.length() / spacing.max(CLEARANCE_MM)).round();
            self.budget.spend(count * SAMPLE)?;
            points.extend((0..count as usize).map(|number| curve.at((number as f64 + 0.5) / count * curve.length())));
        }
        Ok(points)
    }
}
