//! From factors to a sample's eigenpairs. All but the last product is done on the small coefficients.

use super::base::Base;
use super::prior::Prior;
use super::rows::{scale_columns, variances};
use crate::data::sample::{Factors, Forecasts, GoalTerms, Spectrum};
use crate::hessian::Eigenpairs;
use crate::linalg::dense;
use crate::{Context, Result};
use faer::Mat;

/// A combination of goals with less than this share of their variance repeats the others, and is dropped.
const DEPENDENT: f64 = 1e-10;

/// Rows of the basis that are multiplied between looks at the stop flag.
const BLOCK: usize = 8192;

/// How much of a spectrum to keep.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Truncation {
    pub tolerance: Option<f64>,
    pub rank: Option<usize>,
}

impl Truncation {
    /// Keeps all of the `pairs` unless a tolerance or a rank is given.
    pub fn apply(self, pairs: Eigenpairs) -> Spectrum {
        pairs.truncate(self.tolerance.unwrap_or(0.0), self.rank)
    }
}

/// One sample, conditioned on the existing data.
pub(super) struct Analysis<'a> {
    basis: Option<&'a Mat<f64>>,
    factors: &'a Factors,
    base: Base,
    /// The coefficients of `F`, where `H = F F^T`.
    readings: Mat<f64>,
    truncation: Truncation,
    context: &'a Context,
}

impl<'a> Analysis<'a> {
    pub fn new(
        basis: Option<&'a Mat<f64>>,
        factors: &'a Factors,
        truncation: Truncation,
        context: &'a Context,
    ) -> Result<Self> {
        dense::require_finite(factors.existing.as_ref())?;
        let base = Base::new(factors.existing.as_ref());
        Ok(Self { basis, factors, readings: base.condition(&factors.candidates), base, truncation, context })
    }

    /// `H`.
    pub fn hessian(&self) -> Result<Spectrum> {
        self.in_nats(&self.readings)
    }

    /// With `Q` an orthonormal basis of the goals' rows, `Z = F Q` and `R = F (I - Q Q^T) F^T`.
    pub fn goal_terms(&self, values: Vec<f64>) -> Result<GoalTerms> {
        let (span, forecasts) = goal_span(&self.base, &self.factors.goals, values)?;
        let cross = dense::product(self.readings.as_ref(), span.as_ref());
        let mut residual = self.readings.clone();
        dense::add_product(residual.as_mut(), -1.0, cross.as_ref(), span.transpose());
        Ok(GoalTerms {
            residual: self.in_nats(&residual)?,
            cross: self.expand(cross)?,
            forecasts: Some(forecasts),
        })
    }

    /// `T`, for the mean share of each parameter's variance that a design removes.
    pub fn parameter_variance(&self, prior: &Prior) -> Result<Spectrum> {
        let uncertain = prior.deviations.iter().filter(|&&deviation| deviation > 0.0).count() as f64;
        let scale = |(share, &deviation): (f64, &f64)| {
            if deviation > 0.0 { inverse_root(share * uncertain) } else { 0.0 }
        };
        let scales: Vec<f64> =
            self.base.shares_left(prior).into_iter().zip(&prior.deviations).map(scale).collect();
        let mut factor = prior.correlate_transposed(self.base.covariance(&self.factors.candidates));
        scale_columns(&mut factor, &scales);
        self.by_trace(&factor)
    }

    /// `T`, for the share of the summed variance of the candidates' outputs that a design removes.
    pub fn field_variance(&self) -> Result<Spectrum> {
        let field = self.base.condition(&self.factors.field);
        let factor = dense::product(self.readings.as_ref(), field.transpose());
        self.by_trace(&(factor * faer::Scale(inverse_root(field.squared_norm_l2()))))
    }

    fn in_nats(&self, factor: &Mat<f64>) -> Result<Spectrum> {
        self.in_rows(self.truncation.apply(Eigenpairs::of_outer(factor, 0.0)?))
    }

    /// A tolerance in nats says nothing of `T`, so only a fixed rank truncates it.
    fn by_trace(&self, factor: &Mat<f64>) -> Result<Spectrum> {
        let pairs = Eigenpairs::of_outer(factor, 0.0)?;
        let loss = pairs
            .values
            .iter()
            .skip(self.truncation.rank.unwrap_or(usize::MAX))
            .fold(0.0, |sum, value| sum + value);
        self.in_rows(Spectrum { loss, ..pairs.truncate(0.0, self.truncation.rank) })
    }

    /// The spectrum on the Hessian's rows, from that on the coefficients.
    fn in_rows(&self, Spectrum { mut values, mut vectors, loss, .. }: Spectrum) -> Result<Spectrum> {
        values.truncate(values.iter().take_while(|&&value| value > 0.0).count().max(1));
        vectors.truncate(vectors.nrows(), values.len());
        let mut vectors = self.expand(vectors)?;
        // Where the basis is shorter than 1, the length moves into the eigenvalue. Their product stays.
        for (j, value) in values.iter_mut().enumerate() {
            let length = vectors.col(j).norm_l2();
            *value *= length * length;
            if length.is_normal() {
                for entry in vectors.col_as_slice_mut(j) {
                    *entry /= length;
                }
            } else {
                vectors[(0, j)] = 1.0;
            }
        }
        for j in 0..values.len() {
            let largest =
                (j..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(j);
            values.swap(j, largest);
            faer::perm::swap_cols_idx(vectors.as_mut(), j, largest);
        }
        Ok(Spectrum { values, vectors, loss, tail: Vec::new() })
    }

    fn expand(&self, coefficients: Mat<f64>) -> Result<Mat<f64>> {
        let Some(basis) = self.basis else { return Ok(coefficients) };
        let mut rows = Mat::zeros(basis.nrows(), coefficients.ncols());
        for start in (0..basis.nrows()).step_by(BLOCK) {
            self.context.check_stop()?;
            let height = BLOCK.min(basis.nrows() - start);
            dense::multiply(
                rows.subrows_mut(start, height),
                basis.subrows(start, height),
                coefficients.as_ref(),
            );
        }
        Ok(rows)
    }
}

/// An orthonormal basis of the `goals`' rows given the `base`, and the goals in that basis.
pub(super) fn goal_span(base: &Base, goals: &Mat<f64>, values: Vec<f64>) -> Result<(Mat<f64>, Forecasts)> {
    let conditioned = base.condition(goals);
    // Goals have units of their own, so dependence is judged on their correlations.
    let mut directions = conditioned.transpose().to_owned();
    let scales: Vec<f64> = variances(conditioned.as_ref()).into_iter().map(inverse_root).collect();
    scale_columns(&mut directions, &scales);
    let (strengths, mut span) = dense::outer_eigen(directions.as_ref())?;
    span.truncate(span.nrows(), strengths.iter().take_while(|&&value| value > DEPENDENT).count());
    let loadings = dense::product(span.transpose(), conditioned.transpose());
    Ok((span, Forecasts { values, prior_variances: variances(goals.as_ref()), loadings }))
}

/// What does not vary gets no weight.
fn inverse_root(variance: f64) -> f64 {
    if variance > 0.0 { variance.sqrt().recip() } else { 0.0 }
}
