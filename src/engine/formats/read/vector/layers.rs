//! Chooses one of the layers of a GeoPackage or a zip file.

use super::feature::GeometryFilter;
use crate::error::{Error, Result};

pub(super) struct LayerChoice<'n> {
    pub name: &'n str,
    /// Whether the layer's type of geometry is the one that the filter asks for.
    pub is_suitable: bool,
}

/// Returns the index of the layer that is named `wanted`, or else of the only suitable one.
pub(super) fn choose(layers: &[LayerChoice], wanted: Option<&str>, filter: GeometryFilter) -> Result<usize> {
    let is_named = |layer: &LayerChoice, name: &str| layer.name.to_lowercase() == name.to_lowercase();
    let is_candidate = |&index: &usize| wanted.map_or(layers[index].is_suitable, |name| is_named(&layers[index], name));
    let mut candidates: Vec<usize> = (0..layers.len()).filter(is_candidate).collect();
    // Only reserves are read from any type of geometry.
    if filter == GeometryFilter::Any
        && let Some(&reserves) = candidates.iter().find(|&&index| is_named(&layers[index], "reserve"))
    {
        candidates = vec![reserves];
    }
    // Platbook's exports and Geofabrik's extracts have several polygon layers.
    let has_buildings = |&index: &usize| layers[index].name.to_lowercase().contains("building");
    if filter == GeometryFilter::Buildings && candidates.iter().any(has_buildings) {
        candidates.retain(has_buildings);
    }
    // For any other import of polygons from a Platbook export, the parcels are the layer to read.
    if layers.iter().any(|layer| is_named(layer, "block"))
        && let Some(&parcels) = candidates.iter().find(|&&index| is_named(&layers[index], "parcel"))
    {
        candidates = vec![parcels];
    }
    // When GDAL converts an OSM file, the ways are in `lines`. Its `multilinestrings` are routes along them.
    if filter.wants_roads() && candidates.iter().any(|&index| is_named(&layers[index], "lines")) {
        candidates.retain(|&index| !is_named(&layers[index], "multilinestrings"));
    }
    let problem = match (&candidates[..], wanted, filter) {
        (&[index], ..) => return Ok(index),
        ([_, ..], ..) => "it has several suitable layers".into(),
        (_, Some(name), _) => format!("it has no layer {name:?}"),
        _ if filter.wants_roads() => "it has no linestring layer".into(),
        _ if filter.wants_polygons() => "it has no polygon layer".into(),
        _ => "it has no suitable layer".to_owned(),
    };
    let names: Vec<&str> = layers.iter().map(|layer| layer.name).collect();
    Err(Error::Invalid(match names.is_empty() {
        true => format!("{problem}. Check that it contains vector data, and not only rasters"),
        false => format!("{problem}. Choose one of these (the `layer` option): {}", names.join(", ")),
    }))
}
