//! From a request to its designs, with their bounds, diagnostics and advice.

use super::diagnostics::discretisation::{self, Reviewed};
use super::diagnostics::ranking::Ranking;
use super::diagnostics::sampling::{self, SamplingError};
use super::diagnostics::truncation::TruncationAudit;
use super::diagnostics::{goals, random, ranking, worth};
use super::objective::aggregate::Aggregate;
use super::objective::pool::Pool;
use super::objective::{self, Objective, prepared_terms};
use super::rules::selection::Selection;
use super::rules::validate::checked_rules;
use super::rules::{Rules, sensors};
use super::searches::searcher::{Searcher, Solution};
use super::{Criterion, Design, DesignProblem, Outcome, Request, WorthTable};
use crate::Result;

/// Makes the designs that `request` asks for.
///
/// If the context asks for a stop once there is a design, the outcome has the best ones so far, and says so in
/// [`Outcome::stopped_by`]. Before that, a stop is an error.
pub fn search(problem: &DesignProblem, request: &Request) -> Result<Outcome> {
    with_objective(problem, request, |objective, rules| {
        let pool = objective.aggregate.pool;
        let goal_advice = goals::advice(objective)?;
        let mut searcher = Searcher::new(objective, rules, request);
        let solutions = searcher.solve_all()?;
        let mut review = Review::new(objective, rules, request)?;
        let designs = solutions.iter().map(|solution| review.design(solution)).collect::<Result<Vec<_>>>()?;
        let reviewed = designs.iter().map(|design| Reviewed {
            sensors: &design.sensors,
            readings: design.discretisation,
            goals: &design.goals,
        });
        discretisation::warn(problem, &Vec::from_iter(reviewed));
        designs.iter().take(1).for_each(|design| goals::warn_if_nonlinear(problem, &design.goals));
        let mut outcome = Outcome {
            criterion: objective.criterion,
            algorithm: request.algorithm,
            worst_fraction: request.worst_fraction.unwrap_or(1.0),
            failures: request.failures,
            all_candidates: objective.total,
            gain_curve: pool.unless_stopped(|| searcher.gain_curve(&solutions))?.unwrap_or_default(),
            bound_covers: review.truncation.coverage(review.truncation_error),
            truncation_error: review.truncation_error,
            advice: [goal_advice, review.advice(&solutions)].concat(),
            unchecked: problem.about.unchecked(),
            stopped_by: pool.stopped_by(),
            worth: WorthTable::default(),
            designs,
        };
        outcome.worth = worth::table(&objective.intact(), &outcome.largest().sensors)?;
        Ok(outcome)
    })
}

/// The sensors, ascending, of each design that `request` asks for. It runs only the greedy and swapping stages of
/// the search, with no bounds or diagnostics, and so is cheap enough to repeat on many subsets of the data.
pub fn choose(problem: &DesignProblem, request: &Request) -> Result<Vec<Vec<usize>>> {
    with_objective(problem, request, |objective, rules| {
        let pool = objective.aggregate.pool;
        pool.interruptibly(|| {
            let designs = Searcher::new(objective, rules, request).search_all()?;
            pool.checkpoint()?;
            Ok(designs.iter().map(|found| ascending(&found.sensors)).collect())
        })
    })
}

/// Lends `work` the objective and the rules of `request`.
pub(super) fn with_objective<T>(
    problem: &DesignProblem,
    request: &Request,
    work: impl FnOnce(&Objective, &Rules) -> Result<T>,
) -> Result<T> {
    let pool = Pool::new(problem);
    let checkpoint = || pool.local_checkpoint();
    let rules =
        pool.interruptibly(|| checked_rules(request, problem.candidates, problem.context, &checkpoint))?;
    let criterion = request.criterion_for(problem.linear, problem.about);
    let aggregate = criterion.aggregate(problem, &pool, request.worst_fraction)?;
    let terms = pool.interruptibly(|| prepared_terms(problem, criterion, &aggregate))?;
    let objective =
        pool.interruptibly(|| Objective::new(problem, criterion, &terms, aggregate, request.failures))?;
    work(&objective, &rules)
}

fn ascending(sensors: &[usize]) -> Vec<usize> {
    let mut sensors = sensors.to_vec();
    sensors.sort_unstable();
    sensors
}

/// Works out the diagnostics of each design, and gathers what they call for.
struct Review<'a> {
    objective: &'a Objective<'a>,
    rules: &'a Rules<'a>,
    request: &'a Request,
    truncation: TruncationAudit<'a>,
    /// The largest of any design.
    truncation_error: f64,
    truncation_advice: Option<String>,
    sampling_errors: Vec<SamplingError>,
}

impl<'a> Review<'a> {
    fn new(objective: &'a Objective<'a>, rules: &'a Rules<'a>, request: &'a Request) -> Result<Self> {
        Ok(Self {
            objective,
            rules,
            request,
            truncation: TruncationAudit::new(objective)?,
            truncation_error: 0.0,
            truncation_advice: None,
            sampling_errors: Vec::new(),
        })
    }

    fn design(&mut self, solution: &Solution) -> Result<Design> {
        let Self { objective, rules, request, .. } = *self;
        let Objective { problem, aggregate, .. } = objective;
        let sensors = ascending(&solution.found.sensors);
        let value = solution.found.value;
        let values = objective.per_sample(&sensors)?;

        let left =
            if objective.failures > 0 { objective.survivors(&sensors)?.values } else { values.clone() };

        let error = self.truncation.of_design(&sensors, &values)?;
        self.truncation_error = self.truncation_error.max(error.lowered).max(error.raised);
        if self.truncation_advice.is_none() {
            self.truncation_advice = self.truncation.advice(sensors.len(), value, error);
        }
        let most_sensors = Selection::new(rules, solution.count).most_sensors();
        let upper_bound = solution.bound + self.truncation.bound_allowance(most_sensors)?;

        let standard_error = sampling::objective_error(problem, aggregate, &left);
        let validate = || sampling::cross_validate(objective, rules, request.algorithm, solution);
        let validation = aggregate.pool.unless_stopped(validate)?.flatten();
        if let Some(validation) = validation.as_ref().filter(|_| value > 0.0) {
            self.sampling_errors.push(SamplingError {
                size: sensors.len(),
                standard_error: standard_error.map(|error| error / value),
                optimism: validation.optimism / value,
            });
        }

        let Ranking { steps: mut ranking, mut goals, worst_loss } =
            ranking::rank(objective, request, &sensors, &rules.fixed)?;
        if let Some(last) = ranking.last_mut() {
            // The updates that led here have gathered rounding.
            last.objective = value;
        }
        let all_samples = Aggregate::new(problem, aggregate.pool, None);
        let eig = if objective.criterion == Criterion::Eig {
            values.clone()
        } else {
            objective::per_sample(&Criterion::Eig.terms(problem)?, &all_samples, problem.planes(), &sensors)?
        };
        Ok(Design {
            count: sensors.len(),
            objective: value,
            intact_objective: (objective.failures > 0).then(|| aggregate.combine(&values)),
            worst_loss,
            eig: all_samples.mean(&eig),
            upper_bound: Some(upper_bound),
            optimal: solution.optimal,
            gap: if value > 0.0 {
                Some(upper_bound / value - 1.0)
            } else {
                (upper_bound == 0.0).then_some(0.0)
            },
            cost: request.running_costs(problem.candidates, &sensors).pop(),
            standard_error,
            cross_validated: validation.map(|validation| validation.held_out),
            held_out: None,
            random: aggregate
                .pool
                .unless_stopped(|| random::compare(objective, rules, request.seed, solution))?,
            discretisation: discretisation::review(problem, aggregate.pool, &sensors, &mut goals)?,
            goals,
            scenarios: sampling::by_scenario(problem, aggregate, &values),
            ranking,
            sensors,
        })
    }

    fn advice(&self, solutions: &[Solution]) -> Vec<String> {
        let mut advice = Vec::from_iter(self.truncation.scale_advice());
        if advice.is_empty() {
            advice.extend(sampling::advice(self.objective.problem, &self.sampling_errors));
            advice.extend(self.truncation_advice.clone());
        }
        advice.extend(self.failure_advice(solutions));
        advice.extend(self.limit_advice(solutions));
        advice.extend(self.time_advice(solutions));
        advice
    }

    /// Says so if the failures take all of a design, as they can under a budget.
    fn failure_advice(&self, solutions: &[Solution]) -> Option<String> {
        let failures = self.request.failures;
        solutions.iter().any(|solution| solution.found.sensors.len() <= failures).then(|| {
            format!(
                "No design was found within the budget that has a sensor left after losing {failures}. Raise \
                 `design.budget`, or lower `design.failures`."
            )
        })
    }

    /// Says so if `sensors`, and not the budget, is what keeps the largest design from growing.
    fn limit_advice(&self, solutions: &[Solution]) -> Option<String> {
        let largest =
            solutions.iter().map(|solution| &solution.found.sensors).max_by_key(|design| design.len())?;
        let limit = *self.request.sensors.iter().max()?;
        if self.request.budget.is_none() || largest.len() < limit {
            return None;
        }
        let all = self.rules.candidates.count;
        let mut selection = Selection::new(self.rules, all);
        selection.set(largest);
        self.rules.free.iter().any(|v| selection.admits(*v)).then(|| {
            format!(
                "The budget would buy more, but `design.sensors` allows only {limit}. Set it to {all} to lift that \
                 limit."
            )
        })
    }

    /// Says so if a search did not run to its end.
    fn time_advice(&self, solutions: &[Solution]) -> Option<String> {
        let name = self.request.algorithm.name();
        if let Some(reason) = self.objective.aggregate.pool.stopped_by() {
            return Some(format!(
                "`{name}` was stopped by {reason}. These are the best designs that it had found, and some counts or \
                 diagnostics may be missing."
            ));
        }
        let late = solutions.iter().filter(|solution| solution.timed_out);
        let late: Vec<String> = late.map(|solution| sensors(solution.found.sensors.len())).collect();
        (!late.is_empty()).then(|| {
            let counts = late.join(", ");
            format!(
                "The time limit ended `{name}` early at {counts}. Raise `design.time_limit` to let it go on."
            )
        })
    }
}
