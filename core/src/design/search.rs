//! From a request to its designs.

use super::clock::Clock;
use super::count::{self, Curve};
use super::exhaustive::{self, Enumerator};
use super::objective::{Objective, mean, prepared_terms};
use super::packing::{self, Packing};
use super::rules::{Rules, sensors};
use super::selection::Selection;
use super::trust::{self, Doubt, Truncation};
use super::walk::{Found, Walk};
use super::{Algorithm, Criterion, Design, Outcome, Problem, Request, bound, draw, greedy, perturb, swap};
use crate::candidates::Candidates;
use crate::{Error, Result};
use std::collections::BTreeMap;

/// The seconds that `exact` takes for each count, unless the user sets a limit.
const EXACT_SECONDS: f64 = 120.0;

/// The operations that the bound may take beside `swap` and `greedy`, and beside `best`. Larger
/// problems add a share of what their swaps took.
const QUICK_BOUND_WORK: f64 = 4e7;
const BEST_BOUND_WORK: f64 = 2e9;

/// Refuses whatever can be refused before any PDE is solved.
pub fn validate(request: &Request, candidates: &Candidates) -> Result<()> {
    checked_rules(request, candidates).map(drop)
}

fn checked_rules<'a>(request: &Request, candidates: &'a Candidates) -> Result<Rules<'a>> {
    let fail = |key: &str, problem: &str| Err(Error::input(format!("design.{key}"), problem));
    let Request { information_fraction: fraction, min_gain, time_limit, .. } = *request;
    let given = [
        ("sensors", !request.sensors.is_empty()),
        ("information_fraction", fraction.is_some()),
        ("min_gain", min_gain.is_some()),
    ];
    match given.iter().filter(|(_, is_given)| *is_given).collect::<Vec<_>>()[..] {
        [] if request.budget.is_none() => {
            return fail(
                "sensors",
                "say how many sensors to place, or give `information_fraction`, `min_gain` or `budget`",
            );
        }
        [(first, _), (second, _), ..] => {
            return fail(
                second,
                &format!("`{first}` and `{second}` both set the number of sensors: give only one"),
            );
        }
        _ => {}
    }
    if fraction.is_some_and(|fraction| !(fraction > 0.0 && fraction <= 1.0)) {
        return fail("information_fraction", "must be above 0 and at most 1");
    }
    if min_gain.is_some_and(|gain| !(gain >= 0.0 && gain.is_finite())) {
        return fail("min_gain", "must be a finite number, 0 or more");
    }
    if time_limit.is_some_and(|seconds| seconds < 0.0 || seconds.is_nan()) {
        return fail("time_limit", "must be a number of seconds, 0 or more");
    }
    if request.sensors.contains(&0) {
        return fail("sensors", "a design needs at least 1 sensor");
    }
    // Under a budget the count is only a limit, and may well be out of reach.
    if let Some(count) =
        request.sensors.iter().find(|count| **count > candidates.count && request.budget.is_none())
    {
        return fail(
            "sensors",
            &format!("{count} sensors are more than the {} candidates", candidates.count),
        );
    }
    let rules = Rules::new(candidates, request)?;
    if fraction.or(min_gain).is_some() {
        packing::feasible_design(&rules, rules.fewest().max(1))?;
    }
    for count in counts(request, candidates) {
        packing::feasible_design(&rules, count)?;
        if request.algorithm == Algorithm::Exhaustive {
            exhaustive::refuse_if_hopeless(&rules, count, None)?;
        }
    }
    Ok(rules)
}

/// The counts that the request names. A budget alone leaves all candidates as the limit.
fn counts(request: &Request, candidates: &Candidates) -> Vec<usize> {
    match request.sensors.is_empty() && request.information_fraction.or(request.min_gain).is_none() {
        true => vec![candidates.count],
        false => request.sensors.iter().map(|count| candidates.count.min(*count)).collect(),
    }
}

/// A design, and what is proven about it for the stored matrices.
#[derive(Clone)]
struct Solution {
    found: Found,
    bound: f64,
    optimal: bool,
    timed_out: bool,
    /// What its greedy and swapping stages took: infinite if the time limit cut them short.
    work: f64,
}

/// Searches once at each count that it is asked about.
struct Solver<'a> {
    objective: &'a Objective<'a>,
    rules: &'a Rules<'a>,
    request: &'a Request,
    solved: BTreeMap<usize, Solution>,
}

impl Solver<'_> {
    fn solve(&mut self, count: usize) -> Result<Solution> {
        if let Some(solution) = self.solved.get(&count) {
            return Ok(solution.clone());
        }
        let (objective, rules, Request { algorithm, seed, time_limit, .. }) =
            (self.objective, self.rules, self.request);
        let clock = Clock::new(time_limit.or((*algorithm == Algorithm::Exact).then_some(EXACT_SECONDS)));
        if *algorithm == Algorithm::Exhaustive {
            exhaustive::refuse_if_hopeless(rules, count, Some(objective).filter(|_| !clock.is_limited()))?;
        }
        let mut walk = Walk::new(objective, rules, count);
        let mut found = match algorithm {
            Algorithm::Greedy => greedy::search(&mut walk)?,
            Algorithm::Swap => swap::search(&mut walk, &clock)?,
            _ => perturb::both_starts(&mut walk, &clock)?,
        };
        let (work, cut_short) = (walk.work(), clock.expired()?);
        if matches!(algorithm, Algorithm::Best | Algorithm::Exact) {
            found = perturb::search(&mut walk, found, *seed, perturb::WORK, &clock)?;
        }
        drop(walk);
        let enumerated = *algorithm == Algorithm::Exhaustive
            && Enumerator::new(objective).run(
                &mut Selection::new(rules, count),
                &rules.free,
                &mut found,
                &clock,
            )?;
        let mut rival = found.clone();
        let bound = match algorithm {
            _ if enumerated => found.value,
            Algorithm::Best => {
                bound::bound(objective, rules, count, &mut found, BEST_BOUND_WORK + 0.5 * work, &clock)?
            }
            Algorithm::Exact => bound::bound(objective, rules, count, &mut found, f64::INFINITY, &clock)?,
            // These must answer with the design that they found, even if bounding meets a better one.
            _ => bound::bound(objective, rules, count, &mut rival, QUICK_BOUND_WORK + 0.05 * work, &clock)?,
        };
        let optimal = bound <= found.value + objective.tie(found.value);
        let timed_out = !optimal && clock.expired()?;
        let work = if cut_short { f64::INFINITY } else { work };
        let solution =
            Solution { bound: if optimal { found.value } else { bound }, found, optimal, timed_out, work };
        self.solved.insert(count, solution.clone());
        Ok(solution)
    }

    /// The counts to design for, and the gain curve that goes with them.
    fn choose_counts(&mut self) -> Result<(Vec<usize>, Curve)> {
        let (objective, rules, request) = (self.objective, self.rules, self.request);
        if let Some(least) = request.min_gain {
            return count::for_gain(objective, rules, least).map(|(count, curve)| (vec![count], curve));
        }
        let mut counts = counts(request, rules.candidates);
        if let Some(fraction) = request.information_fraction {
            let search = |count| match packing::pack(rules, count)? {
                Packing::Found(_) => Ok(Some(self.solve(count)?.found)),
                Packing::Failed(_) => Ok(None),
            };
            counts.push(count::for_fraction(objective, rules, fraction, search)?);
        }
        for count in &counts {
            self.solve(*count)?;
        }
        let searched = self.solved.range(..=counts.iter().max().copied().unwrap_or(0));
        let designs = searched.map(|(_, solution)| &solution.found).collect();
        Ok((counts, Curve::through(objective, rules, designs, request.algorithm)?))
    }
}

/// Says so if `sensors`, and not the budget, is what keeps the largest design from growing.
fn limit_advice(rules: &Rules, request: &Request, designs: &[Design]) -> Option<String> {
    let (design, all) = (designs.iter().max_by_key(|design| design.count)?, rules.candidates.count);
    let limit = request.budget.and(request.sensors.iter().max()).filter(|&&limit| limit == design.count)?;
    let mut selection = Selection::new(rules, all);
    selection.set(&design.sensors);
    rules.free.iter().any(|&v| selection.admits(v)).then(|| {
        format!("The budget would buy more, but `design.sensors` allows only {limit}. Set it to {all} to lift that limit.")
    })
}

/// Makes the designs that `request` asks for.
pub fn search(problem: &Problem, request: &Request) -> Result<Outcome> {
    let rules = checked_rules(request, problem.candidates)?;
    let (criterion, algorithm) = (request.criterion_for(problem.linear), request.algorithm);
    let terms = prepared_terms(problem, criterion)?;
    let objective = Objective::new(problem, criterion, &terms)?;
    let mut solver = Solver { objective: &objective, rules: &rules, request, solved: BTreeMap::new() };
    let (counts, curve) = solver.choose_counts()?;
    let mut outcome = Outcome {
        criterion,
        algorithm,
        designs: Vec::new(),
        all_candidates: Some(objective.total),
        gain_curve: curve.points(),
        bound_covers: None,
        truncation_error: 0.0,
        advice: Vec::new(),
    };
    let (mut doubts, mut late, mut truncation_advice) = (Vec::new(), Vec::new(), None);
    for count in counts {
        let Solution { found: Found { sensors: mut chosen, value }, bound, optimal, timed_out, work } =
            solver.solve(count)?;
        chosen.sort_unstable();
        let (size, values, costs) = (chosen.len(), objective.per_sample(&chosen)?, &problem.candidates.costs);
        let truncation = Truncation::new(&objective, &values);
        let upper_bound = bound + if truncation.estimated { 0.0 } else { truncation.lowered };
        let standard_error = trust::standard_error(&values);
        let validation = trust::cross_validate(&objective, &rules, count, algorithm, work)?;
        if let (Some(error), Some(validation), true) = (standard_error, &validation, value > 0.0) {
            doubts.push(Doubt { size, standard_error: error / value, optimism: validation.optimism / value });
        }
        late.extend(timed_out.then(|| sensors(size)));
        truncation_advice = truncation_advice.or(truncation.advice(value));
        outcome.truncation_error = outcome.truncation_error.max(truncation.error());
        outcome.bound_covers = Some(truncation.coverage(values.len()));
        outcome.designs.push(Design {
            count: size,
            objective: value,
            eig: match objective.eig(&chosen)? {
                Some(eig) => eig,
                None => mean(&super::per_sample(problem, Criterion::Eig, &chosen)?),
            },
            upper_bound: Some(upper_bound),
            optimal,
            gap: if value > 0.0 {
                Some(upper_bound / value - 1.0)
            } else {
                (upper_bound == 0.0).then_some(0.0)
            },
            cost: (!costs.is_empty()).then(|| chosen.iter().map(|v| costs[*v]).sum()),
            standard_error,
            cross_validated: validation.map(|validation| validation.held_out),
            random: Some(draw::compare(&objective, &rules, request.seed, count, size, value)?),
            sensors: chosen,
        });
    }
    match trust::rounding_advice(problem.samples).or(trust::blindness_advice(problem.samples)) {
        Some(advice) => outcome.advice.push(advice),
        None => outcome.advice.extend(
            trust::sample_advice(problem.samples.len(), problem.linear, &doubts)
                .into_iter()
                .chain(truncation_advice),
        ),
    }
    outcome.advice.extend(limit_advice(&rules, request, &outcome.designs));
    if !late.is_empty() {
        let (name, late) = (algorithm.name(), late.join(", "));
        outcome.advice.push(format!(
            "The time limit ended `{name}` early at {late}. Raise `design.time_limit` to let it go on."
        ));
    }
    Ok(outcome)
}
