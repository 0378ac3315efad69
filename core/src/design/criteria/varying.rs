//! Which goals change with the unknowns, and in which samples.

use crate::Result;
use crate::data::sample::Sample;
use crate::design::DesignProblem;
use crate::design::objective::aggregate::{Aggregate, column};

/// For each goal, in how many samples of all ranks it does not vary.
pub(crate) fn flat_samples(problem: &DesignProblem, aggregate: &Aggregate) -> Result<Vec<usize>> {
    let goals = problem.about.goals.len();
    let flags = aggregate.gather(goals, |held, out| {
        if let Sample { goal: Some(terms), .. } = &problem.samples[held]
            && let Some(forecasts) = &terms.forecasts
        {
            for (goal, flag) in out.iter_mut().enumerate() {
                *flag = f64::from(!forecasts.varies(goal));
            }
        }
        Ok(())
    })?;
    Ok((0..goals).map(|goal| column(&flags, goals, goal).iter().sum::<f64>() as usize).collect())
}

/// The goals' shares of their importance. One that varies in no sample has none, since no design can serve it.
pub(super) fn weights(problem: &DesignProblem, aggregate: &Aggregate) -> Result<Vec<f64>> {
    let goals = problem.about.goals.iter().zip(flat_samples(problem, aggregate)?);
    let weights: Vec<f64> =
        goals.map(|(goal, flat)| if flat < problem.sample_count() { goal.importance } else { 0.0 }).collect();
    let total: f64 = weights.iter().sum();
    Ok(weights.iter().map(|weight| if total > 0.0 { weight / total } else { 0.0 }).collect())
}
