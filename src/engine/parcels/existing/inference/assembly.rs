//! Overlays the claims on a block, merges the scraps that this leaves, and gives each parcel its role.

use super::structures::Structure;
use super::vacant::{box_fill, is_vacant_lot};
use crate::geometry::overlay::shared_area;
use crate::geometry::partition::{FaceId, Mosaic, Partition, Stencil};
use crate::geometry::{MM2_PER_M2, OrientedBox, Plot, Point, Polygon, convex_hull, doubled_area};
use crate::parcels::shape_metrics::MIN_FRONTAGE_MM;
use crate::parcels::slivers::ribbon_width;
use crate::parcels::{Cover, Layout, Method, ParcelShape, Role, is_sliver};
use crate::sorting::StableSort;

/// Unbuilt land with less than this area or mean width joins a neighbour, unless that would spoil its shape.
const MAX_SCRAP_AREA_MM2: f64 = 100.0 * MM2_PER_M2;
const MAX_SCRAP_WIDTH_MM: f64 = 4_000.0;
/// Thinner land joins a neighbour whatever that does to its shape, unless it has a cover.
const MIN_PARCEL_WIDTH_MM: f64 = 1_000.0;
/// A scrap may lower a lot's box fill to this, but no further.
const MIN_MERGED_FILL: f64 = 0.65;
/// Tidying a boundary takes time in proportion to the vertices of both parcels, so larger neighbours are left alone.
const MAX_TIDIED_VERTICES: usize = 1_000;

/// What a piece of land is claimed for.
#[derive(Clone)]
pub(super) enum Claim<'s> {
    /// Unclaimed land.
    Open,
    Covered(Cover),
    Built(Vec<&'s Structure<'s>>),
    VacantLot,
}

/// An area, and the number of the claim on it.
pub(super) type ClaimedArea = (Polygon, usize);

/// Claims and their areas. Where areas overlap, the first takes precedence.
#[derive(Clone)]
pub(super) struct Claims<'s> {
    claims: Vec<Claim<'s>>,
    areas: Vec<ClaimedArea>,
}

impl<'s> Claims<'s> {
    /// The number of the claim on all the land that is in no area.
    pub const OPEN: usize = 0;

    pub fn new() -> Self {
        Self { claims: vec![Claim::Open], areas: Vec::new() }
    }

    /// Registers a claim, and returns its number.
    pub fn register(&mut self, claim: Claim<'s>) -> usize {
        self.claims.push(claim);
        self.claims.len() - 1
    }

    pub fn add_area(&mut self, area: Polygon, claim: usize) {
        self.areas.push((area, claim));
    }

    /// Partitions land so that each face is a connected part of one claim.
    pub fn overlay(&self, land: &Plot) -> Option<Mosaic> {
        let stencil = |(polygon, group): &ClaimedArea| Stencil { polygon: polygon.clone(), group: *group };
        Mosaic::new(land, &Vec::from_iter(self.areas.iter().map(stencil)), Some(Self::OPEN))
    }

    pub fn into_layout(self, land: &Plot) -> Option<Layout> {
        let Mosaic { partition, groups } = self.overlay(land)?;
        let is_shell = |ring: &&Vec<Point>| doubled_area(ring.iter().copied()) > 0;
        // Snapping can close a very narrow neck, and a block must remain one polygon.
        if partition.outline().polygon().rings.iter().filter(is_shell).count() != 1 {
            return None;
        }
        let mut assembly = Assembly { partition, groups, claims: self.claims };
        assembly.release_detached_parts();
        assembly.join_open_faces();
        assembly.merge_scraps();
        assembly.join_open_faces();
        assembly.remove_flat_vertices();
        Some(assembly.into_layout())
    }
}

struct Assembly<'s> {
    partition: Partition,
    /// The number of the claim on each face.
    groups: Vec<usize>,
    claims: Vec<Claim<'s>>,
}

impl Assembly<'_> {
    fn claim(&self, face: FaceId) -> &Claim<'_> {
        &self.claims[self.groups[face as usize]]
    }

    fn faces(&self) -> Vec<FaceId> {
        self.partition.faces().collect()
    }

    /// A cover or a neighbour's wall can cut a cell into parts. Those without a building are no longer built land.
    fn release_detached_parts(&mut self) {
        let mut faces = self.faces();
        faces.stable_sort_by_key(|&face| self.groups[face as usize]);
        let mut released = Vec::new();
        for parts in faces.chunk_by(|&a, &b| self.groups[a as usize] == self.groups[b as usize]) {
            let is_unbuilt = |face: FaceId, structures: &[&Structure]| {
                let part = self.partition.plot(face).polygon();
                let mut footprints = structures.iter().flat_map(|structure| &structure.footprints);
                !structures.iter().any(|structure| part.contains(structure.anchor))
                    && footprints.all(|footprint| shared_area(footprint, &part) < MM2_PER_M2)
            };
            match self.claim(parts[0]) {
                Claim::Built(structures) if parts.len() > 1 => {
                    released.extend(parts.iter().filter(|&&face| is_unbuilt(face, structures)));
                }
                Claim::VacantLot => {
                    released.extend(parts.iter().filter(|&&face| !is_vacant_lot(&self.partition.plot(face))));
                }
                _ => {}
            }
        }
        released.into_iter().for_each(|face: FaceId| self.groups[face as usize] = Claims::OPEN);
    }

    fn join_open_faces(&mut self) {
        for first in self.faces() {
            if self.partition.has_face(first) && self.groups[first as usize] == Claims::OPEN {
                let joined = self.partition.connected(first, |face| self.groups[face as usize] == Claims::OPEN);
                if joined.len() > 1 {
                    self.partition.merge(first, &joined[1..]);
                }
            }
        }
    }

    fn merge_scraps(&mut self) {
        for face in self.faces() {
            let land = self.partition.plot(face);
            let is_scrap = land.area() < MAX_SCRAP_AREA_MM2 || ribbon_width(&land) < MAX_SCRAP_WIDTH_MM;
            let target = match self.claim(face) {
                Claim::Open | Claim::Built(_) | Claim::VacantLot
                    if is_sliver(&land) || ribbon_width(&land) < MIN_PARCEL_WIDTH_MM =>
                {
                    self.best_lot(face).or_else(|| self.longest_neighbour(face))
                }
                _ if is_sliver(&land) => self.longest_neighbour(face),
                Claim::Open if is_scrap => self.best_lot(face),
                _ => None,
            };
            if let Some(target) = target {
                self.partition.merge(target, &[face]);
            }
        }
    }

    fn longest_neighbour(&self, face: FaceId) -> Option<FaceId> {
        self.partition.neighbours(face).first().map(|&(other, _)| other)
    }

    /// Returns the adjacent lot that has the best shape once it has absorbed a face, if that shape is good enough.
    fn best_lot(&self, face: FaceId) -> Option<FaceId> {
        let scrap = self.partition.plot(face);
        let scrap_hull = convex_hull(scrap.polygon().points().collect());
        let scrap_area = scrap.area();
        let merged_fill = |(other, _): (FaceId, f64)| {
            if !matches!(self.claim(other), Claim::Built(_) | Claim::VacantLot) {
                return None;
            }
            let lot = self.partition.plot(other);
            let corners = lot.rings[0].iter().map(|corner| corner.point).chain(scrap_hull.iter().copied());
            let hull = Polygon::from_ring(convex_hull(corners.collect()));
            let fill = (scrap_area + lot.area()) / OrientedBox::smallest(&hull).area();
            (fill >= MIN_MERGED_FILL.min(box_fill(&lot))).then_some((fill, other))
        };
        let fills = self.partition.neighbours(face).into_iter().filter_map(merged_fill);
        fills.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, other)| other)
    }

    fn remove_flat_vertices(&mut self) {
        let mut may_change = vec![false; self.groups.len()];
        for face in self.faces() {
            may_change[face as usize] = self.partition.edges_around(&[face]).len() <= MAX_TIDIED_VERTICES;
        }
        for face in self.faces().into_iter().filter(|&face| may_change[face as usize]) {
            self.partition.remove_flat_vertices(face, |other| may_change[other as usize]);
        }
    }

    fn into_layout(self) -> Layout {
        let piece = |face: FaceId| {
            let plot = self.partition.plot(face);
            let built_role = if plot.frontage() >= MIN_FRONTAGE_MM { Role::Lot } else { Role::Interior };
            let (role, cover) = match *self.claim(face) {
                Claim::Built(_) => (built_role, None),
                Claim::Covered(cover) => (Role::Open, Some(cover)),
                Claim::VacantLot if is_vacant_lot(&plot) => (Role::Lot, None),
                Claim::VacantLot | Claim::Open => (Role::Open, None),
            };
            ParcelShape { plot, role, cover, former_index: None }
        };
        let pieces = self.partition.faces().map(piece).collect();
        Layout { outline: self.partition.outline(), pieces, method: Method::Existing, fell_back: false }
    }
}
