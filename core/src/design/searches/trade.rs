//! The moves that a budget calls for: one sensor for several, several for one, and whole groups.

use super::clock::Clock;
use super::walk::{Found, NO_COST, Preference, Walk, highest};
use crate::Result;
use crate::design::rules::selection::Selection;

/// How many of the candidates outside the design try to buy their way in, in each round of trades.
const NEWCOMERS: usize = 48;

/// The same for groups that have a fee.
const NEW_GROUPS: usize = 12;

/// Spends what is left, sells one sensor to buy several, and sells several to buy one; then closes and opens groups.
/// The walk starts and ends at `best`. Returns whether that improved.
pub(super) fn round(walk: &mut Walk, best: &mut Found, clock: &Clock) -> Result<bool> {
    let rules = walk.selection.rules;
    let before = best.value;
    fill_and_return(walk, best, Preference::Gain, &[])?;
    let movable = walk.selection.movable().to_vec();
    for sensor in movable {
        if walk.selection.contains(sensor) && !clock.expired()? {
            walk.selection.remove(sensor);
            fill_and_return(walk, best, Preference::GainPerCost, &[sensor])?;
        }
    }
    walk.scan()?;
    let mut outsiders: Vec<usize> =
        rules.free.iter().copied().filter(|v| !walk.selection.contains(*v)).collect();
    outsiders.sort_by(|u, v| walk.gains[*v].total_cmp(&walk.gains[*u]));
    for v in outsiders.into_iter().take(NEWCOMERS) {
        if !walk.selection.contains(v) && !clock.expired()? {
            walk.force_in(v, worth_keeping(&walk.selection))?;
            fill_and_return(walk, best, Preference::GainPerCost, &[])?;
        }
    }
    if rules.groups.iter().any(|group| group.fee > 0.0) {
        close_groups(walk, best, clock)?;
        open_groups(walk, best, clock)?;
    }
    Ok(best.value > before)
}

/// What a sensor with a given loss is worth: for its place if those have run out at `start`, and else for its money.
fn worth_keeping(start: &Selection) -> impl Fn(&Selection, usize, f64) -> f64 + use<> {
    let lacks_room = start.room() == 0;
    move |selection, u, loss| if lacks_room { loss } else { loss / selection.outlay(u).max(NO_COST) }
}

/// Gives up each group whose fee can be saved, and spends the money elsewhere.
fn close_groups(walk: &mut Walk, best: &mut Found, clock: &Clock) -> Result<()> {
    for (index, group) in walk.selection.rules.groups.iter().enumerate() {
        for preference in [Preference::Gain, Preference::GainPerCost] {
            let can_close = group.fee > 0.0 && group.fixed + group.min == 0;
            if can_close && walk.selection.in_group(index) > 0 && !clock.expired()? {
                walk.selection.remove_all(&group.members);
                fill_and_return(walk, best, preference, &group.members)?;
            }
        }
    }
    Ok(())
}

/// Tries the unpaid groups that promise most for their cost.
fn open_groups(walk: &mut Walk, best: &mut Found, clock: &Clock) -> Result<()> {
    let rules = walk.selection.rules;
    walk.scan()?;
    // The highest gain per cost of any of its best members, as if their gains added up.
    let promise = |index: usize| {
        let mut members = rules.groups[index].members.clone();
        members.sort_by(|u, v| walk.gains[*v].total_cmp(&walk.gains[*u]));
        let (mut gain, mut cost) = (0.0, rules.groups[index].fee);
        let ratios = members.into_iter().take(rules.groups[index].max).map(|v| {
            gain += walk.gains[v];
            cost += rules.cost(v);
            gain / cost
        });
        (index, ratios.fold(0.0, f64::max))
    };
    let unpaid = (0..rules.groups.len()).filter(|index| walk.selection.unpaid_fee(*index) > 0.0);
    let mut groups: Vec<(usize, f64)> = unpaid.map(promise).collect();
    groups.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (index, _) in groups.into_iter().take(NEW_GROUPS) {
        open_group(walk, index, best, clock)?;
    }
    Ok(())
}

/// Forces a group's members in, the best first, at the expense of other sensors. One member may not be worth the fee
/// where several are, so `best` is offered the design with 1, 2, 4, ... of them, and with all that fit.
fn open_group(walk: &mut Walk, index: usize, best: &mut Found, clock: &Clock) -> Result<()> {
    let rules = walk.selection.rules;
    let is_member = |v: usize| rules.group(v) == Some(index);
    let mut is_growing = true;
    while is_growing && !clock.expired()? {
        let held = walk.selection.in_group(index);
        let before = walk.selection.sensors().to_vec();
        walk.scan()?;
        let may_join = |v: usize| is_member(v) && rules.is_free[v] && !walk.selection.contains(v);
        if let Some(v) = highest(&walk.gains, 0.0, |_| 0.0, may_join) {
            let worth = worth_keeping(&walk.selection);
            walk.force_in(v, |now, u, loss| if is_member(u) { f64::INFINITY } else { worth(now, u, loss) })?;
        }
        is_growing = walk.selection.in_group(index) > held;
        let reached = if is_growing { walk.selection.sensors().to_vec() } else { before };
        if !is_growing || (held + 1).is_power_of_two() {
            walk.selection.set(&reached);
            fill_and_return(walk, best, Preference::GainPerCost, &[])?;
            walk.selection.set(&reached);
        }
    }
    walk.selection.set(&best.sensors);
    Ok(())
}

/// Fills the selection, offers it to `best`, and goes back to `best`.
fn fill_and_return(
    walk: &mut Walk,
    best: &mut Found,
    preference: Preference,
    banned: &[usize],
) -> Result<()> {
    if walk.fill(preference, banned)? && walk.value()? + walk.objective.rounding > best.value {
        best.improve(walk.objective, walk.found()?);
    }
    walk.selection.set(&best.sensors);
    Ok(())
}
