//! The short cut for a matrix in memory: with `H = F F^T`, all but the last product is done on the coefficients of
//! `F` in a basis of its columns, so that no matrix is larger than the shorter side of `F` allows.

use super::{Eigenpairs, Posterior, Truncation, goals};
use crate::base::threads;
use crate::data::sample::{Factors, Forecasts, GoalTerms, Prepared, Sample, Spectrum};
use crate::linalg::dense;
use crate::linalg::rows::{inverse_root, scale_columns, variances};
use crate::{Context, Result};
use faer::Mat;

/// Rows of the basis that are multiplied between looks at the stop flag.
const BLOCK: usize = 8192;

/// Whose variance the criterion `variance` is about. It is a share of what the existing data leave.
#[derive(Clone, Copy)]
pub enum Interest<'a> {
    /// The summed variance of the rows of [`Factors::field`].
    Field,
    /// The mean, over the uncertain parameters, of the share of each one's variance.
    Parameters {
        /// Their prior standard deviations.
        deviations: &'a [f64],
        /// Multiplies rows by the transposed root of their correlation.
        correlate: &'a dyn Fn(Mat<f64>) -> Mat<f64>,
    },
}

/// A Hessian that is known by its [`Factors`].
pub struct Factored<'a> {
    basis: Option<&'a Mat<f64>>,
    factors: &'a Factors,
    posterior: Posterior,
    /// The coefficients of `F`, given the existing data.
    readings: Mat<f64>,
    truncation: Truncation,
    context: &'a Context,
}

impl<'a> Factored<'a> {
    /// With a `basis`, the candidates' rows are that times their `factors`.
    pub fn new(
        basis: Option<&'a Mat<f64>>,
        factors: &'a Factors,
        truncation: Truncation,
        context: &'a Context,
    ) -> Result<Self> {
        dense::require_finite(factors.existing.as_ref())?;
        let posterior = Posterior::new(factors.existing.as_ref());
        let readings = posterior.condition(&factors.candidates);
        Ok(Self { basis, factors, posterior, readings, truncation, context })
    }

    /// The sample. `values` are those of the goals, if they are known.
    pub fn sample(&self, prepared: Prepared, interest: Interest<'_>, values: Vec<f64>) -> Result<Sample> {
        let (mut goal, mut hessian) = (Ok(None), None);
        let has_goals = self.factors.goals.nrows() > 0;
        let parts: [Box<dyn FnOnce() + Send>; 2] = [
            Box::new(|| goal = has_goals.then(|| self.goal_terms(values)).transpose()),
            Box::new(|| hessian = Some(self.hessian())),
        ];
        // Without a basis, each is one eigenvalue problem, which would keep only one thread busy.
        if self.basis.is_none() && has_goals {
            threads::for_each(parts, |part| part());
        } else {
            parts.into_iter().for_each(|part| part());
        }
        Ok(Sample {
            goal: goal?,
            variance: prepared.variance.then(|| self.variance(interest)).transpose()?,
            ..Sample::new(hessian.expect("both parts have run")?)
        })
    }

    /// `H`.
    pub fn hessian(&self) -> Result<Spectrum> {
        self.in_nats(&self.readings)
    }

    /// With `Q` an orthonormal basis of the goals' rows, `Z = F Q` and `R = F (I - Q Q^T) F^T`.
    pub fn goal_terms(&self, values: Vec<f64>) -> Result<GoalTerms> {
        let gradients = self.posterior.condition(&self.factors.goals).transpose().to_owned();
        let prior_variances = variances(self.factors.goals.as_ref());
        let forecasts = Forecasts { values, prior_variances, loadings: Mat::new() };
        let whitening = goals::whiten(&dense::lower_gram(gradients.as_ref()), &forecasts)?.0;
        let span = dense::orthonormal(dense::product(gradients.as_ref(), whitening.as_ref()).as_ref());
        let loadings = dense::product(span.transpose(), gradients.as_ref());
        let cross = dense::product(self.readings.as_ref(), span.as_ref());
        let mut residual = self.readings.clone();
        dense::add_product(residual.as_mut(), -1.0, cross.as_ref(), span.transpose());
        Ok(GoalTerms {
            residual: self.in_nats(&residual)?,
            cross: self.expand(cross)?,
            forecasts: Some(Forecasts { loadings, ..forecasts }),
        })
    }

    /// `T`. Only a fixed rank truncates it, since its diagonal is not at hand.
    pub fn variance(&self, interest: Interest<'_>) -> Result<Spectrum> {
        let factor = match interest {
            Interest::Field => {
                let field = self.posterior.condition(&self.factors.field);
                let scale = inverse_root(field.squared_norm_l2());
                dense::product(self.readings.as_ref(), field.transpose()) * faer::Scale(scale)
            }
            Interest::Parameters { deviations, correlate } => {
                let uncertain = deviations.iter().filter(|&&deviation| deviation > 0.0).count() as f64;
                let shares = self.posterior.shares_left(correlate).into_iter().zip(deviations);
                let scales =
                    shares.map(|(share, &std)| f64::from(std > 0.0) * inverse_root(share * uncertain));
                let mut factor = correlate(self.posterior.covariance(&self.factors.candidates));
                scale_columns(&mut factor, &Vec::from_iter(scales));
                factor
            }
        };
        self.in_rows(self.truncation.apply_to_variance(self.pairs(&factor)?, 0.0))
    }

    fn in_nats(&self, factor: &Mat<f64>) -> Result<Spectrum> {
        self.in_rows(self.truncation.apply(self.pairs(factor)?))
    }

    /// A basis of principal components may hold the eigenvectors already.
    fn pairs(&self, factor: &Mat<f64>) -> Result<Eigenpairs> {
        let known = self.basis.and_then(|_| Eigenpairs::of_orthogonal_rows(factor));
        known.map_or_else(|| Eigenpairs::of_outer(factor, 0.0), Ok)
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
        let (order, columns) = coefficients.shape();
        if columns <= order && coefficients == Mat::<f64>::identity(order, columns) {
            return Ok(basis.subcols(0, columns).to_owned());
        }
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
