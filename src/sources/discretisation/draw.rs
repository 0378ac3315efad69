//! One draw of the discretisation's error.

use super::{refinements, setting};
use crate::inference::{Data, Laplace, Sampler};
use crate::linalg::{Block, axpy, dot};
use crate::problem::{Experiment, FinerModel, Refined};
use crate::wire::{Decoder, Encoder};
use crate::{Error, Result};
use boed_core::data::discretisation::Setting;
use std::cell::OnceCell;

/// What one cause does at one draw, or why that could not be found.
pub(super) type Draw = std::result::Result<Solved, String>;

pub(super) struct Solved {
    /// A column of [`boed_core::data::discretisation::Errors::values`].
    pub errors: Vec<f64>,
    /// The goals' values.
    pub goals: Vec<f64>,
}

/// Names the work of draw `index` for the `causes` that are due, if any is.
pub(super) fn key(index: usize, causes: [bool; 2]) -> Option<u64> {
    (causes != [false; 2]).then(|| 4 * index as u64 + u64::from(causes[0]) + 2 * u64::from(causes[1]))
}

/// Makes draws. A rank builds a finer model only once it needs it.
pub(super) struct Drawer<'a, 'p> {
    pub experiment: &'a mut Experiment<'p>,
    sampler: &'a Sampler,
    refined: &'a [OnceCell<Refined<'p>>; 2],
    models: [Option<FinerModel<'a>>; 2],
    /// The posterior of the existing data, for each scenario of a linear model.
    posteriors: Vec<Option<Laplace>>,
}

impl<'a, 'p> Drawer<'a, 'p> {
    /// The finer problems will be kept in `refined`.
    pub fn new(
        experiment: &'a mut Experiment<'p>,
        sampler: &'a Sampler,
        refined: &'a [OnceCell<Refined<'p>>; 2],
    ) -> Self {
        let posteriors = (0..experiment.problem.scenario_count()).map(|_| None).collect();
        Self { experiment, sampler, refined, models: [None, None], posteriors }
    }

    /// Does the work that has this [`key`]. The samples will give whatever warnings are due.
    pub fn draw(&mut self, key: u64) -> Result<Vec<u8>> {
        crate::context().quietly(|| {
            let coarse = reason(self.solve(key as usize / 4))?;
            let mut out = Encoder::default();
            for cause in 0..2 {
                let draw = match &coarse {
                    _ if key >> cause & 1 == 0 => None,
                    Ok([parameter, readings, goals]) => {
                        Some(reason(self.compare(cause, parameter, readings, goals))?)
                    }
                    Err(reason) => Some(Err(reason.clone())),
                };
                out.optional(draw.as_ref(), |out, draw| match draw {
                    Ok(Solved { errors, goals }) => out.count(1).numbers(errors).numbers(goals),
                    Err(reason) => out.count(0).text(reason),
                });
            }
            Ok(out.finish())
        })
    }

    /// The parameter of sample `index`, with its readings and its goals.
    fn solve(&mut self, index: usize) -> Result<[Vec<f64>; 3]> {
        let experiment = &mut *self.experiment;
        let draw = experiment.select(index);
        let is_linear = experiment.model.is_linear();
        let parameter = if is_linear {
            self.sampler.draw(experiment, draw)
        } else {
            self.sampler.sample(experiment, draw)
        }?;
        if !is_linear {
            self.posteriors[experiment.scenario()] = None;
        }
        let readings = experiment.forward(&parameter)?;
        Ok([parameter, readings, experiment.goal_values()?])
    }

    fn compare(
        &mut self,
        cause: usize,
        parameter: &[f64],
        readings: &[f64],
        goals: &[f64],
    ) -> Result<Solved> {
        let problem = self.experiment.problem;
        let model = match &mut self.models[cause] {
            Some(model) => model,
            none => {
                let refined = Refined::new(problem, refinements(problem)[cause])?;
                none.insert(self.refined[cause].get_or_init(|| refined).model(self.experiment)?)
            }
        };
        let (finer_readings, finer_goals) = model.outputs(self.experiment, parameter)?;
        // Halving leaves 2^-order of an error. A higher degree leaves none, to leading order. Rough fields and corners
        // hold quadratic elements to the order of linear ones.
        let left = match setting(problem, cause) {
            Setting::Steps { order, .. } => 0.5f64.powi(order as i32),
            Setting::Mesh { degrees, .. } => f64::from(degrees.is_empty()) / 4.0,
        };
        let error = |own: &[f64], finer: &[f64]| {
            Vec::from_iter(own.iter().zip(finer).map(|(own, finer)| (own - finer) / (1.0 - left)))
        };
        let (of_readings, mut of_goals) = (error(readings, &finer_readings), error(goals, &finer_goals));
        let mut conditioned = Vec::new();
        if !goals.is_empty() && !self.experiment.readings.existing().is_empty() {
            conditioned = self.assimilate(&of_readings, &mut of_goals)?;
        }
        let errors = [self.as_in_samples(&of_readings), of_goals, conditioned].concat();
        if !errors.iter().all(|error| error.is_finite()) {
            return Err(Error::Computation("a goal is not finite".into()));
        }
        Ok(Solved { errors, goals: goals.to_vec() })
    }

    /// The errors of the existing readings move the unknowns, and with them all outputs. Takes that from the errors of
    /// the `goals`, and returns what it leaves of those of the `readings`.
    fn assimilate(&mut self, readings: &[f64], goals: &mut [f64]) -> Result<Vec<f64>> {
        let experiment = &mut *self.experiment;
        let data = Data::of(experiment, &[], readings);
        let posterior = match &mut self.posteriors[experiment.scenario()] {
            Some(posterior) => posterior,
            none => none.insert(Laplace::new(experiment, &data)?),
        };
        let shift = posterior.gain(experiment, &data.whitening.times(&data.values))?;
        let gradients = experiment.goal_gradients()?;
        for (goal, error) in goals.iter_mut().enumerate() {
            *error -= dot(gradients.col_as_slice(goal), &shift);
        }
        let mut moved = Block::default();
        experiment.sensitivity(&Block::from_vector(&shift), &mut moved)?;
        let mut left = readings.to_vec();
        axpy(&mut left, -1.0, moved.data());
        Ok(self.as_in_samples(&left))
    }

    /// The candidates' part of all `readings`, whitened and padded.
    fn as_in_samples(&self, readings: &[f64]) -> Vec<f64> {
        self.experiment.readings.padded_list(&self.experiment.whiten(readings))
    }
}

/// The draw of each cause, where that was due.
pub(super) fn decode(bytes: &[u8]) -> Result<[Option<Draw>; 2]> {
    let mut bytes = Decoder(bytes);
    let mut next = || {
        bytes.optional(|bytes| {
            Ok(if bytes.count()? == 1 {
                Ok(Solved { errors: bytes.numbers()?, goals: bytes.numbers()? })
            } else {
                Err(bytes.text()?)
            })
        })
    };
    Ok([next()?, next()?])
}

/// A failure of the model as text, since the samples may do without the estimate. Any other ends the job.
fn reason<T>(result: Result<T>) -> Result<std::result::Result<T, String>> {
    match result {
        Err(error @ (Error::Solver { .. } | Error::Computation(_) | Error::Input { .. })) => {
            Ok(Err(error.to_string()))
        }
        result => result.map(Ok),
    }
}
