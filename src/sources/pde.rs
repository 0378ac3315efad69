//! A PDE as a source: each sample is the data-space Hessian at one linearisation point.

use super::discretisation;
use super::ensemble::Ensemble;
use super::forecast::{self, Forecast};
use crate::hessian::{Jacobian, Settings, most_sensors};
use crate::inference::Sampler;
use crate::input::LinearisationPoint;
use crate::jacobian::{Checkpoint, Linearisation, Workspace, maps};
use crate::problem::{Experiment, ModelSizes, Problem, Readings};
use crate::runtime::notice;
use crate::sample::{Prepared, Record};
use crate::solver::{Solves, Stage};
use crate::store::Panels;
use crate::{Error, Mesh, Model, Result, World, inference, limits};
use boed_core::data::discretisation::Discretisation;
use boed_core::design::Description;
use boed_core::input::fingerprint::Fingerprint;
use boed_core::sources::{Findings, Order, Schedule, Source};
use std::cell::OnceCell;
use std::path::Path;
use std::time::Instant;

/// A [`Problem`] with its input's model, or with a library user's.
pub(crate) struct Pde<'p> {
    pub(super) world: &'p World,
    pub(super) problem: &'p Problem,
    pub(super) sizes: ModelSizes,
    fingerprint: Fingerprint,
    /// A library user's model, until the source starts.
    model: Option<Box<dyn Model + 'p>>,
    is_users_model: bool,
    started: Option<Started<'p>>,
    /// On rank 0, where the ranks share each sample.
    checkpoint: Option<Checkpoint>,
    created: Instant,
    estimate: OnceCell<Option<Forecast>>,
}

/// The solvers, and what they are to compute.
struct Started<'p> {
    experiment: Experiment<'p>,
    sampler: Sampler,
    settings: Settings,
    workspace: Workspace,
    /// Whether a sample's rank has shown yet that the design stage will fit in memory.
    memory_checked: bool,
}

impl<'p> Pde<'p> {
    /// With the input's own model.
    pub fn new(world: &'p World, problem: &'p Problem) -> Result<Self> {
        let sizes = problem.physics()?.sizes();
        Ok(Self {
            world,
            problem,
            sizes,
            fingerprint: problem.fingerprint.clone(),
            model: None,
            is_users_model: false,
            started: None,
            checkpoint: None,
            created: Instant::now(),
            estimate: OnceCell::new(),
        })
    }

    /// With a library user's model, whose `name` stands for it in the fingerprint.
    pub fn with_model(
        world: &'p World,
        problem: &'p Problem,
        model: Box<dyn Model + 'p>,
        name: &str,
    ) -> Self {
        let mut fingerprint = problem.fingerprint.clone();
        fingerprint.add("model", name.as_bytes());
        Self {
            world,
            problem,
            sizes: ModelSizes::of(&*model),
            fingerprint,
            model: Some(model),
            is_users_model: true,
            started: None,
            checkpoint: None,
            created: Instant::now(),
            estimate: OnceCell::new(),
        }
    }

    /// The forecast for the input's own model.
    pub(super) fn estimate(&self) -> Option<&Forecast> {
        self.estimate
            .get_or_init(|| Forecast::estimate(self.problem).ok().filter(|_| !self.is_users_model))
            .as_ref()
    }

    /// The source that the input's `offline.point` asks for.
    pub fn into_source(self) -> Box<dyn Source + 'p> {
        if self.problem.input.offline.point == LinearisationPoint::Ensemble {
            Box::new(Ensemble::new(self))
        } else {
            Box::new(self)
        }
    }

    /// Collective.
    pub(super) fn start_solvers(&mut self, prepared: Prepared) -> Result<()> {
        let mut experiment = match self.model.take() {
            Some(model) => Experiment::with_model(self.world, self.problem, model)?,
            None => Experiment::new(self.world, self.problem)?,
        };
        let sampler = Sampler::new(&mut experiment)?;
        let settings = forecast::settings(self.problem, prepared);
        self.started = Some(Started {
            experiment,
            sampler,
            settings,
            workspace: Workspace::default(),
            memory_checked: false,
        });
        Ok(())
    }

    pub(super) fn solvers(&mut self) -> Result<(&mut Experiment<'p>, &Sampler)> {
        let Started { experiment, sampler, .. } = self.started()?;
        Ok((experiment, sampler))
    }

    fn started(&mut self) -> Result<&mut Started<'p>> {
        self.started.as_mut().ok_or_else(|| Error::Computation("the source has not been started".into()))
    }
}

impl Source for Pde<'_> {
    fn describe(&self) -> Description {
        let problem = self.problem;
        let mut candidates = problem.candidates.clone();
        let mut about = problem.about.clone();
        if let Some(Started { experiment, .. }) = &self.started {
            candidates.sigma = experiment.candidate_sigma();
            // Backwards, so that a row is left with the noise of its first reading.
            for (index, probe) in problem.probes.iter().enumerate().rev() {
                if let Some(visits) =
                    probe.candidate.and_then(|candidate| about.scene.visits.get_mut(candidate))
                {
                    visits[probe.row].sigma =
                        Some(experiment.noise.sigma[experiment.readings.of_probe(index).start]);
                }
            }
        }
        Description {
            input: problem.input.resolved(),
            fingerprint: self.fingerprint.clone(),
            candidates,
            readings: Readings::new(problem, self.sizes.readings).most(),
            samples: problem.samples(self.sizes.linear),
            linear: self.sizes.linear,
            parameters: Some(problem.prior.mean.len()),
            states: Some(self.sizes.states),
            about,
        }
    }

    fn order(&self) -> Order {
        let input = &self.problem.input;
        Order {
            design: input.design.clone(),
            needs: input.needs(),
            sensors: input
                .offline
                .truncates_for_design()
                .then(|| most_sensors(&input.design, &self.problem.candidates)),
            time_limit: input.offline.time_limit,
            error_estimate: input.offline.error_estimate,
        }
    }

    fn mesh(&self) -> Option<&Mesh> {
        Some(&self.problem.mesh)
    }

    fn validate(&self, design_follows: bool) -> Result<()> {
        let asked = self.problem.input.offline.samples.unwrap_or(1).max(self.problem.fields.len());
        if self.sizes.linear && asked > 1 {
            notice::note("the model is linear, so one sample is exact and no more are computed");
        }
        if self.problem.samples(self.sizes.linear) > limits::SAMPLES {
            let problem = format!("all scenarios together take at most {} samples", limits::SAMPLES);
            return Err(Error::input("offline.samples", problem));
        }
        forecast::check_memory(self.problem, self.sizes, self.estimate(), self.world.size(), design_follows)?;
        self.problem.audit()
    }

    fn findings(&self) -> Result<Findings> {
        let findings = self.problem.findings()?;
        Ok(Forecast::measure(self.problem, self.created.elapsed())?.add_to(self.problem, findings))
    }

    fn start(&mut self, schedule: &Schedule) -> Result<()> {
        let Self { world, problem, sizes, .. } = *self;
        let is_shared = self.shares_each_sample();
        if world.is_root() {
            if is_shared {
                let panels =
                    schedule.folder.map(|folder| Panels::open(folder, &self.fingerprint)).transpose()?;
                let seconds_left = problem.input.offline.time_limit.map(|limit| limit - world.elapsed());
                self.checkpoint = Some(Checkpoint::new(panels, seconds_left));
            }
            if let Some(estimate) = self.estimate() {
                let ranks = if is_shared { world.size() } else { world.size().min(schedule.samples.max(1)) };
                estimate.announce(schedule.samples as f64 / problem.samples(sizes.linear) as f64, ranks);
            }
        }
        self.start_solvers(schedule.prepared)
    }

    fn estimate_errors(&mut self, folder: &Path) -> Result<Option<Discretisation>> {
        let Self { world, problem, .. } = *self;
        if self.is_users_model {
            let sentence = "The errors of the mesh and of any time steps were not checked, as boed cannot refine a model \
                            of your own. To check them, compare its readings with those of a finer one.";
            let unchecked = Discretisation { unchecked: vec![sentence.into()], ..Discretisation::default() };
            return Ok(world.is_root().then_some(unchecked));
        }
        let forecast = world.is_root().then(|| self.estimate()).flatten();
        let plan = forecast.map(|forecast| forecast.error_plan(problem, world.size())).unwrap_or_default();
        let (experiment, sampler) = self.solvers()?;
        discretisation::estimate(world, experiment, sampler, plan, folder)
    }

    fn sample(&mut self, index: usize) -> Result<Record> {
        let Self { world, problem, sizes, .. } = *self;
        let team = self.shares_each_sample().then_some(world);
        let mut checkpoint = self.checkpoint.take();
        let Started { experiment, sampler, settings, workspace, memory_checked } = self.started()?;
        linearise(experiment, sampler, index, settings.prepared)?;
        let mut jacobian = Linearisation::new(experiment, team);
        jacobian.workspace = std::mem::take(workspace);
        jacobian.checkpoint = checkpoint.as_mut();
        let mut sample = jacobian.sample(settings, index)?;
        jacobian.dismiss();
        if !*memory_checked && settings.known_rank(jacobian.dimensions()).is_none() {
            *memory_checked = true;
            let eigenpairs = sample.hessian.values.len();
            if let Err(error) = forecast::online_memory(problem, sizes, eigenpairs, world.size()) {
                notice::warn(error.to_string());
            }
        }
        let before = Solves::so_far();
        let maps = maps::of_sample(&mut jacobian, &sample.hessian.vectors, index)?;
        (Solves::so_far() - before).set_aside();
        jacobian.experiment.readings.pad(&mut sample);
        *workspace = jacobian.workspace;
        self.checkpoint = checkpoint;
        Ok(Record { sample, maps })
    }

    /// A linear model has one sample for each scenario. Where those are too few to share out, the ranks share the
    /// columns of each.
    fn shares_each_sample(&self) -> bool {
        let scenarios = self.problem.scenario_count();
        self.sizes.linear && (scenarios == 1 || scenarios < self.world.size())
    }

    fn assist(&mut self, index: usize) -> Result<()> {
        let world = self.world;
        let (experiment, sampler) = self.solvers()?;
        linearise(experiment, sampler, index, Prepared::default())?;
        Linearisation::new(experiment, Some(world)).serve(world)
    }
}

/// Makes sample `index` the point at which the model's Jacobian is taken. A linear model is solved only for the
/// values of its goals, if those are `prepared`.
pub(super) fn linearise(
    experiment: &mut Experiment<'_>,
    sampler: &Sampler,
    index: usize,
    prepared: Prepared,
) -> Result<()> {
    let _stage = Stage::Forward.enter();
    let problem = experiment.problem;
    let draw = experiment.select(index);
    if experiment.model.is_linear() {
        return if prepared.goal { experiment.forward(sampler.centre(problem)).map(drop) } else { Ok(()) };
    }
    let sample = sampler.sample(experiment, draw)?;
    match problem.input.offline.point {
        LinearisationPoint::PriorSample | LinearisationPoint::Ensemble => {
            experiment.forward(&sample).map(drop)
        }
        LinearisationPoint::Map => inference::linearise_at_map(experiment, sample, draw).map(drop),
    }
}
