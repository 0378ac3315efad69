//! `goal`: the expected information gain about the goals, `(logdet K - logdet(I + R_SS)) / 2`.
//!
//! `R` is `H` given the goals, and `H = R + Z Z^T`. See Wu, Chen and Ghattas, "An offline-online decomposition
//! method for efficient linear Bayesian goal-oriented optimal experimental design: application to optimal sensor
//! placement", SIAM Journal on Scientific Computing 45 (2023).

use super::tail::{Scope, Tail, TruncationError};
use super::{Definition, Unit, Wording};
use crate::Result;
use crate::data::sample::{GoalTerms, Prepared, Sample};
use crate::design::bounds::{Bounds, Relaxation};
use crate::design::objective::kernel::{Kernel, Planes};
use crate::design::objective::term::{Term, TermForm};

pub(super) const DEFINITION: Definition = Definition {
    name: "goal",
    wording: |_| Wording {
        label: "information about the goal (nats)",
        unit: Unit::Nats,
        claim: "give {} nats of information about the goal",
    },
    needs: Prepared { variance: false, goal: true, forecasts: false },
    size_bias: None,
    terms,
    truncation,
    bounds: BOUNDS,
};

pub(super) const BOUNDS: Bounds = Bounds {
    spectral: None,
    submodular: false,
    logdet_scale: None,
    relaxations: &[Relaxation::NaturalLogdet],
    // The tail of `R` acts as noise, and only lowers the value.
    tail_gains: |_| Vec::new(),
};

fn terms<'a>(sample: &'a Sample, planes: Planes, _: &[f64]) -> Option<Vec<Term<'a>>> {
    Some(information_about(sample.goal.as_ref()?, planes))
}

pub(super) fn information_about(goal: &GoalTerms, planes: Planes) -> Vec<Term<'_>> {
    let residual = || Kernel::of(&goal.residual, planes);
    vec![
        Term { kernel: residual().plus_square_of(&goal.cross), form: TermForm::Logdet(0.5) },
        Term { kernel: residual(), form: TermForm::Logdet(-0.5) },
    ]
}

/// Each of the two determinants moves by no more than `eig` of `R` does, and both in the same direction.
fn truncation(sample: &Sample, scope: Scope, value: f64) -> Result<TruncationError> {
    let Some(goal) = &sample.goal else { return Ok(TruncationError::default()) };
    let Some(tail) = Tail::of(&goal.residual, scope)? else {
        return Ok(TruncationError { lowered: goal.residual.loss, raised: goal.residual.loss });
    };
    let relative = tail.error_of_concave(value);
    Ok(TruncationError { lowered: relative.lowered.min(tail.nats), raised: relative.raised.min(tail.nats) })
}
