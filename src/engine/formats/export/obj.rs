//! Writes Wavefront OBJ, with the y axis pointing up.
//!
//! Each entity is an object whose name contains its ID. The objects on a parcel are in a group named after the parcel's
//! ID.

use std::fmt::Write;

use super::Sink;
use super::scene::{Model, ModelGeometry, Part, Scene, Vertex, VertexIndex};
use crate::error::Result;
use crate::formats::palette;
use crate::geometry::Vector;
use crate::id::Kind;

pub(super) fn write(scene: &Scene, sink: Sink) -> Result<()> {
    let comments = scene
        .city
        .credits()
        .iter()
        .map(|credit| credit.replace(char::is_control, " "))
        .chain([scene.description().to_string()]);
    sink(comments.map(|comment| format!("# {comment}\n")).collect::<String>().into_bytes(), 0, scene.total())?;
    let mut vertex_count = 0;
    scene.models(&mut |models, done| {
        let mut text = String::new();
        models.into_iter().try_for_each(|model| write_object(&mut text, model, &mut vertex_count))?;
        sink(text.into_bytes(), done, scene.total())
    })
}

/// Appends one model. `vertex_count` is the number of vertices in the file so far.
///
/// Colours are written on the vertices, because OBJ can only define materials in a second file.
fn write_object(
    text: &mut String,
    Model { name, kind, parcel, body, .. }: Model,
    vertex_count: &mut u64,
) -> Result<()> {
    let group = parcel.map_or(name.clone(), |parcel| parcel.to_string());
    writeln!(text, "o {}{name}\ng {group}", kind.map_or(String::new(), |kind: Kind| format!("{kind}_")))?;
    for Part { material, faces } in parts(body) {
        let (mut vertices, [red, green, blue]) = (
            VertexIndex::default(),
            palette::of_material(&material).channels().map(|channel| f64::from(channel) / 255.0),
        );
        let triangles = vertices.triangulate(&faces);
        let colour = format!("{red:.2} {green:.2} {blue:.2}");
        vertices
            .list
            .iter()
            .try_for_each(|[east, north, up]| writeln!(text, "v {east} {up} {} {colour}", 0.0 - north))?;
        writeln!(text, "usemtl {}", material.replace(|letter: char| !letter.is_alphanumeric(), "_"))?;
        for [a, b, c] in
            triangles.into_iter().map(|triangle| triangle.map(|index| *vertex_count + u64::from(index) + 1))
        {
            writeln!(text, "f {a} {b} {c}")?;
        }
        *vertex_count += vertices.list.len() as u64;
    }
    Ok(())
}

/// Returns the parts of a model. OBJ does not support instancing, so an instance is expanded into faces.
fn parts(body: ModelGeometry) -> Vec<Part> {
    match body {
        ModelGeometry::Parts(parts) => parts,
        ModelGeometry::Instance { prototype, at, radius, height, heading_degrees } => {
            let transform = |[x, y, z]: Vertex| {
                let step = Vector::new(x, y).rotated(heading_degrees) * radius;
                [at[0] + step.x, at[1] + step.y, at[2] + z * height].map(|metres| (metres * 1e3).round() / 1e3)
            };
            let mut parts = prototype.parts();
            parts
                .iter_mut()
                .flat_map(|part| &mut part.faces)
                .flatten()
                .flatten()
                .for_each(|vertex| *vertex = transform(*vertex));
            parts
        }
    }
}
