//! How the readings covary with the goals.

use crate::linalg::{Block, PANEL, dense};
use crate::problem::Experiment;
use crate::sample::Forecasts;
use crate::{Error, Result};
use faer::Mat;

/// A combination of goals with less than this share of their variance repeats the others, and is dropped.
const DEPENDENT: f64 = 1e-10;

/// `Z = J C P^T (P C P^T)^(-1/2)`, where `P` is the goals' Jacobian, and the goals in their own units.
pub(super) fn cross_terms(experiment: &mut Experiment<'_>) -> Result<(Mat<f64>, Forecasts)> {
    let gradients = experiment.goal_gradients()?;
    let count = gradients.ncols();
    let mut covariance = Mat::zeros(count, count);
    let mut cross = Mat::zeros(experiment.rows(), count);
    let mut panel = Block::default();
    let mut smooth = Block::default();
    for first in (0..count).step_by(PANEL) {
        let width = PANEL.min(count - first);
        panel.set_matrix(gradients.subcols(first, width));
        experiment.prior.covariance(&panel, &mut smooth)?;
        dense::multiply(covariance.subcols_mut(first, width), gradients.transpose(), smooth.matrix());
        experiment.jacobian(&smooth, &mut panel)?;
        cross.subcols_mut(first, width).copy_from(panel.matrix());
    }

    // Goals have units of their own, so dependence is judged on their correlations.
    let prior_variances: Vec<f64> = (0..count).map(|goal| covariance[(goal, goal)]).collect();
    let scale: Vec<f64> = prior_variances.iter().map(|variance| variance.sqrt().recip()).collect();
    if let Some(goal) = scale.iter().position(|scale| !scale.is_normal()) {
        let problem = "this goal does not change with any unknown here, so no sensor can inform it. Check its \
                       place and time, and that its weight is not zero on the mesh";
        return Err(experiment.problem.input.document.locate(Error::input(format!("goal[{goal}]"), problem)));
    }
    let correlation = Mat::from_fn(count, count, |i, j| scale[i] * covariance[(i, j)] * scale[j]);
    let (values, vectors) = dense::eigen(correlation.as_ref())?;
    let independent = values.iter().take_while(|&&value| value > DEPENDENT).count();
    let whitening = Mat::from_fn(count, independent, |i, j| scale[i] * vectors[(i, j)] / values[j].sqrt());
    let loadings = Mat::from_fn(independent, count, |j, i| values[j].sqrt() * vectors[(i, j)] / scale[i]);
    let forecasts = Forecasts { values: experiment.goal_values()?, prior_variances, loadings };
    Ok((dense::product(cross.as_ref(), whitening.as_ref()), forecasts))
}
