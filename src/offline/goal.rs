//! How the readings covary with the goals.

use crate::input::GoalOf;
use crate::linalg::{Block, PANEL, dense};
use crate::problem::Experiment;
use crate::{Error, Result};
use faer::Mat;

/// A combination of goals with less than this share of their variance repeats the others, and is dropped.
const DEPENDENT: f64 = 1e-10;

/// `Z = J C P^T (P C P^T)^(-1/2)`, where `P` is the goals' Jacobian.
pub(super) fn cross_terms(experiment: &mut Experiment<'_>) -> Result<Mat<f64>> {
    let (goals, n) = (&experiment.problem.goals, experiment.parameters());
    let mut gradients = Mat::zeros(n, goals.len());
    for (column, goal) in goals.iter().enumerate() {
        let gradient = match goal.of {
            GoalOf::State => experiment.model.goal_gradient(&goal.weight, goal.time)?,
            GoalOf::Parameter => experiment.prior.mass().times(&goal.weight),
        };
        if gradient.len() != n {
            return Err(Error::Computation(format!(
                "the model's `goal_gradient` gave {} values, not {n}",
                gradient.len()
            )));
        }
        gradients.col_as_slice_mut(column).copy_from_slice(&gradient);
    }

    let (mut covariance, mut cross) =
        (Mat::zeros(goals.len(), goals.len()), Mat::zeros(experiment.rows(), goals.len()));
    let (mut panel, mut smooth) = (Block::default(), Block::default());
    for first in (0..goals.len()).step_by(PANEL) {
        let width = PANEL.min(goals.len() - first);
        panel.set_matrix(gradients.subcols(first, width));
        experiment.prior.covariance(&panel, &mut smooth)?;
        dense::multiply(covariance.subcols_mut(first, width), gradients.transpose(), smooth.matrix());
        experiment.jacobian(&smooth, &mut panel)?;
        cross.subcols_mut(first, width).copy_from(panel.matrix());
    }

    // Goals have units of their own, so dependence is judged on their correlations.
    let scale: Vec<f64> = (0..goals.len()).map(|g| covariance[(g, g)].sqrt().recip()).collect();
    if let Some(goal) = scale.iter().position(|scale| !scale.is_finite()) {
        let problem =
            "this goal does not depend on the parameter. Check that its weight is not zero on the mesh";
        return Err(Error::input(format!("goal[{goal}].weight"), problem));
    }
    let correlation = Mat::from_fn(goals.len(), goals.len(), |i, j| scale[i] * covariance[(i, j)] * scale[j]);
    let (values, vectors) = dense::eigen(correlation.as_ref())?;
    let independent = values.iter().take_while(|&&value| value > DEPENDENT).count();
    let whitening =
        Mat::from_fn(goals.len(), independent, |i, j| scale[i] * vectors[(i, j)] / values[j].sqrt());
    Ok(dense::product(cross.as_ref(), whitening.as_ref()))
}
