//! Anstreicher's linx bound on `logdet C_SS`, `C = I + H`, with a scaling for each row.
//!
//! The matrix with columns `c_i` for `i` in `S` and `e_i` elsewhere has the determinant `det C_SS`. Multiply
//! it by any `L^-1`; Hadamard's inequality then gives, with `u_i = |L^-1 c_i|^2` and `w_i = |L^-1 e_i|^2`,
//!
//! ```text
//! logdet C_SS <= logdet L + (sum over i in S of ln u_i + sum over the other i of ln w_i) / 2.
//! ```
//!
//! The best `L` for weights `x` has `L L^T = C diag(x / u) C + diag((1 - x) / w)`. Each call takes one step
//! of that fixed-point iteration.
//!
//! See Anstreicher, "Efficient solution of maximum-entropy sampling problems", Operations Research 68 (2020); and
//! for the scalings Chen, Fampa and Lee, "Generalized scaling for the constrained maximum-entropy sampling problem",
//! Mathematical Programming (2024).

use super::{Majorant, Majorise, NodeRows};
use crate::Result;
use crate::design::objective::term::Term;
use crate::linalg::dense;
use faer::Mat;

pub(super) struct Linx {
    /// `C` on the open rows, given the held ones.
    matrix: Mat<f64>,
    constant: f64,
}

impl Linx {
    pub fn new(term: &Term, rows: &NodeRows) -> Result<Self> {
        let (logdet, factor) = rows.condition(term)?;
        let mut matrix = dense::product(factor.as_ref(), factor.transpose());
        // Forming C rounds it. A larger diagonal outweighs that error, and can only raise the bound.
        let raise = 1.0 + 4.0 * f64::EPSILON * (factor.nrows() + factor.ncols()) as f64;
        for i in 0..matrix.nrows() {
            matrix[(i, i)] = raise * (matrix[(i, i)] + 1.0);
        }
        Ok(Self { matrix, constant: 0.5 * logdet })
    }
}

impl Majorise for Linx {
    /// `scalings` holds `u_i` and `w_i` for each row, or zeros at first.
    fn majorant(&self, x: &[f64], scalings: &mut [f64]) -> Result<Majorant> {
        let n = x.len();
        let (scalings, _) = scalings.as_chunks_mut::<2>();
        for (i, pair) in scalings.iter_mut().enumerate().filter(|(_, pair)| pair[0] == 0.0) {
            *pair = [self.matrix[(i, i)].sqrt(), self.matrix[(i, i)].sqrt().recip()];
        }
        let weights: Vec<f64> = x.iter().zip(&*scalings).map(|(x, [u, _])| (x / u).sqrt()).collect();
        let weighted = dense::scale_rows(self.matrix.as_ref(), &weights);
        let lower = dense::gram_cholesky(weighted.as_ref(), |i| (1.0 - x[i]).max(1e-12) / scalings[i][1])?;
        // The bound holds for the inverse as computed, so the solve's errors do not matter.
        let inverse = dense::solve_right(Mat::identity(n, n), lower.as_ref());
        let images = dense::product(self.matrix.as_ref(), inverse.as_ref());
        let u = dense::row_norms(&images, |_| 1.0);
        let w = dense::row_norms(&inverse, |_| 1.0);
        let mut majorant = Majorant { constant: self.constant, slopes: Vec::with_capacity(n), flat: 0.0 };
        for (i, pair) in scalings.iter_mut().enumerate() {
            *pair = [u[i], w[i]];
            majorant.constant += 0.25 * w[i].ln() - 0.5 * inverse[(i, i)].ln();
            majorant.slopes.push(0.25 * (u[i] / w[i]).ln());
        }
        Ok(majorant)
    }
}
