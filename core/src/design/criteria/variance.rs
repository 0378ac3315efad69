//! `variance`: the fall in pointwise variance, integrated over the domain: `tr(K^-1 T_SS)` with `T = J C M C J^T`.
//!
//! This is Bayesian A-optimality. See Alexanderian, Petra, Stadler and Ghattas, "A-optimal design of experiments
//! for infinite-dimensional Bayesian linear inverse problems with regularized l0-sparsification", SIAM Journal on
//! Scientific Computing 36 (2014).

use super::tail::{Scope, Tail, TruncationError};
use super::{Definition, Unit, VarianceOf, Wording};
use crate::Result;
use crate::data::sample::{Prepared, Sample};
use crate::design::bounds::{Bounds, Relaxation};
use crate::design::objective::kernel::{Kernel, Planes};
use crate::design::objective::term::{Term, TermForm};

pub(super) const DEFINITION: Definition = Definition {
    name: "variance",
    wording,
    needs: Prepared { variance: true, goal: false, forecasts: false },
    size_bias: None,
    terms,
    truncation,
    bounds: Bounds {
        spectral: None,
        submodular: false,
        logdet_scale: None,
        relaxations: &[Relaxation::NaturalTrace],
        tail_gains,
    },
};

fn wording(subject: VarianceOf) -> Wording {
    let (label, unit, claim) = match subject {
        VarianceOf::Field => {
            ("fall in integrated variance", Unit::Own, "give a fall of {} in the integrated variance")
        }
        _ => ("share of the variance removed", Unit::VarianceShare, "remove {} of the variance"),
    };
    Wording { label, unit, claim }
}

fn terms<'a>(sample: &'a Sample, planes: Planes, _: &[f64]) -> Option<Vec<Term<'a>>> {
    let target = Kernel::of(sample.variance.as_ref()?, planes);
    Some(vec![Term { kernel: Kernel::of(&sample.hessian, planes), form: TermForm::Trace(target) }])
}

/// What is missing from `H` raises the value, and what is missing from `T` lowers it.
fn truncation(sample: &Sample, scope: Scope, value: f64) -> Result<TruncationError> {
    let tail = Tail::of(&sample.hessian, scope)?;
    let mut error = match &tail {
        Some(tail) => tail.error_of_concave(value),
        // The true K is at most exp(2 loss) times the truncated one.
        None => TruncationError { lowered: 0.0, raised: -value * (-2.0 * sample.hessian.loss).exp_m1() },
    };
    let Some(target) = &sample.variance else { return Ok(error) };
    if target.tail.is_empty() {
        error.lowered += target.loss;
    } else {
        let damping = tail.map_or(1.0, |tail| tail.damping);
        let trace = damping * scope.entries(&target.tail).iter().sum::<f64>();
        error.lowered += trace;
        error.raised += trace;
    }
    Ok(error)
}

/// The tail of `H` acts as noise, and only lowers the value. That of `T` counts at most in full, as `K >= I`.
fn tail_gains(term: &Term) -> Vec<f64> {
    term.target().map_or_else(Vec::new, |target| target.tail.to_vec())
}
