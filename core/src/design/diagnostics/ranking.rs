//! A design's sensors in order of importance.

use super::goals::GoalHistory;
use crate::Result;
use crate::design::objective::tracker::Tracker;
use crate::design::objective::{Objective, non_negative};
use crate::design::searches::walk::leader;
use crate::design::{GoalEstimate, Request, Step, WorstLoss};

/// What the path through a design shows.
pub(crate) struct Ranking {
    pub steps: Vec<Step>,
    /// At its end.
    pub goals: Vec<GoalEstimate>,
    pub worst_loss: Option<WorstLoss>,
}

/// The greedy path through `sensors`, which ascend, with the `fixed` ones first.
pub(crate) fn rank(
    objective: &Objective,
    request: &Request,
    sensors: &[usize],
    fixed: &[usize],
) -> Result<Ranking> {
    let is_fixed = |place: usize| fixed.binary_search(&sensors[place]).is_ok();
    let mut steps = Vec::new();
    let worst_loss = objective.restricted(sensors, |objective| {
        let mut tracker = Tracker::new(objective);
        let mut places = Vec::new();
        let mut is_taken = vec![false; sensors.len()];
        let mut gains = Vec::new();
        tracker.move_to(&places)?;
        loop {
            let may_follow =
                |place: usize| !is_taken[place] && is_fixed(place) == (places.len() < fixed.len());
            let Some(first) = (0..sensors.len()).find(|place| may_follow(*place)) else {
                return worst_loss(objective, &mut tracker, sensors);
            };
            let value = tracker.value();
            let choose = |gains: &[f64]| leader(objective, value, gains, None, may_follow);
            tracker.gains_for(choose, &mut gains)?;
            let best = choose(&gains).unwrap_or(first);
            is_taken[best] = true;
            places.push(best);
            tracker.move_to(&places)?;
            let objective = non_negative(tracker.value());
            steps.push(Step { sensor: sensors[best], objective, ..Step::default() });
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
    for ((step, stds), without) in steps.iter_mut().zip(history.stds).zip(history.stds_without) {
        step.cost = costs.next();
        step.goal_stds = stds;
        step.goal_stds_without = without;
    }
    Ok(Ranking { steps, goals: history.estimates, worst_loss })
}

/// The loss that lowers the criterion most. The `tracker` holds all of `sensors`, by their places.
fn worst_loss(objective: &Objective, tracker: &mut Tracker, sensors: &[usize]) -> Result<Option<WorstLoss>> {
    let whole = objective.aggregate.combine(tracker.values());
    let losses = (0..sensors.len()).map(|place| tracker.loss(place)).collect::<Result<Vec<_>>>()?;
    let left = |place: usize| if sensors.len() > 1 { non_negative(whole - losses[place]) } else { 0.0 };
    let worst = leader(objective, whole, &losses, None, |_| true);
    Ok(worst.map(|place| WorstLoss { sensor: sensors[place], objective: left(place) }))
}
