use super::{Fixture, l_shape, plot, rectangle, whole_metres};
use crate::geometry::{Plot, Vector};
use crate::parks::sampling::{Sample, SampleOptions, Spacing};

const MARGIN_MM: f64 = 2_000.0;

fn sample(plot: &Plot, spacing: Spacing, mirrors: [bool; 2]) -> Vec<Sample> {
    let fixture = Fixture::new("Park --> select { Lawn }", plot);
    fixture.scope().sample(&SampleOptions { spacing, margin: MARGIN_MM, mirrors }).unwrap()
}

fn distance_to_nearest(samples: &[Sample], at: Vector) -> f64 {
    samples.iter().map(|sample| (sample.at - at).length()).fold(f64::MAX, f64::min)
}

#[test]
fn a_count_is_distributed_in_proportion_to_area() {
    let samples = sample(&l_shape(), Spacing::Count(200), [false; 2]);
    assert_eq!(samples.len(), 200);
    assert!(samples.iter().all(|sample| l_shape().polygon().clearance(sample.at.point()) >= MARGIN_MM - 1.0));
    // Inside the margin, each arm has 48 × 36 m of the 4,896 m², and so should get about 71 points.
    let east = samples.iter().filter(|sample| sample.at.x > 40_000.0).count();
    let north = samples.iter().filter(|sample| sample.at.y > 40_000.0).count();
    assert!((65..=77).contains(&east) && (65..=77).contains(&north), "{east}, {north}");
}

#[test]
fn a_poisson_disk_sample_has_no_close_pairs_and_no_large_gaps() {
    let samples = sample(&rectangle(), Spacing::Radius(5_000.0), [false; 2]);
    for (index, sample) in samples.iter().enumerate() {
        assert!(distance_to_nearest(&samples[..index], sample.at) >= 4_999.9);
    }
    for (x, y) in (5..=75).flat_map(|x| (5..=35).map(move |y| (x, y))) {
        assert!(distance_to_nearest(&samples, Vector::new(x.into(), y.into()) * 1e3) < 7_500.0, "{x}, {y}");
    }
}

#[test]
fn a_single_point_is_at_the_centre() {
    let samples = sample(&rectangle(), Spacing::Count(1), [false; 2]);
    assert_eq!(Vec::from_iter(samples.iter().map(|sample| whole_metres(sample.at))), [(40, 20)]);
}

#[test]
fn a_margin_that_leaves_no_room_gives_no_points() {
    let strip = plot(&[(0, 0), (80, 0), (80, 3), (0, 3)]);
    for spacing in [Spacing::Count(1), Spacing::Count(9), Spacing::Radius(1_000.0)] {
        assert!(sample(&strip, spacing, [false; 2]).is_empty());
    }
}

#[test]
fn a_symmetric_sample_keeps_its_count_and_mirror_images_share_a_key() {
    for mirrors in [[true, false], [false, true], [true, true]] {
        for count in 8..12 {
            let samples = sample(&rectangle(), Spacing::Count(count), mirrors);
            assert_eq!(samples.len(), count, "{mirrors:?}");
            for Sample { at, key, .. } in &samples {
                let has_image =
                    |image: Vector| samples.iter().any(|other| other.key == *key && (other.at - image).length() < 1.0);
                assert!(!mirrors[0] || has_image(Vector::new(80_000.0 - at.x, at.y)), "{count} {mirrors:?}");
                assert!(!mirrors[1] || has_image(Vector::new(at.x, 40_000.0 - at.y)), "{count} {mirrors:?}");
            }
        }
    }
}
