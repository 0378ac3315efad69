//! Finds some feasible design, or proves that there is none.
//!
//! Counting settles this except under `min_distance`, where it is an independent-set problem. Sweeps are
//! tried first, then a random walk, and last a complete search with limited work.

use super::selection::Selection;
use super::{Checkpoint, Rules, none_exists, sensors};
use crate::base::budgets;
use crate::base::random::{Purpose, Stream, stream};
use crate::{Error, Result};
use rand::seq::IndexedRandom;

/// How many distances the random walk may compute, and so may the complete search.
const WORK: usize = 2 * budgets::BRIEF as usize / 3;

/// The most groups that a message names.
const MOST_NAMED: usize = 8;

/// The ways to sweep across a site: three orders of the axes, and two directions along each.
const SWEEPS: usize = 24;

/// A feasible design of `count` sensors (at most, under a budget), or the input error that names the conflict.
pub(crate) fn feasible_design(rules: &Rules, count: usize, checkpoint: Checkpoint) -> Result<Vec<usize>> {
    let mut selection = Selection::new(rules, count);
    if let Some(error) = count_conflict(&selection).or_else(|| budget_conflict(&selection)) {
        return Err(error);
    }
    let sweeps = if rules.too_near.is_some() { SWEEPS } else { 1 };
    let mut most = 0;
    let mut order = Vec::new();
    for direction in (0..sweeps).rev() {
        checkpoint()?;
        order = sweep_order(rules, direction);
        selection.set(&[]);
        if complete(&mut selection, &order) {
            return Ok(selection.sensors().to_vec());
        }
        most = most.max(selection.sensors().len());
    }
    let steps = (WORK / (count + 16)).min(2000 * order.len());
    if wander(&mut selection, steps, &mut stream(0, count, Purpose::Search), &mut most, checkpoint)? {
        return Ok(selection.sensors().to_vec());
    }
    selection.set(&[]);
    let mut work = 0;
    if backtrack(&mut selection, &order, &mut work, checkpoint)? {
        return Ok(selection.sensors().to_vec());
    }
    Err(spacing_error(rules, count, most, work))
}

/// The error for a spacing under which only `most` sensors were found to fit, with this much `work`.
fn spacing_error(rules: &Rules, count: usize, most: usize, work: usize) -> Error {
    let wanted = if rules.budget.is_some() { "design".into() } else { format!("set of {}", sensors(count)) };
    let keys = rules.named();
    let only_spacing = rules.budget.is_none() && rules.groups.is_empty();
    let hint = if only_spacing { format!(" ({most} were found to fit)") } else { String::new() };
    let advice = "Ask for fewer sensors or a shorter distance";
    if work <= WORK {
        return none_exists("min_distance", format!("no {wanted} meets {keys}{hint}. {advice}"));
    }
    let problem = format!(
        "no feasible design was found, though the search could not rule one out: it found no {wanted} that meets \
         {keys}{hint}. {advice}"
    );
    Error::input("design.min_distance", problem)
}

/// The conflict that counting sensors shows, if any.
fn count_conflict(start: &Selection) -> Option<Error> {
    let rules = start.rules;
    let wanted = sensors(start.count);
    let fixed = rules.fixed.len();
    if fixed > start.count {
        let reason =
            format!("`fixed` lists {fixed}, more than the {wanted} asked for; they count toward `sensors`");
        return Some(none_exists("fixed", reason));
    }
    let fewest = rules.fewest();
    if fewest > start.count {
        let lacking = (0..rules.groups.len()).filter(|g| start.lacks(*g) > 0).map(|g| &rules.groups[g]);
        let mut minima: Vec<String> =
            lacking.map(|group| format!("{} in \"{}\"", group.min, group.name)).collect();
        if minima.len() > MOST_NAMED {
            let others = minima.split_off(MOST_NAMED).len();
            minima.push(format!("and {others} more"));
        }
        let minima = minima.join(", ");
        let and_fixed = if fixed > 0 { " and `fixed`" } else { "" };
        let reason =
            format!("the minima ({minima}){and_fixed} need {fewest}, more than the {wanted} asked for");
        return Some(none_exists("group_limits", reason));
    }
    let usable = fixed + rules.free.len();
    if usable < fixed + start.needed() {
        let key = if rules.too_near.is_some() && fixed > 0 { "min_distance" } else { "forbidden" };
        let reason = format!("only {usable} candidates are left by {}, too few for {wanted}", rules.named());
        return Some(none_exists(key, reason));
    }
    if rules.most() < fixed + start.needed() {
        let reason = format!("the groups' maxima allow only {}, too few for {wanted}", rules.most());
        return Some(none_exists("group_limits", reason));
    }
    None
}

/// The conflict that adding up costs shows, if any.
fn budget_conflict(start: &Selection) -> Option<Error> {
    let rules = start.rules;
    let budget = rules.budget?;
    let reason = if start.spent() > rules.spending_limit() {
        format!("the `fixed` sensors cost {}, more than the budget of {budget}", decimal(start.spent()))
    } else if start.committed() > rules.spending_limit() {
        let cost = decimal(start.committed());
        format!("meeting `group_limits` costs at least {cost}, more than the budget of {budget}")
    } else if rules.fixed.is_empty() && !rules.free.iter().any(|v| start.admits(*v)) {
        format!("a budget of {budget} buys none of the candidates that may be chosen")
    } else {
        return None;
    };
    Some(none_exists("budget", reason))
}

/// A sum of costs, without its rounding error.
fn decimal(sum: f64) -> f64 {
    format!("{sum:.11e}").parse().unwrap_or(sum)
}

/// The free candidates, cheapest first and then across the site by one of the [`SWEEPS`].
pub(crate) fn sweep_order(rules: &Rules, direction: usize) -> Vec<usize> {
    let mut order = rules.free.clone();
    let key = |v: usize| {
        let sign = |k: usize| if direction >> k & 1 == 0 { 1.0 } else { -1.0 };
        let along =
            |k: usize| rules.too_near.map_or(0.0, |_| sign(k) * rules.points[v][(k + direction / 8) % 3]);
        [rules.cost(v), along(0), along(1), along(2)]
    };
    order.sort_by(|u, v| key(*u).partial_cmp(&key(*v)).unwrap_or(std::cmp::Ordering::Equal));
    order
}

/// Adds from `order` what the groups lack, and then what the count does. Returns whether that sufficed.
pub(crate) fn complete(selection: &mut Selection, order: &[usize]) -> bool {
    for for_groups in [true, false] {
        for &v in order {
            if selection.is_complete() {
                return true;
            }
            if (!for_groups || selection.wants(v)) && selection.admits(v) {
                selection.add(v);
            }
        }
    }
    selection.is_complete()
}

/// Tries one random candidate: adds it, or exchanges it for the one sensor in its way.
pub(crate) fn step(selection: &mut Selection, random: &mut Stream) {
    let rules = selection.rules;
    let Some(&v) = rules.free.choose(random).filter(|v| !selection.contains(**v)) else { return };
    let mut near = selection.movable().iter().filter(|u| rules.clash(**u, v));
    let leaving = match (near.next(), near.next()) {
        (None, _) if selection.has_place_for(v) => return selection.add(v),
        (None, _) => selection.movable().choose(random).copied(),
        (Some(&u), None) => Some(u),
        _ => None,
    };
    if let Some(u) = leaving {
        let needed = selection.needed();
        selection.remove(u);
        let fits = selection.has_place_for(v)
            && selection.needed() <= needed + usize::from(rules.budget.is_none() || selection.wants(v));
        selection.add(if fits { v } else { u });
    }
}

/// Shuffles sensors about until gaps open for the missing ones.
fn wander(
    selection: &mut Selection,
    steps: usize,
    random: &mut Stream,
    most: &mut usize,
    checkpoint: Checkpoint,
) -> Result<bool> {
    let shake_every = 8 * selection.rules.free.len() + 1;
    for index in 1..=steps {
        checkpoint()?;
        step(selection, random);
        *most = selection.sensors().len().max(*most);
        if selection.is_complete() {
            return Ok(true);
        }
        if let Some(&v) = selection.movable().choose(random).filter(|_| index % shake_every == 0) {
            selection.remove(v);
        }
    }
    Ok(false)
}

/// Whether `open` might hold `needed` sensors. It cannot if fewer sets of mutually clashing candidates cover it.
fn might_hold(rules: &Rules, open: impl Iterator<Item = usize>, needed: usize, work: &mut usize) -> bool {
    let mut cliques: Vec<Vec<usize>> = Vec::new();
    for v in open {
        if cliques.len() >= needed {
            break;
        }
        *work += 2 * cliques.len() + 16;
        match cliques.iter_mut().find(|clique| clique.iter().all(|u| rules.clash(*u, v))) {
            Some(clique) => clique.push(v),
            None => cliques.push(vec![v]),
        }
    }
    cliques.len() >= needed
}

/// Tries every completion from `open`, until one is feasible or `work` passes the limit.
fn backtrack(
    selection: &mut Selection,
    open: &[usize],
    work: &mut usize,
    checkpoint: Checkpoint,
) -> Result<bool> {
    let rules = selection.rules;
    let mut open: Vec<usize> = open.iter().copied().filter(|v| selection.admits(*v)).collect();
    *work += (open.len() + 16) * (selection.sensors().len() + 4);
    while !selection.is_complete() {
        checkpoint()?;
        let members = |group| open.iter().copied().filter(move |v| rules.group(*v) == Some(group));
        let hopeful = might_hold(rules, open.iter().copied(), selection.needed(), work)
            && (0..rules.groups.len()).all(|g| might_hold(rules, members(g), selection.lacks(g), work));
        if !hopeful || *work > WORK {
            return Ok(false);
        }
        let v = open.remove(open.iter().position(|v| selection.wants(*v)).unwrap_or(0));
        selection.add(v);
        if backtrack(selection, &open, work, checkpoint)? {
            return Ok(true);
        }
        selection.remove(v);
    }
    Ok(true)
}
