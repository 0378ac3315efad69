//! The last stage of the default search: perturb a design, swap until no slot changes, and repeat.
//!
//! This is iterated local search (Lourenço, Martin and Stützle, "Iterated local search", Handbook of Metaheuristics,
//! 2003). The walk takes on a design that is worse by `d` with the chance `exp(-d / temperature)`.

use super::clock::Clock;
use super::swap;
use super::walk::{Found, Preference, Walk};
use crate::Result;
use crate::base::random::Stream;
use crate::design::rules::Rules;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

/// The most perturbations for each pair of a sensor and a candidate that could replace it.
const ROUNDS_PER_PAIR: usize = 12;

/// The walk starts anew after this many perturbations without progress.
const PATIENCE: usize = 300;

/// A rise by less than this share is no progress.
const PROGRESS: f64 = 1e-9;

/// The most sensors that one perturbation moves.
const STRENGTH: u32 = 5;

/// The temperature, as a share of a sensor's mean worth.
const TEMPERATURE: f64 = 0.02;

/// How often a candidate is drawn in the hope that it is not in the design.
const DRAWS: usize = 64;

/// The most sweeps after a perturbation. It guards against cycles of rounding errors.
const MOST_SWEEPS: usize = 16;

/// Improves on `best`, with about this much `work`.
pub(super) fn search(
    walk: &mut Walk,
    mut best: Found,
    work: f64,
    random: &mut Stream,
    clock: &Clock,
) -> Result<Found> {
    let objective = walk.objective;
    let rules = walk.selection.rules;
    let movable = (best.sensors.len() - rules.fixed.len()).max(usize::from(rules.budget.is_some()));
    let rounds = ROUNDS_PER_PAIR * movable * rules.free.len().saturating_sub(movable);
    let work_limit = walk.work() + work;
    walk.selection.set(&best.sensors);
    let losses = best.sensors[rules.fixed.len()..].iter().map(|v| walk.loss(*v));
    let temperature = TEMPERATURE * losses.sum::<Result<f64>>()? / movable as f64;

    let start_value = best.value;
    let mut current = best.clone();
    // The best value since the walk last started anew, and the rounds since that.
    let mut record = best.value;
    let mut idle = 0;
    for _ in 0..rounds {
        if walk.work() > work_limit || clock.expired()? {
            break;
        }
        walk.selection.set(&current.sensors);
        idle += 1;
        let anew = idle > PATIENCE;
        let strength = if anew { movable } else { random.random_range(1..=STRENGTH) as usize };
        if !perturb(walk, strength, random)? {
            idle %= PATIENCE + 1;
            continue;
        }
        settle(walk, clock, random)?;
        let value = walk.value()?;
        if value > best.value + objective.tie(value) - objective.rounding && !walk.selection.is(&best.sensors)
        {
            best.improve(objective, walk.found()?);
        }
        if anew || value > record + PROGRESS * record.abs() {
            record = value;
            idle = 0;
        }
        if anew || value >= current.value + temperature * random.random::<f64>().ln() {
            walk.selection.sensors().clone_into(&mut current.sensors);
            current.value = value;
        }
    }
    walk.selection.set(&best.sensors);
    // The design that it started from has been through the swaps already.
    if best.value > start_value { swap::descend(walk, clock) } else { Ok(best) }
}

/// Forces random candidates in, or throws random sensors out, and refills. Returns whether the result is
/// feasible.
fn perturb(walk: &mut Walk, strength: usize, random: &mut Stream) -> Result<bool> {
    let rules = walk.selection.rules;
    let forces_in = strength > STRENGTH as usize || random.random();
    let mut thrown_out = Vec::new();
    for _ in 0..strength {
        if forces_in {
            let mut draws = (0..DRAWS).filter_map(|_| rules.free.choose(random));
            if let Some(&v) = draws.find(|v| !walk.selection.contains(**v)) {
                walk.force_in(v, |_, _, _| random.random())?;
                let others = fellows(rules, v, random);
                let is_fellow = |u: usize| rules.group(u) == rules.group(v);
                for &u in others.iter().take(walk.selection.count) {
                    if !walk.selection.contains(u) && random.random() {
                        walk.force_in(u, |_, w, _| f64::from(is_fellow(w)) + random.random::<f64>())?;
                    }
                }
            }
        } else if let Some(&v) = walk.selection.movable().choose(random) {
            walk.selection.remove(v);
            thrown_out.push(v);
            let others = fellows(rules, v, random);
            walk.selection.remove_all(others);
            thrown_out.extend(others);
        }
    }
    let by_cost = rules.budget.is_some() && random.random();
    let preference = if by_cost { Preference::GainPerCost } else { Preference::Gain };
    walk.fill(preference, &thrown_out)?;
    walk.fill(preference, &[])
}

/// The candidates that move with `v`. Half the time these are its whole group, if that has a fee.
fn fellows<'a>(rules: &'a Rules, v: usize, random: &mut Stream) -> &'a [usize] {
    rules.group_with_fee(v).filter(|_| random.random()).map_or(&[], |group| &group.members)
}

/// Swaps, in random order of slots, until every slot has kept its sensor once.
fn settle(walk: &mut Walk, clock: &Clock, random: &mut Stream) -> Result<()> {
    let mut slots = walk.selection.movable().to_vec();
    slots.shuffle(random);
    let mut unchanged = 0;
    for turn in 0..MOST_SWEEPS * slots.len() {
        let slot = turn % slots.len();
        let sensor = walk.exchange(slots[slot])?;
        unchanged = if sensor == slots[slot] { unchanged + 1 } else { 1 };
        slots[slot] = sensor;
        if unchanged == slots.len() || clock.expired()? {
            break;
        }
    }
    // Under a budget, swaps may have freed some money.
    walk.fill(Preference::Gain, &[])?;
    Ok(())
}
