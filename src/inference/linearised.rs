//! The estimators that linearise once for each sample and serve all designs: at the sample, or at a fixed MAP point.

use super::data::Synthetic;
use super::estimation::{Expense, SeriesName, announce_exclusions};
use super::{Data, Estimation, Estimator, MapPoint, Newton, Sampler, Scoring, Series};
use crate::design::{self, Criterion};
use crate::input::LinearisationPoint::{self, Map, PriorSample};
use crate::jacobian::Linearisation;
use crate::problem::Experiment;
use crate::sample::{GoalTerms, Prepared, Sample, Spectrum};
use crate::{Result, World};
use faer::{Mat, MatRef};

/// Linearises the model at the MAP point of all candidates' readings of `truth`, with sample `index`'s noise.
pub(crate) fn linearise_at_map(
    experiment: &mut Experiment<'_>,
    truth: Vec<f64>,
    index: usize,
) -> Result<MapPoint> {
    let noisy = Synthetic::at(experiment, truth, index)?.noisy;
    let data = Data::everywhere(experiment, noisy);
    Newton::for_samples().solve(experiment, &data)
}

/// The Hessians that the input's offline stage would store for its first `count` draws, in every scenario. Collective.
pub(crate) fn hessians(world: &World, experiment: &mut Experiment<'_>, count: usize) -> Result<Vec<Sample>> {
    let linear = experiment.model.is_linear();
    let point = if linear { PriorSample } else { experiment.problem.input.offline.point };
    Ok(Linearised::new(world, experiment, point, if linear { 1 } else { count }, Draws::Offline)?.samples)
}

impl Scoring<'_, '_> {
    pub(super) fn at_prior_samples(&mut self, count: usize) -> Result<Estimation> {
        let count = if self.experiment.model.is_linear() { 1 } else { count };
        let all = Linearised::new(self.world, self.experiment, PriorSample, count, Draws::Prior)?;
        let eig = self.series(("eig", "eig"), &all, Criterion::Eig)?;
        let laplace_kl = self.series(("laplace_kl", "laplace-kl"), &all, Criterion::LaplaceKl)?;
        Ok(Estimation::new(Estimator::PriorSample, count, all.work, vec![eig, laplace_kl]))
    }

    pub(super) fn at_fixed_maps(&mut self, count: usize) -> Result<Estimation> {
        let all = Linearised::new(self.world, self.experiment, Map, count, Draws::Prior)?;
        let series = vec![self.series(("fixed_map", "fixed MAP"), &all, Criterion::LaplaceKl)?];
        let estimation = Estimation::new(Estimator::FixedMap, all.samples.len(), all.work, series);
        Ok(Estimation { excluded_samples: all.excluded, ..estimation })
    }

    /// The `criterion` over `all` samples, plus the prior term of their MAP points.
    fn series(&self, names: SeriesName, all: &Linearised, criterion: Criterion) -> Result<Series> {
        let problem = self.experiment.design_problem(&all.samples);
        let values = self.designs.iter().map(|design| design::per_sample(&problem, criterion, design));
        let values = values.collect::<Result<Vec<_>>>()?;
        let sizes = [self.designs.len(), all.samples.len()];
        Ok(Series::of_means(names, sizes, |design, sample| values[design][sample] + all.prior_costs[sample]))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Draws {
    /// Random ones, in the scenario that the model is in.
    Prior,
    /// Those of the offline stage, each in every scenario.
    Offline,
}

/// The same on every rank.
#[derive(Default)]
struct Linearised {
    samples: Vec<Sample>,
    /// Of each sample's MAP point; 0 where it has none.
    prior_costs: Vec<f64>,
    excluded: Vec<usize>,
    work: Expense,
}

impl Linearised {
    fn new(
        world: &World,
        experiment: &mut Experiment<'_>,
        point: LinearisationPoint,
        count: usize,
        draws: Draws,
    ) -> Result<Self> {
        let settings = experiment.problem.input.offline.settings(Prepared::default());
        let sampler = Sampler::new(experiment)?;
        let scenarios = if draws == Draws::Offline { experiment.problem.scenario_count() } else { 1 };
        let truth = |experiment: &mut Experiment<'_>, draw: usize| match draws {
            Draws::Prior => sampler.draw(experiment, draw),
            Draws::Offline => sampler.sample(experiment, draw),
        };
        let mut jacobian = Linearisation::new(experiment, None);
        let mut one = |index: usize, work: &mut Expense| {
            let experiment = &mut *jacobian.experiment;
            let draw = if draws == Draws::Offline { experiment.select(index) } else { index };
            let mut prior_cost = 0.0;
            if point == Map {
                let truth = truth(experiment, draw)?;
                let point = linearise_at_map(experiment, truth, draw)?;
                work.count(&point);
                prior_cost = point.prior_cost;
            } else if !experiment.model.is_linear() {
                let truth = truth(experiment, draw)?;
                experiment.forward(&truth)?;
            }
            let mut sample = jacobian.sample(&settings, index)?;
            jacobian.experiment.readings.pad(&mut sample);
            let mut numbers = vec![prior_cost, f64::from(sample.estimated)];
            put_spectrum(&mut numbers, &sample.hessian);
            if let Some(interest) = &sample.interest {
                put_spectrum(&mut numbers, &interest.residual);
                put_matrix(&mut numbers, &interest.cross);
            }
            Ok(numbers)
        };
        let mut all = Self::default();
        let label = if point == Map { "fixed MAP points" } else { "samples" };
        let results = all.work.map(world, label, count * scenarios, |index, work| {
            one(index, work).map_err(|error: crate::Error| error.in_sample(index))
        })?;
        // A draw that fails in one scenario is left out of all, so that they keep their turns.
        let failed = |draw: &usize| results[draw * scenarios..][..scenarios].iter().any(Vec::is_empty);
        all.excluded = (0..count).filter(failed).collect();
        for (_, numbers) in results.iter().enumerate().filter(|(index, _)| !failed(&(index / scenarios))) {
            let [prior_cost, estimated, ref rest @ ..] = numbers[..] else { continue };
            let rest = &mut &rest[..];
            let mut sample = Sample { estimated: estimated != 0.0, ..Sample::new(take_spectrum(rest)) };
            if !rest.is_empty() {
                let residual = take_spectrum(rest);
                sample.interest = Some(GoalTerms { residual, cross: take_matrix(rest), forecasts: None });
            }
            all.samples.push(sample);
            all.prior_costs.push(prior_cost);
        }
        announce_exclusions(Estimator::FixedMap, &all.excluded, count)?;
        Ok(all)
    }
}

// Ranks pass the samples as plain numbers.

fn put_matrix(numbers: &mut Vec<f64>, matrix: &Mat<f64>) {
    numbers.extend([matrix.nrows() as f64, matrix.ncols() as f64]);
    numbers.extend((0..matrix.ncols()).flat_map(|column| matrix.col_as_slice(column)));
}

fn take_matrix(numbers: &mut &[f64]) -> Mat<f64> {
    let [rows, columns] = [numbers[0] as usize, numbers[1] as usize];
    let (entries, rest) = numbers[2..].split_at(rows * columns);
    *numbers = rest;
    MatRef::from_column_major_slice(entries, rows, columns).to_owned()
}

fn put_spectrum(numbers: &mut Vec<f64>, spectrum: &Spectrum) {
    put_matrix(numbers, &spectrum.vectors);
    numbers.push(spectrum.loss);
    numbers.extend(&spectrum.values);
}

fn take_spectrum(numbers: &mut &[f64]) -> Spectrum {
    let vectors = take_matrix(numbers);
    let (own, rest) = numbers.split_at(1 + vectors.ncols());
    *numbers = rest;
    Spectrum { values: own[1..].to_vec(), vectors, loss: own[0], tail: Vec::new() }
}
