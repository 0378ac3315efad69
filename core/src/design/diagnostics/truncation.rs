//! How far the stored matrices are from the true ones, and what that does to values and bounds.

use crate::Result;
use crate::data::sample::Sample;
use crate::design::bounds;
use crate::design::criteria::tail::{Scope, TruncationError};
use crate::design::objective::Objective;
use crate::design::objective::aggregate::column;
use crate::design::rules::sensors;

/// A truncation error above this share of the objective calls for advice.
const NOTABLE: f64 = 0.01;

/// So does rounding in the Hessian above this share of the identity that is added to it.
const NOTABLE_ROUNDING: f64 = 0.02;

/// A Hessian whose eigenvalues are all below this tells nothing.
const BLIND: f64 = 1e-12;

/// What the samples of all ranks have in common.
pub(crate) struct TruncationAudit<'a> {
    objective: &'a Objective<'a>,
    /// Whether what was left out rests on randomized estimates, and so proves nothing.
    estimated: bool,
    /// Whether the diagonal of what was left out was kept.
    has_tails: bool,
    /// The most sensors for which every sample was truncated.
    serves: Option<usize>,
    largest_eigenvalue: f64,
}

impl<'a> TruncationAudit<'a> {
    pub fn new(objective: &'a Objective<'a>) -> Result<Self> {
        let Objective { problem, aggregate, .. } = objective;
        let each = |number: fn(&Sample) -> f64| aggregate.values(|held| Ok(number(&problem.samples[held])));
        let any = |holds: fn(&Sample) -> bool| aggregate.pool.any(problem.samples.iter().any(holds));
        let limits = each(|sample| sample.serves.map_or(0.0, |count| count as f64))?;
        let eigenvalues = each(|sample| sample.hessian.values.first().copied().unwrap_or(0.0))?;
        Ok(Self {
            objective,
            estimated: any(|sample| sample.estimated)?,
            has_tails: any(|sample| !sample.hessian.tail.is_empty())?,
            serves: limits.into_iter().map(|limit| limit as usize).filter(|limit| *limit > 0).min(),
            largest_eigenvalue: eigenvalues.into_iter().fold(0.0, f64::max),
        })
    }

    /// The error in the objective of the designs in `scope`, which have at most these `values`.
    fn error(&self, scope: Scope, values: &[f64]) -> Result<TruncationError> {
        let Objective { problem, criterion, aggregate, .. } = self.objective;
        let values = &values[aggregate.pool.held()];
        let errors = aggregate.gather(2, |held, out| {
            let error = (criterion.definition().truncation)(&problem.samples[held], scope, values[held])?;
            out.copy_from_slice(&[error.lowered, error.raised]);
            Ok(())
        })?;
        let lowered = aggregate.error(&column(&errors, 2, 0));
        let raised = aggregate.error(&column(&errors, 2, 1));
        Ok(TruncationError { lowered, raised })
    }

    /// The error in the objective of one design, whose value in each sample is `values`.
    pub fn of_design(&self, sensors: &[usize], values: &[f64]) -> Result<TruncationError> {
        let rows = Vec::from_iter(self.objective.problem.planes().rows(sensors));
        // Under failures any part of the design may be the one that counts.
        self.error(
            if self.objective.failures > 0 { Scope::Any(rows.len()) } else { Scope::Design(&rows) },
            values,
        )
    }

    /// What a bound for the stored matrices must gain to hold for the true ones, for designs of up to `count` sensors.
    /// An estimate of the loss at every candidate is too coarse to be added.
    pub fn bound_allowance(&self, count: usize) -> Result<f64> {
        if self.estimated && !self.has_tails {
            return Ok(0.0);
        }
        let scope = Scope::Any(count * self.objective.problem.readings);
        Ok(self.error(scope, &bounds::ceilings(self.objective, count)?)?.lowered)
    }

    /// What to do about truncation, if it matters to a design of `size` sensors that is worth `value`.
    pub fn advice(&self, size: usize, value: f64, error: TruncationError) -> Option<String> {
        let ways = [(error.lowered, "lowered"), (error.raised, "raised")];
        let phrase = |(error, way): (f64, &str)| {
            let amount =
                if value > 0.0 { format!("{:.1}%", 100.0 * error / value) } else { format!("{error:.2e}") };
            format!("{way} the objective by up to {amount}")
        };
        let ways: Vec<String> =
            ways.into_iter().filter(|(error, _)| *error > NOTABLE * value).map(phrase).collect();
        let how = if self.estimated { ", by a randomized estimate" } else { "" };
        let effect = (!ways.is_empty()).then(|| format!("Truncation may have {}{how}. ", ways.join(", or ")));
        match self.serves {
            Some(serves) if size <= serves => None,
            Some(serves) => Some(format!(
                "The samples were truncated for designs of up to {}, and this one has {size}. {}Run `boed run` with \
                 this request, to compute samples that serve it.",
                sensors(serves),
                effect.unwrap_or_default()
            )),
            None => Some(format!(
                "{}Lower `offline.tolerance` or raise `offline.rank`, and run `boed offline` again.",
                effect?
            )),
        }
    }

    /// What to do if the Hessian is so large that rounding swamps its smaller eigenvalues, or so small that no
    /// candidate tells anything. No other advice then means much.
    pub fn scale_advice(&self) -> Option<String> {
        if self.largest_eigenvalue * f64::EPSILON > NOTABLE_ROUNDING {
            return Some(format!(
                "The readings vary {:.0e} times as much as their noise, which is more than double precision resolves. \
                 Values and bounds hold for the stored Hessian, which may lack its smaller eigenvalues. \
                 Check the noise level and its unit.",
                self.largest_eigenvalue.sqrt()
            ));
        }
        (self.largest_eigenvalue < BLIND).then(|| {
            "No reading depends on the parameter by a millionth of its noise, so no design tells anything. Check the \
             sources, the boundary values and the noise level."
                .into()
        })
    }

    /// What the upper bounds and proofs of optimality hold for, where truncation can have caused `error`.
    pub fn coverage(&self, error: f64) -> String {
        let aggregate = &self.objective.aggregate;
        let samples = aggregate.sample_count();
        let over = if samples == 1 {
            String::new()
        } else if aggregate.is_mean() {
            format!(", in the mean over these {samples} samples")
        } else {
            format!(", in the worst fraction of these {samples} samples")
        };
        if self.estimated && self.has_tails {
            format!(
                "Bounds and optimality hold for the stored low-rank Hessian{over}; bounds also allow for what \
                 truncation lost, which is only estimated."
            )
        } else if self.estimated {
            format!(
                "Bounds and optimality hold for the stored low-rank Hessian{over}; what truncation lost is only \
                 estimated."
            )
        } else if error > 0.0 {
            format!(
                "Bounds hold for the untruncated Hessian{over}; optimality holds for the stored low-rank one."
            )
        } else {
            format!("Bounds and optimality hold for the untruncated Hessian{over}.")
        }
    }
}
