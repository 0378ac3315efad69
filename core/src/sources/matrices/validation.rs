//! The error of an ensemble's design on runs that it has not seen.
//!
//! A search picks the sensors whose chance correlations with the goals are highest, so the ensemble's own figure
//! is too hopeful. Here the runs are cut into parts. Without each part in turn, the search is redone, and so is the
//! regression of the goals on the data. That regression then predicts the part's goals from its noisy data.

use crate::base::budgets;
use crate::data::sample::{Factors, Runs, Sample, Spectrum};
use crate::design::{
    self, Algorithm, Description, Design, DesignProblem, HeldOut, HeldOutFigure, Outcome, Pool, Request,
};
use crate::hessian::{Factored, Interest, Posterior, Truncation};
use crate::linalg::dense;
use crate::linalg::rows::{centre, variances};
use crate::{Context, Error, Result};
use faer::{Col, Mat};
use std::ops::Range;

/// Small ensembles are cut finer, since they can spare fewer runs.
const PARTS: usize = 5;
const PARTS_OF_FEW: usize = 10;
const FEW_RUNS: usize = 100;

/// Where the eigenvectors of all parts would take too long, only some parts are held out, but at least these.
const FEWEST_PARTS: usize = 2;

/// The searches without a part leave out directions that hold less than this share of any reading's noise variance, and
/// of its own. The errors of their designs are then found from all directions.
const FAINT: f64 = 0.01;

/// The share of the variance by which a claim may exceed the held-out figure before advice is given, and the
/// share that the advice aims at.
const NOTABLE_OPTIMISM: f64 = 0.1;
const AIMED_OPTIMISM: f64 = 0.05;

/// What the figure for the whole field is called.
const FIELD: &str = "reconstruction";

/// Gives each design of an ensemble its held-out errors, and advises on the number of runs. The outcome of any
/// other model stays as it is.
pub fn hold_out_runs(
    description: &Description,
    problem: &DesignProblem,
    request: &Request,
    outcome: &mut Outcome,
) -> Result<()> {
    let Some(runs) = problem.samples.first().and_then(|sample| sample.runs.as_deref()) else { return Ok(()) };
    let result = match &outcome.stopped_by {
        Some(reason) => Err(Error::Stopped(reason.clone())),
        None => hold_out(runs, description, request, outcome, problem),
    };
    let Err(Error::Stopped(reason)) = result else { return result };
    outcome.stopped_by = Some(reason);
    outcome.advice.push("No runs were held out before the stop, so these figures are too hopeful.".into());
    Ok(())
}

fn hold_out(
    runs: &Runs,
    description: &Description,
    request: &Request,
    outcome: &mut Outcome,
    problem: &DesignProblem,
) -> Result<()> {
    let context = problem.context;
    let count = runs.factors.candidates.ncols();
    let leading = leading_basis(runs);
    let basis = leading.as_ref().or(runs.basis.as_ref());
    let work = (description.rows() * basis.map_or(description.rows(), Mat::ncols)) as f64 * count as f64;
    let request = for_parts(request, outcome, work);
    let parts = count.min(if count < FEW_RUNS { PARTS_OF_FEW } else { PARTS });
    let affordable = ((budgets::DIAGNOSTIC / work) as usize).clamp(FEWEST_PARTS, parts);

    let mut fixed = description.candidates.resolve(&request.fixed, "design.fixed", context)?;
    fixed.sort_unstable();
    fixed.dedup();
    // Sums of squared errors: first with the existing data alone, then with the fixed sensors, then with each design.
    let test = |part: usize| {
        // Neighbours stay together, since snapshots that are close in time are alike.
        let fold = Fold::new(runs, part * count / parts..(part + 1) * count / parts);
        let is_given = request.sensors == [fixed.len()];
        let found =
            if is_given { vec![fixed.clone()] } else { fold.search(basis, description, &request, context)? };
        let designs = [vec![Vec::new(), fixed.clone()], found].concat();
        let mut errors = Vec::new();
        for sensors in &designs {
            context.check_stop()?;
            errors.extend(fold.squared_errors(sensors, description.readings));
        }
        Ok(errors)
    };
    let mut sums =
        vec![vec![0.0; runs.factors.goals.nrows() + runs.factors.field.nrows()]; 2 + outcome.designs.len()];
    for errors in Pool::new(problem).deal_to_ranks(affordable, test)? {
        for (sum, error) in sums.iter_mut().flatten().zip(errors) {
            *sum += error;
        }
    }
    let tested = affordable * count / parts;

    let goals = &description.about.goals;
    let roots = |squares: &[f64], count: usize| -> Vec<f64> {
        let (of_goals, of_field) = squares.split_at(goals.len());
        let whole = (!of_field.is_empty()).then(|| of_field.iter().sum::<f64>());
        of_goals.iter().copied().chain(whole).map(|sum| (sum / count as f64).sqrt()).collect()
    };
    let claimed = |sensors: &[usize]| {
        let data = data(runs.basis.as_ref(), &runs.factors, sensors, description.readings);
        roots(&variances(Posterior::new(data.as_ref()).condition(&targets(&runs.factors)).as_ref()), 1)
    };
    let base = claimed(&[]);
    let validated_base = roots(&sums[0], tested);
    let validated_fixed = roots(&sums[1], tested);
    for (design, sums) in outcome.designs.iter_mut().zip(&sums[2..]) {
        let validated = roots(sums, tested);
        for (goal, &error) in design.goals.iter_mut().zip(&validated) {
            goal.validated_std = Some(error);
        }
        let figure = |(at, posterior_std): (usize, f64)| HeldOutFigure {
            name: goals.get(at).map_or(FIELD, |goal| &goal.name).into(),
            base_std: base[at],
            posterior_std,
            validated_base_std: validated_base[at],
            validated_fixed_std: (1..design.count).contains(&fixed.len()).then_some(validated_fixed[at]),
            validated_std: validated[at],
        };
        let figures = claimed(&design.sensors).into_iter().enumerate().map(figure).collect();
        design.held_out = Some(HeldOut { runs: count, tested_runs: tested, figures });
    }
    outcome.advice.splice(0..0, advice(&outcome.designs, description, runs.shrinkage));
    if request.criterion.is_none()
        && description.about.goals.is_empty()
        && !outcome.criterion.needs().variance
    {
        outcome
            .advice
            .push("To predict the outputs with the least error, use the criterion \"variance\".".into());
    }
    Ok(())
}

/// The basis without its last, [`FAINT`] directions, if there are any and the time matters.
fn leading_basis(runs: &Runs) -> Option<Mat<f64>> {
    let basis = runs.basis.as_ref()?;
    if (PARTS * basis.nrows()) as f64 * (basis.ncols() as f64).powi(2) < budgets::BRIEF {
        return None;
    }
    let strengths = dense::row_norms(&runs.factors.candidates, |_| 1.0);
    let whole = dense::row_norms(basis, |j| strengths[j]);
    // A reading that tells next to nothing is never chosen, however well it is resolved.
    let least = FAINT * whole.iter().copied().fold(0.0, f64::max).min(1.0);
    let mut room = Vec::from_iter(whole.iter().map(|variance| FAINT * variance.clamp(least, 1.0)));
    let is_needed = |&j: &usize| {
        for (room, entry) in room.iter_mut().zip(basis.col_as_slice(j)) {
            *room -= strengths[j] * entry * entry;
        }
        room.iter().any(|room| *room < 0.0)
    };
    let kept = 1 + (0..basis.ncols()).rev().find(is_needed)?;
    (kept < basis.ncols()).then(|| basis.subcols(0, kept).to_owned())
}

/// The request that gives designs like those of `outcome`, at a cost that can be paid for each part.
fn for_parts(request: &Request, outcome: &Outcome, work: f64) -> Request {
    let mut request = request.clone();
    request.criterion = Some(outcome.criterion);
    if request.information_fraction.is_some() || request.min_gain.is_some() {
        request.information_fraction = None;
        request.min_gain = None;
        request.sensors = outcome.designs.iter().map(|design| design.count).collect();
    }
    // Where the eigenvectors alone take a third of the budget, there is none left for swaps.
    if 3.0 * PARTS as f64 * work > budgets::DIAGNOSTIC {
        request.algorithm = Algorithm::Greedy;
    }
    request
}

/// The ensemble with some runs held out.
struct Fold<'a> {
    whole: &'a Runs,
    /// The factors that the other runs would give.
    training: Factors,
    /// The held-out runs, less the mean of the others.
    held: Factors,
}

impl<'a> Fold<'a> {
    fn new(whole: &'a Runs, held: Range<usize>) -> Self {
        let count = whole.factors.candidates.ncols();
        let others: Vec<usize> = (0..count).filter(|run| !held.contains(run)).collect();
        let undo = (count as f64 - 1.0).sqrt();
        let redo = (others.len() as f64 - 1.0).sqrt().recip();
        let about_training_mean = |rows: &Mat<f64>, runs: &[usize], factor: f64| {
            let mut mean = Col::<f64>::zeros(rows.nrows());
            others.iter().for_each(|&run| mean += rows.col(run));
            let mut part = Mat::zeros(rows.nrows(), runs.len());
            part.col_iter_mut().zip(runs).for_each(|(mut column, &run)| column.copy_from(rows.col(run)));
            centre(&mut part, &Vec::from_iter(mean.iter().map(|sum| sum / others.len() as f64)), factor);
            part
        };
        let held = Vec::from_iter(held);
        Self {
            whole,
            training: whole.factors.map(|rows| about_training_mean(rows, &others, undo * redo)),
            held: whole.factors.map(|rows| about_training_mean(rows, &held, undo)),
        }
    }

    /// The sensors of each design that the training runs give, within the leading columns of the `basis`.
    fn search(
        &self,
        basis: Option<&Mat<f64>>,
        description: &Description,
        request: &Request,
        context: &Context,
    ) -> Result<Vec<Vec<usize>>> {
        let mut factors = self.training.clone();
        if let Some(basis) = basis {
            factors.candidates.truncate(basis.ncols(), factors.candidates.ncols());
        }
        let analysis = Factored::new(basis, &factors, Truncation::default(), context)?;
        let needs = request.criterion_for(description.linear, &description.about).needs();
        let unread = Spectrum {
            values: Vec::new(),
            vectors: Mat::zeros(description.rows(), 0),
            loss: 0.0,
            tail: Vec::new(),
        };
        let mut sample = Sample::new(if needs.goal { unread } else { analysis.hessian()? });
        if needs.goal {
            sample.goal = Some(analysis.goal_terms(Vec::new())?);
        }
        if needs.variance {
            sample.variance = Some(analysis.variance(Interest::Field)?);
        }
        design::choose(&DesignProblem::new(description, &[sample], context), request)
    }

    /// Each target's squared error, summed over the held-out runs. The mean over their noise is taken exactly.
    fn squared_errors(&self, sensors: &[usize], readings: usize) -> Vec<f64> {
        let data = |factors| data(self.whole.basis.as_ref(), factors, sensors, readings);
        let training = data(&self.training);
        let held = data(&self.held);
        let covariance = Posterior::new(training.as_ref()).covariance(&targets(&self.training));
        let gain = dense::product(covariance.as_ref(), training.transpose());
        let mut errors = targets(&self.held);
        dense::add_product(errors.as_mut(), -1.0, gain.as_ref(), held.as_ref());

        let mut sums = variances(errors.as_ref());
        for (weights, variance) in gain.col_iter().zip(variances(data(&self.whole.factors).as_ref())) {
            // Of the unit variance that the rows are whitened to, shrinkage's part is no real noise.
            let noise = (1.0 - self.whole.shrinkage * variance).max(0.0) * held.ncols() as f64;
            for (sum, weight) in sums.iter_mut().zip(weights.iter()) {
                *sum += noise * weight * weight;
            }
        }
        sums
    }
}

/// The rows to predict: the goals', and then the field's.
fn targets(factors: &Factors) -> Mat<f64> {
    faer::concat![[factors.goals], [factors.field]]
}

/// The whitened rows of the existing data and of `sensors`.
fn data(basis: Option<&Mat<f64>>, factors: &Factors, sensors: &[usize], readings: usize) -> Mat<f64> {
    let rows: Vec<_> = sensors.iter().flat_map(|sensor| sensor * readings..(sensor + 1) * readings).collect();
    let select = |matrix| dense::select_rows(matrix, &rows);
    let chosen = match basis {
        Some(basis) => dense::product(select(basis).as_ref(), factors.candidates.as_ref()),
        None => select(&factors.candidates),
    };
    faer::concat![[factors.existing], [chosen]]
}

/// How many runs would do, if these are too few. The optimism falls about as one over their number.
fn advice(designs: &[Design], description: &Description, shrinkage: f64) -> Option<String> {
    let goals = &description.about.goals;
    let optimism = |held_out: &HeldOut| {
        let weights: Vec<f64> =
            if goals.is_empty() { vec![1.0] } else { goals.iter().map(|goal| goal.importance).collect() };
        let each = held_out.figures.iter().zip(&weights).map(|(figure, weight)| {
            let scale = figure.base_std.max(figure.validated_std).powi(2).max(f64::MIN_POSITIVE);
            weight * (figure.validated_std.powi(2) - figure.posterior_std.powi(2)) / scale
        });
        each.sum::<f64>() / weights.iter().sum::<f64>()
    };
    let each = designs
        .iter()
        .filter_map(|design| design.held_out.as_ref())
        .map(|held_out| (optimism(held_out), held_out.runs));
    let (optimism, runs) =
        each.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|worst| worst.0 > NOTABLE_OPTIMISM)?;
    let wanted = runs as f64 * optimism / AIMED_OPTIMISM;
    let unit = 10f64.powf(wanted.log10().floor());
    Some(format!(
        "The design overfits these {runs} runs: they claim to remove {:.0}% more of the variance than held-out runs \
         show. Trust the held-out figure. About {} runs would bring that down to {:.0}%.{}",
        100.0 * optimism,
        (wanted / unit).ceil() * unit,
        100.0 * AIMED_OPTIMISM,
        if shrinkage == 0.0 {
            " Until then, see whether a `model.shrinkage` of 0.03 to 0.3 lowers the held-out error."
        } else {
            ""
        }
    ))
}
