//! A design against random feasible ones.

use crate::Result;
use crate::base::budgets;
use crate::design::RandomDesigns;
use crate::design::objective::Objective;
use crate::design::rules::{Rules, draw};
use crate::design::searches::searcher::Solution;

/// How many random designs every result is compared with, and the fewest where that is too much work.
const DRAWS: usize = 200;
const FEWEST_DRAWS: usize = 5;

/// Under failures designs cannot be valued in batches, and each takes many times as long.
const DRAWS_UNDER_FAILURES: usize = 50;

/// No draw counts as a tie that differs from the design by more than this share.
const WIDEST_TIE: f64 = 1e-6;

/// How random designs under the same count compare with `solution`.
pub(crate) fn compare(
    objective: &Objective,
    rules: &Rules,
    seed: u64,
    solution: &Solution,
) -> Result<RandomDesigns> {
    let value = solution.found.value;
    let affordable = budgets::DIAGNOSTIC / objective.value_work(solution.found.sensors.len());
    let most = if objective.failures > 0 { DRAWS_UNDER_FAILURES } else { DRAWS };
    let draws = (affordable as usize).clamp(FEWEST_DRAWS, most);
    let checkpoint = || objective.aggregate.pool.local_checkpoint();
    let mut values = objective.values(&draw::designs(rules, seed, solution.count, draws, &checkpoint)?)?;
    // A draw that is as good as the design differs from it by rounding alone.
    let tie = objective.tie(value) + objective.rounding.min(WIDEST_TIE * value);
    for other in &mut values {
        if (*other - value).abs() <= tie {
            *other = value;
        }
    }
    values.sort_by(f64::total_cmp);
    Ok(RandomDesigns {
        count: draws,
        min: values[0],
        median: 0.5 * (values[(draws - 1) / 2] + values[draws / 2]),
        max: values[draws - 1],
        beaten: values.iter().filter(|other| **other < value).count(),
        tied: values.iter().filter(|other| **other == value).count(),
    })
}
