//! Where there are buildings, to a metre.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::geometry::{Bounds, MM_PER_M, Point, Polygon, Raster, Vector};
use crate::random::RandomStream;

/// Pixels along a tile's side: the bits of a row.
const SIDE: i32 = 64;
/// A smaller patch is noise.
const MIN_PATCH_PIXELS: usize = 10;
const SIDES: [(i32, i32); 4] = [(1, 0), (0, 1), (-1, 0), (0, -1)];

type Pixel = (i32, i32);

/// Only the tiles that hold something are kept, since cities are mostly empty.
#[derive(Clone, Default)]
pub(crate) struct Mask(FxHashMap<Pixel, [u64; SIDE as usize]>);

/// A building, or a patch of the mask that may be several.
#[derive(Clone, Copy)]
pub(crate) struct Patch {
    pub middle: Point,
    pub area_m2: f64,
}

impl Patch {
    pub fn of(footprint: &Polygon) -> Self {
        Self { middle: footprint.interior_point(), area_m2: footprint.area_m2() }
    }
}

fn centre((x, y): Pixel) -> Vector {
    Vector::new(f64::from(x) + 0.5, f64::from(y) + 0.5) * MM_PER_M
}

fn pixel_of(at: Vector) -> Pixel {
    ((at.x / MM_PER_M).floor() as i32, (at.y / MM_PER_M).floor() as i32)
}

impl Mask {
    pub fn of_footprints<'p>(footprints: impl IntoIterator<Item = &'p Polygon>) -> Self {
        let mut mask = Self::default();
        for footprint in footprints {
            let Bounds { min, max } = footprint.bounds();
            for y in pixel_of(min.vector()).1..=pixel_of(max.vector()).1 {
                let level = centre((0, y)).y;
                let crossed =
                    footprint.edges().filter(|edge| (f64::from(edge.a.y) <= level) != (f64::from(edge.b.y) <= level));
                let mut columns: Vec<i32> = crossed
                    .map(|edge| (edge.at((level - f64::from(edge.a.y)) / edge.vector().y).x / MM_PER_M).round() as i32)
                    .collect();
                columns.sort_unstable();
                columns.chunks_exact(2).flat_map(|span| span[0]..span[1]).for_each(|x| mask.set((x, y), true));
            }
        }
        mask
    }

    /// Asks of each pixel in an area.
    pub fn sampled(area: Bounds, is_built: impl Fn(Vector) -> bool + Sync) -> Self {
        let [(west, south), (east, north)] = [area.min, area.max].map(|corner| pixel_of(corner.vector()));
        let tiles = (south.div_euclid(SIDE)..=north.div_euclid(SIDE))
            .flat_map(|y| (west.div_euclid(SIDE)..=east.div_euclid(SIDE)).map(move |x| (x, y)));
        let fill = |tile: Pixel| {
            let row = |y: usize| {
                (0..SIDE).fold(0, |row, x| {
                    row | u64::from(is_built(centre((tile.0 * SIDE + x, tile.1 * SIDE + y as i32)))) << x
                })
            };
            Some((tile, std::array::from_fn(row))).filter(|(_, rows)| rows.iter().any(|&row| row != 0))
        };
        Self(tiles.collect::<Vec<_>>().into_par_iter().filter_map(fill).collect())
    }

    pub fn holds(&self, at: Vector) -> bool {
        self.get(pixel_of(at))
    }

    /// Whether anything may lie in an area.
    pub fn may_reach(&self, area: Bounds) -> bool {
        let [(west, south), (east, north)] = [area.min, area.max].map(|corner| pixel_of(corner.vector()));
        (south.div_euclid(SIDE)..=north.div_euclid(SIDE))
            .any(|y| (west.div_euclid(SIDE)..=east.div_euclid(SIDE)).any(|x| self.0.contains_key(&(x, y))))
    }

    /// The paper's noise: each pixel at a building's edge has this chance of being mislabelled, and
    /// so are the pixels beside it.
    pub fn with_noise(&self, chance: f64, random: &mut RandomStream) -> Self {
        let mut noisy = self.clone();
        for (x, y) in self.pixels().filter(|_| chance > 0.0) {
            // The edge is drawn on from one side or the other, so that noise adds as much as it takes.
            let Some((dx, dy)) = SIDES.into_iter().find(|(dx, dy)| !self.get((x + dx, y + dy))) else { continue };
            if random.chance(chance) {
                let (x, y) = if random.chance(0.5) { (x, y) } else { (x + dx, y + dy) };
                SIDES
                    .into_iter()
                    .chain([(0, 0)])
                    .for_each(|(dx, dy)| noisy.set((x + dx, y + dy), !self.get((x + dx, y + dy))));
            }
        }
        noisy
    }

    /// The connected components.
    pub fn patches(&self) -> Vec<Patch> {
        let (mut left, mut patches) = (self.clone(), Vec::new());
        for first in self.pixels() {
            let (mut found, mut next) = (Vec::from_iter(left.get(first).then_some(first)), 0);
            left.set(first, false);
            while let Some(&(x, y)) = found.get(next) {
                for beside in SIDES.map(|(dx, dy)| (x + dx, y + dy)) {
                    if left.get(beside) {
                        left.set(beside, false);
                        found.push(beside);
                    }
                }
                next += 1;
            }
            if found.len() >= MIN_PATCH_PIXELS {
                let sum = found.iter().fold(Vector::default(), |sum, &pixel| sum + centre(pixel));
                patches.push(Patch { middle: (sum * (1.0 / found.len() as f64)).point(), area_m2: found.len() as f64 });
            }
        }
        patches
    }

    /// The share that is built on, around each point of a lattice over an area.
    pub fn coverage(&self, area: Bounds, cell_mm: u32) -> Raster {
        let (mut raster, cell) = (Raster::sampled(area, cell_mm, |_| 0.0), f64::from(cell_mm));
        for offset in self
            .pixels()
            .map(centre)
            .filter(|at| area.contains(at.point()))
            .map(|at| (at - area.min.vector()) * (1.0 / cell))
        {
            let index = (offset.y.round() as usize).min(raster.rows() - 1) * raster.columns
                + (offset.x.round() as usize).min(raster.columns - 1);
            raster.values[index] += (MM_PER_M / cell).powi(2) as f32;
        }
        raster
    }

    /// In an order that depends only on the contents.
    fn pixels(&self) -> impl Iterator<Item = Pixel> + '_ {
        let mut tiles: Vec<_> = self.0.iter().collect();
        tiles.sort_unstable_by_key(|tile| tile.0);
        let rows = tiles
            .into_iter()
            .flat_map(|(tile, rows)| (0..).zip(rows).map(move |(y, &row)| (tile.0 * SIDE, tile.1 * SIDE + y, row)));
        rows.filter(|row| row.2 != 0)
            .flat_map(|(west, y, row)| (0..SIDE).filter(move |x| row >> x & 1 == 1).map(move |x| (west + x, y)))
    }

    fn get(&self, (x, y): Pixel) -> bool {
        let tile = self.0.get(&(x.div_euclid(SIDE), y.div_euclid(SIDE)));
        tile.is_some_and(|rows| rows[y.rem_euclid(SIDE) as usize] >> x.rem_euclid(SIDE) & 1 == 1)
    }

    fn set(&mut self, (x, y): Pixel, is_built: bool) {
        let row = &mut self.0.entry((x.div_euclid(SIDE), y.div_euclid(SIDE))).or_insert([0; SIDE as usize])
            [y.rem_euclid(SIDE) as usize];
        *row = *row & !(1 << x.rem_euclid(SIDE)) | u64::from(is_built) << x.rem_euclid(SIDE);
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
    fn houses_that_touch_are_one_patch() {
        let mask = Mask::of_footprints(&[house(-70, -60), house(-60, -50), house(0, 8)]);
        assert_eq!(mask.patches().iter().map(|patch| patch.area_m2).collect::<Vec<_>>(), [200.0, 80.0]);
    }

    #[test]
    fn noise_keeps_to_the_edges() {
        let mask = Mask::of_footprints(&[house(0, 40)]);
        let noisy = mask.with_noise(0.4, &mut RandomStream::new(1));
        assert!(mask.pixels().any(|pixel| !noisy.get(pixel)) && noisy.pixels().any(|pixel| !mask.get(pixel)));
        assert!((3..37).all(|x| noisy.get((x, 0))) && noisy.pixels().all(|(_, y)| (-7..7).contains(&y)));
    }
}
