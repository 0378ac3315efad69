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
    let deviations: Vec<f64> = prior_variances.iter().map(|variance| variance.sqrt()).collect();
    let scale: Vec<f64> = deviations.iter().map(|&std| if std > 0.0 { std.recip() } else { 0.0 }).collect();
    // A goal may rightly be known in one scenario, such as a load that is switched off there.
    if let Some(goal) = scale.iter().position(|&scale| scale == 0.0) {
        let place = experiment.problem.input.place(&format!("goal[{goal}]"));
        if experiment.problem.scenario_count() == 1 || scale.iter().all(|&scale| scale == 0.0) {
            let problem = "this goal does not change with any unknown here, so no sensor can inform it. Check its \
                           place and time, and that its weight is not zero on the mesh";
            return Err(Error::input(place, problem));
        }
        let warning =
            "in some scenario this goal does not change with any unknown, so no design gains by it there";
        crate::context().warn(format!("{place}: {warning}"));
    }
    let correlation = Mat::from_fn(count, count, |i, j| scale[i] * covariance[(i, j)] * scale[j]);
    let (values, vectors) = dense::eigen(correlation.as_ref())?;
    let independent = values.iter().take_while(|&&value| value > DEPENDENT).count();
    let whitening = Mat::from_fn(count, independent, |i, j| scale[i] * vectors[(i, j)] / values[j].sqrt());
    let loadings =
        Mat::from_fn(independent, count, |j, i| values[j].sqrt() * vectors[(i, j)] * deviations[i]);
    let forecasts = Forecasts { values: experiment.goal_values()?, prior_variances, loadings };
    Ok((dense::product(cross.as_ref(), whitening.as_ref()), forecasts))
}
