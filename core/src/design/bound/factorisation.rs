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
use crate::design::objective::Objective;
use crate::design::planes::add_product;
use crate::design::term::{Form, Term, divergence};
use crate::design::{Criterion, linalg};
use crate::sample::Spectrum;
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
}

/// The slope and intercept of a line above `phi` that is as low as can be at `level`.
fn tangent(is_divergence: bool, level: f64) -> (f64, f64) {
    if !is_divergence {
        return (0.5 / (1.0 + level), divergence(level));
    }
    let level = level.max(TANGENT);
    let slope = 0.5 * level / (1.0 + level).powi(2);
    (slope, (divergence(level) - slope * level).max(0.0))
}

fn intercepts(is_divergence: bool, levels: &[f64], slots: usize) -> f64 {
    levels.iter().rev().take(slots).map(|level| tangent(is_divergence, *level).1).sum()
}

/// The majorant at equal weights on all candidates, for designs of at most `count` sensors. There
/// `F^T X F` is diagonal, so this takes one pass over the eigenvectors and is affordable at any size.
pub(super) fn at_equal_weights(objective: &Objective, count: usize) -> Majorant {
    let (shape, is_divergence) = (objective.shape, objective.criterion == Criterion::LaplaceKl);
    let (slots, weight, share) =
        (count * shape.readings, count as f64 / shape.candidates as f64, objective.share());
    let (mut constant, mut slopes, mut levels) = (0.0, vec![0.0; shape.order()], Vec::new());
    for Spectrum { values, vectors, .. } in objective.samples.iter().map(|sample| &sample.hessian) {
        levels.clear();
        levels.extend(values.iter().rev().map(|value| weight * value));
        pool(&mut levels, slots);
        constant += share * intercepts(is_divergence, &levels, slots);
        for (j, level) in levels.iter().rev().enumerate() {
            let u = vectors.col_as_slice(j);
            add_product(&mut slopes, share * values[j] * tangent(is_divergence, *level).0, u, u);
        }
    }
    Majorant { constant, slopes, flat: 0.0 }.by_sensor(shape.readings)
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
        let mut slopes = linalg::row_norms(&projected, |j| tangent(self.is_divergence, levels[j]).0);
        slopes.iter_mut().for_each(|slope| *slope += self.flat);
        let constant = self.constant + intercepts(self.is_divergence, &levels, self.slots);
        Ok(Majorant { constant, slopes, flat: self.flat }.holding(self.held))
    }
}
