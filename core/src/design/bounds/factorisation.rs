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
//!
//! See Nikolov, "Randomized rounding for the largest simplex problem", STOC 2015; Li and Xie, "Best principal
//! submatrix selection for the maximum entropy sampling problem: scalable algorithms and performance guarantees",
//! Operations Research 72 (2024); and Chen, Fampa and Lee, "On computing with some convex relaxations for the
//! maximum-entropy sampling problem", INFORMS Journal on Computing 35 (2023).

use super::{Majorant, Majorise, NodeRows, Spectral, root_weights};
use crate::Result;
use crate::design::algebra::lanes::{add_product, axpy, vectorised};
use crate::design::objective::Objective;
use crate::design::objective::kernel::Kernel;
use crate::design::objective::term::Term;
use crate::linalg::dense;
use faer::Mat;

pub(super) struct Factorisation {
    spectral: Spectral,
    factor: Mat<f64>,
    /// How many of its first rows are in every design.
    held: usize,
    /// The most rows that a design has.
    slots: usize,
    constant: f64,
    flat: f64,
}

impl Factorisation {
    /// On the held and the open rows together.
    pub fn new(term: &Term, rows: &NodeRows, spectral: Spectral) -> Result<Self> {
        let mut factor = term.kernel.low_rank_factor(&rows.all());
        if 4 * factor.nrows() < 3 * factor.ncols() {
            let (values, vectors) = dense::outer_eigen_by_svd(factor.as_ref())?;
            factor = square_factor(&values, &vectors, 0.0);
        }
        let held = rows.held.len();
        Ok(Self { spectral, factor, held, slots: held + rows.picks, constant: 0.0, flat: 0.0 })
    }

    /// On the open rows, given the held ones. Where `H` then has a least eigenvalue `t` above 0, taking the factor
    /// `1 + t` out of `I + H` tightens the bound.
    pub fn conditioned(term: &Term, rows: &NodeRows, spectral: Spectral) -> Result<Self> {
        let (logdet, mut factor) = rows.condition(term)?;
        let mut least = 0.0;
        if factor.nrows() <= factor.ncols() {
            let (values, vectors) = dense::outer_eigen_by_svd(factor.as_ref())?;
            least = values.last().copied().unwrap_or(0.0);
            factor = square_factor(&values, &vectors, least);
        }
        Ok(Self {
            spectral,
            factor,
            held: 0,
            slots: rows.picks,
            constant: 0.5 * logdet,
            flat: 0.5 * least.ln_1p(),
        })
    }
}

impl Majorise for Factorisation {
    fn majorant(&self, x: &[f64], _: &mut [f64]) -> Result<Majorant> {
        let weighted = dense::scale_rows(self.factor.as_ref(), &root_weights(self.held, x));
        let (values, vectors) = dense::eigen(dense::lower_gram(weighted.as_ref()).as_ref())?;
        let mut levels: Vec<f64> = values.iter().rev().map(|value| value.max(0.0)).collect();
        pool_smallest(&mut levels, self.slots);
        let projected = dense::product(self.factor.as_ref(), vectors.as_ref());
        let mut slopes =
            dense::row_norms(&projected, |j| (self.spectral.tangent)(levels[levels.len() - 1 - j]).slope);
        for slope in &mut slopes {
            *slope += self.flat;
        }
        let constant = self.constant + intercepts(self.spectral, &levels, self.slots);
        Ok(Majorant { constant, slopes, flat: self.flat }.holding(self.held))
    }
}

/// The majorant at equal weights on all candidates, under the reweighting `shares`. There `F^T X F` is diagonal, so
/// this takes one pass over the eigenvectors and is affordable at any size.
pub(super) fn at_equal_weights(
    objective: &Objective,
    spectral: Spectral,
    rows: &NodeRows,
    shares: &[f64],
) -> Result<Majorant> {
    let slots = rows.held.len() + rows.picks;
    let weight = slots as f64 / objective.planes.order() as f64;
    mean_majorant(objective, rows, shares, |kernel| {
        let mut levels: Vec<f64> = kernel.values.iter().rev().map(|value| weight * value).collect();
        pool_smallest(&mut levels, slots);
        let slopes = levels.iter().rev().map(|level| (spectral.tangent)(*level).slope);
        Ok((intercepts(spectral, &levels, slots), weighted_diagonal(kernel, slopes)))
    })
}

/// The majorant at a `design`. Outside the range of its rows `Theta` is a multiple of the identity, so this takes one
/// product with the eigenvectors. Among many candidates it is about as low as the first steps of an ascent.
pub(super) fn at_design(
    objective: &Objective,
    spectral: Spectral,
    rows: &NodeRows,
    shares: &[f64],
    design: &[usize],
) -> Result<Majorant> {
    let slots = rows.held.len() + rows.picks;
    let chosen = Vec::from_iter(objective.planes.rows(design));
    let mut majorant = mean_majorant(objective, rows, shares, |kernel| {
        let (values, directions) = dense::outer_eigen_by_svd(kernel.low_rank_factor(&chosen).transpose())?;
        let mut levels = vec![0.0; kernel.rank() - values.len()];
        levels.extend(values.iter().rev());
        pool_smallest(&mut levels, slots);
        let slope = |j: usize| (spectral.tangent)(levels[levels.len() - 1 - j]).slope;
        let steepest = (spectral.tangent)(levels.first().copied().unwrap_or(0.0)).slope;
        let roots = Vec::from_iter(kernel.values.iter().map(|value| value.sqrt()));
        let projected = dense::product(
            Mat::as_ref(&kernel.vectors),
            dense::scale_rows(directions.as_ref(), &roots).as_ref(),
        );
        let mut slopes = weighted_diagonal(kernel, std::iter::repeat(steepest));
        axpy(&mut slopes, 1.0, &dense::row_norms(&projected, |j| slope(j) - steepest));
        Ok((intercepts(spectral, &levels, slots), slopes))
    })?;
    majorant.constant += objective.rounding * slots as f64;
    Ok(majorant)
}

/// The mean of the samples' majorants. `of` gives the constant for a kernel without its tail, and a slope for each row.
fn mean_majorant(
    objective: &Objective,
    rows: &NodeRows,
    shares: &[f64],
    of: impl Fn(&Kernel) -> Result<(f64, Vec<f64>)>,
) -> Result<Majorant> {
    Majorant::mean(objective, shares, rows.open.len(), |held| {
        // As in an ascent, a factorisation that breaks down only costs a bound.
        let broken = || (f64::NAN, vec![0.0; objective.planes.order()]);
        let (constant, slopes) = of(&objective.terms[held][0].kernel).unwrap_or_else(|_| broken());
        let mut majorant = Majorant {
            constant: constant + rows.held.iter().map(|i| slopes[*i]).sum::<f64>(),
            slopes: rows.open.iter().map(|i| slopes[*i]).collect(),
            flat: 0.0,
        };
        rows.allow_for_tails(objective, held, &mut majorant);
        majorant
    })
}

/// The diagonal of `F diag(weights) F^T`.
fn weighted_diagonal(kernel: &Kernel, weights: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut diagonal = vec![0.0; kernel.planes.order()];
    vectorised(
        #[inline(always)]
        || {
            for ((value, vector), weight) in kernel.columns().zip(weights) {
                add_product(&mut diagonal, value * weight, vector, vector);
            }
        },
    );
    diagonal
}

fn intercepts(spectral: Spectral, levels: &[f64], slots: usize) -> f64 {
    levels.iter().rev().take(slots).map(|level| (spectral.tangent)(*level).intercept).sum()
}

/// `G` with `I + H = (1 + shift) (I + G G^T)`, from the eigenpairs of `H`.
fn square_factor(values: &[f64], vectors: &Mat<f64>, shift: f64) -> Mat<f64> {
    let lengths: Vec<f64> =
        values.iter().map(|value| ((value - shift).max(0.0) / (1.0 + shift)).sqrt()).collect();
    Mat::from_fn(vectors.nrows(), vectors.ncols(), |i, j| vectors[(i, j)] * lengths[j])
}

/// Pools the smallest of the ascending `values` and shares them out evenly, so that only `slots` remain.
/// Each pooled value is set to that share.
fn pool_smallest(values: &mut [f64], slots: usize) {
    if values.len() <= slots {
        return;
    }
    let surplus = values.len() - slots;
    let mut end = surplus + 1;
    let mut sum: f64 = values[..end].iter().sum();
    while end < values.len() && values[end] * ((end - surplus) as f64) < sum {
        sum += values[end];
        end += 1;
    }
    values[..end].fill(sum / (end - surplus) as f64);
}
