//! One point of a sweep: a whole run, timed.

use super::Sweep;
use crate::design::Request;
use crate::job::{self, Offline, Rehearsal, Task};
use crate::runtime::notice;
use crate::solver::Solves;
use crate::sources::Pde;
use crate::store::{Reader, Shards};
use crate::{Error, Input, Problem, Result, World, parallel};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::time::Instant;

/// The sensors to place, where the input gives no count.
const SENSORS: usize = 10;

/// The folder, within the study's, in which each run starts from nothing.
const SCRATCH: &str = "scaling.scratch";

/// The sizes of one run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RunSize {
    /// Refinements beyond the input's own.
    pub refine: usize,
    pub candidates: usize,
    pub samples: usize,
}

/// What one run cost. Field names are JSON keys, and CSV columns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct TimedRun {
    pub sweep: Sweep,
    pub ranks: usize,
    #[serde(flatten)]
    pub case: RunSize,
    pub parameters: usize,
    pub states: usize,
    pub sensors: usize,
    pub objective: f64,
    pub eigenpairs: Extremes,
    pub solves: Solves,
    pub seconds: job::Seconds,
    /// Summed over ranks.
    pub stage_seconds: BTreeMap<String, f64>,
    pub peak_memory_bytes: u64,
    pub store_bytes: u64,
    /// The median over samples of each eigenvalue that all of them kept.
    pub spectrum: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Extremes {
    pub min: usize,
    pub max: usize,
}

impl TimedRun {
    pub fn total_seconds(&self) -> f64 {
        self.seconds.offline + self.seconds.design_stage()
    }
}

impl fmt::Display for RunSize {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "refine {}, candidates {}, samples {}", self.refine, self.candidates, self.samples)
    }
}

impl RunSize {
    /// Refuses, before any point is run, sizes that `problem` cannot have.
    pub fn check(self, problem: &Problem) -> Result<()> {
        let count = problem.candidates.count;
        let fields = problem.fields.len();
        let cells =
            problem.mesh.cell_count() as f64 * 2f64.powf(self.refine as f64 * problem.mesh.dim() as f64);
        let (place, problem) = if !(1..=count).contains(&self.candidates) {
            (
                "--candidates",
                format!("the sweep takes subsets of the input's candidates, so give 1 to {count}"),
            )
        } else if fields > 0 && self.samples > fields {
            (
                "offline.fields",
                format!("the sweep needs {} samples, but there are {fields} fields", self.samples),
            )
        } else if cells > crate::limits::CELLS as f64 {
            (
                "--refine",
                format!("{} makes {cells:.3e} cells, and the limit is {}", self.refine, crate::limits::CELLS),
            )
        } else {
            return self.input(&problem.input).map(drop);
        };
        Err(Error::input(place, problem))
    }

    fn input(self, input: &Input) -> Result<Input> {
        let mut overrides = vec![format!("mesh.refine={}", input.mesh.refine + self.refine)];
        overrides
            .extend(input.offline.fields.is_empty().then(|| format!("offline.samples={}", self.samples)));
        input.with(&overrides)
    }

    fn problem(self, input: &Input) -> Result<Problem> {
        let mut problem = Problem::new(&self.input(input)?)?;
        // Constraints name sites that a subset may lack, and a time limit would end a point half done.
        let Request { algorithm, criterion, seed, time_limit, .. } = input.design;
        let sensors = vec![sensors(&problem).min(self.candidates)];
        problem.input.design =
            Request { sensors, algorithm, criterion, seed, time_limit, ..Request::default() };
        problem.input.offline.time_limit = None;
        problem.fields.truncate(self.samples);
        problem.keep_candidates(&spread(problem.candidates.count, self.candidates));
        Ok(problem)
    }
}

/// How many sensors each point places.
pub(super) fn sensors(problem: &Problem) -> usize {
    problem.input.design.sensors.iter().copied().max().unwrap_or(SENSORS).min(problem.candidates.count)
}

/// `count` of the indices below `total`, ascending. Multiples of the golden ratio spread them evenly through
/// a list or a grid, and make each such subset a part of every larger one.
pub(super) fn spread(total: usize, count: usize) -> Vec<usize> {
    let mut sites: Vec<usize> = (0..total).collect();
    sites.sort_by_key(|&site| (site as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    sites.truncate(count);
    sites.sort_unstable();
    sites
}

/// On rank 0, the fastest of `repeat` runs. Collective.
pub(super) fn fastest(
    world: &World,
    input: &Input,
    case: RunSize,
    repeat: usize,
    folder: &Path,
) -> Result<Option<TimedRun>> {
    let runs = (0..repeat).map(|_| measure(world, input, case, &folder.join(SCRATCH)));
    let runs = runs.collect::<Result<Vec<_>>>()?.into_iter().flatten();
    Ok(runs.min_by(|a, b| a.total_seconds().total_cmp(&b.total_seconds())))
}

/// On rank 0, its part in a job of so many `samples`, for which those of `case` stand in. Collective.
pub(super) fn rehearse(
    world: &World,
    input: &Input,
    case: RunSize,
    samples: usize,
    folder: &Path,
) -> Result<Option<Rehearsal>> {
    let scratch = &folder.join(SCRATCH);
    world.broadcast(|| clear(scratch).map(|()| Vec::new()))?;
    let problem = case.problem(input)?;
    let offline = Offline { world, out: scratch, force: false, task: Task::Run, started: Instant::now() };
    let Some((summary, _claim)) = offline.run(&mut Pde::new(world, &problem)?)? else { return Ok(None) };
    let rehearsal = Rehearsal::new(&Reader::open(&summary.store)?, &problem.input.design, samples, scratch);
    clear(scratch).and(rehearsal).map(Some)
}

fn clear(scratch: &Path) -> Result<()> {
    if scratch.exists() {
        std::fs::remove_dir_all(scratch).map_err(Error::io("remove", scratch))
    } else {
        Ok(())
    }
}

fn measure(world: &World, input: &Input, case: RunSize, scratch: &Path) -> Result<Option<TimedRun>> {
    // This also makes all ranks start together.
    world.broadcast(|| clear(scratch).map(|()| Vec::new()))?;
    if !parallel::reset_peak_memory() {
        notice::warn("this system cannot reset a process's peak memory, so each point shows the peak so far");
    }
    let started = Instant::now();
    let problem = case.problem(input)?;
    let offline = Offline { world, out: scratch, force: false, task: Task::Run, started };
    let Some(answer) = job::run_both(&offline, Box::new(Pde::new(world, &problem)?), "scaling")? else {
        return Ok(None);
    };
    let summary = answer.summary;
    let design = &answer.outcome.designs[0];
    let store_bytes = summary.store.metadata().map_err(Error::io("read", &summary.store))?.len()
        + Shards::of_store(scratch).map_or(0, |shards| shards.bytes(scratch));
    let [min, max] = summary.sizes.eigenpairs;
    let spectrum = median_spectrum(&Reader::open(&summary.store)?, min)?;
    clear(scratch)?;
    Ok(Some(TimedRun {
        sweep: Sweep::Strong,
        ranks: world.size(),
        case,
        parameters: problem.mesh.vertices().len(),
        states: problem.physics()?.sizes().states,
        sensors: design.count,
        objective: design.objective,
        eigenpairs: Extremes { min, max },
        solves: summary.usage.solves,
        seconds: summary.seconds,
        stage_seconds: summary.usage.stage_seconds,
        peak_memory_bytes: summary.usage.peak_memory_bytes,
        store_bytes,
        spectrum,
    }))
}

fn median_spectrum(store: &Reader, length: usize) -> Result<Vec<f64>> {
    let spectra = (0..store.description.samples).map(|index| Ok(store.record(index)?.sample.hessian.values));
    let spectra = spectra.collect::<Result<Vec<_>>>()?;
    let median = |position: usize| {
        let mut values: Vec<f64> = spectra.iter().map(|spectrum| spectrum[position]).collect();
        values.sort_by(f64::total_cmp);
        values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
    };
    Ok((0..length).map(median).collect())
}
