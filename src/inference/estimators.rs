//! Runs an estimator of the EIG in every scenario.

use super::{Effort, Estimation, Estimator, linearised, monte_carlo, own_map};
use crate::problem::Experiment;
use crate::{Result, World};
use std::ops::Range;

impl Estimator {
    /// Estimates the EIG of all `designs`, from the same random numbers. Collective.
    pub fn run(
        self,
        world: &World,
        experiment: &mut Experiment<'_>,
        designs: &[Vec<usize>],
        effort: &Effort,
    ) -> Result<Estimation> {
        over_scenarios(experiment, |experiment| match self {
            Self::PriorSample => {
                linearised::at_prior_samples(world, experiment, designs, effort.linearisations)
            }
            Self::FixedMap => linearised::at_fixed_maps(world, experiment, designs, effort.linearisations),
            Self::Laplace => own_map::laplace(world, experiment, designs, 0..effort.laplace),
            Self::MonteCarlo => monte_carlo::plain(world, experiment, designs, effort.monte_carlo),
            Self::Importance => own_map::importance(world, experiment, designs, effort.importance),
        })
    }
}

/// The mean over `samples` of the Laplace posterior's divergence from the prior. Collective.
pub(crate) fn laplace_eig(
    world: &World,
    experiment: &mut Experiment<'_>,
    designs: &[Vec<usize>],
    samples: Range<usize>,
) -> Result<Estimation> {
    over_scenarios(experiment, |experiment| own_map::laplace(world, experiment, designs, samples.clone()))
}

/// The weighted mean of what `estimate` finds in each scenario.
fn over_scenarios(
    experiment: &mut Experiment<'_>,
    mut estimate: impl FnMut(&mut Experiment<'_>) -> Result<Estimation>,
) -> Result<Estimation> {
    let shares = experiment.problem.scenario_shares();
    experiment.model.set_scenario(0);
    let mut mean = estimate(experiment)?;
    let mut covered = shares[0];
    for (scenario, share) in shares.into_iter().enumerate().skip(1) {
        experiment.model.set_scenario(scenario);
        covered += share;
        mean.blend(&estimate(experiment)?, share / covered);
    }
    Ok(mean)
}
