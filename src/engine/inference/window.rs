//! Crops the mask to a block and rotates it into a canonical orientation, following section 4.1 of Zhang et al.
//!
//! The paper scales every block to fit one image, which leaves too little detail in a large block. Here, a large block
//! is instead covered by several windows.

use super::mask::Mask;
use crate::geometry::{Bounds, Locator, OrientedBox, Polygon, Vector};

/// The number of pixels along each side of a window.
pub(super) const PIXELS: usize = 64;
const MIN_SIDE_MM: f64 = 64_000.0;
const MAX_SIDE_MM: f64 = 144_000.0;
/// A window with fewer built pixels has too little information, and is discarded.
const MIN_BUILT_PIXELS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PixelClass {
    /// Outside the block.
    Outside,
    /// Inside the block, and not covered by a building.
    Empty,
    /// Inside the block, and covered by a building.
    Built,
}

/// A square image of all or part of a block, which is the input to the neural network.
#[derive(Clone)]
pub(super) struct Window {
    /// The pixels in row-major order. The rows are parallel to the block's longer side.
    pub pixels: Vec<PixelClass>,
    /// The length of the window's side on the ground.
    pub side_mm: f64,
}

impl Window {
    /// Covers a block with windows, and returns those that contain buildings.
    pub fn covering(block: &Polygon, mask: &Mask) -> Vec<Self> {
        let (rectangle, inside) = (OrientedBox::smallest(block), Locator::new(block.edges()));
        let side_mm = (rectangle.length / (rectangle.length / MAX_SIDE_MM).ceil())
            .max(rectangle.width.min(MAX_SIDE_MM))
            .max(MIN_SIDE_MM);
        let window_offsets = |extent: f64| {
            let count = (extent / side_mm - 0.01).ceil().max(1.0);
            (0..count as u32).map(move |step| (f64::from(step) - (count - 1.0) / 2.0) * extent / count)
        };
        let window = |(along, across): (f64, f64)| {
            let position = |u: f64, v: f64| {
                rectangle.centre
                    + rectangle.axis * (along + u * side_mm)
                    + rectangle.axis.left() * (across + v * side_mm)
            };
            let corners = Bounds::around(
                [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)].map(|(u, v)| position(u, v).point()),
            );
            let pixel_centre = |pixel: usize| (pixel as f64 + 0.5) / PIXELS as f64 - 0.5;
            let classify = |at: Vector| match inside.surrounds(at.point()) {
                false => PixelClass::Outside,
                true if mask.is_built_at(at) => PixelClass::Built,
                true => PixelClass::Empty,
            };
            let pixels = mask.may_overlap(corners).then(|| {
                (0..PIXELS * PIXELS)
                    .map(|index| classify(position(pixel_centre(index % PIXELS), pixel_centre(index / PIXELS))))
                    .collect()
            })?;
            Some(Self { pixels, side_mm }).filter(|window| window.count(PixelClass::Built) >= MIN_BUILT_PIXELS)
        };
        window_offsets(rectangle.length)
            .flat_map(|along| window_offsets(rectangle.width).map(move |across| (along, across)))
            .filter_map(window)
            .collect()
    }

    pub fn count(&self, class: PixelClass) -> usize {
        self.pixels.iter().filter(|&&pixel| pixel == class).count()
    }

    pub fn built_area_mm2(&self) -> f64 {
        self.count(PixelClass::Built) as f64 * (self.side_mm / PIXELS as f64).powi(2)
    }

    /// Returns the fraction of the block's land in this window that is covered by buildings.
    pub fn coverage(&self) -> f64 {
        self.count(PixelClass::Built) as f64 / (PIXELS * PIXELS - self.count(PixelClass::Outside)) as f64
    }

    /// Returns a mirror image. Bit 0 of `axes` reverses each row, and bit 1 reverses the order of the rows.
    pub fn mirrored(&self, axes: usize) -> Self {
        let flips = (axes & 1) * (PIXELS - 1) + (axes >> 1 & 1) * (PIXELS - 1) * PIXELS;
        Self { pixels: (0..self.pixels.len()).map(|index| self.pixels[index ^ flips]).collect(), side_mm: self.side_mm }
    }
}
