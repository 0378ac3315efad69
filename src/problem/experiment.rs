//! A problem with its solvers: the model, the prior and the noise of every reading.

use super::{ModelSizes, Noise, Physics, Probe, Problem, Readings};
use crate::input::{GoalOf, NoiseLevel};
use crate::linalg::{Block, SparseMatrix, dot};
use crate::model::{Foreign, Model, Prior, Simulator};
use crate::random::{self, Purpose};
use crate::sample::Sample;
use crate::solver::{Accuracy, Stage};
use crate::{Error, Result, World, design};
use faer::Mat;

/// Beyond this many readings, a sketch needs fewer solves than there are readings.
const MOST_COLUMNS: usize = 500;
/// The solvers are chosen for so many samples, however many there are, so that more samples change no result.
const ASSUMED_SAMPLES: usize = 100;

pub(crate) struct Experiment<'a> {
    pub problem: &'a Problem,
    pub model: Box<dyn Simulator + 'a>,
    pub prior: Prior,
    pub readings: Readings,
    pub noise: Noise,
    /// Of all readings.
    whitening: SparseMatrix,
    /// Picks them from the model's, unless those are the same.
    picks: Option<SparseMatrix>,
    /// The velocity that `"flow"` stands for.
    pub(super) flow: Vec<f64>,
    scenario: usize,
    /// The parameter of the last forward solve.
    point: Vec<f64>,
    raw: Block,
    unpicked: Block,
}

impl<'a> Experiment<'a> {
    /// With the input's own model. Collective.
    pub fn new(world: &World, problem: &'a Problem) -> Result<Self> {
        let _stage = Stage::Setup.enter();
        let physics = problem.physics()?;
        let flow = physics.flow(world)?;
        if let Physics::Equations(equations) = physics {
            equations.warn_of_oscillations(&flow);
        }
        Self::with_flow(world, problem, flow)
    }

    /// For timing a few samples on this rank alone. It leaves the judging of the flow to the run.
    pub fn for_trial(problem: &'a Problem) -> Result<Self> {
        let world = World::alone();
        Self::with_flow(&world, problem, problem.physics()?.flow(&world)?)
    }

    fn with_flow(world: &World, problem: &'a Problem, flow: Vec<f64>) -> Result<Self> {
        let subtracts = !problem.about.goals.is_empty()
            || !problem.existing_probes().is_empty()
            || problem.prior.has_nuisance();
        Accuracy::require(if subtracts { Accuracy::Differences } else { Accuracy::Hessian });
        let physics = problem.physics()?;
        let model = physics.build(problem, flow.clone(), Self::columns(problem, physics.sizes().readings))?;
        Ok(Self { flow, ..Self::with_simulator(world, problem, model)? })
    }

    /// With a library user's model. Collective.
    pub fn with_model(world: &World, problem: &'a Problem, model: Box<dyn Model + 'a>) -> Result<Self> {
        let _stage = Stage::Setup.enter();
        if model.readings_per_sensor() == 0 {
            return Err(Error::Computation("the model gives no readings for a sensor".into()));
        }
        if problem.has_own_times() {
            let advice = "a model of your own reads every sensor at the same times: remove the `time` column";
            return Err(Error::input("candidates.file", advice));
        }
        Self::with_simulator(world, problem, Box::new(Foreign(model)))
    }

    fn with_simulator(
        world: &World,
        problem: &'a Problem,
        mut model: Box<dyn Simulator + 'a>,
    ) -> Result<Self> {
        let per_station = model.readings_per_sensor();
        let readings = Readings::new(problem, per_station);
        let picks = readings.picks(problem, per_station);
        let solves = Self::prior_solves(problem, ModelSizes::of(&*model));
        let prior = Prior::new(problem.linear_space(), &problem.prior, solves)?;

        let levels = match &problem.input.noise.level {
            Some(NoiseLevel::Relative { share, .. }) if problem.has_relative_noise() => {
                let largest = world.broadcast_numbers(|| {
                    largest_readings(problem, &mut *model, &readings, picks.as_ref())
                })?;
                largest.iter().map(|reading| share * reading).collect()
            }
            _ => problem.noise_levels.clone(),
        };
        let noise = noise(problem, &readings, &levels);
        let whitening = noise.whitening(&(0..readings.total()).collect::<Vec<_>>(), &noise.sigma);
        Ok(Self {
            problem,
            model,
            prior,
            readings,
            noise,
            whitening,
            picks,
            flow: Vec::new(),
            scenario: 0,
            point: Vec::new(),
            raw: Block::default(),
            unpicked: Block::default(),
        })
    }

    /// A guess at the vectors to which the Jacobian or its transpose is applied at each sample, where each
    /// station has so many `readings`.
    pub fn columns(problem: &Problem, readings: usize) -> usize {
        Readings::new(problem, readings).total().min(MOST_COLUMNS)
    }

    /// A guess at all the prior's solves.
    pub fn prior_solves(problem: &Problem, sizes: ModelSizes) -> usize {
        let is_sampled = !sizes.linear && problem.fields.is_empty();
        Self::columns(problem, sizes.readings)
            * if is_sampled { ASSUMED_SAMPLES } else { problem.draws(sizes.linear) }
    }

    /// The number of readings of all candidates and existing sensors, with no padding.
    pub fn rows(&self) -> usize {
        self.readings.total()
    }

    /// The number of values of all unknowns.
    pub fn parameters(&self) -> usize {
        self.prior.mean().len()
    }

    /// The noise of each candidate's first reading.
    pub fn candidate_sigma(&self) -> Vec<f64> {
        (0..self.problem.candidates.count)
            .map(|site| self.noise.sigma[self.readings.of(site).start])
            .collect()
    }

    /// What the online stage makes of these `samples`.
    pub fn design_problem<'s>(&'s self, samples: &'s [Sample]) -> design::DesignProblem<'s> {
        let Problem { candidates, about, .. } = self.problem;
        design::DesignProblem {
            samples,
            readings: self.readings.most(),
            candidates,
            linear: self.model.is_linear(),
            about,
            context: crate::context(),
            thresholds: design::SearchThresholds::default(),
            shared: None,
        }
    }

    /// Turns to the scenario of sample `index`, and returns the number of its draw. All scenarios share the draws.
    pub fn select(&mut self, index: usize) -> usize {
        let scenarios = self.problem.scenario_count();
        self.set_scenario(index % scenarios);
        index / scenarios
    }

    pub fn scenario(&self) -> usize {
        self.scenario
    }

    pub fn set_scenario(&mut self, scenario: usize) {
        self.scenario = scenario;
        self.model.set_scenario(scenario);
    }

    /// Draw `index` from the prior.
    pub fn prior_draw(&mut self, index: usize) -> Result<Vec<f64>> {
        self.prior.sample(&mut random::stream(self.problem.input.offline.seed, index, Purpose::PriorSample))
    }

    /// All readings at `parameter`, in their own units. The model is then linearised there.
    pub fn forward(&mut self, parameter: &[f64]) -> Result<Vec<f64>> {
        parameter.clone_into(&mut self.point);
        forward(&mut *self.model, parameter, &self.readings, self.picks.as_ref())
    }

    /// All `readings`, made to have independent errors of unit variance.
    pub fn whiten(&self, readings: &[f64]) -> Vec<f64> {
        self.whitening.times(readings)
    }

    /// `out = J directions`, in the readings' own units.
    pub fn sensitivity(&mut self, directions: &Block, out: &mut Block) -> Result<()> {
        if let Some(picks) = &self.picks {
            self.model.jacobian(directions, &mut self.unpicked)?;
            picks.multiply(&self.unpicked, out);
        } else {
            self.model.jacobian(directions, out)?;
        }
        expect_shape("jacobian", [out.rows(), out.columns()], [self.rows(), directions.columns()])
    }

    /// The transpose of [`Self::sensitivity`].
    pub fn sensitivity_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()> {
        if let Some(picks) = &self.picks {
            picks.multiply_transpose(weights, &mut self.unpicked);
            self.model.jacobian_transpose(&self.unpicked, out)?;
        } else {
            self.model.jacobian_transpose(weights, out)?;
        }
        expect_shape(
            "jacobian_transpose",
            [out.rows(), out.columns()],
            [self.parameters(), weights.columns()],
        )
    }

    /// `out = J directions`, for the whitened readings.
    pub fn jacobian(&mut self, directions: &Block, out: &mut Block) -> Result<()> {
        let mut raw = std::mem::take(&mut self.raw);
        self.sensitivity(directions, &mut raw)?;
        self.whitening.multiply(&raw, out);
        self.raw = raw;
        Ok(())
    }

    /// The transpose of [`Self::jacobian`].
    pub fn jacobian_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()> {
        let mut raw = std::mem::take(&mut self.raw);
        self.whitening.multiply_transpose(weights, &mut raw);
        self.sensitivity_transpose(&raw, out)?;
        self.raw = raw;
        Ok(())
    }

    /// Each goal's value at the last forward solve. Empty if the model cannot tell.
    pub fn goal_values(&mut self) -> Result<Vec<f64>> {
        goal_values(self.problem, &mut *self.model, self.problem, &self.prior, &self.point)
    }

    /// A column for each goal: its gradient at the last forward solve.
    pub fn goal_gradients(&mut self) -> Result<Mat<f64>> {
        if self.problem.goals.is_empty() {
            return self.model.goal_gradients();
        }
        let mut gradients = Mat::zeros(self.parameters(), self.problem.goals.len());
        for (column, goal) in self.problem.goals.iter().enumerate() {
            let gradient = match goal.of {
                GoalOf::State => self.model.goal_gradient(&goal.weight, goal.time)?,
                GoalOf::Parameter => self.prior.volume_mass().times(&goal.weight),
            };
            expect_shape("goal_gradient", [gradient.len(), 1], [self.parameters(), 1])?;
            gradients.col_as_slice_mut(column).copy_from_slice(&gradient);
        }
        Ok(gradients)
    }
}

/// The errors of the `readings`, where each quantity has one of the `levels` unless a row has its own.
fn noise(problem: &Problem, readings: &Readings, levels: &[f64]) -> Noise {
    let sigma = |probe: &Probe| probe.sigma.unwrap_or(levels[probe.quantity]);
    let probes: Vec<usize> = readings.each().map(|(probe, _)| probe).collect();
    let mut noise = Noise::new(probes.iter().map(|&probe| sigma(&problem.probes[probe])).collect(), probes);
    let times = problem.reading_times();
    if let Some(tau) = problem.input.noise.correlation_time.filter(|_| times.len() > 1) {
        noise = noise.correlated(readings.each().filter_map(|(_, slot)| times.get(slot).copied()), tau);
    }
    if problem.input.noise.offset.is_some() {
        // A quantity that the input leaves out has NaN, which becomes 0.
        let offset = |probe: &Probe| problem.noise_offsets[probe.quantity].max(0.0);
        noise = noise.with_offsets(problem.probes.iter().map(offset).collect());
    }
    noise
}

pub(super) fn forward(
    model: &mut dyn Simulator,
    parameter: &[f64],
    rows: &Readings,
    picks: Option<&SparseMatrix>,
) -> Result<Vec<f64>> {
    let _stage = Stage::Forward.enter();
    let mut readings = model.forward(parameter)?;
    if let Some(picks) = picks {
        readings = picks.times(&readings);
    }
    expect_shape("forward", [readings.len(), 1], [rows.total(), 1])?;
    if !readings.iter().all(|reading| reading.is_finite()) {
        return Err(Error::Computation(
            "the state solver gave readings that are not finite; the prior may be too wide".into(),
        ));
    }
    Ok(readings)
}

/// The goals of `solved`, whose `model` was last solved at a `parameter` of `problem`, which has this `prior`.
pub(super) fn goal_values(
    solved: &Problem,
    model: &mut dyn Simulator,
    problem: &Problem,
    prior: &Prior,
    parameter: &[f64],
) -> Result<Vec<f64>> {
    if solved.goals.is_empty() {
        return model.goal_values();
    }
    let mut values = Vec::new();
    for (goal, original) in solved.goals.iter().zip(&problem.goals) {
        let value = match goal.of {
            GoalOf::State => model.state_integral(&goal.weight, goal.time)?,
            GoalOf::Parameter => Some(dot(&prior.volume_mass().times(&original.weight), parameter)),
        };
        let Some(value) = value else { return Ok(Vec::new()) };
        values.push(value);
    }
    Ok(values)
}

/// For each quantity, its largest absolute reading at the reference field. That is taken over all scenarios,
/// because a sensor is the same in each.
fn largest_readings(
    problem: &Problem,
    model: &mut dyn Simulator,
    readings: &Readings,
    picks: Option<&SparseMatrix>,
) -> Result<Vec<f64>> {
    let mut largest = vec![0.0; problem.noise_levels.len()];
    // Existing sensors leave the candidates' noise as it is.
    let mut is_offered = vec![false; largest.len()];
    for probe in problem.candidate_probes() {
        is_offered[probe.quantity] = true;
    }
    let counts = |probe: &Probe| probe.candidate.is_some() || !is_offered[probe.quantity];
    // Backwards, so that the model is left in the first scenario, as on the other ranks.
    for scenario in (0..problem.scenario_count()).rev() {
        model.set_scenario(scenario);
        let values =
            forward(model, &problem.reference, readings, picks).map_err(|error| match error.status() {
                1 => Error::Computation(format!("the reference sample of noise.relative: {error}")),
                _ => error,
            })?;
        for (index, probe) in problem.probes.iter().enumerate().filter(|(_, probe)| counts(probe)) {
            let own = &values[readings.of_probe(index)];
            largest[probe.quantity] = crate::linalg::largest(own).max(largest[probe.quantity]);
        }
    }
    match problem.probes.iter().find(|probe| probe.sigma.is_none() && !largest[probe.quantity].is_normal()) {
        Some(probe) => Err(problem.input.document.locate(problem.no_reference(probe.quantity))),
        None => Ok(largest),
    }
}

fn expect_shape(method: &str, got: [usize; 2], wanted: [usize; 2]) -> Result<()> {
    if got == wanted {
        return Ok(());
    }
    Err(Error::Computation(format!(
        "the model's `{method}` gave {} x {} values, not {} x {}",
        got[0], got[1], wanted[0], wanted[1]
    )))
}
