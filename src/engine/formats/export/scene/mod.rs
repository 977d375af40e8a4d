//! A city in three dimensions, which the 3D formats share.

mod ground;
mod mesh;
mod solids;

pub(super) use mesh::{Face, Vertex};
pub(super) use solids::Prototype;

use self::ground::Ground;
use self::mesh::{raised, triangles};
use super::in_batches;
use crate::blocks::surface;
use crate::city::{City, Entity, Query};
use crate::error::{Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::schema::properties;
use crate::geometry::offset::Join;
use crate::geometry::overlay::{positive_region, within};
use crate::geometry::{Bounds, MM_PER_M, Polygon, Segment, Vector};
use crate::id::Kind;
use crate::parcels::{Cover, Role};
use crate::roads::{Level, Road};

/// How far things lie above the terrain, in millimetres, so that they do not flicker.
const PARKLAND_LIFT: f64 = 15.0;
const RAILWAY_LIFT: f64 = 30.0;
const WATER_LIFT: f64 = 45.0;
const ROAD_LIFT: f64 = 60.0;
const LAND_LIFT: f64 = 150.0;
const MARGIN_MM: i32 = 20_000;

/// One thing in a scene. Its coordinates are metres from the scene's origin.
pub(super) struct Model {
    /// An entity's ID, or `terrain`, `water`, `railway` or `parkland`.
    pub name: String,
    pub kind: Option<Kind>,
    /// As a JSON object.
    pub properties: String,
    pub body: Body,
}

pub(super) enum Body {
    /// Faces by material. A building's are its floor, walls and roof.
    Parts(Vec<(String, Vec<Face>)>),
    Copy {
        prototype: Prototype,
        at: Vertex,
        radius: f64,
        height: f64,
        heading_degrees: f64,
    },
}

pub(super) struct Scene<'c> {
    pub city: &'c City,
    entities: &'c [Entity<'c>],
    projection: &'c Projection,
    ground: Ground,
    /// Where the terrain and the reserves are shown.
    surroundings: Option<Bounds>,
    /// In the file's system. It lies in the middle, so that coordinates suit 32-bit floats.
    pub origin: [f64; 2],
}

impl<'c> Scene<'c> {
    pub fn new(city: &'c City, entities: &'c [Entity<'c>], query: &Query, projection: &'c Projection) -> Result<Self> {
        let area = entities.iter().map(Entity::bounds).fold(Bounds::EMPTY, Bounds::union).grown(MARGIN_MM);
        let focus = query.area.and_then(|wanted| wanted.intersection(area)).unwrap_or(area);
        let middle = if focus.is_empty() { Vector::default() } else { focus.min.vector() + focus.size() * 0.5 };
        let ([x, y], [east, north]) = (
            projection.out_of_frame(middle.point())?,
            projection.out_of_frame((middle + Vector::new(1e5, 0.0)).point())?,
        );
        require!(
            (95.0..105.0).contains(&(east - x).hypot(north - y)),
            "{} is not in true metres here, as a 3D file must be. Use a system such as UTM, or leave it out",
            projection.crs()
        );
        let is_whole =
            query.kinds.is_empty() && query.ids.is_empty() && query.attributes.is_empty() && !area.is_empty();
        Ok(Self {
            city,
            entities,
            projection,
            ground: Ground::new(city, area),
            surroundings: is_whole.then_some(area),
            origin: [x.round(), y.round()],
        })
    }

    pub fn crs(&self) -> Crs {
        self.projection.crs()
    }

    pub fn total(&self) -> u64 {
        self.entities.len() as u64
    }

    /// Says where the scene lies and whose data it holds.
    pub fn description(&self) -> serde_json::Value {
        let centre = self.city.origin().map(|origin| origin.degrees()).map(|(lon, lat)| [lon, lat]);
        serde_json::json!({"crs": self.crs().to_string(), "origin": self.origin, "frame_centre": centre, "revision": self.city.revision().0})
    }

    /// Hands the models on in batches, with the number of entities done so far.
    pub fn models(&self, take: &mut dyn FnMut(Vec<Model>, u64) -> Result<()>) -> Result<()> {
        if let Some(area) = self.surroundings {
            let (dry, wet) = self.ground.faces();
            let reserves = self.city.reserves_near(area);
            let reserved = |cover: Cover, lift: f64| {
                let own = reserves.iter().filter(|reserve| reserve.cover == cover);
                let parts = own.flat_map(|reserve| within(&reserve.polygon, area));
                parts.flat_map(|part| self.ground.drape(&part, lift)).collect::<Vec<Face>>()
            };
            let layers = [
                ("terrain", dry),
                ("water", [wet, reserved(Cover::Water, WATER_LIFT)].concat()),
                ("railway", reserved(Cover::Railway, RAILWAY_LIFT)),
                ("parkland", reserved(Cover::Park, PARKLAND_LIFT)),
            ];
            for (name, faces) in layers.into_iter().filter(|part| !part.1.is_empty()) {
                let body = self.placed(vec![(name, faces)])?;
                take(
                    vec![Model { name: name.into(), kind: None, properties: format!(r#"{{"kind":"{name}"}}"#), body }],
                    0,
                )?;
            }
        }
        let model = |entity: &Entity| {
            let model = |body| Model {
                name: entity.id().to_string(),
                kind: Some(entity.kind()),
                properties: properties(self.city, entity, None, ""),
                body,
            };
            Ok(self.body(entity)?.map(model))
        };
        in_batches(self.entities, &model, &mut |models, done| take(models.into_iter().flatten().collect(), done))
    }

    fn body(&self, entity: &Entity) -> Result<Option<Body>> {
        let mut parts = match entity {
            Entity::Road(road) if road.profile.level != Level::Tunnel => vec![("road", self.road(road))],
            // A park's regions stand in for it.
            Entity::Parcel(parcel, _) if parcel.role() != Role::Park => {
                vec![(
                    parcel.cover().map_or(parcel.role().name(), Cover::name),
                    self.ground.drape(parcel.polygon(), LAND_LIFT),
                )]
            }
            Entity::ParkRegion(region) => {
                let lift = LAND_LIFT + region.elevation_m().max(0.0) * MM_PER_M;
                let sides = if lift > LAND_LIFT { self.ground.skirt(region.polygon(), lift) } else { Vec::new() };
                vec![(region.kind(), [self.ground.drape(region.polygon(), lift), sides].concat())]
            }
            Entity::Building(building) => {
                let base = building.base_m() * MM_PER_M;
                let lowest = building
                    .footprint()
                    .points()
                    .map(|corner| self.ground.height(corner.vector()))
                    .fold(base, f64::min);
                let solid = solids::house(
                    building.footprint(),
                    building.roof(),
                    [lowest, base + building.height_m() * MM_PER_M],
                );
                ["floor", "wall", "roof"].into_iter().zip(solid).collect()
            }
            Entity::Object(object) => {
                let at = object.position().vector();
                return Ok(Some(Body::Copy {
                    prototype: Prototype::of(object.kind()),
                    at: self.place(raised(at, self.ground.height(at) + LAND_LIFT))?,
                    radius: object.radius_m().max(0.01),
                    height: object.height_m().max(0.01),
                    heading_degrees: object.heading_degrees(),
                }));
            }
            _ => Vec::new(),
        };
        parts.retain(|part| !part.1.is_empty());
        (!parts.is_empty()).then(|| self.placed(parts)).transpose()
    }

    /// A bridge runs straight from the ground at one end to that at the other.
    fn road(&self, road: &Road) -> Vec<Face> {
        let ring = surface(road.course.points(), road.profile.half_width(), Join::Round { excess_mm: 120.0 });
        let polygons = positive_region(&[ring.into_iter().rev().collect()]);
        if road.profile.level == Level::Surface {
            return polygons.iter().flat_map(|polygon| self.ground.drape(polygon, ROAD_LIFT)).collect();
        }
        let [start, end] = road.course.ends();
        let (chord, [low, high]) =
            (Segment::new(start, end).vector(), [start, end].map(|end| self.ground.height(end.vector())));
        let height = |at: Vector| {
            low + (high - low) * (at - start.vector()).dot(chord) / chord.dot(chord).max(1.0) + 2.0 * LAND_LIFT
        };
        let deck = |polygon: &Polygon| {
            polygon
                .rings()
                .iter()
                .map(|ring| ring.iter().map(|point| raised(point.vector(), height(point.vector()))).collect())
                .collect()
        };
        polygons.iter().map(deck).collect()
    }

    fn placed(&self, mut parts: Vec<(&str, Vec<Face>)>) -> Result<Body> {
        for vertex in parts.iter_mut().flat_map(|part| &mut part.1).flatten().flatten() {
            *vertex = self.place(*vertex)?;
        }
        Ok(Body::Parts(parts.into_iter().map(|(material, faces)| (material.to_owned(), faces)).collect()))
    }

    /// To the nearest millimetre.
    fn place(&self, [x, y, z]: Vertex) -> Result<Vertex> {
        let [east, north] = self.projection.out_of_frame(Vector::new(x, y).point())?;
        Ok([east - self.origin[0], north - self.origin[1], z / MM_PER_M]
            .map(|metres| (metres * MM_PER_M).round() / MM_PER_M + 0.0))
    }
}

/// Numbers the vertices of some faces, each once.
#[derive(Default)]
pub(super) struct Vertices {
    pub list: Vec<Vertex>,
    numbers: rustc_hash::FxHashMap<[u64; 3], u32>,
}

impl Vertices {
    pub fn number(&mut self, vertex: Vertex) -> u32 {
        *self.numbers.entry(vertex.map(f64::to_bits)).or_insert_with(|| {
            self.list.push(vertex);
            self.list.len() as u32 - 1
        })
    }

    /// The faces as triangles, without those that rounding has collapsed.
    pub fn triangulate(&mut self, faces: &[Face]) -> Vec<[u32; 3]> {
        let proper = faces.iter().flat_map(triangles).filter(|[a, b, c]| a != b && b != c && a != c);
        proper.map(|triangle| triangle.map(|vertex| self.number(vertex))).collect()
    }
}
