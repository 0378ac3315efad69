//! How many eigenpairs to keep, and what dropping the rest can cost.

mod krylov;
mod nystrom;
mod target;
#[cfg(test)]
mod tests;

pub use krylov::{Krylov, Terms};
pub use nystrom::Diagonal;
pub use target::{SHARE, Target, most_sensors, with_room};

use crate::Result;
use crate::data::sample::Spectrum;
use crate::linalg::dense;
use faer::Mat;

/// `T` is truncated at this share of `tolerance`, relative to what the best single reading achieves.
const VARIANCE_SHARE: f64 = 0.01;

/// A sketch that is to stand for all eigenpairs may miss this share of `tolerance`.
const UNSEEN_SHARE: f64 = 0.1;

/// The error of a computed eigenvalue, as a share of the largest.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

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

    /// Values within rounding of zero are zero. Kept, they would pass for information when the noise is tiny.
    fn clipped((values, vectors): (Vec<f64>, Mat<f64>), shift: f64) -> Self {
        let floor = ROUNDING * values.first().map_or(0.0, |largest| largest.abs());
        let clip = |value: f64| if value - shift > floor { value - shift } else { 0.0 };
        Self { values: values.into_iter().map(clip).collect(), vectors, unseen: 0.0 }
    }

    /// The fewest pairs for which the paper's Theorem 3.1 bounds the loss by `tolerance` nats, or `rank` pairs.
    pub fn truncate(self, tolerance: f64, rank: Option<usize>) -> Spectrum {
        let unseen = information_in(self.unseen, self.vectors.nrows() - self.values.len());
        self.keep(unseen, tolerance, rank, |value| 0.5 * value.ln_1p())
    }

    /// Truncates `T`, whose dropped trace bounds the loss in the `variance` criterion.
    pub fn truncate_trace(self, hessian: &Self, tolerance: f64, rank: Option<usize>) -> Spectrum {
        let gains = self.diagonal().into_iter().zip(hessian.diagonal()).map(|(t, h)| t / (1.0 + h));
        let budget = VARIANCE_SHARE * tolerance * gains.fold(0.0, f64::max);
        let unseen = self.unseen;
        self.keep(unseen, budget, rank, |value| value)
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
