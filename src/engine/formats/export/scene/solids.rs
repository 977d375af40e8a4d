//! Builds 3D solids: buildings with their roofs, and the prototypes of objects such as trees.

use std::f64::consts::TAU;

use super::mesh::{Face, Part, at_height, clip_to_half_plane};
use crate::buildings::Roof;
use crate::geometry::{OrientedBox, Polygon, Segment, Vector, ring_pairs};
use crate::sorting::StableSort;

/// The ratio of a roof's rise to its span.
const PITCH: f64 = 0.35;
/// The maximum fraction of a building's height that its roof takes up.
const MAX_ROOF_FRACTION: f64 = 0.4;

/// Returns the floor, wall and roof faces of a building, which form a closed solid. Heights are in millimetres.
pub fn building_solid(footprint: &Polygon, roof: Roof, [base, top]: [f64; 2]) -> [Vec<Face>; 3] {
    let rings: Vec<Vec<Vector>> =
        footprint.rings().iter().map(|ring| ring.iter().map(|point| point.vector()).collect()).collect();
    let bounding_box = OrientedBox::smallest(footprint);
    let rise = (PITCH * bounding_box.width).min(MAX_ROOF_FRACTION * (top - base));
    // Each slope is a downhill direction, and the distance from the centre at which it starts to fall.
    let (across, hip) = (bounding_box.axis.left(), (bounding_box.length - bounding_box.width) / 2.0);
    let slopes = [(across, 0.0), (-across, 0.0), (bounding_box.axis, hip), (-bounding_box.axis, hip)];
    let slopes = &slopes[..match roof {
        Roof::Gabled if rings.len() == 1 => 2,
        Roof::Hipped if rings.len() == 1 => 4,
        _ => 0,
    }];
    let fall = |(direction, start): (Vector, f64), at: Vector| (at - bounding_box.centre).dot(direction) - start;
    let height = |at: Vector| {
        top - slopes.iter().map(|&slope| fall(slope, at)).fold(0.0, f64::max) * rise / (bounding_box.width / 2.0)
    };

    let mut snap_targets = rings[0].clone();
    let facet = |&own: &(Vector, f64)| {
        let others = slopes.iter().filter(|&&other| other != own);
        let mut ring = others
            .fold(rings[0].clone(), |ring, &other| clip_to_half_plane(&ring, |at| fall(own, at) - fall(other, at)));
        // Snap to a corner or an earlier hip vertex that differs only by rounding, so that they meet exactly.
        for at in &mut ring {
            *at = snap_targets.iter().copied().find(|&other| (other - *at).length() < 20.0).unwrap_or(*at);
            snap_targets.push(*at);
        }
        ring.dedup_by(|a, b| (*a - *b).length() < 1.0);
        ring.truncate(ring.len() - usize::from(ring.len() > 1 && (ring[0] - ring[ring.len() - 1]).length() < 1.0));
        (ring.len() >= 3).then(|| vec![ring])
    };
    let facets: Vec<Vec<Vec<Vector>>> =
        if slopes.is_empty() { vec![rings.clone()] } else { slopes.iter().filter_map(facet).collect() };
    let wall = |edge: Segment| {
        let (a, b) = (edge.a.vector(), edge.b.vector());
        let along = facets
            .iter()
            .flatten()
            .flatten()
            .filter(|at| !slopes.is_empty() && (edge.at(edge.nearest_fraction(**at)) - **at).length() < 0.5);
        let mut eaves: Vec<Vector> = along.copied().chain([a, b]).collect();
        eaves.stable_sort_by(|p, q| edge.nearest_fraction(*q).total_cmp(&edge.nearest_fraction(*p)));
        eaves.dedup_by(|p, q| (*p - *q).length() < 1.0);
        vec![
            [at_height(a, base), at_height(b, base)]
                .into_iter()
                .chain(eaves.into_iter().map(|at| at_height(at, height(at))))
                .collect(),
        ]
    };
    let floor = rings.iter().map(|ring| ring.iter().rev().map(|&at| at_height(at, base)).collect()).collect();
    let roof_face = |facet: &Vec<Vec<Vector>>| {
        facet.iter().map(|ring| ring.iter().map(|&at| at_height(at, height(at))).collect()).collect()
    };
    [vec![floor], footprint.edges().map(wall).collect(), facets.iter().map(roof_face).collect()]
}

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
