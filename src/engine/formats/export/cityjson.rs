//! Writes CityJSON 2.0. Buildings are solids with semantic surfaces, and objects are instances of geometry templates.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::Sink;
use super::scene::{Face, Model, ModelGeometry, Part, Prototype, SOLID_MATERIALS, Scene, VertexIndex};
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
            for object in city_objects(model, &mut vertices) {
                text += std::mem::replace(&mut separator, ",\n");
                text += &object;
            }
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

/// Returns a model's members of `CityObjects`.
///
/// CityJSON does not allow a building to be several solids that overlap, so such a building has a child for each.
fn city_objects(model: &Model, vertices: &mut VertexIndex) -> Vec<String> {
    let (Model { name, properties, .. }, object_type) = (model, city_object_type(model));
    let object =
        |contents: String| format!(r#""{name}":{{"type":"{object_type}","attributes":{properties},{contents}}}"#);
    match &model.body {
        ModelGeometry::Parts(parts) if model.kind == Some(Kind::Building) && parts.len() > SOLID_MATERIALS.len() => {
            let solids: Vec<Value> = parts
                .chunks(SOLID_MATERIALS.len())
                .filter_map(|parts| surfaces(parts, object_type, vertices))
                .collect();
            let names: Vec<String> = (1..=solids.len()).map(|number| format!("{name}-{number}")).collect();
            let children = names.iter().zip(solids).map(|(child, solid)| {
                format!(r#""{child}":{}"#, json!({"type": "BuildingPart", "parents": [name], "geometry": [solid]}))
            });
            [object(format!(r#""children":{}"#, json!(names)))].into_iter().chain(children).collect()
        }
        _ => Vec::from_iter(geometry(model, vertices).map(|geometry| object(format!(r#""geometry":[{geometry}]"#)))),
    }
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
    match &model.body {
        ModelGeometry::Parts(parts) => surfaces(parts, city_object_type(model), vertices),
        &ModelGeometry::Instance { prototype, at, radius, height, heading_degrees } => {
            let (sin, cos) = libm::sincos(heading_degrees.to_radians());
            let [sin, cos] = [sin, cos].map(|value| (value * radius * 1e4).round() / 1e4);
            let matrix = [cos, -sin, 0.0, 0.0, sin, cos, 0.0, 0.0, 0.0, 0.0, height, 0.0, 0.0, 0.0, 0.0, 1.0];
            Some(
                json!({"type": "GeometryInstance", "template": prototype as usize, "boundaries": [vertices.index_of(at)], "transformationMatrix": matrix}),
            )
        }
    }
}

/// Returns the geometry that faces make in an object of the given type, or `None` if they have all collapsed.
fn surfaces(parts: &[Part], object_type: &str, vertices: &mut VertexIndex) -> Option<Value> {
    let surfaces: Vec<_> = parts.iter().map(|part| boundaries(&part.faces, vertices)).collect();
    let all = Some(surfaces.concat()).filter(|all| !all.is_empty())?;
    Some(match object_type {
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
