//! The split of `H` into `N`, which comes from the nuisance unknowns, and the rest.
//!
//! `N` is the readings' covariance given the unknowns of interest, so `H - N` is semidefinite, with existing data or
//! without. Stored as `Z Z^T`, it makes those unknowns goals, and the goals' bounds hold for them.

use crate::Result;
use crate::data::sample::{GoalTerms, Spectrum};
use crate::linalg::dense;
use faer::Mat;

/// An eigenvalue of the difference below this share of the largest of `H` is rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// `N` and `Z`, from the truncated `H` and `N`.
///
/// Truncation can leave their difference with a negative part. That is dropped, so that no sensor lowers the
/// criterion, and the information that it could hold is added to the loss of `N`.
pub fn interest_terms(hessian: &Spectrum, mut nuisance: Spectrum) -> Result<GoalTerms> {
    let both = faer::concat![[hessian.vectors, nuisance.vectors]];
    if both.ncols() == 0 {
        return Ok(GoalTerms { residual: nuisance, cross: both, forecasts: None });
    }
    let signed =
        Vec::from_iter(hessian.values.iter().copied().chain(nuisance.values.iter().map(|value| -value)));
    let basis = if both.ncols() < both.nrows() {
        dense::orthonormal(both.as_ref())
    } else {
        Mat::identity(both.nrows(), both.nrows())
    };
    let within = dense::product(both.transpose(), basis.as_ref());
    let difference = dense::product(within.transpose(), dense::scale_rows(within.as_ref(), &signed).as_ref());
    let (values, vectors) = dense::eigen(difference.as_ref())?;
    let floor = ROUNDING * signed[0].abs();
    nuisance.loss +=
        values.iter().filter(|&&value| value < -floor).map(|value| 0.5 * (-value).ln_1p()).sum::<f64>();
    // A store holds no matrix without columns.
    let rank = values.iter().take_while(|&&value| value > floor).count().max(1);
    let root = Mat::from_fn(basis.ncols(), rank, |i, j| vectors[(i, j)] * values[j].max(0.0).sqrt());
    Ok(GoalTerms {
        residual: nuisance,
        cross: dense::product(basis.as_ref(), root.as_ref()),
        forecasts: None,
    })
}
