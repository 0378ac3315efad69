//! How far an objective over a finite number of samples can be trusted.
//!
//! Samples come in independent *draws*, each of which has one for every scenario.

use crate::Result;
use crate::base::budgets;
use crate::design::objective::Objective;
use crate::design::objective::aggregate::Aggregate;
use crate::design::rules::{Rules, sensors};
use crate::design::searches::clock::Clock;
use crate::design::searches::searcher::Solution;
use crate::design::searches::walk::Walk;
use crate::design::searches::{local_search, stand_in};
use crate::design::{Algorithm, DesignProblem, ScenarioValue};

/// An error above this share of the objective calls for advice, on how to bring it down to the second.
const NOTABLE: f64 = 0.02;
const WANTED: f64 = 0.01;

/// The plain mean of `values`.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The standard error of the mean of `values`, if there are several.
pub fn standard_error(values: &[f64]) -> Option<f64> {
    let count = values.len() as f64;
    let mean = mean(values);
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (count > 1.0).then(|| (squares / (count * (count - 1.0))).sqrt())
}

fn draws(problem: &DesignProblem) -> usize {
    problem.sample_count() / problem.scenario_count()
}

/// The mean of the samples' `values` in each scenario.
pub(crate) fn by_scenario(
    problem: &DesignProblem,
    aggregate: &Aggregate,
    values: &[f64],
) -> Vec<ScenarioValue> {
    let scenarios = &problem.about.scenarios;
    let total: f64 = scenarios.iter().map(|scenario| scenario.weight).sum();
    let of_scenario = |index: usize| {
        let own = aggregate.subset(|sample| sample % scenarios.len() == index);
        ScenarioValue {
            name: scenarios[index].name.clone(),
            weight: scenarios[index].weight / total,
            value: if own.is_empty() { 0.0 } else { own.mean(values) },
        }
    };
    (0..scenarios.len().min(values.len())).map(of_scenario).collect()
}

/// The standard error of the objective of a design that has these `values`, where the draws can tell it.
///
/// The mean over the worst fraction `a` is the mean of `t - max(t - value, 0) / a` over all samples, where `t` is the
/// value at its edge. An error in `t` does not change that to first order.
pub(crate) fn objective_error(problem: &DesignProblem, aggregate: &Aggregate, values: &[f64]) -> Option<f64> {
    let reweighting = aggregate.reweighting(values);
    let worst: Vec<f64> = (0..values.len()).filter(|i| reweighting[*i] > 0.0).map(|i| values[i]).collect();
    if worst.len() < 2 {
        return None;
    }
    let edge = worst.into_iter().fold(0.0, f64::max);
    let shortfall = |value: &f64| (edge - value).max(0.0) / aggregate.worst_fraction();
    let shortfalls: Vec<f64> = values.iter().map(shortfall).collect();
    // Draws may differ in weight, which is no error where their values are the same.
    let centre = aggregate.mean(&shortfalls);
    let weighted: Vec<f64> = shortfalls
        .iter()
        .zip(aggregate.shares())
        .map(|(shortfall, share)| share * (shortfall - centre))
        .collect();
    let of_draw = |samples: &[f64]| draws(problem) as f64 * samples.iter().sum::<f64>();
    standard_error(&Vec::from_iter(weighted.chunks_exact(problem.scenario_count()).map(of_draw)))
}

/// What designs made on some samples score.
pub(crate) struct CrossValidation {
    /// Their objective on the other samples.
    pub held_out: f64,
    /// By how much they score higher on their own samples, scaled to a design from all samples.
    pub optimism: f64,
}

/// Cross-validates the `algorithm` that found `solution`, if there are several draws.
pub(crate) fn cross_validate(
    objective: &Objective,
    rules: &Rules,
    algorithm: Algorithm,
    solution: &Solution,
) -> Result<Option<CrossValidation>> {
    let Objective { problem, aggregate, .. } = objective;
    let is_quick = matches!(algorithm, Algorithm::Swap | Algorithm::Greedy);
    // With `k` folds it costs `k - 1` times the local search.
    let five_fold_work = if is_quick { budgets::INSTANT } else { budgets::BRIEF };
    let folds = draws(problem).min(if solution.work <= five_fold_work { 5 } else { 2 });
    if folds < 2 {
        return Ok(None);
    }
    let fold_of = |sample: usize| sample / problem.scenario_count() % folds;
    let mut held_out = vec![0.0; problem.sample_count()];
    let mut own = vec![0.0; problem.sample_count()];
    for fold in 0..folds {
        let training = objective.subset(|sample| fold_of(sample) != fold);
        if training.aggregate.is_empty() {
            return Ok(None);
        }
        let mut walk = Walk::new(&training, rules, solution.count);
        let algorithm = if solution.work > budgets::EFFORT { stand_in(&walk, algorithm) } else { algorithm };
        let design = local_search(&mut walk, algorithm, &Clock::new(aggregate.pool, None))?.found;
        for (sample, value) in objective.survivors(&design.sensors)?.values.into_iter().enumerate() {
            if fold_of(sample) == fold {
                held_out[sample] = value;
            } else {
                own[sample] += value / (folds - 1) as f64;
            }
        }
    }
    // A search that a stop has cut short is not the one to be validated.
    aggregate.pool.checkpoint()?;
    let held_out = aggregate.combine(&held_out);
    // Optimism falls about as one over the number of samples.
    let optimism = (aggregate.combine(&own) - held_out) * (folds - 1) as f64 / folds as f64;
    Ok(Some(CrossValidation { held_out, optimism }))
}

/// The sampling errors of one design, as shares of its objective.
pub(crate) struct SamplingError {
    /// The design's number of sensors.
    pub size: usize,
    /// `None` where the worst fraction holds a single sample.
    pub standard_error: Option<f64>,
    pub optimism: f64,
}

impl SamplingError {
    /// The factor on the samples that would bring both errors down to what is wanted.
    fn factor(&self) -> f64 {
        (self.standard_error.unwrap_or(0.0) / WANTED).powi(2).max(self.optimism / WANTED)
    }
}

/// What to do about the number of samples, if anything. Samples that the user chose are not a random draw.
pub(crate) fn advice(problem: &DesignProblem, errors: &[SamplingError]) -> Option<String> {
    let draws = draws(problem);
    if problem.about.chosen_samples {
        return None;
    }
    if draws == 1 && !problem.linear {
        return Some(
            "The model is nonlinear and there is one sample, so the design suits that one field and its error \
             cannot be estimated. Raise `offline.samples`."
                .into(),
        );
    }
    let notable =
        errors.iter().filter(|error| error.standard_error > Some(NOTABLE) || error.optimism > NOTABLE);
    let worst = notable.max_by(|a, b| a.factor().total_cmp(&b.factor()))?;
    let Some(standard_error) = worst.standard_error else {
        return Some(format!(
            "The objective of {} is that of a single random sample, and cross-validation finds it {:.1}% too hopeful. \
             Raise `design.worst_fraction`, so that it covers several.",
            sensors(worst.size),
            100.0 * worst.optimism,
        ));
    };
    let wanted = draws as f64 * worst.factor();
    let unit = 10f64.powf(wanted.log10().floor());
    Some(format!(
        "More samples are needed: with {draws}, the objective of {} has a standard error of {:.1}%, and \
         cross-validation finds it {:.1}% too hopeful. About {} would bring both to 1%: raise `offline.samples`.",
        sensors(worst.size),
        100.0 * standard_error,
        100.0 * worst.optimism.max(0.0),
        (wanted / unit).ceil() * unit,
    ))
}
