//! Computes the properties that a city does not store, for all the entities of an export at once.

use serde_json::{Value, json};

use super::features::Features;
use super::geojson::geometry;
use super::shape::Shape;
use super::unwritable;
use crate::buildings::BuildingPart;
use crate::city::{Building, City, Entity};
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::schema::ComputedProperties;
use crate::id::Id;
use crate::parallel;

impl<'c> ComputedProperties<'c> {
    /// Computes only the parcels of buildings, which every format has.
    pub(super) fn basic(city: &'c City, entities: &[Entity]) -> Self {
        Self { home_parcels: city.home_parcels(entities), ..Self::default() }
    }

    /// Also surveys the parcels, and projects the parts of buildings.
    pub(super) fn all(features: Features<'c>, projection: &Projection) -> Result<Self> {
        let Features::Entities(city, entities) = features else { return Ok(Self::default()) };
        let part_json = |part: &BuildingPart| -> Result<Value> {
            let footprint = geometry(&Shape::of_polygon(&part.footprint, projection)?).to_string();
            let footprint: Value = serde_json::from_str(&footprint).map_err(unwritable)?;
            Ok(
                json!({"footprint": footprint, "height": part.height, "min_height": part.min_height, "roof": part.roof.name()}),
            )
        };
        let parts_json = |building: &&Building| -> Result<(Id, Value)> {
            Ok((building.id(), building.parts().iter().map(part_json).collect::<Result<_>>()?))
        };
        let parts = parallel::try_map(&Vec::from_iter(buildings_with_parts(entities)), 64, parts_json)?;
        Ok(Self {
            surveys: city.survey_all(entities),
            parts: parts.into_iter().collect(),
            ..Self::basic(city, entities)
        })
    }
}

/// Returns a warning if any building has parts, for a format that has no room for them.
pub(super) fn omitted_parts_warning(features: Features) -> Option<String> {
    let Features::Entities(_, entities) = features else { return None };
    let count = buildings_with_parts(entities).count();
    (count > 0).then(|| {
        format!(
            "this format has no room for building parts, so {count} of the buildings have only their outline. \
             Export GeoJSON or a GeoPackage to keep the parts"
        )
    })
}

fn buildings_with_parts<'e, 'c>(entities: &'e [Entity<'c>]) -> impl Iterator<Item = &'e Building<'c>> {
    entities.iter().filter_map(|entity| match entity {
        Entity::Building(building) if !building.parts().is_empty() => Some(building),
        _ => None,
    })
}
