//! Writes binary glTF 2.0 (GLB).
//!
//! Each entity is a node that is named by its ID and has its properties in `extras`. Objects of the same prototype
//! share a mesh, so that game engines can instance them.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::Sink;
use super::scene::{Model, ModelGeometry, Part, Prototype, Scene, Vertex, VertexIndex};
use super::spool::Spool;
use crate::error::{Error, Result};
use crate::formats::palette;

const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const VERTEX_BUFFER: u32 = 34962;
const INDEX_BUFFER: u32 = 34963;

/// The items of a JSON array, buffered in a temporary file.
struct JsonArray {
    spool: Spool,
    count: u32,
}

impl JsonArray {
    fn new() -> Result<Self> {
        Ok(Self { spool: Spool::new()?, count: 0 })
    }

    /// Appends an item and returns its index.
    fn add(&mut self, item: &str) -> Result<u32> {
        self.spool.add(if self.count > 0 { b"," } else { b"" })?;
        self.spool.add(item.as_bytes())?;
        self.count += 1;
        Ok(self.count - 1)
    }
}

struct GltfWriter {
    nodes: JsonArray,
    meshes: JsonArray,
    accessors: JsonArray,
    positions: Spool,
    indices: Spool,
    materials: BTreeMap<String, usize>,
    prototypes: BTreeMap<Prototype, Option<u32>>,
}

pub(super) fn write(scene: &Scene, sink: Sink) -> Result<()> {
    let (materials, prototypes) = Default::default();
    let (nodes, meshes, accessors) = (JsonArray::new()?, JsonArray::new()?, JsonArray::new()?);
    let mut writer = GltfWriter {
        nodes,
        meshes,
        accessors,
        positions: Spool::new()?,
        indices: Spool::new()?,
        materials,
        prototypes,
    };
    scene.models(&mut |models, done| {
        models.iter().try_for_each(|model| writer.add_node(model))?;
        sink(Vec::new(), done, scene.total())
    })?;
    writer.finish(scene, sink)
}

/// Converts to glTF's axes, in which y points up and north is along -z.
fn y_up([east, north, up]: Vertex) -> Vertex {
    [east, up, 0.0 - north]
}

impl GltfWriter {
    fn add_node(&mut self, model: &Model) -> Result<()> {
        let (mesh, at, pose) = match &model.body {
            ModelGeometry::Parts(parts) => {
                // The model's first vertex is a more convenient pivot than the centre of the city.
                let pivot =
                    parts.iter().flat_map(|part| &part.faces).flatten().flatten().next().copied().unwrap_or_default();
                (self.add_mesh(parts, pivot)?, pivot, String::new())
            }
            &ModelGeometry::Instance { prototype, at, radius, height, heading_degrees } => {
                if !self.prototypes.contains_key(&prototype) {
                    let mesh = self.add_mesh(&prototype.parts(), [0.0; 3])?;
                    self.prototypes.insert(prototype, mesh);
                }
                let (sin, cos) = libm::sincos(heading_degrees.to_radians() / 2.0);
                let pose =
                    format!(r#","rotation":[0,{},0,{}],"scale":[{radius},{height},{radius}]"#, sin as f32, cos as f32);
                (self.prototypes[&prototype], at, pose)
            }
        };
        let (Some(mesh), [x, y, z]) = (mesh, y_up(at)) else { return Ok(()) };
        let Model { name, properties, .. } = model;
        self.nodes
            .add(&format!(
                r#"{{"name":"{name}","mesh":{mesh},"translation":[{x},{y},{z}]{pose},"extras":{properties}}}"#
            ))
            .map(drop)
    }

    /// Adds a mesh and returns its index, or `None` if the parts have no triangles. Normals are omitted, so readers use
    /// flat shading.
    fn add_mesh(&mut self, parts: &[Part], pivot: Vertex) -> Result<Option<u32>> {
        let mut vertices = VertexIndex::default();
        let parts: Vec<_> = parts
            .iter()
            .map(|Part { material, faces }| (material, vertices.triangulate(faces)))
            .filter(|(_, triangles)| !triangles.is_empty())
            .collect();
        if parts.is_empty() {
            return Ok(None);
        }
        let relative =
            |vertex: &Vertex| y_up([0, 1, 2].map(|axis| vertex[axis] - pivot[axis])).map(|value| value as f32);
        let positions: Vec<[f32; 3]> = vertices.list.iter().map(relative).collect();
        let [min, max] = [f32::min, f32::max]
            .map(|pick| [0, 1, 2].map(|axis| positions.iter().map(|at| at[axis]).reduce(pick).unwrap_or(0.0)));
        let (offset, count) = (self.positions.length, positions.len());
        let position = self.accessors.add(&format!(
            r#"{{"bufferView":0,"byteOffset":{offset},"componentType":{FLOAT},"count":{count},"type":"VEC3","min":{min:?},"max":{max:?}}}"#
        ))?;
        self.positions.add(&Vec::from_iter(positions.as_flattened().iter().flat_map(|value| value.to_le_bytes())))?;
        let mut primitives = Vec::new();
        for (material, triangles) in parts {
            let (offset, count, next) = (self.indices.length, 3 * triangles.len(), self.materials.len());
            let indices = self.accessors.add(&format!(
                r#"{{"bufferView":1,"byteOffset":{offset},"componentType":{UNSIGNED_INT},"count":{count},"type":"SCALAR"}}"#
            ))?;
            self.indices.add(&Vec::from_iter(triangles.as_flattened().iter().flat_map(|index| index.to_le_bytes())))?;
            let material = self.materials.entry(material.to_owned()).or_insert(next);
            primitives.push(format!(
                r#"{{"attributes":{{"POSITION":{position}}},"indices":{indices},"material":{material}}}"#
            ));
        }
        self.meshes.add(&format!(r#"{{"primitives":[{}]}}"#, primitives.join(","))).map(Some)
    }

    /// Returns the JSON document without the three large arrays: `nodes`, `meshes` and `accessors`.
    fn head(&self, scene: &Scene) -> Value {
        let mut head = json!({"asset": {"version": "2.0", "generator": "Platbook", "extras": scene.description()}, "scene": 0, "scenes": [{}]});
        if !scene.city.credits().is_empty() {
            head["asset"]["copyright"] = scene.city.credits().join("; ").into();
        }
        if self.nodes.count > 0 {
            let mut materials = vec![Value::Null; self.materials.len()];
            for (name, &index) in &self.materials {
                let [red, green, blue] =
                    palette::of_material(name).channels().map(|channel| libm::pow(f64::from(channel) / 255.0, 2.2));
                materials[index] = json!({"name": name, "pbrMetallicRoughness": {"baseColorFactor": [red, green, blue, 1], "metallicFactor": 0}});
            }
            let (positions, indices) = (self.positions.length, self.indices.length);
            head["materials"] = materials.into();
            head["scenes"][0]["nodes"] = (0..self.nodes.count).collect();
            head["buffers"] = json!([{"byteLength": positions + indices}]);
            head["bufferViews"] = json!([
                {"buffer": 0, "byteLength": positions, "byteStride": 12, "target": VERTEX_BUFFER},
                {"buffer": 0, "byteOffset": positions, "byteLength": indices, "target": INDEX_BUFFER},
            ]);
        }
        head
    }

    fn finish(self, scene: &Scene, sink: Sink) -> Result<()> {
        let (head, total) = (self.head(scene).to_string(), scene.total());
        let lists = [("nodes", self.nodes), ("meshes", self.meshes), ("accessors", self.accessors)];
        let lists: Vec<(String, Spool)> = lists
            .into_iter()
            .filter(|(_, list)| list.count > 0)
            .map(|(name, list)| (format!(r#""{name}":["#), list.spool))
            .collect();
        // The arrays are written first in the JSON object, each followed by `],`.
        let length = head.len() as u64
            + lists.iter().map(|(opening, spool)| opening.len() as u64 + spool.length + 2).sum::<u64>();
        let (text, binary) = (length.next_multiple_of(4), self.positions.length + self.indices.length);
        let file_length = u32::try_from(20 + text + if binary > 0 { 8 + binary } else { 0 }).map_err(|_| {
            Error::TooLarge("a glTF file is limited to 4 GiB. Export a smaller area, or fewer kinds of entity".into())
        })?;
        sink(
            [b"glTF", &2u32.to_le_bytes()[..], &file_length.to_le_bytes(), &(text as u32).to_le_bytes(), b"JSON{"]
                .concat(),
            total,
            total,
        )?;
        for (opening, spool) in lists {
            sink(opening.into_bytes(), total, total)?;
            spool.send(total, sink)?;
            sink(b"],".into(), total, total)?;
        }
        sink(format!("{}{}", &head[1..], " ".repeat((text - length) as usize)).into_bytes(), total, total)?;
        if binary > 0 {
            sink([&(binary as u32).to_le_bytes(), b"BIN\0"].map(|part| &part[..]).concat(), total, total)?;
        }
        self.positions.send(total, sink)?;
        self.indices.send(total, sink)
    }
}
