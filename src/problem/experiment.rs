//! A problem with its solvers: the model, the prior and the noise of every reading.

use super::Problem;
use crate::candidates::Candidates;
use crate::input::NoiseInput;
use crate::linalg::{Block, largest};
use crate::model::{Model, Prior, VelocityField};
use crate::random::{self, Purpose};
use crate::sample::Sample;
use crate::solver::Stage;
use crate::{Error, Result, World, design};

/// Beyond this many readings, a sketch needs fewer solves than there are readings.
const MOST_COLUMNS: usize = 500;

pub(crate) struct Experiment<'a> {
    pub problem: &'a Problem,
    pub model: Box<dyn Model + 'a>,
    pub prior: Prior,
    /// The noise's standard deviation, for each reading.
    pub sigma: Vec<f64>,
    /// Its reciprocal.
    whitening: Vec<f64>,
    /// For a model that has one.
    pub velocity: Option<VelocityField>,
    weights: Block,
}

impl<'a> Experiment<'a> {
    /// With the input's own model. Collective.
    pub fn new(world: &World, problem: &'a Problem) -> Result<Self> {
        let _stage = Stage::Setup.enter();
        let physics = problem.physics()?;
        let (model, velocity) =
            physics.build(world, problem, Self::columns(problem, physics.sizes().readings))?;
        Ok(Self { velocity, ..Self::with_model(world, problem, model)? })
    }

    /// With any model. Collective.
    pub fn with_model(world: &World, problem: &'a Problem, model: Box<dyn Model + 'a>) -> Result<Self> {
        let _stage = Stage::Setup.enter();
        let readings = model.readings_per_sensor();
        if readings == 0 {
            return Err(Error::Computation("the model gives no readings for a sensor".into()));
        }
        // A constant guess for the samples, so that raising their number cannot change the solver.
        let solves = Self::columns(problem, readings) * if model.is_linear() { 1 } else { 100 };
        let mut experiment = Self {
            prior: Prior::new(problem.linear_space(), &problem.prior, solves)?,
            problem,
            model,
            sigma: vec![1.0; problem.candidates.count * readings],
            whitening: Vec::new(),
            velocity: None,
            weights: Block::default(),
        };
        let sigma = match (&problem.candidates.sigma[..], &problem.input.noise) {
            ([], Some(NoiseInput::Sigma(sigma))) => vec![*sigma; problem.candidates.count],
            ([], Some(NoiseInput::Relative { share, .. })) => {
                let sigma = world.broadcast_numbers(|| Ok(vec![share * experiment.reference_reading()?]))?;
                vec![sigma[0]; problem.candidates.count]
            }
            (column, _) => column.to_vec(),
        };
        experiment.sigma = sigma.iter().flat_map(|&sigma| std::iter::repeat_n(sigma, readings)).collect();
        experiment.whitening = experiment.sigma.iter().map(|sigma| sigma.recip()).collect();
        Ok(experiment)
    }

    /// A guess at the vectors to which the Jacobian or its transpose is applied at each sample.
    pub fn columns(problem: &Problem, readings: usize) -> usize {
        (problem.candidates.count * readings).min(MOST_COLUMNS)
    }

    fn reference_reading(&mut self) -> Result<f64> {
        let problem = self.problem;
        let readings = self.forward(&problem.reference).map_err(|error| match error.status() {
            1 => Error::Computation(format!("the reference sample of noise.relative: {error}")),
            _ => error,
        });
        let reading = largest(&readings?);
        if !reading.is_normal() {
            return Err(problem.input.document.locate(super::no_reference()));
        }
        Ok(reading)
    }

    /// The number of readings of all candidates.
    pub fn rows(&self) -> usize {
        self.sigma.len()
    }

    /// The number of values in a parameter field.
    pub fn parameters(&self) -> usize {
        self.prior.mean().len()
    }

    /// The candidates, with their noise.
    pub fn candidates(&self) -> Candidates {
        let sigma = self.sigma.iter().step_by(self.model.readings_per_sensor()).copied().collect();
        Candidates { sigma, ..self.problem.candidates.clone() }
    }

    /// What the online stage makes of these `samples`.
    pub fn design_problem<'s>(&'s self, samples: &'s [Sample]) -> design::Problem<'s> {
        let (readings, linear) = (self.model.readings_per_sensor(), self.model.is_linear());
        design::Problem { samples, readings, candidates: &self.problem.candidates, linear }
    }

    /// Parameter sample `index`: the input's field of that number, or else a draw from the prior.
    pub fn sample(&mut self, index: usize) -> Result<Vec<f64>> {
        match self.problem.fields.get(index) {
            Some(field) => Ok(field.clone()),
            None => self.prior_draw(index),
        }
    }

    /// Draw `index` from the prior.
    pub fn prior_draw(&mut self, index: usize) -> Result<Vec<f64>> {
        self.prior.sample(&mut random::stream(self.problem.input.offline.seed, index, Purpose::PriorSample))
    }

    /// All readings at `parameter`, in their own units. The model is then linearised there.
    pub fn forward(&mut self, parameter: &[f64]) -> Result<Vec<f64>> {
        let _stage = Stage::Forward.enter();
        let readings = self.model.forward(parameter)?;
        expect_shape("forward", (readings.len(), 1), (self.rows(), 1))?;
        if !readings.iter().all(|reading| reading.is_finite()) {
            return Err(Error::Computation(
                "the state solver gave readings that are not finite; the prior may be too wide".into(),
            ));
        }
        Ok(readings)
    }

    /// `out = J directions`, with each reading divided by its sigma.
    pub fn jacobian(&mut self, directions: &Block, out: &mut Block) -> Result<()> {
        self.model.jacobian(directions, out)?;
        expect_shape("jacobian", (out.rows(), out.columns()), (self.rows(), directions.columns()))?;
        out.scale_rows(&self.whitening);
        Ok(())
    }

    /// The transpose of [`Self::jacobian`].
    pub fn jacobian_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()> {
        self.weights.clone_from(weights);
        self.weights.scale_rows(&self.whitening);
        self.model.jacobian_transpose(&self.weights, out)?;
        expect_shape(
            "jacobian_transpose",
            (out.rows(), out.columns()),
            (self.parameters(), weights.columns()),
        )
    }
}

fn expect_shape(method: &str, got: (usize, usize), wanted: (usize, usize)) -> Result<()> {
    if got == wanted {
        return Ok(());
    }
    let ((rows, columns), (wanted_rows, wanted_columns)) = (got, wanted);
    Err(Error::Computation(format!(
        "the model's `{method}` gave {rows} x {columns} values, not {wanted_rows} x {wanted_columns}"
    )))
}
