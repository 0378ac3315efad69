//! Which goals change with the unknowns, and in which samples.
//!
//! No design can change a goal in a sample in which it is flat. So a share of the goals' variance is a mean over the
//! pairs of a sample and a goal that varies in it, each weighted by the sample's weight times the goal's importance.

use crate::Result;
use crate::design::DesignProblem;
use crate::design::objective::aggregate::{Aggregate, column};
use crate::design::objective::pool::Pool;

/// For each goal and each sample of any rank: 0 if it is flat there, and otherwise 1.
pub(crate) fn flags(problem: &DesignProblem, pool: &Pool) -> Result<Vec<Vec<f64>>> {
    let goals = problem.about.goals.len();
    let flags = Aggregate::new(problem, pool, None).gather(goals, |held, out| {
        let forecasts = problem.samples[held].goal.as_ref().and_then(|terms| terms.forecasts.as_ref());
        for (goal, flag) in out.iter_mut().enumerate() {
            *flag = f64::from(forecasts.is_none_or(|forecasts| forecasts.varies(goal)));
        }
        Ok(())
    })?;
    Ok((0..goals).map(|goal| column(&flags, goals, goal)).collect())
}

/// For each sample of any rank, the importance of the goals that vary in it.
pub(super) fn importance(problem: &DesignProblem, pool: &Pool) -> Result<Vec<f64>> {
    let flags = flags(problem, pool)?;
    let goals = || problem.about.goals.iter().zip(&flags);
    let of_sample = |sample: usize| goals().map(|(goal, flags)| goal.importance * flags[sample]).sum();
    Ok((0..problem.sample_count()).map(of_sample).collect())
}
