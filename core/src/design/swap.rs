//! The swapping greedy search, with trades of one sensor for several under a budget.

use super::clock::Clock;
use super::greedy;
use super::walk::{Found, Rank, Walk};
use crate::Result;

/// How many of the candidates outside the design try to buy their way in, in each round of trades.
const INTRUDERS: usize = 48;

/// The paper's search: swaps from the start that leverage scores give.
pub(super) fn search(walk: &mut Walk, clock: &Clock) -> Result<Found> {
    greedy::leverage_start(walk)?;
    descend(walk, clock)
}

/// Sweeps over the slots, in the selection's order, until no sensor changes.
pub(super) fn descend(walk: &mut Walk, clock: &Clock) -> Result<Found> {
    let mut best = walk.found()?;
    let mut slots = walk.selection.movable().to_vec();
    loop {
        let mut changed = false;
        for slot in &mut slots {
            if clock.expired()? {
                break;
            }
            let sensor = walk.exchange(*slot)?;
            changed |= std::mem::replace(slot, sensor) != sensor;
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
    let mut improved = settle(walk, best, Rank::Gain, &[])?;
    for sensor in best.sensors.split_at(rules.fixed.len()).1.to_vec() {
        if walk.selection.contains(sensor) && !clock.expired()? {
            walk.selection.remove(sensor);
            improved |= settle(walk, best, Rank::GainPerCost, &[sensor])?;
        }
    }
    walk.scan(None);
    let mut outsiders: Vec<usize> =
        rules.free.iter().copied().filter(|v| !walk.selection.contains(*v)).collect();
    outsiders.sort_by(|u, v| walk.gains[*v].total_cmp(&walk.gains[*u]));
    for v in outsiders.into_iter().take(INTRUDERS) {
        if !walk.selection.contains(v) && !clock.expired()? {
            let for_room = walk.selection.room() == 0;
            walk.intrude(v, |u, loss| if for_room { loss } else { loss / rules.cost(u).max(1e-150) });
            improved |= settle(walk, best, Rank::GainPerCost, &[])?;
        }
    }
    Ok(improved)
}

/// Fills the selection, keeps it if it beats `best`, and otherwise goes back to `best`.
fn settle(walk: &mut Walk, best: &mut Found, rank: Rank, banned: &[usize]) -> Result<bool> {
    let promising = walk.fill(rank, banned)? && walk.value() + walk.objective.rounding > best.value;
    let improved = promising && best.improve(walk.objective, walk.found()?);
    walk.selection.set(&best.sensors);
    Ok(improved)
}
