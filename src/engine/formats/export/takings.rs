//! Exports the land acquisition schedule: one feature for each [`Taking`], whose geometry is the land that was taken.

use std::io::Write;

use serde_json::Value;

use super::features::{FeatureClass, Features, OutputFeature};
use super::registry::Writer;
use super::shape::Shape;
use super::{ExportFormat, Sink, Warnings, unwritable};
use crate::city::{City, Entity, Taking};
use crate::error::{Error, Result};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::schema::{Property, PropertyType, PropertyValue};
use crate::id::Id;

pub(super) const PROPERTIES: [Property; 10] = [
    ("parcel", PropertyType::Text),
    ("source_id", PropertyType::Text),
    ("surveyed", PropertyType::Boolean),
    ("area_before", PropertyType::Real),
    ("area_taken", PropertyType::Real),
    ("area_after", PropertyType::Real),
    ("remaining", PropertyType::Json),
    ("remnants", PropertyType::Json),
    ("demolished", PropertyType::Json),
    ("demolished_source_ids", PropertyType::Json),
];

impl City {
    /// Writes the land acquisition schedule that [`City::takings_since`] returns to `out`, in any format but the 3D
    /// ones. Each taking is one feature, whose geometry is the land that was taken.
    ///
    /// `crs` and the returned warnings are those of [`City::export_with_warnings`].
    pub fn export_takings_since(
        &self,
        earlier: &City,
        format: ExportFormat,
        crs: Option<Crs>,
        mut out: impl Write,
    ) -> Result<Vec<String>> {
        let georeferenced = if self.origin().is_some() { self } else { earlier };
        let projection = Projection::new(crs.unwrap_or(format.default_crs(georeferenced)), georeferenced.origin())?;
        let sink = &mut |data: Vec<u8>, _, _| out.write_all(&data).map_err(unwritable);
        let warnings = Schedule::new(earlier, self, &self.takings_since(earlier)).write(format, &projection, sink)?;
        out.flush().map_err(unwritable).map(|()| warnings)
    }
}

/// Takings, with what a file needs from the two states that they lie between.
pub struct Schedule<'c> {
    /// The state that still has the demolished buildings.
    earlier: &'c City,
    pub(super) takings: &'c [Taking],
    /// The credits of both states, because the land lies between the parcels of one and the roads of the other.
    pub(super) credits: Vec<String>,
}

impl<'c> Schedule<'c> {
    /// Prepares some or all of the takings between two states for export.
    pub fn new(earlier: &'c City, later: &City, takings: &'c [Taking]) -> Self {
        let added = later.credits().iter().filter(|credit| !earlier.credits().contains(credit));
        Self { earlier, takings, credits: earlier.credits().iter().chain(added).cloned().collect() }
    }

    /// Writes the schedule to a sink, and returns what the format could not store as it was.
    pub fn write(&self, format: ExportFormat, projection: &Projection, sink: Sink) -> Result<Warnings> {
        match format.spec().writer {
            Writer::Features(write) => write(Features::Takings(self), projection, sink),
            Writer::Scene(_) => Err(Error::Invalid(format!(
                "takings cannot be written as {}, which is a 3D format. Use a format such as CSV or GeoPackage",
                format.spec().name
            ))),
        }
    }

    pub(super) fn feature(&self, taking: &'c Taking, projection: &Projection) -> Result<OutputFeature<'c>> {
        use PropertyValue::{Absent, Boolean, Json, Text};
        let ids = |ids: &[Id]| Json(ids.iter().map(Id::to_string).collect());
        let source_id_of = |&building: &Id| match self.earlier.entity(building) {
            Some(Entity::Building(building)) => Value::from(building.source_id()),
            _ => Value::Null,
        };
        let values: [_; PROPERTIES.len()] = [
            taking.parcel.map_or(Absent, PropertyValue::Id),
            if taking.source_id.is_empty() { Absent } else { Text(taking.source_id.as_str().into()) },
            Boolean(taking.is_surveyed),
            PropertyValue::rounded(taking.area_before_m2),
            PropertyValue::rounded(taking.area_taken_m2()),
            PropertyValue::rounded(taking.area_after_m2()),
            ids(&taking.remaining),
            ids(&taking.remnants),
            ids(&taking.demolished),
            Json(taking.demolished.iter().map(source_id_of).collect()),
        ];
        Ok(OutputFeature {
            class: FeatureClass::Taking,
            id: taking.parcel,
            values: values.into(),
            attributes: &taking.attributes,
            shape: Shape::of_polygons(&taking.land, projection)?,
        })
    }
}
