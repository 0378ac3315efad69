//! The standard greedy search, and the start from leverage scores.

use super::objective::Objective;
use super::packing;
use super::walk::{Found, Rank, Walk};
use crate::Result;

/// The distances that a step may compute to keep out of dead ends.
const LOOKAHEAD_WORK: usize = 20_000_000;

/// Adds the sensor that gains most, one at a time. Under a budget it also tries gain per cost, and keeps
/// the better: either rule alone can be arbitrarily bad.
pub(super) fn search(walk: &mut Walk) -> Result<Found> {
    construct(walk, Rank::Gain)?;
    let mut best = walk.found()?;
    if walk.selection.rules.budget.is_some() {
        construct(walk, Rank::GainPerCost)?;
        best.improve(walk.objective, walk.found()?);
        walk.selection.set(&best.sensors);
    }
    Ok(best)
}

/// Takes the candidates of highest leverage, highest first.
pub(super) fn leverage_start(walk: &mut Walk) -> Result<()> {
    let rules = walk.selection.rules;
    let mean_cost = rules.free.iter().map(|v| rules.cost(*v)).sum::<f64>() / rules.free.len() as f64;
    let affordable = if mean_cost > 0.0 { (rules.spending_limit() / mean_cost) as usize } else { usize::MAX };
    let scores = leverage(walk.objective, walk.selection.count.min(affordable.max(1)));
    construct(walk, Rank::Scores(&scores))
}

/// The squared row norms of the `leading` first eigenvectors, summed over readings and samples.
fn leverage(objective: &Objective, leading: usize) -> Vec<f64> {
    let mut scores = vec![0.0; objective.shape.order()];
    for sample in &objective.samples {
        for j in 0..leading.min(sample.hessian.values.len()) {
            scores
                .iter_mut()
                .zip(sample.hessian.vectors.col_as_slice(j))
                .for_each(|(score, u)| *score += u * u);
        }
    }
    scores.chunks_exact(objective.shape.readings).map(|readings| readings.iter().sum()).collect()
}

/// Builds a feasible design from nothing, in the order of `rank`.
pub(super) fn construct(walk: &mut Walk, rank: Rank) -> Result<()> {
    walk.selection.set(&[]);
    if walk.fill(rank, &[])? {
        return Ok(());
    }
    // Spacing led to a dead end. Start again, and take a sensor only if a feasible design is known to hold it.
    let (rules, count) = (walk.selection.rules, walk.selection.count);
    let mut witness = packing::feasible_design(rules, count)?;
    let order = packing::sweep_order(rules, 0);
    let tries = (LOOKAHEAD_WORK / (order.len() * count + 1)).clamp(1, 32);
    let (mut banned, mut failures) = (vec![false; rules.candidates.count], 0);
    walk.selection.set(&[]);
    while !walk.selection.is_complete() {
        let Some(v) = walk.next(rank, |v| (failures < tries && !banned[v]) || witness.contains(&v))? else {
            walk.selection.set(&witness);
            break;
        };
        if !witness.contains(&v) {
            let completed = |kept: &[usize]| {
                let mut trial = walk.selection.clone();
                trial.add(v);
                let found = packing::complete(&mut trial, kept) || packing::complete(&mut trial, &order);
                found.then(|| trial.sensors().to_vec())
            };
            let Some(design) = completed(&witness).or_else(|| completed(&[])) else {
                (banned[v], failures) = (true, failures + 1);
                continue;
            };
            witness = design;
        }
        walk.selection.add(v);
        failures = 0;
    }
    walk.fill(rank, &[]).map(drop)
}
