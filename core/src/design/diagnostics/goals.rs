//! The goals' standard deviations in their own units, before a design and after each of its sensors.
//!
//! The whitened goals have the prior covariance `I`, and given the design `(I + Z_S^T (I + R_SS)^-1 Z_S)^-1`. Nothing
//! is subtracted there, so a variance keeps its digits however small it gets.

use crate::base::readable::brief;
use crate::data::sample::{Forecasts, GoalTerms, Sample};
use crate::design::algebra::lanes::{axpy, dot, scale};
use crate::design::criteria::varying;
use crate::design::objective::Objective;
use crate::design::objective::aggregate::{Aggregate, column};
use crate::design::objective::kernel::{Kernel, Planes};
use crate::design::objective::pool::Pool;
use crate::design::{DesignProblem, Goal, GoalEstimate};
use crate::linalg::dense;
use crate::{Error, Result};
use faer::Mat;

/// There are existing data if some goal's standard deviation is below its prior one by more than this share.
const CONDITIONED: f64 = 1e-8;

/// A goal's spread contradicts its linearised standard deviation if they differ by this factor, and by so many standard
/// errors. Chance then gives one false alarm in a thousand.
const NONLINEAR: f64 = 1.3;
const SIGNIFICANT: f64 = 3.3;

/// What is known of the goals along a sequence of sensors.
pub(crate) struct GoalHistory {
    /// After each sensor, every goal's standard deviation.
    pub stds: Vec<Vec<f64>>,
    /// For each sensor, every goal's standard deviation with all the others.
    pub stds_without: Vec<Vec<f64>>,
    /// With all the sensors. Empty where the samples have no goals.
    pub estimates: Vec<GoalEstimate>,
}

/// Whether the problem has goals, and every sample of every rank has their forecasts.
pub(super) fn has_forecasts(problem: &DesignProblem, aggregate: &Aggregate) -> Result<bool> {
    let goals = problem.about.goals.len();
    let has_all = |sample| parts(sample).is_some_and(|(_, forecasts)| forecasts.loadings.ncols() == goals);
    Ok(goals > 0 && !aggregate.pool.any(!problem.samples.iter().all(has_all))?)
}

pub(super) fn parts(sample: &Sample) -> Option<(&GoalTerms, &Forecasts)> {
    let terms = sample.goal.as_ref()?;
    Some((terms, terms.forecasts.as_ref()?))
}

impl GoalHistory {
    pub fn new(problem: &DesignProblem, pool: &Pool, sensors: &[usize]) -> Result<Self> {
        let aggregate = &Aggregate::new(problem, pool, None);
        if !has_forecasts(problem, aggregate)? {
            let none = vec![Vec::new(); sensors.len()];
            return Ok(Self { stds: none.clone(), stds_without: none, estimates: Vec::new() });
        }
        let goals = &problem.about.goals;
        // Rows of one number for each goal: values, prior variances, and then those of `variances`.
        let each = goals.len() * (3 + 2 * sensors.len());
        let numbers = aggregate.gather(each, |held, out| {
            if let Some((terms, forecasts)) = parts(&problem.samples[held]) {
                let mut numbers = forecasts.values.clone();
                numbers.resize(goals.len(), f64::NAN);
                numbers.extend(&forecasts.prior_variances);
                numbers.extend(variances(terms, forecasts, problem.planes(), sensors));
                out.copy_from_slice(&numbers);
                for goal in (0..goals.len()).filter(|goal| !forecasts.varies(*goal)) {
                    out.iter_mut()
                        .skip(goals.len() + goal)
                        .step_by(goals.len())
                        .for_each(|variance| *variance = 0.0);
                }
            }
            Ok(())
        })?;
        let means: Vec<f64> = (0..each).map(|index| aggregate.mean(&column(&numbers, each, index))).collect();
        let (values, variances) = means.split_at(goals.len());
        let roots = |variances: &[f64]| variances.iter().map(|variance| variance.sqrt()).collect();
        let mut stds: Vec<Vec<f64>> = variances.chunks(goals.len()).map(roots).collect();
        let stds_without = stds.split_off(2 + sensors.len());
        let worst_losses = Vec::from_iter((0..goals.len()).map(|goal| {
            let losses = sensors.iter().zip(&stds_without).map(|(sensor, stds)| (*sensor, stds[goal]));
            losses.max_by(|a, b| a.1.total_cmp(&b.1).then(b.0.cmp(&a.0)))
        }));

        let has_base = stds[0].iter().zip(&stds[1]).any(|(prior, base)| *base < (1.0 - CONDITIONED) * prior);
        let spreads = Vec::from_iter(
            (0..goals.len()).map(|goal| Spread::of(problem, aggregate, &column(&numbers, each, goal))),
        );
        let estimate = |index: usize| GoalEstimate {
            name: goals[index].name.clone(),
            unit: goals[index].unit.clone(),
            value: Some(values[index]).filter(|value| value.is_finite()),
            prior_std: stds[0][index],
            spread: spreads[index].as_ref().map(|spread| spread.std),
            // Existing values narrow the draws, and existing sensors without values do not.
            too_nonlinear: spreads[index]
                .as_ref()
                .is_some_and(|spread| spread.lies_outside(stds[1][index], stds[0][index])),
            base_std: has_base.then_some(stds[1][index]),
            posterior_std: stds[1 + sensors.len()][index],
            worst_loss_std: worst_losses[index].map(|(_, std)| std),
            worst_loss_sensor: worst_losses[index].map(|(sensor, _)| sensor),
            ..GoalEstimate::default()
        };
        let estimates = (0..goals.len()).map(estimate).collect();
        Ok(Self { stds: stds.split_off(2), stds_without, estimates })
    }
}

/// How a goal's values scatter over the samples, about the mean of each scenario.
struct Spread {
    std: f64,
    /// The degrees of freedom of the chi-squared variable that scatters as its square does.
    freedom: f64,
}

impl Spread {
    /// `None` unless the samples are several draws of a nonlinear model, and the goal has its `values` in all.
    fn of(problem: &DesignProblem, aggregate: &Aggregate, values: &[f64]) -> Option<Self> {
        let scenarios = problem.scenario_count();
        let draws = (values.len() / scenarios) as f64;
        if problem.linear || problem.about.chosen_samples || problem.about.at_map_points || draws < 2.0 {
            return None;
        }
        let mean = |scenario: usize| values.iter().skip(scenario).step_by(scenarios).sum::<f64>() / draws;
        let means = Vec::from_iter((0..scenarios).map(mean));
        let moment = |power: i32| {
            let powers =
                values.iter().zip(means.iter().cycle()).map(|(value, mean)| (value - mean).powi(power));
            aggregate.mean(&Vec::from_iter(powers))
        };
        let kurtosis = moment(4) / moment(2).powi(2);
        let std = (moment(2) * draws / (draws - 1.0)).sqrt();
        // Solvers leave a constant, such as a conserved mass, with errors of about this share.
        let noise = 1e-8 * aggregate.mean(values).abs();
        let spread = Self {
            std: if std > noise { std } else { 0.0 },
            freedom: (2.0 * draws / (kurtosis - 1.0)).abs().min(draws - 1.0),
        };
        std.is_finite().then_some(spread)
    }

    /// Whether it is clearly below `low` or above `high`. The cube root of a chi-squared variable is nearly Gaussian
    /// (Wilson and Hilferty, "The distribution of chi-square", PNAS 17, 1931).
    fn lies_outside(&self, low: f64, high: f64) -> bool {
        let variance = 2.0 / (9.0 * self.freedom);
        let score = |std: f64| ((self.std / std).powf(2.0 / 3.0) - 1.0 + variance) / variance.sqrt();
        self.std > 0.0 && NONLINEAR * self.std < low && score(low) < -SIGNIFICANT
            || self.std > NONLINEAR * high && score(high) > SIGNIFICANT
    }
}

/// Warns of each of the `goals` whose linearised standard deviation its spread contradicts.
pub(crate) fn warn_if_nonlinear(problem: &DesignProblem, goals: &[GoalEstimate]) {
    let has_nuisance = problem.about.scene.unknowns.iter().any(|unknown| unknown.nuisance);
    for goal in goals.iter().filter(|goal| goal.too_nonlinear) {
        let spread = goal.spread.unwrap_or_default();
        let linearised = goal.base_std.filter(|base| spread < *base).unwrap_or(goal.prior_std);
        problem.context.warn(format!(
            "the goal {} is too nonlinear for its error bars: linearising gives ±{} before the design, but its values \
             over the samples spread by ±{}. Set `offline.point = \"ensemble\"`, which linearises nothing, with \
             `offline.samples = 1000`{}",
            goal.name,
            brief(linearised),
            brief(spread),
            if has_nuisance { " and no `nuisance`" } else { "" }
        ));
    }
}

/// What a reader must know of goals that do not vary, in all samples or in some. It is an error if that leaves
/// the criterion nothing to measure.
pub(crate) fn advice(objective: &Objective) -> Result<Vec<String>> {
    let Objective { problem, criterion, aggregate, .. } = objective;
    let samples = problem.sample_count();
    let flat = |flags: Vec<f64>| flags.into_iter().filter(|flag| *flag == 0.0).count();
    let flat_samples = varying::flags(problem, aggregate.pool)?.into_iter().map(flat);
    let goals = Vec::from_iter(problem.about.goals.iter().zip(flat_samples));
    let is_idle = |&(goal, flat): &(&Goal, usize)| flat == samples || goal.importance == 0.0;
    if criterion.needs().goal && objective.total == 0.0 && !goals.is_empty() && goals.iter().all(is_idle) {
        let problem = "no goal that matters changes with any unknown, so no sensor can inform one. Check each goal's \
                       place and time, and that it is not conserved or fixed by a boundary";
        return Err(Error::input("goal", problem));
    }
    // A scenario may well switch a goal off, and each has its own figure.
    let matters = criterion.needs().goal && problem.about.scenarios.is_empty();
    let treatment = if criterion.is_goal_share() {
        "the share of it that is removed is a mean over the others."
    } else if aggregate.is_mean() {
        "count in the objective as samples in which nothing is learnt of it."
    } else {
        "may fill the `worst_fraction`, as nothing is learnt of it there: keep that above their share."
    };
    let sentence = |(Goal { name, .. }, flat): (&Goal, usize)| {
        if flat == samples {
            Some(format!(
                "The goal {name} does not change with any unknown, beyond rounding, so no sensor can inform it."
            ))
        } else {
            (flat > 0 && matters).then(|| format!(
                "The goal {name} is flat in {flat} of the {samples} samples. They add nothing to its uncertainty, \
                 and {treatment}"
            ))
        }
    };
    Ok(goals.into_iter().filter_map(sentence).collect())
}

/// One sample's variance of every goal, with none of `sensors`, after each, and then with all but each.
fn variances(terms: &GoalTerms, forecasts: &Forecasts, planes: Planes, sensors: &[usize]) -> Vec<f64> {
    let rows: Vec<usize> = planes.rows(sensors).collect();
    let noise_root = dense::cholesky_1p_by_qr(Kernel::of(&terms.residual, planes).factor(&rows).as_ref());
    // Column i is what reading i tells of the goals, beyond what the readings before it have told.
    let mut innovations = dense::solve_right(
        dense::select_rows(&terms.cross, &rows).transpose().to_owned(),
        noise_root.as_ref(),
    );
    let mut precision_root = Mat::identity(terms.cross.ncols(), terms.cross.ncols());
    let given = |root: &Mat<f64>| {
        dense::row_norms(
            &dense::solve_right(forecasts.loadings.transpose().to_owned(), root.as_ref()),
            |_| 1.0,
        )
    };
    let mut variances = given(&precision_root);
    for row in 0..rows.len() {
        add_square(&mut precision_root, innovations.col_as_slice_mut(row));
        if (row + 1).is_multiple_of(planes.readings) {
            variances.extend(given(&precision_root));
        }
    }
    let with_all = variances[variances.len() - forecasts.loadings.ncols()..].to_vec();
    let rises = rises(noise_root, &dense::select_rows(&terms.cross, &rows), forecasts, planes.readings);
    variances.extend(rises.iter().zip(with_all.iter().cycle()).map(|(rise, variance)| variance + rise));
    variances
}

/// For each sensor and goal, the rise in the variance without that sensor. `root` is that of `I + R_SS`.
///
/// With `K = L L^T`, a goal's variance falls by the squared norm of `L^-1 Z_S l`. A sensor's own part of that is the
/// projection on its columns of `L^-1`.
fn rises(mut root: Mat<f64>, cross: &Mat<f64>, forecasts: &Forecasts, readings: usize) -> Vec<f64> {
    for j in 0..cross.ncols() {
        add_square(&mut root, &mut cross.col_as_slice(j).to_vec());
    }
    let mut explained = dense::product(cross.as_ref(), forecasts.loadings.as_ref());
    dense::solve_lower(root.as_ref(), explained.as_mut());
    let inverse = dense::invert_lower(root.as_ref());
    let mut rises = Vec::new();
    for first in (0..root.nrows()).step_by(readings) {
        let mut basis: Vec<Vec<f64>> = Vec::new();
        for j in first..first + readings {
            let mut column = inverse.col_as_slice(j).to_vec();
            for unit in &basis {
                let part = dot(unit, &column);
                axpy(&mut column, -part, unit);
            }
            let length = dot(&column, &column).sqrt();
            scale(&mut column, length.max(f64::MIN_POSITIVE).recip());
            basis.push(column);
        }
        let rise = |goal: usize| {
            basis.iter().map(|unit| dot(unit, explained.col_as_slice(goal)).powi(2)).sum::<f64>()
        };
        rises.extend((0..explained.ncols()).map(rise));
    }
    rises
}

/// Turns the Cholesky factor of `A` into that of `A + x x^T`, by Givens rotations that destroy `x`.
fn add_square(lower: &mut Mat<f64>, x: &mut [f64]) {
    for j in 0..x.len() {
        let length = lower[(j, j)].hypot(x[j]);
        let cos = lower[(j, j)] / length;
        let sin = x[j] / length;
        for i in j..x.len() {
            let entry = lower[(i, j)];
            lower[(i, j)] = cos * entry + sin * x[i];
            x[i] = cos * x[i] - sin * entry;
        }
    }
}
