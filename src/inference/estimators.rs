//! Runs an estimator of the EIG in every scenario.

use super::{Effort, Estimation, Estimator};
use crate::problem::{Experiment, Problem};
use crate::{Error, Result, World};
use std::ops::Range;

/// Designs whose EIG is estimated from the same random numbers. Each estimator is a method, and is collective.
pub(crate) struct Scoring<'a, 'p> {
    pub world: &'a World,
    pub experiment: &'a mut Experiment<'p>,
    pub designs: &'a [Vec<usize>],
}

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
}

impl Scoring<'_, '_> {
    pub fn run(&mut self, estimator: Estimator, effort: &Effort) -> Result<Estimation> {
        estimator.check(self.experiment.problem)?;
        self.over_scenarios(|this| match estimator {
            Estimator::PriorSample => this.at_prior_samples(effort.linearisations),
            Estimator::FixedMap => this.at_fixed_maps(effort.linearisations),
            Estimator::Laplace => this.laplace(0..effort.laplace),
            Estimator::MonteCarlo => this.monte_carlo(effort.monte_carlo),
            Estimator::Importance => this.importance(effort.importance),
        })
    }

    /// As [`Self::run`] for [`Estimator::Laplace`], on these `samples`.
    pub fn laplace_on(&mut self, samples: Range<usize>) -> Result<Estimation> {
        Estimator::Laplace.check(self.experiment.problem)?;
        self.over_scenarios(|this| this.laplace(samples.clone()))
    }

    /// The weighted mean of what `estimate` finds in each scenario.
    fn over_scenarios(&mut self, estimate: impl Fn(&mut Self) -> Result<Estimation>) -> Result<Estimation> {
        let shares = self.experiment.problem.scenario_shares();
        self.experiment.set_scenario(0);
        let mut mean = estimate(self)?;
        let mut covered = shares[0];
        for (scenario, share) in shares.into_iter().enumerate().skip(1) {
            self.experiment.set_scenario(scenario);
            covered += share;
            mean.blend(&estimate(self)?, share / covered);
        }
        Ok(mean)
    }
}
