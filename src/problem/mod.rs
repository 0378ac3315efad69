//! An input made concrete. A [`Problem`] has read and checked every file and field but solved nothing; an
//! [`Experiment`] adds the solvers.

mod audit;
mod experiment;
mod findings;
mod mesh;
mod noise;
mod physics;
mod readings;
mod refined;
mod scene;
mod sites;
mod values;

pub(crate) use experiment::Experiment;
pub(crate) use noise::Noise;
pub(crate) use physics::{ModelSizes, Physics};
pub(crate) use readings::{Probe, Readings};
pub(crate) use refined::{FinerModel, Refined, Refinement};

use crate::candidates::Candidates;
use crate::fem::Space;
use crate::fingerprint::Fingerprint;
use crate::input::{GoalOf, Input, ModelInput, NoiseLevel, PerQuantity};
use crate::linalg::SparseMatrix;
use crate::mesh::Mesh;
use crate::model::{PriorData, Valued};
use crate::readable::nearest;
use crate::{Error, Result};
use boed_core::design::About;
use std::sync::{Arc, OnceLock};
use std::time::Instant;
use values::FieldReader;

/// Prior samples, where the input does not say.
const SAMPLES: usize = 100;

/// A mesh, a prior and candidate sites, read and checked. No PDE has been solved.
pub struct Problem {
    pub(crate) input: Input,
    pub(crate) mesh: Arc<Mesh>,
    linear: Space,
    quadratic: Space,
    /// Their `sigma` is filled only if their file has that column.
    pub(crate) candidates: Candidates,
    /// Those of the candidates, and then those of the existing sensors.
    pub(crate) probes: Vec<Probe>,
    /// The last so many of the model's times are only those of some rows, and not of `observe_at`.
    added_times: usize,
    /// The names of what a probe can read.
    pub(crate) quantities: Vec<String>,
    /// For each quantity, the `sigma` that `[noise]` gives it, or NaN.
    noise_levels: Vec<f64>,
    /// The same of `offset`.
    noise_offsets: Vec<f64>,
    pub(crate) prior: PriorData,
    /// Absent when a library user brings the model.
    pub(crate) physics: Option<Physics>,
    /// The parameters at which to linearise. Empty for prior samples.
    pub(crate) fields: Vec<Vec<f64>>,
    /// The parameter at which relative noise is measured.
    pub(crate) reference: Vec<f64>,
    /// Empty for a model of equations, which states its goals itself.
    pub(crate) goals: Vec<WeightedGoal>,
    /// Found by the audit.
    loads: OnceLock<Vec<audit::LoadTotal>>,
    pub(crate) about: About,
    pub(crate) fingerprint: Fingerprint,
    /// The time that reading and checking took.
    pub(crate) seconds: f64,
}

/// The integral of `weight` times the state or the parameter.
pub(crate) struct WeightedGoal {
    pub weight: Vec<f64>,
    pub of: GoalOf,
    pub time: Option<f64>,
}

impl Problem {
    /// Reads the mesh, the candidates and the fields that `input` names, and checks them against each other.
    pub fn new(input: &Input) -> Result<Self> {
        Self::read(input).map_err(|error| input.document.locate(error))
    }

    fn read(input: &Input) -> Result<Self> {
        let start = Instant::now();
        let mut fingerprint = input.fingerprint.clone();
        let mesh = Arc::new(mesh::make(input, &mut fingerprint)?);
        let quantities = input.quantities();
        let mut timed = input.clone();
        let sites::Sites { candidates, probes, visits, added_times } =
            sites::place(&mut timed, &mesh, &mut fingerprint)?;
        let input = &timed;
        let sigma = match &input.noise.level {
            Some(NoiseLevel::Sigma(sigma)) => Some(sigma),
            _ => None,
        };

        let linear = Space::new(&mesh, 1);
        let mut reader = FieldReader { space: &linear, fingerprint: &mut fingerprint };
        let prior =
            PriorData::new(&input.unknowns, &mesh, &mut |field, valued| reader.single(field, valued))?;
        let mut fields = Vec::new();
        for values in &input.offline.fields {
            fields.extend(reader.parameters(values, &prior)?);
        }
        let reference = match &input.noise.level {
            Some(NoiseLevel::Relative { reference: Some(values), .. }) => {
                values::only(reader.parameters(values, &prior)?, "noise.reference")?
            }
            _ => prior.mean.clone(),
        };
        let mut goals = Vec::new();
        for goal in &input.goals {
            if goal.of == GoalOf::Parameter {
                prior.only_field("a goal with of = \"parameter\"")?;
            }
            let weight = reader.single(&goal.weight, Valued::AtVertices)?;
            if is_zero(&weight) {
                return Err(Error::input(&goal.weight.key, "the weight is zero at every vertex of the mesh"));
            }
            goals.push(WeightedGoal { weight, of: goal.of, time: goal.time });
        }

        let mut problem = Self {
            input: input.clone(),
            mesh,
            quadratic: linear.with_degree(2),
            linear,
            candidates,
            probes,
            added_times,
            noise_levels: by_quantity(sigma, "noise.sigma", &quantities)?,
            noise_offsets: by_quantity(input.noise.offset.as_ref(), "noise.offset", &quantities)?,
            quantities,
            prior,
            physics: None,
            fields,
            reference,
            goals,
            loads: OnceLock::new(),
            about: input.about(),
            fingerprint,
            seconds: 0.0,
        };
        problem.physics = input.model.as_ref().map(|model| Physics::new(model, &problem)).transpose()?;
        if let Some(Physics::Equations(equations)) = &problem.physics {
            for bytes in equations.file_data().into_iter().filter(|bytes| !bytes.is_empty()) {
                problem.fingerprint.add("model", bytes);
            }
            // Samples without this recipe were stabilised along the `velocity` alone.
            if equations.upwinds_other_terms() {
                problem.fingerprint.add_recipe("supg along all advection");
            }
        }
        problem.about.scene = problem.scene(visits)?;
        problem.check_noise()?;
        problem.check_samples()?;
        problem.seconds = start.elapsed().as_secs_f64();
        Ok(problem)
    }

    fn check_noise(&self) -> Result<()> {
        let has_series = self.reading_times().len() > self.added_times + 1
            && self.probes.iter().any(|probe| probe.slot.is_none());
        if self.input.noise.correlation_time.is_some() && !has_series {
            crate::context()
                .warn("noise.correlation_time has no effect, because sensors are not read at several times");
        }
        if self.has_relative_noise() {
            let reads_zero = is_zero(&self.reference)
                && matches!(&self.input.model, Some(ModelInput::AdvectionDiffusion(model)) if model.states[0].boundary.is_empty());
            return if reads_zero { Err(self.no_reference(0)) } else { Ok(()) };
        }
        let lacks = |probe: &&Probe| probe.sigma.is_none() && self.noise_levels[probe.quantity].is_nan();
        match (self.probes.iter().find(lacks), &self.input.noise.level) {
            (None, _) => Ok(()),
            (Some(probe), None) if probe.candidate.is_none() => Err(Error::input(
                "noise",
                format!("give `sigma` or `relative`, or a sigma in row {} of model.existing", probe.row + 1),
            )),
            (Some(_), None) => Err(Error::input(
                "noise",
                "give `sigma` or `relative`, or a sigma column in the candidates' file",
            )),
            (Some(probe), Some(_)) => Err(Error::input(
                "noise.sigma",
                format!(
                    "it has no entry for `{}`, which {} reads",
                    self.quantities[probe.quantity],
                    match probe.candidate {
                        Some(candidate) => format!("candidate {}", self.candidates.label(candidate)),
                        None => format!("row {} of model.existing", probe.row + 1),
                    }
                ),
            )),
        }
    }

    fn check_samples(&self) -> Result<()> {
        match self.input.offline.samples {
            Some(samples) if !self.fields.is_empty() && samples != self.fields.len() => Err(Error::input(
                "offline.samples",
                format!(
                    "it is {samples}, but offline.fields holds {}, and all are used. Remove it",
                    self.fields.len()
                ),
            )),
            _ => Ok(()),
        }
    }

    /// Whether some noise is a share of the largest reading at the reference field.
    pub(crate) fn has_relative_noise(&self) -> bool {
        matches!(self.input.noise.level, Some(NoiseLevel::Relative { .. }))
            && self.probes.iter().any(|probe| probe.sigma.is_none())
    }

    fn no_reference(&self, quantity: usize) -> Error {
        let of = if self.quantities.len() > 1 {
            format!(" of `{}`", self.quantities[quantity])
        } else {
            String::new()
        };
        Error::input(
            "noise.relative",
            format!(
                "every reading{of} is zero at the reference field, so there is nothing to take a share of. Give \
                 noise.reference or noise.sigma"
            ),
        )
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The piecewise linear functions on the mesh. An unknown field is one of them.
    pub fn linear_space(&self) -> &Space {
        &self.linear
    }

    /// The piecewise quadratic functions on the mesh.
    pub fn quadratic_space(&self) -> &Space {
        &self.quadratic
    }

    /// The matrix that evaluates a function on `space` at each candidate, or at each sensor of a bundle in turn.
    /// Any existing sensors follow them.
    pub fn observation(&self, space: &Space) -> SparseMatrix {
        space.evaluation(&self.probes.iter().map(|probe| probe.place).collect::<Vec<_>>())
    }

    /// The times at which any probe is read. There are none if the model is steady, or a library user's.
    pub(crate) fn reading_times(&self) -> &[f64] {
        self.physics.as_ref().map_or(&[], Physics::reading_times)
    }

    /// The name of a probe's row in its table, or else its candidate's.
    pub(crate) fn probe_label(&self, probe: &Probe) -> String {
        match probe.candidate {
            Some(candidate) if probe.name.is_empty() => self.candidates.label(candidate),
            _ => probe.name.clone(),
        }
    }

    /// 1 if the input has none.
    pub(crate) fn scenario_count(&self) -> usize {
        self.about.scenarios.len().max(1)
    }

    /// Each scenario's share of their total weight.
    pub(crate) fn scenario_shares(&self) -> Vec<f64> {
        let weights = || self.about.scenarios.iter().map(|scenario| scenario.weight);
        let total: f64 = weights().sum();
        if total > 0.0 { weights().map(|weight| weight / total).collect() } else { vec![1.0] }
    }

    /// The index of the scenario that a `--scenario` flag names.
    pub(crate) fn scenario(&self, name: &str) -> Result<usize> {
        let names: Vec<&str> = self.about.scenarios.iter().map(|scenario| &*scenario.name).collect();
        names.iter().position(|known| *known == name).ok_or_else(|| {
            let known =
                if names.is_empty() { "none".into() } else { format!("\"{}\"", names.join("\", \"")) };
            Error::input("--scenario", format!("there is no scenario \"{name}\"; the input has {known}"))
        })
    }

    /// The number of linearisation points in each scenario, for a model that is `linear` or not.
    pub(crate) fn draws(&self, linear: bool) -> usize {
        match self.fields.len() {
            _ if linear => 1,
            0 => self.input.offline.samples.unwrap_or(SAMPLES),
            fields => fields,
        }
    }

    /// The number of pairs of a scenario and a draw.
    pub(crate) fn samples(&self, linear: bool) -> usize {
        self.draws(linear) * self.scenario_count()
    }

    /// How many draws from the prior an estimate with a standard error takes, unless the user says.
    pub(crate) fn prior_samples(&self) -> usize {
        let asked = self.input.offline.samples.filter(|&samples| samples > 1 && self.fields.is_empty());
        asked.unwrap_or(SAMPLES)
    }

    /// The built-in model's data.
    pub(crate) fn physics(&self) -> Result<&Physics> {
        self.physics.as_ref().ok_or_else(|| {
            Error::input(
                self.input.place("model"),
                "the table is missing; give [model] with kind = \"equations\", \"log-diffusion\" or \
                 \"advection-diffusion\"",
            )
        })
    }
}

fn is_zero(field: &[f64]) -> bool {
    field.iter().all(|&value| value == 0.0)
}

/// What the `key` has `given` each of the `quantities`, or NaN.
fn by_quantity(given: Option<&PerQuantity>, key: &str, quantities: &[String]) -> Result<Vec<f64>> {
    let mut levels = vec![f64::NAN; quantities.len()];
    match given {
        Some(PerQuantity::Same(sigma)) => levels.fill(*sigma),
        Some(PerQuantity::Named(table)) => {
            let known: Vec<&str> = quantities.iter().map(String::as_str).collect();
            for (name, sigma) in table {
                let Some(quantity) = known.iter().position(|known| known == name) else {
                    let advice = match nearest(name, &known) {
                        Some(near) => format!("did you mean `{near}`?"),
                        None => format!("it reads `{}`", known.join("`, `")),
                    };
                    return Err(Error::input(key, format!("the model has no quantity `{name}`; {advice}")));
                };
                levels[quantity] = *sigma;
            }
        }
        None => {}
    }
    Ok(levels)
}
