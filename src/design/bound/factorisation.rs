//! The factorisation bound, for criteria that are sums over the eigenvalues of `H_SS`.
//!
//! With `H = F F^T`, a design of `m` rows has the value `sum of phi(l_j)` over the at most `m` nonzero
//! eigenvalues of `F_S^T F_S`. Take any `Theta` whose eigenvalues `b_j` ascend. By von Neumann's trace
//! inequality, that sum is at most
//!
//! ```text
//! sum over rows i in S of f_i^T Theta f_i  +  sum over j <= m of max over l of (phi(l) - b_j l).
//! ```
//!
//! The best `Theta` for weights `x` shares its eigenvectors with `F^T X F`. Factorising `H` rather than
//! `I + H` makes the bound several times tighter.

use super::{Majorant, Relaxation, Rows, root_weights};
use crate::Result;
use crate::design::linalg;
use crate::design::term::{Form, Term, divergence};
use faer::Mat;

/// `laplace-kl`'s `phi` is convex near 0. Its tangent here passes through the origin, and so closes its
/// concave envelope.
const TANGENT: f64 = 2.162_581_587;

pub(super) struct Factorisation {
    factor: Mat<f64>,
    /// How many of its first rows are in every design.
    held: usize,
    /// The most rows that a design has.
    slots: usize,
    is_divergence: bool,
    constant: f64,
    flat: f64,
}

impl Factorisation {
    pub fn new(term: &Term, rows: &Rows) -> Result<Self> {
        if let Form::Divergence = term.form {
            // This criterion does not split into the chosen sensors' part and the rest.
            let (mut factor, held) = (term.kernel.factor(&rows.all()), rows.held.len());
            if 4 * factor.nrows() < 3 * factor.ncols() {
                factor = narrow(&factor, false)?.0;
            }
            return Ok(Self {
                factor,
                held,
                slots: held + rows.picks,
                is_divergence: true,
                constant: 0.0,
                flat: 0.0,
            });
        }
        let (logdet, mut factor) = rows.condition(term)?;
        let mut least = 0.0;
        if factor.nrows() <= factor.ncols() {
            (factor, least) = narrow(&factor, true)?;
        }
        Ok(Self {
            factor,
            held: 0,
            slots: rows.picks,
            is_divergence: false,
            constant: 0.5 * logdet,
            flat: 0.5 * least.ln_1p(),
        })
    }

    /// The slope and intercept of a line above `phi` that is as low as can be at `level`.
    fn tangent(&self, level: f64) -> (f64, f64) {
        if !self.is_divergence {
            return (0.5 / (1.0 + level), divergence(level));
        }
        let level = level.max(TANGENT);
        let slope = 0.5 * level / (1.0 + level).powi(2);
        (slope, (divergence(level) - slope * level).max(0.0))
    }
}

/// A square `G` and a number `t` with `I + F F^T = (1 + t) (I + G G^T)`, for a wide `F`. With `shift`, `t`
/// is as large as can be, which tightens the bound; otherwise it is 0.
fn narrow(factor: &Mat<f64>, shift: bool) -> Result<(Mat<f64>, f64)> {
    let (roots, vectors) = linalg::singular(factor.as_ref(), true)?;
    let least = roots.last().filter(|_| shift).map_or(0.0, |root| root * root);
    let lengths: Vec<f64> =
        roots.iter().map(|root| ((root * root - least).max(0.0) / (1.0 + least)).sqrt()).collect();
    Ok((Mat::from_fn(vectors.nrows(), vectors.ncols(), |i, j| vectors[(i, j)] * lengths[j]), least))
}

/// Pools the smallest of the ascending `values` and shares them out evenly, so that only `slots` remain.
/// Each pooled value is set to that share.
fn pool(values: &mut [f64], slots: usize) {
    let Some(beyond) = values.len().checked_sub(slots).filter(|beyond| *beyond > 0) else { return };
    let (mut sum, mut end) = (values[..=beyond].iter().sum::<f64>(), beyond + 1);
    while end < values.len() && values[end] * ((end - beyond) as f64) < sum {
        sum += values[end];
        end += 1;
    }
    values[..end].fill(sum / (end - beyond) as f64);
}

impl Relaxation for Factorisation {
    fn majorant(&self, x: &[f64], _: &mut [f64]) -> Result<Majorant> {
        let weighted = linalg::scale_rows(self.factor.as_ref(), &root_weights(self.held, x));
        let (mut levels, vectors) = linalg::eigenpairs(weighted.transpose())?;
        pool(&mut levels, self.slots);
        let projected = linalg::product(self.factor.as_ref(), vectors.as_ref());
        let mut slopes = linalg::row_norms(&projected, |j| self.tangent(levels[j]).0);
        slopes.iter_mut().for_each(|slope| *slope += self.flat);
        let intercepts: f64 = levels.iter().rev().take(self.slots).map(|level| self.tangent(*level).1).sum();
        Ok(Majorant { constant: self.constant + intercepts, slopes, flat: self.flat }.holding(self.held))
    }
}
