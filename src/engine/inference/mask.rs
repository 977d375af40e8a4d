//! The building mask: a binary image, with 1 m pixels, of the land that is covered by buildings.

use rustc_hash::FxHashMap;

use crate::geometry::{Bounds, MM_PER_M, Point, Polygon, Raster, Vector};
use crate::parallel;
use crate::random::RandomStream;

/// The number of pixels along each side of a tile. Each row of a tile is stored as the bits of one `u64`.
const TILE_PIXELS: i32 = 64;
/// A smaller connected component is treated as noise.
const MIN_PATCH_PIXELS: usize = 10;
/// The offsets of a pixel's four neighbours.
const NEIGHBOURS: [(i32, i32); 4] = [(1, 0), (0, 1), (-1, 0), (0, -1)];

/// The x and y coordinates of a pixel, in metres.
type Pixel = (i32, i32);
/// The x and y coordinates of a tile, in units of `TILE_PIXELS`.
type TileIndex = (i32, i32);

/// A sparse bitmap. Tiles with no buildings need not be stored, which saves memory because most land is not built on.
#[derive(Clone, Default)]
pub(crate) struct Mask {
    tiles: FxHashMap<TileIndex, [u64; TILE_PIXELS as usize]>,
}

/// The position and area of a building, or of a connected component of the mask, which can be several buildings.
#[derive(Clone, Copy)]
pub(crate) struct Patch {
    pub centre: Point,
    pub area_m2: f64,
}

impl Patch {
    pub fn of(footprint: &Polygon) -> Self {
        Self { centre: footprint.interior_point(), area_m2: footprint.area_m2() }
    }
}

fn pixel_centre((x, y): Pixel) -> Vector {
    Vector::new(f64::from(x) + 0.5, f64::from(y) + 0.5) * MM_PER_M
}

fn pixel_of(at: Vector) -> Pixel {
    ((at.x / MM_PER_M).floor() as i32, (at.y / MM_PER_M).floor() as i32)
}

impl Mask {
    /// Rasterises footprints with a scanline fill.
    pub fn of_footprints<'p>(footprints: impl IntoIterator<Item = &'p Polygon>) -> Self {
        let mut mask = Self::default();
        for footprint in footprints {
            let Bounds { min, max } = footprint.bounds();
            for y in pixel_of(min.vector()).1..=pixel_of(max.vector()).1 {
                let scanline = pixel_centre((0, y)).y;
                let crossed = footprint
                    .edges()
                    .filter(|edge| (f64::from(edge.a.y) <= scanline) != (f64::from(edge.b.y) <= scanline));
                let mut columns: Vec<i32> = crossed
                    .map(|edge| {
                        (edge.at((scanline - f64::from(edge.a.y)) / edge.vector().y).x / MM_PER_M).round() as i32
                    })
                    .collect();
                columns.sort_unstable();
                columns.chunks_exact(2).flat_map(|span| span[0]..span[1]).for_each(|x| mask.set((x, y), true));
            }
        }
        mask
    }

    /// Builds a mask by calling `is_built` at the centre of each pixel, in every tile that overlaps `area`.
    pub fn sampled(area: Bounds, is_built: impl Fn(Vector) -> bool + Sync) -> Self {
        let [(west, south), (east, north)] = [area.min, area.max].map(|corner| pixel_of(corner.vector()));
        let tiles = (south.div_euclid(TILE_PIXELS)..=north.div_euclid(TILE_PIXELS))
            .flat_map(|y| (west.div_euclid(TILE_PIXELS)..=east.div_euclid(TILE_PIXELS)).map(move |x| (x, y)));
        let fill = |(tile_x, tile_y): TileIndex| {
            let row = |y: usize| {
                (0..TILE_PIXELS).fold(0, |row, x| {
                    row | u64::from(is_built(pixel_centre((tile_x * TILE_PIXELS + x, tile_y * TILE_PIXELS + y as i32))))
                        << x
                })
            };
            Some(((tile_x, tile_y), std::array::from_fn(row))).filter(|(_, rows)| rows.iter().any(|&row| row != 0))
        };
        Self { tiles: parallel::flat_map(tiles, 1, fill).into_iter().collect() }
    }

    pub fn is_built_at(&self, at: Vector) -> bool {
        self.get(pixel_of(at))
    }

    /// A quick test that returns `false` only if there are no buildings in an area.
    pub fn may_overlap(&self, area: Bounds) -> bool {
        let [(west, south), (east, north)] = [area.min, area.max].map(|corner| pixel_of(corner.vector()));
        (south.div_euclid(TILE_PIXELS)..=north.div_euclid(TILE_PIXELS)).any(|y| {
            (west.div_euclid(TILE_PIXELS)..=east.div_euclid(TILE_PIXELS)).any(|x| self.tiles.contains_key(&(x, y)))
        })
    }

    /// Returns a copy with simulated segmentation errors, as in Zhang et al. Each pixel at the edge of a building is
    /// inverted with the given probability, together with its four neighbours.
    pub fn with_noise(&self, probability: f64, random: &mut RandomStream) -> Self {
        let mut noisy = self.clone();
        for (x, y) in self.pixels().filter(|_| probability > 0.0) {
            // The error is centred on either side of the edge, so that noise adds as much area as it removes.
            let Some((dx, dy)) = NEIGHBOURS.into_iter().find(|(dx, dy)| !self.get((x + dx, y + dy))) else { continue };
            if random.chance(probability) {
                let (x, y) = if random.chance(0.5) { (x, y) } else { (x + dx, y + dy) };
                NEIGHBOURS
                    .into_iter()
                    .chain([(0, 0)])
                    .for_each(|(dx, dy)| noisy.set((x + dx, y + dy), !self.get((x + dx, y + dy))));
            }
        }
        noisy
    }

    /// Finds the 4-connected components by flood fill, and returns those that are large enough not to be noise.
    pub fn connected_components(&self) -> Vec<Patch> {
        let (mut unvisited, mut patches) = (self.clone(), Vec::new());
        for first in self.pixels() {
            let (mut found, mut next) = (Vec::from_iter(unvisited.get(first).then_some(first)), 0);
            unvisited.set(first, false);
            while let Some(&(x, y)) = found.get(next) {
                for neighbour in NEIGHBOURS.map(|(dx, dy)| (x + dx, y + dy)) {
                    if unvisited.get(neighbour) {
                        unvisited.set(neighbour, false);
                        found.push(neighbour);
                    }
                }
                next += 1;
            }
            if found.len() >= MIN_PATCH_PIXELS {
                let sum = found.iter().fold(Vector::default(), |sum, &pixel| sum + pixel_centre(pixel));
                patches.push(Patch { centre: (sum * (1.0 / found.len() as f64)).point(), area_m2: found.len() as f64 });
            }
        }
        patches
    }

    /// Returns a raster over `area` in which each value is the fraction of its cell that is covered by buildings.
    pub fn coverage(&self, area: Bounds, cell_mm: u32) -> Raster {
        let (mut raster, cell) = (Raster::sampled(area, cell_mm, |_| 0.0), f64::from(cell_mm));
        for offset in self
            .pixels()
            .map(pixel_centre)
            .filter(|at| area.contains(at.point()))
            .map(|at| (at - area.min.vector()) * (1.0 / cell))
        {
            let index = (offset.y.round() as usize).min(raster.rows() - 1) * raster.columns
                + (offset.x.round() as usize).min(raster.columns - 1);
            raster.values[index] += (MM_PER_M / cell).powi(2) as f32;
        }
        raster
    }

    /// Iterates over the built pixels, in an order that does not depend on how the mask was constructed.
    fn pixels(&self) -> impl Iterator<Item = Pixel> + '_ {
        let mut tiles: Vec<_> = self.tiles.iter().collect();
        tiles.sort_unstable_by_key(|&(index, _)| index);
        let rows = tiles.into_iter().flat_map(|(&(tile_x, tile_y), rows)| {
            (0..).zip(rows).map(move |(y, &row)| (tile_x * TILE_PIXELS, tile_y * TILE_PIXELS + y, row))
        });
        rows.filter(|&(_, _, row)| row != 0)
            .flat_map(|(west, y, row)| (0..TILE_PIXELS).filter(move |x| row >> x & 1 == 1).map(move |x| (west + x, y)))
    }

    fn get(&self, (x, y): Pixel) -> bool {
        let tile = self.tiles.get(&(x.div_euclid(TILE_PIXELS), y.div_euclid(TILE_PIXELS)));
        tile.is_some_and(|rows| rows[y.rem_euclid(TILE_PIXELS) as usize] >> x.rem_euclid(TILE_PIXELS) & 1 == 1)
    }

    fn set(&mut self, (x, y): Pixel, is_built: bool) {
        let row = &mut self
            .tiles
            .entry((x.div_euclid(TILE_PIXELS), y.div_euclid(TILE_PIXELS)))
            .or_insert([0; TILE_PIXELS as usize])[y.rem_euclid(TILE_PIXELS) as usize];
        *row = *row & !(1 << x.rem_euclid(TILE_PIXELS)) | u64::from(is_built) << x.rem_euclid(TILE_PIXELS);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn house(west: i32, east: i32) -> Polygon {
        Polygon::from_ring(
            Bounds::around([Point::new(west * 1000, -5_000), Point::new(east * 1000, 5_000)]).ring().into(),
        )
    }

    #[test]
    fn adjacent_houses_form_one_component() {
        let mask = Mask::of_footprints(&[house(-70, -60), house(-60, -50), house(0, 8)]);
        assert_eq!(mask.connected_components().iter().map(|patch| patch.area_m2).collect::<Vec<_>>(), [200.0, 80.0]);
    }

    #[test]
    fn noise_affects_only_the_edges_of_buildings() {
        let mask = Mask::of_footprints(&[house(0, 40)]);
        let noisy = mask.with_noise(0.4, &mut RandomStream::new(1));
        assert!(mask.pixels().any(|pixel| !noisy.get(pixel)) && noisy.pixels().any(|pixel| !mask.get(pixel)));
        assert!((3..37).all(|x| noisy.get((x, 0))) && noisy.pixels().all(|(_, y)| (-7..7).contains(&y)));
    }
}
