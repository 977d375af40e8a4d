//! Buildings with their roofs, and the shapes that objects are copies of.

use std::f64::consts::TAU;

use super::mesh::{Face, clipped, raised};
use crate::buildings::Roof;
use crate::geometry::{OrientedBox, Polygon, Segment, Vector, ring_pairs};

/// The rise of a roof over its span, and the most of a building's height that it takes.
const PITCH: f64 = 0.35;
const MAX_ROOF: f64 = 0.4;

/// The floor, the walls and the roof of a closed solid. Heights are in millimetres.
pub fn house(footprint: &Polygon, roof: Roof, [base, top]: [f64; 2]) -> [Vec<Face>; 3] {
    let rings: Vec<Vec<Vector>> =
        footprint.rings().iter().map(|ring| ring.iter().map(|point| point.vector()).collect()).collect();
    let frame = OrientedBox::smallest(footprint);
    let rise = (PITCH * frame.width).min(MAX_ROOF * (top - base));
    // Each slope falls one way, from the top at some distance out.
    let (across, hip) = (frame.axis.left(), (frame.length - frame.width) / 2.0);
    let slopes = [(across, 0.0), (-across, 0.0), (frame.axis, hip), (-frame.axis, hip)];
    let slopes = &slopes[..match roof {
        Roof::Gabled if rings.len() == 1 => 2,
        Roof::Hipped if rings.len() == 1 => 4,
        _ => 0,
    }];
    let fall = |(way, start): (Vector, f64), at: Vector| (at - frame.centre).dot(way) - start;
    let height =
        |at: Vector| top - slopes.iter().map(|&slope| fall(slope, at)).fold(0.0, f64::max) * rise / (frame.width / 2.0);

    let mut known = rings[0].clone();
    let facet = |&own: &(Vector, f64)| {
        let others = slopes.iter().filter(|&&other| other != own);
        let mut ring =
            others.fold(rings[0].clone(), |ring, &other| clipped(&ring, |at| fall(own, at) - fall(other, at)));
        // Where a hip meets a corner or another hip but for rounding, it meets it exactly.
        for at in &mut ring {
            *at = known.iter().copied().find(|&other| (other - *at).length() < 20.0).unwrap_or(*at);
            known.push(*at);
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
        eaves.sort_by(|p, q| edge.nearest_fraction(*q).total_cmp(&edge.nearest_fraction(*p)));
        eaves.dedup_by(|p, q| (*p - *q).length() < 1.0);
        vec![
            [raised(a, base), raised(b, base)]
                .into_iter()
                .chain(eaves.into_iter().map(|at| raised(at, height(at))))
                .collect(),
        ]
    };
    let floor = rings.iter().map(|ring| ring.iter().rev().map(|&at| raised(at, base)).collect()).collect();
    let cover = |facet: &Vec<Vec<Vector>>| {
        facet.iter().map(|ring| ring.iter().map(|&at| raised(at, height(at))).collect()).collect()
    };
    [vec![floor], footprint.edges().map(wall).collect(), facets.iter().map(cover).collect()]
}

/// A shape of radius 1 and height 1, which faces east.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Prototype {
    Tree,
    Bush,
    Bench,
    Post,
}

impl Prototype {
    pub const ALL: [Self; 4] = [Self::Tree, Self::Bush, Self::Bench, Self::Post];

    /// By a word in an object's type.
    pub fn of(kind: &str) -> Self {
        let words = [
            ("tree", Self::Tree),
            ("bush", Self::Bush),
            ("shrub", Self::Bush),
            ("grass", Self::Bush),
            ("bench", Self::Bench),
        ];
        words.into_iter().find(|(word, _)| kind.to_lowercase().contains(word)).map_or(Self::Post, |found| found.1)
    }

    /// Its parts, each with its material.
    pub fn parts(self) -> Vec<(&'static str, Vec<Face>)> {
        match self {
            Self::Tree => vec![
                ("trunk", turned(4, [1.0; 2], &[(0.09, 0.0), (0.07, 0.35)])),
                ("tree", turned(7, [1.0; 2], &[(0.4, 0.25), (1.0, 0.48), (0.85, 0.78), (0.25, 1.0)])),
            ],
            Self::Bush => vec![("bush", turned(6, [1.0; 2], &[(0.7, 0.0), (1.0, 0.5), (0.4, 1.0)]))],
            Self::Bench => vec![("furniture", turned(4, [0.4, 1.4], &[(1.0, 0.0), (1.0, 0.6)]))],
            Self::Post => vec![("furniture", turned(6, [1.0; 2], &[(1.0, 0.0), (0.6, 1.0)]))],
        }
    }
}

/// A closed solid through rings, each a radius and a height, stretched east and north.
fn turned(sides: usize, [east, north]: [f64; 2], profile: &[(f64, f64)]) -> Vec<Face> {
    let ring = |&(radius, height): &(f64, f64)| {
        let corner = |side: usize| libm::sincos(TAU * (side as f64 + 0.5) / sides as f64);
        Vec::from_iter((0..sides).map(corner).map(|(sin, cos)| [radius * cos * east, radius * sin * north, height]))
    };
    let rings: Vec<_> = profile.iter().map(ring).collect();
    let bands = rings.windows(2).flat_map(|pair| ring_pairs(&pair[0]).zip(ring_pairs(&pair[1])));
    let sides = bands.map(|((a, b), (d, c))| vec![vec![a, b, c, d]]);
    sides.chain([vec![rings[0].iter().rev().copied().collect()], vec![rings[rings.len() - 1].clone()]]).collect()
}
