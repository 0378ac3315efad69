//! How far a design can be trusted, given a finite number of samples and truncated matrices.

use super::clock::Clock;
use super::objective::{Objective, mean};
use super::rules::{Rules, sensors};
use super::walk::Walk;
use super::{Algorithm, Criterion, greedy, perturb, swap};
use crate::Result;
use crate::sample::Sample;

/// An error above this share of the objective calls for advice.
const NOTABLE: f64 = 0.02;

/// The standard error of the mean of `values`, if there are several.
pub fn standard_error(values: &[f64]) -> Option<f64> {
    let (n, mean) = (values.len() as f64, mean(values));
    (n > 1.0).then(|| (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n * (n - 1.0))).sqrt())
}

/// What designs made on some samples score.
pub(super) struct CrossValidation {
    /// Their mean on the other samples.
    pub held_out: f64,
    /// By how much they score higher on their own samples, scaled to a design from all samples.
    pub optimism: f64,
}

/// Cross-validates `algorithm`, whose swaps took `work` on all samples. With `k` folds that costs `k - 1`
/// times as much again, so larger problems get fewer folds, and the largest get the greedy search.
pub(super) fn cross_validate(
    objective: &Objective,
    rules: &Rules,
    count: usize,
    algorithm: Algorithm,
    work: f64,
) -> Result<Option<CrossValidation>> {
    let samples = objective.samples.len();
    let quick = matches!(algorithm, Algorithm::Swap | Algorithm::Greedy);
    let folds = samples.min(if work <= if quick { 1e7 } else { 3e8 } { 5 } else { 2 });
    if folds < 2 {
        return Ok(None);
    }
    let (mut held_out, mut own, clock) = (0.0, 0.0, Clock::new(None));
    for fold in 0..folds {
        let training = objective.subset(|sample| sample % folds != fold);
        let mut walk = Walk::new(&training, rules, count);
        let design = match algorithm {
            _ if work > 3e9 => greedy::search(&mut walk)?,
            Algorithm::Greedy => greedy::search(&mut walk)?,
            Algorithm::Swap => swap::search(&mut walk, &clock)?,
            _ => perturb::both_starts(&mut walk, &clock)?,
        };
        for (sample, value) in objective.per_sample(&design.sensors)?.iter().enumerate() {
            match sample % folds == fold {
                true => held_out += value / samples as f64,
                false => own += value / (samples * (folds - 1)) as f64,
            }
        }
    }
    // Optimism falls about as one over the number of samples.
    Ok(Some(CrossValidation { held_out, optimism: (own - held_out) * (folds - 1) as f64 / folds as f64 }))
}

/// The sampling errors of one design, as shares of its objective.
pub(super) struct Doubt {
    pub size: usize,
    pub standard_error: f64,
    pub optimism: f64,
}

/// What to do about the number of samples, if anything.
pub(super) fn sample_advice(samples: usize, linear: bool, doubts: &[Doubt]) -> Option<String> {
    if samples == 1 && !linear {
        return Some(
            "The model is nonlinear and there is one sample, so the design suits that one field and its \
             error cannot be estimated. Raise `offline.samples`, or give more fields or matrices."
                .into(),
        );
    }
    // The factor on the samples that would bring both errors down to 1%.
    let factor = |doubt: &Doubt| (doubt.standard_error / 0.01).powi(2).max(doubt.optimism / 0.01);
    let notable = doubts.iter().filter(|doubt| doubt.standard_error.max(doubt.optimism) > NOTABLE);
    let worst = notable.max_by(|a, b| factor(a).total_cmp(&factor(b)))?;
    let wanted = samples as f64 * factor(worst);
    let unit = 10f64.powf(wanted.log10().floor());
    Some(format!(
        "More samples are needed: with {samples}, the objective of {} has a standard error of {:.1}%, and \
         cross-validation finds it {:.1}% too hopeful. About {} would bring both to 1%: raise `offline.samples`, \
         or give more fields or matrices.",
        sensors(worst.size),
        100.0 * worst.standard_error,
        100.0 * worst.optimism.max(0.0),
        (wanted / unit).ceil() * unit,
    ))
}

/// What to do if rounding in the Hessian is not small beside the identity that is added to it. Eigenvalues that
/// matter may then have been lost in it.
pub(super) fn rounding_advice(samples: &[Sample]) -> Option<String> {
    let largest =
        samples.iter().filter_map(|sample| sample.hessian.values.first()).fold(0.0, |a: f64, b| a.max(*b));
    (largest * f64::EPSILON > NOTABLE).then(|| {
        format!(
            "The readings vary {:.0e} times as much as their noise, which is more than double precision resolves. \
             Values and bounds hold for the stored Hessian, which may lack its smaller eigenvalues. \
             Check the noise level and its unit.",
            largest.sqrt()
        )
    })
}

/// What to do if no candidate tells anything.
pub(super) fn blindness_advice(samples: &[Sample]) -> Option<String> {
    let blind = |sample: &Sample| sample.hessian.values.first().is_none_or(|largest| *largest < 1e-12);
    samples.iter().all(blind).then(|| {
        "No reading depends on the parameter by a millionth of its noise, so no design tells anything. Check the \
         sources, the boundary values and the noise level."
            .into()
    })
}

/// The most by which truncation can have lowered and raised the objective.
pub(super) struct Truncation {
    pub lowered: f64,
    pub raised: f64,
    /// Whether those rest on randomized estimates, and so prove nothing.
    pub estimated: bool,
}

impl Truncation {
    /// For a design whose value in each sample is `values`.
    pub fn new(objective: &Objective, values: &[f64]) -> Self {
        let (mut lowered, mut raised) = (0.0, 0.0);
        for (sample, value) in objective.samples.iter().zip(values) {
            let (down, up) = match (objective.criterion, &sample.variance, &sample.goal) {
                // The true K is at most exp(2 loss) times the truncated one.
                (Criterion::Variance, Some(weight), _) => {
                    (weight.loss, -value * (-2.0 * sample.hessian.loss).exp_m1())
                }
                (Criterion::Goal, _, Some(goal)) => (goal.residual.loss, goal.residual.loss),
                _ => (sample.hessian.loss, 0.0),
            };
            lowered += objective.share() * down;
            raised += objective.share() * up;
        }
        Self { lowered, raised, estimated: objective.samples.iter().any(|sample| sample.estimated) }
    }

    pub fn error(&self) -> f64 {
        self.lowered.max(self.raised)
    }

    /// What to do about the truncation, if it matters to a design worth `value`.
    pub fn advice(&self, value: f64) -> Option<String> {
        let ways = [(self.lowered, "lowered"), (self.raised, "raised")];
        let ways = ways.iter().filter(|(error, _)| *error > 0.5 * NOTABLE * value);
        let ways: Vec<String> = ways
            .map(|(error, way)| match value > 0.0 {
                true => format!("{way} the objective by up to {:.1}%", 100.0 * error / value),
                false => format!("{way} the objective by up to {error:.2e}"),
            })
            .collect();
        (!ways.is_empty()).then(|| {
            format!(
                "Truncation may have {}{}. Lower `offline.tolerance` or raise `offline.rank`, and run `boed offline` again.",
                ways.join(", or "),
                if self.estimated { ", by a randomized estimate" } else { "" }
            )
        })
    }

    /// What the upper bounds and proofs of optimality hold for.
    pub fn coverage(&self, samples: usize) -> String {
        let over =
            if samples > 1 { format!(", in the mean over these {samples} samples") } else { String::new() };
        match (self.estimated, self.error() > 0.0) {
            (true, _) => format!(
                "Bounds and optimality hold for the stored low-rank Hessian{over}; what truncation lost is only estimated."
            ),
            (_, true) => format!(
                "Bounds hold for the untruncated Hessian{over}; optimality holds for the stored low-rank one."
            ),
            _ => format!("Bounds and optimality hold for the untruncated Hessian{over}."),
        }
    }
}
