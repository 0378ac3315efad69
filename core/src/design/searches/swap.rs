//! The swapping greedy search: for each slot `t` in turn, put `argmax over v of f(S - s_t + v)` there, until no slot
//! changes. It starts from the candidates of highest leverage.
//!
//! See Wu, Chen and Ghattas, "A fast and scalable computational framework for large-scale and high-dimensional
//! Bayesian optimal experimental design", SIAM/ASA Journal on Uncertainty Quantification 11 (2023). Under a budget
//! we add the moves of [`trade`].

use super::clock::Clock;
use super::walk::{Found, Preference, Walk};
use super::{greedy, trade};
use crate::Result;
use crate::design::algebra::lanes::{add_product, axpy, vectorised};
use crate::design::objective::Objective;

/// The paper's search.
pub(super) fn search(walk: &mut Walk, clock: &Clock) -> Result<Found> {
    let rules = walk.selection.rules;
    let mean_cost = walk.selection.least_costs(&rules.free).iter().sum::<f64>() / rules.free.len() as f64;
    let affordable = if mean_cost > 0.0 { (rules.spending_limit() / mean_cost) as usize } else { usize::MAX };
    let objective = walk.objective;
    objective.aggregate.pool.interruptibly(|| {
        let scores = leverage(objective, walk.selection.count.min(affordable.max(1)))?;
        greedy::construct(walk, Preference::Scores(&scores))
    })?;
    descend(walk, clock)
}

/// The squared row norms of the `leading` first eigenvectors, summed over readings, in the mean over the samples.
fn leverage(objective: &Objective, leading: usize) -> Result<Vec<f64>> {
    let Objective { problem, aggregate, planes, .. } = objective;
    let mut scores = Vec::new();
    aggregate.weighted_sum(&aggregate.shares(), &mut scores, planes.candidates, |held, share, scores| {
        // A sample that serves only criteria of the goals may come without the Hessian's eigenvectors.
        let own = &problem.samples[held].hessian.vectors;
        let (vectors, planes) = if own.ncols() > 0 {
            (own, problem.planes())
        } else {
            (&*objective.terms[held][0].kernel.vectors, *planes)
        };
        let mut by_row = vec![0.0; planes.order()];
        vectorised(
            #[inline(always)]
            || {
                for j in 0..leading.min(vectors.ncols()) {
                    add_product(&mut by_row, 1.0, vectors.col_as_slice(j), vectors.col_as_slice(j));
                }
            },
        );
        axpy(scores, share, &planes.by_candidate(&by_row));
        Ok(())
    })?;
    Ok(scores)
}

/// Sweeps over the slots, in the selection's order, until no sensor changes.
pub(crate) fn descend(walk: &mut Walk, clock: &Clock) -> Result<Found> {
    let mut best = walk.found()?;
    let mut slots = walk.selection.movable().to_vec();
    loop {
        let mut changed = false;
        for slot in &mut slots {
            if clock.expired()? {
                break;
            }
            let sensor = walk.exchange(*slot)?;
            changed |= sensor != *slot;
            *slot = sensor;
        }
        // Each round must show a gain in fresh values, so rounding cannot keep the search going.
        if changed && best.improve(walk.objective, walk.found()?) {
            continue;
        }
        walk.selection.set(&best.sensors);
        if walk.selection.rules.budget.is_none() || !trade::round(walk, &mut best, clock)? {
            return Ok(best);
        }
        slots = walk.selection.movable().to_vec();
    }
}
