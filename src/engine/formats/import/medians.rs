//! Finds the medians of dual carriageways.
//!
//! Maps show a dual carriageway as two one-way lines, with nothing that links them. Each one-way road is therefore
//! divided into short steps, and each step looks sideways for the nearest other one. If that is the opposite
//! carriageway of the same road, the land between them is a median. Unlike tracing the faces between roads, this also
//! works where the carriageways end at the edge of an extract, or separate to pass around a block.

use super::road_tags::parse_profile;
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::read::outlines::line_of;
use crate::formats::read::vector::budget::Budget;
use crate::formats::read::vector::crossings::charge_merge;
use crate::formats::read::vector::feature::FeatureSet;
use crate::formats::read::vector::traffic::Traffic;
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::positive_region;
use crate::geometry::simplify::simplified;
use crate::geometry::{Bounds, BoundsTree, MM2_PER_M2, Point, Polygon, Segment, Vector, doubled_area, line_segments};
use crate::parallel;
use crate::roads::{Level, Profile};

/// The maximum width of a median between its kerbs, for a motorway, a main road and any other street. The last is too
/// narrow for a row of houses, because a one-way street may also loop around a block.
const MAX_MOTORWAY_MEDIAN_MM: f64 = 60_000.0;
const MAX_MAIN_ROAD_MEDIAN_MM: f64 = 30_000.0;
const MAX_STREET_MEDIAN_MM: f64 = 12_000.0;
/// The distance between the centre lines exceeds the width of the median by at most this much.
const MAX_CARRIAGEWAY_MM: f64 = 20_000.0;
/// The cosine of the maximum angle between two carriageways, which is 30°.
const MIN_ALIGNMENT: f64 = 0.866;
const STEP_MM: f64 = 10_000.0;
/// The steps of a bend leave narrow wedges between them. Gaps of up to twice this width are closed.
const CLOSING_MM: f64 = 1_500.0;
const SIMPLIFY_MM: f64 = 250.0;
/// A smaller area is where two lanes part around a traffic island.
const MIN_AREA_M2: f64 = 150.0;
/// What the budget is charged for each step, and for each segment that it examines.
const BYTES_PER_STEP: usize = 128;
const WORK_PER_SEGMENT: usize = 4;

/// A one-way road that is not in a tunnel.
struct Carriageway {
    /// The centre line, in the direction of travel.
    points: Vec<Point>,
    profile: Profile,
}

impl Carriageway {
    fn is_motorway(&self) -> bool {
        matches!(&*self.profile.class, "motorway" | "trunk")
    }

    fn is_main_road(&self) -> bool {
        self.is_motorway() || matches!(&*self.profile.class, "primary" | "secondary" | "tertiary")
    }

    /// Returns the maximum width of a median between two carriageways, or `None` if they belong to different roads.
    fn max_median_mm(&self, other: &Self) -> Option<f64> {
        let (own, others) = (&self.profile, &other.profile);
        if own.class == "motorway" && others.class == "motorway" {
            Some(MAX_MOTORWAY_MEDIAN_MM)
        } else if self.is_motorway() && other.is_motorway() && (own.name.is_empty() || others.name.is_empty()) {
            Some(MAX_MAIN_ROAD_MEDIAN_MM)
        } else if own.name != others.name {
            None
        } else if self.is_main_road() && other.is_main_road() {
            Some(if own.name.is_empty() { MAX_STREET_MEDIAN_MM } else { MAX_MAIN_ROAD_MEDIAN_MM })
        } else {
            (!own.name.is_empty()).then_some(MAX_STREET_MEDIAN_MM)
        }
    }
}

/// The segments of all the carriageways.
struct SegmentIndex<'c> {
    /// Each segment, with its carriageway.
    segments: Vec<(Segment, &'c Carriageway)>,
    tree: BoundsTree,
}

/// Returns the medians among a file's roads. Each extends to the centre lines of its carriageways.
pub(super) fn find(dataset: &FeatureSet, projection: &Projection) -> Result<Vec<Polygon>> {
    let (carriageways, budget) = (carriageways(dataset, projection)?, &dataset.budget);
    let index = SegmentIndex::new(&carriageways);
    let strips_on = |side: f64| -> Result<Vec<Vec<Point>>> {
        let strips = parallel::map(&index.segments, 64, |&(segment, own)| index.strips(segment, own, side, budget));
        Ok(strips.into_iter().collect::<Result<Vec<_>>>()?.concat())
    };
    // Where traffic keeps to the right, every median is on the driver's left. Land on the other side is a block.
    let (left, right) = (strips_on(1.0)?, strips_on(-1.0)?);
    let strips = if left.len() >= right.len() { left } else { right };
    charge_merge(&strips, budget)?;
    let closed = buffer(&buffer(&positive_region(&strips), CLOSING_MM, Join::Mitre), -CLOSING_MM, Join::Mitre);
    let medians = closed.into_iter().flat_map(|median| simplified(median, SIMPLIFY_MM));
    Ok(medians.filter(|median| median.area() >= MIN_AREA_M2 * MM2_PER_M2).collect())
}

fn carriageways(dataset: &FeatureSet, projection: &Projection) -> Result<Vec<Carriageway>> {
    let mut carriageways = Vec::new();
    for road in &dataset.features {
        let traffic @ (Traffic::Forward | Traffic::Backward) = Traffic::of(road) else { continue };
        let profile = parse_profile(road)?.profile;
        for line in road.lines.iter().filter(|_| profile.level != Level::Tunnel) {
            let mut points = line_of(line, projection)?;
            if traffic == Traffic::Backward {
                points.reverse();
            }
            carriageways.push(Carriageway { points, profile: profile.clone() });
        }
    }
    Ok(carriageways)
}

impl<'c> SegmentIndex<'c> {
    fn new(carriageways: &'c [Carriageway]) -> Self {
        let segments_of = |road: &'c Carriageway| line_segments(&road.points).map(move |segment| (segment, road));
        let segments: Vec<_> = carriageways.iter().flat_map(segments_of).collect();
        Self { tree: BoundsTree::new(segments.iter().map(|(segment, _)| segment.bounds())), segments }
    }

    /// Returns an anticlockwise quadrilateral for each step of a segment that has a median beside it. `side` is 1 for
    /// the left and -1 for the right.
    fn strips(&self, segment: Segment, own: &Carriageway, side: f64, budget: &Budget) -> Result<Vec<Vec<Point>>> {
        let Some(widest) = own.max_median_mm(own) else { return Ok(Vec::new()) };
        let steps = (segment.length() / STEP_MM).ceil();
        budget.spend(steps as usize * BYTES_PER_STEP)?;
        let (direction, mut strips) = (segment.vector().unit(), Vec::new());
        let sideways = direction.left() * side;
        for step in 0..steps as usize {
            let [start, centre, end] = [0.0, 0.5, 1.0].map(|part| segment.at((step as f64 + part) / steps));
            let Some((distance, opposite, other)) =
                self.nearest(centre, sideways, widest + MAX_CARRIAGEWAY_MM, segment, budget)?
            else {
                continue;
            };
            let width = distance - f64::from(own.profile.width_mm + other.profile.width_mm) / 2.0;
            let alignment = -direction.dot(opposite.vector().unit());
            // A road that meets itself is a hairpin bend.
            if std::ptr::eq(own, other)
                || alignment < MIN_ALIGNMENT
                || !own.max_median_mm(other).is_some_and(|max| (0.0..=max).contains(&width))
            {
                continue;
            }
            // The far side follows the opposite carriageway, which may converge.
            let along = opposite.vector().unit() * ((end - start).length() / 2.0 / alignment);
            let across = centre + sideways * distance;
            let mut strip = [start, end, across - along, across + along].map(Vector::point).to_vec();
            if doubled_area(strip.iter().copied()) < 0 {
                strip.reverse();
            }
            strips.push(strip);
        }
        budget.release((steps as usize - strips.len()) * BYTES_PER_STEP);
        Ok(strips)
    }

    /// Casts a ray from a point on the segment `own`, and returns the distance to the first other segment that it hits.
    fn nearest(
        &self,
        from: Vector,
        direction: Vector,
        reach_mm: f64,
        own: Segment,
        budget: &Budget,
    ) -> Result<Option<(f64, Segment, &Carriageway)>> {
        let near = self.tree.intersecting(Bounds::around([from.point(), (from + direction * reach_mm).point()]));
        budget.spend_steps((1 + near.len()) * WORK_PER_SEGMENT)?;
        let others = near.into_iter().map(|index| self.segments[index]).filter(|&(segment, _)| segment != own);
        let hits = others.filter_map(|(segment, road)| Some((segment.distance_along(from, direction)?, segment, road)));
        Ok(hits.filter(|hit| hit.0 > 0.0).min_by(|a, b| a.0.total_cmp(&b.0)))
    }
}
