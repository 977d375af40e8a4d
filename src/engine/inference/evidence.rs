//! Reads a city's real buildings, from footprints or from a raster mask, and assigns them to blocks.

use super::mask::{Mask, Patch};
use crate::city::{Block, City};
use crate::error::{Error, Result, require};
use crate::formats::read::raster::Grid;
use crate::formats::{Outlines, Source};
use crate::geometry::{Bounds, MM2_PER_M2, Polygon, PolygonIndex, Vector};
use crate::parallel;

/// A larger polygon is assumed not to be a building.
const MAX_FOOTPRINT_M2: f64 = 1e6;
/// The area of a raster mask is limited because it is sampled once per square metre.
const MAX_RASTER_M2: f64 = 4e8;
/// The radii at which to look for a building's block. A building can be outside every block if its centre is on a road
/// or behind roadside lots.
const SEARCH_RADII_MM: [f64; 4] = [0.0, 5_000.0, 12_000.0, 25_000.0];

/// The input to inference: a mask of a city's real buildings, and their individual footprints if those are known.
pub struct Evidence {
    pub(crate) mask: Mask,
    pub(crate) footprints: Option<Vec<Patch>>,
    /// The area that the evidence covers. Nothing is known about the buildings outside it.
    pub(crate) extent: Bounds,
    pub(super) credit: Option<String>,
    /// Warnings about the file, such as a datum that cannot be converted accurately.
    pub warnings: Vec<String>,
}

impl Evidence {
    /// Reads building footprints from an OSM file or another vector file, or a mask from a GeoTIFF or a PNG with a
    /// world file. In a mask, values above half of the maximum mark buildings.
    pub fn read(source: &Source, city: &City) -> Result<Self> {
        require!(city.stats().blocks > 0, "the city has no blocks to build on. Import its roads first");
        if Grid::is_grid(source) {
            return Self::from_raster(source, city).map_err(|error| error.at(source.name()));
        }
        let outlines = Outlines::read(source, city)?;
        // If the source is clipped, the land outside the clip is unknown rather than empty.
        let clip_bounds = source.clip.map(|clip| {
            let around_all = || Bounds::around(outlines.polygons.iter().flat_map(|(polygon, _)| polygon.points()));
            clip.bounds(outlines.crs, outlines.origin).unwrap_or_else(around_all)
        });
        let extent = clip_bounds.map_or(Some(city.bounds()), |bounds| bounds.intersection(city.bounds()));
        let extent = extent.ok_or_else(|| {
            Error::Invalid("the bounding box is outside the city. Use one that overlaps the city".into())
        })?;
        let is_building =
            |polygon: &&Polygon| polygon.area_m2() < MAX_FOOTPRINT_M2 && extent.intersects(polygon.bounds());
        let footprints: Vec<&Polygon> =
            outlines.polygons.iter().map(|(polygon, _)| polygon).filter(is_building).collect();
        let patches = footprints.iter().copied().map(Patch::of).collect();
        let (mask, Outlines { credit, warnings, .. }) = (Mask::of_footprints(footprints), outlines);
        Ok(Self { mask, footprints: Some(patches), extent, credit, warnings })
    }

    fn from_raster(source: &Source, city: &City) -> Result<Self> {
        let mut grid = Grid::read(source)?;
        grid.values.iter_mut().for_each(|value| *value = value.max(0.0));
        let (placing, threshold) =
            (grid.require_transform()?, f64::from(grid.values.iter().copied().fold(0.0, f32::max)) / 2.0);
        let placed = grid.georeference(city, placing)?;
        let extent = placed.bounds(Some(city.bounds()))?;
        if extent.size().x * extent.size().y > MAX_RASTER_M2 * MM2_PER_M2 {
            return Err(Error::TooLarge(format!(
                "the mask covers more than {} km² of the city. Split it, and run inference on one part at a time",
                MAX_RASTER_M2 / 1e6
            )));
        }
        let mask = Mask::sampled(extent, |at| placed.at(at).is_some_and(|value| value > threshold));
        Ok(Self { mask, footprints: None, extent, credit: None, warnings: Vec::from_iter(placed.warning) })
    }
}

/// Returns the patches that are in or near each block. Patches that are far from every block are omitted.
pub(super) fn group_by_block(patches: &[Patch], blocks: &[&Block]) -> Vec<Vec<Patch>> {
    let outlines: Vec<Polygon> = blocks.iter().map(|block| block.polygon()).collect();
    let finder = PolygonIndex::new(&outlines);
    let block_of = |patch: &Patch| {
        let mut offsets = SEARCH_RADII_MM
            .into_iter()
            .flat_map(|radius| (0..8).map(move |eighth| Vector::new(radius, 0.0).rotated(45.0 * f64::from(eighth))));
        offsets.find_map(|offset| finder.containing((patch.centre.vector() + offset).point()))
    };
    let mut groups = vec![Vec::new(); blocks.len()];
    for (patch, block) in patches.iter().zip(parallel::map(patches.iter(), 64, block_of)) {
        if let Some(block) = block {
            groups[block].push(*patch);
        }
    }
    groups
}
