//! How many eigenpairs to keep, and what dropping the rest can cost.

use super::krylov::Terms;
use crate::Result;
use crate::data::sample::Spectrum;
use crate::linalg::dense;
use faer::Mat;

/// `T` is truncated at this share of `tolerance`, relative to what the best single reading achieves.
pub(super) const VARIANCE_SHARE: f64 = 0.01;

/// A sketch that is to stand for all eigenpairs may miss this share of `tolerance`.
pub(super) const UNSEEN_SHARE: f64 = 0.1;

/// The error of a computed eigenvalue, as a share of the largest.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// How much of a spectrum to keep. The default keeps all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Truncation {
    /// The nats that a design may lose.
    pub tolerance: f64,
    /// Fixes the number of eigenpairs, whatever the `tolerance`.
    pub rank: Option<usize>,
}

impl Truncation {
    /// The fewest pairs of `H` or `R` for which the paper's Theorem 3.1 bounds the loss by the tolerance.
    pub fn apply(self, pairs: Eigenpairs) -> Spectrum {
        let unseen = information_in(pairs.unseen, pairs.vectors.nrows() - pairs.values.len());
        pairs.keep(unseen, self.tolerance, self.rank, |value| 0.5 * value.ln_1p())
    }

    /// Truncates `T`, whose dropped trace bounds the loss in the `variance` criterion. `best_reading` is the most
    /// that one reading achieves in it.
    pub(super) fn apply_to_variance(self, pairs: Eigenpairs, best_reading: f64) -> Spectrum {
        let unseen = pairs.unseen;
        pairs.keep(unseen, VARIANCE_SHARE * self.tolerance * best_reading, self.rank, |value| value)
    }

    pub(super) fn apply_to_all(
        self,
        Terms { hessian, variance, residual }: Terms<Eigenpairs>,
    ) -> Terms<Spectrum> {
        let variance = variance.map(|variance| {
            let best = best_reading(variance.diagonal(), hessian.diagonal());
            self.apply_to_variance(variance, best)
        });
        Terms { hessian: self.apply(hessian), variance, residual: residual.map(|pairs| self.apply(pairs)) }
    }
}

/// The most that any one reading lowers the variance by, `T_vv / (1 + H_vv)`, from those two diagonals.
pub(super) fn best_reading(variance: Vec<f64>, hessian: Vec<f64>) -> f64 {
    variance.into_iter().zip(hessian).map(|(t, h)| t / (1.0 + h)).fold(0.0, f64::max)
}

/// Eigenpairs of a semidefinite matrix, largest first.
pub struct Eigenpairs {
    /// The eigenvalues.
    pub values: Vec<f64>,
    /// Their eigenvectors, as columns.
    pub vectors: Mat<f64>,
    /// An estimate of the trace that these pairs miss. 0 when they are all there.
    pub unseen: f64,
}

/// The most information, in nats, that a trace of `trace` can hold when it is spread over `directions`.
pub fn information_in(trace: f64, directions: usize) -> f64 {
    let directions = directions.max(1) as f64;
    0.5 * directions * (trace / directions).ln_1p()
}

impl Eigenpairs {
    /// All pairs of the matrix whose lower triangle is given.
    pub fn of(lower: &Mat<f64>) -> Result<Self> {
        Ok(Self::clipped(dense::eigen(lower.as_ref())?, 0.0))
    }

    /// The pairs of `f f^T - shift I` on the range of `f`.
    pub fn of_outer(f: &Mat<f64>, shift: f64) -> Result<Self> {
        Ok(Self::clipped(dense::outer_eigen(f.as_ref())?, shift))
    }

    /// The pairs of `f f^T`, if that is diagonal but for rounding: its vectors are then columns of the identity.
    pub(super) fn of_orthogonal_rows(f: &Mat<f64>) -> Option<Self> {
        let values = dense::row_norms(f, |_| 1.0);
        let floor = ROUNDING * (f.ncols() as f64).sqrt() * values.iter().copied().fold(0.0, f64::max);
        let order = values.len();
        let is_diagonal = || {
            let gram = dense::lower_gram(f.transpose());
            (0..order).all(|j| gram.col_as_slice(j)[j + 1..].iter().all(|entry| entry.abs() <= floor))
        };
        (order <= f.ncols()
            && floor.is_finite()
            && values.is_sorted_by(|a, b| *a + floor >= *b)
            && is_diagonal())
        .then(|| Self::clipped((values, Mat::identity(order, order)), 0.0))
    }

    /// Values within rounding of zero are zero. Kept, they would pass for information when the noise is tiny.
    fn clipped((values, vectors): (Vec<f64>, Mat<f64>), shift: f64) -> Self {
        let floor = ROUNDING * values.first().map_or(0.0, |largest| largest.abs());
        let clip = |value: f64| if value - shift > floor { value - shift } else { 0.0 };
        Self { values: values.into_iter().map(clip).collect(), vectors, unseen: 0.0 }
    }

    fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.vectors.nrows()];
        for (column, value) in self.values.iter().enumerate() {
            for (sum, u) in diagonal.iter_mut().zip(self.vectors.col_as_slice(column)) {
                *sum += value * u * u;
            }
        }
        diagonal
    }

    fn keep(mut self, mut loss: f64, budget: f64, rank: Option<usize>, cost: fn(f64) -> f64) -> Spectrum {
        while let [_, .., last] = self.values[..] {
            let drop = match rank {
                Some(rank) => self.values.len() > rank,
                None => budget > 0.0 && loss + cost(last) <= budget,
            };
            if !drop {
                break;
            }
            loss += cost(last);
            self.values.pop();
        }
        Spectrum {
            vectors: self.vectors.subcols(0, self.values.len()).to_owned(),
            values: self.values,
            loss,
            tail: Vec::new(),
        }
    }
}
