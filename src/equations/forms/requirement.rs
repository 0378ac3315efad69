//! What the coefficients must satisfy for an equation to be sound.

use crate::equations::symbolic::graph::Id;
use crate::fem::Domain;
use std::ops::RangeInclusive;
use std::sync::Arc;

/// What must hold of a coefficient at every quadrature point.
pub(crate) struct Requirement {
    pub key: String,
    pub value: Id,
    pub domain: Arc<Domain>,
    pub steps: RangeInclusive<usize>,
    pub demand: Demand,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Demand {
    Finite,
    Positive,
    /// The value is a matrix's least pivot.
    Definite,
}
