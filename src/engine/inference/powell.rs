//! Minimises a function with Powell's conjugate direction method, which does not need derivatives.

const MAX_ITERATIONS: usize = 4;
const INITIAL_STEP: f64 = 0.12;
const MAX_BRACKETING_STEPS: usize = 6;
const GOLDEN_SECTION_STEPS: usize = 5;
/// 2 − φ, where φ is the golden ratio.
const GOLDEN_SECTION: f64 = 0.381_966;

/// A point and the value of the cost function there.
#[derive(Clone, Copy)]
pub(super) struct Evaluation<T> {
    pub at: T,
    pub cost: f64,
}

/// Returns the best point that was found. The search stops early if the cost falls to `target_cost`.
pub(super) fn minimise<const N: usize>(
    start: [f64; N],
    target_cost: f64,
    cost: &mut impl FnMut([f64; N]) -> f64,
) -> Evaluation<[f64; N]> {
    let mut directions: [[f64; N]; N] =
        std::array::from_fn(|index| std::array::from_fn(|axis| if axis == index { INITIAL_STEP } else { 0.0 }));
    let mut best = Evaluation { at: start, cost: cost(start) };
    for _ in 0..MAX_ITERATIONS {
        let before = best;
        let (mut best_direction, mut max_decrease) = (0, 0.0);
        for (index, &direction) in directions.iter().enumerate() {
            if best.cost <= target_cost {
                return best;
            }
            let previous_cost = best.cost;
            best = line_search(best, direction, cost);
            if previous_cost - best.cost > max_decrease {
                (best_direction, max_decrease) = (index, previous_cost - best.cost);
            }
        }
        if best.cost >= before.cost {
            break;
        }
        // The net displacement of this iteration replaces the direction that reduced the cost the most.
        directions[best_direction] = std::array::from_fn(|axis| best.at[axis] - before.at[axis]);
        best = line_search(best, directions[best_direction], cost);
    }
    best
}

/// Brackets a minimum along a line with increasing steps, and then narrows the bracket by golden-section search.
fn line_search<const N: usize>(
    start: Evaluation<[f64; N]>,
    direction: [f64; N],
    cost: &mut impl FnMut([f64; N]) -> f64,
) -> Evaluation<[f64; N]> {
    let point = |distance: f64| std::array::from_fn(|axis| start.at[axis] + distance * direction[axis]);
    let mut probe = |distance: f64| Evaluation { at: distance, cost: cost(point(distance)) };
    let (mut behind, mut best, mut ahead) = (probe(-1.0), Evaluation { at: 0.0, cost: start.cost }, probe(1.0));
    if behind.cost < ahead.cost {
        (behind, ahead) = (ahead, behind);
    }
    for _ in 0..MAX_BRACKETING_STEPS {
        if ahead.cost >= best.cost {
            break;
        }
        (behind, best, ahead) = (best, ahead, probe(ahead.at + 1.6 * (ahead.at - best.at)));
    }
    for _ in 0..GOLDEN_SECTION_STEPS {
        if (behind.at - best.at).abs() > (ahead.at - best.at).abs() {
            (behind, ahead) = (ahead, behind);
        }
        match probe(best.at + GOLDEN_SECTION * (ahead.at - best.at)) {
            better if better.cost < best.cost => (behind, best) = (best, better),
            worse => ahead = worse,
        }
    }
    Evaluation { at: point(best.at), cost: best.cost }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_minimum_of_a_narrow_diagonal_valley() {
        let [x, y] = minimise([0.0; 2], 0.0, &mut |[x, y]| 20.0 * (x - y).powi(2) + (x + y - 2.0).powi(2)).at;
        assert!((x - 1.0).abs() < 0.05 && (y - 1.0).abs() < 0.05, "{x}, {y}");
    }
}
