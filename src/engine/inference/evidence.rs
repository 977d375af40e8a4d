//! What is known of a city's real buildings.

use rayon::prelude::*;

use super::mask::{Mask, Patch};
use crate::city::{Block, City};
use crate::error::{Error, Result, require};
use crate::formats::read::raster::Grid;
use crate::formats::{Outlines, Source};
use crate::geometry::{Bounds, Finder, MM2_PER_M2, Polygon, Vector};

/// A larger polygon is no building.
const LARGEST_FOOTPRINT_M2: f64 = 1e6;
/// A picture is read a square metre at a time.
const LARGEST_PICTURE_M2: f64 = 4e8;
/// A building whose middle lies on a road, or behind roadside lots, belongs to a block this near.
const SEARCH_RINGS_MM: [f64; 4] = [0.0, 5_000.0, 12_000.0, 25_000.0];

/// A building mask, and the footprints that it was drawn from if there are any.
pub struct Evidence {
    pub(crate) mask: Mask,
    pub(crate) footprints: Option<Vec<Patch>>,
    /// Where it says whether there are buildings.
    pub(crate) extent: Bounds,
    pub(super) credit: Option<String>,
}

impl Evidence {
    /// Reads footprints from OSM or a vector file, or a mask from a GeoTIFF or a PNG with a world
    /// file. In those, the upper half of the range of values marks buildings.
    pub fn read(source: &Source, city: &City) -> Result<Self> {
        require!(city.stats().blocks > 0, "the city has no blocks to build on. Import its roads first");
        if Grid::is_grid(source) {
            return Self::of_picture(source, city).map_err(|error| error.at(source.name()));
        }
        let outlines = Outlines::read(source, city)?;
        // Nothing is known of the land that was not read.
        let read = source.clip.map(|clip| {
            let around_all = || Bounds::around(outlines.polygons.iter().flat_map(|entry| entry.0.points()));
            clip.bounds(outlines.crs, outlines.origin).unwrap_or_else(around_all)
        });
        let extent = read.map_or(Some(city.bounds()), |read| read.intersection(city.bounds()));
        let extent =
            extent.ok_or_else(|| Error::Invalid("the box lies outside the city. Give one that overlaps it".into()))?;
        let is_building =
            |polygon: &&Polygon| polygon.area_m2() < LARGEST_FOOTPRINT_M2 && extent.intersects(polygon.bounds());
        let footprints: Vec<&Polygon> = outlines.polygons.iter().map(|entry| &entry.0).filter(is_building).collect();
        let patches = footprints.iter().copied().map(Patch::of).collect();
        Ok(Self { mask: Mask::of_footprints(footprints), footprints: Some(patches), extent, credit: outlines.credit })
    }

    fn of_picture(source: &Source, city: &City) -> Result<Self> {
        let mut grid = Grid::read(source)?;
        grid.values.iter_mut().for_each(|value| *value = value.max(0.0));
        let (placing, threshold) = (grid.located()?, f64::from(grid.values.iter().copied().fold(0.0, f32::max)) / 2.0);
        let placed = grid.placed(city, placing)?;
        let extent = placed.bounds(Some(city.bounds()))?;
        if extent.size().x * extent.size().y > LARGEST_PICTURE_M2 * MM2_PER_M2 {
            return Err(Error::TooLarge(format!(
                "the mask covers over {} km² of the city. Infer it in parts",
                LARGEST_PICTURE_M2 / 1e6
            )));
        }
        let mask = Mask::sampled(extent, |at| placed.at(at).is_some_and(|value| value > threshold));
        Ok(Self { mask, footprints: None, extent, credit: None })
    }
}

/// The patches in or beside each block.
pub(super) fn by_block(patches: &[Patch], blocks: &[&Block]) -> Vec<Vec<Patch>> {
    let outlines: Vec<Polygon> = blocks.iter().map(|block| block.polygon()).collect();
    let finder = Finder::new(&outlines);
    let home = |patch: &Patch| {
        let around = SEARCH_RINGS_MM
            .into_iter()
            .flat_map(|radius| (0..8).map(move |eighth| Vector::new(radius, 0.0).turned(45.0 * f64::from(eighth))));
        around.into_iter().find_map(|offset| finder.around((patch.middle.vector() + offset).point()))
    };
    let mut groups = vec![Vec::new(); blocks.len()];
    for (patch, home) in patches.iter().zip(patches.par_iter().map(home).collect::<Vec<_>>()) {
        home.into_iter().for_each(|block| groups[block].push(*patch));
    }
    groups
}
