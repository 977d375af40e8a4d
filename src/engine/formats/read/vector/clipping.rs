//! Clips the features of a file to a box.

use super::feature::{Feature, FeatureSet, Remark};
use crate::city::Origin;
use crate::error::{Result, require};
use crate::formats::coordinates::crs::{Crs, Projection};
use crate::formats::coordinates::position::{Extent, Position};
use crate::formats::read::clip::Clip;

/// Clips lines to the box, and skips the polygons and features that are outside it.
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
    let Extent { min, max } =
        Extent::around(dataset.features.iter().chain(&dataset.buildings).flat_map(Feature::positions));
    let had_any = min[0] <= max[0];
    dataset.clip = Some(area);
    let (features, reserves) = (std::mem::take(&mut dataset.features), std::mem::take(&mut dataset.reserves));
    let outside = || Remark::new("outside the box", "");
    for mut feature in features {
        match clip_feature(&mut feature, area) {
            true => dataset.features.push(feature),
            false => dataset.skipped.push((outside(), feature)),
        }
    }
    for (cover, mut feature) in reserves {
        match clip_feature(&mut feature, area) {
            true => dataset.reserves.push((cover, feature)),
            false => dataset.skip_reserve(cover, outside(), feature),
        }
    }
    dataset.coastlines = dataset.coastlines.iter().flat_map(|line| clip_line(line, area)).collect();
    dataset.built_up_land.retain_mut(|feature| clip_feature(feature, area));
    let has_any = dataset.features.iter().any(|feature| feature.positions().next().is_some())
        || dataset.buildings.iter().any(|building| dataset.is_in_box(building));
    require!(
        !had_any || has_any,
        "nothing lies in the box. The data extends from ({}, {}) to ({}, {})",
        min[0],
        min[1],
        max[0],
        max[1]
    );
    Ok(())
}

/// Clips a feature to a box. If all of it lies outside, it is left as it is, and the result is false.
fn clip_feature(feature: &mut Feature, area: Extent) -> bool {
    let touches = |rings: &Vec<Vec<Position>>| Extent::around(rings.iter().flatten().copied()).intersects(area);
    let contains = |position: &Position| Extent::around([*position]).intersects(area);
    if feature.lines.iter().flatten().chain(&feature.points).all(contains) && feature.polygons.iter().all(touches) {
        return true;
    }
    let lines: Vec<Vec<Position>> = feature.lines.iter().flat_map(|line| clip_line(line, area)).collect();
    if lines.is_empty() && !feature.polygons.iter().any(touches) {
        return false;
    }
    feature.lines = lines;
    feature.polygons.retain(touches);
    feature.changes.push(Remark::new("clipped to the box", ""));
    true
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
