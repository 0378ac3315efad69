//! How the readings covary with the goals.

use super::Hessian;
use crate::Result;
use crate::data::sample::Forecasts;
use crate::linalg::dense;
use crate::linalg::rows::inverse_root;
use faer::Mat;

/// A combination of goals with less than this share of their variance repeats the others, and is dropped.
const DEPENDENT: f64 = 1e-10;

/// The combinations of goals that are independent and have unit variance, as columns, and the goals in terms of
/// those. `covariance` is a lower triangle. A goal that does not vary has no part in either.
pub(super) fn whiten(covariance: &Mat<f64>, forecasts: &Forecasts) -> Result<(Mat<f64>, Mat<f64>)> {
    let count = covariance.nrows();
    // Goals have units of their own, so dependence is judged on their correlations.
    let variance = |goal: usize| if forecasts.varies(goal) { covariance[(goal, goal)].max(0.0) } else { 0.0 };
    let scale: Vec<f64> = (0..count).map(|goal| inverse_root(variance(goal))).collect();
    let correlation = Mat::from_fn(count, count, |i, j| scale[i] * covariance[(i, j)] * scale[j]);
    let (values, vectors) = dense::eigen(correlation.as_ref())?;
    let independent = values.iter().take_while(|&&value| value > DEPENDENT).count();
    Ok((
        Mat::from_fn(count, independent, |i, j| scale[i] * vectors[(i, j)] / values[j].sqrt()),
        Mat::from_fn(independent, count, |j, i| values[j].sqrt() * vectors[(i, j)] * variance(i).sqrt()),
    ))
}

impl Hessian<'_> {
    /// `Z`, and the goals in their own units.
    pub(super) fn goal_terms(&mut self) -> Result<(Mat<f64>, Forecasts)> {
        let (gradients, values) = self.jacobian.goals()?;
        let fields = self.jacobian.covariance(gradients.as_ref())?;
        let mut covariance = dense::product(gradients.transpose(), fields.as_ref());
        let prior_variances = covariance.diagonal().column_vector().iter().copied().collect();
        let mut cross = self.jacobian.apply(fields.as_ref())?;
        if let Some(existing) = &self.existing {
            covariance -= existing.explained(&cross);
            cross = existing.reduce(&cross);
        }
        let forecasts = Forecasts { values, prior_variances, loadings: Mat::new() };
        let (whitening, loadings) = whiten(&covariance, &forecasts)?;
        Ok((dense::product(cross.as_ref(), whitening.as_ref()), Forecasts { loadings, ..forecasts }))
    }
}
