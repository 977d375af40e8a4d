//! Writes Wavefront OBJ with y up. Each entity is an object named by its ID, in a group named by its parcel's.

use std::fmt::Write;

use super::Sink;
use super::scene::{Body, Face, Model, Scene, Vertex, Vertices};
use crate::error::Result;
use crate::formats::palette;
use crate::geometry::Vector;
use crate::id::{Id, Kind};

pub(super) fn write(scene: &Scene, sink: Sink) -> Result<()> {
    let notes = scene
        .city
        .credits()
        .iter()
        .map(|credit| credit.replace(char::is_control, " "))
        .chain([scene.description().to_string()]);
    sink(notes.map(|note| format!("# {note}\n")).collect::<String>().into_bytes(), 0, scene.total())?;
    let mut written = 0;
    scene.models(&mut |models, done| {
        let mut text = String::new();
        models.into_iter().try_for_each(|model| object(&mut text, model, &mut written))?;
        sink(text.into_bytes(), done, scene.total())
    })
}

/// `written` counts the vertices so far. They carry their colours, since one file has no room for materials.
fn object(text: &mut String, Model { name, kind, body, .. }: Model, written: &mut u64) -> Result<()> {
    let group = name.parse::<Id>().map_or(name.clone(), |id| id.owner().to_string());
    writeln!(text, "o {}{name}\ng {group}", kind.map_or(String::new(), |kind: Kind| format!("{kind}_")))?;
    for (material, faces) in parts(body) {
        let (mut vertices, [red, green, blue]) =
            (Vertices::default(), palette::of_material(&material).channels().map(|channel| f64::from(channel) / 255.0));
        let triangles = vertices.triangulate(&faces);
        let colour = format!("{red:.2} {green:.2} {blue:.2}");
        vertices
            .list
            .iter()
            .try_for_each(|[east, north, up]| writeln!(text, "v {east} {up} {} {colour}", 0.0 - north))?;
        writeln!(text, "usemtl {}", material.replace(|letter: char| !letter.is_alphanumeric(), "_"))?;
        for [a, b, c] in triangles.into_iter().map(|triangle| triangle.map(|index| *written + u64::from(index) + 1)) {
            writeln!(text, "f {a} {b} {c}")?;
        }
        *written += vertices.list.len() as u64;
    }
    Ok(())
}

/// OBJ has no instances, so a copy is written out.
fn parts(body: Body) -> Vec<(String, Vec<Face>)> {
    match body {
        Body::Parts(parts) => parts,
        Body::Copy { prototype, at, radius, height, heading_degrees } => {
            let placed = |[x, y, z]: Vertex| {
                let step = Vector::new(x, y).turned(heading_degrees) * radius;
                [at[0] + step.x, at[1] + step.y, at[2] + z * height].map(|metres| (metres * 1e3).round() / 1e3)
            };
            let mut parts = prototype.parts();
            parts
                .iter_mut()
                .flat_map(|part| &mut part.1)
                .flatten()
                .flatten()
                .for_each(|vertex| *vertex = placed(*vertex));
            parts.into_iter().map(|(material, faces)| (material.to_owned(), faces)).collect()
        }
    }
}
