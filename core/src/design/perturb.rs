//! The default search: swapping from both starts, then perturb-and-swap.

use super::clock::Clock;
use super::walk::{Found, Rank, Walk};
use super::{greedy, swap};
use crate::Result;
use crate::random::{Purpose, Stream, stream};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

/// The operations spent on perturbations: about half a second.
pub(super) const WORK: f64 = 3e9;

/// The most perturbations for each pair of a sensor and a candidate that could replace it.
const ROUNDS_PER_PAIR: usize = 12;

/// The walk starts anew after this many perturbations without progress.
const PATIENCE: usize = 300;

/// The most sensors that one perturbation moves.
const STRENGTH: u32 = 5;

/// A worse design is taken on with a chance that falls by e over this share of a sensor's mean worth.
const TEMPERATURE: f64 = 0.02;

/// The better of swapping from the greedy design and from leverage scores.
pub(super) fn both_starts(walk: &mut Walk, clock: &Clock) -> Result<Found> {
    greedy::search(walk)?;
    let mut best = swap::descend(walk, clock)?;
    best.improve(walk.objective, swap::search(walk, clock)?);
    Ok(best)
}

/// Improves on `best` by an iterated local search that spends `work`.
pub(super) fn search(walk: &mut Walk, mut best: Found, seed: u64, work: f64, clock: &Clock) -> Result<Found> {
    let (objective, rules) = (walk.objective, walk.selection.rules);
    let movable = (best.sensors.len() - rules.fixed.len()).max(usize::from(rules.budget.is_some()));
    let rounds = ROUNDS_PER_PAIR * movable * rules.free.len().saturating_sub(movable);
    let (limit, mut random) = (walk.work() + work, stream(seed, walk.selection.count, Purpose::Search));
    walk.selection.set(&best.sensors);
    let mut slots = walk.selection.movable().to_vec();
    let temperature = TEMPERATURE * slots.iter().map(|v| walk.loss(*v)).sum::<f64>() / movable as f64;
    let (mut current, mut record, mut idle) = (best.clone(), best.value, 0);
    for _ in 0..rounds {
        if walk.work() > limit || clock.expired()? {
            break;
        }
        walk.selection.set(&current.sensors);
        idle += 1;
        let anew = idle > PATIENCE;
        let strength = if anew { movable } else { random.random_range(1..=STRENGTH) as usize };
        if !perturb(walk, strength, &mut slots, &mut random)? {
            idle %= PATIENCE + 1;
            continue;
        }
        settle(walk, &mut slots, &mut random)?;
        let value = walk.value();
        let is_new = || {
            !(best.sensors.len() == walk.selection.sensors().len()
                && best.sensors.iter().all(|v| walk.selection.contains(*v)))
        };
        if value > best.value + objective.tie(value) - objective.rounding && is_new() {
            best.improve(objective, walk.found()?);
        }
        if anew || value > record + 1e-9 * record.abs() {
            (record, idle) = (value, 0);
        }
        if anew || value >= current.value + temperature * random.random::<f64>().ln() {
            walk.selection.sensors().clone_into(&mut current.sensors);
            current.value = value;
        }
    }
    walk.selection.set(&best.sensors);
    swap::descend(walk, clock)
}

/// Forces random candidates in, or throws random sensors out, and refills. Returns whether the result is
/// feasible.
fn perturb(walk: &mut Walk, strength: usize, banned: &mut Vec<usize>, random: &mut Stream) -> Result<bool> {
    let rules = walk.selection.rules;
    let intrude = strength > STRENGTH as usize || random.random();
    banned.clear();
    for _ in 0..strength {
        if intrude {
            let outsider =
                (0..64).filter_map(|_| rules.free.choose(random)).find(|v| !walk.selection.contains(**v));
            if let Some(&v) = outsider {
                walk.intrude(v, |_, _| random.random());
            }
        } else if let Some(&v) = walk.selection.movable().choose(random) {
            walk.selection.remove(v);
            banned.push(v);
        }
    }
    let rank = if rules.budget.is_some() && random.random() { Rank::GainPerCost } else { Rank::Gain };
    walk.fill(rank, banned)?;
    walk.fill(rank, &[])
}

/// Swaps, in random order of slots, until every slot has kept its sensor once.
fn settle(walk: &mut Walk, slots: &mut Vec<usize>, random: &mut Stream) -> Result<()> {
    walk.selection.movable().clone_into(slots);
    slots.shuffle(random);
    let mut unchanged = 0;
    // The cap guards against cycles of rounding errors.
    for turn in 0..16 * slots.len() {
        crate::stop::check()?;
        let slot = turn % slots.len();
        let sensor = walk.exchange(slots[slot])?;
        unchanged = if std::mem::replace(&mut slots[slot], sensor) == sensor { unchanged + 1 } else { 1 };
        if unchanged == slots.len() {
            break;
        }
    }
    // Under a budget, swaps may have freed some money.
    walk.fill(Rank::Gain, &[]).map(drop)
}
