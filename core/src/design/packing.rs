//! Finds some feasible design, or proves that there is none.
//!
//! Counting settles this except under `min_distance`, where it is an independent-set problem. Sweeps are
//! tried first, then a random walk, and last a complete search with limited work.

use super::rules::{Rules, none_exists, sensors};
use super::selection::Selection;
use crate::random::{Purpose, Stream, stream};
use crate::{Error, Result, stop};
use rand::seq::IndexedRandom;

/// How many distances the random walk may compute, and so may the complete search.
const WORK: usize = 200_000_000;

/// What a search for a feasible design came to.
pub(super) enum Packing {
    Found(Vec<usize>),
    /// The error says whether none exists or none was found.
    Failed(Error),
}

/// A feasible design of `count` sensors (at most, under a budget), or the error that names the conflict.
pub(super) fn feasible_design(rules: &Rules, count: usize) -> Result<Vec<usize>> {
    match pack(rules, count)? {
        Packing::Found(design) => Ok(design),
        Packing::Failed(error) => Err(error),
    }
}

/// As [`feasible_design`], for callers who go on without one.
pub(super) fn pack(rules: &Rules, count: usize) -> Result<Packing> {
    let mut selection = Selection::new(rules, count);
    if let Some(error) = conflict(&selection) {
        return Ok(Packing::Failed(error));
    }
    let (mut most, mut order) = (0, Vec::new());
    for direction in (0..if rules.too_near.is_some() { 24 } else { 1 }).rev() {
        stop::check()?;
        order = sweep_order(rules, direction);
        selection.set(&[]);
        if complete(&mut selection, &order) {
            return Ok(Packing::Found(selection.sensors().to_vec()));
        }
        most = most.max(selection.sensors().len());
    }
    let steps = (WORK / (count + 16)).min(2000 * order.len());
    if wander(&mut selection, steps, &mut stream(0, count, Purpose::Search), &mut most)? {
        return Ok(Packing::Found(selection.sensors().to_vec()));
    }
    selection.set(&[]);
    let mut work = 0;
    if backtrack(&mut selection, &order, &mut work)? {
        return Ok(Packing::Found(selection.sensors().to_vec()));
    }
    let (wanted, keys) = (
        if rules.budget.is_some() { "design".into() } else { format!("set of {}", sensors(count)) },
        rules.named(),
    );
    let hint = if rules.budget.is_none() && rules.groups.is_empty() {
        format!(" ({most} were found to fit)")
    } else {
        String::new()
    };
    Ok(Packing::Failed(match work > WORK {
        false => none_exists(
            "min_distance",
            format!("no {wanted} meets {keys}{hint}. Ask for fewer sensors or a shorter distance"),
        ),
        true => Error::input(
            "design.min_distance",
            format!(
                "no feasible design was found, though the search could not rule one out: it found no {wanted} \
                 that meets {keys}{hint}. Ask for fewer sensors or a shorter distance"
            ),
        ),
    }))
}

/// The conflict that counting shows, if any.
fn conflict(start: &Selection) -> Option<Error> {
    let (rules, count, wanted) = (start.rules, start.count, sensors(start.count));
    let (fixed, usable, limit) =
        (rules.fixed.len(), rules.fixed.len() + rules.free.len(), rules.spending_limit());
    let (key, reason) = match rules.budget {
        _ if fixed > count => (
            "fixed",
            format!("`fixed` lists {fixed}, more than the {wanted} asked for; they count toward `sensors`"),
        ),
        _ if rules.fewest() > count => {
            let needs = (0..rules.groups.len()).filter(|g| start.lacks(*g) > 0).map(|g| &rules.groups[g]);
            let needs: Vec<_> = needs.map(|group| format!("{} in \"{}\"", group.min, group.name)).collect();
            let (needs, and) = (needs.join(", "), if fixed > 0 { " and `fixed`" } else { "" });
            (
                "group_limits",
                format!(
                    "the minima ({needs}){and} need {}, more than the {wanted} asked for",
                    rules.fewest()
                ),
            )
        }
        _ if usable < start.sensors().len() + start.needed() => {
            let key = if rules.too_near.is_some() && fixed > 0 { "min_distance" } else { "forbidden" };
            (key, format!("only {usable} candidates are left by {}, too few for {wanted}", rules.named()))
        }
        _ if rules.most() < start.sensors().len() + start.needed() => {
            ("group_limits", format!("the groups' maxima allow only {}, too few for {wanted}", rules.most()))
        }
        Some(budget) if start.spent() > limit => (
            "budget",
            format!("the `fixed` sensors cost {}, more than the budget of {budget}", decimal(start.spent())),
        ),
        Some(budget) if start.committed() > limit => {
            let cost = decimal(start.committed());
            (
                "budget",
                format!("meeting `group_limits` costs at least {cost}, more than the budget of {budget}"),
            )
        }
        Some(budget) if fixed == 0 && !rules.free.iter().any(|v| start.admits(*v)) => {
            ("budget", format!("a budget of {budget} buys none of the candidates that may be chosen"))
        }
        _ => return None,
    };
    Some(none_exists(key, reason))
}

/// A sum of costs, without its rounding error.
fn decimal(sum: f64) -> f64 {
    format!("{sum:.11e}").parse().unwrap_or(sum)
}

/// The free candidates, cheapest first and then across the site in one of 24 directions.
pub(super) fn sweep_order(rules: &Rules, direction: usize) -> Vec<usize> {
    let mut order = rules.free.clone();
    let key = |v: usize| {
        let sign = |k: usize| if direction >> k & 1 == 0 { 1.0 } else { -1.0 };
        let along = |k: usize| {
            rules.too_near.map_or(0.0, |_| sign(k) * rules.candidates.points[v][(k + direction / 8) % 3])
        };
        [rules.cost(v), along(0), along(1), along(2)]
    };
    order.sort_by(|u, v| key(*u).partial_cmp(&key(*v)).unwrap_or(std::cmp::Ordering::Equal));
    order
}

/// Adds from `order` what the groups lack, and then what the count does. Returns whether that sufficed.
pub(super) fn complete(selection: &mut Selection, order: &[usize]) -> bool {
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
pub(super) fn step(selection: &mut Selection, random: &mut Stream) {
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
fn wander(selection: &mut Selection, steps: usize, random: &mut Stream, most: &mut usize) -> Result<bool> {
    let shake_every = 8 * selection.rules.free.len() + 1;
    for index in 1..=steps {
        stop::check()?;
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
fn backtrack(selection: &mut Selection, open: &[usize], work: &mut usize) -> Result<bool> {
    let rules = selection.rules;
    let mut open: Vec<usize> = open.iter().copied().filter(|v| selection.admits(*v)).collect();
    *work += (open.len() + 16) * (selection.sensors().len() + 4);
    while !selection.is_complete() {
        stop::check()?;
        let members = |group| open.iter().copied().filter(move |v| rules.group(*v) == Some(group));
        let hopeful = might_hold(rules, open.iter().copied(), selection.needed(), work)
            && (0..rules.groups.len()).all(|g| might_hold(rules, members(g), selection.lacks(g), work));
        if !hopeful || *work > WORK {
            return Ok(false);
        }
        let v = open.remove(open.iter().position(|v| selection.wants(*v)).unwrap_or(0));
        selection.add(v);
        if backtrack(selection, &open, work)? {
            return Ok(true);
        }
        selection.remove(v);
    }
    Ok(true)
}
