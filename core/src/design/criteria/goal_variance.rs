//! `goal-variance`: the share of each goal's variance that the design removes, averaged by importance.
//!
//! A goal whose loadings are `l` has the variance `|l|^2`, and its covariance with the readings is `Z l`. So its
//! share is `y_S^T K^-1 y_S` with `y = Z l / |l|`. `K` is made from `R + Z Z^T`, of which only `R` is truncated,
//! and so no share exceeds 1. See Attia, Alexanderian and Saibaba, "Goal-oriented optimal design of experiments for
//! large-scale Bayesian linear inverse problems", Inverse Problems 34 (2018).

use super::tail::{Scope, Tail, TruncationError};
use super::{Definition, Unit, Wording};
use crate::Result;
use crate::data::sample::Sample;
use crate::design::Goal;
use crate::design::bounds::{Bounds, Relaxation};
use crate::design::objective::kernel::{Kernel, Planes};
use crate::design::objective::term::{Term, TermForm};
use crate::linalg::dense;
use faer::Mat;

pub(super) const DEFINITION: Definition = Definition {
    name: "goal-variance",
    wording: |_| Wording {
        label: "share of the goals' variance removed",
        unit: Unit::GoalShare,
        claim: "remove {} of the goals' variance",
    },
    needs: Goal::NEEDS,
    size_bias: None,
    terms,
    truncation,
    bounds: Bounds {
        spectral: None,
        submodular: false,
        logdet_scale: None,
        relaxations: &[Relaxation::NaturalTrace],
        // The tail of `R` acts as noise, and only lowers the value.
        tail_gains: |_| Vec::new(),
    },
};

/// The goals that vary in the sample share all of the weight.
fn terms<'a>(sample: &'a Sample, planes: Planes, importances: &[f64]) -> Option<Vec<Term<'a>>> {
    let forecasts = sample.goal.as_ref()?.forecasts.as_ref()?;
    let goals = || importances.iter().copied().enumerate();
    let total: f64 = goals().filter(|(goal, _)| forecasts.varies(*goal)).map(|(_, weight)| weight).sum();
    let weights = Vec::from_iter(goals().map(|(goal, weight)| (goal, weight / total.max(f64::MIN_POSITIVE))));
    Some(vec![share_term(sample, &weights, planes).filter(|_| !weights.is_empty())?])
}

/// The sum of the shares of some goals, each given by its index and its weight. A goal that is known already,
/// or does not vary, has the share 0.
pub(crate) fn share_term<'a>(
    sample: &'a Sample,
    weights: &[(usize, f64)],
    planes: Planes,
) -> Option<Term<'a>> {
    let goal = sample.goal.as_ref()?;
    let forecasts = goal.forecasts.as_ref()?;
    let loadings = &forecasts.loadings;
    let mut directions = Mat::zeros(loadings.nrows(), weights.len());
    for (column, &(index, weight)) in weights.iter().enumerate() {
        let std = loadings.col(index).norm_l2();
        if std > 0.0 && forecasts.varies(index) {
            for row in 0..loadings.nrows() {
                directions[(row, column)] = weight.sqrt() * (loadings[(row, index)] / std);
            }
        }
    }
    let target = Kernel::square_of(dense::product(goal.cross.as_ref(), directions.as_ref()), planes);
    let kernel = Kernel::of(&goal.residual, planes).plus_square_of(&goal.cross);
    Some(Term { kernel, form: TermForm::Trace(target) })
}

/// What is missing from `R` is noise to the goals. If it scales `I + R_SS` by a factor, neither the share that is
/// removed nor the share that is left changes by more than that factor.
fn truncation(sample: &Sample, scope: Scope, value: f64) -> Result<TruncationError> {
    let Some(goal) = &sample.goal else { return Ok(TruncationError::default()) };
    let (diagonal, whole) = match Tail::of(&goal.residual, scope)? {
        Some(tail) => (tail.diagonal, tail.whole),
        None => (0.0, (2.0 * goal.residual.loss).exp_m1().min(f64::MAX)),
    };
    let left = match scope {
        Scope::Design(_) => (1.0 - value).max(0.0),
        Scope::Any(_) => 1.0,
    };
    Ok(TruncationError {
        lowered: (value * diagonal).min(left * diagonal / (1.0 + diagonal)),
        raised: (value * whole / (1.0 + whole)).min(left * whole),
    })
}
