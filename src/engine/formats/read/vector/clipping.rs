//! Clips the features of a file to a box.

use super::feature::{Feature, FeatureSet};
use crate::city::Origin;
use crate::error::{Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::{Extent, Position};
use crate::formats::read::clip::Clip;

pub(super) fn clip_features(layer: &mut FeatureSet, clip: Clip) -> Result<()> {
    let (Clip::Own([west, south, east, north]) | Clip::Degrees([west, south, east, north])) = clip;
    require!(west < east && south < north, "the box is the wrong way round. Give west, south, east and north");
    let mut corners = vec![[west, south], [east, south], [east, north], [west, north]];
    if let (Clip::Degrees(_), Some(crs)) = (clip, layer.crs.filter(|&crs| crs != Crs::WGS84)) {
        require!(crs != Crs::Local, "a file in local metres has no degrees. Give the box with --bbox");
        let origin = Some(Origin::new((west + east) / 2.0, (south + north) / 2.0)?);
        let (from, to) = (Projection::new(Crs::WGS84, origin)?, Projection::new(crs, origin)?);
        corners = corners.into_iter().map(|corner| to.out_of_frame(from.to_frame(corner)?)).collect::<Result<_>>()?;
    }
    let area = Extent::around(corners);
    let Extent { min: low, max: high } = Extent::around(layer.features.iter().flat_map(Feature::positions));
    let keeps = |feature: &mut Feature| {
        feature.lines = feature.lines.iter().flat_map(|line| inside(line, area)).collect();
        feature.polygons.retain(|rings| Extent::around(rings.iter().flatten().copied()).intersects(area));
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

/// The stretches of a line within a box, by the method of Liang and Barsky.
fn inside(line: &[Position], Extent { min: low, max: high }: Extent) -> Vec<Vec<Position>> {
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
