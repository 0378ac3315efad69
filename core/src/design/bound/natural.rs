//! The natural relaxation of `variance` and `goal`, in which a weight scales a sensor's precision.
//!
//! Both are concave, increasing functions of `Q = G_S^T (I + F_S F_S^T)^-1 G_S`: its trace, with `H = F F^T`
//! and `T = G G^T`; or `logdet(I + Q) / 2`, with `R = F F^T` and `G = Z`. As the minimum of a ridge
//! regression, `Q` is at most `Y^T Y + sum over i in S of e_i e_i^T` for any `Y`, where `E = G - F Y`.

use super::{Majorant, Relaxation, Rows, root_weights};
use crate::Result;
use crate::design::linalg;
use crate::design::planes::dot;
use crate::design::term::Term;
use faer::Mat;

pub(super) struct Natural {
    f: Mat<f64>,
    g: Mat<f64>,
    held: usize,
    is_goal: bool,
}

impl Natural {
    /// `terms` are one sample's.
    pub fn new(terms: &[&Term], rows: &Rows) -> Self {
        let (all, kernel) = (rows.all(), &terms[terms.len() - 1].kernel);
        let g = match (terms[0].weight(), terms[0].kernel.extra) {
            (Some(weight), _) => weight.factor(&all),
            (_, Some(z)) => Mat::from_fn(all.len(), z.ncols(), |i, j| z[(all[i], j)]),
            _ => Mat::zeros(all.len(), 0),
        };
        Self { f: kernel.factor(&all), g, held: rows.held.len(), is_goal: terms[0].weight().is_none() }
    }
}

impl Relaxation for Natural {
    fn majorant(&self, x: &[f64], _: &mut [f64]) -> Result<Majorant> {
        let (roots, k) = (root_weights(self.held, x), self.f.ncols());
        let f = linalg::scale_rows(self.f.as_ref(), &roots);
        let lower = linalg::root(f.transpose(), |_| 1.0)?;
        // -Y^T = -G^T X F (L L^T)^-1. Reversing the order of its rows and columns makes L^T lower triangular.
        let negated: Vec<f64> = roots.iter().map(|root| -root).collect();
        let right = linalg::product(linalg::scale_rows(self.g.as_ref(), &negated).transpose(), f.as_ref());
        let half = linalg::divide(right, lower.as_ref()).reverse_cols().to_owned();
        let y = linalg::divide(half, lower.transpose().reverse_rows_and_cols())
            .reverse_cols()
            .transpose()
            .to_owned();
        let mut errors = self.g.clone();
        linalg::add_product(errors.as_mut(), self.f.as_ref(), y.as_ref());
        if !self.is_goal {
            let slopes = linalg::row_norms(&errors, |_| 1.0);
            return Ok(Majorant { constant: y.squared_norm_l2(), slopes, flat: 0.0 }.holding(self.held));
        }
        // The tangent to the logarithm of the determinant, at the present Q.
        let stacked = |j, i: usize| if i < k { y[(i, j)] } else { roots[i - k] * errors[(i - k, j)] };
        let (singular, vectors) =
            linalg::singular(Mat::from_fn(y.ncols(), k + roots.len(), stacked).as_ref(), true)?;
        let values: Vec<f64> = singular.iter().map(|value| value * value).collect();
        let whitened = linalg::whiten(&values, vectors.as_ref(), errors.transpose().to_owned());
        let slopes = linalg::row_norms(&whitened.transpose().to_owned(), |_| 0.5);
        let value = 0.5 * values.iter().map(|value| value.ln_1p()).sum::<f64>();
        let constant = value - slopes[..self.held].iter().sum::<f64>() - dot(&slopes[self.held..], x);
        Ok(Majorant { constant, slopes, flat: 0.0 }.holding(self.held))
    }
}
