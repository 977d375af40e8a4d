//! A block's mask in its canonical frame: section 4.1 of the paper.
//!
//! The paper scales any block to one picture, which leaves nothing to see in a large one. Here such
//! a block is seen through several windows.

use super::mask::Mask;
use crate::geometry::{Bounds, Locator, OrientedBox, Polygon, Vector};

pub(super) const PIXELS: usize = 64;
/// The least and the most ground along a window's side.
const SIDES_MM: (f64, f64) = (64_000.0, 144_000.0);
/// With less built on, a window says nothing.
const MIN_BUILT_PIXELS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ground {
    Outside,
    Empty,
    Built,
}

#[derive(Clone)]
pub(super) struct Window {
    /// Row by row, with the block's longer side along the rows.
    pub pixels: Vec<Ground>,
    pub side_mm: f64,
}

impl Window {
    /// Those that show buildings.
    pub fn over(block: &Polygon, mask: &Mask) -> Vec<Self> {
        let (frame, inside) = (OrientedBox::smallest(block), Locator::new(block.edges()));
        let side_mm =
            (frame.length / (frame.length / SIDES_MM.1).ceil()).max(frame.width.min(SIDES_MM.1)).max(SIDES_MM.0);
        let steps = |extent: f64| {
            let count = (extent / side_mm - 0.01).ceil().max(1.0);
            (0..count as u32).map(move |step| (f64::from(step) - (count - 1.0) / 2.0) * extent / count)
        };
        let window = |(along, across): (f64, f64)| {
            let place = |u: f64, v: f64| {
                frame.centre + frame.axis * (along + u * side_mm) + frame.axis.left() * (across + v * side_mm)
            };
            let corners =
                Bounds::around([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)].map(|(u, v)| place(u, v).point()));
            let share = |pixel: usize| (pixel as f64 + 0.5) / PIXELS as f64 - 0.5;
            let ground = |at: Vector| match inside.surrounds(at.point()) {
                false => Ground::Outside,
                true if mask.holds(at) => Ground::Built,
                true => Ground::Empty,
            };
            let pixels = mask.may_reach(corners).then(|| {
                (0..PIXELS * PIXELS).map(|index| ground(place(share(index % PIXELS), share(index / PIXELS)))).collect()
            })?;
            Some(Self { pixels, side_mm }).filter(|window| window.count(Ground::Built) >= MIN_BUILT_PIXELS)
        };
        steps(frame.length)
            .flat_map(|along| steps(frame.width).map(move |across| (along, across)))
            .filter_map(window)
            .collect()
    }

    pub fn count(&self, ground: Ground) -> usize {
        self.pixels.iter().filter(|&&pixel| pixel == ground).count()
    }

    pub fn built_area(&self) -> f64 {
        self.count(Ground::Built) as f64 * (self.side_mm / PIXELS as f64).powi(2)
    }

    /// The share of the block's land in it that is built on.
    pub fn coverage(&self) -> f64 {
        self.count(Ground::Built) as f64 / (PIXELS * PIXELS - self.count(Ground::Outside)) as f64
    }

    /// Mirrored along neither, either or both axes.
    pub fn mirrored(&self, way: usize) -> Self {
        let flips = (way & 1) * (PIXELS - 1) + (way >> 1 & 1) * (PIXELS - 1) * PIXELS;
        Self { pixels: (0..self.pixels.len()).map(|index| self.pixels[index ^ flips]).collect(), side_mm: self.side_mm }
    }
}
