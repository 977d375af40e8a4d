//! Planar faces in 3D, and their triangulation.

use earcut::Earcut;

use crate::geometry::{Vector, ring_pairs};

/// The east, north and up coordinates of a point.
pub type Vertex = [f64; 3];
/// A planar polygon: an outer ring, which is anticlockwise when seen from outside the solid, followed by its holes.
pub type Face = Vec<Vec<Vertex>>;

/// The faces of a model that share a material.
pub struct Part {
    pub material: String,
    pub faces: Vec<Face>,
}

impl Part {
    pub fn new(material: &str, faces: Vec<Face>) -> Self {
        Self { material: material.to_owned(), faces }
    }
}

pub fn at_height(at: Vector, height: f64) -> Vertex {
    [at.x, at.y, height]
}

/// Triangulates a face by ear clipping. The triangles have the same orientation as the face.
pub fn triangles(face: &Face) -> Vec<[Vertex; 3]> {
    let vertices = face.concat();
    let Some(&first) = vertices.first() else { return Vec::new() };
    let plane = |axis: usize, vertex: Vertex| [1, 2].map(|step| vertex[(axis + step) % 3] - first[(axis + step) % 3]);
    let area = |axis: usize, ring: &[Vertex]| -> f64 {
        ring_pairs(ring).map(|(a, b)| (plane(axis, a), plane(axis, b))).map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum()
    };
    let normal = [0, 1, 2].map(|axis| area(axis, &face[0]));
    let axis = (0..3).max_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs())).unwrap_or(2);
    let holes: Vec<u32> = face[..face.len() - 1]
        .iter()
        .scan(0, |start, ring| {
            *start += ring.len() as u32;
            Some(*start)
        })
        .collect();
    let mut indices: Vec<u32> = Vec::new();
    Earcut::new().earcut(vertices.iter().map(|&vertex| plane(axis, vertex)), &holes, &mut indices);
    let oriented = |corners: &[u32; 3]| {
        let [a, b, c] = corners.map(|index| vertices[index as usize]);
        if area(axis, &[a, b, c]) * normal[axis] < 0.0 { [a, c, b] } else { [a, b, c] }
    };
    indices.as_chunks().0.iter().map(oriented).collect()
}

/// Returns the part of a ring in which the linear function `depth` is not negative.
///
/// This is one step of Sutherland–Hodgman clipping, so the ring should be convex or nearly so.
pub fn clip_to_half_plane(ring: &[Vector], depth: impl Fn(Vector) -> f64) -> Vec<Vector> {
    let mut kept = Vec::with_capacity(ring.len() + 1);
    for (from, to) in ring_pairs(ring) {
        let (start, end) = (depth(from), depth(to));
        kept.extend((start >= 0.0).then_some(from));
        kept.extend((start * end < 0.0).then(|| from + (to - from) * (start / (start - end))));
    }
    kept
}
