//! Cuts a file's features down to a box.

use super::vector::feature::{Feature, FeatureSet, Position, extent};
use crate::city::Origin;
use crate::error::{Result, require};
use crate::formats::{Crs, Projection};
use crate::geometry::Bounds;

/// A box to read from a file. Roads are cut at its edge, and polygons that reach into it are kept whole.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Clip {
    /// West, south, east and north in the file's own coordinates.
    Own([f64; 4]),
    /// The same in WGS 84 degrees.
    Degrees([f64; 4]),
}

impl Clip {
    /// Its box in a city's frame, for a file in the given system. `None` if a corner lies beyond the frame.
    pub(crate) fn bounds(self, crs: Crs, origin: Option<Origin>) -> Option<Bounds> {
        let (crs, [west, south, east, north]) = match self {
            Self::Own(sides) => (crs, sides),
            Self::Degrees(sides) => (Crs::WGS84, sides),
        };
        let projection = Projection::new(crs, origin).ok()?;
        let corners =
            [[west, south], [east, south], [east, north], [west, north]].map(|at| projection.to_frame(at).ok());
        Some(Bounds::around(corners.into_iter().collect::<Option<Vec<_>>>()?))
    }

    pub(crate) fn apply(self, layer: &mut FeatureSet) -> Result<()> {
        let (Self::Own([west, south, east, north]) | Self::Degrees([west, south, east, north])) = self;
        require!(west < east && south < north, "the box is the wrong way round. Give west, south, east and north");
        let mut corners = vec![[west, south], [east, south], [east, north], [west, north]];
        if let (Self::Degrees(_), Some(crs)) = (self, layer.crs.filter(|&crs| crs != Crs::WGS84)) {
            require!(crs != Crs::Local, "a file in local metres has no degrees. Give the box with --bbox");
            let origin = Some(Origin::new((west + east) / 2.0, (south + north) / 2.0)?);
            let (from, to) = (Projection::new(Crs::WGS84, origin)?, Projection::new(crs, origin)?);
            corners =
                corners.into_iter().map(|corner| to.out_of_frame(from.to_frame(corner)?)).collect::<Result<_>>()?;
        }
        let area = extent(corners.into_iter());
        let [low, high] = extent(layer.features.iter().flat_map(Feature::positions));
        let keeps = |feature: &mut Feature| {
            feature.lines = feature.lines.iter().flat_map(|line| inside(line, area)).collect();
            feature.polygons.retain(|rings| {
                let [low, high] = extent(rings.iter().flatten().copied());
                (0..2).all(|axis| low[axis] <= area[1][axis] && area[0][axis] <= high[axis])
            });
            feature.positions().next().is_some()
        };
        let had_any = !layer.features.is_empty();
        layer.features.retain_mut(keeps);
        layer.reserves.retain_mut(|reserve| keeps(&mut reserve.1));
        layer.coastlines = layer.coastlines.iter().flat_map(|line| inside(line, area)).collect();
        require!(
            !had_any || !layer.features.is_empty(),
            "nothing lies in the box. The file runs from ({}, {}) to ({}, {})",
            low[0],
            low[1],
            high[0],
            high[1]
        );
        Ok(())
    }
}

/// The stretches of a line within a box, by the method of Liang and Barsky.
fn inside(line: &[Position], [low, high]: [Position; 2]) -> Vec<Vec<Position>> {
    let mut stretches: Vec<Vec<Position>> = Vec::new();
    for (from, to) in line.iter().zip(line.iter().skip(1)) {
        let (mut enters, mut leaves) = (0.0f64, 1.0f64);
        for axis in 0..2 {
            let [first, second] = [low, high].map(|corner| (corner[axis] - from[axis]) / (to[axis] - from[axis]));
            if from[axis] != to[axis] {
                (enters, leaves) = (enters.max(first.min(second)), leaves.min(first.max(second)));
            } else if !(low[axis]..=high[axis]).contains(&from[axis]) {
                leaves = 0.0;
            }
        }
        let at = |share: f64| {
            if share == 1.0 { *to } else { [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share) }
        };
        match stretches.last_mut().filter(|stretch| stretch.last() == Some(&at(enters))) {
            _ if enters >= leaves => {}
            Some(stretch) => stretch.push(at(leaves)),
            None => stretches.push(vec![at(enters), at(leaves)]),
        }
    }
    stretches
}
