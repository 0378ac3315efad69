//! A design's sensors in order of importance.

use super::goals::GoalHistory;
use crate::Result;
use crate::design::objective::tracker::Tracker;
use crate::design::objective::{Objective, non_negative};
use crate::design::searches::walk::highest;
use crate::design::{GoalEstimate, Request, Step};

/// The greedy path through `sensors`, which ascend, with the `fixed` ones first. Also the goals at its end.
pub(crate) fn rank(
    objective: &Objective,
    request: &Request,
    sensors: &[usize],
    fixed: &[usize],
) -> Result<(Vec<Step>, Vec<GoalEstimate>)> {
    let is_fixed = |place: usize| fixed.binary_search(&sensors[place]).is_ok();
    let mut steps = Vec::new();
    objective.restricted(sensors, |objective| {
        let mut tracker = Tracker::new(objective);
        let mut places = Vec::new();
        let mut is_taken = vec![false; sensors.len()];
        let mut gains = Vec::new();
        tracker.move_to(&places)?;
        loop {
            let may_follow =
                |place: usize| !is_taken[place] && is_fixed(place) == (places.len() < fixed.len());
            let Some(first) = (0..sensors.len()).find(|place| may_follow(*place)) else { return Ok(()) };
            tracker.gains(None, &mut gains)?;
            let value = tracker.value();
            let tie = |gain: f64| objective.tie(value.abs() + gain.abs());
            let best = highest(&gains, f64::NEG_INFINITY, tie, may_follow).unwrap_or(first);
            is_taken[best] = true;
            places.push(best);
            tracker.move_to(&places)?;
            let objective = non_negative(tracker.value());
            steps.push(Step { sensor: sensors[best], objective, cost: None, goal_stds: Vec::new() });
        }
    })?;

    let order: Vec<usize> = steps.iter().map(|step| step.sensor).collect();
    let mut history = GoalHistory::new(objective.problem, objective.aggregate.pool, &order)?;
    if (1..sensors.len()).contains(&fixed.len()) {
        for (goal, std) in history.estimates.iter_mut().zip(&history.stds[fixed.len() - 1]) {
            goal.fixed_std = Some(*std);
        }
    }
    let mut costs = request.running_costs(objective.problem.candidates, &order).into_iter();
    for (step, stds) in steps.iter_mut().zip(history.stds) {
        step.cost = costs.next();
        step.goal_stds = stds;
    }
    Ok((steps, history.estimates))
}
