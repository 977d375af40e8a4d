//! Writes a DXF drawing for CAD programs, with a layer for each kind of entity.
//!
//! The `dxf` crate is not used, because it can only save a drawing that is wholly in memory, and a city can have
//! millions of entities.

mod document;
mod tags;
mod xdata;

use std::collections::{BTreeMap, BTreeSet};

use self::document::{Drawing, FIRST_FREE_HANDLE, MODEL_SPACE, NOTE_LAYER};
use self::tags::{Tags, escaped};
use self::xdata::ExtendedData;
use super::computed::omitted_parts_warning;
use super::features::{Features, OutputFeature};
use super::shape::Shape;
use super::spool::Spool;
use super::{Sink, Warnings, listed};
use crate::city::Entity;
use crate::error::{Result, require};
use crate::formats::coordinates::crs::Projection;
use crate::formats::coordinates::position::{Extent, Position};
use crate::formats::palette::{self, Colour};
use crate::formats::schema::ComputedProperties;
use crate::id::Id;

pub(super) fn write(features: Features, projection: &Projection, sink: Sink) -> Result<Warnings> {
    require!(
        !projection.is_in_degrees(),
        "{} is in degrees, but a CAD drawing needs lengths. Use a system such as UTM, or omit the `crs` option",
        projection.crs().label()
    );
    // The header has the extent and the number of handles, so the entities are spooled until those are known.
    let mut space =
        ModelSpace { tags: Tags::default(), next_handle: FIRST_FREE_HANDLE, extent: Extent::EMPTY, colour: None };
    let (mut spool, mut omitted, total) = (Spool::new()?, BTreeSet::new(), features.count());
    let (computed, colours) = match features {
        Features::Entities(city, entities) => (ComputedProperties::basic(city, entities), own_colours(entities)),
        Features::Takings(_) => Default::default(),
    };
    let prepare = |feature: OutputFeature| (ExtendedData::of(&feature), feature.class, feature.id, feature.shape);
    features.in_batches(&computed, projection, &prepare, &mut |batch, done| {
        for (data, class, id, shape) in batch {
            space.colour = id.and_then(|id| colours.get(&id).copied());
            space.add_shape(class.name(), shape, &data);
            omitted.extend(data.omitted);
        }
        spool.add(&space.tags.take())?;
        sink(Vec::new(), done, total)
    })?;
    let credit = features.credit();
    if let Some(credit) = credit.as_ref().filter(|_| !space.extent.is_empty()) {
        space.colour = None;
        space.add_note(credit);
        spool.add(&space.tags.take())?;
    }
    let drawing = Drawing {
        classes: features.layers().into_iter().map(|(class, _)| class).collect(),
        extent: Some(space.extent).filter(|extent| !extent.is_empty()),
        next_handle: space.next_handle,
        crs: projection.crs(),
        credit,
    };
    sink(drawing.before_entities()?, total, total)?;
    spool.send(total, sink)?;
    sink(drawing.after_entities(), total, total)?;
    let omitted = listed(omitted).map(|keys| {
        format!("DXF has room for 255 bytes of each attribute and 16 KB for each entity, so some values of these attributes were left out: {keys}")
    });
    let undrawn = Some(features.count_without_geometry()).filter(|&count| count > 0).map(|count| {
        format!("a drawing has only shapes, so {count} of the rows, which list buildings but no land, were left out")
    });
    Ok(omitted.into_iter().chain(omitted_parts_warning(features)).chain(undrawn).collect())
}

/// Reserves share one layer, so each has the colour of its cover.
fn own_colours(entities: &[Entity]) -> BTreeMap<Id, Colour> {
    let colour = |entity: &Entity| match entity {
        Entity::Reserve(id, reserve) => Some((*id, palette::of_cover(reserve.cover))),
        _ => None,
    };
    entities.iter().filter_map(colour).collect()
}

struct ModelSpace {
    tags: Tags,
    next_handle: u64,
    extent: Extent,
    /// The colour of the entities that are added, or `None` for that of their layer.
    colour: Option<Colour>,
}

impl ModelSpace {
    fn start_entity(&mut self, name: &str, layer: &str, subclass: &str) -> &mut Tags {
        self.next_handle += 1;
        self.tags.object(name, self.next_handle - 1, MODEL_SPACE).add(100, "AcDbEntity").add(8, layer);
        if let Some(Colour(rgb)) = self.colour {
            self.tags.add(420, rgb);
        }
        self.tags.add(100, subclass)
    }

    fn add_shape(&mut self, layer: &str, shape: Shape, data: &ExtendedData) {
        if let Shape::MultiPolygon(parts) = shape {
            return parts.into_iter().for_each(|rings| self.add_shape(layer, Shape::Polygon(rings), data));
        }
        self.extent = self.extent.union(shape.extent());
        let is_closed = matches!(shape, Shape::Polygon(_));
        for (index, path) in shape.paths().into_iter().enumerate() {
            match shape {
                Shape::Point(position) => _ = self.start_entity("POINT", layer, "AcDbPoint").point_3d(10, position),
                // A closed polyline does not repeat its first vertex.
                _ => self.add_polyline(layer, &path[usize::from(is_closed)..], is_closed),
            }
            if index == 0 { data.write(&mut self.tags) } else { data.write_for_hole(&mut self.tags) }
        }
    }

    fn add_polyline(&mut self, layer: &str, vertices: &[Position], is_closed: bool) {
        let tags =
            self.start_entity("LWPOLYLINE", layer, "AcDbPolyline").add(90, vertices.len()).add(70, u8::from(is_closed));
        for &vertex in vertices {
            tags.point(10, vertex);
        }
    }

    /// Adds a line of text below the drawing. Unlike a comment, it survives being opened and saved in a CAD program.
    fn add_note(&mut self, text: &str) {
        // The line is about a quarter as long as the drawing is wide, if each character is as wide as it is tall.
        let (Extent { min, max }, length) = (self.extent, text.chars().count().max(25) as f64);
        let height = ((max[0] - min[0]) / (4.0 * length)).max(0.5);
        let start = [min[0], min[1] - 2.0 * height];
        self.extent = self.extent.union(Extent { min: start, max: [start[0] + length * height, min[1]] });
        let tags = self.start_entity("TEXT", NOTE_LAYER, "AcDbText");
        tags.point_3d(10, start).add(40, height).add(1, escaped(text)).add(100, "AcDbText");
    }
}
