//! The natural relaxation, in which a weight scales a sensor's precision.
//!
//! It serves concave, increasing functions of `Q = G_S^T (I + F_S F_S^T)^-1 G_S`: its trace, with the kernel `F F^T`
//! and the target `G G^T`; or `logdet(I + Q) / 2`, with `R = F F^T` and `G = Z`. As the minimum of a ridge
//! regression, `Q` is at most `Y^T Y + sum over i in S of e_i e_i^T` for any `Y`, where `E = G - F Y`.
//!
//! See Joshi and Boyd, "Sensor selection via convex optimization", IEEE Transactions on Signal Processing 57 (2009).

use super::{Majorant, Majorise, NodeRows, root_weights};
use crate::Result;
use crate::design::algebra::lanes::dot;
use crate::design::objective::term::Term;
use crate::linalg::dense;
use faer::Mat;

pub(super) struct Natural {
    f: Mat<f64>,
    g: Mat<f64>,
    held: usize,
    is_trace: bool,
}

impl Natural {
    /// `terms` are one sample's.
    pub fn new(terms: &[Term], rows: &NodeRows) -> Self {
        let all = rows.all();
        let target = terms[0].target();
        let g = match target {
            Some(target) => target.low_rank_factor(&all),
            None => dense::select_rows(&terms[0].kernel.extra, &all),
        };
        let f = terms[terms.len() - 1].kernel.low_rank_factor(&all);
        Self { f, g, held: rows.held.len(), is_trace: target.is_some() }
    }

    /// `-Y`, for the `Y` that is best at the weights whose square roots are `roots`.
    fn negated_regression(&self, roots: &[f64]) -> Result<Mat<f64>> {
        let f = dense::scale_rows(self.f.as_ref(), roots);
        let lower = dense::gram_cholesky(f.as_ref(), |_| 1.0)?;
        // -Y^T = -G^T X F (L L^T)^-1. Reversing the order of its rows and columns makes L^T lower triangular.
        let negated: Vec<f64> = roots.iter().map(|root| -root).collect();
        let right = dense::product(dense::scale_rows(self.g.as_ref(), &negated).transpose(), f.as_ref());
        let half = dense::solve_right(right, lower.as_ref()).reverse_cols().to_owned();
        let reversed = dense::solve_right(half, lower.transpose().reverse_rows_and_cols());
        Ok(reversed.reverse_cols().transpose().to_owned())
    }
}

impl Majorise for Natural {
    fn majorant(&self, x: &[f64], _: &mut [f64]) -> Result<Majorant> {
        let roots = root_weights(self.held, x);
        let y = self.negated_regression(&roots)?;
        let mut errors = self.g.clone();
        dense::add_product(errors.as_mut(), 1.0, self.f.as_ref(), y.as_ref());
        if self.is_trace {
            let slopes = dense::row_norms(&errors, |_| 1.0);
            return Ok(Majorant { constant: y.squared_norm_l2(), slopes, flat: 0.0 }.holding(self.held));
        }
        // The tangent to the logarithm of the determinant, at the present Q.
        let rank = self.f.ncols();
        let stacked =
            |j, i: usize| if i < rank { y[(i, j)] } else { roots[i - rank] * errors[(i - rank, j)] };
        let (values, vectors) =
            dense::outer_eigen_by_svd(Mat::from_fn(y.ncols(), rank + roots.len(), stacked).as_ref())?;
        let whitened = dense::whiten(&values, vectors.as_ref(), errors.transpose().to_owned());
        let slopes = dense::row_norms(&whitened.transpose().to_owned(), |_| 0.5);
        let (held_slopes, open_slopes) = slopes.split_at(self.held);
        let constant =
            0.5 * dense::logdet_1p(&values) - held_slopes.iter().sum::<f64>() - dot(open_slopes, x);
        Ok(Majorant { constant, slopes, flat: 0.0 }.holding(self.held))
    }
}
