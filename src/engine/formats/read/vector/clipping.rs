//! Clips the features of a file to a box.

use super::feature::{Feature, FeatureSet};
use crate::city::Origin;
use crate::error::{Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::{Extent, Position};
use crate::formats::read::clip::Clip;

/// Clips lines to the box, and removes the polygons and features that are outside it.
pub(super) fn clip_features(dataset: &mut FeatureSet, clip: Clip) -> Result<()> {
    let (Clip::Own([west, south, east, north]) | Clip::Degrees([west, south, east, north])) = clip;
    require!(
        west < east && south < north,
        "the box is the wrong way round. Specify its sides in the order west, south, east, north"
    );
    let mut corners = vec![[west, south], [east, south], [east, north], [west, north]];
    if let (Clip::Degrees(_), Some(crs)) = (clip, dataset.crs.filter(|&crs| crs != Crs::WGS84)) {
        require!(
            crs != Crs::Local,
            "a file in local coordinates cannot be clipped to a box in degrees. Specify the box (the `clip` option) in metres"
        );
        let origin = Some(Origin::new((west + east) / 2.0, (south + north) / 2.0)?);
        let (from, to) = (Projection::new(Crs::WGS84, origin)?, Projection::new(crs, origin)?);
        corners = corners.into_iter().map(|corner| to.from_local(from.to_local(corner)?)).collect::<Result<_>>()?;
    }
    let area = Extent::around(corners);
    let Extent { min, max } = Extent::around(dataset.features.iter().flat_map(Feature::positions));
    let clip_feature = |feature: &mut Feature| {
        feature.lines = feature.lines.iter().flat_map(|line| clip_line(line, area)).collect();
        feature.polygons.retain(|rings| Extent::around(rings.iter().flatten().copied()).intersects(area));
        feature.positions().next().is_some()
    };
    let had_any = !dataset.features.is_empty();
    dataset.features.retain_mut(clip_feature);
    dataset.reserves.retain_mut(|(_, feature)| clip_feature(feature));
    dataset.coastlines = dataset.coastlines.iter().flat_map(|line| clip_line(line, area)).collect();
    require!(
        !had_any || !dataset.features.is_empty(),
        "nothing lies in the box. The data extends from ({}, {}) to ({}, {})",
        min[0],
        min[1],
        max[0],
        max[1]
    );
    Ok(())
}

/// Returns the parts of a line that are inside a box, using the Liang–Barsky algorithm.
fn clip_line(line: &[Position], Extent { min, max }: Extent) -> Vec<Vec<Position>> {
    let mut parts: Vec<Vec<Position>> = Vec::new();
    for (from, to) in line.iter().zip(line.iter().skip(1)) {
        let (mut enters, mut leaves) = (0.0f64, 1.0f64);
        for axis in 0..2 {
            let [first, second] = [min, max].map(|corner| (corner[axis] - from[axis]) / (to[axis] - from[axis]));
            if from[axis] != to[axis] {
                (enters, leaves) = (enters.max(first.min(second)), leaves.min(first.max(second)));
            } else if !(min[axis]..=max[axis]).contains(&from[axis]) {
                leaves = 0.0;
            }
        }
        let at = |fraction: f64| {
            if fraction == 1.0 { *to } else { [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * fraction) }
        };
        match parts.last_mut().filter(|part| part.last() == Some(&at(enters))) {
            _ if enters >= leaves => {}
            Some(part) => part.push(at(leaves)),
            None => parts.push(vec![at(enters), at(leaves)]),
        }
    }
    parts
}
