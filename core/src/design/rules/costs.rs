//! What sensors cost: each its own, and each group a fee that is paid once if any of its candidates is chosen.

use super::groups::{check_names, for_group};
use crate::data::candidates::Candidates;
use crate::design::Request;
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};

impl Request {
    /// What is paid once for the group of candidate `v`.
    pub(super) fn fee(&self, candidates: &Candidates, v: usize) -> f64 {
        let name = candidates.groups.get(v).filter(|name| !name.is_empty());
        name.and_then(|name| for_group(&self.group_costs, name)).unwrap_or(0.0)
    }

    /// The cost of `sensors` up to each of them. Empty where nothing has a cost.
    pub(crate) fn running_costs(&self, candidates: &Candidates, sensors: &[usize]) -> Vec<f64> {
        if candidates.costs.is_empty() && self.group_costs.is_empty() {
            return Vec::new();
        }
        let mut paid = BTreeSet::new();
        let mut spent = 0.0;
        let add = |&v: &usize| {
            spent += own_cost(candidates, v);
            if paid.insert(candidates.groups.get(v)) {
                spent += self.fee(candidates, v);
            }
            spent
        };
        sensors.iter().map(add).collect()
    }

    /// Each candidate's own cost and an even part of its group's. No design costs less than their sum.
    pub fn least_costs(&self, candidates: &Candidates) -> Vec<f64> {
        let mut sizes = BTreeMap::new();
        for v in 0..candidates.count {
            *sizes.entry(candidates.groups.get(v)).or_insert(0.0) += 1.0;
        }
        let least = |v| own_cost(candidates, v) + self.fee(candidates, v) / sizes[&candidates.groups.get(v)];
        (0..candidates.count).map(least).collect()
    }
}

/// Where only groups have costs, a sensor's own is 0.
pub(super) fn own_cost(candidates: &Candidates, v: usize) -> f64 {
    candidates.costs.get(v).copied().unwrap_or(0.0)
}

/// Refuses a cost for a group that does not exist, and a budget that has no costs to count.
pub(super) fn check(candidates: &Candidates, request: &Request) -> Result<()> {
    check_names("group_costs", &request.group_costs, candidates)?;
    let fail = |problem: &str| Err(Error::input("design.budget", problem));
    if request.budget.is_none() {
        return Ok(());
    }
    if candidates.costs.is_empty() && request.group_costs.is_empty() {
        return fail("the candidates have no costs: give their table a `cost` column, or set `group_costs`");
    }
    match candidates.costs.iter().position(|cost| !(cost.is_finite() && *cost >= 0.0)) {
        Some(v) => fail(&format!("candidate {} needs a finite cost, 0 or more", candidates.label(v))),
        None => Ok(()),
    }
}
