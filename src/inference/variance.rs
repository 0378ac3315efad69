//! The pointwise variance of the prior and of a Laplace posterior.

use super::{Estimate, Laplace};
use crate::Result;
use crate::linalg::{Block, PANEL, dot};
use crate::model::Variance;
use crate::problem::Experiment;
use crate::random::{self, Purpose};

/// Where the prior's factors do not fit, this many draws give each variance to 10%.
const DRAWS: usize = 200;

/// How to find the variance that the low-rank part leaves.
pub(crate) enum PriorVariance {
    /// By selected inversion.
    Exact(Variance),
    /// From so many posterior draws.
    Sampled(usize),
}

impl PriorVariance {
    /// Exact if that fits in memory, unless a number of `draws` is given.
    pub fn new(experiment: &Experiment<'_>, draws: Option<usize>) -> Result<Self> {
        if let Some(draws) = draws {
            return Ok(Self::Sampled(draws));
        }
        Ok(match experiment.prior.variance()? {
            Some(variance) => Self::Exact(variance),
            None => {
                crate::context()
                    .note(format!("the prior's factors do not fit, so variances come from {DRAWS} draws"));
                Self::Sampled(DRAWS)
            }
        })
    }
}

pub(crate) struct Variances {
    pub prior: Variance,
    pub posterior: Variance,
    /// Absent when the variances are exact.
    pub error: Option<VarianceError>,
}

/// Field names are JSON keys.
#[derive(Clone, Copy, serde::Serialize)]
pub(crate) struct VarianceError {
    pub draws: usize,
    /// The standard error of the posterior's variance at a vertex, as a share of it.
    pub pointwise_relative: f64,
    /// The standard error of both sums of integrals.
    pub integral: f64,
}

impl Variances {
    /// The fall in variance is always exact. Sampling estimates the posterior's part, which is the smaller.
    pub fn new(experiment: &mut Experiment<'_>, laplace: &Laplace, prior: &PriorVariance) -> Result<Self> {
        let mut fall = Squares::new(experiment);
        laplace.for_each_panel(experiment, |experiment, panel| fall.add(experiment, panel))?;
        match *prior {
            PriorVariance::Exact(ref prior) => {
                let posterior = combine(prior, &fall.sum, |prior, fall| (prior - fall).max(0.0));
                Ok(Self { prior: prior.clone(), posterior, error: None })
            }
            PriorVariance::Sampled(draws) => {
                let mut stream = random::stream(experiment.problem.input.offline.seed, 0, Purpose::Variance);
                let mut left = Squares::new(experiment);
                for first in (0..draws).step_by(PANEL) {
                    let panel = laplace.deviations(experiment, PANEL.min(draws - first), &mut stream)?;
                    left.add(experiment, &panel.fields);
                }
                let posterior = combine(&left.sum, &fall.sum, |sum, _| sum / draws as f64);
                let error = Estimate::of(&left.totals).standard_error.map(|integral| VarianceError {
                    draws,
                    pointwise_relative: (2.0 / draws as f64).sqrt(),
                    integral,
                });
                Ok(Self { prior: combine(&posterior, &fall.sum, |left, fall| left + fall), posterior, error })
            }
        }
    }
}

fn combine(a: &Variance, b: &Variance, rule: impl Fn(f64, f64) -> f64) -> Variance {
    let each = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(&a, &b)| rule(a, b)).collect();
    Variance { pointwise: each(&a.pointwise, &b.pointwise), integrals: each(&a.integrals, &b.integrals) }
}

/// The squares of some parameter vectors.
struct Squares {
    sum: Variance,
    /// For each vector, the sum of its unknowns' integrals.
    totals: Vec<f64>,
    weighted: Block,
}

impl Squares {
    fn new(experiment: &Experiment<'_>) -> Self {
        let integrals = vec![0.0; experiment.problem.prior.unknowns.len()];
        let sum = Variance { pointwise: vec![0.0; experiment.parameters()], integrals };
        Self { sum, totals: Vec::new(), weighted: Block::default() }
    }

    fn add(&mut self, experiment: &Experiment<'_>, fields: &Block) {
        experiment.prior.weight().multiply(fields, &mut self.weighted);
        let mut totals = vec![0.0; fields.columns()];
        let shares = experiment.prior.shares();
        for (index, unknown) in experiment.problem.prior.unknowns.iter().enumerate() {
            for row in unknown.rows.clone() {
                let values = fields.row(row);
                self.sum.pointwise[row] += dot(values, values);
                for (column, total) in totals.iter_mut().enumerate() {
                    let product = values[column] * self.weighted.row(row)[column] / shares[index];
                    self.sum.integrals[index] += product;
                    *total += product;
                }
            }
        }
        self.totals.extend(totals);
    }
}
