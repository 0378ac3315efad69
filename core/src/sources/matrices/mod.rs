//! Models that are matrices: another simulator's Jacobians, an ensemble of its runs, or a covariance.
//!
//! Each gives a factor `G` of the outputs' covariance, with a row for each output: `J C^(1/2)`, or the runs less
//! their mean over `sqrt(N - 1)`. The engine in [`crate::hessian`] makes samples of its rows.
//!
//! [`Matrices`] describes such a problem in memory, [`Matrices::read`] fills that in from an input file, and
//! [`MatrixSource`] makes its samples.

mod control;
mod cost;
mod covariance;
mod description;
mod ensemble;
mod failures;
mod files;
mod gaps;
mod input;
mod jacobian;
mod layout;
mod names;
mod operator;
mod prior;
mod retained;
mod source;
mod template;
#[cfg(test)]
mod tests;
mod validation;

pub(super) use cost::{Cost, MatrixSizes};
pub use covariance::Covariance;
pub use description::{Incomplete, LinearOperator, Matrices, MatrixModel, Operand, OperatorPrior, Sites};
pub(super) use files::Files;
pub(super) use input::{TABLES, goal, output_goal, read};
pub(super) use layout::{most_readings, warn_of_crowding, with_noise};
pub use names::Case;
pub(super) use names::Names;
pub(super) use prior::BlockPrior;
pub use source::MatrixSource;
pub use template::input_for_control_file;
pub use validation::hold_out_runs;
