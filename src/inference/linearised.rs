//! The rungs that linearise once for each sample and serve all designs: at the sample, or at a fixed MAP point.

use super::data::Synthetic;
use super::ladder::{Work, announce_exclusions};
use super::{Data, Estimator, MapPoint, Newton, Rung, Series};
use crate::design::{self, Criterion};
use crate::input::LinearisationPoint;
use crate::offline::{Operator, Settings, analyse};
use crate::problem::Experiment;
use crate::sample::{Prepared, Sample, Spectrum};
use crate::{Result, World};
use faer::MatRef;

/// Linearises the model at the MAP point of all candidates' readings of `truth`, with sample `index`'s noise.
pub(crate) fn linearise_at_map(
    experiment: &mut Experiment<'_>,
    truth: Vec<f64>,
    index: usize,
) -> Result<MapPoint> {
    let data = Data::everywhere(Synthetic::at(experiment, truth, index)?.noisy);
    Newton::for_samples().solve(experiment, &data)
}

/// The Hessians that the input's offline stage would store for its first `count` samples. Collective.
pub(crate) fn hessians(world: &World, experiment: &mut Experiment<'_>, count: usize) -> Result<Vec<Sample>> {
    let linear = experiment.model.is_linear();
    let point = if linear { LinearisationPoint::PriorSample } else { experiment.problem.input.offline.point };
    Ok(Linearised::new(world, experiment, point, if linear { 1 } else { count }, Experiment::sample)?.samples)
}

pub(super) fn at_prior_samples(
    world: &World,
    experiment: &mut Experiment<'_>,
    designs: &[Vec<usize>],
    count: usize,
) -> Result<Rung> {
    let count = if experiment.model.is_linear() { 1 } else { count };
    let all =
        Linearised::new(world, experiment, LinearisationPoint::PriorSample, count, Experiment::prior_draw)?;
    let series = vec![
        all.series(("eig", "eig"), experiment, Criterion::Eig, designs)?,
        all.series(("laplace_kl", "laplace-kl"), experiment, Criterion::LaplaceKl, designs)?,
    ];
    Ok(Rung::new(Estimator::PriorSample, count, all.work, series))
}

pub(super) fn at_fixed_maps(
    world: &World,
    experiment: &mut Experiment<'_>,
    designs: &[Vec<usize>],
    count: usize,
) -> Result<Rung> {
    let all = Linearised::new(world, experiment, LinearisationPoint::Map, count, Experiment::prior_draw)?;
    let series = vec![all.series(("fixed_map", "fixed MAP"), experiment, Criterion::LaplaceKl, designs)?];
    let rung = Rung::new(Estimator::FixedMap, all.samples.len(), all.work, series);
    Ok(Rung { excluded_samples: all.excluded, ..rung })
}

/// The same on every rank.
#[derive(Default)]
struct Linearised {
    samples: Vec<Sample>,
    /// Of each sample's MAP point; 0 where it has none.
    prior_costs: Vec<f64>,
    excluded: Vec<usize>,
    work: Work,
}

impl Linearised {
    fn new<'p>(
        world: &World,
        experiment: &mut Experiment<'p>,
        point: LinearisationPoint,
        count: usize,
        truth: fn(&mut Experiment<'p>, usize) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let settings = Settings::new(&experiment.problem.input.offline, Prepared::default());
        let (settings, rows) = (Settings { maps: false, ..settings }, experiment.rows());
        let mut operator = Operator::new(experiment, None);
        let mut one = |index: usize, work: &mut Work| {
            let experiment = &mut *operator.experiment;
            let mut prior_cost = 0.0;
            if point == LinearisationPoint::Map {
                let truth = truth(experiment, index)?;
                let point = linearise_at_map(experiment, truth, index)?;
                work.count(&point);
                prior_cost = point.prior_cost;
            } else if !experiment.model.is_linear() {
                let truth = truth(experiment, index)?;
                experiment.forward(&truth)?;
            }
            let Sample { hessian, estimated, .. } = analyse(&mut operator, &settings, index)?.0.sample;
            let mut numbers =
                [&[prior_cost, hessian.loss, f64::from(estimated)], &hessian.values[..]].concat();
            (0..hessian.values.len()).for_each(|j| numbers.extend(hessian.vectors.col_as_slice(j)));
            Ok(numbers)
        };
        let mut all = Self::default();
        let label = if point == LinearisationPoint::Map { "fixed MAP points" } else { "samples" };
        let results = all.work.map(world, label, count, |index, work| {
            one(index, work).map_err(|error: crate::Error| error.in_sample(index))
        })?;
        for (index, numbers) in results.into_iter().enumerate() {
            let [prior_cost, loss, estimated, ref pairs @ ..] = numbers[..] else {
                all.excluded.push(index);
                continue;
            };
            let (values, vectors) = pairs.split_at(pairs.len() / (rows + 1));
            let vectors = MatRef::from_column_major_slice(vectors, rows, values.len()).to_owned();
            let hessian = Spectrum { values: values.to_vec(), vectors, loss, tail: Vec::new() };
            all.samples.push(Sample { estimated: estimated != 0.0, ..Sample::new(hessian) });
            all.prior_costs.push(prior_cost);
        }
        announce_exclusions(Estimator::FixedMap, &all.excluded, count)?;
        Ok(all)
    }

    /// The `criterion`, plus the prior term of the MAP points.
    fn series(
        &self,
        names: (&'static str, &'static str),
        experiment: &Experiment<'_>,
        criterion: Criterion,
        designs: &[Vec<usize>],
    ) -> Result<Series> {
        let problem = experiment.design_problem(&self.samples);
        let values = designs.iter().map(|design| design::per_sample(&problem, criterion, design));
        let (values, sizes) = (values.collect::<Result<Vec<_>>>()?, [designs.len(), self.samples.len()]);
        Ok(Series::of_means(names, sizes, |design, sample| values[design][sample] + self.prior_costs[sample]))
    }
}
