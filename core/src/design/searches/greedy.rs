//! The standard greedy search: from the fixed sensors, add `argmax over v of f(S + v)` until the design is full.
//!
//! Where `f` is submodular and only the count constrains, this reaches at least `1 - 1/e` of the optimum (Nemhauser,
//! Wolsey and Fisher, "An analysis of approximations for maximizing submodular set functions I", Mathematical
//! Programming 14, 1978). Under a budget, choosing by gain and choosing by gain per cost can each be arbitrarily
//! bad, but the better of the two cannot (Leskovec, Krause, Guestrin, Faloutsos, VanBriesen and Glance,
//! "Cost-effective outbreak detection in networks", KDD 2007).

use super::walk::{Found, Preference, Walk};
use crate::Result;
use crate::base::budgets;
use crate::design::rules::packing;

/// The most candidates that a step tries before it takes one that is known to be safe.
const MOST_TRIES: usize = 32;

/// The greedy design. The walk ends there.
pub(super) fn search(walk: &mut Walk) -> Result<Found> {
    let pool = walk.objective.aggregate.pool;
    pool.interruptibly(|| construct(walk, Preference::Gain))?;
    let mut best = walk.found()?;
    if walk.selection.rules.budget.is_some() {
        if pool.unless_stopped(|| construct(walk, Preference::GainPerCost))?.is_some() {
            best.improve(walk.objective, walk.found()?);
        }
        walk.selection.set(&best.sensors);
    }
    Ok(best)
}

/// Builds a feasible design from nothing, in the order of `preference`.
pub(super) fn construct(walk: &mut Walk, preference: Preference) -> Result<()> {
    walk.selection.set(&[]);
    if !walk.fill(preference, &[])? {
        construct_with_lookahead(walk, preference)?;
    }
    Ok(())
}

/// For spacing that leads to dead ends: takes a sensor only if a feasible design, the witness, is known to hold it.
fn construct_with_lookahead(walk: &mut Walk, preference: Preference) -> Result<()> {
    let rules = walk.selection.rules;
    let count = walk.selection.count;
    let pool = walk.objective.aggregate.pool;
    let mut witness = packing::feasible_design(rules, count, &|| pool.local_checkpoint())?;
    let order = packing::sweep_order(rules, 0);
    let tries = (2 * budgets::INSTANT as usize / (order.len() * count + 1)).clamp(1, MOST_TRIES);
    let mut banned = vec![false; rules.candidates.count];
    let mut failures = 0;
    walk.selection.set(&[]);
    while !walk.selection.is_complete() {
        let Some(v) = walk.next(preference, |v| (failures < tries && !banned[v]) || witness.contains(&v))?
        else {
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
                banned[v] = true;
                failures += 1;
                continue;
            };
            witness = design;
        }
        walk.selection.add(v);
        failures = 0;
    }
    walk.fill(preference, &[])?;
    Ok(())
}
