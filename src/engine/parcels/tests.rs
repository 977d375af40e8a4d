use super::shape_metrics::ShapeMetrics;
use super::*;
use crate::geometry::{Plot, Point, Polygon};

fn land(metres: &[(i32, i32)]) -> Plot {
    let ring = metres.iter().map(|&(x, y)| Point::new(x * 1000, y * 1000)).collect();
    Plot::uniform(&Polygon::from_ring(ring), 8000).normalised()
}

fn rectangle(width: i32, depth: i32) -> Plot {
    land(&[(0, 0), (width, 0), (width, depth), (0, depth)])
}

fn obb() -> Style {
    Style { method: Method::Obb, ..Style::default() }
}

fn count(layout: &Layout, role: Role) -> usize {
    layout.pieces.iter().filter(|piece| piece.role == role).count()
}

fn areas_m2(layout: &Layout) -> Vec<f64> {
    layout.pieces.iter().map(|piece| piece.plot.area() / 1e6).collect()
}

fn assert_exact_partition(layout: &Layout) {
    let parts: i64 = layout.pieces.iter().map(|piece| piece.plot.polygon().doubled_area()).sum();
    assert_eq!(parts, layout.outline.polygon().doubled_area());
}

#[test]
fn lots_stay_within_the_limits() {
    for seed in 0..20 {
        let layout = subdivide(&rectangle(170, 64), &obb(), seed);
        assert_exact_partition(&layout);
        for piece in &layout.pieces {
            let metrics = ShapeMetrics::of(&piece.plot);
            assert!((200e6..=800e6).contains(&metrics.area), "{metrics:?}");
            assert!(metrics.obb.width >= 9e3 && metrics.front_width <= 26e3, "{metrics:?}");
        }
    }
}

#[test]
fn irregularity_spreads_the_areas() {
    let spread = |irregularity| {
        let areas = areas_m2(&subdivide(&rectangle(160, 60), &Style { irregularity, ..obb() }, 3));
        areas.iter().copied().fold(0.0, f64::max) - areas.iter().copied().fold(f64::MAX, f64::min)
    };
    assert_eq!(spread(0.0), 0.0);
    assert!(spread(1.0) > 250.0);
}

#[test]
fn street_access_decides_whether_parcels_are_landlocked() {
    let ell = land(&[(0, 0), (220, 0), (220, 90), (90, 90), (90, 240), (0, 240)]);
    let comb = land(&[(0, 0), (200, 0), (200, 150), (140, 150), (140, 60), (130, 60), (130, 150), (0, 150), (60, 70)]);
    for seed in 0..20 {
        for concave in [&ell, &comb] {
            let layout = subdivide(concave, &obb(), seed);
            assert_exact_partition(&layout);
            assert_eq!(count(&layout, Role::Lot), layout.pieces.len());
        }
        assert!(count(&subdivide(&ell, &Style { street_access: 0.0, ..obb() }, seed), Role::Interior) > 5);
    }
}

#[test]
fn a_small_hole_beside_a_large_one_does_not_prevent_subdivision() {
    let hole =
        |x: i32, y: i32, side: i32| land(&[(x, y), (x + side, y), (x + side, y + side), (x, y + side)]).polygon();
    for (x, y) in [(12, 12), (180, 12), (12, 180), (180, 180)] {
        let holes = [hole(x, y, 8), hole(50, 50, 100)].map(|hole| hole.rings[0].iter().rev().copied().collect());
        let rings = rectangle(200, 200).polygon().rings.into_iter().chain(holes).collect();
        let layout = subdivide(&Plot::uniform(&Polygon { rings }, 8000).normalised(), &obb(), 0);
        assert_exact_partition(&layout);
        assert!(!layout.fell_back && areas_m2(&layout).iter().all(|&area| area < 2_000.0), "{x}, {y}");
    }
}

#[test]
fn a_split_line_snaps_to_a_vertex_of_the_outline() {
    let kinked = land(&[(0, 0), (21, -1), (40, 0), (40, 25), (0, 25)]);
    let layout = subdivide(&kinked, &Style { irregularity: 0.0, ..obb() }, 0);
    assert_eq!(layout.pieces.len(), 2);
    assert!(layout.pieces.iter().all(|piece| piece.plot.polygon().points().any(|p| p == Point::new(21_000, -1_000))));
}

#[test]
fn a_tiny_hole_does_not_prevent_subdivision() {
    let mut holed = rectangle(120, 70).polygon();
    holed.rings.push([(0, 0), (3, 19), (21, 16), (18, -3)].map(|(x, y)| Point::new(50_000 + x, 30_000 + y)).into());
    for &method in Method::ALL.iter().filter(|&&method| method != Method::Park) {
        let layout = subdivide(&Plot::uniform(&holed, 8000), &Style { method, ..obb() }, 0);
        assert_exact_partition(&layout);
        assert!(count(&layout, Role::Lot) > 10 && !layout.fell_back, "{method:?}");
    }
}

#[test]
fn irregular_skeleton_lots_stay_within_the_width_limits() {
    for (seed, (min_width, max_width)) in (0..30).zip([(9.0, 26.0), (30.0, 40.0)].into_iter().cycle()) {
        let style = Style { irregularity: 1.0, min_width, max_width, max_area: 2000.0, ..Style::default() };
        for piece in subdivide(&rectangle(200, 80), &style, seed).pieces {
            let width = piece.plot.polygon().bounds().size().x / 1e3;
            assert!((min_width - 0.01..=max_width + 0.01).contains(&width), "{width} with seed {seed}");
        }
    }
}

#[test]
fn a_deep_block_keeps_an_open_core() {
    let layout = subdivide(&rectangle(500, 400), &obb(), 0);
    assert_exact_partition(&layout);
    let open: Vec<f64> = layout.pieces.iter().filter(|p| p.role == Role::Open).map(|p| p.plot.area() / 1e6).collect();
    assert_eq!(open, [430.0 * 330.0]);
    assert!(count(&layout, Role::Lot) > 75);
}

#[test]
fn medians_and_roundabout_islands_are_open() {
    let circle: Vec<(i32, i32)> = (0..16)
        .map(|i| libm::sincos(f64::from(i) * std::f64::consts::FRAC_PI_8))
        .map(|(y, x)| ((x * 22.0) as i32, (y * 22.0) as i32))
        .collect();
    for unbuildable in [rectangle(200, 5), land(&circle)] {
        let layout = subdivide(&unbuildable, &obb(), 0);
        assert_eq!((layout.pieces.len(), layout.pieces[0].role), (1, Role::Open));
    }
}

#[test]
fn refitting_reshapes_only_the_lots_at_a_moved_corner() {
    let before = subdivide(&rectangle(160, 60), &obb(), 5);
    let former = |piece: &ParcelShape| FormerParcel {
        is_established: false,
        restyled_from: None,
        keeps_shape: false,
        polygon: piece.plot.polygon(),
        role: piece.role,
        frontage: piece.plot.frontage(),
        area: piece.plot.area(),
        is_pinned: false,
        is_handmade: false,
        is_park: false,
        cover: None,
    };
    let formers: Vec<FormerParcel> = before.pieces.iter().map(former).collect();
    for corner in [(162, 62), (158, 58)] {
        let moved = land(&[(0, 0), (160, 0), corner, (0, 60)]);
        let after = refit_layout(&moved, &ReservedLand::default(), &obb(), 5, &formers).unwrap();
        assert_exact_partition(&after);
        assert_eq!(after.pieces.len(), formers.len());
        for piece in &after.pieces {
            let old = &formers[piece.former_index.unwrap()].polygon;
            let is_away = old.bounds().max.y < 60_000 && old.bounds().max.x < 160_000;
            assert_eq!(piece.plot.polygon() == *old, is_away);
        }
    }
}

#[test]
fn invalid_style_values_are_rejected() {
    let change = StyleChange { min_area: Some(900.0), ..StyleChange::default() };
    assert!(
        change.applied_to(&obb()).unwrap_err().to_string().contains("min_area is 900, which is more than max_area")
    );
    let change = StyleChange { irregularity: Some(f64::NAN), ..StyleChange::default() };
    assert!(change.applied_to(&obb()).unwrap_err().to_string().contains("irregularity is NaN"));
}
