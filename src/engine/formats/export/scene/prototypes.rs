//! Builds the prototypes of objects such as trees.

use std::f64::consts::TAU;

use super::mesh::{Face, Part};
use crate::geometry::ring_pairs;

/// A template model of which objects are instances. It has a radius and height of 1, and faces east.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Prototype {
    Tree,
    Bush,
    Bench,
    Post,
}

impl Prototype {
    pub const ALL: [Self; 4] = [Self::Tree, Self::Bush, Self::Bench, Self::Post];

    /// Chooses the prototype by a keyword in an object's type.
    pub fn of(kind: &str) -> Self {
        let words = [
            ("tree", Self::Tree),
            ("bush", Self::Bush),
            ("shrub", Self::Bush),
            ("grass", Self::Bush),
            ("bench", Self::Bench),
        ];
        words
            .into_iter()
            .find(|(word, _)| kind.to_lowercase().contains(word))
            .map_or(Self::Post, |(_, prototype)| prototype)
    }

    /// Returns the prototype's faces, grouped by material.
    pub fn parts(self) -> Vec<Part> {
        match self {
            Self::Tree => vec![
                Part::new("trunk", solid_of_revolution(4, [1.0; 2], &[(0.09, 0.0), (0.07, 0.35)])),
                Part::new(
                    "tree",
                    solid_of_revolution(7, [1.0; 2], &[(0.4, 0.25), (1.0, 0.48), (0.85, 0.78), (0.25, 1.0)]),
                ),
            ],
            Self::Bush => {
                vec![Part::new("bush", solid_of_revolution(6, [1.0; 2], &[(0.7, 0.0), (1.0, 0.5), (0.4, 1.0)]))]
            }
            Self::Bench => vec![Part::new("furniture", solid_of_revolution(4, [0.4, 1.4], &[(1.0, 0.0), (1.0, 0.6)]))],
            Self::Post => vec![Part::new("furniture", solid_of_revolution(6, [1.0; 2], &[(1.0, 0.0), (0.6, 1.0)]))],
        }
    }
}

/// Builds a closed solid from a profile of `(radius, height)` pairs, each of which becomes a regular polygon. The solid
/// is scaled by `east` and `north` along those axes.
fn solid_of_revolution(sides: usize, [east, north]: [f64; 2], profile: &[(f64, f64)]) -> Vec<Face> {
    let ring = |&(radius, height): &(f64, f64)| {
        let corner = |side: usize| libm::sincos(TAU * (side as f64 + 0.5) / sides as f64);
        Vec::from_iter((0..sides).map(corner).map(|(sin, cos)| [radius * cos * east, radius * sin * north, height]))
    };
    let rings: Vec<_> = profile.iter().map(ring).collect();
    let bands = rings.windows(2).flat_map(|pair| ring_pairs(&pair[0]).zip(ring_pairs(&pair[1])));
    let sides = bands.map(|((a, b), (d, c))| vec![vec![a, b, c, d]]);
    sides.chain([vec![rings[0].iter().rev().copied().collect()], vec![rings[rings.len() - 1].clone()]]).collect()
}
