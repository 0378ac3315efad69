//! What a given design is worth.

use super::diagnostics::discretisation::{self, Reviewed};
use super::diagnostics::goals::{GoalHistory, warn_if_nonlinear};
use super::diagnostics::sampling;
use super::objective::Objective;
use super::objective::aggregate::Aggregate;
use super::objective::pool::Pool;
use super::{Criterion, DesignProblem, Evaluation, Request, objective};
use crate::data::candidates::Site;
use crate::{Error, Result};

/// The value of `sensors` under every criterion that the samples were prepared for, and under the `request`'s.
pub fn evaluate(problem: &DesignProblem, request: &Request, sensors: &[usize]) -> Result<Evaluation> {
    check_sensors(problem, sensors)?;
    let pool = Pool::new(problem);
    let wanted = request.criterion_for(problem.linear, problem.about);
    pool.interruptibly(|| {
        let mut goals = GoalHistory::new(problem, &pool, sensors)?.estimates;
        let readings = discretisation::review(problem, &pool, sensors, &mut goals)?;
        discretisation::warn(problem, &[Reviewed { sensors, readings, goals: &goals }]);
        warn_if_nonlinear(problem, &goals);
        let mut evaluation = Evaluation {
            criteria: Vec::new(),
            objective: None,
            goals,
            discretisation: readings,
            unchecked: problem.about.unchecked(),
            scenarios: Vec::new(),
        };
        for &criterion in Criterion::ALL {
            let terms = criterion.terms(problem);
            if pool.any(terms.is_err())? {
                continue;
            }
            let aggregate = criterion.aggregate(problem, &pool, request.worst_fraction)?;
            let values = objective::per_sample(&terms?, &aggregate, problem.planes(), sensors)?;
            evaluation.criteria.push((criterion, aggregate.mean(&values)));
            if criterion == wanted {
                evaluation.scenarios = sampling::by_scenario(problem, &aggregate, &values);
                evaluation.objective = Some(if request.failures == 0 {
                    aggregate.combine(&values)
                } else {
                    let terms = objective::prepared_terms(problem, criterion, &aggregate)?;
                    Objective::new(problem, criterion, &terms, aggregate, request.failures)?.value(sensors)?
                });
            }
        }
        Ok(evaluation)
    })
}

/// The value of `sensors` in each sample, from fresh factorisations.
pub fn per_sample(problem: &DesignProblem, criterion: Criterion, sensors: &[usize]) -> Result<Vec<f64>> {
    check_sensors(problem, sensors)?;
    let pool = Pool::new(problem);
    let aggregate = Aggregate::new(problem, &pool, None);
    let terms = criterion.terms(problem)?;
    pool.interruptibly(|| objective::per_sample(&terms, &aggregate, problem.planes(), sensors))
}

/// Refuses sensors that are no candidates, or are listed twice.
pub fn check_sensors(problem: &DesignProblem, sensors: &[usize]) -> Result<()> {
    let candidates = problem.candidates;
    let mut sorted = sensors.to_vec();
    sorted.sort_unstable();
    if let Some(&last) = sorted.last().filter(|last| **last >= candidates.count) {
        candidates.resolve(&[Site::Index(last)], "sensors", problem.context)?;
    }
    match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => {
            Err(Error::input("sensors", format!("candidate {} is listed twice", candidates.label(pair[0]))))
        }
        None => Ok(()),
    }
}
