//! Draws cities as cadastral maps.

mod canvas;
mod png;
mod svg;

use self::canvas::{Canvas, Colour, Viewport};
use crate::city::{City, Difference, Entity, ParcelChange, Query};
use crate::geometry::{Bounds, Polygon};
use crate::{Kind, Level, Result, Road, Role};

const PAPER: Colour = Colour(0xf7f5f0);
const LOT: Colour = Colour(0xefe3c8);
const INTERIOR: Colour = Colour(0xe2d7c6);
const OPEN: Colour = Colour(0xd3e0bd);
const LOT_LINE: Colour = Colour(0x8b7c66);
const KERB: Colour = Colour(0x5b5346);
const STREET: Colour = Colour(0xffffff);
const HIGHWAY: Colour = Colour(0xdcd8d2);
const TUNNEL: Colour = Colour(0xa9a49b);
const LOW_BUILDING: Colour = Colour(0xd19a7b);
const TALL_BUILDING: Colour = Colour(0x7e3f35);
const TALL_M: f64 = 30.0;
const CUSTOMISED: Colour = Colour(0xa9cdea);
const BORN: Colour = Colour(0x5fb878);
const RETIRED: Colour = Colour(0xd6403a);
const RESHAPED: Colour = Colour(0xf2b441);
const REATTRIBUTED: Colour = Colour(0x5b9bd5);

#[derive(Clone, Copy)]
pub(crate) enum Format {
    Png,
    Svg,
}

/// What to show, and how large.
#[derive(Clone, Copy)]
pub(crate) struct View {
    pub format: Format,
    /// Everything if not given.
    pub area: Option<Bounds>,
    /// The longer side, in pixels.
    pub size: u32,
}

pub(crate) fn draw_city(city: &City, view: View) -> Result<Vec<u8>> {
    let mut map = Map::new(view, city.bounds())?;
    let entities = map.visible(city);
    map.draw_land(&entities, |entity| match entity {
        _ if !city.attributes(entity.id()).is_empty() => CUSTOMISED,
        Entity::Parcel(parcel, _) => role_colour(parcel.role()),
        _ => PAPER,
    });
    for entity in &entities {
        if let Entity::Building(building) = entity {
            map.canvas.fill(building.footprint(), LOW_BUILDING.towards(TALL_BUILDING, building.height_m() / TALL_M));
        }
    }
    map.canvas.finish(city.credits())
}

/// Born parcels are green, reshaped ones amber and re-attributed ones blue. Retired ones have a red outline.
pub(crate) fn draw_changes(difference: &Difference, changes: &[ParcelChange], view: View) -> Result<Vec<u8>> {
    const SURROUNDINGS_MM: i32 = 60_000;
    let (before, after) = (difference.before(), difference.after());
    let changed = changes.iter().filter_map(|change| after.entity(change.id).or_else(|| before.entity(change.id)));
    let extent = changed.map(|entity| entity.bounds()).reduce(Bounds::union);
    let mut map = Map::new(view, extent.map_or_else(|| after.bounds(), |extent| extent.grown(SURROUNDINGS_MM)))?;
    map.draw_land(&map.visible(after), |entity| match changes.binary_search_by_key(&entity.id(), |change| change.id) {
        Ok(index) if changes[index].is_born => BORN,
        Ok(index) if changes[index].is_reshaped => RESHAPED,
        Ok(_) => REATTRIBUTED,
        Err(_) => LOT.towards(PAPER, 0.6),
    });
    for change in changes.iter().filter(|change| change.is_retired) {
        if let Some(Entity::Parcel(parcel, _)) = before.entity(change.id) {
            map.outline(parcel.polygon(), RETIRED, 700.0, 2.0);
        }
    }
    map.canvas.finish(after.credits())
}

/// An SVG element in which each polygon is as dark as its share, from 0 to 1.
pub(crate) fn draw_shaded(polygons: &[(&Polygon, f64)], size: u32) -> Result<String> {
    let extent = polygons.iter().map(|shape| shape.0.bounds()).fold(Bounds::EMPTY, Bounds::union);
    let mut map = Map::new(View { format: Format::Svg, area: None, size }, extent)?;
    polygons.iter().for_each(|(polygon, share)| map.canvas.fill(polygon, LOT.towards(TALL_BUILDING, *share)));
    polygons.iter().for_each(|(polygon, _)| map.outline(polygon, KERB, 2_000.0, 0.7));
    Ok(String::from_utf8_lossy(&map.canvas.finish(&[])?).into_owned())
}

fn role_colour(role: Role) -> Colour {
    match role {
        Role::Lot => LOT,
        Role::Interior => INTERIOR,
        Role::Open => OPEN,
    }
}

struct Map {
    canvas: Box<dyn Canvas>,
    viewport: Viewport,
}

impl Map {
    fn new(view: View, everything: Bounds) -> Result<Self> {
        let viewport = Viewport::new(view.area.unwrap_or(everything), view.size)?;
        let canvas: Box<dyn Canvas> = match view.format {
            Format::Png => Box::new(png::Png::new(viewport, PAPER)?),
            Format::Svg => Box::new(svg::Svg::new(viewport, PAPER)),
        };
        Ok(Self { canvas, viewport })
    }

    /// Leaves out the buildings where they would be smaller than a pixel.
    fn visible<'c>(&self, city: &'c City) -> Vec<Entity<'c>> {
        const SMALL_HOUSE_MM: f64 = 8_000.0;
        const WIDEST_ROAD_MM: i32 = 100_000;
        let mut kinds = vec![Kind::Road, Kind::Block, Kind::Parcel];
        kinds.extend((self.viewport.pixels(SMALL_HOUSE_MM) >= 1.0).then_some(Kind::Building));
        city.query(&Query { kinds, area: Some(self.viewport.area.grown(WIDEST_ROAD_MM)), ..Query::default() })
    }

    fn draw_land(&mut self, entities: &[Entity], colour: impl Fn(&Entity) -> Colour) {
        let on = |level: Level| {
            entities.iter().filter_map(move |entity| match entity {
                Entity::Road(road) if road.profile.level == level => Some(*road),
                _ => None,
            })
        };
        on(Level::Surface).for_each(|road| self.road(road, true));
        on(Level::Surface).for_each(|road| self.road(road, false));
        let parcels = || {
            entities
                .iter()
                .filter_map(|entity| if let Entity::Parcel(parcel, _) = entity { Some((entity, parcel)) } else { None })
        };
        parcels().for_each(|(entity, parcel)| self.canvas.fill(parcel.polygon(), colour(entity)));
        parcels().for_each(|(_, parcel)| self.outline(parcel.polygon(), LOT_LINE, 250.0, 1.0));
        for entity in entities {
            if let Entity::Block(block) = entity {
                self.outline(&block.polygon(), KERB, 450.0, 1.4);
            }
        }
        for road in on(Level::Tunnel) {
            self.canvas.stroke(road.course.points(), TUNNEL, self.viewport.pixels(1_500.0).min(3.0), true);
        }
        on(Level::Bridge).for_each(|road| self.road(road, false));
    }

    fn road(&mut self, road: &Road, is_casing: bool) {
        let width = self.viewport.pixels(road.profile.width_mm.into());
        let (colour, width) = match is_casing {
            true => (KERB.towards(PAPER, 0.4), width + self.viewport.pixels(700.0).clamp(0.5, 2.0)),
            false => (if road.profile.frontage { STREET } else { HIGHWAY }, width),
        };
        self.canvas.stroke(road.course.points(), colour, width, false);
    }

    /// Lines have a width on the ground, so that they fade as the map shrinks.
    fn outline(&mut self, polygon: &Polygon, colour: Colour, width_mm: f64, most_pixels: f64) {
        let width = self.viewport.pixels(width_mm).min(most_pixels);
        if width >= 0.03 {
            self.canvas.outline(polygon, colour, width);
        }
    }
}
