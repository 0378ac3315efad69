//! The online stage: criteria, searches, bounds and constraints, on plain matrices.

mod outcome;
mod request;

pub use outcome::{Design, RandomDesigns};
pub(crate) use outcome::{GainPoint, Outcome, Scores};
pub use request::{Algorithm, Criterion};
pub(crate) use request::{GroupLimit, Request};
