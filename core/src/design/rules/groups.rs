//! `group_limits`, resolved against the candidates' groups.

use super::{Rules, none_exists, sensors};
use crate::design::GroupLimit;
use crate::{Error, Result};
use std::collections::BTreeMap;

/// The key whose limit holds for every group that is not named.
const EVERY_OTHER: &str = "*";

/// A group that has limits.
pub(crate) struct Quota {
    pub name: String,
    pub min: usize,
    pub max: usize,
    /// How many fixed sensors it has.
    pub fixed: usize,
    /// Its free candidates, cheapest first.
    pub members: Vec<usize>,
}

impl Rules<'_> {
    pub(super) fn resolve_groups(&mut self, limits: &BTreeMap<String, GroupLimit>) -> Result<()> {
        if limits.is_empty() {
            return Ok(());
        }
        let mut by_name: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (v, name) in self.candidates.groups.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            by_name.entry(name).or_default().push(v);
        }
        check_names(limits, &by_name)?;
        self.group_of = vec![None; self.candidates.count];
        for (name, candidates) in by_name {
            let Some(limit) = limits.get(name).or(limits.get(EVERY_OTHER)) else { continue };
            for &v in &candidates {
                self.group_of[v] = Some(self.groups.len());
            }
            self.groups.push(self.limited_group(name, &candidates, *limit)?);
        }
        Ok(())
    }

    fn limited_group(&self, name: &str, candidates: &[usize], limit: GroupLimit) -> Result<Quota> {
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
            return Ok(Quota { name: name.into(), min, max: max.min(usable), fixed, members });
        };
        Err(none_exists("group_limits", format!("the group \"{name}\" {conflict}")))
    }
}

/// Refuses a limit that no candidate falls under.
fn check_names(limits: &BTreeMap<String, GroupLimit>, known: &BTreeMap<&str, Vec<usize>>) -> Result<()> {
    let fail = |problem: String| Err(Error::input("design.group_limits", problem));
    if known.is_empty() {
        return fail("the candidates have no groups: give their table a `group` column".into());
    }
    for name in limits.keys().filter(|name| *name != EVERY_OTHER && !known.contains_key(name.as_str())) {
        if let Some(near) = known.keys().min_by_key(|other| strsim::levenshtein(other, name)) {
            return fail(format!("no candidate is in the group \"{name}\"; did you mean \"{near}\"?"));
        }
    }
    Ok(())
}
