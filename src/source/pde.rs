//! A PDE as a source: each sample is the data-space Hessian at one linearisation point.

use super::forecast::{self, Forecast};
use crate::input::LinearisationPoint;
use crate::offline::{Operator, Settings, Workspace, analyse};
use crate::problem::{Experiment, ModelSizes, Problem};
use crate::readable::number;
use crate::sample::{Prepared, Record};
use crate::solver::Stage;
use crate::{Error, Mesh, Model, Result, World, inference, notice};
use boed_core::fingerprint::Fingerprint;
use boed_core::source::{Description, Findings, Order, Source};
use serde_json::json;

/// A [`Problem`] with its input's model, or with a library user's.
pub(crate) struct Pde<'p> {
    world: &'p World,
    problem: &'p Problem,
    sizes: ModelSizes,
    fingerprint: Fingerprint,
    /// A library user's model, until the source starts.
    model: Option<Box<dyn Model + 'p>>,
    started: Option<Started<'p>>,
}

/// The solvers, and what they are to compute.
struct Started<'p> {
    experiment: Experiment<'p>,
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
            started: None,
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
            started: None,
        }
    }

    fn started(&mut self) -> Result<&mut Started<'p>> {
        self.started.as_mut().ok_or_else(|| Error::Computation("the source has not been started".into()))
    }
}

impl Source for Pde<'_> {
    fn describe(&self) -> Description {
        let problem = self.problem;
        let mut description = Description {
            input: problem.input.resolved(),
            fingerprint: self.fingerprint.clone(),
            candidates: match &self.started {
                Some(started) => started.experiment.candidates(),
                None => problem.candidates.clone(),
            },
            readings: self.sizes.readings,
            samples: problem.samples(self.sizes.linear),
            linear: self.sizes.linear,
            parameters: Some(problem.mesh.vertices().len()),
            states: Some(self.sizes.states),
            about: Default::default(),
        };
        description.about.chosen_samples = !problem.fields.is_empty();
        description
    }

    fn order(&self) -> Order {
        let input = &self.problem.input;
        Order { design: input.design.clone(), needs: input.needs(), time_limit: input.offline.time_limit }
    }

    fn mesh(&self) -> Option<&Mesh> {
        Some(&self.problem.mesh)
    }

    fn validate(&self, design_follows: bool) -> Result<()> {
        let asked = self.problem.input.offline.samples.unwrap_or(1).max(self.problem.fields.len());
        if self.sizes.linear && asked > 1 {
            notice::note("the model is linear, so one sample is exact and no more are computed");
        }
        forecast::check_memory(self.problem, self.sizes, design_follows)
    }

    fn findings(&self) -> Result<Findings> {
        let Problem { mesh, prior, .. } = self.problem;
        let expected = Forecast::new(self.problem)?;
        let boundaries: Vec<String> = mesh.named_facets().map(|(name, _)| name).collect();
        let quoted: Vec<String> = boundaries.iter().map(|name| format!("\"{name}\"")).collect();
        let mut lines = vec![
            ("Mesh", format!("{}D, {} cells", mesh.dim(), mesh.cell_count())),
            ("Boundaries", if quoted.is_empty() { "none is named".into() } else { quoted.join(", ") }),
            ("Prior", format!("gamma {}, delta {}", number(prior.gamma), number(prior.delta))),
        ];
        lines.extend(expected.lines());
        let keys = [
            ("dimension", json!(mesh.dim())),
            ("cells", json!(mesh.cell_count())),
            ("boundaries", json!(boundaries)),
            ("gamma", json!(prior.gamma)),
            ("delta", json!(prior.delta)),
            ("expected", json!(expected)),
        ];
        Ok(Findings { lines, json: keys.into_iter().map(|(key, value)| (key.into(), value)).collect() })
    }

    fn start(&mut self, prepared: Prepared) -> Result<()> {
        let experiment = match self.model.take() {
            Some(model) => Experiment::with_model(self.world, self.problem, model)?,
            None => Experiment::new(self.world, self.problem)?,
        };
        let settings = Settings::new(&self.problem.input.offline, prepared);
        self.started =
            Some(Started { experiment, settings, workspace: Workspace::default(), memory_checked: false });
        Ok(())
    }

    fn sample(&mut self, index: usize) -> Result<Record> {
        let Self { world, problem, sizes, .. } = *self;
        let team = self.shares_each_sample().then_some(world);
        let Started { experiment, settings, workspace, memory_checked } = self.started()?;
        linearise(experiment, index)?;
        let mut operator = Operator::with_workspace(experiment, team, std::mem::take(workspace));
        let (record, for_maps) = analyse(&mut operator, settings, index)?;
        for_maps.set_aside();
        operator.dismiss();
        if !*memory_checked && settings.known_rank(operator.rows(), operator.parameters()).is_none() {
            *memory_checked = true;
            if let Err(error) = forecast::online_memory(problem, sizes, record.sample.hessian.values.len()) {
                notice::warn(error.to_string());
            }
        }
        *workspace = operator.into_workspace();
        Ok(record)
    }

    /// A linear model has too few samples to share out, so its ranks share the columns of each.
    fn shares_each_sample(&self) -> bool {
        self.sizes.linear
    }

    fn assist(&mut self, index: usize) -> Result<()> {
        let world = self.world;
        let experiment = &mut self.started()?.experiment;
        linearise(experiment, index)?;
        Operator::new(experiment, Some(world)).serve(world)
    }
}

/// Makes sample `index` the point at which the model's Jacobian is taken.
fn linearise(experiment: &mut Experiment<'_>, index: usize) -> Result<()> {
    if experiment.model.is_linear() {
        return Ok(());
    }
    let _stage = Stage::Forward.enter();
    let sample = experiment.sample(index)?;
    match experiment.problem.input.offline.point {
        LinearisationPoint::PriorSample => experiment.forward(&sample).map(drop),
        LinearisationPoint::Map => inference::linearise_at_map(experiment, sample, index).map(drop),
    }
}
