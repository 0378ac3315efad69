//! The twin experiment: draw a truth, simulate what a design would read of it, infer, and compare.

use super::{Data, Laplace, Newton, PriorVariance, Variances};
use crate::linalg::axpy;
use crate::problem::{Experiment, FinerModel, Physics};
use crate::random::{self, Purpose};
use crate::report::Comparison;
use crate::wire::{Decoder, Encoder};
use crate::{Error, Result};
use std::ops::Range;

/// What is estimated: a goal, or else an unknown.
pub(crate) struct Subject {
    pub name: String,
    pub unit: Option<String>,
    /// Its place among the goals' values, or else in the parameter.
    rows: Range<usize>,
    /// The share that each of those values has in it.
    weights: Vec<f64>,
}

/// What became of one truth in one scenario.
pub(crate) enum Trial {
    /// Its equations could not be solved, for this reason.
    NotSimulated(String),
    /// Its readings gave no posterior, for this reason.
    NotInferred(String),
    /// For each subject.
    Compared(Vec<Comparison>),
}

/// Makes trials of one design. Each depends on its number alone.
pub(crate) struct Twin<'a> {
    experiment: Experiment<'a>,
    /// The model that simulates the truths, where that is not the one that infers them.
    nature: Option<FinerModel<'a>>,
    sensors: &'a [usize],
    pub subjects: Vec<Subject>,
    newton: Newton,
    /// For judging unknowns.
    prior_variance: Option<PriorVariance>,
    /// For each scenario, once it has been met, if the readings are affine in the unknowns.
    fixed: Vec<Option<FixedPosterior>>,
}

/// The part of a posterior that is the same whatever is read.
struct FixedPosterior {
    laplace: Laplace,
    /// Of the subjects' values, unless a goal is nonlinear.
    variances: Option<Vec<f64>>,
}

impl<'a> Twin<'a> {
    pub fn new(
        experiment: Experiment<'a>,
        nature: Option<FinerModel<'a>>,
        sensors: &'a [usize],
    ) -> Result<Self> {
        let problem = experiment.problem;
        let judges_unknowns = problem.about.goals.is_empty();
        Ok(Self {
            subjects: subjects(&experiment),
            prior_variance: judges_unknowns.then(|| PriorVariance::new(&experiment, None)).transpose()?,
            fixed: (0..problem.scenario_count()).map(|_| None).collect(),
            newton: Newton::precise(),
            experiment,
            nature,
            sensors,
        })
    }

    /// Trials are numbered as samples are: all scenarios share each draw.
    pub fn trial(&mut self, index: usize) -> Result<Trial> {
        let draw = self.experiment.select(index);
        // A stream of its own keeps the truths apart from the samples that the design was made for.
        let mut stream = random::stream(self.experiment.problem.input.offline.seed, draw, Purpose::Truth);
        let parameter = self.experiment.prior.sample(&mut stream)?;
        let (mut readings, truths) = match self.simulate(parameter) {
            Ok(simulated) => simulated,
            Err(error) => return reason(error).map(Trial::NotSimulated),
        };
        axpy(&mut readings, 1.0, &self.experiment.noise.sample(&mut stream));
        let (estimates, variances) = match self.infer(&Data::of(&self.experiment, self.sensors, &readings)) {
            Ok(inferred) => inferred,
            Err(error) => return reason(error).map(Trial::NotInferred),
        };
        let compare = |Subject { rows, weights, .. }: &Subject| {
            let [truths, estimates, variances] =
                [&truths, &estimates, &variances].map(|all| &all[rows.clone()]);
            Comparison::new(weights, truths, estimates, variances, draw)
        };
        Ok(Trial::Compared(self.subjects.iter().map(compare).collect()))
    }

    /// All readings, and the subjects' values.
    fn simulate(&mut self, parameter: Vec<f64>) -> Result<(Vec<f64>, Vec<f64>)> {
        let (readings, goals) = match &mut self.nature {
            Some(nature) => nature.outputs(&self.experiment, &parameter)?,
            None => (self.experiment.forward(&parameter)?, self.experiment.goal_values()?),
        };
        Ok((readings, if self.prior_variance.is_some() { parameter } else { finite(goals)? }))
    }

    /// The subjects' values at the MAP point and their variances there, as `boed infer` gives them.
    fn infer(&mut self, data: &Data) -> Result<(Vec<f64>, Vec<f64>)> {
        let experiment = &mut self.experiment;
        let problem = experiment.problem;
        let prior = self.prior_variance.as_ref();
        let (map, variances) = if matches!(&problem.physics, Some(Physics::Equations(model)) if model.is_affine())
        {
            let residual = data.residual(&experiment.forward(&problem.prior.mean)?);
            let fixed = match &mut self.fixed[experiment.scenario()] {
                Some(fixed) => fixed,
                none => {
                    let laplace = Laplace::new(experiment, data)?;
                    let is_linear = experiment.model.is_linear();
                    let variances = is_linear.then(|| variances(experiment, &laplace, prior)).transpose()?;
                    none.insert(FixedPosterior { laplace, variances })
                }
            };
            let mut map = problem.prior.mean.clone();
            axpy(&mut map, -1.0, &fixed.laplace.gain(experiment, &residual)?);
            if prior.is_none() {
                experiment.forward(&map)?;
            }
            let known = fixed.variances.clone();
            (map, known.map_or_else(|| variances(experiment, &fixed.laplace, prior), Ok)?)
        } else {
            let map = self.newton.solve(experiment, data)?.parameter;
            let laplace = Laplace::new(experiment, data)?;
            (map, variances(experiment, &laplace, prior)?)
        };
        let estimates = if prior.is_some() { map } else { experiment.goal_values()? };
        Ok((finite(estimates)?, finite(variances)?))
    }
}

/// The goals; or else the unknowns that are no nuisance, each over the place where it matters.
fn subjects(experiment: &Experiment<'_>) -> Vec<Subject> {
    let problem = experiment.problem;
    if !problem.about.goals.is_empty() {
        let goals = problem.about.goals.iter().enumerate().map(|(index, goal)| Subject {
            name: goal.name.clone(),
            unit: goal.unit.clone(),
            rows: index..index + 1,
            weights: vec![1.0],
        });
        return goals.collect();
    }
    let measures = experiment.prior.weight().times(&vec![1.0; experiment.parameters()]);
    let unknowns = problem.prior.unknowns.iter().filter(|unknown| !unknown.nuisance).map(|unknown| {
        let own = &measures[unknown.rows.clone()];
        let total: f64 = own.iter().sum();
        let weights = own.iter().map(|measure| measure / total).collect();
        Subject { name: unknown.name.clone(), unit: None, rows: unknown.rows.clone(), weights }
    });
    unknowns.collect()
}

/// The posterior's variance of each value of the parameter, given the `prior`'s; and otherwise of each goal.
fn variances(
    experiment: &mut Experiment<'_>,
    laplace: &Laplace,
    prior: Option<&PriorVariance>,
) -> Result<Vec<f64>> {
    if let Some(prior) = prior {
        return Ok(Variances::new(experiment, laplace, prior)?.posterior.pointwise);
    }
    let gradients = experiment.goal_gradients()?;
    (0..gradients.ncols())
        .map(|goal| Ok(laplace.variances_of(experiment, gradients.col_as_slice(goal))?[1]))
        .collect()
}

fn finite(values: Vec<f64>) -> Result<Vec<f64>> {
    if values.iter().all(|value| value.is_finite()) {
        return Ok(values);
    }
    Err(Error::Computation("a goal or its variance is not finite; the prior may be too wide".into()))
}

/// Why one trial failed, unless the `error` must end them all.
fn reason(error: Error) -> Result<String> {
    match error {
        Error::Solver { .. } | Error::Computation(_) => Ok(error.to_string()),
        other => Err(other),
    }
}

impl Trial {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        match self {
            Self::NotSimulated(reason) => out.count(0).text(reason),
            Self::NotInferred(reason) => out.count(1).text(reason),
            Self::Compared(all) => {
                let numbers = all.iter().flat_map(|one| {
                    [one.squared_error, one.variance, one.covered, one.truth, one.estimate, one.std]
                });
                out.count(2).numbers(&Vec::from_iter(numbers))
            }
        }
        .finish()
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut bytes = Decoder(bytes);
        let comparison = |&[squared_error, variance, covered, truth, estimate, std]: &[f64; 6]| Comparison {
            squared_error,
            variance,
            covered,
            truth,
            estimate,
            std,
        };
        Ok(match bytes.count()? {
            0 => Self::NotSimulated(bytes.text()?),
            1 => Self::NotInferred(bytes.text()?),
            _ => Self::Compared(bytes.numbers()?.as_chunks().0.iter().map(comparison).collect()),
        })
    }
}
