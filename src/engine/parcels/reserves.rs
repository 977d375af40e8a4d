//! Land that lots keep off.

use super::draft::{Draft, Fate, Usage, closed_lines};
use crate::fingerprint::{hash_discriminant, hash_fields};
use crate::geometry::offset::{Join, grown};
use crate::geometry::overlay::{difference, intersection, shared_area};
use crate::geometry::partition::{CLEARANCE_MM, Partition};
use crate::geometry::{Finder, MM2_PER_M2, Plot, Point, Polygon};

/// A narrower strip beside a reserve is of no use for lots.
const NARROWEST_USEFUL_MM: f64 = 7_000.0;

/// What takes up land that is not for lots. Where two overlap, the earlier one has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cover {
    /// Its parcels are open.
    Water,
    /// Likewise.
    Railway,
    /// Its parcels are parks, by the rules of their block's style.
    Park,
}

hash_discriminant!(Cover);

impl Cover {
    /// Every cover.
    pub const ALL: &[Self] = &[Self::Water, Self::Railway, Self::Park];

    /// The word for it in files and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Water => "water",
            Self::Railway => "railway",
            Self::Park => "park",
        }
    }
}

/// An area that lots keep off, wherever the roads go.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reserve {
    /// What is there.
    pub cover: Cover,
    /// It may reach across roads and blocks.
    pub polygon: Polygon,
}

hash_fields!(Reserve: cover, polygon);

impl Reserve {
    /// An area of water, railway or park.
    pub fn new(cover: Cover, polygon: Polygon) -> Self {
        Self { cover, polygon }
    }
}

/// What some reserves take of one piece of land, in order of precedence. A verge has no cover.
#[derive(Clone, Default)]
pub(crate) struct ReservedLand(Vec<(Option<Cover>, Polygon)>);

impl ReservedLand {
    pub fn new(land: &Plot, reserves: &[Reserve]) -> Self {
        if reserves.is_empty() {
            return Self::default();
        }
        let taken: Vec<Vec<Point>> = reserves.iter().flat_map(|reserve| reserve.polygon.rings.clone()).collect();
        let free = difference(&land.polygon().rings, &taken);
        let useful = grown(
            &grown(&free, -NARROWEST_USEFUL_MM / 2.0, Join::Mitre),
            NARROWEST_USEFUL_MM / 2.0 + 50.0,
            Join::Mitre,
        );
        let verge = |strip: Polygon| {
            let reach = grown(std::slice::from_ref(&strip), 100.0, Join::Mitre);
            let beside =
                reserves.iter().find(|reserve| reach.iter().any(|reach| shared_area(reach, &reserve.polygon) > 0.0))?;
            // A park that stops short of the street runs on to it.
            Some(((beside.cover == Cover::Park).then_some(Cover::Park), strip))
        };
        let verges = difference(&rings_of(&free), &rings_of(&useful)).into_iter().filter_map(verge);
        Self(reserves.iter().map(|reserve| (Some(reserve.cover), reserve.polygon.clone())).chain(verges).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The largest piece of a parcel that has one cover, or none. An overlap of under 1 m² does not cut it.
    pub fn largest_part(&self, parcel: &Polygon) -> (Option<Cover>, Polygon) {
        let (mut parts, mut rest) = (Vec::new(), vec![parcel.clone()]);
        for &cover in Cover::ALL {
            let own = self.0.iter().filter(|area| area.0 == Some(cover) && area.1.bounds().intersects(parcel.bounds()));
            let taken: Vec<Vec<Point>> = own.flat_map(|area| area.1.rings.clone()).collect();
            if !taken.is_empty() {
                parts.extend(intersection(&rings_of(&rest), &taken).into_iter().map(|part| (Some(cover), part)));
                rest = difference(&rings_of(&rest), &taken);
            }
        }
        parts.extend(rest.into_iter().map(|part| (None, part)));
        match parts.into_iter().max_by_key(|part| part.1.doubled_area()) {
            Some(part) if parcel.area() - part.1.area() >= MM2_PER_M2 => part,
            whole => (whole.and_then(|whole| whole.0), parcel.clone()),
        }
    }

    /// Less some parcels that must stay whole.
    pub(super) fn sparing(&self, parcels: &[Polygon]) -> Self {
        if parcels.is_empty() {
            return self.clone();
        }
        let spared = rings_of(parcels);
        let rest = |(cover, area): &(Option<Cover>, Polygon)| {
            Vec::from_iter(difference(&area.rings, &spared).into_iter().map(|part| (*cover, part)))
        };
        Self(self.0.iter().flat_map(rest).collect())
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = Vec<Point>> + '_ {
        self.0.iter().flat_map(|area| closed_lines(&area.1))
    }

    /// A draft of a partition that has been cut along `lines`. The faces that are not set aside are free.
    pub(super) fn draft(&self, partition: Partition) -> Draft {
        let mut draft = Draft::new(partition, Fate::FREE);
        if self.is_empty() {
            return draft;
        }
        let finder = Finder::new(self.0.iter().map(|area| &area.1));
        for face in draft.faces_with(Usage::Free) {
            if let Some(index) = finder.around(draft.partition.plot(face).polygon().deep_point(CLEARANCE_MM)) {
                draft.set_fate(face, Fate::new(self.0[index].0.map_or(Usage::Open, Usage::Reserved)));
            }
        }
        Cover::ALL.iter().for_each(|&cover| draft.join_neighbours(Usage::Reserved(cover)));
        draft
    }
}

fn rings_of(polygons: &[Polygon]) -> Vec<Vec<Point>> {
    polygons.iter().flat_map(|polygon| polygon.rings.clone()).collect()
}
