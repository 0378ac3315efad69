//! Conditioning on existing data, from products alone.
//!
//! Let `c` be the candidates' rows and `e` the existing data's. The regression of the ones on the others is
//! `S = (I + H_ee)^-1 H_ec`. With `Q = [I; -S]`, the conditioned matrices are
//!
//! ```text
//! H_cc - H_ce S = Q^T H Q + S^T S,    Q^T T Q.
//! ```
//!
//! This is Joseph's form of the Kalman update. It stays semidefinite, and an error in `S` is of second order in it.

use super::{Dimensions, Jacobian, Pair};
use crate::data::sample::Prepared;
use crate::linalg::dense;
use crate::{Error, Result};
use faer::{Mat, MatRef};

/// What conditioning on the existing data takes.
pub struct Existing {
    /// `L^-1`, where `L L^T = I + H_ee`.
    whitening: Mat<f64>,
    /// `S`.
    regression: Mat<f64>,
}

impl Existing {
    pub(super) fn new(jacobian: &mut dyn Jacobian, prepared: Prepared) -> Result<Self> {
        let Dimensions { rows, existing, .. } = jacobian.dimensions();
        let y = Mat::from_fn(rows + existing, existing, |i, j| f64::from(i == rows + j));
        let image = jacobian.products(Some(y.as_ref()), Prepared::default())?.0;
        dense::require_finite(image.as_ref())?;
        let covariance = image.subrows(rows, existing) + y.subrows(rows, existing);
        let root = dense::cholesky(covariance.as_ref()).ok_or_else(|| {
            Error::input(
                "model.existing",
                "their noise is lost in rounding beside their spread. Give them more",
            )
        })?;
        let whitening = dense::invert_lower(root.as_ref());
        let whitened = dense::product(whitening.as_ref(), image.subrows(0, rows).transpose());
        let this = Self { regression: dense::product(whitening.transpose(), whitened.as_ref()), whitening };
        if prepared.variance {
            jacobian.explain(this.innovations().as_ref())?;
        }
        Ok(this)
    }

    /// The `Y` for which the data take `C J^T Y Y^T J C` from `C`.
    pub fn innovations(&self) -> Mat<f64> {
        let (existing, rows) = self.regression.shape();
        faer::concat![[Mat::<f64>::zeros(rows, existing)], [self.whitening.transpose()]]
    }

    /// `Q x`.
    pub fn extend(&self, x: MatRef<'_, f64>) -> Mat<f64> {
        faer::concat![[x], [-dense::product(self.regression.as_ref(), x)]]
    }

    /// The existing data's rows of `y`.
    pub(super) fn part<'y>(&self, y: &'y Mat<f64>) -> MatRef<'y, f64> {
        y.subrows(self.regression.ncols(), self.regression.nrows())
    }

    /// `Q^T y`.
    pub(super) fn reduce(&self, y: &Mat<f64>) -> Mat<f64> {
        let mut reduced = y.subrows(0, self.regression.ncols()).to_owned();
        dense::add_product(reduced.as_mut(), -1.0, self.regression.transpose(), self.part(y));
        reduced
    }

    /// `Q^T` times each of a pair, with `S^T noise` added to that of `H`.
    pub(super) fn condition(&self, (hessian, variance): Pair, noise: Mat<f64>) -> Pair {
        let mut hessian = self.reduce(&hessian);
        dense::add_product(hessian.as_mut(), 1.0, self.regression.transpose(), noise.as_ref());
        (hessian, variance.map(|variance| self.reduce(&variance)))
    }

    /// The covariance that the data remove from quantities whose covariance with all readings is `cross`.
    pub(super) fn explained(&self, cross: &Mat<f64>) -> Mat<f64> {
        dense::lower_gram(dense::product(self.whitening.as_ref(), self.part(cross)).as_ref())
    }
}
