//! Whole stages, from a problem to files in its output folder. The command line and [`run`] both use them.

mod forecast;
mod import;
mod infer;
mod offline;
mod online;
mod outputs;
mod summary;

pub(crate) use forecast::Forecast;
pub(crate) use import::{Matrices, import};
pub(crate) use infer::{Evidence, Infer};
pub(crate) use offline::{Offline, Part, Task, validate};
pub(crate) use online::{Answer, Online};
pub(crate) use summary::{Seconds, Summary};

use crate::problem::{Experiment, ModelSizes};
use crate::{Design, Model, Problem, Result, World};
use std::path::PathBuf;

/// Where [`run`] puts its results, and how it knows them again.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// Names the model and every constant in it. Stored samples are reused only under the same name and input.
    pub model_name: String,
    /// The output folder.
    pub out: PathBuf,
    /// Whether to replace results there that came from a different problem. If not, they are an error.
    pub force: bool,
}

impl RunOptions {
    /// Options that replace nothing.
    pub fn new(model_name: impl Into<String>, out: impl Into<PathBuf>) -> Self {
        Self { model_name: model_name.into(), out: out.into(), force: false }
    }
}

/// Does for your own `model` what `boed run` does for a built-in one, with the same files and restarts.
///
/// Every rank must call it. Rank 0 gets one design for each sensor count of the input, and the others get none.
pub fn run(world: &World, problem: &Problem, model: impl Model, options: &RunOptions) -> Result<Vec<Design>> {
    let mut fingerprint = problem.fingerprint.clone();
    fingerprint.add("model", options.model_name.as_bytes());
    let sizes = ModelSizes::of(&model);
    let offline = Offline {
        world,
        problem,
        sizes,
        fingerprint,
        out: &options.out,
        force: options.force,
        task: Task::Run,
    };
    let answer =
        run_both(&offline, &options.model_name, || Experiment::with_model(world, problem, Box::new(model)))?;
    Ok(answer.map_or_else(Vec::new, |answer| answer.outcome.designs))
}

/// The offline stage on all ranks, then the online stage on rank 0, which alone gets the answer. Collective.
pub(crate) fn run_both<'p>(
    offline: &Offline<'p>,
    title: &str,
    build: impl FnOnce() -> Result<Experiment<'p>>,
) -> Result<Option<Answer>> {
    let Some((summary, _claim)) = offline.run(build)? else { return Ok(None) };
    let input = &offline.problem.input;
    let online = Online { title, request: &input.design, settings: &input.settings(), out: offline.out };
    let answer =
        online.run(&crate::store::Reader::open(&summary.store)?, Some(summary), offline.world.size());
    answer.map(Some).map_err(|error| input.document.locate(error))
}
