//! Lists what an import skipped or changed, feature by feature.

use std::io::Write;

use serde_json::{Value, json};

use crate::city::{City, Entity, Origin};
use crate::error::{Error, Result};
use crate::formats::coordinates::antimeridian::{split_line, split_polygon};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::Position;
use crate::formats::read::vector::feature::{Feature, FeatureSet, Remark};
use crate::id::Id;

/// The features of a file that an import skipped or changed, each with the reason.
#[derive(Clone, Debug, Default)]
pub struct ImportReport {
    /// The coordinate system of the features, and the city's origin. It is `None` for a table without geometry.
    pub(super) frame: Option<(Crs, Option<Origin>)>,
    /// Whether the report was asked for. Otherwise, it stays empty.
    is_started: bool,
    credit: Option<String>,
    /// Every feature of the file, because the commit may still adjust any of them.
    features: Vec<Feature>,
    entries: Vec<Entry>,
}

/// One thing that happened to a feature.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    /// An index into the report's features, or `None` for an entity that was already in the city.
    pub feature: Option<usize>,
    pub is_skipped: bool,
    pub remark: Remark,
    pub entity: Option<Id>,
}

impl ImportReport {
    /// Takes the features of a file, with what was noted about them while they were read.
    pub(super) fn start(&mut self, dataset: FeatureSet) {
        (self.is_started, self.credit) = (true, dataset.credit);
        let imported = dataset.features.into_iter().chain(dataset.reserves.into_iter().map(|(_, feature)| feature));
        for mut feature in imported {
            let changes = std::mem::take(&mut feature.changes);
            self.add(feature, false, changes);
        }
        for (remark, feature) in dataset.skipped {
            self.add(feature, true, vec![remark]);
        }
    }

    fn add(&mut self, feature: Feature, is_skipped: bool, remarks: Vec<Remark>) {
        let index = Some(self.features.len());
        self.entries.extend(remarks.into_iter().map(|remark| Entry {
            feature: index,
            is_skipped,
            remark,
            entity: None,
        }));
        self.features.push(feature);
    }

    pub(super) fn add_entry(&mut self, entry: Entry) {
        if self.is_started {
            self.entries.push(entry);
        }
    }

    /// Gives the entries about parcels that the city already had, such as those that imported roads have trimmed, the
    /// shape, source key and attributes that they have in `before`. Call it after [`Import::add_adjustments`].
    ///
    /// [`Import::add_adjustments`]: super::Import::add_adjustments
    pub fn describe_earlier_parcels(&mut self, before: &City) {
        let Some(Ok(projection)) = self.frame.map(|(crs, origin)| Projection::new(crs, origin)) else { return };
        for entry in self.entries.iter_mut().filter(|entry| entry.feature.is_none()) {
            let Some(Entity::Parcel(parcel, _)) = entry.entity.and_then(|id| before.entity(id)) else { continue };
            let rings = parcel.polygon().rings().iter();
            let rings = rings.map(|ring| ring.iter().map(|&point| projection.from_local(point).ok()).collect());
            let attributes = before.attributes(parcel.id()).iter();
            entry.feature = Some(self.features.len());
            self.features.push(Feature {
                name: format!("parcel {}", parcel.source_id().map_or_else(|| parcel.id().to_string(), str::to_owned)),
                polygons: Vec::from_iter(rings.collect::<Option<Vec<_>>>()),
                properties: attributes.map(|(key, value)| (key.to_owned(), value.clone())).collect(),
                ..Feature::default()
            });
        }
    }

    /// Writes the report as GeoJSON, in WGS 84 or, if the city is not georeferenced, in local coordinates.
    ///
    /// There is one feature for each thing that happened. It has the geometry from the file, the properties `feature`,
    /// `outcome`, `reason`, `detail` and `entity`, and the file's own properties with the prefix `source.`.
    pub fn write_geojson(&self, mut out: impl Write) -> Result<()> {
        let mut write = |text: &str| out.write_all(text.as_bytes()).map_err(unwritable);
        let placement = self.frame.map(|(crs, origin)| Placement::new(crs, origin)).transpose()?;
        write(r#"{"type":"FeatureCollection","#)?;
        if let Some(credit) = &self.credit {
            write(&format!(r#""attribution":{},"#, json!(credit)))?;
        }
        write(r#""features":["#)?;
        for (number, entry) in self.entries.iter().enumerate() {
            let feature = entry.feature.map(|index| &self.features[index]);
            let geometry = json!(placement.as_ref().zip(feature).and_then(|(place, feature)| place.geometry(feature)));
            let (separator, properties) = (if number > 0 { "," } else { "" }, entry.properties(feature));
            write(&format!(
                "{separator}\n{{\"type\":\"Feature\",\"properties\":{properties},\"geometry\":{geometry}}}"
            ))?;
        }
        write("\n]}\n")?;
        out.flush().map_err(unwritable)
    }
}

impl Entry {
    /// Formats the properties by hand, so that the report's own come first in a GIS.
    fn properties(&self, feature: Option<&Feature>) -> String {
        let own = [
            ("feature", json!(feature.map(|feature| &feature.name))),
            ("outcome", json!(if self.is_skipped { "skipped" } else { "changed" })),
            ("reason", json!(self.remark.reason)),
            ("detail", json!(self.remark.detail)),
            ("entity", json!(self.entity.map(|id| id.to_string()))),
        ];
        let own = own.into_iter().map(|(key, value)| format!("\"{key}\":{value}"));
        let source = feature.into_iter().flat_map(|feature| &feature.properties);
        let source = source.map(|(key, value)| format!("{}:{value}", json!(format!("source.{key}"))));
        format!("{{{}}}", Vec::from_iter(own.chain(source)).join(","))
    }
}

/// Converts the positions of a file to those of the report.
struct Placement {
    /// The projections of the file and of the report, or `None` if they are the same.
    projections: Option<[Projection; 2]>,
    is_in_degrees: bool,
}

impl Placement {
    fn new(crs: Crs, origin: Option<Origin>) -> Result<Self> {
        let target = if origin.is_some() { Crs::WGS84 } else { Crs::Local };
        let projections = || -> Result<_> { Ok([Projection::new(crs, origin)?, Projection::new(target, origin)?]) };
        Ok(Self { projections: (crs != target).then(projections).transpose()?, is_in_degrees: origin.is_some() })
    }

    fn positions(&self, positions: &[Position]) -> Option<Vec<Position>> {
        let convert = |&position: &Position| match &self.projections {
            Some([from, to]) => {
                let degrees = to.from_local(from.to_local(position).ok()?).ok()?;
                Some(degrees.map(|value| (value * 1e9).round() / 1e9))
            }
            None => position.iter().all(|value| value.is_finite()).then_some(position),
        };
        positions.iter().map(convert).collect()
    }

    /// Returns `None` if the feature has no geometry, or lies too far from the city to be projected.
    fn geometry(&self, feature: &Feature) -> Option<Value> {
        let (mut points, mut lines, mut polygons) = (self.positions(&feature.points)?, Vec::new(), Vec::new());
        // GeoJSON needs two positions for a line and four for a ring, so degenerate shapes become simpler ones.
        let mut add_line = |line: Vec<Position>| if line.len() > 1 { lines.push(line) } else { points.extend(line) };
        for line in &feature.lines {
            add_line(self.positions(line)?);
        }
        for polygon in &feature.polygons {
            let mut rings: Vec<Vec<Position>> =
                polygon.iter().map(|ring| self.positions(ring)).collect::<Option<_>>()?;
            for ring in &mut rings {
                ring.extend(ring.first().copied().filter(|first| ring.last() != Some(first)));
            }
            if !rings.is_empty() && rings.iter().all(|ring| ring.len() >= 4) {
                polygons.push(rings);
            } else {
                rings.into_iter().for_each(&mut add_line);
            }
        }
        if self.is_in_degrees {
            lines = lines.into_iter().flat_map(split_line).collect();
            polygons = polygons.into_iter().flat_map(split_polygon).collect();
        }
        let parts =
            [("MultiPoint", json!(points)), ("MultiLineString", json!(lines)), ("MultiPolygon", json!(polygons))];
        let mut parts: Vec<Value> = parts
            .into_iter()
            .filter(|(_, coordinates)| coordinates.get(0).is_some())
            .map(|(kind, coordinates)| json!({ "type": kind, "coordinates": coordinates }))
            .collect();
        if parts.len() > 1 { Some(json!({ "type": "GeometryCollection", "geometries": parts })) } else { parts.pop() }
    }
}

fn unwritable(error: std::io::Error) -> Error {
    Error::Unavailable(format!("the import's report cannot be written: {error}"))
}
