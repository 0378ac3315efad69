//! Runs an estimator of the EIG in every scenario.

use super::{Effort, Estimation, Estimator, linearised, monte_carlo, own_map};
use crate::problem::{Experiment, Problem};
use crate::{Error, Result, World};
use std::ops::Range;

impl Estimator {
    /// Refuses a problem whose gain it would misstate.
    pub fn check(self, problem: &Problem) -> Result<()> {
        let cause = match self {
            Self::PriorSample => return Ok(()),
            _ if !problem.existing_probes().is_empty() => "model.existing",
            _ if problem.prior.has_nuisance() => "a nuisance unknown",
            _ => return Ok(()),
        };
        let advice = format!(
            "it estimates the gain over the prior about all unknowns, and so cannot allow for {cause}. Remove that, or \
             use `boed evaluate` with --estimator prior-sample"
        );
        Err(Error::input(format!("the estimator {}", self.name()), advice))
    }

    /// Estimates the EIG of all `designs`, from the same random numbers. Collective.
    pub fn run(
        self,
        world: &World,
        experiment: &mut Experiment<'_>,
        designs: &[Vec<usize>],
        effort: &Effort,
    ) -> Result<Estimation> {
        self.check(experiment.problem)?;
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
    Estimator::Laplace.check(experiment.problem)?;
    over_scenarios(experiment, |experiment| own_map::laplace(world, experiment, designs, samples.clone()))
}

/// The weighted mean of what `estimate` finds in each scenario.
fn over_scenarios(
    experiment: &mut Experiment<'_>,
    mut estimate: impl FnMut(&mut Experiment<'_>) -> Result<Estimation>,
) -> Result<Estimation> {
    let shares = experiment.problem.scenario_shares();
    experiment.set_scenario(0);
    let mut mean = estimate(experiment)?;
    let mut covered = shares[0];
    for (scenario, share) in shares.into_iter().enumerate().skip(1) {
        experiment.set_scenario(scenario);
        covered += share;
        mean.blend(&estimate(experiment)?, share / covered);
    }
    Ok(mean)
}
