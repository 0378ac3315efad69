//! From readings to a posterior, and from posteriors to the expected information gain (EIG).
//!
//! `newton` finds the MAP point of some `data`, and `laplace` the Gaussian around it. The `estimators` of
//! the EIG rest on those two: `linearised`, `own_map` and `monte_carlo`, from cheap to costly. The
//! `sampler` draws from the posterior of the existing data.

mod cg;
mod data;
mod derivatives;
mod estimation;
mod estimators;
mod laplace;
mod linearised;
mod measured;
mod misfit;
mod monte_carlo;
mod newton;
mod own_map;
mod sampler;
#[cfg(test)]
mod tests;
mod twin;
mod variance;

pub(crate) use data::Data;
pub(crate) use derivatives::DerivativeCheck;
pub use derivatives::check_derivatives;
pub(crate) use estimation::{Effort, Estimate, Estimation, Estimator, Series};
pub(crate) use estimators::Scoring;
pub(crate) use laplace::Laplace;
pub(crate) use linearised::{hessians, linearise_at_map};
pub(crate) use measured::{Measured, Reading};
pub(crate) use newton::{MapPoint, Newton};
pub(crate) use sampler::Sampler;
pub(crate) use twin::{Subject, Trial, Twin};
pub(crate) use variance::{PriorVariance, Variances};
