//! Writes CityJSON 2.0. Buildings are solids with semantic surfaces, and objects are instances of geometry templates.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::Sink;
use super::scene::{Face, Model, ModelGeometry, Prototype, Scene, VertexIndex};
use crate::error::Result;
use crate::id::Kind;

pub(super) fn write(scene: &Scene, sink: Sink) -> Result<()> {
    let mut metadata = json!({"title": format!("Revision {}", scene.city.revision())});
    if let Some((authority, code)) = scene.crs().code() {
        metadata["referenceSystem"] = format!("https://www.opengis.net/def/crs/{authority}/0/{code}").into();
    }
    if !scene.city.credits().is_empty() {
        metadata["attribution"] = scene.city.credits().join("; ").into();
    }
    let transform = json!({"scale": [0.001, 0.001, 0.001], "translate": [scene.origin[0], scene.origin[1], 0]});
    let head = format!(
        r#"{{"type":"CityJSON","version":"2.0","metadata":{metadata},"transform":{transform},"CityObjects":{{"#
    );
    let (total, mut vertices, mut separator) = (scene.total(), VertexIndex::default(), "\n");
    sink(head.into_bytes(), 0, total)?;
    scene.models(&mut |models, done| {
        let mut text = String::new();
        for model in &models {
            let (name, properties) = (&model.name, &model.properties);
            let Some(geometry) = geometry(model, &mut vertices) else { continue };
            text += std::mem::replace(&mut separator, ",\n");
            text += &format!(
                r#""{name}":{{"type":"{}","attributes":{properties},"geometry":[{geometry}]}}"#,
                city_object_type(model)
            );
        }
        sink(text.into_bytes(), done, total)
    })?;
    sink(format!("\n}},\"geometry-templates\":{},\"vertices\":[", templates()).into_bytes(), total, total)?;
    for (number, batch) in vertices.list.chunks(1 << 16).enumerate() {
        let millimetres = batch
            .iter()
            .map(|vertex| format!("{:?}", vertex.map(|metres| (metres * 1e3).round() as i64)).replace(' ', ""));
        sink(
            format!("{}{}", if number > 0 { "," } else { "" }, Vec::from_iter(millimetres).join(",")).into_bytes(),
            total,
            total,
        )?;
    }
    sink(b"]}\n".into(), total, total)
}

fn city_object_type(model: &Model) -> &'static str {
    match (&model.body, model.kind) {
        (ModelGeometry::Instance { prototype: Prototype::Tree | Prototype::Bush, .. }, _) => "SolitaryVegetationObject",
        (ModelGeometry::Instance { .. }, _) => "CityFurniture",
        (_, Some(Kind::Building)) => "Building",
        (_, Some(Kind::Road)) => "Road",
        (ModelGeometry::Parts(parts), _) if parts[0].material == "water" => "WaterBody",
        (ModelGeometry::Parts(parts), None) if parts[0].material == "terrain" => "TINRelief",
        _ => "LandUse",
    }
}

/// Converts faces to rings of vertex indices, omitting the rings that rounding has collapsed.
fn boundaries(faces: &[Face], vertices: &mut VertexIndex) -> Vec<Vec<Vec<u32>>> {
    let has_three_vertices =
        |ring: &Vec<[f64; 3]>| ring.iter().map(|vertex| vertex.map(f64::to_bits)).collect::<BTreeSet<_>>().len() >= 3;
    let mut ring = |ring: &Vec<[f64; 3]>| {
        let mut indices: Vec<u32> = ring.iter().map(|&vertex| vertices.index_of(vertex)).collect();
        indices.dedup();
        indices.truncate(indices.len() - usize::from(indices.first() == indices.last()));
        indices
    };
    faces
        .iter()
        .filter(|face| has_three_vertices(&face[0]))
        .map(|face| face.iter().filter(|hole| has_three_vertices(hole)).map(&mut ring).collect())
        .collect()
}

fn geometry(model: &Model, vertices: &mut VertexIndex) -> Option<Value> {
    let parts = match &model.body {
        ModelGeometry::Parts(parts) => parts,
        &ModelGeometry::Instance { prototype, at, radius, height, heading_degrees } => {
            let (sin, cos) = libm::sincos(heading_degrees.to_radians());
            let [sin, cos] = [sin, cos].map(|value| (value * radius * 1e4).round() / 1e4);
            let matrix = [cos, -sin, 0.0, 0.0, sin, cos, 0.0, 0.0, 0.0, 0.0, height, 0.0, 0.0, 0.0, 0.0, 1.0];
            return Some(
                json!({"type": "GeometryInstance", "template": prototype as usize, "boundaries": [vertices.index_of(at)], "transformationMatrix": matrix}),
            );
        }
    };
    let surfaces: Vec<_> = parts.iter().map(|part| boundaries(&part.faces, vertices)).collect();
    let all = Some(surfaces.concat()).filter(|all| !all.is_empty())?;
    Some(match city_object_type(model) {
        "Building" => {
            let values: Vec<usize> =
                surfaces.iter().enumerate().flat_map(|(part, faces)| vec![part; faces.len()]).collect();
            let names = ["GroundSurface", "WallSurface", "RoofSurface"].map(|name| json!({"type": name}));
            json!({"type": "Solid", "lod": "2", "boundaries": [all], "semantics": {"surfaces": names, "values": [values]}})
        }
        "TINRelief" => json!({"type": "CompositeSurface", "lod": "1", "boundaries": all}),
        _ => json!({"type": "MultiSurface", "lod": "1", "boundaries": all}),
    })
}

fn templates() -> Value {
    let mut vertices = VertexIndex::default();
    let templates = Prototype::ALL.map(|prototype| {
        let faces: Vec<Face> = prototype.parts().into_iter().flat_map(|part| part.faces).collect();
        json!({"type": "MultiSurface", "lod": "2", "boundaries": boundaries(&faces, &mut vertices)})
    });
    json!({"templates": templates, "vertices-templates": vertices.list})
}
