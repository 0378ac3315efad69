//! The constraints of a site, resolved against its candidates.

use super::Request;
use crate::Point;
use crate::candidates::Candidates;
use crate::{Error, Result};

/// The share by which a distance or a cost may miss its limit, so that decimal fractions add up.
const SLACK: f64 = 1e-10;

/// A group that has limits.
pub(super) struct Group {
    pub name: String,
    pub min: usize,
    pub max: usize,
    /// Its free candidates, cheapest first.
    pub members: Vec<usize>,
}

/// Everything that a design must obey, but for its number of sensors.
pub(super) struct Rules<'a> {
    pub candidates: &'a Candidates,
    /// Ascending.
    pub fixed: Vec<usize>,
    /// Whether a search may choose each candidate: it is neither fixed, forbidden nor too near a fixed one.
    pub is_free: Vec<bool>,
    pub free: Vec<usize>,
    /// Sensors whose squared distance is below this are too near.
    pub too_near: Option<f64>,
    pub budget: Option<f64>,
    pub groups: Vec<Group>,
    group_of: Vec<Option<usize>>,
    /// The settings in force, as keys of the input.
    keys: Vec<&'static str>,
}

/// The error for a request that provably has no design.
pub(super) fn none_exists(key: &str, reason: impl std::fmt::Display) -> Error {
    Error::input(format!("design.{key}"), format!("no feasible design exists: {reason}"))
}

/// "1 sensor", "2 sensors".
pub(super) fn sensors(count: usize) -> String {
    crate::readable::counted(count, "sensor")
}

impl<'a> Rules<'a> {
    /// Resolves the constraints, and refuses those that contradict each other at any count.
    pub fn new(candidates: &'a Candidates, request: &Request) -> Result<Self> {
        let mut fixed = candidates.resolve(&request.fixed, "design.fixed", crate::notice::context())?;
        fixed.sort_unstable();
        fixed.dedup();
        let mut is_free = vec![true; candidates.count];
        candidates
            .resolve(&request.forbidden, "design.forbidden", crate::notice::context())?
            .iter()
            .for_each(|v| is_free[*v] = false);
        if let Some(v) = fixed.iter().find(|v| !std::mem::take(&mut is_free[**v])) {
            let reason = format!("candidate {} is both fixed and forbidden", candidates.label(*v));
            return Err(none_exists("fixed", reason));
        }
        let too_near = too_near(candidates, request)?;
        let in_force = [
            ("fixed", !fixed.is_empty()),
            ("forbidden", !request.forbidden.is_empty()),
            ("min_distance", too_near.is_some()),
            ("budget", request.budget.is_some()),
            ("group_limits", !request.group_limits.is_empty()),
        ];
        let mut rules = Self {
            candidates,
            fixed,
            is_free,
            free: Vec::new(),
            too_near,
            budget: budget(candidates, request)?,
            groups: Vec::new(),
            group_of: Vec::new(),
            keys: in_force.iter().filter(|(_, on)| *on).map(|(key, _)| *key).collect(),
        };
        rules.check_fixed_distances()?;
        let clear = |v: &usize| rules.is_free[*v] && !rules.crowds(&rules.fixed, *v);
        rules.free = (0..candidates.count).filter(clear).collect();
        rules.is_free.fill(false);
        rules.free.iter().for_each(|v| rules.is_free[*v] = true);
        rules.resolve_groups(request)?;
        Ok(rules)
    }

    fn check_fixed_distances(&self) -> Result<()> {
        for (i, u) in self.fixed.iter().enumerate() {
            if let Some(v) = self.fixed[..i].iter().find(|v| self.clash(*u, **v)) {
                let (first, second) = (self.candidates.label(*v), self.candidates.label(*u));
                let apart = self.squared_distance(*u, *v).sqrt();
                let reason = format!("the fixed sensors {first} and {second} are only {apart:.6} apart");
                return Err(none_exists("min_distance", reason));
            }
        }
        Ok(())
    }

    fn resolve_groups(&mut self, request: &Request) -> Result<()> {
        let (labels, place) = (&self.candidates.groups, "design.group_limits");
        if request.group_limits.is_empty() {
            return Ok(());
        }
        let names: Vec<&String> = request.group_limits.keys().collect();
        let index = |label: &String| names.binary_search(&label).ok().filter(|_| !label.is_empty());
        self.group_of = labels.iter().map(index).collect();
        // Each group's fixed, free and other candidates.
        let mut parts = vec![(0, Vec::new(), 0); names.len()];
        for (v, group) in self.group_of.iter().enumerate().filter_map(|(v, group)| Some((v, (*group)?))) {
            match (self.is_free[v], self.fixed.binary_search(&v)) {
                (true, _) => parts[group].1.push(v),
                (_, Ok(_)) => parts[group].0 += 1,
                _ => parts[group].2 += 1,
            }
        }
        for ((name, limit), (fixed, mut members, barred)) in request.group_limits.iter().zip(parts) {
            let (min, max, usable) = (limit.min, limit.max.unwrap_or(usize::MAX), fixed + members.len());
            if usable + barred == 0 {
                let known = labels.iter().filter(|label| !label.is_empty());
                return Err(Error::input(
                    place,
                    match known.min_by_key(|label| strsim::levenshtein(label, name)) {
                        Some(near) => {
                            format!("no candidate is in the group \"{name}\"; did you mean \"{near}\"?")
                        }
                        None => "the candidates have no groups: give their table a `group` column".into(),
                    },
                ));
            }
            let conflict = if min > max {
                format!("needs at least {min} and allows at most {max}")
            } else if fixed > max {
                format!("allows at most {}, and `fixed` has {fixed} in it", sensors(max))
            } else if usable < min {
                let why = if barred > 0 { " that `forbidden`, `fixed` and `min_distance` leave" } else { "" };
                format!("needs {}, and has only {usable} candidates{why}", sensors(min))
            } else {
                members.sort_by(|u, v| self.cost(*u).total_cmp(&self.cost(*v)));
                self.groups.push(Group { name: name.clone(), min, max: max.min(usable), members });
                continue;
            };
            return Err(none_exists("group_limits", format!("the group \"{name}\" {conflict}")));
        }
        Ok(())
    }

    /// The candidate's cost, or 0 where there is no budget.
    pub fn cost(&self, v: usize) -> f64 {
        if self.budget.is_some() { self.candidates.costs[v] } else { 0.0 }
    }

    /// The most that a design may cost, with room for rounding.
    pub fn spending_limit(&self) -> f64 {
        self.budget.map_or(f64::INFINITY, |budget| budget * (1.0 + SLACK))
    }

    /// The candidate's place in `groups`.
    pub fn group(&self, v: usize) -> Option<usize> {
        self.group_of.get(v).copied().flatten()
    }

    pub fn squared_distance(&self, u: usize, v: usize) -> f64 {
        let (a, b): (&Point, &Point) = (&self.candidates.points[u], &self.candidates.points[v]);
        (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)
    }

    /// Whether two candidates are too near each other to be chosen together.
    pub fn clash(&self, u: usize, v: usize) -> bool {
        self.too_near.is_some_and(|limit| self.squared_distance(u, v) < limit)
    }

    /// Whether one of `design` is too near `v`.
    pub fn crowds(&self, design: &[usize], v: usize) -> bool {
        self.too_near.is_some() && design.iter().any(|u| self.clash(*u, v))
    }

    /// The fewest sensors that `fixed` and the groups' minima allow.
    pub fn fewest(&self) -> usize {
        let mut lacking: Vec<usize> = self.groups.iter().map(|group| group.min).collect();
        self.fixed
            .iter()
            .filter_map(|v| self.group(*v))
            .for_each(|g| lacking[g] = lacking[g].saturating_sub(1));
        self.fixed.len() + lacking.iter().sum::<usize>()
    }

    /// The most sensors that the usable candidates and the groups' maxima allow.
    pub fn most(&self) -> usize {
        let ungrouped = self.fixed.iter().chain(&self.free).filter(|v| self.group(**v).is_none()).count();
        ungrouped + self.groups.iter().map(|group| group.max).sum::<usize>()
    }

    /// The constraints in force, as "`fixed`, `budget`".
    pub fn named(&self) -> String {
        self.keys.iter().map(|key| format!("`{key}`")).collect::<Vec<_>>().join(", ")
    }
}

fn too_near(candidates: &Candidates, request: &Request) -> Result<Option<f64>> {
    let fail = |problem| Err(Error::input("design.min_distance", problem));
    match request.min_distance {
        None | Some(0.0) => Ok(None),
        Some(distance) if !(distance.is_finite() && distance > 0.0) => {
            fail("must be a finite number, 0 or more")
        }
        Some(_) if candidates.dim == 0 || candidates.points.is_empty() => {
            fail("the candidates have no coordinates: import again with `--candidates FILE`")
        }
        Some(distance) => {
            // Map coordinates in the millions carry rounding errors of their own.
            let farthest = candidates.points.iter().flatten().fold(0.0, |most, x| x.abs().max(most));
            let least = distance * (1.0 - SLACK) - 4.0 * f64::EPSILON * farthest;
            Ok(Some(least.max(0.0).powi(2).max(f64::MIN_POSITIVE)))
        }
    }
}

fn budget(candidates: &Candidates, request: &Request) -> Result<Option<f64>> {
    let fail = |problem: &str| Err(Error::input("design.budget", problem));
    let Some(budget) = request.budget else { return Ok(None) };
    if !(budget.is_finite() && budget >= 0.0) {
        return fail("must be a finite number, 0 or more");
    }
    if candidates.costs.is_empty() {
        return fail("the candidates have no costs: give their table a `cost` column");
    }
    match candidates.costs.iter().position(|cost| !(cost.is_finite() && *cost >= 0.0)) {
        Some(v) => fail(&format!("candidate {} needs a finite cost, 0 or more", candidates.label(v))),
        None => Ok(Some(budget)),
    }
}
