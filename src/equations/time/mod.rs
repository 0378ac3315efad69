//! Solves the equations step by step, and sweeps their tangents and adjoints through time.

pub(super) mod matrices;
mod newton;
pub(super) mod operator;
pub(super) mod simulation;
mod stepper;
mod sweeps;
mod trajectory;
