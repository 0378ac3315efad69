//! `laplace-kl`: `(logdet K + tr K^-1 - size of K) / 2`.
//!
//! This is the divergence of the Laplace posterior from the prior, without the term in the posterior's mean. See
//! Wu, Chen and Ghattas, "A fast and scalable computational framework for large-scale and high-dimensional
//! Bayesian optimal experimental design", SIAM/ASA Journal on Uncertainty Quantification 11 (2023).
//! It is not submodular.

use super::tail::{Scope, Tail, TruncationError};
use super::{Definition, Unit, Wording};
use crate::Result;
use crate::data::sample::{Prepared, Sample};
use crate::design::bounds::{Bounds, Relaxation, Spectral, Tangent};
use crate::design::objective::kernel::{Kernel, Planes};
use crate::design::objective::term::{Term, TermForm, divergence};

pub(super) const DEFINITION: Definition = Definition {
    name: "laplace-kl",
    wording: |_| Wording {
        label: "Laplace KL (nats)",
        unit: Unit::Nats,
        claim: "give an information gain (Laplace KL) of {} nats",
    },
    needs: Prepared { variance: false, goal: false, forecasts: false },
    size_bias: Some("it leaves out up to half a nat for each reading, and so favours a few precise sensors"),
    terms,
    truncation,
    bounds: Bounds {
        spectral: Some(SPECTRAL),
        submodular: false,
        // ln(1 + s) - s / (1 + s) <= ln(1 + s / e) for every eigenvalue s.
        logdet_scale: Some(1.0 / std::f64::consts::E),
        relaxations: &[Relaxation::Factorisation(SPECTRAL)],
        tail_gains,
    },
};

const SPECTRAL: Spectral = Spectral { value: divergence, tangent };

/// An eigenvalue's share is convex near 0. Its tangent here passes through the origin, and so closes its concave
/// envelope.
const TANGENT_THROUGH_ORIGIN: f64 = 2.162_581_587;

/// The steepest slope of an eigenvalue's share, which it has at 1. So adding `E` gains at most this times `tr E`.
const STEEPEST: f64 = 0.125;

fn terms<'a>(sample: &'a Sample, planes: Planes, _: &[f64]) -> Option<Vec<Term<'a>>> {
    Some(vec![Term { kernel: Kernel::of(&sample.hessian, planes), form: TermForm::Divergence }])
}

/// Adding to `K` lowers `tr K^-1`, so the error is at most that of `eig`.
fn truncation(sample: &Sample, scope: Scope, _value: f64) -> Result<TruncationError> {
    let loss = sample.hessian.loss;
    let Some(tail) = Tail::of(&sample.hessian, scope)? else {
        return Ok(TruncationError { lowered: loss, raised: 0.0 });
    };
    let trace: f64 = scope.entries(&sample.hessian.tail).iter().sum();
    let error = tail.nats.min(STEEPEST * trace);
    Ok(TruncationError { lowered: error.min(loss), raised: error })
}

fn tangent(eigenvalue: f64) -> Tangent {
    let touching = eigenvalue.max(TANGENT_THROUGH_ORIGIN);
    let slope = 0.5 * touching / (1.0 + touching).powi(2);
    Tangent { slope, intercept: (divergence(touching) - slope * touching).max(0.0) }
}

fn tail_gains(term: &Term) -> Vec<f64> {
    term.kernel.tail.iter().map(|entry| STEEPEST * entry).collect()
}
