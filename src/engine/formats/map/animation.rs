//! Renders a city's growth as an animated GIF.

use std::borrow::Cow;

use gif::{DisposalMethod, Encoder, Frame, Repeat};

use super::canvas::Viewport;
use super::default_area;
use super::painter::Painter;
use super::png::Png;
use crate::city::City;
use crate::error::{Error, Result, require};
use crate::formats::export::Sink;
use crate::formats::palette::PAPER;
use crate::geometry::Bounds;
use crate::id::Revision;

const DEFAULT_SIZE: u32 = 900;
const MAX_SIZE: u32 = 4_096;
/// The maximum number of frames. A longer history is sampled at regular intervals.
const MAX_FRAMES: usize = 120;
/// The target duration of the whole animation. GIF measures time in centiseconds.
const DURATION_CS: usize = 900;
const MIN_FRAME_CS: usize = 7;
const MAX_FRAME_CS: usize = 70;
const LAST_FRAME_CS: u16 = 300;
/// The transparent colour index, which marks a pixel that is the same as in the previous frame.
const UNCHANGED: u8 = u8::MAX;

/// The revisions to show, in order, and a function that loads each one.
pub struct Frames<'a> {
    pub revisions: &'a [Revision],
    pub city_at: &'a dyn Fn(Revision) -> Result<City>,
}

/// Writes the animation to a sink.
///
/// Every frame shows the same area, which by default covers all of `last`. A `size` of 0 selects the default size.
pub fn animate(last: &City, frames: Frames, area: Option<Bounds>, size: u32, sink: Sink) -> Result<()> {
    require!(size <= MAX_SIZE, "an animation of {size} pixels is too large. Use at most {MAX_SIZE}");
    let viewport =
        Viewport::new(area.unwrap_or_else(|| default_area(last)), if size == 0 { DEFAULT_SIZE } else { size })?;
    let mut background = Png::new(viewport, PAPER)?;
    last.terrain().into_iter().for_each(|terrain| Painter { canvas: &mut background, viewport }.draw_terrain(terrain));
    let draw = |city: &City| {
        let mut image = background.clone();
        Painter { canvas: &mut image, viewport }.draw_city(city);
        image
    };

    let failure = |error: gif::EncodingError| Error::Internal(format!("the animation cannot be encoded: {error}"));
    let (width, height, mut colours) = (viewport.width as u16, viewport.height as u16, ColourTable::of(&draw(last)));
    let mut encoder = Encoder::new(Vec::new(), width, height, colours.table.as_flattened()).map_err(failure)?;
    encoder.set_repeat(Repeat::Infinite).map_err(failure)?;
    for credit in last.credits() {
        encoder.write_raw_extension(gif::Extension::Comment.into(), &[credit.as_bytes()]).map_err(failure)?;
    }
    let count = frames.revisions.len().min(MAX_FRAMES);
    let mut shown = vec![UNCHANGED; usize::from(width) * usize::from(height)];
    for number in 1..=count {
        let position = ((number - 1) * (frames.revisions.len() - 1)).checked_div(count - 1).unwrap_or(0);
        let image = draw(&(frames.city_at)(frames.revisions[position])?);
        let change = |(pixel, old): ([u8; 3], &mut u8)| {
            let new = colours.nearest(pixel);
            if std::mem::replace(old, new) == new { UNCHANGED } else { new }
        };
        let frame = Frame {
            width,
            height,
            delay: if number == count {
                LAST_FRAME_CS
            } else {
                (DURATION_CS / count).clamp(MIN_FRAME_CS, MAX_FRAME_CS) as u16
            },
            dispose: DisposalMethod::Keep,
            transparent: Some(UNCHANGED),
            buffer: Cow::Owned(image.pixels().zip(&mut shown).map(change).collect()),
            ..Frame::default()
        };
        encoder.write_frame(&frame).map_err(failure)?;
        sink(std::mem::take(encoder.get_mut()), number as u64, count as u64)?;
    }
    sink(encoder.into_inner().map_err(failure)?, count as u64, count as u64)
}

/// The GIF's colour table. All frames share it, so that unchanged pixels keep their colour.
struct ColourTable {
    table: Vec<[u8; 3]>,
    /// A cache of the nearest table entry for each bin.
    nearest: Vec<Option<u8>>,
}

impl ColourTable {
    /// Colours belong to the same bin if they agree in this many high bits of each channel.
    const BITS: usize = 6;

    /// Builds the table greedily, by repeatedly adding the colour that it represents worst. Colours that cover more
    /// pixels have more weight.
    fn of(image: &Png) -> Self {
        let mut bins = vec![Candidate { colour: [0; 3], pixels: 0.0, error: 1e6 }; 1 << (3 * Self::BITS)];
        for pixel in image.pixels() {
            let bin = &mut bins[Self::bin(pixel)];
            bin.colour = pixel;
            bin.pixels += 1.0;
        }
        let mut candidates: Vec<Candidate> = bins.iter().copied().filter(|bin| bin.pixels > 0.0).collect();
        let mut table = Vec::new();
        while table.len() <= usize::from(UNCHANGED) {
            let worst = candidates.iter().max_by(|a, b| a.priority().total_cmp(&b.priority()));
            let chosen = worst.map_or([0; 3], |worst| worst.colour);
            for candidate in &mut candidates {
                candidate.error = candidate.error.min(squared_distance(candidate.colour, chosen).into());
            }
            table.push(chosen);
        }
        Self { table, nearest: vec![None; bins.len()] }
    }

    fn bin(pixel: [u8; 3]) -> usize {
        pixel.into_iter().fold(0, |bin, channel| bin << Self::BITS | usize::from(channel) >> (8 - Self::BITS))
    }

    fn nearest(&mut self, pixel: [u8; 3]) -> u8 {
        let search =
            || (0..UNCHANGED).min_by_key(|&index| squared_distance(self.table[usize::from(index)], pixel)).unwrap_or(0);
        *self.nearest[Self::bin(pixel)].get_or_insert_with(search)
    }
}

/// A colour of the image that could be added to the table.
#[derive(Clone, Copy)]
struct Candidate {
    colour: [u8; 3],
    /// The number of pixels in this colour's bin.
    pixels: f64,
    /// The squared distance to the nearest colour that is already in the table.
    error: f64,
}

impl Candidate {
    fn priority(&self) -> f64 {
        self.pixels.sqrt() * self.error
    }
}

fn squared_distance(a: [u8; 3], b: [u8; 3]) -> u32 {
    (0..3).map(|channel| u32::from(a[channel].abs_diff(b[channel])).pow(2)).sum()
}
