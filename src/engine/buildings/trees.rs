//! Plants trees at random on the land that buildings leave free.

use super::BuildingDesign;
use crate::fingerprint::hash_fields;
use crate::geometry::{MM2_PER_M2, Point, Polygon, Vector};
use crate::random::RandomStream;

const MIN_CROWN_RADIUS_MM: f64 = 1_500.0;
const MAX_CROWN_RADIUS_MM: f64 = 3_500.0;
/// Larger land is a field or a forest, and gets no individual trees.
const MAX_GARDEN_M2: f64 = 10_000.0;
const TRIES_PER_TREE: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tree {
    pub position: Point,
    /// The radius of the crown.
    pub radius_mm: u32,
}

hash_fields!(Tree: position, radius_mm);

impl Tree {
    pub fn height_mm(&self) -> u32 {
        self.radius_mm / 10 * 27
    }

    /// Whether its crown is clear of the buildings, and mostly over its own land.
    pub fn fits(&self, land: &Polygon, buildings: &[BuildingDesign]) -> bool {
        let is_clear = |shape: &Polygon, share: f64| {
            shape.edges().all(|edge| edge.distance_to(self.position) >= share * f64::from(self.radius_mm))
        };
        land.contains(self.position)
            && is_clear(land, 0.5)
            && buildings
                .iter()
                .all(|BuildingDesign { footprint, .. }| !footprint.contains(self.position) && is_clear(footprint, 1.0))
    }
}

/// Places trees by rejection sampling. There may be fewer than `per_hectare` if the garden is crowded.
pub(crate) fn plant(land: &Polygon, buildings: &[BuildingDesign], per_hectare: f64, seed: u64) -> Vec<Tree> {
    let garden_m2 =
        (land.area() - buildings.iter().map(|building| building.footprint.area()).sum::<f64>()) / MM2_PER_M2;
    if per_hectare == 0.0 || garden_m2 > MAX_GARDEN_M2 {
        return Vec::new();
    }
    let (mut random, bounds) = (RandomStream::new(seed), land.bounds());
    let count = (garden_m2 / 10_000.0 * per_hectare + random.between(0.0, 1.0)) as usize;
    let mut trees: Vec<Tree> = Vec::new();
    for _ in 0..count * TRIES_PER_TREE {
        let offset = Vector::new(random.between(0.0, bounds.size().x), random.between(0.0, bounds.size().y));
        let radius_mm = random.between(MIN_CROWN_RADIUS_MM, MAX_CROWN_RADIUS_MM) as u32 / 100 * 100;
        let tree = Tree { position: (bounds.min.vector() + offset).point(), radius_mm };
        let is_apart =
            |other: &Tree| other.position.distance(tree.position) >= 0.8 * f64::from(other.radius_mm + radius_mm);
        if trees.len() < count && trees.iter().all(is_apart) && tree.fits(land, buildings) {
            trees.push(tree);
        }
    }
    trees
}
