//! Formulas as one graph of expressions, with their derivatives and their values at quadrature points.

mod calculus;
pub(super) mod graph;
pub(super) mod names;
pub(super) mod program;
pub(super) mod series;
pub(super) mod term;
