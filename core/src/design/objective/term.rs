//! The pieces from which every criterion is summed, and their values from fresh factorisations.

use super::kernel::{Buffers, Kernel, Planes, Storage};
use super::pool::Pool;
use crate::Result;
use crate::design::algebra::cholesky::Cholesky;
use crate::design::algebra::lanes::{Multipliers, dot, zeroed};
use crate::linalg::dense;
use faer::Mat;

/// A Cholesky factorisation serves while it magnifies rounding by less than this.
const WELL_CONDITIONED: f64 = 1e6;

/// Beyond this many rows, and twice the kernel's rank, a design is cheaper to value on the kernel's factor.
const MANY_ROWS: usize = 128;

/// A factor on all rows is copied this many columns at a time.
const PANEL: usize = 64;

/// A function of `K = I + A_SS`, where `A` is the term's kernel and `S` the chosen rows.
#[expect(clippy::large_enum_variant, reason = "a box would add a step to every read of the target")]
pub(crate) enum TermForm<'a> {
    /// This multiple of `logdet K`.
    Logdet(f64),
    /// `(logdet K + tr K^-1 - size of K) / 2`.
    Divergence,
    /// `tr(K^-1 T_SS)`, with this target `T`.
    Trace(Kernel<'a>),
}

/// One sample's value under a criterion, or part of it.
pub(crate) struct Term<'a> {
    pub kernel: Kernel<'a>,
    pub form: TermForm<'a>,
}

/// Buffers for [`TermForm::value`].
#[derive(Default)]
pub(crate) struct TermWorkspace {
    pub buffers: Buffers,
    pub cholesky: Cholesky,
    pub matrix: Vec<f64>,
    pub inverse: Vec<f64>,
    pub diagonal: Vec<f64>,
}

/// The share of an eigenvalue of `A_SS` in [`TermForm::Divergence`].
pub(crate) fn divergence(eigenvalue: f64) -> f64 {
    0.5 * (eigenvalue.ln_1p() - eigenvalue / (1.0 + eigenvalue))
}

impl TermForm<'_> {
    /// Its value on `rows` of `kernel`, accurate however many decades the eigenvalues span.
    pub fn value(&self, kernel: &Kernel, rows: &[usize], space: &mut TermWorkspace) -> Result<f64> {
        let m = rows.len();
        if m > MANY_ROWS.max(2 * kernel.rank()) {
            return self.value_by_svd(kernel, rows);
        }
        let TermWorkspace { buffers, cholesky, matrix, inverse, diagonal } = space;
        kernel.submatrix(rows, matrix, buffers);
        cholesky.factorise(matrix, m);
        cholesky.inverse_diagonal(diagonal);
        let magnification: f64 = (0..m).map(|i| matrix[i * m + i] * (1.0 + diagonal[i] + f64::EPSILON)).sum();
        if magnification > WELL_CONDITIONED || magnification.is_nan() {
            return self.value_by_svd(kernel, rows);
        }
        Ok(match self {
            Self::Logdet(multiple) => multiple * cholesky.logdet(),
            Self::Divergence => 0.5 * (cholesky.logdet() + diagonal.iter().sum::<f64>()),
            Self::Trace(target) => {
                cholesky.invert(zeroed(inverse, m * m), m);
                target.submatrix(rows, matrix, buffers);
                dot(inverse, matrix)
            }
        })
    }

    /// Works on the factor of `A_SS`, whose condition number is the square root of the matrix's.
    fn value_by_svd(&self, kernel: &Kernel, rows: &[usize]) -> Result<f64> {
        let factor = kernel.factor(rows);
        let eigenvalues = || dense::squared_singular_values(factor.as_ref());
        Ok(match self {
            Self::Logdet(multiple) => multiple * dense::logdet_1p(&eigenvalues()?),
            Self::Divergence => eigenvalues()?.into_iter().map(divergence).sum(),
            Self::Trace(target) => {
                let (values, vectors) = dense::outer_eigen_by_svd(factor.as_ref())?;
                dense::whiten(&values, vectors.as_ref(), target.factor(rows)).squared_norm_l2()
            }
        })
    }
}

impl<'a> Term<'a> {
    /// Readies its matrices for a search.
    pub fn prepare(&mut self, storage: Storage, buffers: &mut Buffers) {
        self.kernel.prepare(storage, buffers);
        if let TermForm::Trace(target) = &mut self.form {
            target.prepare(storage, buffers);
        }
    }

    /// The same term on `rows` alone, which are those of the candidates of `planes`.
    pub fn restricted(&self, rows: &[usize], planes: Planes) -> Term<'static> {
        let form = match &self.form {
            TermForm::Logdet(multiple) => TermForm::Logdet(*multiple),
            TermForm::Divergence => TermForm::Divergence,
            TermForm::Trace(target) => TermForm::Trace(target.restricted(rows, planes)),
        };
        Term { kernel: self.kernel.restricted(rows, planes), form }
    }

    pub fn coefficients(&self) -> Multipliers {
        match self.form {
            TermForm::Logdet(logdet) => Multipliers { logdet, trace: 0.0 },
            TermForm::Divergence => Multipliers { logdet: 0.5, trace: 0.5 },
            TermForm::Trace(_) => Multipliers { logdet: 0.0, trace: 1.0 },
        }
    }

    /// `T`, for [`TermForm::Trace`].
    pub fn target(&self) -> Option<&Kernel<'a>> {
        match &self.form {
            TermForm::Trace(target) => Some(target),
            TermForm::Logdet(_) | TermForm::Divergence => None,
        }
    }

    /// The term's value on every row, without the kernels' tails. The kernel's `U` must be orthonormal.
    pub fn total(&self, pool: &Pool) -> Result<f64> {
        // With W = (I + U diag(values) U^T)^(-1/2), the whole K is W^-1 (I + W Z Z^T W) W^-1.
        let Kernel { values, vectors, extra, .. } = &self.kernel;
        // Snapshots with one noise level give both matrices the same eigenvectors.
        if let Some(target) = self.target().filter(|target| extra.ncols() + target.extra.ncols() == 0)
            && target.values.len() <= values.len()
            && (0..target.values.len()).all(|j| vectors.col_as_slice(j) == target.vectors.col_as_slice(j))
        {
            return Ok(target.values.iter().zip(*values).map(|(t, h)| t / (1.0 + h)).sum());
        }
        let whiten = |factor: Mat<f64>| dense::whiten(values, Mat::as_ref(vectors), factor);
        let (extra_values, extra_vectors) = dense::outer_eigen_by_svd(whiten(Mat::clone(extra)).as_ref())?;
        let trace = |columns: &[(f64, &[f64])]| {
            let panel_trace = |panel: &[(f64, &[f64])]| {
                let factor =
                    Mat::from_fn(vectors.nrows(), panel.len(), |i, j| panel[j].0.sqrt() * panel[j].1[i]);
                dense::whiten(&extra_values, extra_vectors.as_ref(), whiten(factor)).squared_norm_l2()
            };
            let panels = Vec::from_iter(columns.chunks(PANEL));
            let traces = pool.split(panels.len(), |panel| Ok(vec![panel_trace(panels[panel])]));
            traces.map(|traces| traces.concat().iter().sum::<f64>())
        };
        let logdet = dense::logdet_1p(values) + dense::logdet_1p(&extra_values);
        Ok(match &self.form {
            TermForm::Logdet(multiple) => multiple * logdet,
            TermForm::Divergence if extra.ncols() == 0 => values.iter().copied().map(divergence).sum(),
            // The size of K less tr K^-1 is tr(K^-1 A).
            TermForm::Divergence => 0.5 * (logdet - trace(&Vec::from_iter(self.kernel.columns()))?),
            TermForm::Trace(target) => trace(&Vec::from_iter(target.columns()))?,
        })
    }
}
