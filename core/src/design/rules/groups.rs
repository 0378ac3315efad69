//! `group_limits` and `group_costs`, resolved against the candidates' groups.

use super::{Rules, none_exists, sensors};
use crate::data::candidates::Candidates;
use crate::design::{GroupLimit, Request};
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet};

/// The key whose limit or cost holds for every group that is not named.
const EVERY_OTHER: &str = "*";

/// A group that has limits or a fee.
pub(crate) struct Quota {
    pub name: String,
    pub min: usize,
    pub max: usize,
    /// What the budget pays once, if a design has any of its candidates.
    pub fee: f64,
    /// How many fixed sensors it has.
    pub fixed: usize,
    /// Its free candidates, cheapest first.
    pub members: Vec<usize>,
}

impl Quota {
    /// Whether its limits rule out any choice of its members.
    pub fn is_limited(&self) -> bool {
        self.min > self.fixed || self.max < self.fixed + self.members.len()
    }
}

impl Rules<'_> {
    pub(super) fn resolve_groups(&mut self, request: &Request) -> Result<()> {
        check_names("group_limits", &request.group_limits, self.candidates)?;
        if request.group_limits.is_empty() && request.group_costs.is_empty() {
            return Ok(());
        }
        let mut by_name: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (v, name) in self.candidates.groups.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            by_name.entry(name).or_default().push(v);
        }
        self.group_of = vec![None; self.candidates.count];
        for (name, candidates) in by_name {
            let limit = for_group(&request.group_limits, name);
            let fee = self.budget.map_or(0.0, |_| request.fee(self.candidates, candidates[0]));
            if limit.is_none() && fee == 0.0 {
                continue;
            }
            for &v in &candidates {
                self.group_of[v] = Some(self.groups.len());
            }
            self.groups.push(self.limited_group(name, &candidates, limit.unwrap_or_default(), fee)?);
        }
        Ok(())
    }

    fn limited_group(&self, name: &str, candidates: &[usize], limit: GroupLimit, fee: f64) -> Result<Quota> {
        let min = limit.min;
        let max = limit.max.unwrap_or(usize::MAX);
        let fixed = candidates.iter().filter(|v| self.fixed.binary_search(v).is_ok()).count();
        let mut members: Vec<usize> = candidates.iter().copied().filter(|v| self.is_free[*v]).collect();
        members.sort_by(|u, v| self.cost(*u).total_cmp(&self.cost(*v)));
        let usable = fixed + members.len();
        let conflict = if min > max {
            format!("needs at least {min} and allows at most {max}")
        } else if fixed > max {
            format!("allows at most {}, and `fixed` has {fixed} in it", sensors(max))
        } else if usable < min {
            let why = if usable < candidates.len() {
                " that `forbidden`, `fixed` and `min_distance` leave"
            } else {
                ""
            };
            format!("needs {}, and has only {usable} candidates{why}", sensors(min))
        } else {
            return Ok(Quota { name: name.into(), min, max: max.min(usable), fee, fixed, members });
        };
        Err(none_exists("group_limits", format!("the group \"{name}\" {conflict}")))
    }
}

/// What a `table` by group gives the group of this name.
pub(super) fn for_group<T: Copy>(table: &BTreeMap<String, T>, name: &str) -> Option<T> {
    table.get(name).or(table.get(EVERY_OTHER)).copied()
}

/// Refuses an entry of the `table` under `key` that no candidate falls under.
pub(super) fn check_names<T>(key: &str, table: &BTreeMap<String, T>, candidates: &Candidates) -> Result<()> {
    if table.is_empty() {
        return Ok(());
    }
    let fail = |problem: String| Err(Error::input(format!("design.{key}"), problem));
    let known = BTreeSet::from_iter(candidates.groups.iter().filter(|name| !name.is_empty()));
    if known.is_empty() {
        return fail("the candidates have no groups: give their table a `group` column".into());
    }
    for name in table.keys().filter(|name| *name != EVERY_OTHER && !known.contains(name)) {
        if let Some(near) = known.iter().min_by_key(|other| strsim::levenshtein(other, name)) {
            return fail(format!("no candidate is in the group \"{name}\"; did you mean \"{near}\"?"));
        }
    }
    Ok(())
}
