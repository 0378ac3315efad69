//! The estimators that find a MAP point for each design and each sample: Laplace, and importance sampling from it.

use super::data::Synthetic;
use super::estimation::{Expense, SeriesName, announce_exclusions};
use super::monte_carlo::bracket;
use super::{Data, Estimation, Estimator, Laplace, MapPoint, Newton, Scoring, Series};
use crate::linalg::{Block, PANEL, axpy, dot};
use crate::problem::Experiment;
use crate::random::{self, Purpose};
use crate::{Error, Result};
use std::ops::Range;

/// A piece of work takes this many designs of one sample, which share its forward solve.
const DESIGNS_PER_PIECE: usize = 8;

/// One design's posterior for one sample. The model is linearised at its MAP point.
struct OwnLaplace<'a> {
    sample: usize,
    truth: &'a Synthetic,
    data: &'a Data,
    point: MapPoint,
    laplace: Laplace,
}

impl Scoring<'_, '_> {
    /// The mean over `samples` of the Laplace posterior's divergence from the prior.
    pub(super) fn laplace(&mut self, samples: Range<usize>) -> Result<Estimation> {
        let score =
            |_: &mut Experiment<'_>, case: &OwnLaplace<'_>| Ok([case.laplace.kl(case.point.prior_cost)]);
        self.over_cases(Estimator::Laplace, [("laplace", "Laplace")], samples, score)
    }

    /// Double-loop Monte Carlo, whose inner loop draws from the Laplace posterior.
    pub(super) fn importance(&mut self, [outer, inner]: [usize; 2]) -> Result<Estimation> {
        let names = [("importance_lower", "importance, lower"), ("importance_upper", "importance, upper")];
        let score =
            |experiment: &mut Experiment<'_>, case: &OwnLaplace<'_>| case.importance(experiment, inner);
        let advice =
            "The Laplace posterior is far from the true one; more inner samples narrow the gap only slowly";
        Ok(self.over_cases(Estimator::Importance, names, 0..outer, score)?.bracketed(inner, advice))
    }

    fn over_cases<const N: usize>(
        &mut self,
        estimator: Estimator,
        names: [SeriesName; N],
        samples: Range<usize>,
        score: impl Fn(&mut Experiment<'_>, &OwnLaplace<'_>) -> Result<[f64; N]>,
    ) -> Result<Estimation> {
        let Self { world, experiment, designs } = self;
        let groups: Vec<&[Vec<usize>]> = designs.chunks(DESIGNS_PER_PIECE).collect();
        let mut newton = Newton::for_samples();
        let mut work = Expense::default();
        let mut piece = |sample: usize, group: &[Vec<usize>], work: &mut Expense| {
            let truth = &Synthetic::draw(experiment, sample)?;
            let mut scores = Vec::new();
            for design in group {
                let data = &Data::of(experiment, design, &truth.noisy);
                let point = newton.solve(experiment, data)?;
                work.count(&point);
                let laplace = Laplace::new(experiment, data)?;
                scores.extend(score(experiment, &OwnLaplace { sample, truth, data, point, laplace })?);
            }
            Ok(scores)
        };
        let pieces = work.map(world, estimator.name(), samples.len() * groups.len(), |index, work| {
            let sample = samples.start + index / groups.len();
            piece(sample, groups[index % groups.len()], work).map_err(|error: Error| error.in_sample(sample))
        })?;

        let mut kept = Vec::new();
        let mut excluded = Vec::new();
        for (sample, pieces) in samples.clone().zip(pieces.chunks(groups.len())) {
            if pieces.iter().any(Vec::is_empty) {
                excluded.push(sample);
            } else {
                kept.push(pieces.concat());
            }
        }
        announce_exclusions(estimator, &excluded, samples.len())?;
        let series = |(k, names)| {
            Series::of_means(names, [designs.len(), kept.len()], |design, sample| {
                kept[sample][design * N + k]
            })
        };
        let estimation =
            Estimation::new(estimator, kept.len(), work, names.into_iter().enumerate().map(series).collect());
        Ok(Estimation { excluded_samples: excluded, ..estimation })
    }
}

impl OwnLaplace<'_> {
    /// This sample's terms in the lower and the upper estimate.
    fn importance(&self, experiment: &mut Experiment<'_>, inner: usize) -> Result<[f64; 2]> {
        let Self { truth, data, point, laplace, .. } = self;
        // The log of the prior's density over the Laplace posterior's, at the MAP point plus `offset`. The
        // terms in `offset^T C^-1 offset` cancel.
        let log_ratio = |offset: &[f64], image: &[f64]| {
            0.5 * dot(image, image) - dot(offset, &point.dual) - point.prior_cost - laplace.eig()
        };
        let mut offset = truth.parameter.clone();
        axpy(&mut offset, -1.0, &point.parameter);
        let image = laplace.observe(experiment, &Block::from_vector(&offset))?;
        let likelihood = -data.misfit(&truth.clean);
        let own_weight = likelihood + log_ratio(&offset, image.col_as_slice(0));

        let seed = experiment.problem.input.offline.seed;
        let mut stream = random::stream(seed, self.sample, Purpose::PosteriorSample);
        let mut weights = Vec::new();
        for first in (0..inner).step_by(PANEL) {
            if first > 0 {
                experiment.forward(&point.parameter)?;
            }
            let draws = laplace.deviations(experiment, PANEL.min(inner - first), &mut stream)?;
            for column in 0..draws.fields.columns() {
                let mut field = draws.fields.column(column);
                let ratio = log_ratio(&field, draws.images.col_as_slice(column));
                axpy(&mut field, 1.0, &point.parameter);
                weights.push(ratio - data.misfit(&experiment.forward(&field)?));
            }
        }
        Ok(bracket(likelihood, own_weight, &weights))
    }
}
