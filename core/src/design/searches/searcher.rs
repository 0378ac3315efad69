//! Runs the search that a request names, at each count that it calls for.

use super::clock::Clock;
use super::count::{self, Curve};
use super::exhaustive::{self, Enumerator};
use super::walk::{Found, Walk};
use super::{LocalOptimum, among_all, local_search, perturb, shortlist};
use crate::base::budgets;
use crate::base::random::{Purpose, stream};
use crate::design::bounds::Proof;
use crate::design::objective::Objective;
use crate::design::rules::Rules;
use crate::design::rules::packing;
use crate::design::rules::selection::Selection;
use crate::design::{Algorithm, GainPoint, Request, bounds};
use crate::{Error, Result};
use std::collections::BTreeMap;

/// The seconds that `exact` takes for each count, unless the user sets a limit.
const EXACT_SECONDS: f64 = 120.0;

type LocalSearch = fn(&mut Walk, Algorithm, &Clock) -> Result<LocalOptimum>;

/// A design, and what is proven about it for the stored matrices.
#[derive(Clone)]
pub(crate) struct Solution {
    /// The number of sensors asked for. Under a budget, the design may have fewer.
    pub count: usize,
    pub found: Found,
    pub bound: f64,
    pub optimal: bool,
    pub timed_out: bool,
    /// What its local search took: infinite if the time limit cut that short.
    pub work: f64,
    greedy_order: Vec<usize>,
}

/// Searches once at each count that it is asked about.
pub(crate) struct Searcher<'a> {
    objective: &'a Objective<'a>,
    rules: &'a Rules<'a>,
    request: &'a Request,
    solved: BTreeMap<usize, Solution>,
    /// The greedy path that chose the count under `min_gain`.
    path: Option<Curve>,
}

impl<'a> Searcher<'a> {
    pub fn new(objective: &'a Objective<'a>, rules: &'a Rules<'a>, request: &'a Request) -> Self {
        Self { objective, rules, request, solved: BTreeMap::new(), path: None }
    }

    /// A solution for each count of the request. After a stop, those that there are; it is an error if there is none.
    pub fn solve_all(&mut self) -> Result<Vec<Solution>> {
        let mut solutions = Vec::new();
        for count in self.counts(Self::solve)? {
            match self.solve(count) {
                Ok(solution) => solutions.push(solution),
                Err(Error::Stopped(_)) if !solutions.is_empty() => break,
                Err(error) => return Err(error),
            }
        }
        Ok(solutions)
    }

    /// The local search's design for each count of the request.
    pub fn search_all(&mut self) -> Result<Vec<Found>> {
        self.counts(Self::search)?.into_iter().map(|count| Ok(self.search(count)?.found)).collect()
    }

    /// The counts to design for. `method` gives the design at a count.
    fn counts(&mut self, method: fn(&mut Self, usize) -> Result<Solution>) -> Result<Vec<usize>> {
        let Self { objective, rules, request, .. } = *self;
        if let Some(least) = request.min_gain {
            let (count, path) =
                objective.aggregate.pool.interruptibly(|| count::for_gain(objective, rules, least))?;
            self.path = Some(path);
            return Ok(vec![count]);
        }
        if let Some(fraction) = request.information_fraction {
            let checkpoint = || objective.aggregate.pool.local_checkpoint();
            let design_at = |count| match packing::feasible_design(rules, count, &checkpoint) {
                Ok(_) => Ok(Some(method(self, count)?.found)),
                Err(stop @ Error::Stopped(_)) => Err(stop),
                Err(_) => Ok(None),
            };
            return Ok(vec![count::for_fraction(objective, rules, fraction, design_at)?]);
        }
        Ok(request.counts(rules.candidates.count))
    }

    /// The default search scores all single sensors or pairs, where that is quicker than perturbing them.
    fn algorithm_at(&self, count: usize) -> Algorithm {
        let Self { objective, rules, request, .. } = *self;
        let start = Selection::new(rules, count);
        let picks = start.most_picks(&rules.free);
        let is_brief =
            || exhaustive::Size::at_most(&start, rules.free.len(), picks).work(objective) <= budgets::BRIEF;
        match request.algorithm {
            Algorithm::Best if (1..=2).contains(&picks) && is_brief() => Algorithm::Exhaustive,
            algorithm => algorithm,
        }
    }

    fn clock(&self) -> Clock<'a> {
        let default = (self.request.algorithm == Algorithm::Exact).then_some(EXACT_SECONDS);
        Clock::new(self.objective.aggregate.pool, self.request.time_limit.or(default))
    }

    /// The local search alone.
    fn search(&mut self, count: usize) -> Result<Solution> {
        if !self.solved.contains_key(&count) {
            let mut walk = Walk::new(self.objective, self.rules, count);
            let solution = self.start(local_search, &mut walk, &self.clock())?;
            self.solved.insert(count, solution);
        }
        Ok(self.solved[&count].clone())
    }

    fn start(&self, search: LocalSearch, walk: &mut Walk, clock: &Clock) -> Result<Solution> {
        let LocalOptimum { found, greedy_order } = search(walk, self.request.algorithm, clock)?;
        let timed_out = clock.expired()?;
        let work = if timed_out { f64::INFINITY } else { walk.work() };
        let count = walk.selection.count;
        Ok(Solution { count, found, bound: f64::INFINITY, optimal: false, timed_out, work, greedy_order })
    }

    /// The whole search, and its bound.
    fn solve(&mut self, count: usize) -> Result<Solution> {
        if let Some(solution) = self.solved.get(&count) {
            return Ok(solution.clone());
        }
        let Self { objective, rules, request, .. } = *self;
        let clock = self.clock();
        if request.algorithm == Algorithm::Exhaustive {
            exhaustive::refuse_if_hopeless(rules, count, Some(objective).filter(|_| !clock.is_limited()))?;
        }
        let request = &Request { algorithm: self.algorithm_at(count), ..request.clone() };
        let mut walk = Walk::new(objective, rules, count);
        let search = if shortlist::is_needed(&walk) { local_search } else { among_all };
        let mut solution = self.start(search, &mut walk, &clock)?;
        let found = &mut solution.found;
        let bound = match request.algorithm {
            Algorithm::Best | Algorithm::Exact => self.improve_and_prove(walk, found, &clock)?,
            Algorithm::Exhaustive
                if Enumerator::new(objective).run(
                    &Selection::new(rules, count),
                    &rules.free,
                    found,
                    &clock,
                )? =>
            {
                found.value
            }
            // These must answer with the design that they found, even if bounding meets a better one.
            _ => {
                let work = 4.0 * budgets::INSTANT + 0.05 * walk.work();
                drop(walk);
                bounds::bound(objective, rules, count, &mut found.clone(), work, &clock)?
            }
        };
        let value = solution.found.value;
        solution.optimal = bound <= value + objective.tie(value);
        solution.bound = if solution.optimal { value } else { bound };
        solution.timed_out = !solution.optimal && clock.expired()?;
        self.solved.insert(count, solution.clone());
        Ok(solution)
    }

    /// What `best` and `exact` do after the local search of `walk`. Returns a bound on every feasible design.
    fn improve_and_prove(&self, mut walk: Walk, found: &mut Found, clock: &Clock) -> Result<f64> {
        let Self { objective, rules, request, .. } = *self;
        let count = walk.selection.count;
        let samples = objective.aggregate.sample_count();
        let is_exact = request.algorithm == Algorithm::Exact;
        // One sample took few solves, and its relaxations are tight. So the default search tries only a quick proof.
        let (reach, bytes) = if samples > 1 || is_exact {
            (budgets::PROOF, budgets::SPARE_BYTES)
        } else {
            (budgets::EFFORT, budgets::SPARE_BYTES / 16)
        };
        let mut proof = Proof::new(objective, rules, count, found, bytes, clock)?;
        // A quick proof finds the best design itself.
        if proof.estimate <= budgets::EFFORT && proof.run(found, 2.0 * budgets::EFFORT)? <= found.value {
            return Ok(found.value);
        }

        let before = found.value;
        let mut branching = self.improve(&mut walk, found, clock)?;
        drop(walk);
        if found.value > before {
            proof.estimate_again(found)?;
        }
        let mut proving = if proof.estimate <= reach { 3.0 * reach } else { 0.0 };
        if is_exact {
            // Nothing tells how long the relaxations will take to close the gap. They seldom do for many samples.
            branching = branching.max(proof.estimate / samples.min(8) as f64);
            proving = f64::INFINITY;
        }
        let bound = bounds::bound(objective, rules, count, found, branching, clock)?;
        Ok(if bound > found.value { bound.min(proof.run(found, proving)?) } else { bound })
    }

    /// Perturbs `found`. Returns the work that relaxations may take: a budget, and a share of the search's work.
    fn improve(&self, walk: &mut Walk, found: &mut Found, clock: &Clock) -> Result<f64> {
        let mut random = stream(self.request.seed, walk.selection.count, Purpose::Search);
        if shortlist::is_needed(walk) {
            shortlist::polish(walk, found, &mut random, clock)?;
            return Ok(budgets::EFFORT / 3.0 + 0.25 * walk.work());
        }
        let search_work = walk.work();
        *found = perturb::search(walk, found.clone(), budgets::EFFORT, &mut random, clock)?;
        // Branching seldom closes the gap that failures leave, so it is not worth the usual time.
        let budget =
            if self.objective.failures > 0 { 2.0 * budgets::BRIEF } else { 2.0 * budgets::EFFORT / 3.0 };
        Ok(budget + 0.5 * search_work)
    }

    /// The objective against the number of sensors, up to the largest of `solutions`.
    pub fn gain_curve(&self, solutions: &[Solution]) -> Result<Vec<GainPoint>> {
        if let Some(path) = &self.path {
            return Ok(path.points());
        }
        let Some(largest) = solutions.iter().max_by_key(|solution| solution.count) else {
            return Ok(Vec::new());
        };
        let designs = self.solved.range(..=largest.count).map(|(_, solution)| &solution.found).collect();
        let algorithm = self.request.algorithm;
        Ok(Curve::through(self.objective, self.rules, designs, algorithm, &largest.greedy_order)?.points())
    }
}
