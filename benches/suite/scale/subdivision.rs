//! Measures the speed of subdividing blocks into parcels in memory. `PLATBOOK_BENCH` calls this part `cutting`.

use std::time::Instant;

use geo::{Coord, Vector2DOps};
use platbook::{City, Entity, Kind, Method, Point, Polygon, Query, Style};
use rayon::prelude::*;
use symbios_tensor::{CityBlock, LotConfig, RoadGraph, extract_lots};

use super::print_row;
use crate::Outcome;

const GRID: u32 = 100;
const GRID_BLOCK_M: (f32, f32) = (100.0, 60.0);
/// Each measurement is the best of this many runs.
const RUNS: usize = 3;

pub fn run(city: &City) -> Outcome {
    let mut query = Query::default();
    query.kinds = vec![Kind::Block];
    let outline = |entity: &Entity| match entity {
        Entity::Block(block) if block.method() != Method::Roadside => without_lot_corners(&block.polygon()),
        _ => None,
    };
    let blocks: Vec<Polygon> = city.query(&query).iter().filter_map(outline).collect();
    for (method, name, target) in [(Method::Obb, "OBB", "1,000,000"), (Method::Skeleton, "the skeleton", "300,000")] {
        let mut style = Style::default();
        style.method = method;
        let [one, two] = [rate(&blocks, &style, 1)?, rate(&blocks, &style, 2)?];
        let target = format!("{target} parcels/s, and two threads 1.8 times one");
        print_row(
            &format!("Blocks to parcels with {name}"),
            &target,
            &format!("{two:.0}/s, {:.2} times", two / one),
            "",
        );
    }

    let (width, depth) = GRID_BLOCK_M;
    let corners = |block: u32| {
        [(0, 0), (1, 0), (1, 1), (0, 1)]
            .map(|(x, y)| ((block % GRID + x) as f32 * width, (block / GRID + y) as f32 * depth))
    };
    let ring =
        |block: u32| corners(block).into_iter().filter_map(|(x, y)| Point::from_metres(x.into(), y.into())).collect();
    let blocks: Vec<Polygon> = (0..GRID * GRID).filter_map(|block| Polygon::from_rings(vec![ring(block)])).collect();
    // Use the same limits as symbios-tensor, and ignore street access as it does.
    let (config, mut style) = (LotConfig::default(), Style::default());
    (style.method, style.min_area, style.max_area) =
        (Method::Obb, config.min_lot_area.into(), config.max_lot_area.into());
    (style.min_width, style.street_access, style.large_share) = (config.min_width.into(), 0.0, 0.0);

    let mut graph = RoadGraph::default();
    for block in 0..GRID * GRID {
        // symbios-tensor expects the corners in clockwise order.
        let perimeter = corners(block).into_iter().rev().map(|corner| graph.add_node(corner.into())).collect();
        graph.blocks.push(CityBlock { perimeter });
    }
    let mut heights = symbios_ground::HeightMap::new(128, 128, 100.0);
    let peer = best_rate(|| Ok(extract_lots(&graph, &mut heights, &config).len()))?;
    print_row(
        "OBB on a 100×100 grid, one thread",
        "As fast as symbios-tensor",
        &format!("{:.0} lots/s", rate(&blocks, &style, 1)?),
        &format!("symbios-tensor: {peer:.0} lots/s"),
    );
    Ok(())
}

/// Returns the number of parcels generated per second.
fn rate(blocks: &[Polygon], style: &Style, threads: usize) -> Outcome<f64> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    let count = |(seed, block): (usize, &Polygon)| style.subdivide(block, seed as u64).map(|parcels| parcels.len());
    best_rate(|| {
        Ok(pool.install(|| blocks.par_iter().enumerate().with_max_len(8).map(count).sum::<platbook::Result<usize>>())?)
    })
}

fn best_rate(mut work: impl FnMut() -> Outcome<usize>) -> Outcome<f64> {
    (0..RUNS).try_fold(0.0, |best: f64, _| {
        let started = Instant::now();
        Ok(best.max(work()? as f64 / started.elapsed().as_secs_f64()))
    })
}

/// Removes the nearly collinear vertices that lot lines added to a block, to recover its outline before subdivision.
fn without_lot_corners(outline: &Polygon) -> Option<Polygon> {
    const TOLERANCE_M: f64 = 0.012;
    let corners = |ring: &Vec<Point>| {
        let mut kept = vec![ring[0]];
        for (&point, next) in ring[1..].iter().zip(ring[2..].iter().chain(&ring[..1])) {
            let [previous, current, next] = [kept[kept.len() - 1], point, *next].map(Coord::from);
            let chord = next - previous;
            if chord.wedge_product(current - previous).abs() > TOLERANCE_M * chord.magnitude() {
                kept.push(point);
            }
        }
        kept
    };
    Polygon::from_rings(outline.rings().iter().map(corners).collect())
}
