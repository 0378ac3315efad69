//! The constraints of a site, resolved against its candidates.
//!
//! A `selection` is a design in the making. `packing` finds some feasible design or proves that there is none,
//! `draw` makes random ones, and `validate` refuses a request before any long work.

mod costs;
pub(super) mod draw;
mod groups;
pub(super) mod packing;
pub(super) mod selection;
pub(super) mod validate;

use super::Request;
use crate::base::context::Context;
use crate::base::point::{minus, norm};
use crate::data::candidates::Candidates;
use crate::{Error, Point, Result};
use groups::Quota;

/// The share by which a distance or a cost may miss its limit, so that decimal fractions add up.
const SLACK: f64 = 1e-10;

/// Fails where long work is to end early.
pub(super) type Checkpoint<'a> = &'a dyn Fn() -> Result<()>;

/// Everything that a design must obey, but for its number of sensors.
pub(super) struct Rules<'a> {
    pub candidates: &'a Candidates,
    /// Ascending.
    pub fixed: Vec<usize>,
    /// Whether a search may choose each candidate: it is neither fixed, forbidden nor too near a fixed or an existing sensor.
    pub is_free: Vec<bool>,
    pub free: Vec<usize>,
    /// The candidates' positions in space, if their distances matter.
    pub points: Vec<Point>,
    /// Sensors whose squared distance is below this are too near.
    pub too_near: Option<f64>,
    pub budget: Option<f64>,
    /// Those that have limits, or a fee under the budget.
    pub groups: Vec<Quota>,
    group_of: Vec<Option<usize>>,
    /// The settings in force, as keys of the input.
    keys: Vec<&'static str>,
}

/// The error for a request that provably has no design.
fn none_exists(key: &str, reason: impl std::fmt::Display) -> Error {
    Error::input(format!("design.{key}"), format!("no feasible design exists: {reason}"))
}

/// "1 sensor", "2 sensors".
pub(super) fn sensors(count: usize) -> String {
    crate::base::readable::counted(count, "sensor")
}

impl<'a> Rules<'a> {
    /// Resolves the constraints, and refuses those that contradict each other at any count.
    pub fn new(candidates: &'a Candidates, request: &Request, context: &Context) -> Result<Self> {
        let mut fixed = candidates.resolve(&request.fixed, "design.fixed", context)?;
        fixed.sort_unstable();
        fixed.dedup();
        let mut is_free = vec![true; candidates.count];
        for v in candidates.resolve(&request.forbidden, "design.forbidden", context)? {
            is_free[v] = false;
        }
        for &v in &fixed {
            if !is_free[v] {
                let reason = format!("candidate {} is both fixed and forbidden", candidates.label(v));
                return Err(none_exists("fixed", reason));
            }
            is_free[v] = false;
        }
        costs::check(candidates, request)?;
        let too_near = too_near(candidates, request)?;
        let in_force = [
            ("fixed", !fixed.is_empty()),
            ("forbidden", !request.forbidden.is_empty()),
            ("min_distance", too_near.is_some()),
            ("budget", request.budget.is_some()),
            ("group_limits", !request.group_limits.is_empty()),
            ("group_costs", request.budget.is_some() && !request.group_costs.is_empty()),
        ];
        let mut rules = Self {
            candidates,
            fixed,
            is_free,
            free: Vec::new(),
            points: too_near.map_or_else(Vec::new, |_| in_space(candidates)),
            too_near,
            budget: request.budget,
            groups: Vec::new(),
            group_of: Vec::new(),
            keys: in_force.iter().filter(|(_, on)| *on).map(|(key, _)| *key).collect(),
        };
        rules.check_fixed_distances()?;
        for v in 0..candidates.count {
            rules.is_free[v] &= !rules.crowds(&rules.fixed, v) && !rules.is_near_existing(v);
            if rules.is_free[v] {
                rules.free.push(v);
            }
        }
        rules.resolve_groups(request)?;
        Ok(rules)
    }

    /// The same among `sites` alone, which ascend, hold the fixed sensors, and are numbered as in `candidates`.
    pub fn restricted<'b>(&self, sites: &[usize], candidates: &'b Candidates) -> Rules<'b> {
        let places = |sensors: &[usize]| sensors.iter().filter_map(|v| sites.binary_search(v).ok()).collect();
        let quota =
            |group: &Quota| Quota { name: group.name.clone(), members: places(&group.members), ..*group };
        Rules {
            candidates,
            fixed: places(&self.fixed),
            is_free: sites.iter().map(|v| self.is_free[*v]).collect(),
            free: (0..sites.len()).filter(|place| self.is_free[sites[*place]]).collect(),
            points: sites.iter().filter_map(|v| self.points.get(*v).copied()).collect(),
            too_near: self.too_near,
            budget: self.budget,
            groups: self.groups.iter().map(quota).collect(),
            group_of: sites.iter().map(|v| self.group(*v)).collect(),
            keys: self.keys.clone(),
        }
    }

    fn check_fixed_distances(&self) -> Result<()> {
        for (i, &u) in self.fixed.iter().enumerate() {
            if let Some(&v) = self.fixed[..i].iter().find(|v| self.clash(u, **v)) {
                let reason = format!(
                    "the fixed sensors {} and {} are only {:.6} apart",
                    self.candidates.label(v),
                    self.candidates.label(u),
                    self.squared_distance(u, v).sqrt()
                );
                return Err(none_exists("min_distance", reason));
            }
        }
        Ok(())
    }

    /// The candidate's own cost, or 0 where there is no budget.
    pub fn cost(&self, v: usize) -> f64 {
        if self.budget.is_some() { costs::own_cost(self.candidates, v) } else { 0.0 }
    }

    /// The most that a design may cost, with room for rounding.
    pub fn spending_limit(&self) -> f64 {
        self.budget.map_or(f64::INFINITY, |budget| budget * (1.0 + SLACK))
    }

    /// The candidate's place in `groups`.
    pub fn group(&self, v: usize) -> Option<usize> {
        self.group_of.get(v).copied().flatten()
    }

    /// The candidate's group, if that has a fee.
    pub fn group_with_fee(&self, v: usize) -> Option<&Quota> {
        self.group(v).map(|group| &self.groups[group]).filter(|group| group.fee > 0.0)
    }

    pub fn squared_distance(&self, u: usize, v: usize) -> f64 {
        self.points[u].iter().zip(&self.points[v]).map(|(a, b)| (a - b).powi(2)).sum()
    }

    /// Whether two candidates are too near each other to be chosen together.
    pub fn clash(&self, u: usize, v: usize) -> bool {
        self.too_near.is_some_and(|limit| self.squared_distance(u, v) < limit)
    }

    fn is_near_existing(&self, v: usize) -> bool {
        let Candidates { points, occupied, .. } = self.candidates;
        self.too_near
            .is_some_and(|limit| occupied.iter().any(|&old| norm(minus(old, points[v])).powi(2) < limit))
    }

    /// Whether one of `design` is too near `v`.
    pub fn crowds(&self, design: &[usize], v: usize) -> bool {
        self.too_near.is_some() && design.iter().any(|u| self.clash(*u, v))
    }

    /// The fewest sensors that `fixed` and the groups' minima allow.
    pub fn fewest(&self) -> usize {
        self.fixed.len()
            + self.groups.iter().map(|group| group.min.saturating_sub(group.fixed)).sum::<usize>()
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

fn in_space(candidates: &Candidates) -> Vec<Point> {
    candidates.points.iter().map(|&point| candidates.plane.in_space(point)).collect()
}

fn too_near(candidates: &Candidates, request: &Request) -> Result<Option<f64>> {
    let Some(distance) = request.min_distance.filter(|distance| *distance != 0.0) else { return Ok(None) };
    if candidates.dim == 0 || candidates.points.is_empty() {
        let problem =
            "the candidates have no coordinates: give their table `x` and `y` columns, or `lat` and `lon`";
        return Err(Error::input("design.min_distance", problem));
    }
    // Map coordinates in the millions carry rounding errors of their own.
    let farthest = candidates.points.iter().flatten().fold(0.0, |most, x| x.abs().max(most));
    let least = distance * (1.0 - SLACK) - 4.0 * f64::EPSILON * farthest;
    Ok(Some(least.max(0.0).powi(2).max(f64::MIN_POSITIVE)))
}
