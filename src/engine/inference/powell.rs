//! Powell's method of conjugate directions, which needs no gradient.

const ROUNDS: usize = 4;
const FIRST_STEP: f64 = 0.12;
const MAX_STRIDES: usize = 6;
const NARROWINGS: usize = 5;
const GOLDEN: f64 = 0.381_966;

/// Stops early once the cost is down to `enough`. Returns the best point and its cost.
pub(super) fn minimise<const N: usize>(
    start: [f64; N],
    enough: f64,
    cost: &mut impl FnMut([f64; N]) -> f64,
) -> ([f64; N], f64) {
    let mut directions: [[f64; N]; N] =
        std::array::from_fn(|own| std::array::from_fn(|axis| if axis == own { FIRST_STEP } else { 0.0 }));
    let mut best = (start, cost(start));
    for _ in 0..ROUNDS {
        let (before, mut steepest) = (best, (0, 0.0));
        for (index, &direction) in directions.iter().enumerate() {
            if best.1 <= enough {
                return best;
            }
            let was = best.1;
            best = along(best, direction, cost);
            if was - best.1 > steepest.1 {
                steepest = (index, was - best.1);
            }
        }
        if best.1 >= before.1 {
            break;
        }
        // The round's whole move takes the place of the direction that gave most of it.
        directions[steepest.0] = std::array::from_fn(|axis| best.0[axis] - before.0[axis]);
        best = along(best, directions[steepest.0], cost);
    }
    best
}

/// Strides until the cost rises on both sides, then narrows by golden sections.
fn along<const N: usize>(
    (from, first): ([f64; N], f64),
    direction: [f64; N],
    cost: &mut impl FnMut([f64; N]) -> f64,
) -> ([f64; N], f64) {
    let point = |distance: f64| std::array::from_fn(|axis| from[axis] + distance * direction[axis]);
    let mut probe = |distance: f64| (distance, cost(point(distance)));
    let (mut behind, mut best, mut ahead) = (probe(-1.0), (0.0, first), probe(1.0));
    if behind.1 < ahead.1 {
        (behind, ahead) = (ahead, behind);
    }
    for _ in 0..MAX_STRIDES {
        if ahead.1 >= best.1 {
            break;
        }
        (behind, best, ahead) = (best, ahead, probe(ahead.0 + 1.6 * (ahead.0 - best.0)));
    }
    for _ in 0..NARROWINGS {
        if (behind.0 - best.0).abs() > (ahead.0 - best.0).abs() {
            (behind, ahead) = (ahead, behind);
        }
        match probe(best.0 + GOLDEN * (ahead.0 - best.0)) {
            better if better.1 < best.1 => (behind, best) = (best, better),
            worse => ahead = worse,
        }
    }
    (point(best.0), best.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_valley_that_lies_across_the_axes() {
        let ([x, y], _) = minimise([0.0; 2], 0.0, &mut |[x, y]| 20.0 * (x - y).powi(2) + (x + y - 2.0).powi(2));
        assert!((x - 1.0).abs() < 0.05 && (y - 1.0).abs() < 0.05, "{x}, {y}");
    }
}
