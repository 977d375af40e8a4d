//! Draws cities as cadastral maps.

mod animation;
mod canvas;
mod painter;
mod png;
mod svg;

pub use self::animation::{Frames, animate};
use self::canvas::{Canvas, Viewport};
use self::painter::Painter;
use crate::city::{City, Difference, Entity, ParcelChange};
use crate::error::Result;
use crate::formats::palette::{self, BORN, KERB, LOT, PAPER, REATTRIBUTED, RESHAPED, RETIRED, TALL_BUILDING};
use crate::geometry::{Bounds, Point, Polygon, Vector};

#[derive(Clone, Copy)]
pub enum Format {
    Png,
    Svg,
}

/// What to show, and how large.
#[derive(Clone, Copy)]
pub struct View {
    pub format: Format,
    /// Everything if not given.
    pub area: Option<Bounds>,
    /// The longer side, in pixels.
    pub size: u32,
}

impl View {
    fn draw(self, everything: Bounds, credits: &[String], paint: impl FnOnce(&mut Painter)) -> Result<Vec<u8>> {
        let viewport = Viewport::new(self.area.unwrap_or(everything), self.size)?;
        let mut canvas: Box<dyn Canvas> = match self.format {
            Format::Png => Box::new(png::Png::new(viewport, PAPER)?),
            Format::Svg => Box::new(svg::Svg::new(viewport, PAPER)),
        };
        paint(&mut Painter { canvas: &mut *canvas, viewport });
        canvas.finish(credits)
    }
}

pub fn draw_city(city: &City, view: View) -> Result<Vec<u8>> {
    view.draw(framed(city), city.credits(), |painter| {
        city.terrain().into_iter().for_each(|terrain| painter.draw_terrain(terrain));
        painter.draw_city(city);
    })
}

/// A city with a history gets a margin, to show its terrain and to make room for the legend.
fn framed(city: &City) -> Bounds {
    let bounds = city.bounds();
    if city.year().is_some() { bounds.grown((0.04 * bounds.size().x.max(bounds.size().y)) as i32) } else { bounds }
}

/// Born parcels are green, reshaped ones amber and re-attributed ones blue. Retired ones have a red outline.
pub fn draw_changes(difference: &Difference, changes: &[ParcelChange], view: View) -> Result<Vec<u8>> {
    const SURROUNDINGS_MM: i32 = 60_000;
    let (before, after) = (difference.before(), difference.after());
    let changed = changes.iter().filter_map(|change| after.entity(change.id).or_else(|| before.entity(change.id)));
    let extent = changed.map(|entity| entity.bounds()).reduce(Bounds::union);
    let colour = |entity: &Entity| match changes.binary_search_by_key(&entity.id().owner(), |change| change.id) {
        Ok(index) if changes[index].is_born => BORN,
        Ok(index) if changes[index].is_reshaped => RESHAPED,
        Ok(_) => REATTRIBUTED,
        Err(_) => LOT.towards(PAPER, 0.6),
    };
    view.draw(
        extent.map_or_else(|| after.bounds(), |extent| extent.grown(SURROUNDINGS_MM)),
        after.credits(),
        |painter| {
            painter.draw_land(&painter.visible(after), colour);
            for change in changes.iter().filter(|change| change.is_retired) {
                if let Some(Entity::Parcel(parcel, _)) = before.entity(change.id) {
                    painter.outline(parcel.polygon(), RETIRED, 700.0, 2.0);
                }
            }
        },
    )
}

/// Areas coloured by their values, under the city's roads, with a legend.
pub(crate) fn draw_values(city: &City, title: &str, areas: &[(Polygon, f64)], view: View) -> Result<Vec<u8>> {
    const STEPS: u32 = 4;
    let [least, most] = [f64::min, f64::max].map(|pick| areas.iter().map(|area| area.1).reduce(pick).unwrap_or(0.0));
    let extent = areas.iter().map(|area| area.0.bounds()).fold(Bounds::EMPTY, Bounds::union);
    view.draw(extent, city.credits(), |painter| {
        for (polygon, value) in areas {
            painter.canvas.fill(polygon, palette::of_share((value - least) / (most - least).max(f64::MIN_POSITIVE)));
        }
        let width = painter.viewport.pixels(3_000.0).clamp(0.25, 2.0);
        city.roads_near(painter.viewport.area)
            .for_each(|road| painter.canvas.stroke(road.course.points(), KERB, width, false));
        painter.canvas.caption(0, None, title);
        for step in 0..=STEPS {
            let share = f64::from(step) / f64::from(STEPS);
            let label = format!("{:<width$.2}", least + share * (most - least), width = title.len());
            painter.canvas.caption(step + 1, Some(palette::of_share(share)), &label);
        }
    })
}

/// A PNG that is dark where something holds.
pub(crate) fn draw_mask(area: Bounds, size: u32, holds: &(dyn Fn(Point) -> bool + Sync)) -> Result<Vec<u8>> {
    View { format: Format::Png, area: Some(area), size }.draw(area, &[], |painter| {
        let quarter = 0.25 / painter.viewport.pixels(1.0);
        painter.canvas.backdrop(&|point| {
            let around = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)]
                .map(|(x, y)| (point.vector() + Vector::new(x, y) * quarter).point());
            PAPER.towards(TALL_BUILDING, around.into_iter().filter(|&at| holds(at)).count() as f64 / 4.0)
        });
    })
}

/// An SVG element in which each polygon is as dark as its share, from 0 to 1.
pub(crate) fn draw_shaded(polygons: &[(&Polygon, f64)], size: u32) -> Result<String> {
    let extent = polygons.iter().map(|shape| shape.0.bounds()).fold(Bounds::EMPTY, Bounds::union);
    let file = View { format: Format::Svg, area: None, size }.draw(extent, &[], |painter| {
        polygons.iter().for_each(|(polygon, share)| painter.canvas.fill(polygon, LOT.towards(TALL_BUILDING, *share)));
        polygons.iter().for_each(|(polygon, _)| painter.outline(polygon, KERB, 2_000.0, 0.7));
    })?;
    Ok(String::from_utf8_lossy(&file).into_owned())
}
