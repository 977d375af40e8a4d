//! Reserves, which are areas such as water, parks and forests in which no lots are generated.

use super::layout_builder::{FaceState, FaceUse, LayoutBuilder, closed_lines};
use super::slivers::is_sliver;
use crate::fingerprint::{hash_discriminant, hash_fields};
use crate::geometry::offset::{Join, buffer};
use crate::geometry::overlay::{clip_to_bounds, difference, intersection, rings_of, shared_area};
use crate::geometry::partition::{CLEARANCE_MM, Partition};
use crate::geometry::{Bounds, BoundsTree, MM2_PER_M2, Plot, Point, Polygon, PolygonIndex};

/// A narrower strip of land beside a reserve cannot be used for lots.
const MIN_USEFUL_WIDTH_MM: f64 = 7_000.0;

/// The type of a [`Reserve`]. [`Cover::BY_PRECEDENCE`] decides which one applies where reserves overlap.
///
/// The parcels of a park are laid out by park rules. Those of every other cover are open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cover {
    /// A body of water.
    Water,
    /// Railway land.
    Railway,
    /// A park. Its parcels are laid out by the park rules of their block's style.
    Park,
    /// A pedestrian square or a marketplace.
    Square,
    /// The strip between the two carriageways of a divided road.
    Median,
    /// The central island of a roundabout.
    Roundabout,
    /// An airport or airfield.
    Airport,
    /// A cemetery.
    Cemetery,
    /// A sports ground, such as a pitch, a stadium or a golf course.
    Sports,
    /// A surface car park.
    CarPark,
    /// Lawn, meadow, heath or other open ground.
    Grass,
    /// Fields, orchards, vineyards or allotments.
    Farmland,
    /// Woodland or scrub.
    Forest,
    /// A beach, bare rock, a quarry or other ground without vegetation.
    BareGround,
    /// The street land between a kerb and surveyed parcels, across which lots have frontage. It comes from a cadastre,
    /// and is never the cover of a reserve.
    RightOfWay,
}

hash_discriminant!(Cover);

impl Cover {
    /// Every cover that a reserve can have.
    pub const ALL: &[Self] = &[
        Self::Water,
        Self::Railway,
        Self::Park,
        Self::Square,
        Self::Median,
        Self::Roundabout,
        Self::Airport,
        Self::Cemetery,
        Self::Sports,
        Self::CarPark,
        Self::Grass,
        Self::Farmland,
        Self::Forest,
        Self::BareGround,
    ];

    /// The same covers, in order of precedence: where reserves overlap, the cover that is listed first applies.
    ///
    /// Facilities precede the grounds that contain them, such as a pitch in a park. Those grounds precede the
    /// vegetation that grows in them, such as the grass of an airport.
    pub const BY_PRECEDENCE: &[Self] = &[
        Self::Water,
        Self::Railway,
        Self::CarPark,
        Self::Sports,
        Self::Square,
        Self::Park,
        Self::Cemetery,
        Self::Airport,
        Self::Roundabout,
        Self::Median,
        Self::BareGround,
        Self::Grass,
        Self::Farmland,
        Self::Forest,
    ];

    /// Whether developing land removes this cover from it.
    pub fn is_developable(self) -> bool {
        matches!(self, Self::Forest | Self::Farmland | Self::Grass | Self::CarPark)
    }

    /// Whether it stays even on land that is cleared for development.
    pub(crate) fn outlasts_clearing(self) -> bool {
        matches!(self, Self::Water | Self::Railway)
    }

    /// Returns the cover's name, as used in files. The command line has hyphens in place of underscores.
    pub fn name(self) -> &'static str {
        match self {
            Self::Water => "water",
            Self::Railway => "railway",
            Self::Park => "park",
            Self::Square => "square",
            Self::Median => "median",
            Self::Roundabout => "roundabout",
            Self::Airport => "airport",
            Self::Cemetery => "cemetery",
            Self::Sports => "sports",
            Self::CarPark => "car_park",
            Self::Grass => "grass",
            Self::Farmland => "farmland",
            Self::Forest => "forest",
            Self::BareGround => "bare_ground",
            Self::RightOfWay => "right_of_way",
        }
    }

    /// Returns the cover's name with spaces, for messages.
    pub(crate) fn label(self) -> String {
        self.name().replace('_', " ")
    }

    /// Returns the cover's position in [`Self::BY_PRECEDENCE`].
    pub(crate) fn rank(self) -> usize {
        Self::BY_PRECEDENCE.iter().take_while(|&&cover| cover != self).count()
    }
}

/// An area in which no lots are generated, whatever roads are added later.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reserve {
    /// The type of the reserve.
    pub cover: Cover,
    /// The area that is reserved. It may extend across roads and blocks.
    pub polygon: Polygon,
}

hash_fields!(Reserve: cover, polygon);

impl Reserve {
    /// Returns the parts of the reserve that lie outside some rings, except for slivers. Rounding leaves those where
    /// a ring follows the reserve's own boundary.
    pub(crate) fn without(&self, taken: &[Vec<Point>]) -> Vec<Self> {
        let rest = difference(self.polygon.rings(), taken).into_iter();
        rest.filter(|part| !is_sliver(&Plot::uniform(part, 0))).map(|part| Self::new(self.cover, part)).collect()
    }

    /// Creates a reserve.
    pub fn new(cover: Cover, polygon: Polygon) -> Self {
        Self { cover, polygon }
    }
}

/// The areas of one block that reserves exclude from subdivision.
pub(crate) struct ReservedLand {
    /// Where areas overlap, the earlier one takes precedence.
    areas: Vec<ReservedArea>,
    /// The bounding boxes of the areas. A rural block can have hundreds.
    tree: BoundsTree,
}

impl Default for ReservedLand {
    fn default() -> Self {
        Self::of(Vec::new())
    }
}

#[derive(Clone)]
struct ReservedArea {
    /// `None` for a verge, which is a strip beside a reserve that is too narrow for lots.
    cover: Option<Cover>,
    polygon: Polygon,
}

impl ReservedLand {
    fn of(areas: Vec<ReservedArea>) -> Self {
        Self { tree: BoundsTree::new(areas.iter().map(|area| area.polygon.bounds())), areas }
    }

    /// Returns the areas whose bounding boxes intersect a box, in order of precedence.
    fn areas_near(&self, bounds: Bounds) -> impl Iterator<Item = &ReservedArea> {
        self.tree.intersecting(bounds).into_iter().map(|index| &self.areas[index])
    }

    /// `reserves` must be in order of precedence.
    pub fn new(land: &Plot, reserves: &[Reserve]) -> Self {
        if reserves.is_empty() {
            return Self::default();
        }
        let taken: Vec<Vec<Point>> = reserves.iter().flat_map(|reserve| reserve.polygon.rings.clone()).collect();
        let free = difference(&land.polygon().rings, &taken);
        // Shrinking the free land and growing it again (a morphological opening) removes its narrow strips.
        let useful = buffer(
            &buffer(&free, -MIN_USEFUL_WIDTH_MM / 2.0, Join::Mitre),
            MIN_USEFUL_WIDTH_MM / 2.0 + 50.0,
            Join::Mitre,
        );
        let area = |reserve: &Reserve| ReservedArea { cover: Some(reserve.cover), polygon: reserve.polygon.clone() };
        let reserved = Self::of(reserves.iter().map(area).collect());
        let verge = |strip: Polygon| {
            let reach = buffer(std::slice::from_ref(&strip), 100.0, Join::Mitre);
            let bounds = Bounds::around(reach.iter().flat_map(Polygon::points));
            let is_reached = |part: &Polygon| reach.iter().any(|reach| shared_area(reach, part) > 0.0);
            let beside = reserved
                .areas_near(bounds)
                .find(|area| clip_to_bounds(&area.polygon, bounds).iter().any(is_reached))?;
            // A park that stops short of the street is extended to reach it.
            Some(ReservedArea { cover: beside.cover.filter(|&cover| cover == Cover::Park), polygon: strip })
        };
        let verges = Vec::from_iter(difference(&rings_of(&free), &rings_of(&useful)).into_iter().filter_map(verge));
        Self::of(reserved.areas.into_iter().chain(verges).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.areas.is_empty()
    }

    /// Divides a parcel by cover, and returns the largest piece with its cover, if any. If the other pieces add up to
    /// less than 1 m², the whole parcel is returned.
    pub fn largest_part(&self, parcel: &Polygon) -> (Option<Cover>, Polygon) {
        let (mut parts, mut rest) = (Vec::new(), vec![parcel.clone()]);
        let near = Vec::from_iter(self.areas_near(parcel.bounds()));
        for &cover in Cover::BY_PRECEDENCE {
            let own = near.iter().filter(|area| area.cover == Some(cover));
            let taken: Vec<Vec<Point>> = own.flat_map(|area| area.polygon.rings.clone()).collect();
            if !taken.is_empty() {
                parts.extend(intersection(&rings_of(&rest), &taken).into_iter().map(|part| (Some(cover), part)));
                rest = difference(&rings_of(&rest), &taken);
            }
        }
        parts.extend(rest.into_iter().map(|part| (None, part)));
        match parts.into_iter().max_by_key(|(_, part)| part.doubled_area()) {
            Some((cover, part)) if parcel.area() - part.area() >= MM2_PER_M2 => (cover, part),
            whole => (whole.and_then(|(cover, _)| cover), parcel.clone()),
        }
    }

    /// Returns the reserved land minus some parcels, which must stay whole.
    pub(super) fn excluding(&self, parcels: &[Polygon]) -> Self {
        if parcels.is_empty() || self.is_empty() {
            return Self::of(self.areas.clone());
        }
        let tree = BoundsTree::new(parcels.iter().map(Polygon::bounds));
        let rest = |area: &ReservedArea| {
            let excluded = rings_of(tree.intersecting(area.polygon.bounds()).into_iter().map(|index| &parcels[index]));
            Vec::from_iter(
                difference(&area.polygon.rings, &excluded)
                    .into_iter()
                    .map(|polygon| ReservedArea { cover: area.cover, polygon }),
            )
        };
        Self::of(self.areas.iter().flat_map(rest).collect())
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = Vec<Point>> + '_ {
        self.areas.iter().flat_map(|area| closed_lines(&area.polygon))
    }

    /// Starts a layout from a partition that has been split along `lines`. The faces outside the reserved land are
    /// free.
    pub(super) fn layout_builder(&self, partition: Partition) -> LayoutBuilder {
        let mut builder = LayoutBuilder::new(partition, FaceState::FREE);
        if self.is_empty() {
            return builder;
        }
        let finder = PolygonIndex::new(self.areas.iter().map(|area| &area.polygon));
        for face in builder.faces_with(FaceUse::Free) {
            if let Some(index) = finder.containing(builder.partition.plot(face).polygon().deep_point(CLEARANCE_MM)) {
                builder
                    .set_state(face, FaceState::new(self.areas[index].cover.map_or(FaceUse::Open, FaceUse::Reserved)));
            }
        }
        Cover::ALL.iter().for_each(|&cover| builder.merge_adjacent(FaceUse::Reserved(cover)));
        builder
    }
}
