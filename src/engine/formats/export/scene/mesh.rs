//! Flat faces in space, and their triangles.

use earcut::Earcut;

use crate::geometry::{Vector, ring_pairs};

/// East, north and up.
pub type Vertex = [f64; 3];
/// An outer ring, anticlockwise when seen from outside, and then its holes.
pub type Face = Vec<Vec<Vertex>>;

pub fn raised(at: Vector, height: f64) -> Vertex {
    [at.x, at.y, height]
}

/// They face the same way as the face.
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

/// The part of a nearly convex ring where a linear function is not negative.
pub fn clipped(ring: &[Vector], depth: impl Fn(Vector) -> f64) -> Vec<Vector> {
    let mut kept = Vec::with_capacity(ring.len() + 1);
    for (from, to) in ring_pairs(ring) {
        let (start, end) = (depth(from), depth(to));
        kept.extend((start >= 0.0).then_some(from));
        kept.extend((start * end < 0.0).then(|| from + (to - from) * (start / (start - end))));
    }
    kept
}
