//! Whole stages, from a problem to files in its output folder. The command line and [`run`] both use them.

mod campaign;
mod coordinator;
mod estimate;
mod infer;
mod offline;
mod online;
mod rehearsal;
mod search;
mod solve;
mod summary;
mod verify;
mod worker;

pub(crate) use infer::{Evidence, Infer};
pub(crate) use offline::{ArrayPart, Offline, Task};
pub(crate) use online::{Answer, Online};
pub(crate) use rehearsal::Rehearsal;
pub(crate) use search::assist;
pub(crate) use solve::{Solve, show_unknowns};
pub(crate) use summary::{Seconds, Summary};
pub(crate) use verify::{Truths, Verify};

use crate::sources::Pde;
use crate::store::Reader;
use crate::{Design, Model, Problem, Result, World, input};
use boed_core::sources::Source;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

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
    let started = Instant::now() - Duration::from_secs_f64(problem.seconds);
    let offline = Offline { world, out: &options.out, force: options.force, task: Task::Run, started };
    let source = Pde::with_model(world, problem, Box::new(model), &options.model_name);
    let answer = run_both(&offline, source.into_source(), &options.model_name)
        .map_err(|error| problem.input.document.locate(error))?;
    Ok(answer.map_or_else(Vec::new, |answer| answer.outcome.designs))
}

/// The offline stage, then the online stage. Rank 0 alone gets the answer. The report bears `name` unless the
/// input has a title. Collective.
pub(crate) fn run_both(
    offline: &Offline,
    source: Box<dyn Source + '_>,
    name: &str,
) -> Result<Option<Answer>> {
    run_into(offline, source, name, offline.out)
}

/// As [`run_both`], with the design's files in the folder `out`.
pub(crate) fn run_into(
    offline: &Offline,
    mut source: Box<dyn Source + '_>,
    name: &str,
    out: &Path,
) -> Result<Option<Answer>> {
    let stored = offline.run(&mut *source)?;
    let request = source.order().design;
    // Its solvers or matrices would stand in the search's way.
    drop(source);
    let Some((summary, _claim)) = stored else { return assist(offline.world).map(|()| None) };
    let store = Reader::open(&summary.store)?;
    let settings = input::recorded_settings(&store.description.input, &[])?;
    let online = Online { name, request: &request, settings: &settings, out };
    online.run(offline.world, &store, Some(summary)).map(Some)
}
