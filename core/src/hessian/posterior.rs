//! Conditioning on data whose rows are in memory, in whichever space is smaller: theirs, or the parameters'.
//!
//! It works on square roots, and so keeps twice the digits that conditioning from products can.

use crate::linalg::dense;
use faer::{Mat, MatRef};

/// A variance that is a smaller share of the prior's than this is lost in rounding.
pub const LEAST_SHARE: f64 = 1e-14;

/// `W`, with `W W^T = (I + E^T E)^-1`: what is left of white parameters once the whitened rows `E` are measured.
///
/// With fewer data than parameters, `W = I + Q (V - I) Q^T`. Otherwise `W = V`.
pub struct Posterior {
    /// `Q`, orthonormal columns that span the rows of `E`.
    span: Option<Mat<f64>>,
    /// `V`, which is `W` within that span.
    root: Mat<f64>,
}

impl Posterior {
    /// Given the whitened rows of the `data`.
    pub fn new(data: MatRef<'_, f64>) -> Self {
        if data.nrows() >= data.ncols() {
            return Self { span: None, root: root(data) };
        }
        if data.nrows() == 0 {
            return Self { span: Some(Mat::zeros(data.ncols(), 0)), root: Mat::new() };
        }
        let span = dense::orthonormal(data.transpose());
        Self { root: root(dense::product(data, span.as_ref()).as_ref()), span: Some(span) }
    }

    /// `rows W`: the factor of their covariance given the data.
    pub fn condition(&self, rows: &Mat<f64>) -> Mat<f64> {
        self.multiply(rows, self.root.as_ref())
    }

    /// `rows W W^T`: their covariance with the parameters, given the data.
    pub fn covariance(&self, rows: &Mat<f64>) -> Mat<f64> {
        self.multiply(&self.condition(rows), self.root.transpose())
    }

    fn multiply(&self, rows: &Mat<f64>, root: MatRef<'_, f64>) -> Mat<f64> {
        let Some(span) = &self.span else { return dense::product(rows.as_ref(), root) };
        let within = dense::product(rows.as_ref(), span.as_ref());
        let change = dense::product(within.as_ref(), root) - &within;
        let mut product = rows.clone();
        dense::add_product(product.as_mut(), 1.0, change.as_ref(), span.transpose());
        product
    }

    /// The share of each parameter's prior variance that the data leave: the diagonal of `R W W^T R^T`. `correlate`
    /// multiplies rows by `R^T`.
    pub(super) fn shares_left(&self, correlate: &dyn Fn(Mat<f64>) -> Mat<f64>) -> Vec<f64> {
        let diagonal = |factor: &Mat<f64>| -> Vec<f64> {
            let rows = correlate(factor.transpose().to_owned());
            rows.col_iter().map(|column| column.squared_norm_l2()).collect()
        };
        let Some(span) = &self.span else { return diagonal(&self.root) };
        let before = diagonal(span);
        let after = diagonal(&dense::product(span.as_ref(), self.root.as_ref()));
        before.iter().zip(after).map(|(before, after)| (1.0 - before + after).max(LEAST_SHARE)).collect()
    }
}

/// `R^-1`, from the QR factorisation of `E` over `I`. Forming `I + E^T E` would lose twice the digits.
fn root(data: MatRef<'_, f64>) -> Mat<f64> {
    let (rows, columns) = data.shape();
    let mut stacked = Mat::zeros(rows + columns, columns);
    stacked.subrows_mut(0, rows).copy_from(data);
    stacked.subrows_mut(rows, columns).diagonal_mut().fill(1.0);
    dense::invert_lower(stacked.qr().thin_R().transpose()).transpose().to_owned()
}
