//! The default search among many candidates, of which almost none can win.
//!
//! One survey scores every candidate in every slot of the design, by matrix products. The best few for each slot, and
//! some that are drawn by their gains, make a shortlist on which swaps are cheap. Surveys and swaps take turns until a
//! survey finds nothing, which proves the same local optimum that a sweep over all candidates does.

use super::clock::Clock;
use super::walk::{Found, NO_COST, Preference, Walk};
use super::{LocalOptimum, perturb, swap};
use crate::Result;
use crate::base::budgets;
use crate::base::random::{Purpose, Stream, stream};
use crate::design::SearchThresholds;
use crate::design::rules::packing;
use crate::design::rules::selection::Selection;
use rand::RngExt;

/// How many candidates are listed for each slot. One more for each is drawn, and then so many others.
const LISTED: usize = 16;
const DRAWN: usize = 64;

/// The local search takes no more turns after this much work. The first gains most, and validation repeats it often.
const ROUGH_WORK: f64 = 8.0 * budgets::INSTANT;

/// Perturbations may take as much work as so many surveys, on top of their budget.
const PERTURBING_SURVEYS: f64 = 3.0;

/// The fewest and the most shortlists that are perturbed on.
const TURNS: (usize, usize) = (3, 8);

/// About the length of a shortlist for so many sensors.
fn length(sensors: usize) -> usize {
    sensors * (2 + LISTED) + DRAWN
}

/// Whether a shortlist for so many `sensors` leaves out enough of the `candidates`.
pub(crate) fn is_short(sensors: usize, candidates: usize, thresholds: SearchThresholds) -> bool {
    candidates > thresholds.shortlisted.max(2 * length(sensors))
}

/// Whether shortlists serve the problem of `walk`. A survey tells too little of the worst samples, of failures, and
/// of groups that must be opened as a whole.
pub(super) fn serves(walk: &Walk) -> bool {
    let (objective, rules) = (walk.objective, walk.selection.rules);
    objective.aggregate.is_mean()
        && objective.failures == 0
        && rules.groups.iter().all(|group| group.fee == 0.0)
        && is_short(most_sensors(walk), rules.free.len(), objective.problem.thresholds)
}

/// Whether they serve it, and swaps among all candidates would take long. Perturbations find more among all.
pub(super) fn is_needed(walk: &Walk) -> bool {
    serves(walk)
        && walk.objective.survey_work(most_sensors(walk)) > walk.objective.problem.thresholds.survey_work
}

fn most_sensors(walk: &Walk) -> usize {
    Selection::new(walk.selection.rules, walk.selection.count).most_sensors()
}

/// A good design, unless tight spacing leaves none on the first shortlist. Only a stop before that is an error.
pub(super) fn search(walk: &mut Walk, clock: &Clock) -> Result<Option<LocalOptimum>> {
    let pool = walk.objective.aggregate.pool;
    let mut random = stream(0, walk.selection.count, Purpose::Search);
    let Some(mut best) = pool.interruptibly(|| start(walk, &mut random))? else { return Ok(None) };
    let greedy_order = best.sensors.clone();
    while swap_once(walk, &mut best, &mut random, clock)? && walk.work() < ROUGH_WORK {}
    Ok(Some(LocalOptimum { found: best, greedy_order }))
}

/// One survey, and the swaps on its shortlist. Returns whether `best` improved.
fn swap_once(walk: &mut Walk, best: &mut Found, random: &mut Stream, clock: &Clock) -> Result<bool> {
    let mut sites = Vec::new();
    Ok(!clock.expired()?
        && shortlist(walk, best, random, &mut sites)?
        && improve_on(&sites, walk, best, |walk| swap::descend(walk, clock))?)
}

/// The greedy design on a first shortlist.
fn start(walk: &mut Walk, random: &mut Stream) -> Result<Option<Found>> {
    let (rules, count) = (walk.selection.rules, walk.selection.count);
    let pool = walk.objective.aggregate.pool;
    walk.selection.set(&[]);
    let gains = walk.survey()?;
    let mut sites = packing::feasible_design(rules, count, &|| pool.local_checkpoint())?;
    sites.extend(additions(&walk.selection, &gains, length(most_sensors(walk)), random));
    let nothing = || Found { sensors: Vec::new(), value: -1.0 };
    let mut best = nothing();
    for preference in [Preference::Gain].into_iter().chain(rules.budget.map(|_| Preference::GainPerCost)) {
        improve_on(&sites, walk, &mut best, |walk| {
            walk.selection.set(&[]);
            if walk.fill(preference, &[])? { walk.found() } else { Ok(nothing()) }
        })?;
    }
    Ok(Some(best).filter(|best| !best.sensors.is_empty()))
}

/// Improves on `best` by perturbations, and leaves it where no swap helps.
pub(super) fn polish(walk: &mut Walk, best: &mut Found, random: &mut Stream, clock: &Clock) -> Result<()> {
    // On a shortlist, twice its share of the budget buys more perturbations than the whole does among all candidates.
    let share = length(best.sensors.len()) as f64 / walk.selection.rules.free.len() as f64;
    let survey = walk.objective.survey_work(best.sensors.len());
    let effort = budgets::EFFORT * (2.0 * share).min(1.0) + PERTURBING_SURVEYS * survey;
    let turns = ((0.5 * effort / survey) as usize).clamp(TURNS.0, TURNS.1);
    let mut sites = Vec::new();
    let mut current = best.clone();
    for _ in 0..turns {
        if clock.expired()? {
            return Ok(());
        }
        shortlist(walk, &current, random, &mut sites)?;
        let improved = improve_on(&sites, walk, &mut current, |walk| {
            let found = swap::descend(walk, clock)?;
            perturb::search(walk, found, effort / turns as f64, random, clock)
        })?;
        best.improve(walk.objective, current.clone());
        // A shortlist favours the design that it was made for, so a very different one needs a new start.
        if !improved && let Some(fresh) = start(walk, random)? {
            current = fresh;
        }
    }
    while swap_once(walk, best, random, clock)? {}
    Ok(())
}

/// Sets `sites` to the shortlist for `design`. Returns whether a move may improve that.
fn shortlist(walk: &mut Walk, design: &Found, random: &mut Stream, sites: &mut Vec<usize>) -> Result<bool> {
    let objective = walk.objective;
    walk.selection.set(&design.sensors);
    let survey = walk.survey()?;
    let mut planes = survey.chunks_exact(objective.planes.width);
    let gains = planes.next().unwrap_or_default();
    let selection = &mut walk.selection;
    let slots = selection.movable().to_vec();
    *sites = additions(selection, gains, slots.len() + DRAWN, random);
    let mut is_open = selection.rules.budget.is_some();
    for (&sensor, gains) in slots.iter().zip(planes) {
        selection.remove(sensor);
        let listed = leaders(gains, LISTED, |v| v != sensor && selection.is_completed_by(v));
        is_open |= listed.first().is_some_and(|v| gains[*v] > gains[sensor] + objective.tie(design.value));
        sites.extend(listed);
        selection.add(sensor);
    }
    Ok(is_open)
}

/// About `count` free candidates by their `gains`, and under a budget also by their gains per cost: the best, and many
/// more that are drawn with chances in proportion.
fn additions(selection: &Selection, gains: &[f64], count: usize, random: &mut Stream) -> Vec<usize> {
    let rules = selection.rules;
    let gains = &gains[..rules.candidates.count];
    let per_cost =
        |_| Vec::from_iter(gains.iter().enumerate().map(|(v, gain)| gain / rules.cost(v).max(NO_COST)));
    let scores = Vec::from_iter([gains.to_vec()].into_iter().chain(rules.budget.map(per_cost)));
    let is_open = |v: usize| rules.is_free[v] && !selection.contains(v);
    let mut sites = Vec::new();
    for own in &scores {
        // Efraimidis and Spirakis, "Weighted random sampling with a reservoir", Information Processing Letters 97, 2006.
        let keys = Vec::from_iter(own.iter().map(|score| score.max(0.0) / -random.random::<f64>().ln()));
        sites.extend(leaders(own, LISTED, is_open));
        sites.extend(leaders(&keys, count / scores.len(), is_open));
    }
    sites
}

/// The `count` accepted candidates with the highest `scores`, from the highest down.
fn leaders(scores: &[f64], count: usize, accept: impl Fn(usize) -> bool) -> Vec<usize> {
    let mut leaders: Vec<usize> = Vec::new();
    let mut floor = f64::NEG_INFINITY;
    for (v, &score) in scores.iter().enumerate() {
        if score > floor && accept(v) {
            leaders.insert(leaders.partition_point(|u| scores[*u] >= score), v);
            leaders.truncate(count);
            floor = leaders.get(count - 1).map_or(floor, |last| scores[*last]);
        }
    }
    leaders
}

/// Offers `best` what `search` makes of it, among its sensors and `sites`. Returns whether that was better.
fn improve_on(
    sites: &[usize],
    walk: &mut Walk,
    best: &mut Found,
    search: impl FnOnce(&mut Walk) -> Result<Found>,
) -> Result<bool> {
    let (objective, rules, count) = (walk.objective, walk.selection.rules, walk.selection.count);
    let mut sites = [sites, &best.sensors, &rules.fixed].concat();
    sites.sort_unstable();
    sites.dedup();
    let candidates = rules.candidates.select(&sites);
    let own_rules = rules.restricted(&sites, &candidates);
    let (found, work) = objective.restricted(&sites, |objective| {
        let mut own = Walk::new(objective, &own_rules, count);
        own.selection.set(&Vec::from_iter(best.sensors.iter().map(|v| sites.partition_point(|u| u < v))));
        Ok((search(&mut own)?, own.work()))
    })?;
    walk.spend(work);
    if found.value <= best.value + objective.tie(best.value) {
        return Ok(false);
    }
    let sensors = Vec::from_iter(found.sensors.iter().map(|place| sites[*place]));
    Ok(best.improve(objective, Found::new(objective, &sensors)?))
}
