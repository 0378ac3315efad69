//! `eig`: the expected information gain of the linearised model, `logdet(K) / 2`.
//!
//! This is Bayesian D-optimality. See Alexanderian, Gloor and Ghattas, "On Bayesian A- and D-optimal experimental
//! designs in infinite dimensions", Bayesian Analysis 11 (2016).
//!
//! With nuisance unknowns, whose part of `H` is `N`, it is the gain about the others: `logdet(I + N_SS) / 2` less.
//! That has the form and the bounds of `goal`, and is not submodular.

use super::tail::{Scope, Tail, TruncationError};
use super::{Definition, Unit, Wording, goal};
use crate::Result;
use crate::data::sample::{Prepared, Sample};
use crate::design::bounds::{Bounds, Relaxation, Spectral, Tangent};
use crate::design::objective::kernel::{Kernel, Planes};
use crate::design::objective::term::{Term, TermForm, divergence};

pub(super) const DEFINITION: Definition = Definition {
    name: "eig",
    wording: |_| Wording {
        label: "expected information gain (nats)",
        unit: Unit::Nats,
        claim: "give an expected information gain of {} nats",
    },
    needs: Prepared { variance: false, goal: false, forecasts: false },
    size_bias: None,
    terms,
    truncation,
    bounds: Bounds {
        spectral: Some(SPECTRAL),
        submodular: true,
        logdet_scale: Some(1.0),
        relaxations: &[Relaxation::ConditionedFactorisation(SPECTRAL), Relaxation::Linx],
        tail_gains,
    },
};

const SPECTRAL: Spectral = Spectral { value: information, tangent };

fn terms<'a>(sample: &'a Sample, planes: Planes, _: &[f64]) -> Option<Vec<Term<'a>>> {
    if let Some(interest) = &sample.interest {
        return Some(goal::information_about(interest, planes));
    }
    Some(vec![Term { kernel: Kernel::of(&sample.hessian, planes), form: TermForm::Logdet(0.5) }])
}

/// The stored loss is that of a sensor at every candidate, which no design exceeds (Wu, Chen and Ghattas,
/// Theorem 3.1).
fn truncation(sample: &Sample, scope: Scope, _value: f64) -> Result<TruncationError> {
    let loss = sample.hessian.loss;
    let error = match Tail::of(&sample.hessian, scope)? {
        Some(tail) => TruncationError { lowered: tail.nats.min(loss), raised: tail.nats },
        None => TruncationError { lowered: loss, raised: 0.0 },
    };
    let Some(interest) = &sample.interest else { return Ok(error) };
    // What `N` lacks raises the value. Its tail is put back as noise, which lowers it. That of `H` is not used.
    let noise = Tail::of(&interest.residual, scope)?.map_or(0.0, |tail| tail.nats);
    Ok(TruncationError { lowered: error.lowered + noise, raised: interest.residual.loss })
}

fn information(eigenvalue: f64) -> f64 {
    0.5 * eigenvalue.ln_1p()
}

fn tangent(eigenvalue: f64) -> Tangent {
    Tangent { slope: 0.5 / (1.0 + eigenvalue), intercept: divergence(eigenvalue) }
}

fn tail_gains(term: &Term) -> Vec<f64> {
    term.kernel.tail.iter().copied().map(information).collect()
}
