//! A simulator that boed runs itself, as a source: a command, or a function.
//!
//! It is a [`Campaign`] first. Its runs give an ensemble or Jacobians, of which a [`MatrixSource`] makes the samples.

mod command;
mod files;
mod input;
mod outputs;
mod parameters;
mod process;
mod results;

pub(super) use input::read;
pub use parameters::Parameters;

use super::matrices::{Matrices, MatrixModel, MatrixSource, Operand};
use super::runs::{Campaign, Running, finished};
use super::{Findings, Order, Reading, Retained, Schedule, Source};
use crate::base::limits::MATRIX_ENTRIES;
use crate::base::readable::{brief, duration};
use crate::data::sample::Record;
use crate::design::Description;
use crate::formats::Matrix;
use crate::input::fingerprint::Fingerprint;
use crate::{Context, Error, Result};
use command::{Command, Judge};
use input::{Approach, Plan};
use outputs::{Pilot, Precision, RunOutputs, is_result};
use parameters::ParameterSpace;
use sha2::{Digest, Sha256};
use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::time::Instant;

/// The outputs at these values of the parameters, or `None` for a failed run.
pub type Evaluate = Box<dyn Fn(&[f64]) -> Result<Option<Vec<f64>>> + Send>;

/// A simulator in this process.
pub struct Function {
    /// Runs it.
    pub evaluate: Evaluate,
    /// The names of its outputs.
    pub outputs: Vec<String>,
    /// Their values at the parameters' mean.
    pub at_mean: Vec<f64>,
}

enum Simulator {
    Command(Command),
    Function(Function),
}

/// Runs a simulator, and makes samples of its results.
pub struct SimulatorSource<'a> {
    simulator: Simulator,
    /// Of the simulator alone.
    fingerprint: Fingerprint,
    /// Of the simulator and its parameters.
    problem: Fingerprint,
    space: ParameterSpace,
    plan: Plan,
    settings: Matrices,
    order: Order,
    pilot: Pilot,
    pilot_seconds: Cell<f64>,
    /// A digest of the outputs' names.
    names: [u8; 32],
    /// None before the pilot. Until all runs are in, it has a stand-in for their matrix.
    matrices: Option<MatrixSource<'a>>,
    /// The outputs at each Jacobian's point. One that has no derivative is NaN.
    bases: Vec<Vec<f64>>,
    context: &'a Context,
}

impl<'a> SimulatorSource<'a> {
    fn new(
        simulator: Simulator,
        fingerprint: Fingerprint,
        space: ParameterSpace,
        plan: Plan,
        settings: Matrices,
        context: &'a Context,
    ) -> Result<Self> {
        let mut problem = fingerprint.clone();
        space.digest(&mut problem);
        Ok(Self {
            order: settings.order()?,
            simulator,
            fingerprint,
            problem,
            space,
            plan,
            settings,
            pilot: Pilot::default(),
            pilot_seconds: Cell::default(),
            names: [0; 32],
            matrices: None,
            bases: Vec::new(),
            context,
        })
    }

    /// The outputs that the problem uses.
    fn outputs(&self) -> impl Iterator<Item = usize> {
        self.matrices.iter().flat_map(|source| source.layout().outputs())
    }

    fn runs_per_sample(&self) -> usize {
        match self.plan.point {
            Approach::Ensemble => 1,
            Approach::Mean => self.space.free.len(),
            Approach::PriorSample => self.space.free.len() + 1,
        }
    }

    /// The draw that a run starts from, unless that is the mean.
    fn draw(&self, run: usize) -> Option<(u64, usize)> {
        let sample = run.checked_sub(1)? / self.runs_per_sample();
        (self.plan.point != Approach::Mean).then_some((self.plan.seed, sample))
    }

    /// The step that it takes from there. The last runs of a sample take one in each direction.
    fn step(&self, run: usize) -> Option<(usize, f64)> {
        let place = run.checked_sub(1)? % self.runs_per_sample();
        let direction = place.checked_sub(usize::from(self.plan.point != Approach::Mean))?;
        Some((direction, self.plan.step))
    }

    /// Of the folder that it leaves if it fails.
    fn name(&self, run: usize) -> String {
        format!("run-{run}-{:08x}", self.key(run) >> 32)
    }

    fn set_model(&mut self, model: MatrixModel) -> Result<()> {
        self.matrices = Some(MatrixSource::new(Matrices { model, ..self.settings.clone() }, self.context)?);
        Ok(())
    }
}

impl Campaign for SimulatorSource<'_> {
    fn runs(&self) -> usize {
        1 + self.plan.samples * self.runs_per_sample()
    }

    fn at_once(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        match self.simulator {
            Simulator::Command(_) => self.plan.workers.unwrap_or_else(cores),
            Simulator::Function(_) => 1,
        }
    }

    fn fingerprint(&self) -> &Fingerprint {
        &self.fingerprint
    }

    fn key(&self, run: usize) -> u64 {
        let names = (run > 0).then_some(self.names);
        let recipe = serde_json::json!((self.problem.to_string(), self.draw(run), self.step(run), names));
        Sha256::digest(recipe.to_string())[..8].iter().fold(0, |key, &byte| key << 8 | u64::from(byte))
    }

    fn work_in(&mut self, out: &Path, others: &[PathBuf]) -> Result<Vec<PathBuf>> {
        let digest = Sha256::digest(self.fingerprint.to_string());
        let name: String = digest[..4].iter().map(|byte| format!("{byte:02x}")).collect();
        let all = std::iter::once(out).chain(others.iter().map(PathBuf::as_path));
        let folders: Vec<PathBuf> = all.map(|out| out.join("runs").join(&name)).collect();
        if let Simulator::Command(command) = &mut self.simulator {
            command.template.require_outside(out)?;
            std::fs::create_dir_all(&folders[0]).map_err(Error::io("create", &folders[0]))?;
            command.folders = folders.clone().into();
        }
        Ok(folders)
    }

    fn start_run(&self, run: usize) -> Result<Running<'_>> {
        let values = self.space.values(&self.space.scores(self.draw(run), self.step(run)));
        let command = match &self.simulator {
            Simulator::Command(command) => command,
            Simulator::Function(function) => {
                let outputs = (function.evaluate)(&values)?;
                return Ok(finished(outputs.map(|outputs| self.pilot.encode(&outputs)).unwrap_or_default()));
            }
        };
        // A failure that ends the job is tried again. One that leaves out a draw stands while its folder does.
        if self.draw(run).is_some() && self.has_failed(run) {
            return Ok(finished(Vec::new()));
        }
        let started = Instant::now();
        let judge: Judge = Box::new(move |outputs| {
            if run > 0 {
                let values = self.pilot.align(&outputs)?;
                return self
                    .gap_in(&values, &self.used())
                    .map_or_else(|| Ok(self.pilot.encode(&values)), Err);
            }
            self.pilot_seconds.set(started.elapsed().as_secs_f64());
            Ok(outputs.encode())
        });
        command.start(&self.name(run), self.space.parameters.names().iter().zip(values), judge, self.context)
    }

    fn has_failed(&self, run: usize) -> bool {
        matches!(&self.simulator, Simulator::Command(command) if command.failure(&self.name(run)).is_some())
    }

    fn has_pilot(&self) -> bool {
        self.matrices.is_some()
    }

    fn take_pilot(&mut self, result: &[u8]) -> Result<()> {
        if result.is_empty() {
            return Err(Error::Computation(format!(
                "the run at the parameters' mean failed: {}",
                self.why(0)
            )));
        }
        self.pilot = Pilot::decode(result)?;
        let names = self.pilot.outputs.names.clone();
        let sorted: Vec<&String> = self.pilot.sorted.iter().map(|&output| &names[output]).collect();
        self.names = Sha256::digest(serde_json::json!(sorted).to_string()).into();
        if self.runs().saturating_mul(names.len()) > MATRIX_ENTRIES {
            let problem = format!(
                "{} runs of {} outputs are too many to hold. Take fewer of either",
                self.runs(),
                names.len()
            );
            return Err(Error::input("offline.samples", problem));
        }
        // With a stand-in, all names are matched before the other runs are spent.
        let ones = Matrix::by_rows(names.len(), 1, vec![1.0; names.len()]).labelled(names, Vec::new());
        let samples = vec![Operand::new("the simulator's outputs", ones)];
        self.set_model(MatrixModel::Jacobian { samples, prior: Vec::new() })?;
        // An ensemble leaves out an output that never has a value.
        let RunOutputs { names, values, .. } = &self.pilot.outputs;
        let lacks = |&output: &usize| self.plan.point != Approach::Ensemble && !is_result(values[output]);
        let Some(output) = self.outputs().find(lacks) else { return Ok(()) };
        let fact = format!("{:?} is {} at the mean", names[output], brief(values[output]));
        Err(Error::input("candidates", format!("{fact}, so it has no derivative. Leave it out")))
    }

    fn take_results(&mut self, results: Vec<Vec<u8>>) -> Result<()> {
        if let Simulator::Command(command) = &self.simulator {
            command.tidy();
        }
        let (model, bases) = self.model(results)?;
        self.bases = bases;
        self.set_model(model)
    }
}

impl Source for SimulatorSource<'_> {
    fn campaign(&mut self) -> Option<&mut dyn Campaign> {
        Some(self)
    }

    fn describe(&self) -> Description {
        let mut description = self.matrices.as_ref().map(MatrixSource::describe).unwrap_or_default();
        // With the runs saved, samples for other candidates or goals are made again without asking.
        let recipe = std::mem::replace(&mut description.fingerprint, self.problem.clone());
        description.fingerprint.add_recipe(&recipe.to_string());
        description.parameters = Some(self.space.deviations.len());
        if self.plan.point == Approach::PriorSample {
            description.samples = if self.bases.is_empty() { self.plan.samples } else { self.bases.len() };
            description.linear = false;
        }
        description
    }

    fn order(&self) -> Order {
        self.order.clone()
    }

    fn validate(&self, design_follows: bool) -> Result<()> {
        self.matrices.as_ref().map_or(Ok(()), |source| source.validate(design_follows))
    }

    fn findings(&self) -> Result<Findings> {
        let values = &self.pilot.outputs.values;
        if self.plan.point != Approach::Ensemble {
            self.warn_of_rounding(Precision::of(values.iter().copied()), values, None);
        }
        let mut findings = Findings::default();
        if let Some(layout) = self.matrices.as_ref().map(MatrixSource::layout) {
            findings.add_counts(&[("Outputs", values.len()), ("Existing", layout.existing.len())]);
            findings.add_counts(&[("Goals", layout.goals.len()), ("Runs", self.runs())]);
        }
        let (each, at_once) = (self.pilot_seconds.get(), self.at_once());
        let seconds = each * self.runs() as f64;
        let shared = each * (1 + (self.runs() - 1).div_ceil(at_once)) as f64;
        let time = format!(
            "{} for the run at the mean. So about {} on one core, or {} with {at_once} at once",
            duration(each),
            duration(seconds),
            duration(shared)
        );
        findings.lines.push(("Time", time));
        let expected =
            serde_json::json!({ "seconds": seconds, "seconds_per_run": each, "runs": self.runs() });
        findings.json.insert("expected".into(), expected);
        Ok(findings)
    }

    fn start(&mut self, schedule: &Schedule) -> Result<()> {
        self.matrices.as_mut().map_or(Ok(()), |source| source.start(schedule))
    }

    /// Rank 0 has the runs, and what is left is little beside them.
    fn shares_each_sample(&self) -> bool {
        true
    }

    fn sample(&mut self, index: usize) -> Result<Record> {
        let source = self.matrices.as_mut().expect("the runs come before the samples");
        let mut record = source.sample(index)?;
        source.layout().value_goals(&mut record.sample, self.bases.get(index));
        Ok(record)
    }

    fn reads(&self) -> Vec<Vec<Reading>> {
        self.matrices.as_ref().map(MatrixSource::reads).unwrap_or_default()
    }

    fn retain(self: Box<Self>) -> Option<Box<dyn Retained>> {
        Some(self.matrices?.retain_about(self.bases))
    }
}
