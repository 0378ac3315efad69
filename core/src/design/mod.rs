//! The online stage: from samples and a request to designs, on plain matrices.
//!
//! | folder | holds |
//! | --- | --- |
//! | `criteria` | what a design is worth in one sample: a file for each criterion |
//! | `objective` | the samples' values as one number, and every candidate's gain without a factorisation |
//! | `rules` | which designs are feasible |
//! | `searches` | the ways to find a good design |
//! | `bounds` | proofs of how good a design can be |
//! | `diagnostics` | what a design does for the goals, what each sensor is worth, and how far to trust it all |
//! | `algebra` | vector kernels, and a Cholesky factorisation for small matrices |
//!
//! `answer` puts them together.

mod algebra;
mod answer;
mod bounds;
mod criteria;
mod description;
mod diagnostics;
mod evaluate;
mod forecast;
pub mod input;
mod objective;
mod outcome;
mod problem;
mod request;
mod rules;
mod searches;
#[cfg(test)]
mod tests;

pub use answer::{choose, search};
pub use criteria::{Criterion, Unit, VarianceOf, Wording};
pub use description::{About, Description, Goal, Scenario, mapped_samples};
pub use diagnostics::sampling::{mean, standard_error};
pub use evaluate::{check_sensors, evaluate, per_sample};
pub use forecast::{memory_estimate, time_estimate};
pub(crate) use objective::pool::Pool;
pub use objective::pool::{Partition, Ranks};
pub use outcome::{
    ByCause, Design, Evaluation, GainPoint, GoalEstimate, HeldOut, HeldOutFigure, Outcome, RandomDesigns,
    ScenarioValue, Step, WorstLoss, Worth, WorthTable,
};
pub use problem::{DesignProblem, SearchThresholds};
pub use request::{Algorithm, GroupLimit, Request};
pub use rules::draw::random_designs;
pub use rules::validate::validate;
