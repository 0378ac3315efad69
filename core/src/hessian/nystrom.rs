//! A Nystrom approximation that grows block by block, and the diagonal of what it still misses.
//!
//! For probes `X`, the approximation of a semidefinite `A` is `F F^T = A X (X^T A X)^-1 X^T A`. The remainder
//! `E = A - F F^T` is semidefinite too: it is the covariance of `z ~ N(0, A)` given `X^T z`. So where the diagonal
//! of `A` is not known, draws of `z` are conditioned along with it, and their mean square estimates that of `E`.

use super::Eigenpairs;
use crate::linalg::dense;
use crate::linalg::rows::variances;
use crate::{Error, Result};
use faer::{Mat, MatRef};

/// A probe that sees less than this share of the matrix's size sees only rounding errors.
const ROUNDING: f64 = 100.0 * f64::EPSILON;

/// Solves add errors of their own, which show as asymmetry. A probe must see this many times as much.
const ABOVE_ASYMMETRY: f64 = 10.0;

/// Asymmetry beyond this share of the matrix's size is a mistake in the model.
const INCONSISTENT: f64 = 1e-5;

/// Eigenvectors from `F^T F` are orthonormal to seven digits while its eigenvalues span less than this.
const GRAM_RANGE: f64 = 1e9;

/// What is known of a matrix's diagonal.
pub enum Diagonal {
    /// Its entries.
    Exact(Vec<f64>),
    /// Independent Gaussian vectors, as columns, whose covariance is the matrix.
    Draws(Mat<f64>),
}

pub(super) struct Nystrom {
    pub factor: Mat<f64>,
    /// Of `E`.
    pub remainder: Diagonal,
}

impl Nystrom {
    pub fn new(diagonal: Diagonal) -> Self {
        let rows = match &diagonal {
            Diagonal::Exact(entries) => entries.len(),
            Diagonal::Draws(draws) => draws.nrows(),
        };
        Self { factor: Mat::zeros(rows, 0), remainder: diagonal }
    }

    /// Takes in `image = A probes`, for orthonormal probes. Its rounding errors are in proportion to `size`.
    /// Returns the factor's new columns: one for each direction in which the probes saw more than those errors.
    pub fn extend(&mut self, probes: MatRef<'_, f64>, mut image: Mat<f64>, size: f64) -> Result<Mat<f64>> {
        let overlap = dense::product(self.factor.transpose(), probes);
        dense::add_product(image.as_mut(), -1.0, self.factor.as_ref(), overlap.as_ref());
        let core = dense::product(probes.transpose(), image.as_ref());
        let width = core.nrows();
        let asymmetry = Mat::from_fn(width, width, |i, j| core[(i, j)] - core[(j, i)]).norm_l2();
        let symmetric = Mat::from_fn(width, width, |i, j| core[(i, j)].midpoint(core[(j, i)]));
        let (values, vectors) = dense::eigen(symmetric.as_ref())?;
        if asymmetry > INCONSISTENT * size {
            let advice =
                "check that the model's Jacobian and its transpose agree, and that solves are accurate";
            return Err(Error::Computation(format!("the Hessian is not symmetric: {advice}")));
        }
        let floor = (ROUNDING * size).max(ABOVE_ASYMMETRY * asymmetry);
        let seen = values.iter().take_while(|&&value| value > floor).count();
        let whitening = Mat::from_fn(width, seen, |i, j| vectors[(i, j)] / values[j].sqrt());
        let columns = dense::product(image.as_ref(), whitening.as_ref());

        match &mut self.remainder {
            Diagonal::Exact(entries) => {
                for (entry, explained) in entries.iter_mut().zip(variances(columns.as_ref())) {
                    *entry -= explained;
                }
            }
            Diagonal::Draws(draws) => {
                let observed = dense::product(probes.transpose(), draws.as_ref());
                let weights = dense::product(whitening.transpose(), observed.as_ref());
                dense::add_product(draws.as_mut(), -1.0, columns.as_ref(), weights.as_ref());
            }
        }
        let (rows, old) = self.factor.shape();
        self.factor.reserve(rows, (old + seen).next_power_of_two());
        self.factor.resize_with(rows, old + seen, |i, j| columns[(i, j - old)]);
        Ok(columns)
    }

    /// The diagonal of `E`.
    pub fn tail(&self) -> Vec<f64> {
        match &self.remainder {
            Diagonal::Exact(entries) => entries.iter().map(|entry| entry.max(0.0)).collect(),
            Diagonal::Draws(draws) => {
                variances(draws.as_ref()).into_iter().map(|sum| sum / draws.ncols() as f64).collect()
            }
        }
    }

    /// The diagonal of `A`.
    pub fn diagonal(&self) -> Vec<f64> {
        variances(self.factor.as_ref()).into_iter().zip(self.tail()).map(|(seen, tail)| seen + tail).collect()
    }

    /// The eigenpairs of `F F^T`, with the trace of `E`.
    pub fn eigenpairs(&self) -> Result<Eigenpairs> {
        let unseen = self.tail().iter().sum();
        let (values, mut rotation) = dense::eigen(dense::lower_gram(self.factor.as_ref()).as_ref())?;
        if values.last().is_some_and(|least| least * GRAM_RANGE < values[0]) {
            return Ok(Eigenpairs { unseen, ..Eigenpairs::of_outer(&self.factor, 0.0)? });
        }
        for (column, value) in values.iter().enumerate() {
            let scale = value.sqrt().recip();
            for entry in rotation.col_as_slice_mut(column) {
                *entry *= scale;
            }
        }
        Ok(Eigenpairs { values, vectors: dense::product(self.factor.as_ref(), rotation.as_ref()), unseen })
    }
}
