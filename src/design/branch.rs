//! Upper bounds on the objective.

use super::clock::Clock;
use super::exhaustive::{self, Enumerator};
use super::objective::Objective;
use super::rules::Rules;
use super::selection::Selection;
use super::walk::Found;
use crate::Result;

/// An upper bound on every feasible design, found within `work`. Better designs met on the way go to `best`.
pub(super) fn bound(
    objective: &Objective,
    rules: &Rules,
    count: usize,
    best: &mut Found,
    work: f64,
    clock: &Clock,
) -> Result<f64> {
    let proven = exhaustive::size(rules, count).work(objective) <= work
        && Enumerator::new(objective).run(&mut Selection::new(rules, count), &rules.free, best, clock)?;
    Ok(if proven { best.value } else { objective.total })
}
