//! A city's growth as a GIF.

use std::borrow::Cow;

use gif::{DisposalMethod, Encoder, Frame, Repeat};

use super::canvas::Viewport;
use super::framed;
use super::painter::Painter;
use super::png::Png;
use crate::city::City;
use crate::error::{Error, Result, require};
use crate::formats::export::Sink;
use crate::formats::palette::PAPER;
use crate::geometry::Bounds;
use crate::id::Revision;

const USUAL_SIZE: u32 = 900;
const LARGEST_SIZE: u32 = 4_096;
/// A longer history is thinned evenly.
const MAX_FRAMES: usize = 120;
/// In hundredths of a second: the whole animation, the bounds on one frame, and the pause at the end.
const RUNNING_TIME: usize = 900;
const FRAME_TIME: (usize, usize) = (7, 70);
const PAUSE: u16 = 300;
/// A pixel that is as in the frame before.
const UNCHANGED: u8 = u8::MAX;

/// The states to show, in order.
pub struct Frames<'a> {
    pub revisions: &'a [Revision],
    pub city_at: &'a dyn Fn(Revision) -> Result<City>,
}

/// Every frame shows the same area, which by default is all of the last. A size of 0 is the usual one.
pub fn animate(last: &City, frames: Frames, area: Option<Bounds>, size: u32, sink: Sink) -> Result<()> {
    require!(size <= LARGEST_SIZE, "an animation of {size} pixels is too large. Use at most {LARGEST_SIZE}");
    let viewport = Viewport::new(area.unwrap_or_else(|| framed(last)), if size == 0 { USUAL_SIZE } else { size })?;
    let mut ground = Png::new(viewport, PAPER)?;
    last.terrain().into_iter().for_each(|terrain| Painter { canvas: &mut ground, viewport }.draw_terrain(terrain));
    let draw = |city: &City| {
        let mut picture = ground.clone();
        Painter { canvas: &mut picture, viewport }.draw_city(city);
        picture
    };

    let failure = |error: gif::EncodingError| Error::Internal(format!("the animation cannot be encoded: {error}"));
    let (width, height, mut colours) = (viewport.width as u16, viewport.height as u16, Colours::of(&draw(last)));
    let mut encoder = Encoder::new(Vec::new(), width, height, colours.table.as_flattened()).map_err(failure)?;
    encoder.set_repeat(Repeat::Infinite).map_err(failure)?;
    for credit in last.credits() {
        encoder.write_raw_extension(gif::Extension::Comment.into(), &[credit.as_bytes()]).map_err(failure)?;
    }
    let count = frames.revisions.len().min(MAX_FRAMES);
    let mut shown = vec![UNCHANGED; usize::from(width) * usize::from(height)];
    for number in 1..=count {
        let position = ((number - 1) * (frames.revisions.len() - 1)).checked_div(count - 1).unwrap_or(0);
        let picture = draw(&(frames.city_at)(frames.revisions[position])?);
        let change = |(pixel, old): ([u8; 3], &mut u8)| {
            let new = colours.nearest(pixel);
            if std::mem::replace(old, new) == new { UNCHANGED } else { new }
        };
        let frame = Frame {
            width,
            height,
            delay: if number == count {
                PAUSE
            } else {
                (RUNNING_TIME / count).clamp(FRAME_TIME.0, FRAME_TIME.1) as u16
            },
            dispose: DisposalMethod::Keep,
            transparent: Some(UNCHANGED),
            buffer: Cow::Owned(picture.pixels().zip(&mut shown).map(change).collect()),
            ..Frame::default()
        };
        encoder.write_frame(&frame).map_err(failure)?;
        sink(std::mem::take(encoder.get_mut()), number as u64, count as u64)?;
    }
    sink(encoder.into_inner().map_err(failure)?, count as u64, count as u64)
}

/// One table for all frames, so that what stays the same keeps its colour.
struct Colours {
    table: Vec<[u8; 3]>,
    /// By bin, once it has been asked for.
    nearest: Vec<Option<u8>>,
}

impl Colours {
    /// Colours that agree in this many bits of each channel share a bin.
    const BITS: usize = 6;

    /// Takes each time the colour that is worst served, counting its pixels.
    fn of(picture: &Png) -> Self {
        let mut bins = vec![([0; 3], 0.0f64); 1 << (3 * Self::BITS)];
        picture.pixels().for_each(|pixel| bins[Self::bin(pixel)] = (pixel, bins[Self::bin(pixel)].1 + 1.0));
        let used = bins.iter().filter(|bin| bin.1 > 0.0);
        let mut wanted: Vec<([u8; 3], f64, f64)> = used.map(|&(colour, count)| (colour, count.sqrt(), 1e6)).collect();
        let mut table = Vec::new();
        while table.len() <= usize::from(UNCHANGED) {
            let worst =
                wanted.iter().max_by(|a, b| (a.1 * a.2).total_cmp(&(b.1 * b.2))).map_or([0; 3], |worst| worst.0);
            wanted.iter_mut().for_each(|entry| entry.2 = entry.2.min(distance(entry.0, worst).into()));
            table.push(worst);
        }
        Self { table, nearest: vec![None; bins.len()] }
    }

    fn bin(pixel: [u8; 3]) -> usize {
        pixel.into_iter().fold(0, |bin, channel| bin << Self::BITS | usize::from(channel) >> (8 - Self::BITS))
    }

    fn nearest(&mut self, pixel: [u8; 3]) -> u8 {
        let search =
            || (0..UNCHANGED).min_by_key(|&index| distance(self.table[usize::from(index)], pixel)).unwrap_or(0);
        *self.nearest[Self::bin(pixel)].get_or_insert_with(search)
    }
}

fn distance(a: [u8; 3], b: [u8; 3]) -> u32 {
    (0..3).map(|channel| u32::from(a[channel].abs_diff(b[channel])).pow(2)).sum()
}
