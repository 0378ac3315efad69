//! The pointwise variance of the prior and of a Laplace posterior.

use super::{Estimate, Laplace};
use crate::linalg::{Block, PANEL, dot};
use crate::problem::Experiment;
use crate::random::{self, Purpose};
use crate::{Result, notice};

/// Where the prior's factors do not fit, this many draws give each variance to 10%.
const DRAWS: usize = 200;

/// How to find the variance that the low-rank part leaves.
pub(crate) enum PriorVariance {
    /// By selected inversion: the prior's at each vertex, and its integral.
    Exact(Vec<f64>, f64),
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
            Some((pointwise, integral)) => Self::Exact(pointwise, integral),
            None => {
                notice::note(format!("the prior's factors do not fit, so variances come from {DRAWS} draws"));
                Self::Sampled(DRAWS)
            }
        })
    }
}

pub(crate) struct Variances {
    /// At each vertex.
    pub prior: Vec<f64>,
    pub posterior: Vec<f64>,
    /// Over the domain: the trace of each covariance against the mass matrix.
    pub prior_integral: f64,
    pub posterior_integral: f64,
    /// Absent when the variances are exact.
    pub error: Option<SamplingError>,
}

/// Field names are JSON keys.
#[derive(Clone, Copy, serde::Serialize)]
pub(crate) struct SamplingError {
    pub draws: usize,
    /// The standard error of the posterior's variance at a vertex, as a share of it.
    pub pointwise_relative: f64,
    /// The standard error of both integrals.
    pub integral: f64,
}

impl Variances {
    /// The fall in variance is always exact. Sampling estimates the posterior's part, which is the smaller.
    pub fn new(
        experiment: &mut Experiment<'_>,
        laplace: &Laplace<'_>,
        prior: &PriorVariance,
    ) -> Result<Self> {
        let mut fall = Squares::new(experiment);
        laplace.for_each_panel(experiment, |experiment, panel| fall.add(experiment, panel))?;
        let (fall, fall_integral) = (fall.pointwise, fall.integrals.iter().sum::<f64>());
        match *prior {
            PriorVariance::Exact(ref prior, integral) => Ok(Self {
                posterior: prior.iter().zip(fall).map(|(prior, fall)| (prior - fall).max(0.0)).collect(),
                prior: prior.clone(),
                prior_integral: integral,
                posterior_integral: (integral - fall_integral).max(0.0),
                error: None,
            }),
            PriorVariance::Sampled(draws) => {
                let mut stream = random::stream(experiment.problem.input.offline.seed, 0, Purpose::Variance);
                let mut left = Squares::new(experiment);
                for first in (0..draws).step_by(PANEL) {
                    let panel = laplace.deviations(experiment, PANEL.min(draws - first), &mut stream)?;
                    left.add(experiment, &panel.fields);
                }
                let posterior: Vec<f64> = left.pointwise.iter().map(|sum| sum / draws as f64).collect();
                let integral = Estimate::of(&left.integrals);
                Ok(Self {
                    prior: posterior.iter().zip(fall).map(|(left, fall)| left + fall).collect(),
                    posterior,
                    prior_integral: integral.value + fall_integral,
                    posterior_integral: integral.value,
                    error: integral.standard_error.map(|integral| SamplingError {
                        draws,
                        pointwise_relative: (2.0 / draws as f64).sqrt(),
                        integral,
                    }),
                })
            }
        }
    }
}

/// The squares of some fields: their sum at each vertex, and the integral of each.
struct Squares {
    pointwise: Vec<f64>,
    integrals: Vec<f64>,
    weighted: Block,
}

impl Squares {
    fn new(experiment: &Experiment<'_>) -> Self {
        Self {
            pointwise: vec![0.0; experiment.parameters()],
            integrals: Vec::new(),
            weighted: Block::default(),
        }
    }

    fn add(&mut self, experiment: &Experiment<'_>, fields: &Block) {
        experiment.prior.mass().multiply(fields, &mut self.weighted);
        let first = self.integrals.len();
        self.integrals.resize(first + fields.columns(), 0.0);
        for (vertex, sum) in self.pointwise.iter_mut().enumerate() {
            let row = fields.row(vertex);
            *sum += dot(row, row);
            let products =
                row.iter().zip(self.weighted.row(vertex)).map(|(value, weighted)| value * weighted);
            self.integrals[first..].iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
        }
    }
}
