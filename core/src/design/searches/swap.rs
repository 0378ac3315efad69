//! The swapping greedy search: for each slot `t` in turn, put `argmax over v of f(S - s_t + v)` there, until no slot
//! changes. It starts from the candidates of highest leverage.
//!
//! See Wu, Chen and Ghattas, "A fast and scalable computational framework for large-scale and high-dimensional
//! Bayesian optimal experimental design", SIAM/ASA Journal on Uncertainty Quantification 11 (2023). Under a budget
//! we add trades of one sensor for several, and of several for one.

use super::clock::Clock;
use super::greedy;
use super::walk::{Found, NO_COST, Preference, Walk};
use crate::Result;
use crate::design::algebra::lanes::{add_product, vectorised};
use crate::design::objective::Objective;

/// How many of the candidates outside the design try to buy their way in, in each round of trades.
const NEWCOMERS: usize = 48;

/// The paper's search.
pub(super) fn search(walk: &mut Walk, clock: &Clock) -> Result<Found> {
    let rules = walk.selection.rules;
    let mean_cost = rules.free.iter().map(|v| rules.cost(*v)).sum::<f64>() / rules.free.len() as f64;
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
    aggregate.weighted_sum(&aggregate.shares(), &mut scores, planes.order(), |held, share, scores| {
        // A sample that serves only criteria of the goals may come without the Hessian's eigenvectors.
        let own = &problem.samples[held].hessian.vectors;
        let vectors = if own.ncols() > 0 { own } else { &*objective.terms[held][0].kernel.vectors };
        vectorised(
            #[inline(always)]
            || {
                for j in 0..leading.min(vectors.ncols()) {
                    add_product(scores, share, vectors.col_as_slice(j), vectors.col_as_slice(j));
                }
            },
        );
        Ok(())
    })?;
    Ok(planes.by_candidate(&scores))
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
        if walk.selection.rules.budget.is_none() || !trade(walk, &mut best, clock)? {
            return Ok(best);
        }
        slots = walk.selection.movable().to_vec();
    }
}

/// Spends what is left, sells one sensor to buy several, and sells several to buy one. Returns whether
/// `best` improved.
fn trade(walk: &mut Walk, best: &mut Found, clock: &Clock) -> Result<bool> {
    let rules = walk.selection.rules;
    let mut improved = fill_or_revert(walk, best, Preference::Gain, &[])?;
    let movable = walk.selection.movable().to_vec();
    for sensor in movable {
        if walk.selection.contains(sensor) && !clock.expired()? {
            walk.selection.remove(sensor);
            improved |= fill_or_revert(walk, best, Preference::GainPerCost, &[sensor])?;
        }
    }
    walk.scan()?;
    let mut outsiders: Vec<usize> =
        rules.free.iter().copied().filter(|v| !walk.selection.contains(*v)).collect();
    outsiders.sort_by(|u, v| walk.gains[*v].total_cmp(&walk.gains[*u]));
    for v in outsiders.into_iter().take(NEWCOMERS) {
        if !walk.selection.contains(v) && !clock.expired()? {
            let lacks_room = walk.selection.room() == 0;
            walk.force_in(v, |u, loss| if lacks_room { loss } else { loss / rules.cost(u).max(NO_COST) })?;
            improved |= fill_or_revert(walk, best, Preference::GainPerCost, &[])?;
        }
    }
    Ok(improved)
}

/// Fills the selection, keeps it if it beats `best`, and otherwise goes back to `best`.
fn fill_or_revert(
    walk: &mut Walk,
    best: &mut Found,
    preference: Preference,
    banned: &[usize],
) -> Result<bool> {
    let is_feasible = walk.fill(preference, banned)?;
    let mut improved = false;
    if is_feasible && walk.value()? + walk.objective.rounding > best.value {
        improved = best.improve(walk.objective, walk.found()?);
    }
    walk.selection.set(&best.sensors);
    Ok(improved)
}
