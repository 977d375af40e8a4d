//! The table of export formats.
//!
//! To add a format, add a variant to [`ExportFormat`], a row to `FORMATS` and a module with its writer. The service and
//! the CLI derive their lists of formats from this table.

use super::features::Features;
use super::scene::Scene;
use super::{Sink, Warnings, cityjson, csv, dxf, flatgeobuf, geojson, geopackage, geoparquet, gltf, obj, shapefile};
use crate::city::City;
use crate::error::Result;
use crate::formats::coordinates::crs::{Crs, Projection};

/// A file format that a city can be exported to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// GeoJSON, as a single feature collection that is ordered by kind and ID.
    GeoJson,
    /// A GeoPackage with one spatially indexed layer for each kind of entity.
    GeoPackage,
    /// FlatGeobuf, as a single spatially indexed layer.
    FlatGeobuf,
    /// A single CSV table, with the geometry in a column of well-known text (WKT).
    Csv,
    /// A 3D model in binary glTF 2.0.
    Glb,
    /// A 3D model in Wavefront OBJ.
    Obj,
    /// A 3D model in CityJSON 2.0.
    CityJson,
    /// GeoParquet 1.1, as a single table.
    GeoParquet,
    /// A zip archive with one Shapefile for each kind of entity.
    Shapefile,
    /// A DXF drawing with one layer for each kind of entity.
    Dxf,
}

/// Every export format, in the order of the variants of [`ExportFormat`].
pub const FORMATS: &[FormatSpec] = &[
    FormatSpec {
        format: ExportFormat::GeoJson,
        name: "GeoJSON",
        extensions: &["geojson", "json"],
        default_crs: DefaultCrs::Wgs84,
        writer: Writer::Features(geojson::write),
    },
    FormatSpec {
        format: ExportFormat::GeoPackage,
        name: "GeoPackage",
        extensions: &["gpkg"],
        default_crs: DefaultCrs::Wgs84,
        writer: Writer::Features(geopackage::write),
    },
    FormatSpec {
        format: ExportFormat::FlatGeobuf,
        name: "FlatGeobuf",
        extensions: &["fgb"],
        default_crs: DefaultCrs::Wgs84,
        writer: Writer::Features(flatgeobuf::write),
    },
    FormatSpec {
        format: ExportFormat::Csv,
        name: "CSV",
        extensions: &["csv"],
        default_crs: DefaultCrs::Wgs84,
        writer: Writer::Features(csv::write),
    },
    FormatSpec {
        format: ExportFormat::Glb,
        name: "GLB",
        extensions: &["glb"],
        default_crs: DefaultCrs::Local,
        writer: Writer::Scene(gltf::write),
    },
    FormatSpec {
        format: ExportFormat::Obj,
        name: "OBJ",
        extensions: &["obj"],
        default_crs: DefaultCrs::Local,
        writer: Writer::Scene(obj::write),
    },
    FormatSpec {
        format: ExportFormat::CityJson,
        name: "CityJSON",
        extensions: &["cityjson", "city.json"],
        default_crs: DefaultCrs::Utm,
        writer: Writer::Scene(cityjson::write),
    },
    FormatSpec {
        format: ExportFormat::GeoParquet,
        name: "GeoParquet",
        extensions: &["parquet", "geoparquet"],
        default_crs: DefaultCrs::Wgs84,
        writer: Writer::Features(geoparquet::write),
    },
    FormatSpec {
        format: ExportFormat::Shapefile,
        name: "Shapefile",
        extensions: &["shp.zip"],
        default_crs: DefaultCrs::Wgs84,
        writer: Writer::Features(shapefile::write),
    },
    FormatSpec {
        format: ExportFormat::Dxf,
        name: "DXF",
        extensions: &["dxf"],
        default_crs: DefaultCrs::Utm,
        writer: Writer::Features(dxf::write),
    },
];

/// The description of one export format.
pub struct FormatSpec {
    /// The format that this row describes.
    pub format: ExportFormat,
    /// The format's name. Its value in the gRPC `Format` enum must be [`Self::proto_name`].
    pub name: &'static str,
    /// The file extensions, without the leading dot. The first is also the format's name on the command line.
    pub extensions: &'static [&'static str],
    default_crs: DefaultCrs,
    pub(super) writer: Writer,
}

/// The coordinate system in which a georeferenced city is written if the caller does not specify one.
enum DefaultCrs {
    Wgs84,
    /// The UTM zone that contains the city's origin.
    Utm,
    Local,
}

/// The function that writes a format.
pub(super) enum Writer {
    /// Writes 2D features.
    Features(fn(Features, &Projection, Sink) -> Result<Warnings>),
    /// Writes a 3D scene.
    Scene(fn(&Scene, Sink) -> Result<()>),
}

impl FormatSpec {
    /// Returns the name of the format's value in the gRPC `Format` enum, such as `FORMAT_GEOJSON`.
    pub fn proto_name(&self) -> String {
        format!("FORMAT_{}", self.name.to_uppercase().replace(' ', "_"))
    }
}

impl ExportFormat {
    pub(super) fn spec(self) -> &'static FormatSpec {
        &FORMATS[self as usize]
    }

    /// Returns whether the format can be written in degrees. Drawings and 3D models cannot.
    #[doc(hidden)]
    pub fn accepts_degrees(self) -> bool {
        matches!(self.spec().default_crs, DefaultCrs::Wgs84)
    }

    /// Returns the coordinate system in which a city is written if the caller does not specify one.
    #[doc(hidden)]
    pub fn default_crs(self, city: &City) -> Crs {
        let Some((lon, lat)) = city.origin().map(|origin| origin.degrees()) else { return Crs::Local };
        match self.spec().default_crs {
            DefaultCrs::Wgs84 => Crs::WGS84,
            DefaultCrs::Utm => {
                let first_zone = if lat < 0.0 { 32_701 } else { 32_601 };
                Crs::Epsg(first_zone + ((lon + 180.0) / 6.0).min(59.0) as u32)
            }
            DefaultCrs::Local => Crs::Local,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn rows_are_in_variant_order_and_share_no_extension() {
        let mut extensions = BTreeSet::new();
        for (index, spec) in FORMATS.iter().enumerate() {
            assert_eq!(spec.format as usize, index, "{} is out of order", spec.name);
            assert!(!spec.extensions.is_empty(), "{} has no extension", spec.name);
            assert!(spec.extensions.iter().all(|extension| extensions.insert(extension)), "{}", spec.name);
        }
    }
}
