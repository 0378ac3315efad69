//! The pieces from which every criterion is summed, and their values from fresh factorisations.

use super::kernel::{Buffers, Kernel, Shape};
use super::linalg::{self, Cholesky};
use super::planes::{Weights, dot, zeroed};
use super::{Criterion, Problem};
use crate::{Error, Result};

/// A Cholesky factorisation serves while it magnifies rounding by less than this.
const WELL_CONDITIONED: f64 = 1e6;

/// A function of `K = I + A_SS`, where `A` is the term's kernel and `S` the chosen rows.
pub(super) enum Form<'a> {
    /// This multiple of `logdet K`.
    Logdet(f64),
    /// `(logdet K + tr K^-1 - size of K) / 2`.
    Divergence,
    /// `tr(K^-1 T_SS)`, with this `T`.
    Variance(Kernel<'a>),
}

/// One sample's share of a criterion, or part of it.
pub(super) struct Term<'a> {
    pub kernel: Kernel<'a>,
    pub form: Form<'a>,
}

/// The terms of `criterion`, sample by sample. Each sample has as many as the others.
pub(super) fn terms<'a>(problem: &Problem<'a>, criterion: Criterion) -> Result<Vec<Term<'a>>> {
    let shape = Shape::new(problem.candidates.count, problem.readings);
    let unprepared = |how: &str| {
        let name = criterion.name();
        let problem = format!(
            "this store was not prepared for `{name}`: {how}, then run `boed offline` again. An imported store cannot be"
        );
        Error::input("design.criterion", problem)
    };
    let mut terms = Vec::new();
    for sample in problem.samples {
        let mut push =
            |spectrum, extra, form| terms.push(Term { kernel: Kernel::new(spectrum, extra, shape), form });
        match (criterion, &sample.variance, &sample.goal) {
            (Criterion::Eig, ..) => push(&sample.hessian, None, Form::Logdet(0.5)),
            (Criterion::LaplaceKl, ..) => push(&sample.hessian, None, Form::Divergence),
            (Criterion::Variance, Some(weight), _) => {
                push(&sample.hessian, None, Form::Variance(Kernel::new(weight, None, shape)));
            }
            (Criterion::Goal, _, Some(goal)) => {
                push(&goal.residual, Some(&goal.cross), Form::Logdet(0.5));
                push(&goal.residual, None, Form::Logdet(-0.5));
            }
            (Criterion::Variance, ..) => {
                return Err(unprepared("set `offline.criteria = [\"variance\"]` in the input"));
            }
            (Criterion::Goal, ..) => {
                return Err(unprepared("give the input a `[[goal]]` and `offline.criteria = [\"goal\"]`"));
            }
        }
    }
    match terms.is_empty() {
        true => Err(Error::input("offline.samples", "there is no sample to design from")),
        false => Ok(terms),
    }
}

/// Buffers for [`Form::value`].
#[derive(Default)]
pub(super) struct Workspace {
    pub buffers: Buffers,
    pub cholesky: Cholesky,
    pub matrix: Vec<f64>,
    pub inverse: Vec<f64>,
    pub diagonal: Vec<f64>,
}

/// The share of an eigenvalue of `H_SS` in the `laplace-kl` criterion.
pub(super) fn divergence(eigenvalue: f64) -> f64 {
    0.5 * (eigenvalue.ln_1p() - eigenvalue / (1.0 + eigenvalue))
}

impl Form<'_> {
    /// Its value on `rows` of `kernel`, accurate however many decades the eigenvalues span.
    pub fn value(&self, kernel: &Kernel, rows: &[usize], space: &mut Workspace) -> Result<f64> {
        let m = rows.len();
        if m > 128.max(2 * kernel.rank()) {
            return self.value_by_svd(kernel, rows);
        }
        let Workspace { buffers, cholesky, matrix, inverse, diagonal } = space;
        kernel.submatrix(rows, matrix, buffers);
        cholesky.factorise(matrix, m);
        cholesky.inverse_diagonal(diagonal);
        let magnification: f64 = (0..m).map(|i| matrix[i * m + i] * (1.0 + diagonal[i] + f64::EPSILON)).sum();
        if magnification > WELL_CONDITIONED || magnification.is_nan() {
            return self.value_by_svd(kernel, rows);
        }
        Ok(match self {
            Self::Logdet(weight) => weight * cholesky.logdet(),
            Self::Divergence => 0.5 * (cholesky.logdet() + diagonal.iter().sum::<f64>()),
            Self::Variance(weight) => {
                cholesky.invert(zeroed(inverse, m * m), m);
                weight.submatrix(rows, matrix, buffers);
                dot(inverse, matrix)
            }
        })
    }

    /// Works on the factor of `A_SS`, whose condition number is the square root of the matrix's.
    fn value_by_svd(&self, kernel: &Kernel, rows: &[usize]) -> Result<f64> {
        let with_vectors = matches!(self, Self::Variance(_));
        let (mut values, vectors) = linalg::singular(kernel.factor(rows).as_ref(), with_vectors)?;
        values.iter_mut().for_each(|value| *value *= *value);
        Ok(self.value_from_eigenpairs(&values, &vectors, rows))
    }

    fn value_from_eigenpairs(&self, values: &[f64], vectors: &faer::Mat<f64>, rows: &[usize]) -> f64 {
        match self {
            Self::Logdet(weight) => weight * values.iter().map(|value| value.ln_1p()).sum::<f64>(),
            Self::Divergence => values.iter().copied().map(divergence).sum(),
            Self::Variance(weight) => {
                linalg::whiten(values, vectors.as_ref(), weight.factor(rows)).squared_norm_l2()
            }
        }
    }
}

impl<'a> Term<'a> {
    /// Readies its matrices for a search.
    pub fn prepare(&mut self, dense: bool, buffers: &mut Buffers) {
        self.kernel.prepare(dense, buffers);
        if let Form::Variance(weight) = &mut self.form {
            weight.prepare(dense, buffers);
        }
    }

    pub fn weights(&self) -> Weights {
        match self.form {
            Form::Logdet(logdet) => Weights { logdet, trace: 0.0 },
            Form::Divergence => Weights { logdet: 0.5, trace: 0.5 },
            Form::Variance(_) => Weights { logdet: 0.0, trace: 1.0 },
        }
    }

    /// `T`, for the `variance` criterion.
    pub fn weight(&self) -> Option<&Kernel<'a>> {
        match &self.form {
            Form::Variance(weight) => Some(weight),
            _ => None,
        }
    }

    /// The term's value on every row, from the stored eigenpairs.
    pub fn total(&self) -> Result<f64> {
        let crate::sample::Spectrum { values, vectors, .. } = self.kernel.spectrum;
        let rows: Vec<usize> = (0..vectors.nrows()).collect();
        let mut total = self.form.value_from_eigenpairs(values, vectors, &rows);
        if let Some(z) = self.kernel.extra {
            // det(I + R + Z Z^T) = det(I + R) det(I + Z^T (I + R)^-1 Z).
            let whitened = linalg::whiten(values, vectors.as_ref(), z.clone());
            let (roots, _) = linalg::singular(whitened.as_ref(), false)?;
            total += self.weights().logdet * roots.iter().map(|root| (root * root).ln_1p()).sum::<f64>();
        }
        Ok(total)
    }
}
